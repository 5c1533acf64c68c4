"""The mesh."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from derham.algebra import EMPTY, Array
from derham.base import InputError, Shown, expect, inputs, limits
from derham.domain import (
    Block,
    Cells,
    Layout,
    Region,
    cell_shape,
    check_depth,
    degree_ranges,
    macro_elements,
    nested,
    united,
)
from derham.geometry import Map, Samples, map_of
from derham.schema import STEP_KEYS, matched, read_cells, read_finer_grid, read_layout, write_layout


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Mesh(Layout, Shown):
    """A domain, its splines on level 0, and the cells that are split on each level.

    The arguments are the keys of the mesh file. A mesh never changes: `refine` returns a new one.

    >>> mesh = Mesh("disk", 3, [16, 10]).refine(boxes=[[0, 2, 4, 6]])
    >>> mesh
    <Mesh disk, degree (3, 3), 16 x 10 cells on level 0, 2 levels, 208 cells in all>
    >>> mesh.to_dict()["refine"]
    [{'boxes': [[0, 2, 4, 6]]}]
    """

    DOCUMENTED = "active_cells boundary degree elements from_dict levels refine space split_cells to_dict topology"

    def __init__(
        self,
        topology: str | None = None,
        degree: int | Sequence[int | Sequence[int]] | None = None,
        elements: int | Sequence[int] | None = None,
        *,
        breakpoints: Sequence[Sequence[Any]] | None = None,
        regularity: int | Sequence[int | Sequence[int]] | None = None,
        inserted_regularity: int | Sequence[int] | None = None,
        boundary: str | Mapping[str, str] = "natural",
        refine: Sequence[Mapping[str, Any]] = (),
        geometry: Mapping[str, Any] | None = None,
        patches: Sequence[Mapping[str, Any]] | None = None,
        interfaces: Sequence[Mapping[str, Any]] | None = None,
        collapsed: Sequence[Mapping[str, Any]] | None = None,
        space: str = "standard",
        extras: Mapping[str, str] | None = None,
        format: int = 1,
        max_functions: int = limits.FUNCTIONS,
        max_gap: float = 0,
        _layout: Layout | None = None,
    ) -> None:
        if _layout is None:
            spec: dict[str, Any] = {"format": format, "topology": topology, "degree": degree, "elements": elements}
            spec |= {"breakpoints": breakpoints, "regularity": regularity, "inserted_regularity": inserted_regularity}
            spec |= {"boundary": boundary, "refine": None if isinstance(refine, tuple) and not refine else refine}
            spec |= {"geometry": geometry, "patches": patches, "interfaces": interfaces}
            spec |= {"collapsed": collapsed, "space": space, "extras": extras}
            _layout = read_layout(spec, max_functions, max_gap=max_gap)
        super().__init__(**vars(_layout.parts))

    @staticmethod
    def from_dict(description: Mapping[str, Any], *, max_functions: int = limits.FUNCTIONS, max_gap: float = 0) -> Mesh:
        """The mesh that a file with these keys describes."""
        return Mesh(_layout=read_layout(description, max_functions, max_gap=max_gap))

    def to_dict(self) -> dict[str, Any]:
        """The content of the mesh file."""
        return write_layout(self)

    def with_cells(self, splits: Sequence[Cells]) -> Mesh:
        """The same domain with these cells split on each level, and their ancestors."""
        mesh = Mesh(_layout=self.resplit(nested(splits)))
        if "maps" in vars(self):  # they are the same, and have been searched for folds
            vars(mesh)["maps"] = self.maps
        return mesh

    @property
    def topology(self) -> str:
        """Its name, or "patches" if there are several."""
        return self.patches[0].topology if len(self.patches) == 1 else "patches"

    @property
    def degree(self) -> tuple[int, ...]:
        """By direction; where cells, levels or patches differ, the highest."""
        return tuple(max(patch.grids[-1][n].degree for patch in self.patches) for n in range(self.directions))

    @property
    def elements(self) -> tuple[int, ...]:
        """The cells per direction on level 0, of the first patch."""
        return cell_shape(self.patches[0].grids[0])

    @property
    def levels(self) -> int:
        """The number of levels: 1 without refinement."""
        return len(self.splits)

    def split_cells(self, level: int, patch: int | None = None) -> Array:
        """The cells of a level that are split, as rows [i, j] or [i, j, k]."""
        return np.column_stack(self.splits[self.checked_level(level)][self.checked_patch(patch)].indices())

    def active_cells(self, level: int, patch: int | None = None) -> Array:
        """The cells of a level that exist and are not split, as such rows with i running fastest."""
        return np.column_stack(self.patches[self.checked_patch(patch)].active[self.checked_level(level)].indices())

    def checked_level(self, level: int) -> int:
        level = inputs.integer(level, "level", least=0)
        if level >= self.levels:
            raise InputError(f"level = {level} does not exist; this mesh has levels 0 to {self.levels - 1}")
        return level

    def checked_patch(self, patch: int | None) -> int:
        count = len(self.patches)
        if (patch is None and count > 1) or (number := inputs.integer(patch or 0, "patch", least=0)) >= count:
            raise InputError(f"patch = {patch} names none of this mesh's patches, which are 0 to {count - 1}")
        return number

    @cached_property
    def maps(self) -> tuple[Map, ...]:
        return tuple(map(map_of, self.patches))

    def refine(
        self,
        *,
        cells: Any = None,
        boxes: Any = None,
        supports: Any = None,
        where: Callable[..., Any] | None = None,
        physical: bool = False,
        level: int | None = None,
        patch: int | None = None,
        split: int | Sequence[int] | None = None,
        breakpoints: Sequence[Sequence[Any]] | None = None,
        elevate: int | Sequence[int] | None = None,
        strategy: str = "cells",
    ) -> Mesh:
        """A mesh with more cells split.

        `cells`, `boxes` and `supports` are as in the mesh file, on `level`, by default the finest, and of several
        patches in `patch`. `where` takes arrays of coordinates of cell centres, parametric or else `physical`, and
        picks active cells on `level` and in `patch`, by default on all. `split`, `breakpoints` and `elevate` shape
        a newly made level. With `strategy="macro"` every refined region is then grown to whole macro-elements of p + 1
        cells a side.

        >>> Mesh("square", 2, 6).refine(where=lambda u, v: u + v < 0.2, strategy="macro").to_dict()["refine"]
        [{'boxes': [[0, 0, 3, 3]]}]
        """
        chosen = self.levels - 1 if level is None else self.checked_level(level)
        patches = range(len(self.patches)) if patch is None else [self.checked_patch(patch)]
        place, given = f"refine[{chosen}]", (cells, boxes, supports, split, breakpoints, elevate)
        step = inputs.table(dict(zip(STEP_KEYS, given, strict=True)), place, STEP_KEYS)
        strategy = inputs.choice(strategy, "strategy", ("cells", "macro"))
        more = {}
        if where is not None:
            blocks = [b for b in self.blocks if b.patch in patches and (level is None or b.level == chosen)]
            more = {block[:2]: self.cells_where(block, where, physical) for block in blocks}
            if not any(map(len, more.values())):
                warnings.warn("`where` holds at the centre of no active cell, so it splits none", stacklevel=2)
        splits = self.splits_with(more)
        if step.keys() & {"cells", "boxes", "supports"}:
            own = self.patches[number := self.checked_patch(patch)]
            try:
                keys = read_cells(
                    own.grids[chosen], step, place, own.refined(chosen - 1) if chosen else None, chosen, self.limit
                )
            except InputError as error:
                hint = f" (these count on level {chosen}; for the coarsest, pass level=0)"
                raise InputError(f"{error}{hint * (level is None and chosen > 0)}") from None
            splits[chosen] = united(splits[chosen], self.splits_with({(chosen, number): keys})[chosen])
        if step.keys() & {"split", "breakpoints", "elevate"}:
            splits += self._finer_level(chosen, patches, step)
        if strategy == "macro":
            splits = nested(splits, lambda _, cells: tuple(Region(r.grid, macro_elements(r)) for r in cells))
        return self.with_cells(splits)

    def _finer_level(self, level: int, patches: Sequence[int], step: dict[str, Any]) -> list[Cells]:
        """The level that a step makes in some patches and their neighbours, unless it exists."""
        check_depth(level)
        finer = {n: read_finer_grid(self.patches[n].grids[level], step, f"refine[{level}]") for n in patches}
        if level + 1 < self.levels:
            if any(self.patches[n].grids[level + 1] != grid for n, grid in finer.items()):
                raise InputError(
                    f"refine[{level}]: level {level + 1} exists and is split differently; leave the option out"
                )
            return []
        deeper = [
            replace(patch, grids=(*patch.grids, finer[n]), split=(*patch.split, EMPTY)) if n in finer else patch
            for n, patch in enumerate(self.patches)
        ]
        deeper = matched(deeper, self.interfaces, self.limit) if self.glued else deeper
        return [tuple(patch.refined(-1) for patch in deeper)]

    def cells_where(self, block: Block, where: Callable[..., Any], physical: bool) -> Array:
        """The cells of a block at whose centres a test holds."""
        expect(where, Callable, "where", "a function of the coordinates")
        region = block.cells
        if not len(region.keys):
            return region.keys
        centres = Samples(region.grid, region.indices(), (np.array([0.5]),) * self.directions)
        if physical:
            coordinates = list(self.maps[block.patch](centres).reshape(len(region.keys), -1).T)
        else:
            coordinates = [centres.parameters(n)[:, 0] for n in range(self.directions)]
        try:
            picked = where(*coordinates)
        except (TypeError, ValueError):  # written for single numbers, with `and` or the math module
            picked = np.vectorize(where, otypes=[object])(*coordinates)
        if not np.isin(picked, (False, True)).all():
            raise InputError("where must give true or false for each cell, as `lambda u, v: u + v < 0.5` does")
        return region.keys[np.broadcast_to(np.asarray(picked, dtype=bool), region.keys.shape)]

    def __repr__(self) -> str:
        degree = ", ".join(degree_ranges(self))
        if len(self.patches) > 1:
            start = f"{len(self.patches)} patches, degree ({degree})"
        else:
            start = f"{self.topology}, degree ({degree}), {' x '.join(map(str, self.elements))} cells on level 0"
        return f"<Mesh {start}, {self.levels} level{'s' * (self.levels > 1)}, {self.cell_count} cells in all>"
