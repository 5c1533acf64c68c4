"""The forms that stay bounded at a collapsed side.

Let ρ lead away from the side, and θ have no length on it. The gluing leaves a form with dθ∧dρ on the first ring of
splines, and in space that grows like 1 / ρ. So those coefficients are set to zero, in a form and in its derivative. The
second demand ties each spline with dθ on the next ring to a difference of two splines with dρ.

What goes is a sum of pairs ω, dω, so the Betti numbers stay. This is tested and not assumed: on a mesh too coarse to
hold such pairs, nothing goes.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from derham.algebra import (
    EMPTY,
    Array,
    Entries,
    RationalMatrix,
    Rationals,
    Vector,
    assemble,
    combine,
    contains,
    distinct,
    eliminate,
    nonzero_rows,
    objects,
    rank,
    take_rows,
)
from derham.complexes._hierarchy import Hierarchy
from derham.domain import Collapse

_FIRST, _NEXT = 1, 2  # the interlocking numbers of D_0 and B_1, counted from the side


@dataclass(frozen=True, eq=False)
class Bounded:
    """A subcomplex of a hierarchy. A form in it is known by its coefficients on the functions that are `kept`."""

    hierarchy: Hierarchy
    collapsed: tuple[tuple[Collapse, ...], ...]  # by patch
    truncated: bool = True
    _found: dict[int, tuple[Array, RationalMatrix]] = field(default_factory=dict)

    def _ring(self, k: int, depth: int) -> Array:
        """The numbers of the k-forms at that depth from a collapsed side that have a differential with no length."""
        selection, found = self.hierarchy[k], [EMPTY]
        for glued, keys, offset in zip(self.hierarchy.levels, selection.active, selection.offsets, strict=False):
            owner, pieces = glued.pieces(k, keys)
            for patch, first, own in glued.by_patch(k, pieces):
                for part, positions, index in glued.patches[patch].tensor_parts(k, own):
                    for (n, end), along in self.collapsed[patch]:
                        if part.kinds[n] == depth % 2 and any(part.kinds[m] for m in along):
                            at = index[n] == (part.shape[n] - 1 - depth // 2 if end else depth // 2)
                            found.append(offset + owner[first + positions[at]])
        return distinct(*found)

    @cached_property
    def _unbounded(self) -> list[Array]:
        return [self._ring(k, _FIRST) if k > 1 else EMPTY for k in range(len(self.hierarchy.dims))]

    def _demands(self, k: int, truncated: bool) -> RationalMatrix:
        """The rows of d that must vanish, without the columns that vanish anyway."""
        hierarchy, rows = self.hierarchy, self._unbounded[k + 1]
        matrix = self._rows[k] if truncated else take_rows(hierarchy.hb_derivatives(k).T, rows)
        return RationalMatrix(matrix.shape, matrix.terms.where(~contains(self._unbounded[k], matrix.terms.columns)))

    @cached_property
    def _rows(self) -> list[RationalMatrix]:
        return [self.hierarchy.thb_d(k, rows) for k, rows in enumerate(self._unbounded[1:])]

    @cached_property
    def pairs(self) -> tuple[int, ...] | None:
        """By how much the rank of each d falls. None if nothing goes, because the Betti numbers would change."""
        if not any(self.collapsed):
            return (0,) * (len(self.hierarchy.levels[0].patches[0].grid))
        ranks = tuple(map(rank, self._rows))
        tied = [*(rank(self._demands(k, True)) for k in range(len(ranks))), 0]
        lost = [len(unbounded) + count for unbounded, count in zip(self._unbounded, tied, strict=True)]
        return ranks if lost == list(map(sum, pairwise([0, *ranks, 0]))) else None

    def lost(self, k: int) -> int:
        """How many k-forms go."""
        return sum([0, *(self.pairs or ())][k : k + 2])

    def _tied(self, k: int, truncated: bool, preferred: Array) -> dict[int, Vector]:
        """The coefficients that the demands decide, each in terms of the free ones."""
        if k + 1 == len(self._unbounded):
            return {}
        demands = self._demands(k, truncated)
        others = set(np.setdiff1d(demands.terms.columns, preferred).tolist())
        pivots, left = eliminate(nonzero_rows(demands), others)
        tied: dict[int, Vector] = {}
        for pivot, rest in reversed(pivots + eliminate(left)[0]):
            tied[pivot] = {n: value for n, value in rest.items() if n not in tied}
            for n in rest.keys() - tied[pivot].keys():
                tied[pivot] = combine(tied[pivot], rest[n], tied[n])
        return tied

    def _basis(self, k: int) -> tuple[Array, RationalMatrix]:
        if k not in self._found:
            tied = self._tied(k, True, self._ring(k, _NEXT))
            if not self.truncated:
                tied = self._tied(k, False, np.array(list(tied)))
            kept = np.delete(np.arange(self.hierarchy.dim(k)), [*self._unbounded[k], *tied])
            places = np.array([(row, n) for row, vector in tied.items() for n in vector], dtype=np.int64).reshape(-1, 2)
            values = Rationals.of(objects(value for vector in tied.values() for value in vector.values()))
            ties = Entries(places[:, 0], kept.searchsorted(places[:, 1]), values.interned())
            basis = assemble((self.hierarchy.dim(k), len(kept)), Entries.ones(kept, np.arange(len(kept))), ties)
            self._found[k] = kept, basis
        return self._found[k]

    def kept(self, k: int) -> Array:
        """The numbers in the hierarchy of the k-forms here."""
        return self._basis(k)[0] if self.lost(k) else np.arange(self.hierarchy.dim(k))

    def acting(self, matrix: RationalMatrix, k: int) -> RationalMatrix:
        """A matrix that acts on the hierarchy's k-forms, as one that acts on those here."""
        return matrix @ self._basis(k)[1] if self.lost(k) else matrix

    def giving(self, matrix: RationalMatrix, k: int) -> RationalMatrix:
        """A matrix whose columns are bounded k-forms of the hierarchy, with their coefficients here."""
        return take_rows(matrix, self.kept(k)) if self.lost(k) else matrix

    def holds(self, matrix: RationalMatrix, k: int) -> bool:
        """Whether the columns are bounded."""
        return not self.lost(k) or self._basis(k)[1] @ self.giving(matrix, k) == matrix
