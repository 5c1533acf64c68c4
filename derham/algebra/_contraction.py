"""Elimination, by array operations, of the rows that look like edges of a graph.

A row (a, -a) makes two unknowns equal, and a row (a) makes one zero. Take the columns as nodes, with a ground after
them, and such rows as edges. Their rank is that of a spanning forest, and the other rows can be rewritten with one
column for each component that is not grounded. That turns more rows into edges. When it stops doing so, the columns
get their turn.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derham.algebra._arrays import Array, factorize
from derham.algebra._graphs import components, forest
from derham.algebra._matrix import RationalMatrix, assemble
from derham.algebra._rationals import Rationals

_PROGRESS = 50  # pivots; a step that finds fewer, and leaves most entries, has stalled


@dataclass(frozen=True, eq=False)
class Contraction:
    matrix: RationalMatrix
    transposed: bool  # whether its rows are columns of the first matrix
    edges: Array  # the rows that are edges; an edge's first entry is at its tail
    tails: Array
    heads: Array
    component: Array  # of each node
    kept: Array  # the rows of `rest`
    rest: RationalMatrix  # it has a column for each component

    @staticmethod
    def of(matrix: RationalMatrix, transposed: bool) -> Contraction:
        (edges, tails, heads), ground = _edges(matrix), matrix.shape[1]
        count, component = components(ground + 1, tails, heads)
        is_edge = np.zeros(matrix.shape[0], dtype=bool)
        is_edge[edges] = True
        live = component != component[ground]
        rest = matrix.terms.where((~is_edge[matrix.terms.rows] & live[matrix.terms.columns]).nonzero()[0])
        kept, renumbered = factorize(rest.rows)
        rest = rest._replace(rows=renumbered, columns=component[rest.columns])
        return Contraction(matrix, transposed, edges, tails, heads, component, kept, assemble((len(kept), count), rest))

    @property
    def rank(self) -> int:
        """Of the edges."""
        return len(self.component) - self.rest.shape[1]

    @cached_property
    def forest(self) -> Array:
        """The positions of a spanning forest among the edges."""
        return forest(len(self.component), self.tails, self.heads, self.edges)


def contractions(matrix: RationalMatrix, small: int) -> Iterator[Contraction]:
    """Each of what the one before left, or of its transpose, until both stall or at most `small` entries remain."""
    stalls, transposed = 0, False
    while matrix.nnz > small and stalls < 2:
        if stalls:
            matrix, transposed = matrix.T, not transposed
        yield (step := Contraction.of(matrix, transposed))
        stalls = stalls + 1 if step.rest.nnz > 0.95 * matrix.nnz and step.rank <= _PROGRESS else 0
        matrix = step.rest
        del step


def _edges(matrix: RationalMatrix) -> tuple[Array, Array, Array]:
    _, columns, values = matrix.terms
    starts, counts = matrix.row_starts, np.diff(matrix.row_starts)
    singles, pairs = (counts == 1).nonzero()[0], (counts == 2).nonzero()[0]
    pairs = pairs[_opposite(values[starts[pairs]], values[starts[pairs] + 1])]
    edges, ground = np.concatenate([singles, pairs]), matrix.shape[1]
    heads = np.full(len(singles), ground, dtype=np.min_scalar_type(-ground - 1)), columns[starts[pairs] + 1]
    return edges, columns[starts[edges]], np.concatenate(heads)


def _opposite(left: Rationals, right: Rationals) -> Array:
    size = len(left.table)
    pairs, position = factorize(left.codes * np.int64(size) + right.codes)
    return ~(left.table[pairs // size] + right.table[pairs % size]).astype(bool)[position]
