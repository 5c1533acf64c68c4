"""Sparse factorisation of symmetric positive definite matrices."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from derham.algebra._arrays import Array

Solver = Callable[[Array], Array]

# On very small cells, rounding can make a curl-curl matrix indefinite along gradients. This much more on the
# scaled diagonal prevents that, and costs each cell no more energy than rounding does.
_GUARD = 1e-14


def superlu(matrix: sparse.csc_array) -> Solver:
    """SuperLU told that the matrix is definite: a symmetric ordering and no pivoting."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def equilibrated(matrix: sparse.csr_array) -> tuple[Array, sparse.csc_array]:
    scale = 1 / np.sqrt(matrix.diagonal())
    scaling = sparse.diags_array(scale)
    return scale, (scaling @ matrix @ scaling + _GUARD * sparse.eye_array(len(scale))).tocsc()


def factor(matrix: sparse.csr_array) -> Solver:
    """A function that solves for a vector, or for the columns of an array."""
    if not matrix.shape[0]:
        return lambda right: right
    scale, scaled = equilibrated(matrix)
    solve = superlu(scaled)
    return lambda right: (solve((right.T * scale).T).T * scale).T
