"""The hierarchical selection of functions, and exact changes between levels.

Write A for a level's functions with support in the cells that exist on it, and D for those with support in the
cells that it splits. The active functions are A without D. Two substitutions link the levels:

- Pull. A spline's coefficient on a level is its own hierarchical coefficient plus what the two-scale relation
  brings from the level before. Truncation is nothing but leaving out the second part for functions in A.
- Push. A function in D is the combination of its children, all of which lie in the next level's A.

The derivative is pulled in the THB basis and pushed in the HB basis. Either way only functions beside an
interface are substituted.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from derham.algebra._arrays import EMPTY, Array, distinct, locate
from derham.algebra._matrix import Entries, RationalMatrix, assemble
from derham.complexes._level import Level
from derham.complexes._pole import POLAR_COUNTS, Pole, barycentric
from derham.mesh._geometry import first_ring
from derham.mesh._lattice import Grid, Region
from derham.mesh._mesh import Mesh
from derham.mesh._topologies import TOPOLOGIES, End, ends_of


def levels_of(mesh: Mesh, pole: End = End.POLE, grids: Sequence[Grid] | None = None) -> tuple[Level, ...]:
    """The complex of each level, with `pole` at the poles."""
    base = mesh._grids[0]
    poles = tuple(
        Pole(side, pole, base[0], barycentric(first_ring(mesh._geometry, base, side)) if pole is End.POLE else EMPTY)
        for side in TOPOLOGIES[mesh.topology].poles
        if POLAR_COUNTS[pole][0]
    )
    return tuple(Level(grid, ends_of(mesh.topology, mesh.boundary, pole), poles) for grid in grids or mesh._grids)


@dataclass(frozen=True, eq=False)
class Selection:
    """The k-forms of each level that the hierarchy uses, as sorted keys."""

    present: list[Array]  # A
    deactivated: list[Array]  # D
    numbers: list[Array]  # for each function of A, its number in the hierarchical basis; -1 in D
    active: list[Array]
    offsets: list[int]  # where each level's numbers begin; the last is the dimension


def select(levels: Sequence[Level], split: Sequence[Array], k: int) -> Selection:
    """The paper's recursive definition of the active functions."""
    selection = Selection([], [], [], [], [0])
    previous = None
    for level, keys in zip(levels, split, strict=True):
        present = level.functions(k, previous)
        previous = Region(level.grid, keys)
        deactivated = level.functions(k, previous) if len(keys) else EMPTY
        is_active = np.ones(len(present), dtype=bool)
        is_active[present.searchsorted(deactivated)] = False
        selection.present.append(present)
        selection.deactivated.append(deactivated)
        selection.numbers.append(np.where(is_active, is_active.cumsum() + (selection.offsets[-1] - 1), -1))
        selection.active.append(present[is_active])
        selection.offsets.append(selection.offsets[-1] + len(selection.active[-1]))
    return selection


@dataclass(frozen=True, eq=False)
class Hierarchy:
    levels: tuple[Level, ...]
    split: tuple[Array, ...]
    _selections: dict[int, Selection] = field(default_factory=dict)

    @staticmethod
    def of(mesh: Mesh, pole: End = End.POLE) -> Hierarchy:
        return Hierarchy(levels_of(mesh, pole), mesh._split)

    def __getitem__(self, k: int) -> Selection:
        if k not in self._selections:
            self._selections[k] = select(self.levels, self.split, k)
        return self._selections[k]

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return tuple(self[k].offsets[-1] for k in range(3))

    def number(self, k: int, level: int, keys: Array) -> Array:
        """The number of each function in the hierarchical basis, or -1 if it is not active."""
        position = locate(self[k].active[level], keys)
        return np.where(position < 0, -1, position + self[k].offsets[level])

    def d(self, k: int, truncated: bool) -> RationalMatrix:
        shape = (self.dims[k + 1], self.dims[k])
        terms = []
        for n, level in enumerate(self.levels):
            if truncated:
                rows, keys, values = level.d(k, self[k + 1].active[n])
                terms.append(Entries(rows + self[k + 1].offsets[n], keys, values))
            else:
                rows, keys, values = level.d(k, self[k + 1].present[n])
                columns = self.number(k, n, keys)
                terms.append(Entries(columns, self[k + 1].present[n][rows], values).where(columns >= 0))
        if truncated:
            return assemble(shape, *(part for parts in self.pull(k, terms, truncated) for part in parts))
        return assemble(shape, *(part.transposed() for parts in self.push(k + 1, terms) for part in parts))

    def coefficients(self, k: int, terms: Sequence[Entries], counts: Sequence[int], truncated: bool) -> list[RationalMatrix]:
        """`pull`, as one matrix of `counts[level]` rows for each level."""
        pulled = self.pull(k, terms, truncated)
        return [assemble((count, self.dims[k]), *parts) for count, parts in zip(counts, pulled, strict=True)]

    def pull(self, k: int, terms: Sequence[Entries], truncated: bool) -> list[list[Entries]]:
        """Rewrite linear forms in each level's coefficients as forms in the hierarchical coefficients.

        For THB none of the functions named may be in D. None that is nonzero on an active cell is.
        """

        def parents(level: int, keys: Array) -> Entries:
            return self.levels[level].two_scale(self.levels[level - 1], k, keys)

        return self._substitute(k, terms, range(len(terms) - 1, -1, -1), parents, truncated)

    def push(self, k: int, terms: Sequence[Entries]) -> list[list[Entries]]:
        """Rewrite combinations of each level's functions in A as combinations of HB functions."""

        def children(level: int, keys: Array) -> Entries:
            coarse, fine = self.levels[level : level + 2]
            candidates = fine.functions(k, coarse.support(k, keys))
            rows, parents, weights = fine.two_scale(coarse, k, candidates)
            position = locate(keys, parents)
            return Entries(position, candidates[rows], weights).where(position >= 0)

        return self._substitute(k, terms, range(len(terms)), children, True)

    def _substitute(
        self, k: int, terms: Sequence[Entries], order: range, step: Callable[[int, Array], Entries], stop_at_active: bool
    ) -> list[list[Entries]]:
        """Walk the levels in `order` to learn which keys need a `step` to the next, then back to put them in."""
        plan, carried = [], Entries.join([])
        for level in order:
            own, passed = [], []
            for part in (terms[level], carried):
                number = self.number(k, level, part.columns)
                missing = number < 0
                if not missing.any() and stop_at_active:
                    own.append(part._replace(columns=number))
                else:
                    own.append(part._replace(columns=number).where(~missing))
                passed.append(part.where(missing.nonzero()[0]) if stop_at_active else part)
            keys = distinct(passed[0].columns, passed[1].columns)
            plan.append((level, own, passed, keys))
            carried = step(level, keys) if len(keys) and level != order[-1] else Entries.join([])

        result: list[list[Entries]] = [[] for _ in terms]
        onward: list[Entries] = []
        for level, own, passed, keys in reversed(plan):
            result[level], inherited = [own[0]], [own[1]]
            if onward and len(keys):
                matrix = assemble((len(keys), self[k].offsets[-1]), *onward)
                for target, part in zip((result[level], inherited), passed, strict=True):
                    if len(part.rows):
                        target.append(part._replace(columns=keys.searchsorted(part.columns)).times(matrix))
            onward = inherited
        return result

    def uncovered(self, level: int) -> Array:
        return self.levels[level].uncovered(self.split[level], self[0].deactivated[level])
