"""The functions of many sheets at once: their keys, and which of them lie in some cells.

A *sheet* is one level of one patch. Each component of the k-forms on each sheet is a *lattice* of splines, and so is
each component at a pole. The keys of the lattices follow each other. Tables hold their shapes, so one array operation
serves all levels, patches and components.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from derham.algebra import EMPTY, Array, distinct, merge_ranges, ranges
from derham.complexes.levels._functions import Functions
from derham.complexes.levels._pole import POLAR_COUNTS, RINGS
from derham.domain import Cells, Ends, Kinds, Lattices, Region, Runs, Spots, box_members, map_lattices
from derham.splines import Bundle, Knots

TENSOR = -1  # in the place of the side of a pole


@dataclass(frozen=True, eq=False)
class Forms(Lattices):
    """The k-forms. Every sheet has a lattice for each of the `slots`, though some may be empty.

    At a pole the index is the number of a polar form, 0, and the spline along the axis.
    """

    slots: list[tuple[int, Kinds]]  # the side of a pole, and the kinds by direction
    kinds: Array
    side: Array
    low: Array  # like `shape`: the range of splines that the ends leave as they are
    high: Array

    def slot(self, side: int, kinds: Sequence[int]) -> int:
        return self.slots.index((side, tuple(kinds)))

    @cached_property
    def tensor_slots(self) -> Array:
        return np.flatnonzero(self.side[: len(self.slots)] == TENSOR)


class _Given(NamedTuple):
    """Some cells, ready for questions."""

    cells: object
    shape: Array
    runs: Runs
    bundles: list[Bundle]  # by direction


@lru_cache(maxsize=1024)
def _taken_out(ends: Ends) -> Array:
    """The numbers of splines, by end, kind and direction."""
    return np.array([[RINGS[end] for end in own] or [(0, 0)] * 2 for own in ends]).transpose(1, 2, 0)


@dataclass(frozen=True, eq=False)
class Sheets:
    patches: tuple[Functions, ...]
    _forms: dict[int, Forms] = field(default_factory=dict, init=False, repr=False)
    _given: list[_Given] = field(default_factory=list, init=False, repr=False)

    @cached_property
    def _lines(self) -> list[tuple[Knots, ...]]:
        """By direction and sheet."""
        return list(zip(*(level.grid for level in self.patches), strict=True))

    @cached_property
    def _counts(self) -> tuple[Array, Array, Array]:
        """Of splines, whether their direction is periodic, and what the ends take out. The sheet is the last axis."""
        counts, periodic = np.array(
            [[(knots.count(0), knots.periodic) for knots in line] for line in self._lines]
        ).transpose(2, 0, 1)
        taken = np.stack([_taken_out(level.ends) for level in self.patches], axis=-1)
        return np.array([counts, counts - 1 + periodic]), periodic.astype(bool), taken

    @cached_property
    def _with_poles(self) -> list[int]:
        return [sheet for sheet, level in enumerate(self.patches) if level.poles]

    def forms(self, k: int) -> Forms:
        if k not in self._forms:
            self._forms[k] = self._table(k)
        return self._forms[k]

    def _table(self, k: int) -> Forms:
        (counts, _, taken), each = self._counts, np.arange(len(self._lines))
        polar = [(k - sum(axial), 0, *axial) for axial in product((0, 1), repeat=len(each) - 2)]
        polar = [kinds for kinds in polar if self._with_poles and kinds[0] in (0, 1)]
        slots = [
            (side, kinds) for side in (0, TENSOR, 1) for kinds in (polar, self.patches[0].kinds[k])[side == TENSOR]
        ]
        side, kinds = np.array([side for side, _ in slots]), np.array([kinds for _, kinds in slots])
        shape, low, cut = (
            table[kinds, each].transpose(1, 2, 0) for table in (counts, *taken)
        )  # direction, sheet, slot
        if polar:
            shape[0, :, side != TENSOR], shape[1, :, side != TENSOR], low[1, :, side != TENSOR] = 0, 1, 0
            cut[1, :, side != TENSOR] = 0
            for sheet in self._with_poles:
                for pole in self.patches[sheet].poles:
                    own = side == pole.side
                    shape[0, sheet, own] = np.take(POLAR_COUNTS[pole.end], kinds[own, 0])
        shape, low, cut = (table.reshape(len(each), -1) for table in (shape, low, cut))
        starts, sheets = Lattices.of(shape).starts, len(self.patches)
        starts = starts - starts[(side == 0).sum()]
        return Forms(shape, starts, slots, np.tile(kinds.T, sheets), np.tile(side, sheets), low, shape - cut)

    def origins(self, k: int) -> Array:
        """What is added to each sheet's own keys of k-forms."""
        table = self.forms(k)
        return table.starts[table.tensor_slots[0] : -1 : len(table.slots)]

    def lifted(self, k: int, sheet: int, keys: Array) -> Array:
        origins = self.origins(k)
        return keys.astype(origins.dtype, copy=False) + origins[sheet]

    def by_patch(self, k: int, keys: Array) -> Iterator[tuple[int, int, Array]]:
        """For each sheet that has some of the sorted keys: its number, the first one's position, and its own keys."""
        table, origins = self.forms(k), self.origins(k)
        for sheet, (first, last) in enumerate(pairwise(keys.searchsorted(table.starts[:: len(table.slots)]).tolist())):
            if last > first:
                yield sheet, first, keys[first:last] - origins[sheet]

    def _prepared(self, cells: Sequence[Region | None]) -> _Given:
        """The same cells are asked about for each degree, so the last few are kept."""
        for known in self._given:
            if known.cells is cells:
                return known
        regions = [region or Region(level.grid, EMPTY) for region, level in zip(cells, self.patches, strict=True)]
        lattices = Lattices.of_cells(grids := [region.grid for region in regions])
        bundles = list(map(Bundle, self._lines, zip(*grids, strict=True)))
        self._given[:] = [*self._given[-1:], _Given(cells, lattices.shape, lattices.joined(regions), bundles)]
        return self._given[-1]

    def _in_cells(self, k: int, cells: Sequence[Region | None], touching: bool) -> Runs:
        """The tensor-product splines that the ends leave as they are."""
        table, (_, shape, (spots, lengths), bundles) = self.forms(k), self._prepared(cells)
        slots = len(table.slots)
        each = np.arange(len(lengths)).repeat(len(table.tensor_slots))
        lattice = (spots.lattice[:, None] * slots + table.tensor_slots).ravel()
        periodic = self._counts[1].repeat(slots, axis=1)

        def select(n: int, lattice: Array, start: Array, stop: Array) -> tuple[Array, Array]:
            rule = Knots.touching if touching else Knots.inside
            first, last = bundles[n].map(rule, lattice // slots, table.kinds[n, lattice], start, stop)
            closed = periodic[n, lattice]
            return np.where(closed, first, np.maximum(first, table.low[n, lattice])), np.where(
                closed, last, np.minimum(last, table.high[n, lattice])
            )

        runs = spots.where(each)._replace(lattice=lattice), lengths[each]
        return map_lattices(runs, shape.repeat(slots, axis=1), table.shape, periodic, select)

    def functions(self, k: int, cells: Sequence[Region | None] | None = None, *, touching: bool = False) -> Array:
        """The k-forms with their support inside the cells, or else `touching` them. A sheet without cells gives all."""
        table, cells = self.forms(k), cells or [None] * len(self.patches)
        found = []
        if len(whole := np.flatnonzero(np.repeat([region is None for region in cells], len(table.slots)))):
            low, high = table.low[:, whole], np.maximum(table.low, table.high)[:, whole]
            owner, rows = box_members(list(low[1:]), list(high[1:]))
            found.append((Spots(whole[owner], (low[0, owner], *rows)), (high - low)[0, owner]))
        if any(region and len(region.keys) for region in cells):
            found.append(self._in_cells(k, cells, touching))
        starts = [table.starts[:0], *(table.keys(spots) for spots, _ in found)]
        stops = [starts[0], *(first + lengths for first, (_, lengths) in zip(starts[1:], found, strict=True))]
        for sheet in self._with_poles:
            if (region := cells[sheet]) and len(region.keys):
                starts.append(self.lifted(k, sheet, self.patches[sheet].polar_functions(k, region, touching)))
                stops.append(starts[-1] + 1)
        return ranges(*merge_ranges(np.concatenate(starts), np.concatenate(stops)))

    def support(self, k: int, keys: Array) -> Cells:
        """The union of the supports of some k-forms."""
        table, target = self.forms(k), Lattices.of_cells(grids := [level.grid for level in self.patches])
        (spots, lengths), slots = table.runs(keys), len(table.slots)
        bundles, tensor = [Bundle(line, line) for line in self._lines], table.side[spots.lattice] == TENSOR

        def hull(n: int, lattice: Array, first: Array, last: Array) -> Any:
            return bundles[n].map(Knots.under, lattice // slots, table.kinds[n, lattice], first, last)

        shape, periodic = (own.repeat(slots, axis=1) for own in (target.shape, self._counts[1]))
        under, lengths = map_lattices((spots.where(tensor), lengths[tensor]), table.shape, shape, periodic, hull)
        found = target.regions(grids, (under._replace(lattice=under.lattice // slots), lengths))
        for sheet, _, own in self.by_patch(k, keys) if not tensor.all() else ():
            found[sheet] = Region(grids[sheet], distinct(found[sheet].keys, self.patches[sheet].polar_cells(k, own)))
        return tuple(found)
