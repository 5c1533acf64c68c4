"""Maps as other tools hold them: NURBS on clamped knots."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from derham.algebra import Array
from derham.domain import Grid
from derham.geometry import Map, net_on
from derham.io.foreign._knots import clamped, open_topology, spline_counts
from derham.schema import multiplicities
from derham.splines import greville

_BETWEEN = 0.382  # no simple fraction, so that one map does not agree with another just by interpolating it


class Nurbs(NamedTuple):
    """A map on clamped knots. The control points are rows, with direction 0 running fastest."""

    grid: Grid
    points: Array
    weights: Array | None = None

    @property
    def geometry(self) -> dict[str, Any]:
        """Its description."""
        spec = {
            "degree": [knots.degree for knots in self.grid],
            "knots": [np.repeat(np.array(knots.breakpoints()), multiplicities(knots)).tolist() for knots in self.grid],
            "control_points": self.points.tolist(),
        }
        return {"nurbs": spec if self.weights is None else spec | {"weights": self.weights}}


def in_the_plane(maps: Sequence[Nurbs]) -> list[Nurbs]:
    """Surfaces that all have z = 0 lose that coordinate."""
    heights = ((abs(x.points[:, 2:]).max(initial=0), np.ptp(x.points, axis=0).max()) for x in maps)
    flat = all(len(x.grid) == 2 for x in maps) and all(height <= 1e-12 * size for height, size in heights)
    return [x._replace(points=x.points[:, :2]) if flat else x for x in maps]


def same_points(first: Map, second: Map) -> bool:
    """Whether two maps agree up to rounding, at a point near each control point of either, and at others between."""
    if first.directions != second.directions:
        return False
    centres = [list(map(greville, clamped(mapping.knots))) for mapping in (first, second)]
    for own in (*centres, *([line[:-1] + _BETWEEN * np.diff(line) for line in own] for own in centres)):
        lines = np.meshgrid(*own)
        parameters = np.column_stack([line.ravel() for line in lines])
        a, b = (np.pad(mapping.at(parameters), ((0, 0), (0, 3 - mapping.dimension))) for mapping in (first, second))
        if abs(a - b).max() > 1e-10 * first.size + 1e-13 * abs(a).max():
            return False
    return True


def own_nurbs(mapping: Map) -> Nurbs:
    """The map on its own knots, cut open at the seams."""
    weights = None if mapping.weights is None else mapping.weights.ravel()
    nurbs = Nurbs(mapping.knots, mapping.net.reshape(-1, mapping.dimension), weights)
    return on_grid(nurbs, clamped(mapping.knots), mapping.topology)


def holds(grid: Grid, other: Grid) -> bool:
    """Whether the splines of a clamped grid include those of the other."""
    for knots, old in zip(grid, other, strict=True):
        present = dict(zip(knots.breakpoints(), multiplicities(knots) - knots.degree, strict=True))
        needed = zip(old.breakpoints(), multiplicities(old) - old.degree, strict=True)
        if knots.degree < old.degree or any(present.get(point, -math.inf) < count for point, count in needed):
            return False
    return True


def on_grid(nurbs: Nurbs, grid: Grid, topology: str = "") -> Nurbs:
    """The same map on a clamped grid that `holds` it."""
    if nurbs.grid == grid or (clamped(nurbs.grid) == nurbs.grid and holds(nurbs.grid, grid)):
        return nurbs._replace(grid=grid)
    weights = None if nurbs.weights is None else nurbs.weights[:, None]
    rows = nurbs.points if weights is None else np.hstack([nurbs.points * weights, weights])
    net, topology = rows.reshape(*spline_counts(nurbs.grid)[::-1], -1), topology or open_topology(len(grid))
    rows = net_on(Map(grid, nurbs.grid, net, None, topology, False), grid).reshape(-1, rows.shape[1])
    return Nurbs(grid, rows) if weights is None else Nurbs(grid, rows[:, :-1] / rows[:, -1:], rows[:, -1])
