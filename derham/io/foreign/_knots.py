"""Knots as other tools hold them: clamped, on any interval, and as doubles."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, takewhile
from typing import Any, TypeAlias

import numpy as np

from derham.algebra import Array
from derham.base import InputError, inputs
from derham.domain import TOPOLOGIES, Grid
from derham.geometry import cut_open
from derham.mesh import Mesh
from derham.schema import multiplicities, read_clamped, write_finer_grid
from derham.splines import Knots

Span: TypeAlias = tuple[float, float]  # the first and the last knot, as a file has them
UNIT_SPAN = (0.0, 1.0)
INSTEAD = "write .json or .toml instead"


def unit_breakpoints(points: Sequence[Fraction], place: str) -> list[Fraction]:
    """Increasing values mapped to [0, 1]. One that is a simple fraction up to rounding becomes that fraction."""
    if len(points) < 2 or points[-1] <= points[0]:
        raise InputError(f"{place} must increase from its first value to its last")
    length = points[-1] - points[0]
    rounding = max(abs(points[0]), abs(points[-1])) / length / 2**49
    most = max(min(10**6, math.isqrt(int(1 / (2 * rounding)))), 1)  # up to this denominator, only one is that near
    result = []
    for point in points:
        scaled = point if points[0] == 0 and length == 1 else (point - points[0]) / length
        simple = scaled.limit_denominator(most)
        result.append(simple if simple.denominator > 1 and abs(simple - scaled) <= rounding else scaled)
    return result


def read_knots(values: Sequence[Any] | Array, degree: int | None, place: str) -> tuple[Knots, Span]:
    """A clamped knot vector, scaled to [0, 1]. Without a degree, its first end shows it."""
    knots = inputs.each(inputs.rational, values, place)
    if degree is None:
        degree = len(list(takewhile(lambda knot: knot == knots[0], knots))) - 1
    points, counts = read_clamped(knots, degree, place)
    scaled = unit_breakpoints(points, place)
    if any(a >= b for a, b in pairwise(scaled)):
        raise InputError(f"{place} has two knots that differ only by rounding; make them equal")
    span = inputs.double(points[0], place), inputs.double(points[-1], place)
    return Knots.through(scaled, counts, degree=degree, periodic=False, inserted=1), span


def same_spans(these: Sequence[Span], those: Sequence[Span]) -> bool:
    return len(these) == len(those) and np.allclose(these, those, rtol=1e-12, atol=0)


def kept_spans(mesh: Mesh, kept: dict[str, Any]) -> list[list[Span]]:
    """The ranges of the knots by patch and direction, from what a reader kept in `extras`."""

    def span(value: object, place: str) -> Span:
        first, last = inputs.each(inputs.double, value, place, 2)
        return first, last

    listed = kept.get("spans", [[UNIT_SPAN] * mesh.directions] * len(mesh.patches))
    patches = inputs.items(listed, "spans", len(mesh.patches))
    return [inputs.each(span, own, "spans", mesh.directions) for own in patches]


def clamped(grid: Grid) -> Grid:
    """The grid cut open at its seams."""
    return tuple(map(cut_open, grid))


def knot_vector(knots: Knots, span: Span = UNIT_SPAN) -> Array:
    unit = knots.position(np.arange(knots.cells + 1))
    points = span[0] * (1 - unit) + span[1] * unit
    if (np.diff(points) <= 0).any():
        raise InputError(f"some breakpoints are too close to tell apart as doubles; {INSTEAD}")
    return np.repeat(points, multiplicities(*clamped((knots,))))


def open_topology(directions: int) -> str:
    return "square" if directions == 2 else "cube"


def closed_topology(periodic: Sequence[bool]) -> str:
    """The one without poles in which just these directions are periodic."""
    return next(name for name, kind in TOPOLOGIES.items() if [not ends for ends in kind.ends] == list(periodic))


def grid_keys(grid: Grid) -> dict[str, Any]:
    """The description of a clamped grid. Should it be read as periodic, a seam is like the inner knots."""
    regularity = []
    for knots in grid:
        inner = (knots.degree - multiplicities(knots)[1:-1]).tolist()
        seam = inner[0] if len(set(inner)) == 1 else knots.degree - 1
        regularity.append([seam, *inner, seam])
    return {
        "topology": open_topology(len(grid)),
        "degree": [knots.degree for knots in grid],
        "breakpoints": [knots.breakpoints() for knots in grid],
        "regularity": regularity,
    }


def spline_counts(grid: Grid) -> tuple[int, ...]:
    """The B-splines in each direction."""
    return tuple(knots.count(0) for knots in grid)


def spline_count(grid: Grid) -> int:
    return math.prod(spline_counts(grid))


def common_split(mesh: Mesh, tool: str) -> list[int]:
    splits = {
        () if "breakpoints" in (step := write_finer_grid(*grids)) else tuple(step.get("split", [2] * mesh.directions))
        for patch in mesh.patches
        for grids in pairwise(patch.grids)
    }
    if len(splits) > 1 or () in splits:
        raise InputError(f"{tool} splits every level alike and evenly, and this mesh does not; {INSTEAD}")
    return list(splits.pop()) if splits else [2] * mesh.directions
