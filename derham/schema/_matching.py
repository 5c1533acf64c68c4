"""Giving the patches the same knots along each interface, on every level."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from derham.algebra import EMPTY, Array
from derham.base import warn
from derham.domain import Grid, Interface, Patch, Region, cell_shape, check_size, estimated_functions, map_runs, nested
from derham.schema._resolution import carried_shape
from derham.splines import Knots, find_cells

Line = tuple[int, int, bool]  # a patch, one of its directions, and whether that runs backwards
_SAME_KNOT = Fraction(1, 10**5)  # files print knots to five or six digits


def _parallel(patches: Sequence[Patch], interfaces: Sequence[Interface]) -> list[list[Line]]:
    """The classes of directions that interfaces tie together. One that comes back reversed is listed both ways."""
    ties = defaultdict(list)
    for way in (*interfaces, *(interface.reversed() for interface in interfaces)):
        for n in set(range(len(way.along))) - {way.first[1][0]}:
            ties[way.first[0], n].append((way.second[0], way.along[n], way.flipped[n]))
    classes, seen = [], set()
    for start in ((p, n) for p, patch in enumerate(patches) for n in range(len(patch.grids[0]))):
        if start not in seen:
            lines, known = [(*start, False)], {(*start, False)}
            for patch, direction, backwards in lines:
                fresh = {(p, n, backwards != flip) for p, n, flip in ties[patch, direction]} - known
                lines += sorted(fresh)
                known |= fresh
            seen |= {line[:2] for line in lines}
            classes.append(lines)
    return classes


def _turned(knots: Knots, backwards: bool) -> Knots:
    return knots.mirrored() if backwards else knots


def _common(given: Sequence[Knots], symmetric: bool) -> Knots:
    """The coarsest knots whose splines hold all of theirs: highest degree, all breakpoints, least smoothness."""
    if len(kinds := list(dict.fromkeys(given))) == 1:
        return given[0]
    smoothness = dict[Fraction, int]()
    for knots in kinds:
        known = sorted(smoothness)
        own = knots.smoothness(np.arange(knots.cells + 1)).tolist()
        for point, value in zip(knots.breakpoints(), own, strict=True):
            at = bisect_left(known, point - _SAME_KNOT)
            if point not in smoothness and not symmetric and at < len(known) and known[at] <= point + _SAME_KNOT:
                point = known[at]
            smoothness[point] = min(value, smoothness.get(point, value))
    points = sorted(smoothness)
    inserted = max(knots.inserted for knots in kinds)
    middles = np.array([(a + b) / 2 for a, b in pairwise(points)], dtype=float)
    degrees = np.max([knots.degrees(find_cells(knots, middles)[0]) for knots in kinds], axis=0).tolist()
    counts = [degree - smoothness[point] for degree, point in zip(degrees, points, strict=False)]
    return Knots.through(points, counts, degree=degrees, periodic=kinds[0].periodic, inserted=inserted)


def _finer(coarse: Knots, steps: Sequence[tuple[Knots, Knots]], limit: int) -> Knots:
    """The next level, which cuts and elevates at least as each of the patches' own steps does."""
    coarse = coarse.elevated(max((new.degree - old.degree for old, new in steps), default=0))
    if all(old.base == new.base for old, new in steps):
        return coarse.split(math.lcm(*(new.parts // old.parts for old, new in steps)) if steps else 2)
    levels = [coarse, *(new for _, new in steps)]
    check_size(max(knots.cells for knots in levels), limit, "refine")
    return coarse.with_breakpoints(sorted({point for knots in levels for point in knots.breakpoints()}))


def _carried(region: Region, grid: Grid) -> Region:
    """The cells of another grid that overlap the region."""

    def overlapping(direction: int, start: Array, stop: Array) -> tuple[Array, Array]:
        old, new = region.grid[direction], grid[direction]
        if old.cells == new.cells:
            return start, stop
        last = new.cell_at(old, stop)
        here, there = new.numerator(last).astype(object), old.numerator(stop).astype(object)
        inside = here * old.denominator != there * new.denominator  # a run that ends inside a cell takes all of it
        return new.cell_at(old, start), last + inside

    return Region(grid, map_runs(region.keys, cell_shape(region.grid), cell_shape(grid), grid, overlapping))


def matched(patches: Sequence[Patch], interfaces: Sequence[Interface], limit: int) -> list[Patch]:
    """The patches with as many levels as the deepest one, and knots that match. What was split stays split."""
    depth = max(len(patch.grids) for patch in patches)
    knots: dict[tuple[int, int], list[Knots]] = {}
    for lines in _parallel(patches, interfaces):
        own = [[_turned(grid[n], backwards) for grid in patches[p].grids] for p, n, backwards in lines]
        levels = [_common([line[0] for line in own], len({line[:2] for line in lines}) < len(lines))]
        for level in range(1, depth):
            steps = [(line[level - 1], line[level]) for line in own if level < len(line)]
            levels.append(_finer(levels[-1], steps, limit))
        for p, n, backwards in lines:
            knots.setdefault((p, n), [_turned(level, backwards) for level in levels])

    result, changed, shared = [], [], dict[Grid, Grid]()
    for p, patch in enumerate(patches):
        found = zip(*(knots[p, n] for n in range(len(patch.grids[0]))), strict=True)
        grids = tuple(shared.setdefault(grid, grid) for grid in found)  # one object is quicker to compare
        split = [*patch.split, *[EMPTY] * (depth - len(patch.split))]
        if grids[: len(patch.grids)] != patch.grids:
            if any(knots.lower for knots in patch.grids[0]):  # which a map's own knots cannot have
                patch = replace(patch, shape=carried_shape(patch, grids[0]))
            elif patch.shape.points and not patch.shape.knots and grids[0] != patch.grids[0]:
                patch = replace(patch, shape=replace(patch.shape, knots=patch.grids[0]))
            check_size(estimated_functions(grids[:1], []), limit, f"patches[{p}], with its neighbours' knots")
            carried = [(_carried(patch.refined(n), grid),) for n, grid in enumerate(grids[: len(patch.grids)])]
            split[: len(carried)] = [region.keys for (region,) in nested(carried)]
            changed.append(p)
        result.append(replace(patch, grids=grids, split=tuple(split)))
    if changed:
        names = ", ".join(map(str, changed[:10])) + ", ..." * (len(changed) > 10)
        warn(
            f"knots or degrees differ along interfaces, and were made to match in patch{'es' * (len(changed) > 1)} "
            f"{names}; cells are numbered on the new knots from here on"
        )
    return result
