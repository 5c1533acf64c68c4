"""The knots of each level, read from a mesh description and written back to one."""

import math
from bisect import bisect
from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, inputs, limits, warn
from derham.domain import TOPOLOGIES, Grid, check_size, within_limits
from derham.splines import UNIT, Knots

_ROUNDING = Fraction(1, 10**14)  # how far a sum of doubles may miss an end


def multiplicities(knots: Knots) -> Array:
    """Of every breakpoint."""
    return knots.multiplicity(np.arange(knots.cells + 1))


def lower_degrees(knots: Knots) -> Array:
    """At every breakpoint, the lower of the degrees on its two sides."""
    return np.array(_beside(knots.degrees(np.arange(knots.cells)).tolist(), knots.periodic))


def _beside(degrees: list[int], periodic: bool) -> list[int]:
    beyond = (degrees[-1], degrees[0]) if periodic else (degrees[0], degrees[-1])
    return list(map(min, pairwise([beyond[0], *degrees, beyond[1]])))


def check_denominator(points: Iterable[Fraction], place: str) -> None:
    common = 1
    for point in points:
        if (common := math.lcm(common, point.denominator)).bit_length() > limits.DENOMINATOR_BITS:
            raise InputError(f"{place}: the common denominator passes the limit of {limits.DENOMINATOR_BITS} bits")


def read_base_grid(spec: dict[str, Any], topology: str) -> Grid:
    """Level 0."""
    if "elements" not in spec and "breakpoints" not in spec:
        raise InputError("missing key 'elements'; give the cells per direction, like [8, 4], or 'breakpoints'")
    directions = len(TOPOLOGIES[topology].ends)
    degrees, elements, regularities, inserted = (
        inputs.per_direction(spec.get(key), key, directions)
        for key in ("degree", "elements", "regularity", "inserted_regularity")
    )
    lists = inputs.each(_breakpoints, spec["breakpoints"], "breakpoints", directions) if "breakpoints" in spec else []
    grid = []
    for direction in range(directions):
        points = lists[direction] if lists else None
        cells = inputs.integer(*elements[direction], least=1) if "elements" in spec or not points else len(points) - 1
        if points and cells != len(points) - 1:
            raise InputError(
                f"{elements[direction][1]} = {cells}, but breakpoints[{direction}] makes {len(points) - 1} cells; "
                "correct one or leave 'elements' out"
            )
        degree = _degrees(*degrees[direction], topology, direction, cells)
        grid.append(_knots(topology, direction, degree, cells, points, regularities[direction], inserted[direction]))
    _check_room_for_poles(tuple(grid), topology)
    return within_limits(tuple(grid), "elements")


def _degrees(value: object, place: str, topology: str, direction: int, cells: int) -> list[int]:
    """One for each cell, or just one if they are all the same."""
    if not inputs.is_list(value):
        return [_degree(value, place, topology, direction)]
    listed = inputs.each(partial(_degree, topology=topology, direction=direction), value, place)
    if len(listed) != cells:
        raise InputError(f"{place} has {len(listed)} entries; give one number, or {cells}: one per cell of level 0")
    return listed if len(set(listed)) > 1 else listed[:1]


def _degree(value: object, place: str, topology: str, direction: int) -> int:
    degree = inputs.integer(value, place, least=1)
    if degree < 2 and direction < 2 and TOPOLOGIES[topology].poles:
        raise InputError(f"{place} = {degree} is too low for the pole of a {topology}; use at least 2")
    if degree > limits.DEGREE:
        raise InputError(f"{place} = {degree} is above the limit of {limits.DEGREE}")
    return degree


def _breakpoints(row: object, place: str) -> list[Fraction]:
    points = inputs.each(inputs.rational, row, place)
    if len(points) < 2 or max(abs(points[0]), abs(points[-1] - 1)) > _ROUNDING:
        raise InputError(f"{place} must run from 0 to 1")
    points[0], points[-1] = UNIT
    for n, (previous, point) in enumerate(pairwise(points), start=1):
        if point <= previous:
            raise InputError(
                f"{place}[{n}] = {point} does not exceed the breakpoint before it; "
                "list each once, in order, and repeat knots with 'regularity'"
            )
    check_denominator(points, place)
    return points


def _knots(
    topology: str,
    direction: int,
    degrees: list[int],
    cells: int,
    points: list[Fraction] | None,
    given: tuple[Any, str],
    of_new_knots: tuple[Any, str],
) -> Knots:
    regularity, place = given
    periodic = not TOPOLOGIES[topology].ends[direction]

    def smoothness(value: object, name: str, degree: int) -> int:
        if (found := inputs.integer(value, name, least=0)) >= degree:
            which = "the lower degree beside a breakpoint" if degree < highest else "the degree"
            raise InputError(f"{name} = {found} must be below {which}, {degree}")
        if found < 1 and direction < 2 and TOPOLOGIES[topology].poles:
            raise InputError(f"{name} = {found} is too low for the pole of a {topology}; use at least 1")
        return found

    highest, listed = max(degrees), inputs.is_list(regularity)
    every = None if regularity is None or listed else smoothness(regularity, place, min(degrees))
    own = 1 if every is None else highest - every
    inserted = own if of_new_knots[0] is None else highest - smoothness(*of_new_knots, highest)
    if len(degrees) == 1 and points is None and not listed and own == inserted:
        return Knots(highest, periodic, UNIT, (own if periodic else highest + 1,) * 2, cells, own)
    check_size(cells, limits.FUNCTIONS, "elements")
    degrees = degrees * (cells // len(degrees))
    beside = _beside(degrees, periodic)[:-1]
    if listed:
        row = inputs.each(inputs.integer, regularity, place)
        if len(row) not in (cells + 1, cells + 1 - periodic):
            raise InputError(f"{place} has {len(row)} entries; give one number, or {cells + 1}: one per breakpoint")
        if periodic and row[cells:] not in ([], row[:1]):
            warn(f"{place}: the first and last breakpoints are both the seam, which takes the first")
        row = [smoothness(row[n], f"{place}[{n}]", beside[n]) if n or periodic else 0 for n in range(cells)]
    else:
        row = [degree - 1 if every is None else every for degree in beside]
    points = points or [Fraction(n, cells) for n in range(cells + 1)]
    counts = [degree - smooth for degree, smooth in zip(degrees, row, strict=True)]
    return Knots.through(points, counts, degree=degrees, periodic=periodic, inserted=inserted)


def _check_room_for_poles(grid: Grid, topology: str) -> None:
    poles = len(TOPOLOGIES[topology].poles)
    for direction, needed in enumerate((3, 2 * poles) if poles else ()):
        knots = grid[direction]
        if knots.count(0) < needed:
            raise InputError(
                f"elements[{direction}] = {knots.cells} is too few cells for the pole of a {topology}: it gives "
                f"{knots.count(0)} B-splines in that direction and {needed} are needed; add cells"
            )


def read_finer_grid(grid: Grid, step: dict[str, Any], place: str) -> Grid:
    """The level that a refinement step makes from `grid`."""
    rises = inputs.per_direction(step.get("elevate", 0), f"{place}.elevate", len(grid))
    grid = tuple(knots.elevated(inputs.integer(*rise, least=0)) for knots, rise in zip(grid, rises, strict=True))
    within_limits(grid, f"{place}.elevate")
    if "breakpoints" not in step:
        given = inputs.per_direction(step.get("split", 2), f"{place}.split", len(grid))
        parts = [inputs.integer(*entry, least=1) for entry in given]
        return within_limits(tuple(knots.split(n) for knots, n in zip(grid, parts, strict=True)), place)
    if "split" in step:
        raise InputError(f"{place} has both 'split' and 'breakpoints'; keep one")
    finer, lists = [], inputs.each(_breakpoints, step["breakpoints"], f"{place}.breakpoints", len(grid))
    for direction, points in enumerate(lists):
        knots = grid[direction]
        sample = knots.numerator(np.arange(min(knots.cells, len(points)) + 1)).tolist()
        older = {Fraction(n, knots.denominator) for n in sample}
        for point in older.difference(points):  # a double, as from numpy.linspace, may have just missed it
            after = bisect(points, point)
            near = [n for n in (after - 1, after) if abs(points[n] - point) < point / 2**50 and points[n] not in older]
            if near:
                points[near[0]] = point
        if missing := older.difference(points):
            raise InputError(
                f"{place}.breakpoints[{direction}] lacks {min(missing)}, a breakpoint of the level before; add it"
            )
        finer.append(knots.with_breakpoints(points))
    return tuple(finer)


def _written(knots: Knots) -> list[int | str]:
    return [point.numerator if point.denominator == 1 else str(point) for point in knots.breakpoints()]


def regularity_of(knots: Knots) -> int | list[int]:
    if knots.even:
        return knots.degree - knots.inserted
    listed: list[int] = knots.smoothness(np.arange(knots.cells + 1)).tolist()
    if not knots.periodic:
        listed[0] = listed[-1] = knots.degree - 1  # read back, the ends are ignored
    return listed


def _is_smoothest(knots: Knots) -> bool:
    if not knots.lower:
        return knots.even and knots.inserted == 1
    lacking = lower_degrees(knots) - knots.smoothness(np.arange(knots.cells + 1))
    return knots.inserted == 1 and bool((lacking[not knots.periodic : -1] == 1).all())


def write_base_grid(grid: Grid) -> dict[str, Any]:
    degrees = [knots.degrees(np.arange(knots.cells)).tolist() if knots.lower else knots.degree for knots in grid]
    spec: dict[str, Any] = {"degree": degrees}
    if all(knots.uniform for knots in grid):
        spec["elements"] = [knots.cells for knots in grid]
    else:
        spec["breakpoints"] = [_written(knots) for knots in grid]
    if not all(map(_is_smoothest, grid)):
        spec["regularity"] = [regularity_of(knots) for knots in grid]
    if any(knots.inserted > 1 and not knots.even for knots in grid):
        spec["inserted_regularity"] = [knots.degree - knots.inserted for knots in grid]
    return spec


def write_finer_grid(coarse: Grid, fine: Grid) -> dict[str, Any]:
    rises = [new.degree - old.degree for old, new in zip(coarse, fine, strict=True)]
    step = {"elevate": rises} if any(rises) else {}
    if any(old.base != new.base for old, new in zip(coarse, fine, strict=True)):
        return {"breakpoints": [_written(knots) for knots in fine]} | step
    split = [new.parts // old.parts for old, new in zip(coarse, fine, strict=True)]
    return step if set(split) == {2} else {"split": split} | step
