"""The mesh."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from derham import _limits
from derham._errors import InputError, expect
from derham.algebra._arrays import EMPTY, Array, contains, distinct
from derham.mesh import _fields as fields
from derham.mesh._directions import read_base_grid, read_finer_grid, write_base_grid, write_finer_grid
from derham.mesh._geometry import Geometry, control_net, read_geometry
from derham.mesh._lattice import Grid, Region, as_boxes, cell_shape
from derham.mesh._map import Map, Samples
from derham.mesh._steps import STEP_KEYS, check_size, estimated_functions, macro_elements, read_cells
from derham.mesh._topologies import TOPOLOGIES

FORMAT = 1
_KEYS = ("format", "topology", "degree", "elements", "breakpoints", "regularity", "boundary", "refine", "geometry")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Mesh:
    """A domain, its splines on level 0, and the cells that are split on each level.

    The arguments are the keys of the mesh file. A mesh never changes: `refine` returns a new one.

    >>> mesh = Mesh("disk", 3, [16, 10]).refine(boxes=[[0, 2, 4, 6]])
    >>> mesh
    <Mesh disk, degree (3, 3), 16 x 10 cells on level 0, 2 levels, 208 cells in all>
    >>> mesh.to_dict()["refine"]
    [{'boxes': [[0, 2, 4, 6]]}]
    """

    topology: str
    boundary: str
    _grids: tuple[Grid, ...]
    _split: tuple[Array, ...]  # the cells split on each level; empty on the last
    _geometry: Geometry
    _limit: int

    def __init__(
        self,
        topology: str,
        degree: int | Sequence[int],
        elements: int | Sequence[int] | None = None,
        *,
        breakpoints: Sequence[Sequence[Any]] | None = None,
        regularity: int | Sequence[int | Sequence[int]] | None = None,
        boundary: str = "natural",
        refine: Sequence[Mapping[str, Any]] = (),
        geometry: Mapping[str, Any] | None = None,
        format: int = FORMAT,
        max_functions: int = _limits.FUNCTIONS,
    ) -> None:
        given = (format, topology, degree, elements, breakpoints, regularity, boundary, refine, geometry)
        vars(self).update(vars(Mesh.from_dict(dict(zip(_KEYS, given, strict=True)), max_functions=max_functions)))

    @staticmethod
    def from_dict(description: Mapping[str, Any], *, max_functions: int = _limits.FUNCTIONS) -> Mesh:
        """The mesh that a file with these keys describes."""
        _check_format(description)
        spec = fields.table(description, "", _KEYS)
        for key in ("topology", "degree"):
            if key not in spec:
                raise InputError(f"missing key {key!r}; every mesh needs 'topology', 'degree' and 'elements'")
        topology = fields.choice(spec["topology"], "topology", TOPOLOGIES)
        boundary = fields.choice(spec.get("boundary", "natural"), "boundary", ("natural", "essential"))
        grids, split = [read_base_grid(spec, topology)], list[Array]()
        check_size(estimated_functions(grids, split), max_functions, "elements")
        geometry = read_geometry(spec.get("geometry", {}), topology, grids[0])
        for level, entry in enumerate(fields.items(spec.get("refine", []), "refine")):
            place = f"refine[{level}]"
            step = fields.table(entry, place, STEP_KEYS)
            previous = Region(grids[level - 1], split[-1]) if level else None
            split.append(read_cells(grids[level], step, place, previous, level, max_functions))
            grids.append(_finer_grid(grids, step))
        mesh = object.__new__(Mesh)
        vars(mesh).update(topology=topology, boundary=boundary, _geometry=geometry, _limit=max_functions)
        return mesh._with(split, grids)

    def _with(self, split: Sequence[Array], grids: Sequence[Grid] | None = None) -> Mesh:
        """The same domain with other cells split. They must be nested; missing levels are made by bisection."""
        split = [keys for keys in split if len(keys)]
        levels = list(grids or self._grids)[: len(split) + 1]
        while len(levels) <= len(split):
            levels.append(_finer_grid(levels, {}))
        check_size(estimated_functions(levels, split), self._limit, "refine")
        mesh = object.__new__(Mesh)
        vars(mesh).update({name: getattr(self, name) for name in ("topology", "boundary", "_geometry", "_limit")})
        vars(mesh).update(_grids=tuple(levels), _split=(*split, EMPTY))
        return mesh

    def to_dict(self) -> dict[str, Any]:
        """The content of the mesh file."""
        spec = {"format": FORMAT, "topology": self.topology, **write_base_grid(self._grids[0])}
        spec["boundary"] = self.boundary
        spec["refine"] = [
            {"boxes": as_boxes(self._refined(level)).tolist(), **write_finer_grid(*self._grids[level : level + 2])}
            for level in range(self.levels - 1)
        ]
        geometry = self._geometry.written()
        return spec | {"geometry": geometry} if geometry else spec

    @property
    def degree(self) -> tuple[int, ...]:
        return tuple(knots.degree for knots in self._grids[0])

    @property
    def elements(self) -> tuple[int, ...]:
        """The cells per direction on level 0."""
        return cell_shape(self._grids[0])

    @property
    def levels(self) -> int:
        """The number of levels: 1 without refinement."""
        return len(self._grids)

    def split_cells(self, level: int) -> Array:
        """The cells of a level that are split, as rows [i, j]."""
        return np.column_stack(self._refined(self._level(level)).indices())

    def active_cells(self, level: int) -> Array:
        """The cells of a level that exist and are not split, as rows [i, j] with i running fastest."""
        return np.column_stack(self._active[self._level(level)].indices())

    def _level(self, level: int) -> int:
        level = fields.integer(level, "level", least=0)
        if level >= self.levels:
            raise InputError(f"level = {level} does not exist; this mesh has levels 0 to {self.levels - 1}")
        return level

    def _refined(self, level: int) -> Region:
        return Region(self._grids[level], self._split[level])

    @cached_property
    def _active(self) -> tuple[Region, ...]:
        present = [np.arange(math.prod(self.elements))]
        present += [self._refined(level).on(grid).keys for level, grid in enumerate(self._grids[1:])]
        return tuple(
            Region(grid, keys[~contains(split, keys)])
            for grid, keys, split in zip(self._grids, present, self._split, strict=True)
        )

    @cached_property
    def _map(self) -> Map:
        return Map(self._grids[0], control_net(self._geometry, self.topology, self._grids[0]))

    def refine(
        self,
        *,
        cells: Any = None,
        boxes: Any = None,
        supports: Any = None,
        where: Callable[..., Any] | None = None,
        physical: bool = False,
        level: int | None = None,
        split: int | Sequence[int] | None = None,
        breakpoints: Sequence[Sequence[Any]] | None = None,
        strategy: str = "cells",
    ) -> Mesh:
        """A mesh with more cells split.

        `cells`, `boxes` and `supports` are as in the mesh file, on `level`, by default the finest. `where` takes
        arrays of coordinates of cell centres, parametric or else `physical`, and picks active cells on `level`,
        by default on all. `split` or `breakpoints` shape a newly made level. With `strategy="macro"` every
        refined region is then grown to whole macro-elements of p + 1 cells a side.

        >>> Mesh("square", 2, 6).refine(where=lambda u, v: u + v < 0.2, strategy="macro").to_dict()["refine"]
        [{'boxes': [[0, 0, 3, 3]]}]
        """
        chosen = self.levels - 1 if level is None else self._level(level)
        place = f"refine[{chosen}]"
        step = fields.table(
            dict(zip(STEP_KEYS, (cells, boxes, supports, split, breakpoints), strict=True)), place, STEP_KEYS
        )
        strategy = fields.choice(strategy, "strategy", ("cells", "macro"))
        grids, keys = list(self._grids), list(self._split)
        previous = self._refined(chosen - 1) if chosen else None
        try:
            listed = read_cells(grids[chosen], step, place, previous, chosen, self._limit)
        except InputError as error:
            hint = f" (these count on level {chosen}; for the coarsest, pass level=0)" * (level is None and chosen > 0)
            raise InputError(f"{error}{hint}") from None
        keys[chosen] = distinct(keys[chosen], listed)
        if where is not None:
            for n in range(self.levels) if level is None else [chosen]:
                keys[n] = distinct(keys[n], self._cells_where(n, where, physical))
        if split is not None or breakpoints is not None:
            finer = _finer_grid(grids[: chosen + 1], step)
            if grids[chosen + 1 : chosen + 2] not in ([], [finer]):
                raise InputError(f"{place}: level {chosen + 1} exists and is split differently; leave the option out")
            grids[chosen + 1 : chosen + 2] = [finer]
        if strategy == "macro":
            keys = self._grown(keys, lambda _, region: macro_elements(region))
        return self._with(keys, grids)

    def _cells_where(self, level: int, where: Callable[..., Any], physical: bool) -> Array:
        expect(where, Callable, "where", "a function of the coordinates")
        region = self._active[level]
        centres = Samples(region.grid, region.indices(), (np.array([0.5]),) * 2)
        coordinates = self._map(centres)[:, 0, 0].T if physical else [centres.parameters(n)[:, 0] for n in (0, 1)]
        try:
            picked = where(*coordinates)
        except (TypeError, ValueError):  # written for single numbers, with `and` or the math module
            picked = np.vectorize(where, otypes=[object])(*coordinates)
        if not np.isin(picked, (False, True)).all():
            raise InputError("where must give true or false for each cell, as `lambda u, v: u + v < 0.5` does")
        return region.keys[np.broadcast_to(np.asarray(picked, dtype=bool), region.keys.shape)]

    def _grown(self, split: Sequence[Array], grow: Callable[[int, Region], Array] | None = None) -> list[Array]:
        """Grow the split cells of each level, finest first, and split the ancestors that the new ones need."""
        grown = list(split)
        for level in reversed(range(len(grown))):
            if level + 1 < len(grown):
                needed = Region(self._grids[level + 1], grown[level + 1]).on(self._grids[level])
                grown[level] = distinct(grown[level], needed.keys)
            if grow and len(grown[level]):
                grown[level] = grow(level, Region(self._grids[level], grown[level]))
        return grown

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mesh) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        split = tuple(tuple(keys.tolist()) if keys.dtype == object else keys.tobytes() for keys in self._split)
        return self.topology, self.boundary, self._grids, self._geometry, split

    def __repr__(self) -> str:
        return (
            f"<Mesh {self.topology}, degree {self.degree}, {self.elements[0]} x {self.elements[1]} cells on level 0, "
            f"{self.levels} level{'s' * (self.levels > 1)}, "
            f"{sum(len(region.keys) for region in self._active)} cells in all>"
        )


def _check_format(description: object) -> None:
    """Look at the version first: a newer file may have keys that this release does not know."""
    for key, value in description.items() if isinstance(description, Mapping) else ():
        if (
            fields.normal_word(str(key)) == "format"
            and value is not None
            and fields.integer(value, "format", 1) > FORMAT
        ):
            raise InputError(
                f"format = {value} is newer than the format {FORMAT} that this derham reads; upgrade derham"
            )


def _finer_grid(grids: Sequence[Grid], step: dict[str, Any]) -> Grid:
    place = f"refine[{len(grids) - 1}]"
    if len(grids) > _limits.STEPS:
        raise InputError(f"{place}: refinement is deeper than the limit of {_limits.STEPS} steps")
    return read_finer_grid(grids[-1], step, place)
