"""The control points of level 0: the user's own, or those of a standard shape."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from flint import fmpq

from derham._errors import InputError
from derham.algebra._arrays import Array
from derham.algebra._rationals import objects
from derham.mesh import _fields as fields
from derham.mesh._lattice import Grid, spline_shape
from derham.mesh._topologies import TOPOLOGIES
from derham.splines._knots import UNIT, Knots
from derham.splines._values import find_cells, gauss, greville, local_splines, values


@dataclass(frozen=True)
class Geometry:
    radii: str = "greville"
    unit: str = "area"
    points: tuple[tuple[float, ...], ...] | None = None  # direction 0 running fastest

    def written(self) -> dict[str, Any]:
        if self.points is not None:
            return {"control_points": [list(point) for point in self.points]}
        return {} if self == Geometry() else {"radii": self.radii, "unit": self.unit}


def read_geometry(value: object, topology: str, grid: Grid) -> Geometry:
    spec = fields.table(value, "geometry", ("radii", "unit", "control_points"))
    option = next((key for key in ("radii", "unit") if key in spec), None)
    if option and (topology != "disk" or "control_points" in spec):
        raise InputError(f"geometry.{option} applies only to a disk without control_points; leave it out")
    geometry = Geometry(
        fields.choice(spec.get("radii", "greville"), "geometry.radii", ("greville", "uniform")),
        fields.choice(spec.get("unit", "area"), "geometry.unit", ("area", "control")),
        _read_points(spec["control_points"], topology, grid) if "control_points" in spec else None,
    )
    for side in TOPOLOGIES[topology].poles:
        _check_pole(geometry, grid, side)
    return geometry


def _read_points(value: object, topology: str, grid: Grid) -> tuple[tuple[float, ...], ...]:
    place = "geometry.control_points"
    shape = spline_shape(grid, (0, 0))
    rows = fields.items(value, place)
    if len(rows) != shape[0] * shape[1]:
        raise InputError(
            f"{place} has {len(rows)} entries; level 0 needs one point for each of its {shape[0]} x {shape[1]} = "
            f"{shape[0] * shape[1]} B-splines, direction 0 running fastest"
        )
    dimension = len(fields.items(rows[0], f"{place}[0]"))
    allowed = (3,) if topology in ("sphere", "torus") else (2, 3)
    if dimension not in allowed:
        raise InputError(f"{place}[0] has {dimension} coordinates; a {topology} needs {' or '.join(map(str, allowed))}")
    points = np.array(
        [
            [
                fields.double(x, f"{place}[{n}][{m}]")
                for m, x in enumerate(fields.items(row, f"{place}[{n}]", dimension))
            ]
            for n, row in enumerate(rows)
        ]
    )
    for side in TOPOLOGIES[topology].poles:
        first = side * (len(points) - shape[0])
        ring = points[first : first + shape[0]]
        apart = abs(ring - ring[0]).max(axis=1)
        if apart.max() > 1e-14 * abs(points).max():  # more than the rounding of a sine or cosine
            raise InputError(
                f"{place}[{first + int(apart.argmax())}] differs from [{first}] by {apart.max():.2g}; "
                f"all {shape[0]} points of the ring at a pole must be the same"
            )
        ring[:] = ring[0]
    return tuple(map(tuple, points.tolist()))


def _rings(geometry: Geometry, grid: Grid, side: int) -> Array:
    """The user's points ring by ring, starting from the pole on `side`."""
    assert geometry.points is not None
    net = np.array(geometry.points).reshape(grid[1].count(0), grid[0].count(0), -1)
    return net[::-1] if side else net


def first_ring(geometry: Geometry, grid: Grid, side: int) -> Array:
    """The control points next to a pole, exactly and relative to it, shape (count, 2).

    Polar splines depend on these only up to a linear map. So a standard shape gives its ring without the
    scale, and a surface gives the two coordinates in which its ring is widest.
    """

    def exact(array: Array) -> Array:
        return objects(fmpq(*x.as_integer_ratio()) for x in array.ravel().tolist()).reshape(array.shape)

    if geometry.points is None:
        return exact(_standard_ring(grid[0], geometry.unit))
    pole, ring = _rings(geometry, grid, side)[:2]
    spread = (ring - pole).T @ (ring - pole)
    plane = max(combinations(range(len(spread)), 2), key=lambda axes: np.linalg.det(spread[np.ix_(axes, axes)]))
    return exact(ring[:, plane]) - exact(pole[:, plane])


def _check_pole(geometry: Geometry, grid: Grid, side: int) -> None:
    """Polar splines are locally independent only if the first ring is straight over no cell."""
    if geometry.points is None and grid[0] == Knots(grid[0].degree, True, UNIT, (1, 1), grid[0].count(0)):
        return  # a regular polygon
    local = first_ring(geometry, grid, side)[local_splines(grid[0], 0, np.arange(grid[0].cells))]
    x, y = np.moveaxis(local - local[:, :1], -1, 0)
    turns = (x[:, :, None] * y[:, None, :] - x[:, None, :] * y[:, :, None]).astype(bool).any(axis=(1, 2))
    if not turns.all():
        raise InputError(
            f"geometry.control_points: the first ring round the pole at radius {side} is degenerate: its points over "
            f"angular cell {int(turns.argmin())} lie on one line; move them so that the ring curves everywhere"
        )


def _standard_ring(knots: Knots, unit: str = "area") -> Array:
    """Control points of a curve near a circle. On simple uniform knots they are the paper's, up to their radius.

    They lie at the Greville angles and turn clockwise, so that dθ∧dρ is positive. Unless they must stay on the unit
    circle, each is pushed out by the spread of its knots, which keeps the curve round on uneven knots too.
    """
    count, sites = knots.count(0), greville(knots)
    angle = -2 * np.pi * (sites - sites.mean() + 0.5)
    radius = np.ones(count)
    if unit == "area" and knots.degree > 1:
        inner = knots.position(knots.breakpoint(np.arange(count)[:, None] + np.arange(1, knots.degree + 1)))
        radius += 2 * np.pi**2 * inner.var(axis=1) / (knots.degree - 1)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _circle(knots: Knots) -> Array:
    """The standard ring, scaled so that its curve encloses the area π."""
    ring, cells = _standard_ring(knots), np.arange(knots.cells)
    nodes, weights = gauss(knots.degree)
    local = ring[local_splines(knots, 0, cells)]
    point, tangent = (values(knots, 0, cells, nodes, order) @ local for order in (0, 1))
    area = abs(knots.width(cells) @ (point[..., 0] * tangent[..., 1]) @ weights)
    return ring * np.sqrt(np.pi / area) if area > 1e-9 else ring


def _meridian(knots: Knots) -> tuple[Array, Array]:
    """Control values of the radius and height of a half circle, which leaves both poles horizontally."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    sites = greville(knots)
    cells, local = find_cells(knots, sites)
    rows = np.arange(len(sites)).repeat(knots.degree + 1)
    collocation = csc_array(
        (values(knots, 0, cells, local[:, None]).ravel(), (rows, local_splines(knots, 0, cells).ravel()))
    )
    radius, height = np.asarray(spsolve(collocation, np.column_stack([np.sin(np.pi * sites), np.cos(np.pi * sites)]))).T
    radius[[0, -1]], height[:2], height[-2:] = 0, 1, -1
    return radius, height


def control_net(geometry: Geometry, topology: str, grid: Grid) -> Array:
    """The control points, shape (count in direction 1, count in direction 0, 2 or 3)."""
    if geometry.points is not None:
        return _rings(geometry, grid, 0)
    radial = greville(grid[1])
    if topology == "square":
        return np.stack(np.meshgrid(greville(grid[0]), radial), axis=-1)
    ring = _circle(grid[0]) if geometry.unit == "area" else _standard_ring(grid[0], "control")
    if topology == "disk":
        return np.multiply.outer(radial if geometry.radii == "greville" else np.linspace(0, 1, len(radial)), ring)
    if topology == "annulus":
        return np.multiply.outer((1 + radial) / 2, ring)
    radius, height = _meridian(grid[1]) if topology == "sphere" else (_circle(grid[1]) / 2 + [1, 0]).T
    return np.dstack([np.multiply.outer(radius, ring), np.multiply.outer(height, np.ones(len(ring)))])
