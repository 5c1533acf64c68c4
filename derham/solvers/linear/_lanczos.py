"""The block Lanczos method, with thick restarts.

From b starting vectors it finds up to b copies of a multiple eigenvalue. ARPACK has one, so that it finds further
copies only by rounding, and a second run must look for what the first has missed.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from derham.algebra import Array
from derham.assembly import Solver
from derham.solvers.linear._matrices import Matrices

_BLOCK = 4  # starting vectors
_MULTIPLE = 1e-6  # eigenvalues this close may hide each other
_TOLERANCE = 1e-8  # of a residual, relative to the gap: about the vector's error
_ENOUGH = 1e-12  # of a residual, relative to its eigenvalue, whatever the gap
_PATIENCE = 40  # restarts in which the residuals must halve


def room(count: int, block: int = _BLOCK) -> int:
    """How many vectors the method holds."""
    return 2 * count + 4 * block + 64


def lanczos(
    solve: Solver, mass: Solver, project: Solver, start: Array, count: int, order: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The eigenvalues of x -> solve(mass(x)) in the range of `project` that come first in an `order`, with vectors.

    Each vector is projected after its cancellation against the basis, or what is left outside would grow at every step.
    """
    block = start.shape[1]
    most = room(count, block)
    basis, weighted = np.empty((2, most, len(start)))  # by rows: orthonormal vectors, and the mass times them
    projected = np.zeros((most, most))  # column n holds the image of vector n in the basis

    def append(size: int, columns: Array, first: int) -> Array:
        """Extend the basis of `size` vectors, and give the coefficients. Those before `first` are about zero."""
        found = np.zeros((size + block, block))
        found[first:size] = weighted[first:size] @ columns
        for n, vector in enumerate(np.ascontiguousarray(project(columns - basis[first:size].T @ found[first:size]).T)):
            for _ in range(4):
                found[: size + n, n] += (overlap := weighted[: size + n] @ vector)
                heavy = mass(vector := vector - overlap @ basis[: size + n])
                if (square := vector @ heavy) > 1e-3 * overlap @ overlap:
                    break
                vector = project(vector)  # much has cancelled again
            else:
                raise linalg.LinAlgError("the basis cannot grow")
            found[size + n, n] = norm = square**0.5
            basis[size + n], weighted[size + n] = vector / norm, heavy / norm
        return found

    append(0, start, 0)
    kept = done = 0  # the vectors kept at a restart, and all whose images are known; one more block follows them
    best, idle = np.inf, 0
    while idle < _PATIENCE:
        while done + 2 * block <= most:
            newest, done = slice(done, done + block), done + block
            first = done - 2 * block if newest.start > kept else 0
            projected[: done + block, newest] = append(done, solve(weighted[newest].T), first)
            values, vectors = linalg.eigh(projected[:done, :done], lower=False)
            values, vectors = values[ranks := order(values)], vectors[:, ranks]
            beyond = projected[done : done + block, :done] @ vectors[:, :count]
            residuals = np.linalg.norm(beyond, axis=0)
            gaps = abs(values[:count, None] - values[min(count + block, done) - 1 :]).min(axis=1)
            if done > count and (residuals <= np.maximum(_TOLERANCE * gaps, _ENOUGH * abs(values[:count]))).all():
                # The images of the Ritz vectors come for free, and are smoother.
                images = np.vstack([vectors[:, :count], beyond / values[:count]])
                return values[:count], basis[: done + block].T @ images
        worst = (residuals / abs(values[:count])).max()
        best, idle = (worst, 0) if worst < best / 2 else (best, idle + 1)
        kept = (count + done) // 2
        for rows in (basis, weighted):
            rows[: kept + block] = np.vstack([vectors[:, :kept].T @ rows[:done], rows[done : done + block]])
        projected[:] = 0
        projected[:kept, :kept], done = np.diag(values[:kept]), kept
    raise linalg.LinAlgError("the Lanczos method does not converge")


def dense_candidates(matrices: Matrices, k: int, count: int, near: float) -> Array:
    """The `candidates` from LAPACK, as codifferentials of (k + 1)-forms. The exact rank says which λ are zero."""
    moments = matrices.d(k).T @ (upper := matrices.mass(k + 1).toarray())
    deltas = linalg.cho_solve(linalg.cho_factor(matrices.mass(k).toarray()), moments)
    first, pencil = len(upper) - matrices.rank(k), moments.T @ deltas
    values, vectors = linalg.eigh(pencil, upper, subset_by_index=[first, (len(upper) if near else first + count) - 1])
    if not values[0] > _MULTIPLE * (pencil.diagonal() / upper.diagonal()).max():
        raise linalg.LinAlgError("rounding may have mixed the modes with the kernel")
    return deltas @ vectors[:, abs(values**0.5 - near).argsort()[:count]]


def candidates(
    matrices: Matrices, k: int, count: int, solve: Solver, project: Solver, shift: float, near: float
) -> Array:
    """The coexact modes whose roots of λ are nearest a number. `solve` inverts K + sM where `project` leads."""

    def order(inverses: Array) -> Array:
        with np.errstate(all="ignore"):  # what stands for no positive λ is not a number, and comes last
            return (abs(np.sqrt(1 / inverses - shift) - near) if near else -inverses).argsort()

    mass, block, available = matrices.mass(k), _BLOCK, matrices.rank(k)
    while room(count, block) < available:
        start = solve(mass @ project(matrices.random(k, block)))
        inverses, vectors = lanczos(solve, mass.dot, project, start, count, order)
        if not (abs(inverses[block - 1 : -1] / inverses[:-block] - 1) < _MULTIPLE).any():
            return vectors
        block *= 2  # an eigenvalue has as many copies as there were starts, so it may have more
    spanning = project(matrices.orthonormal(k, np.diag(1 / np.sqrt(mass.diagonal()))))
    basis = spanning @ linalg.eigh(spanning.T @ (mass @ spanning))[1][:, -available:]  # its eigenvalues are 0 and 1
    inverses, vectors = linalg.eigh((weighted := mass @ basis).T @ solve(weighted))
    return basis @ vectors[:, order(inverses)[:count]]
