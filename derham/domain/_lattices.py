"""Many lattices of cells or splines in one range of keys, so that one operation serves all levels and patches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from derham.algebra import Array, constant_or_all, integer_type, merge_ranges, ranges
from derham.domain._lattice import Grid, Index, Region, cell_shape, decode, encode, map_lines
from derham.splines import Bundle

_WORTH_TABLES = 3  # regions; fewer are quicker one by one
Runs: TypeAlias = tuple["Spots", Array]  # the first of some entries in a row of direction 0, and how many they are


class Spots(NamedTuple):
    """Some entries of lattices."""

    lattice: Array
    index: Index  # type: ignore[assignment]

    def where(self, keep: Array) -> Spots:
        return Spots(self.lattice[keep], tuple(coordinate[keep] for coordinate in self.index))

    @staticmethod
    def join(parts: Sequence[Spots]) -> Spots:
        index = zip(*(part.index for part in parts), strict=True)
        return Spots(np.concatenate([part.lattice for part in parts]), tuple(map(np.concatenate, index)))


@dataclass(frozen=True, eq=False)
class Lattices:
    """Boxes of consecutive keys, with direction 0 fastest."""

    shape: Array  # (directions, lattices)
    starts: Array  # and the end of the last

    @staticmethod
    def of(shape: Array) -> Lattices:
        sizes = shape.astype(integer_type(2 * int(shape.prod(axis=0, dtype=float).sum()))).prod(axis=0)
        return Lattices(shape, np.append(0, sizes.cumsum()))

    def spots(self, keys: Array) -> Spots:
        """Of sorted keys."""
        own = constant_or_all(
            lattice := np.arange(len(self.starts) - 1).repeat(np.diff(keys.searchsorted(self.starts)))
        )
        return Spots(lattice, decode(keys - self.starts[own], (*(row[own] for row in self.shape[:-1]), 0)))

    def keys(self, spots: Spots) -> Array:
        keys, own = spots.index[-1].astype(self.starts.dtype, copy=False), constant_or_all(spots.lattice)
        for coordinate, sizes in zip(spots.index[-2::-1], self.shape[-2::-1], strict=True):
            keys = keys * sizes[own] + coordinate
        return keys + self.starts[own]

    def runs(self, keys: Array) -> Runs:
        """Of sorted keys."""
        spots = self.spots(keys)
        first = ((np.diff(keys, prepend=keys[:1] - 2) != 1) | (spots.index[0] == 0)).nonzero()[0]
        return spots.where(first), np.diff(first, append=len(keys))

    @staticmethod
    def of_cells(grids: Sequence[Grid]) -> Lattices:
        return Lattices.of(np.array(list(map(cell_shape, grids))).T)

    def joined(self, regions: Sequence[Region]) -> Runs:
        """The cells of one region for each lattice."""
        keys = [region.keys for region in regions]
        return self.runs(np.concatenate(keys) + self.starts[:-1].repeat(list(map(len, keys))))

    def regions(self, grids: Sequence[Grid], runs: Runs) -> list[Region]:
        """The other way. The runs may overlap, and come in any order."""
        keys = ranges(*merge_ranges(first := self.keys(runs[0]), first + runs[1]))
        parts = zip(grids, np.split(keys, keys.searchsorted(self.starts[1:-1])), self.starts, strict=False)
        return [Region.of(grid, own - start) for grid, own, start in parts]


def map_lattices(
    runs: Runs, shape: Array, target: Array, periodic: Array, rule: Callable[..., tuple[Array, Array]]
) -> Runs:
    """`map_lines` on many lattices, whose shapes before and after are tables. They are padded to one size."""
    before, after = (tuple((table.max(axis=1) + 1).tolist()) for table in (shape, target))
    turns = [
        np.where(own, [old, new], [[-1], [size]]) if own.any() else None
        for own, old, new, size in zip(periodic, shape, target, after, strict=True)
    ]
    (lattice, index), lengths = runs
    line = encode([*index[1:], lattice], (*before[1:], shape.shape[1]))
    starts, stops = map_lines((line, index[0], index[0] + lengths), before, after, turns, rule, shape.shape[1])
    *moved, lattice = decode(starts, (*after, 0))
    return Spots(lattice, tuple(moved)), (stops - starts).astype(np.int64)


def on_grids(regions: Sequence[Region], grids: Sequence[Grid]) -> list[Region]:
    """`Region.on` for each."""
    if sum(len(keys) > 0 for _, keys in regions) < _WORTH_TABLES:
        return [region.on(grid) for region, grid in zip(regions, grids, strict=True)]
    sources = [region.grid for region in regions]
    before, after = Lattices.of_cells(sources), Lattices.of_cells(grids)
    bundles = list(map(Bundle, zip(*grids, strict=True), zip(*sources, strict=True)))

    def covering(n: int, lattice: Array, start: Array, stop: Array) -> Any:
        return bundles[n].map(lambda _, __, *ends: ends, lattice, lattice, start, stop)

    periodic = np.array([[knots.periodic for knots in grid] for grid in grids]).T
    return after.regions(grids, map_lattices(before.joined(regions), before.shape, after.shape, periodic, covering))
