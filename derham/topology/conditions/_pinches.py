"""Pinches: the places where the split region is too narrow for the coarse splines and wide enough for the fine ones.

Take a *cross support*: in all directions but one, the support of a spline of either level. The cells that are split
over all of it form runs in the remaining direction. A pinch is such a run that holds a fine derivative spline and no
coarse one. A mesh with no pinch on any of its pieces is exact, as docs/conditions.md proves.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from derham.algebra import Array, components, contains, distinct, factorize, owned_ranges, run_starts
from derham.domain import ALONG, Cells, Layout, Region, box_cells, box_members, decode, encode, normal_boxes
from derham.splines import Knots
from derham.topology.conditions._pieces import Pieces, Runs

RING = "axis"


@dataclass(frozen=True)
class Pinch:
    """A box of cells of `level` in `patch` where the split region is too narrow in `direction`.

    Its `place` is "patch", or "interface" if only the cells that are split in all patches round an interface are so
    narrow. It is "axis" for a *lone ring*: too few layers are split all the way round an axis or a collapsed side.
    """

    level: int
    patch: int
    box: tuple[int, ...]
    direction: int
    place: str


def _thickened(
    starts: Array, stops: Array, strides: Sequence[int], most: int
) -> Iterator[tuple[list[int], Array, Array]]:
    """For up to `most` rows in each of some directions: their numbers, and the keys that begin so many full rows."""
    if not strides:
        yield [], starts, stops
    for rows in range(1, most + 1) if strides else ():
        for more, lower, upper in _thickened(starts, stops, strides[1:], most):
            yield [rows, *more], lower, upper
        lower, upper = starts - strides[0], stops - strides[0]
        own, next_row = owned_ranges(upper.searchsorted(starts, side="right"), lower.searchsorted(stops))
        if not len(own):
            break
        starts, stops = np.maximum(starts[own], lower[next_row]), np.minimum(stops[own], upper[next_row])


def _holds(knots: Knots, ends: Any, poles: Sequence[int]) -> Array:
    """Whether the cells hold a derivative spline, other than one that a pole takes out."""
    first, last = knots.inside(1, *ends)
    first = np.maximum(first, 1) if 0 in poles else first
    return first < (np.minimum(last, knots.count(1) - 1) if 1 in poles else last)


def _is_support(coarse: Knots, own: Knots, start: Array, stop: Array) -> Array:
    """Whether some spline begins in the first of the coarse cells and ends in the last."""
    begin = 2 * own.first_knot(own.cell_at(coarse, start + np.arange(2)[:, None])) - 1  # in interlocking numbers
    end = 2 * own.first_spline(own.cell_at(coarse, stop - 1 + np.arange(2)[:, None]))
    return np.asarray(np.maximum(begin, end)[0] < np.minimum(begin, end)[1])


@dataclass(frozen=True, eq=False)
class Pinches(Pieces):
    finer: Sequence[Cells]  # for each of the `splits`, some cells of the next level

    @cached_property
    def _degree(self) -> int:
        return max(knots.degree for grid in self.grids for knots in grid)

    @cached_property
    def _sizes(self) -> list[int]:
        """Of one lattice for all pieces, with room to unroll a seam and a row to spare."""
        return [*(self.counts.max(axis=1) + self._degree + 2).tolist(), self.inside + 3, len(self.grids)]

    @cached_property
    def _unrolled(self) -> list[Array]:
        """The coordinates of the split cells on that lattice."""
        sheet, code, index = self.split
        for n in np.flatnonzero(self.periodic.any(axis=1)):
            count, closed = self.counts[n, sheet], self.periodic[n, sheet] & (self.places[n, code] == ALONG)
            cell, turn = owned_ranges(0 * sheet, 1 + closed * ((count + self._degree - index[n]) // count))
            sheet, code, index = sheet[cell], code[cell], index[:, cell]
            index[n] += turn * count[cell]
        return [*index, code, sheet]

    def _short_runs(self, n: int) -> Runs:
        """In direction n, over boxes as large as a support may be. No derivative spline is longer than its degree."""
        order = [n, *(m for m in range(len(self._sizes)) if m != n)]
        sizes, live = tuple(self._sizes[m] for m in order), self.places[n, self._unrolled[-2]] == ALONG
        keys = np.sort(encode([self._unrolled[m] for m in order], sizes)[live])
        first = run_starts(keys - np.arange(len(keys)))
        starts, stops = keys[first], keys[first] + np.diff(first, append=len(keys))
        strides, found, extents = [prod(sizes[:m]) for m in range(1, self.mesh.directions)], [], []
        for rows, lower, upper in _thickened(starts, stops, strides, self._degree + 1):
            found.append(lower[short := upper - lower < self._degree])
            extents.append(np.array([(upper - lower)[short], *np.outer(rows, short[short])], dtype=np.int64))
        back = np.argsort(order)
        *corner, code, sheet = np.array(decode(np.concatenate(found), sizes))[back]
        return Runs(sheet, code, np.full(len(sheet), n), np.array([corner, corner + np.hstack(extents)[back[:-2]]]))

    def _are_pinches(self, sheet: int, runs: Runs) -> Array:
        level, patch = divmod(sheet, len(self.mesh.patches))
        keep = np.ones(len(runs.sheet), dtype=bool)
        for n, (coarse, fine) in enumerate(zip(self.grids[sheet], self.finer[level][patch].grid, strict=True)):
            ends, poles = runs.boxes[:, n], self.mesh.patches[patch].poles if n == 1 else ()
            narrow = _holds(fine, fine.covering(coarse, *ends), poles) & ~_holds(coarse, ends, poles)
            crossed = _is_support(coarse, coarse, *ends) | _is_support(coarse, fine, *ends)
            keep &= np.where(runs.direction == n, narrow, crossed | (self.places[n, runs.code] != ALONG))
        return keep

    @cached_property
    def runs(self) -> Runs:
        """All pinches, with one box for each cross support."""
        runs = Runs(
            *(
                np.concatenate(parts, axis=-1)
                for parts in zip(*map(self._short_runs, range(len(self.counts))), strict=True)
            )
        )
        (lower, upper), counts = runs.boxes, self.counts[:, runs.sheet]
        along, periodic = np.arange(len(lower))[:, None] == runs.direction, self.periodic[:, runs.sheet]
        pole = (runs.direction == 1) & (self._rings[:, runs.sheet] > 0)
        # Each run once round a seam, and none that reaches an end other than a pole.
        ends = along & (((lower == 0) & ~pole[0]) | ((upper == counts) & ~periodic & ~pole[1]))
        runs = runs.where(~(ends | (lower >= counts + along)).any(axis=0))
        keep = np.zeros(len(runs.sheet), dtype=bool)
        for sheet in distinct(runs.sheet).tolist():
            own = runs.sheet == sheet
            keep[own] = self._are_pinches(sheet, runs.where(own))
        return runs.where(keep)

    def _cells(self, runs: Runs) -> tuple[Array, Array]:
        """The keys of the cells in each box, after the position of the box."""
        owner, index = box_members(*runs.boxes)
        sheet = runs.sheet[owner]
        return owner, encode([*index % self.counts[:, sheet], runs.code[owner], sheet], tuple(self._sizes))

    @cached_property
    def _groups(self) -> tuple[int, Array]:
        """How many places there are, and that of each run. Runs with the same ends that overlap are one place."""
        runs, (owner, keys) = self.runs, self._cells(self.runs)
        ends = runs.boxes[:, runs.direction, np.arange(len(runs.sheet))]
        traits = np.vstack([runs.direction[owner], ends[:, owner], factorize(keys)[1]])
        order = np.lexsort(traits)
        same = ~np.diff(traits[:, order]).any(axis=0)
        return components(len(runs.sheet), owner[order[1:][same]], owner[order[:-1][same]])

    def listed(self) -> tuple[Pinch, ...]:
        if not len((runs := self.runs).sheet):
            return ()
        _, group = self._groups
        places = runs.where(np.unique(group, return_index=True)[1])
        turns = np.round((runs.boxes[0] - places.boxes[0][:, group]) / self.counts[:, runs.sheet]).astype(np.int64)
        near = runs.boxes - turns * (self.counts * self.periodic)[:, runs.sheet]
        np.minimum.at(places.boxes[0].T, group, near[0].T)
        np.maximum.at(places.boxes[1].T, group, near[1].T)
        owner, seen, ring = self.in_patches(places)
        found = []
        for n in np.lexsort((~ring, owner))[run_starts(owner)].tolist():  # one patch for each, if any with a ring
            box = normal_boxes(self.grids[seen.sheet[n]], seen.boxes[..., n].reshape(-1, 1))[:, 0].tolist()
            place = RING if ring[n] else "interface" if seen.code[n] < self.inside else "patch"
            found.append(
                Pinch(*divmod(int(seen.sheet[n]), len(self.mesh.patches)), tuple(box), int(seen.direction[n]), place)
            )
        return tuple(sorted(set(found), key=lambda pinch: tuple(vars(pinch).values())))

    def _widened(self, towards: int) -> Runs:
        """Each run made as long as the shortest coarse derivative spline that begins, or else ends, with it."""
        runs = self.runs._replace(boxes=self.runs.boxes.copy())
        for sheet, n in set(zip(runs.sheet.tolist(), runs.direction.tolist(), strict=True)):
            knots, own = self.grids[sheet][n], (runs.sheet == sheet) & (runs.direction == n)
            first, last = knots.inside(1, *runs.boxes[:, n, own])
            splines = first if towards else last - 1
            if n == 1 and self._rings[:, sheet].any():
                splines = splines.clip(self._rings[0, sheet] > 0, knots.count(1) - 1 - (self._rings[1, sheet] > 0))
            runs.boxes[:, n, own] = knots.support(1, splines)
        return runs

    def mended(self) -> list[Cells]:
        """The split cells after one round of widening each pinch, on the side where that adds less."""
        if not len(self.runs.sheet):
            return list(self.splits)
        (count, group), (sheet, code, index) = self._groups, self.split
        split, options, costs = np.sort(encode([*index, code, sheet], tuple(self._sizes))), [], []
        for towards in (0, 1):
            options.append(self._widened(towards))
            owner, keys = self._cells(options[-1])
            costs.append(np.bincount(group[owner], ~contains(split, keys), count))
        chosen = np.where((costs[1] <= costs[0])[group], options[1].boxes, options[0].boxes)
        sheet, _, _, boxes = self.in_patches(self.runs._replace(boxes=chosen))[1]
        regions = [region for cells in self.splits for region in cells]
        for n in distinct(sheet).tolist():
            grid, keys = regions[n]
            own = normal_boxes(grid, boxes[..., sheet == n].reshape(2 * len(grid), -1))
            regions[n] = Region(grid, distinct(keys, box_cells(grid, own.T, self.mesh.limit, "repair")))
        patches = len(self.mesh.patches)
        return [tuple(regions[start : start + patches]) for start in range(0, len(regions), patches)]


def pinches(mesh: Layout) -> tuple[Pinch, ...]:
    return Pinches(mesh, mesh.splits[:-1], mesh.splits[1:]).listed() if len(mesh.splits) > 1 else ()
