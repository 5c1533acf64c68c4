"""Exact rank and kernel."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from derham.algebra._arrays import EMPTY, Array
from derham.algebra._contraction import contractions
from derham.algebra._elimination import Vector, back_substitute, eliminate, nonzero_rows
from derham.algebra._matrix import Entries, RationalMatrix, assemble, expect_exact, without_columns
from derham.algebra._rationals import Rationals, objects

_SMALL = 300  # entries; elimination alone is quicker below this


def rank(matrix: RationalMatrix) -> int:
    """The rank over the rationals.

    Rows and columns that look like edges of a graph are contracted with array operations, as long as that
    shrinks the matrix. What remains is eliminated, sparsely at first and by FLINT once it fills in.

    >>> rank(RationalMatrix.from_entries((2, 2), [(0, 0, "1/3"), (0, 1, 1), (1, 0, 1), (1, 1, 3)]))
    1
    """
    expect_exact(matrix, "matrix")
    return _reduce(matrix.T if matrix.shape[0] < matrix.shape[1] else matrix)[0]


def chain_ranks(maps: Sequence[RationalMatrix]) -> list[int]:
    """The ranks of matrices of which each times the one before is zero.

    The vectors that one map gives take any values on its independent rows, and the next map does not see them. So it
    keeps its rank without those columns. For a gradient they are a spanning tree, without which a curl contracts too.
    """
    ranks, gauge = [], EMPTY
    for k, matrix in enumerate(maps):
        found, gauge = _reduce(without_columns(matrix, gauge), spanning=k + 1 < len(maps))
        ranks.append(found)
    return ranks


def _reduce(matrix: RationalMatrix, spanning: bool = False) -> tuple[int, Array]:
    """The rank and, if `spanning`, independent rows: those that contraction used up before it first stalled."""
    found, independent, names = 0, [EMPTY], np.arange(matrix.shape[0] * spanning)
    for step in contractions(matrix, _SMALL):
        if spanning := spanning and not step.transposed:
            independent.append(names[step.edges[step.forest]])
            names = names[step.kept]
        found, matrix = found + step.rank, step.rest
        del step  # and with it the larger matrix
    return found + _rank_of_remainder(matrix), np.concatenate(independent)


def _rank_of_remainder(matrix: RationalMatrix) -> int:
    pivots, dense = eliminate(nonzero_rows(matrix), while_sparse=True)
    columns = sorted({column for row in dense for column in row})
    return len(pivots) + (
        fmpq_mat([[row.get(column, 0) for column in columns] for row in dense]).rank() if dense else 0
    )


def from_columns(length: int, vectors: list[Vector]) -> RationalMatrix:
    rows = np.array([n for vector in vectors for n in vector], dtype=np.int64)
    columns = np.arange(len(vectors)).repeat([len(vector) for vector in vectors])
    values = Rationals.of(objects(value for vector in vectors for value in vector.values()))
    return assemble((length, len(vectors)), Entries(rows, columns, values))


def kernel(matrix: RationalMatrix) -> RationalMatrix:
    """A matrix whose columns are a basis of the kernel.

    >>> kernel(RationalMatrix.from_entries((1, 2), [(0, 0, 2), (0, 1, 1)])).to_sympy().tolist()
    [[-1/2], [1]]
    """
    expect_exact(matrix, "matrix")
    pivots, _ = eliminate(nonzero_rows(matrix))
    free = sorted(set(range(matrix.shape[1])) - {pivot for pivot, _ in pivots})
    return from_columns(matrix.shape[1], [back_substitute(pivots, {column: fmpq(1)}) for column in free])
