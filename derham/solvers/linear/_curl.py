"""The lowest nonzero λ of (du, dv) = λ (u, v) for 1-forms.

There are several direct methods, and the quickest that applies goes first. Its modes are put back into the equations,
and if rounding has spoilt them the next method is tried.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import linalg

from derham.algebra import Array
from derham.assembly import Solver, factor
from derham.base import InputError
from derham.solvers.linear._iterative import Iterative
from derham.solvers.linear._krylov import dots
from derham.solvers.linear._laplacian import ILL_CONDITIONED, Operators
from derham.solvers.linear._spectra import TRUSTED, candidates, checked_count, coexact_modes

_DENSE = 700  # unknowns, up to which dense matrices are quicker

_Modes = tuple[Array, Array]  # eigenvalues and their vectors


def _rayleigh(operators: Operators, u: Array) -> tuple[Array, Array, Array]:
    """The quotients of some modes, the modes with unit norm, and their residuals."""
    weighted, du = operators.mass(1) @ u, operators.d(1) @ u
    flux, squares = operators.mass(2) @ du, abs(dots(u, weighted))
    values = dots(flux, du) / squares
    return values, u / squares**0.5, (weighted * values - operators.d(1).T @ flux) / squares**0.5


def _by_singular_values(operators: Operators, count: int) -> _Modes | None:
    """In orthonormal bases the wavenumbers are the singular values of d. Its exact rank says which are zero."""
    first, second = (linalg.cholesky(operators.mass(k).toarray()) for k in (1, 2))
    d = linalg.solve_triangular(first, operators.d(1).T @ second.T, trans="T")
    vectors = linalg.svd(d, full_matrices=False)[0][:, operators.rank(1) - count : operators.rank(1)]
    values, u, residuals = _rayleigh(operators, linalg.solve_triangular(first, vectors))
    misses = np.linalg.norm(linalg.solve_triangular(first, residuals, trans="T"), axis=0)
    return (values, u) if (misses < TRUSTED / 100 * values).all() else None


def _coexact(operators: Operators, u: Array) -> Array:
    return operators.without(1, operators.harmonic(1), operators.without_gradients(u))


def _by_lanczos(operators: Operators, count: int, solve: Solver, rough: Solver | None = None) -> _Modes | None:
    """`solve` inverts curl curl up to a closed form, perhaps with a shift. A `rough` one can check the result."""
    u = candidates(operators, 1, count, operators.rank(1), solve, partial(_coexact, operators))[1]
    values, u, residuals = _rayleigh(operators, u)
    if not (values > 0).all():
        return None
    # The corrections that the modes still need, in norm and in energy. Two random combinations show any large one.
    mixed = np.random.default_rng(0).standard_normal((count, 2))
    change = _coexact(operators, (rough or solve)(residuals @ np.hstack([mixed, mixed / values[:, None] ** 0.5])))
    misses = operators.norm(1, change[:, :2]), operators.norm(2, operators.d(1) @ change[:, 2:])
    return (values, u) if np.max(misses) < TRUSTED else None


def _through_two_forms(operators: Operators) -> Solver:
    """The inverse of dᵀMd in two directions, one factor at a time, if there is no harmonic 1-form.

    ddᵀ inverts d, and is as sparse as a graph. So only matrices of scalars are factorised.
    """
    d, mass = operators.d(1), operators.mass(2)
    graph, inverse = factor((d @ d.T).tocsr()), factor(mass)
    cycles = operators.random(2, operators.betti[2])  # they become the vectors that are orthogonal to the range of d
    for _ in range(3 if cycles.size else 0):
        cycles = linalg.qr(graph(cycles), mode="economic")[0]
    harmonic = operators.orthonormal(2, inverse(cycles)) if cycles.size else cycles

    def solve(f: Array) -> Array:
        moments = graph(d @ f)
        du = inverse(moments) - harmonic @ (harmonic.T @ moments)
        u = d.T @ graph(du)
        if not operators.norm(2, d @ u[:, 0] - du[:, 0]) <= 1e-8 * operators.norm(2, du[:, 0]):
            raise linalg.LinAlgError("the cells differ too much in size")
        return u

    return solve


def _shifted(operators: Operators) -> Solver:
    """The inverse of curl curl with a shift near a hundredth of its first eigenvalue, as inverse iteration shows that.

    Beside a far larger shift the eigenvalues look alike. A far smaller one magnifies what rounding leaves of gradients.
    """
    mass, u = operators.mass(1), _coexact(operators, operators.random(1, 1))
    solve, shift = operators.solver(1), operators.shift
    for _ in range(4):
        for _ in range(3):
            [value], u, _ = _rayleigh(operators, _coexact(operators, _coexact(operators, solve(mass @ u))))
        if shift <= value <= 1e5 * shift or not value > 0:
            break
        solve = factor(operators.stiffness(1) + (shift := value / 100) * mass)
    return solve


def _methods(operators: Operators, count: int) -> Iterator[Callable[[], _Modes | None]]:
    if operators.forms.dims[1] <= _DENSE:
        yield partial(_by_singular_values, operators, count)
    if operators.top == 2 and not operators.betti[1] and np.diff(operators.d(1).indptr).all():
        yield lambda: _by_lanczos(operators, count, _through_two_forms(operators))
    yield partial(_by_lanczos, operators, count, shifted := _shifted(operators))
    yield partial(_by_lanczos, operators, count, lambda f: operators.solve(1, f)[1], shifted)


def curl_modes(operators: Operators, count: int) -> _Modes:
    """The eigenvalues, ascending, and their modes of unit norm."""
    count = checked_count(count, operators.rank(1))
    if isinstance(operators, Iterative):
        return coexact_modes(operators, 1, count)
    for method in _methods(operators, count):
        with suppress(linalg.LinAlgError):
            if found := method():
                values, u = found
                return np.sort(values), u[:, values.argsort()]
    raise InputError(ILL_CONDITIONED)
