"""All that a mesh is made of: patches, their split cells, and how they are glued."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from derham.algebra import EMPTY, Array, contains, distinct
from derham.base import InputError
from derham.domain._gluing import AxisEnd, Collapse, Faces, Interface, PatchSide
from derham.domain._lattice import Grid, Region, cell_shape
from derham.domain._lattices import on_grids
from derham.domain._shape import Shape
from derham.domain._sizes import check_depth, check_size, estimated_functions, within_limits
from derham.domain._topologies import TOPOLOGIES, Ends, Side, ends_of, free_sides

Cells: TypeAlias = tuple[Region, ...]  # some cells of one level, by patch


@dataclass(frozen=True, eq=False)
class Patch:
    topology: str
    essential: frozenset[Side]
    shape: Shape
    grids: tuple[Grid, ...]
    split: tuple[Array, ...]  # the cells split on each level; empty on the last
    collapsed: tuple[Collapse, ...] = ()

    @property
    def ends(self) -> Ends:
        return ends_of(self.topology, self.essential)

    @property
    def poles(self) -> tuple[int, ...]:
        return TOPOLOGIES[self.topology].poles

    @property
    def singular(self) -> tuple[Collapse, ...]:
        """The sides with no length in some direction: the poles and the collapsed ones."""
        return (*(Collapse((1, end), (0,)) for end in self.poles), *self.collapsed)

    def refined(self, level: int) -> Region:
        return Region(self.grids[level], self.split[level])

    @cached_property
    def active(self) -> tuple[Region, ...]:
        present = [np.arange(math.prod(cell_shape(self.grids[0])))]
        present += [keys for _, keys in on_grids(list(map(self.refined, range(len(self.grids) - 1))), self.grids[1:])]
        return tuple(
            Region(grid, keys[~contains(split, keys)])
            for grid, keys, split in zip(self.grids, present, self.split, strict=True)
        )

    @property
    def identity(self) -> tuple[object, ...]:
        split = tuple(tuple(keys.tolist()) if keys.dtype == object else keys.tobytes() for keys in self.split)
        return self.topology, self.essential, self.shape, self.collapsed, self.grids, split


class Block(NamedTuple):
    """The active cells of one level in one patch."""

    level: int
    patch: int
    cells: Region


@dataclass(frozen=True, eq=False)
class Layout:
    """All patches have the same number of levels, and on each the same knots along an interface."""

    patches: tuple[Patch, ...]
    interfaces: tuple[Interface, ...]
    boundary: str  # "natural" or "essential" if all sides are, and else "mixed"
    space: str  # "standard" or "simplified"
    extras: tuple[tuple[str, str], ...]  # named texts of another tool, kept for it
    limit: int  # on the number of functions
    misfit: str = ""  # why solves refuse its geometry, if they do

    @property
    def directions(self) -> int:
        return len(self.patches[0].grids[0])

    @property
    def glued(self) -> bool:
        """Whether it is more than one patch on its own."""
        return bool(self.interfaces) or len(self.patches) > 1

    def boundary_sides(self, patch: int) -> list[Side]:
        return [side for side in free_sides(self.patches[patch].topology) if (patch, side) not in self._inner_sides]

    @cached_property
    def _inner_sides(self) -> set[PatchSide]:
        collapsed = {(n, side) for n, patch in enumerate(self.patches) for side, _ in patch.collapsed}
        return collapsed | {side for interface in self.interfaces for side in (interface.first, interface.second)}

    @property
    def periods(self) -> int:
        """How many copies of the domain make one turn round the z axis."""
        return self.patches[0].shape.periods

    @property
    def collapsed(self) -> bool:
        return any(patch.collapsed for patch in self.patches)

    @cached_property
    def faces(self) -> Faces | None:
        """None if no side is glued or collapsed."""
        if not self._inner_sides:
            return None
        essential = tuple((n, side) for n, patch in enumerate(self.patches) for side in patch.essential)
        return _faces(self.directions, tuple(patch.collapsed for patch in self.patches), self.interfaces, essential)

    @cached_property
    def joints(self) -> tuple[tuple[AxisEnd, AxisEnd, bool], ...]:
        """The ends of axes that are glued, and whether the angle turns back there."""
        return tuple(
            ((first, side, end), (second, side ^ flipped[1], other_end), flipped[0])
            for (first, (normal, end)), (second, (_, other_end)), _, flipped in self.interfaces
            for side in self.patches[first].poles
            if normal == 2
        )

    def without_collapse(self, clamped: bool = False) -> Layout:
        """The same with the collapsed sides as boundary: natural, or else `clamped`."""
        patches = tuple(
            replace(patch, collapsed=(), essential=patch.essential | {side for side, _ in patch.collapsed if clamped})
            for patch in self.patches
        )
        return replace(self.parts, patches=patches)

    @cached_property
    def splits(self) -> tuple[Cells, ...]:
        """The cells that are split, by level."""
        return tuple(tuple(patch.refined(n) for patch in self.patches) for n in range(len(self.patches[0].grids)))

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The active cells in the order of their numbers. Some blocks may be empty."""
        return tuple(
            Block(level, n, patch.active[level])
            for level in range(len(self.splits))
            for n, patch in enumerate(self.patches)
        )

    @property
    def cell_count(self) -> int:
        return sum(len(block.cells.keys) for block in self.blocks)

    @property
    def split_count(self) -> int:
        return sum(map(count_cells, self.splits))

    @property
    def parts(self) -> Layout:
        """Just the values, whatever class holds them."""
        return Layout(*(getattr(self, field.name) for field in fields(Layout)))

    @property
    def natural(self) -> Layout:
        """The same with no essential side."""
        patches = tuple(replace(patch, essential=frozenset()) for patch in self.patches)
        return replace(self.parts, patches=patches, boundary="natural")

    def splits_with(self, more: Mapping[tuple[int, int], Array]) -> list[Cells]:
        """The split cells and some more, given by level and patch."""
        return [
            tuple(Region(grid, distinct(keys, more.get((level, n), EMPTY))) for n, (grid, keys) in enumerate(cells))
            for level, cells in enumerate(self.splits)
        ]

    def resplit(self, splits: Sequence[Cells]) -> Layout:
        """The same domain with other cells split. They must be nested; a missing last level is made by bisection."""
        depth = sum(count_cells(cells) > 0 for cells in splits)
        patches = []
        for patch, regions in zip(self.patches, zip(*splits, strict=True), strict=True):
            grids = [region.grid for region in regions[: depth + 1]]
            if len(grids) == depth:
                check_depth(depth - 1)
                grids.append(within_limits(tuple(knots.split(2) for knots in grids[-1]), f"refine[{depth - 1}]"))
            patches.append(replace(patch, grids=tuple(grids), split=(*(r.keys for r in regions[:depth]), EMPTY)))
        check_size(sum(estimated_functions(patch.grids, patch.split) for patch in patches), self.limit, "refine")
        return replace(self.parts, patches=tuple(patches))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    @property
    def identity(self) -> tuple[object, ...]:
        return tuple(patch.identity for patch in self.patches), self.interfaces, self.boundary, self.space

    @property
    def only(self) -> Patch:
        """The patch of a mesh that is not glued."""
        if self.glued:
            raise InputError("this needs a mesh of one patch with no interfaces")
        return self.patches[0]


_faces = lru_cache(maxsize=16)(Faces.of)


def varying_degree(layout: Layout) -> str:
    """In words, how a degree varies within some patch, if it does."""
    lines = [pair for patch in layout.patches for pair in zip(patch.grids[0], patch.grids[-1], strict=True)]
    if any(coarsest.lower for coarsest, _ in lines):
        return "a degree that differs from cell to cell"
    return "a degree that rises with the level" * any(coarsest.degree < finest.degree for coarsest, finest in lines)


def degree_ranges(layout: Layout) -> list[str]:
    """By direction, the highest. Where the degree varies within a patch, the lowest too, as in "2-4"."""
    lowest = np.min([[knots.lowest for knots in patch.grids[0]] for patch in layout.patches], axis=0)
    highest = np.max([[knots.degree for knots in patch.grids[-1]] for patch in layout.patches], axis=0)
    varies = varying_degree(layout)
    return [f"{low}-{high}" if varies and low < high else str(high) for low, high in zip(lowest, highest, strict=True)]


def count_cells(cells: Cells) -> int:
    return sum(len(region.keys) for region in cells)


def united(first: Cells, second: Cells) -> Cells:
    return tuple(Region(a.grid, distinct(a.keys, b.keys)) for a, b in zip(first, second, strict=True))


def on_level_of(cells: Cells, other: Cells) -> Cells:
    """The children or the ancestors of the cells."""
    return tuple(on_grids(cells, [target.grid for target in other]))


def nested(splits: Sequence[Cells], grow: Callable[[int, Cells], Cells] | None = None) -> list[Cells]:
    """Grow the split cells of each level, finest first, and split the ancestors that the new ones need."""
    grown, count = list(splits), len(splits[0]) if splits else 0
    parents = on_level_of(tuple(chain(*splits[1:])), tuple(chain(*splits[:-1])))  # for levels that do not grow
    for level in reversed(range(len(grown))):
        if level + 1 < len(grown):
            same = count_cells(grown[level + 1]) == count_cells(splits[level + 1])
            needed = parents[level * count :][:count] if same else on_level_of(grown[level + 1], grown[level])
            grown[level] = united(grown[level], needed)
        if grow and count_cells(grown[level]):
            grown[level] = grow(level, grown[level])
    return grown
