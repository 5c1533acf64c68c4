"""Sparse factorisation of symmetric matrices."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from derham.algebra import Array

Solver = Callable[[Array], Array]

# On very small cells, rounding can make a curl-curl matrix indefinite along gradients. This much more on the
# scaled diagonal prevents that, and costs each cell no more energy than rounding does.
_GUARD = 1e-14
_CHOLMOD_FROM = 100_000  # entries; below this SuperLU is as quick
_CHOLMOD_ROW = 8  # entries; with fewer in a row, its solves are quicker


def superlu(matrix: sparse.csc_array, pivoting: bool = False) -> Solver:
    """SuperLU with a symmetric ordering. A definite matrix needs no pivoting, which costs much fill."""
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.1 * pivoting, options={"SymmetricMode": True}).solve


def has_cholmod() -> bool:
    return find_spec("cvxopt") is not None


def cholmod(matrix: sparse.csc_array) -> Solver:
    """CHOLMOD's supernodal Cholesky factorisation, as CVXOPT ships it."""
    import cvxopt.cholmod

    lower = sparse.tril(matrix, format="coo")
    stored = cvxopt.spmatrix(
        *(cvxopt.matrix(part) for part in (lower.data, lower.row.astype(int), lower.col.astype(int))), matrix.shape
    )
    factors = cvxopt.cholmod.symbolic(stored)
    cvxopt.cholmod.numeric(stored, factors)

    def solve(right: Array) -> Array:
        result = cvxopt.matrix(right)
        if right.size > len(right):  # only its solver for sparse columns takes several, four, in one pass
            result = cvxopt.matrix(cvxopt.cholmod.spsolve(factors, cvxopt.sparse(result)))
        else:
            cvxopt.cholmod.solve(factors, result)
        return np.array(result).reshape(right.shape)

    return solve


def equilibrated(matrix: sparse.csr_array, sizes: Array | None = None) -> tuple[Array, sparse.csc_array]:
    scale = 1 / np.sqrt(matrix.diagonal() if sizes is None else sizes)
    scaled = matrix.tocsc(copy=True)
    scaled.data *= scale[scaled.indices] * scale.repeat(np.diff(scaled.indptr))
    scaled.setdiag((1 if sizes is None else scaled.diagonal()) + _GUARD)
    return scale, scaled


def factor(matrix: sparse.csr_array, sizes: Array | None = None, pivoting: bool = False) -> Solver:
    """A function that solves for a vector, or for the columns of an array.

    An indefinite matrix comes with positive `sizes` that stand for its diagonal.
    """
    if not matrix.shape[0]:
        return lambda right: right
    scale, scaled = equilibrated(matrix, sizes)
    try:
        heavy = sizes is None and scaled.nnz > max(_CHOLMOD_FROM, _CHOLMOD_ROW * len(scale))
        solve = cholmod(scaled) if heavy and has_cholmod() else superlu(scaled, pivoting)
    except ArithmeticError:  # a pivot lost to rounding stops a Cholesky factorisation, and not an LU one
        solve = superlu(scaled)

    def substitute(right: Array) -> Array:
        return (solve((right.T * scale).T).T * scale).T

    return substitute
