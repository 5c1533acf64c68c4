"""The hierarchical selection of functions, and exact changes between levels.

Write A for a level's functions with support in the cells that exist on it, and D for those with support in the
cells that it splits. The active functions are A without D. Two substitutions link the levels:

- Pull. A spline's coefficient on a level is its own hierarchical coefficient plus what the two-scale relation
  brings from the level before. Truncation is nothing but leaving out the second part for functions in A.
- Push. A function in D is the combination of its children, all of which lie in the next level's A.

The derivative is pulled in the THB basis and pushed in the HB basis. Either way only functions beside an
interface are substituted. All levels lie side by side in one `stack`, and are treated at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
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
    integer_type,
    locate,
)
from derham.complexes.levels import POLAR_COUNTS, Glued, Level, Pole, barycentric
from derham.domain import Cells, End, Layout, Region, ends_of
from derham.geometry import first_rings

Step = Callable[
    [Array], tuple[Array, RationalMatrix, Array]
]  # for some keys: those of a matrix's rows, it, its columns'
_KEPT = 1 << 20  # entries of d; a solve wants it after the check, but a large check needs its memory back
_SMALL_LEVEL = 1500  # functions; on smaller ones a call for each level costs more than all rows of K do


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


def _lifted(stack: Glued, patches: int, k: int, by_level: Sequence[Array]) -> Array:
    return np.concatenate([stack.lifted(k, n * patches, keys) for n, keys in enumerate(by_level)])


@dataclass(frozen=True, eq=False)
class Selection:
    """The k-forms that the hierarchy uses, as sorted keys of the stack. The lists have each level's own keys."""

    in_cells: Array  # A
    in_split: Array  # D
    starts: Array  # of the keys of each level, and the end
    origins: Array  # what is added to each level's own keys

    @cached_property
    def keys(self) -> Array:
        """Of the active ones."""
        return np.delete(self.in_cells, self.in_cells.searchsorted(self.in_split))

    @cached_property
    def numbering(self) -> Numbering:
        return Numbering(self.keys, 0)

    @cached_property
    def offsets(self) -> list[int]:
        """Where each level's numbers begin; the last is the dimension."""
        return list(map(int, self.keys.searchsorted(self.starts)))

    def _by_level(self, keys: Array) -> list[Array]:
        parts = zip(
            np.split(keys, keys.searchsorted(self.starts[1:-1])), self.origins, np.diff(self.starts), strict=True
        )
        return [(own - origin).astype(integer_type(2 * size), copy=False) for own, origin, size in parts]

    @cached_property
    def active(self) -> list[Array]:
        return self._by_level(self.keys)

    @cached_property
    def present(self) -> list[Array]:
        return self._by_level(self.in_cells)


def children(coarse: Glued, fine: Glued, k: int, keys: Array, back: int = 0) -> Entries:
    """Some coarse k-forms (rows) as combinations of fine ones (columns, as keys). `back` is as for `two_scale`."""
    under = [*(Region(sheet.grid, EMPTY) for sheet in fine.patches[:back]), *coarse.support(k, keys)]
    candidates = fine.functions(k, under[: len(fine.patches)])
    rows, parents, weights = fine.two_scale(coarse, k, candidates, back)
    position = locate(keys, parents)
    return Entries(position, candidates[rows], weights).where(position >= 0)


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
    _derivatives: dict[int, RationalMatrix] = field(default_factory=dict)
    _steps: dict[tuple[int, bool | None], tuple[Array, RationalMatrix, Array]] = field(default_factory=dict)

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

    @cached_property
    def stack(self) -> Glued:
        return Glued.side_by_side(self.levels)

    @cached_property
    def _split(self) -> Cells:
        return tuple(chain(*self.splits))

    @cached_property
    def _existing(self) -> list[Region | None]:
        """The cells of each sheet: all on level 0, and then those split on the level before."""
        return [*[None] * len(self.splits[0]), *chain(*self.splits[:-1])]

    def select(self, k: int) -> Selection:
        """The paper's recursive definition of the active functions."""
        stack, patches = self.stack, len(self.splits[0])
        found = [stack.functions(k, self._existing), stack.functions(k, self._split)]
        if self.simplified:
            among = _lifted(stack, patches, k, descendants(self.simplified, self.splits, k))
            found = [keys[contains(among, keys)] for keys in found]
        table = stack.forms(k)
        return Selection(found[0], found[1], table.starts[:: patches * len(table.slots)], stack.origins(k)[::patches])

    def __getitem__(self, k: int) -> Selection:
        if k not in self._selections:
            self._selections[k] = self.select(k)
        return self._selections[k]

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return tuple(map(self.dim, range(len(self.levels[0].patches[0].kinds))))

    def dim(self, k: int) -> int:
        """One of the `dims`, without selecting the forms of other degrees."""
        return self[k].offsets[-1]

    def number(self, k: int, level: int, keys: Array) -> Array:
        """The number of each function in the hierarchical basis, or -1 if it is not active."""
        return self[k].numbering(self.stack.lifted(k, level * len(self.splits[0]), keys))

    def _incidence(self, k: int, keys: Array) -> Iterator[Entries]:
        """The rows of the levels' own d for the (k + 1)-forms with these keys, block by block."""
        for start in range(0, len(keys), BLOCK):
            yield self.stack.d(k, keys[start : start + BLOCK]).shifted(start)

    def thb_d(self, k: int, rows: Array | None = None) -> RationalMatrix:
        """All of it, or the rows with some sorted numbers."""
        if rows is None and k in self._derivatives:
            return self._derivatives[k]
        keys = self[k + 1].keys if rows is None else self[k + 1].keys[rows]
        matrix = assemble((len(keys), self.dim(k)), *self.pulled(k, self._incidence(k, keys), True))
        if rows is None and matrix.nnz <= _KEPT:
            self._derivatives[k] = matrix
        return matrix

    def hb_derivatives(self, k: int) -> RationalMatrix:
        """The transpose of d in the HB basis: each row is the derivative of a k-form."""

        def rows(keys: Array) -> Iterator[Entries]:
            for terms in self._incidence(k, keys):
                numbers = self[k].numbering(terms.columns)
                yield Entries(numbers, keys[terms.rows], terms.values).where(numbers >= 0)

        return assemble((self.dim(k), self.dim(k + 1)), *self.pushed(k + 1, rows(self[k + 1].in_cells)))

    def pull(self, k: int, terms: Sequence[Iterable[Entries]], truncated: bool) -> list[Entries]:
        """`pulled`, for terms that are listed by level and in its own keys."""
        patches, parts = len(self.splits[0]), ((n, part) for n, own in enumerate(terms) for part in own)
        lifted = (part._replace(columns=self.stack.lifted(k, n * patches, part.columns)) for n, part in parts)
        return self.pulled(k, lifted, truncated)

    def pulled(self, k: int, terms: Iterable[Entries], truncated: bool) -> list[Entries]:
        """Rewrite linear forms in the levels' coefficients as forms in the hierarchical coefficients.

        For THB none of the functions named may be in D. None that is nonzero on an active cell is.
        """

        def parents(keys: Array) -> Entries:
            first = int(keys.searchsorted(self[k].starts[1]))  # level 0 has none
            return self.stack.two_scale(self.stack, k, keys[first:], len(self.splits[0])).shifted(first)

        def likely() -> Array:
            near = self.stack.functions(k, self._existing, touching=True)
            return near[~contains(self[k].in_cells, near)] if truncated else near

        return self._substitute(k, terms, self._step((k, truncated), parents, likely), truncated)

    def pushed(self, k: int, terms: Iterable[Entries]) -> list[Entries]:
        """Rewrite combinations of the levels' functions in A as combinations of HB functions."""
        onward = partial(children, self.stack, self.stack, k, back=len(self.splits[0]))
        return self._substitute(k, terms, self._step((k, None), onward, lambda: self[k].in_split), True)

    def _step(
        self, name: tuple[int, bool | None], rows: Callable[[Array], Entries], likely: Callable[[], Array]
    ) -> Step:
        """The rows for some keys, as a matrix. A deep mesh of small levels takes all `likely` ones at once."""

        def matrix(keys: Array) -> tuple[Array, RationalMatrix, Array]:
            targets, target = factorize((terms := rows(keys)).columns)
            return keys, assemble((len(keys), len(targets)), terms._replace(columns=target)), targets

        def step(keys: Array) -> tuple[Array, RationalMatrix, Array]:
            if len(self.levels) < 3 or self.dim(name[0]) > _SMALL_LEVEL * len(self.levels):
                return matrix(keys)
            if name not in self._steps:
                self._steps[name] = matrix(distinct(keys, likely()))
            return self._steps[name] if contains(self._steps[name][0], keys).all() else matrix(keys)

        return step

    def _substitute(self, k: int, terms: Iterable[Entries], step: Step, stop_at_active: bool) -> list[Entries]:
        """Number the terms on active functions, and `step` the others to the next level, until none is left."""
        numbered = []
        for _ in self.levels:
            passed = []
            for part in terms:
                number = self[k].numbering(part.columns)
                numbered.append(part._replace(columns=number).where((number >= 0).nonzero()[0]).narrow())
                passed.append(part.where((number < 0).nonzero()[0]) if stop_at_active else part)
            rows, columns, values = Entries.join(passed)
            if not len(rows) or len(self.levels) == 1:
                break
            wanted, position = factorize(columns)
            keys, matrix, targets = step(wanted)
            # Adding up before each step keeps the number of terms from multiplying level after level.
            summed = assemble(
                (int(rows.max()) + 1, len(keys)), Entries(rows, keys.searchsorted(wanted)[position], values)
            )
            carried = summed.terms.times(matrix)
            terms = [carried._replace(columns=targets[carried.columns])]
        return numbered

    def uncovered(self) -> Cells:
        """By sheet."""
        return self.stack.uncovered(self._split, self[0].in_split if 0 in self._selections else None)
