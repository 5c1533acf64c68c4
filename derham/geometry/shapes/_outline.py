"""A disk in a closed curve: spokes from the pole to a spline on the curve, straight unless they would cross.

The splines round a pole are smooth, and a smooth curve turns a corner only by coming to rest. So at each corner as many
control points as the degree crowd together. They do so on the boundary alone: the inner rings stay evenly spaced.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from derham.algebra import Array
from derham.domain import Grid, Shape
from derham.geometry.maps import collocation, fit, sites
from derham.geometry.shapes._untangling import displacement
from derham.splines import Knots, greville

_CORNER = np.radians(50)  # an outline that turns by more at a point has a corner there
_CROWDED = 0.01  # of their usual distance: the control points at a corner. At 0 the Jacobian would vanish there.


def _clockwise(shape: Shape) -> Array:
    """The points as complex numbers, the first one first, each different from the next."""
    points = np.array(shape.outline) @ [1, 1j]
    points = points[abs(np.roll(points, -1) - points) > 1e-12 * abs(points - points[0]).max()]
    return points if _fan(points - points[:1]).sum() < 0 else np.roll(points[::-1], 1)


def _fan(points: Array) -> Array:
    """Twice the signed area between the origin and each edge."""
    return (points.conj() * np.roll(points, -1)).imag


def _turns(points: Array) -> tuple[Array, Array]:
    """The angle by which a closed polygon turns at each point, and the fraction of its length up to there."""
    edges = np.roll(points, -1) - points
    return abs(np.angle(edges / np.roll(edges, 1))), (abs(edges).cumsum() - abs(edges)) / abs(edges).sum()


def _curve(points: Array, at: Array) -> Array:
    """The curve through the points, of cubic pieces joined smoothly but at corners, at fractions of its length."""
    edges = np.roll(points, -1) - points
    before, ends = np.roll(edges, 1), np.append(0, abs(edges).cumsum())
    smooth = _turns(points)[0] < _CORNER
    heading = np.exp(1j * np.angle(before + edges))  # the longer edge decides, so that it stays nearly straight
    leaving = np.where(smooth, heading * abs(edges), edges)
    arriving = np.roll(np.where(smooth, heading * abs(before), before), -1)
    n = (ends.searchsorted(at * ends[-1], side="right") - 1).clip(0, len(points) - 1)
    t = (at * ends[-1] - ends[n]) / abs(edges[n])
    bulge = (1 - t) * (leaving[n] - edges[n]) - t * (arriving[n] - edges[n])
    return points[n] + t * edges[n] + t * (1 - t) * bulge


def windings(points: Array) -> Array:
    """How often closed polygons (..., points) of complex numbers run round the origin."""
    return abs(np.angle(np.roll(points, -1, axis=-1) * points.conj()).sum(axis=-1) / (2 * np.pi)).round()


def _middle(points: Array) -> complex:
    """The centroid, or if some edge faces away from it, a point near it that lies deep inside."""
    origin, size = points[0], abs(points - points[0]).max()
    points = (points - origin) / size
    areas = _fan(points)
    middle = (areas * (points + np.roll(points, -1))).sum() / (3 * areas.sum())
    if (_fan(points - middle) >= 0).any():
        curve = _curve(points, np.arange(400) / 400)
        tried = ((curve[::8, None] + curve[4::8]) / 2).ravel()  # the middles of chords
        depths = abs(curve - tried[:, None]).min(axis=1) * np.where(windings(curve - tried[:, None]), 1, -10)
        middle = tried[(depths - 0.2 * abs(tried - middle)).round(9).argmax()]
    return complex(origin + size * middle)


@lru_cache(maxsize=8)
def _centre(shape: Shape) -> complex:
    return _middle(_clockwise(shape)) if shape.centre is None else complex(*shape.centre)


def outline_turns(shape: Shape) -> tuple[float, int]:
    """The area inside the outline over the square of its size, and how often it runs round its centre."""
    points = _clockwise(shape)
    if len(points) < 3 or not (area := -_fan((points - points[0]) / abs(points - points[0]).max()).sum() / 2) > 1e-12:
        return 0.0, 0
    return float(area), int(windings(points - _centre(shape)))


def _corners(points: Array, knots: Knots) -> tuple[Array, Array]:
    """Where the corners lie along the curve, and the splines (corners, degree) of each, numbered without wrapping.

    The sharpest are kept, as far as the splines have room for them.
    """
    (angles, lengths), count, degree = _turns(points), knots.count(0), knots.degree
    sharpest = np.argsort(-angles.round(9), kind="stable")[: count // (degree + 1)]
    at = lengths[np.sort(sharpest[angles[sharpest] >= _CORNER])]
    centres = greville(knots)
    nearest = np.interp(at, np.concatenate([centres - 1, centres, centres + 1]), np.arange(-count, 2 * count))
    taken = degree * np.arange(len(at))
    # Corners that are too close push each other on, but not round into the first.
    free = np.maximum.accumulate(np.floor(nearest - (degree - 1) / 2 + 0.5 + 1e-6).astype(int) - taken)
    return at, (np.minimum(free, free[:1] + count - degree * len(at)) + taken)[:, None] + np.arange(degree)


def _with_corners(points: Array, knots: Knots, at: Array, splines: Array) -> tuple[Array, Array]:
    """The control points of the curve, evenly spaced and then crowded at the corners."""
    count, centres, parameters = knots.count(0), greville(knots), sites(knots)
    own = centres[splines % count] + splines // count
    middle = own.mean(axis=1, keepdims=True)
    # How far along the curve a parameter is: itself plus a periodic spline, which is linear from corner to corner.
    even = np.interp(centres, middle[:, 0], at - middle[:, 0], period=1)
    wanted = at[:, None] + _CROWDED * (own - middle)
    crowded = np.interp(centres, own.ravel(), (wanted - own).ravel(), period=1)
    matrix = collocation(knots, parameters)
    inner, rim = (fit(knots, _curve(points, (parameters + matrix @ shift) % 1)) for shift in (even, crowded))
    rim[splines % count] = _curve(points, wanted % 1)  # an error of the fit could tie them into a loop
    return inner, rim


def _distance(points: Array, rim: Array, knots: Knots) -> float:
    from scipy.spatial import KDTree

    curve = collocation(knots, np.linspace(0, 1, 16 * knots.cells + 4096)[:-1]) @ rim
    nearest = KDTree(curve.view(float).reshape(-1, 2)).query(points.view(float).reshape(-1, 2))[1]
    # Measure across the curve, so that the spacing of its samples does not count.
    heading = np.exp(1j * np.angle(np.roll(curve, -1) - np.roll(curve, 1)))[nearest]
    return float(abs(((points - curve[nearest]) / heading).imag).max())


@lru_cache(maxsize=8)
def _rings(shape: Shape, knots: Knots) -> tuple[Array, Array]:
    """Relative to the pole, the control points of the innermost rings, enlarged, and of the boundary.

    Corners take splines from the rest of the curve, so they are rounded where that fits better.
    """
    points = _clockwise(shape) - _centre(shape)
    rounded = fit(knots, _curve(points, sites(knots)))
    at, splines = _corners(points, knots)
    if not len(at):
        return rounded, rounded
    probes = np.append(points, _curve(points, np.arange(1000) / 1000))
    fits = (rounded, rounded), _with_corners(points, knots, at, splines)
    return min(fits, key=lambda rings: _distance(probes, rings[1], knots))


@lru_cache(maxsize=8)
def outline_net(shape: Shape, grid: Grid) -> Array:
    """The map is centre + r inner + r² (rim - inner), at the radius r."""
    inner, rim = _rings(shape, grid[0])
    radii = greville(grid[1])[:, None]
    # Opposite a straight edge the first ring would be straight too, so the inner rings are bent a trifle.
    bend = 1e-7 * radii * (1 - radii) * abs(inner).mean() * np.exp(1j * np.angle(inner))
    net = (
        _centre(shape) + radii * inner + bend + displacement(inner, rim, grid) + fit(grid[1], radii**2) * (rim - inner)
    )
    return np.stack([net.real, net.imag], axis=-1)


def outline_distance(shape: Shape, grid: Grid) -> float:
    """How far the given points are from the fitted boundary, at most."""
    return _distance(_clockwise(shape) - _centre(shape), _rings(shape, grid[0])[1], grid[0])
