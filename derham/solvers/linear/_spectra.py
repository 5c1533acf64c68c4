"""Eigenvalues of the Hodge Laplacian."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from derham.algebra import Array
from derham.assembly import Points, Solver
from derham.base import InputError, inputs
from derham.complexes import Complex, as_complex
from derham.mesh import Mesh
from derham.solvers.linear._cost import poisson_is_cheap
from derham.solvers.linear._iterative import Iterative, operators_for
from derham.solvers.linear._krylov import lobpcg
from derham.solvers.linear._lanczos import lanczos, room
from derham.solvers.linear._laplacian import ILL_CONDITIONED, Operators
from derham.topology import counted

TRUSTED = 1e-4  # the largest correction that the unit eigenvectors may still need
_BLOCK = 4  # starting vectors
_MULTIPLE = 1e-6  # eigenvalues this close may hide each other


def checked_count(count: int, available: int) -> int:
    if (count := inputs.integer(count, "count", least=1)) > available:
        raise InputError(f"count = {count} is more than the {available} nonzero eigenvalues of this mesh")
    return count


def candidates(
    operators: Operators, k: int, count: int, available: int, solve: Solver, project: Solver
) -> tuple[Array, Array]:
    """The lowest eigenvalues of the operator that `solve` inverts, and their vectors. `project` removes its kernel."""
    mass, block = operators.mass(k), _BLOCK
    while room(count, block) < available:
        start = solve(mass @ project(operators.random(k, block)))
        inverses, vectors = lanczos(solve, mass.dot, project, start, count)
        if not (inverses[block - 1 : -1] > inverses[:-block] * (1 - _MULTIPLE)).any():
            return 1 / inverses, vectors
        block *= 2  # an eigenvalue has as many copies as there were starts, so it may have more
    spanning = project(operators.orthonormal(k, np.diag(1 / np.sqrt(mass.diagonal()))))
    basis = spanning @ linalg.eigh(spanning.T @ (mass @ spanning))[1][:, -available:]  # its eigenvalues are 0 and 1
    inverses, vectors = linalg.eigh((weighted := mass @ basis).T @ solve(weighted))
    return 1 / inverses[::-1][:count], basis @ vectors[:, ::-1][:, :count]


def coexact_modes(operators: Iterative, k: int, count: int) -> tuple[Array, Array]:
    """The lowest nonzero λ of (du, dv) = λ (u, v) for k-forms, and their modes, by a block method."""
    harmonic, inverse, mass = operators.harmonic(k), operators.preconditioner(k), operators.mass(k)
    before, size = len(operators.steps), min(count + 3 + count // 5, operators.rank(k))

    def project(u: Array, tolerance: float) -> Array:
        directly = k == 1 and poisson_is_cheap(operators.forms)
        u = operators.without_gradients(u) if directly else operators.without_exact(k, u, tolerance)
        return operators.without(k, harmonic, u)

    start, task = operators.random(k, size), f"{counted(count, 'mode')} of {len(harmonic):,} {k}-forms"
    if 3 * size <= operators.rank(k):  # else smoothing would make them dependent, as it would with the kernel in them
        start = inverse(mass @ project(start, 1e-8))
    values, u, steps = lobpcg(partial(operators.times_stiffness, k), mass.dot, inverse, project, start, count, task)
    operators.steps[before:] = [steps]
    return values, u


def _lowest(operators: Operators, k: int, count: int) -> Array:
    """The lowest nonzero eigenvalues of the Laplacian of k-forms.

    Rounding in the factors can move eigenvalues or invent some, so each pair is put back into the equations. If
    one fails, the search is repeated with iterative refinement in every step.
    """
    count = checked_count(count, available := operators.forms.dims[k] - operators.betti[k])
    if isinstance(operators, Iterative):  # the eigenforms are coexact, or derivatives of those of one degree less
        ranks = {n: operators.rank(n) for n in (k - 1, k) if n >= 0}
        found = [coexact_modes(operators, n, min(count, rank))[0] for n, rank in ranks.items() if rank]
        return np.sort(np.concatenate(found))[:count]

    def u_of(solve: Callable[[int, Array], tuple[Array, Array]], f: Array) -> Array:
        return solve(k, f)[1]

    project = partial(operators.without, k, operators.harmonic(k))  # first, since it may lower the shift
    for solve, shift in ((operators.shifted, operators.shift), (operators.solve, 0.0)):
        try:
            values, u = candidates(operators, k, count, available, partial(u_of, solve), project)
        except linalg.LinAlgError:
            continue
        weighted = operators.mass(k) @ u
        sigma, values = solve(k, weighted * values)[0], values - shift
        miss, other = operators.residuals(k, sigma, u, weighted * values, 0)
        more_sigma, more_u = operators.shifted(k, miss, other)
        changes = [operators.norm(k, project(more_u))]
        changes += [operators.norm(k - 1, more_sigma / np.sqrt(abs(values)))] if k else []
        if (values > 0).all() and np.max(changes) < TRUSTED:
            # The Rayleigh quotient of the mixed problem, whose error is of second order in those changes.
            return np.sort(values - (u * miss).sum(axis=0) + (sigma * other).sum(axis=0))
    raise InputError(ILL_CONDITIONED)


def laplace_eigenvalues(
    forms: Complex | Mesh, k: int, count: int = 10, *, points: Points = None, solver: str = "auto"
) -> Array:
    """The lowest nonzero eigenvalues of the Hodge Laplacian of k-forms. Zero has the multiplicity betti[k]."""
    forms = as_complex(forms)
    k, count = forms.degree(k), inputs.integer(count, "count", least=1)
    return _lowest(operators_for(forms, k, solver, points, modes=count), k, count)
