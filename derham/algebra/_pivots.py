"""A largest invertible block of a matrix, and the null vectors on both sides that go with it.

The steps that rank a matrix are kept. Each names its pivots by their numbers in the first matrix, where a component of
columns goes by one member that is no pivot yet. A null vector is free on the rows or columns outside the block, and
the steps fill in the rest of it, last step first.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from derham.algebra._arrays import Array
from derham.algebra._contraction import Contraction, contractions
from derham.algebra._elimination import Pivots, Vector, combine, eliminate, nonzero_rows
from derham.algebra._graphs import flows
from derham.algebra._matrix import Entries, RationalMatrix, assemble, take_rows, without_columns
from derham.algebra._rank import from_columns
from derham.algebra._rationals import Rationals


def _at(vectors: RationalMatrix, names: Array) -> RationalMatrix:
    """Some rows of a matrix with few entries. The name one past the last stands for a row of zeros."""
    position = np.full(vectors.shape[0] + 1, -1)
    position[names] = np.arange(len(names))
    terms = vectors.terms._replace(rows=position[vectors.terms.rows])
    return assemble((len(names), vectors.shape[1]), terms.where(terms.rows >= 0))


def _named(terms: Entries, names: Array) -> Entries:
    return terms._replace(rows=names[terms.rows])


class _Contracted(NamedTuple):
    step: Contraction
    rows: Array  # the names of the step's own
    columns: Array
    roots: Array  # the node that stands for each component

    @property
    def merged(self) -> Array:
        """The columns that are pivots."""
        return np.delete(np.arange(len(self.columns)), self.roots)

    def pivots(self, left: bool) -> Array:
        if left == self.step.transposed:
            return self.columns[self.merged]
        return self.rows[self.step.edges[self.step.forest]]

    def solve(self, left: bool, known: RationalMatrix) -> Entries:
        """The entries at the pivots, from those at the rows or columns that were left."""
        step, tree = self.step, self.step.forest if left != self.step.transposed else None
        if tree is None:  # each column has the value of its root
            at_roots, merged = _at(known, self.columns[self.roots]), self.merged
            return _named(take_rows(at_roots, step.component[merged]).terms, self.columns[merged])
        # The forest's rows must cancel what the other rows add up to in each column.
        sums = _at(known, self.rows).terms.transposed().times(step.matrix).transposed()
        sources = assemble((len(self.columns), known.shape[1]), sums)
        if not sources.nnz:
            return sources.terms
        edge, vector, flow = flows(step.tails[tree], step.heads[tree], self.roots, sources)
        rows = step.edges[tree[edge]]
        weights = step.matrix.terms.values[step.matrix.row_starts[rows]].compact()
        return Entries(self.rows[rows], vector, flow * Rationals(weights.codes, 1 / weights.table))


@dataclass(frozen=True, eq=False)
class _Eliminated:
    """What contraction left, with rows and columns as in the first matrix."""

    matrix: RationalMatrix
    names: tuple[Array, Array]  # of its columns and of its rows

    @cached_property
    def _right(self) -> Pivots:
        return eliminate(nonzero_rows(self.matrix), steady=True)[0]

    @cached_property
    def _left(self) -> Pivots:
        columns = np.array(sorted(column for column, _ in self._right), dtype=np.int64)
        return eliminate(nonzero_rows(take_rows(self.matrix.T, columns)), steady=True)[0]

    def pivots(self, left: bool) -> Array:
        return self.names[left][[pivot for pivot, _ in (self._left if left else self._right)]]

    def solve(self, left: bool, known: RationalMatrix) -> Entries:
        given = _at(known, self.names[left])
        rows = dict(zip(np.unique(given.terms.rows).tolist(), nonzero_rows(given), strict=True))
        for pivot, rest in reversed(pivots := self._left if left else self._right):
            rows[pivot] = Vector()
            for n in rest.keys() & rows.keys():
                rows[pivot] = combine(rows[pivot], rest[n], rows[n])
        found = from_columns(known.shape[1], [rows[pivot] for pivot, _ in pivots])
        return _named(found.terms.transposed(), self.pivots(left))


class Pivoting:
    """The pivots of an exact elimination. `left` chooses the side: rows, and else columns."""

    def __init__(self, matrix: RationalMatrix) -> None:
        self._sizes, self._steps = matrix.shape[::-1], list[_Contracted | _Eliminated]()
        names, transposed = [np.arange(size) for size in self._sizes], False
        for step in contractions(matrix, 0):
            transposed, matrix = step.transposed, step.rest
            rows, columns = names[not transposed], np.append(names[transposed], self._sizes[transposed])
            roots = np.zeros(matrix.shape[1], dtype=np.int64)
            roots[step.component[::-1]] = np.arange(len(columns))[::-1]
            roots[step.component[-1]] = len(columns) - 1
            self._steps.append(_Contracted(step, rows, columns, roots))
            names[not transposed], names[transposed] = rows[step.kept], columns[roots]
        self._steps.append(_Eliminated(matrix.T if transposed else matrix, (names[0], names[1])))

    def pivots(self, left: bool) -> Array:
        """Sorted rows, or columns, that are independent and span the others."""
        found = np.sort(np.concatenate([step.pivots(left) for step in self._steps]))
        return found[found < self._sizes[left]]

    def null(self, left: bool, free: Array) -> RationalMatrix:
        """For each of some rows or columns that are no pivots, the null vector with 1 there and 0 at all the others."""
        known = assemble((self._sizes[left], len(free)), Entries.ones(free, np.arange(len(free))))
        for step in reversed(self._steps) if len(free) else ():
            if len((found := step.solve(left, known)).rows):
                known = assemble(known.shape, known.terms, found)
        return known


class Splitting:
    """Pivots for each map of a complex, such that no vector's entry is a pivot of both its maps.

    The entries that are pivots of neither are as many as the classes of the cohomology. With `dual` the transposed
    maps are eliminated, from the last to the first. Maps are asked for only when they are needed.
    """

    def __init__(self, dims: Sequence[int], maps: Callable[[int], RationalMatrix], dual: bool = False) -> None:
        self._dims, self._maps, self._dual, self._known = dims, maps, dual, dict[int, Pivoting]()

    def _of(self, k: int) -> Pivoting:
        if k not in self._known:
            if k in range(len(self._dims) - 1):
                matrix, before = self._maps(k), k + 1 if self._dual else k - 1
                taken = self._of(before).pivots(True)
                self._known[k] = Pivoting(without_columns(matrix, taken))
            else:
                self._known[k] = Pivoting(assemble((self._dims[0 if k < 0 else -1],) * 2))
        return self._known[k]

    def columns(self, k: int) -> Array:
        """Those of map k that are independent and span its range."""
        return self._of(k).pivots(self._dual)

    def generators(self, k: int) -> tuple[RationalMatrix, RationalMatrix]:
        """Z that map k takes to zero, and C that the transpose of the map before does, with CᵀZ = I."""
        taken = np.append(self.columns(k), self._of(k - 1).pivots(not self._dual))
        free = np.delete(np.arange(self._dims[k]), taken)
        return self._of(k).null(self._dual, free), self._of(k - 1).null(not self._dual, free)
