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

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import chain, pairwise

import numpy as np

from derham.algebra import (
    BLOCK,
    EMPTY,
    Array,
    Entries,
    Numbering,
    RationalMatrix,
    assemble,
    contains,
    distinct,
    factorize,
    locate,
)
from derham.complexes._glued import Glued
from derham.complexes._level import Level
from derham.complexes._pole import POLAR_COUNTS, Pole, barycentric
from derham.domain import Cells, End, Layout, Region, ends_of
from derham.geometry import first_rings

Terms = Sequence[Iterable[Entries]]  # by level, in any number of pieces; columns are keys of that level


def levels_of(mesh: Layout, pole: End = End.POLE, splits: Sequence[Cells] | None = None) -> tuple[Glued, ...]:
    """The complex of each level of the mesh, or of those that some cells are on, with `pole` at the poles.

    Collapsed sides follow the poles where those are free or clamped.
    """
    if not POLAR_COUNTS[pole][0] and mesh.collapsed:
        mesh = mesh.without_collapse(clamped=pole is End.CLAMPED)
    patches, level, rings = [], cache(Level), first_rings(mesh) if pole is End.POLE else {}
    for n, patch in enumerate(mesh.patches):
        ends = ends_of(patch.topology, patch.essential, pole)
        poles = tuple(
            Pole(side, pole, patch.grids[0][0], barycentric(rings[n, side]) if rings else EMPTY)
            for side in patch.poles
            if POLAR_COUNTS[pole][0]
        )
        patches.append([level(cells[n].grid, ends, poles) for cells in splits or mesh.splits])
    joints = tuple(joint[:2] for joint in mesh.joints)
    return tuple(Glued(of_level, mesh.faces, joints) for of_level in zip(*patches, strict=True))


@dataclass(frozen=True, eq=False)
class Selection:
    """The k-forms of each level that the hierarchy uses, as sorted keys."""

    present: list[Array]  # A
    deactivated: list[Array]  # D
    active: list[Array]
    numbering: list[Numbering]  # of the active ones
    offsets: list[int]  # where each level's numbers begin; the last is the dimension


def children(coarse: Glued, fine: Glued, k: int, keys: Array) -> Entries:
    """Some coarse k-forms (rows) as combinations of fine ones (columns, as keys)."""
    candidates = fine.functions(k, coarse.support(k, keys))
    rows, parents, weights = fine.two_scale(coarse, k, candidates)
    position = locate(keys, parents)
    return Entries(position, candidates[rows], weights).where(position >= 0)


def select(levels: Sequence[Glued], splits: Sequence[Cells], k: int, among: Sequence[Array] = ()) -> Selection:
    """The paper's recursive definition of the active functions, perhaps `among` some of each level."""
    selection = Selection([], [], [], [], [0])
    for n, (level, split) in enumerate(zip(levels, splits, strict=True)):
        present, deactivated = level.functions(k, splits[n - 1] if n else None), level.functions(k, split)
        if among:
            present, deactivated = (keys[contains(among[n], keys)] for keys in (present, deactivated))
        is_active = np.ones(len(present), dtype=bool)
        is_active[present.searchsorted(deactivated)] = False
        selection.present.append(present)
        selection.deactivated.append(deactivated)
        selection.active.append(present[is_active])
        selection.numbering.append(Numbering(selection.active[-1], selection.offsets[-1]))
        selection.offsets.append(selection.offsets[-1] + len(selection.active[-1]))
    return selection


def descendants(levels: Sequence[Glued], splits: Sequence[Cells], k: int) -> list[Array]:
    """A of the simplified space: on each level, only the children of the functions deactivated on the one before."""
    found = [levels[0].functions(k)]
    for (coarse, fine), split in zip(pairwise(levels), splits, strict=False):
        inside = coarse.functions(k, split)
        found.append(distinct(children(coarse, fine, k, inside[contains(found[-1], inside)]).columns))
    return found


@dataclass(frozen=True, eq=False)
class Hierarchy:
    levels: tuple[Glued, ...]
    splits: tuple[Cells, ...]
    simplified: tuple[Glued, ...] = ()  # for that space, the levels under natural conditions
    _selections: dict[int, Selection] = field(default_factory=dict)

    @staticmethod
    def of(mesh: Layout, pole: End = End.POLE, finer: Sequence[Cells] = ()) -> Hierarchy:
        """Of a mesh, followed by the levels of any `finer` cells, with nothing split on them."""
        splits = (*mesh.splits, *(tuple(Region(grid, EMPTY) for grid, _ in cells) for cells in finer))
        natural = levels_of(mesh.natural, pole, splits) if mesh.space == "simplified" else ()
        return Hierarchy(levels_of(mesh, pole, splits), splits, natural)

    @staticmethod
    def whole(level: Glued) -> Hierarchy:
        """Of one level alone."""
        return Hierarchy((level,), (tuple(Region(own.grid, EMPTY) for own in level.patches),))

    def __getitem__(self, k: int) -> Selection:
        if k not in self._selections:
            among = descendants(self.simplified, self.splits, k) if self.simplified else ()
            self._selections[k] = select(self.levels, self.splits, k, among)
        return self._selections[k]

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return tuple(map(self.dim, range(len(self.levels[0].origins))))

    def dim(self, k: int) -> int:
        """One of the `dims`, without selecting the forms of other degrees."""
        return self[k].offsets[-1]

    def number(self, k: int, level: int, keys: Array) -> Array:
        """The number of each function in the hierarchical basis, or -1 if it is not active."""
        return self[k].numbering[level](keys)

    def _incidence(self, k: int, level: int, keys: Array) -> Iterator[Entries]:
        """The rows of a level's own d for the (k + 1)-forms with these keys, block by block."""
        for start in range(0, len(keys), BLOCK):
            yield self.levels[level].d(k, keys[start : start + BLOCK]).shifted(start)

    def thb_d(self, k: int, rows: Array | None = None) -> RationalMatrix:
        """All of it, or the rows with some sorted numbers."""
        keys, offsets = self[k + 1].active, self[k + 1].offsets
        if rows is not None:
            cuts = rows.searchsorted(offsets).tolist()
            keys, offsets = [keys[n][rows[slice(*cut)] - offsets[n]] for n, cut in enumerate(pairwise(cuts))], cuts

        def of_level(level: int) -> Iterator[Entries]:
            return (terms.shifted(offsets[level]) for terms in self._incidence(k, level, keys[level]))

        terms = list(map(of_level, range(len(self.levels))))
        return assemble((offsets[-1], self.dims[k]), *self.pull(k, terms, True))

    def hb_derivatives(self, k: int) -> RationalMatrix:
        """The transpose of d in the HB basis: each row is the derivative of a k-form."""

        def rows(level: int) -> Iterator[Entries]:
            keys = self[k + 1].present[level]
            for terms in self._incidence(k, level, keys):
                numbers = self.number(k, level, terms.columns)
                yield Entries(numbers, keys[terms.rows], terms.values).where(numbers >= 0)

        terms = list(map(rows, range(len(self.levels))))
        return assemble((self.dims[k], self.dims[k + 1]), *self.push(k + 1, terms))

    def pull(self, k: int, terms: Terms, truncated: bool) -> list[Entries]:
        """Rewrite linear forms in each level's coefficients as forms in the hierarchical coefficients.

        For THB none of the functions named may be in D. None that is nonzero on an active cell is.
        """

        def parents(level: int, keys: Array) -> Entries:
            return self.levels[level].two_scale(self.levels[level - 1], k, keys)

        return self._substitute(k, terms, range(len(terms) - 1, -1, -1), parents, truncated)

    def push(self, k: int, terms: Terms) -> list[Entries]:
        """Rewrite combinations of each level's functions in A as combinations of HB functions."""

        return self._substitute(
            k, terms, range(len(terms)), lambda n, keys: children(self.levels[n], self.levels[n + 1], k, keys), True
        )

    def _substitute(
        self,
        k: int,
        terms: Terms,
        order: range,
        step: Callable[[int, Array], Entries],
        stop_at_active: bool,
    ) -> list[Entries]:
        """Walk the levels in `order`: number the terms on active functions, and `step` the others to the next level."""
        numbered, carried = [], Entries.join([])
        for level in order:
            passed = []
            for part in chain(terms[level], [carried]):
                number = self.number(k, level, part.columns)
                numbered.append(part._replace(columns=number).where(number >= 0).narrow())
                passed.append(part.where((number < 0).nonzero()[0]) if stop_at_active else part)
            rows, columns, values = carried = Entries.join(passed)
            if len(rows) and level != order[-1]:
                keys, position = factorize(columns)
                onward = step(level, keys)
                targets, target = factorize(onward.columns)
                # Adding up before each step keeps the number of terms from multiplying level after level.
                summed = assemble((int(rows.max()) + 1, len(keys)), Entries(rows, position, values)).terms
                carried = summed.times(assemble((len(keys), len(targets)), onward._replace(columns=target)))
                carried = carried._replace(columns=targets[carried.columns])
        return numbered

    def uncovered(self, level: int) -> Cells:
        known = self[0].deactivated[level] if 0 in self._selections else None
        return self.levels[level].uncovered(self.splits[level], known)
