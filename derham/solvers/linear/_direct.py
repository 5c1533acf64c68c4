"""The direct method. K is singular, so what is factorised only comes near it, and refinement does the rest."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import linalg, sparse

from derham.algebra import Array
from derham.assembly import Solver, factor
from derham.base import InputError
from derham.solvers.linear._lanczos import candidates, dense_candidates
from derham.solvers.linear._matrices import ILL_CONDITIONED, Matrices, dots
from derham.solvers.linear._method import TOLERANCE, Method

_DENSE = 400  # unknowns, up to which LAPACK is quicker than the Lanczos method
_MOST_STEPS = 100  # of iterative refinement
_ROUNDING = 1e-13  # a relative correction that is worth no further step
_TRUSTED = 1e-6  # the largest one that a potential may still need
_PROJECTED = 1e-8  # the tolerance of the exact part that is taken from a mode
_MODE_POLISHED, _MODE_TRUSTED = 1e-8, 1e-4  # the same for a mode. Its eigenvalue's error is about the square.
_BELOW = (30, 1e3, 1e6)  # the first eigenvalue over the shift: the least that will do, the aim, and the most
_APART = 1e-5  # of a target from the nearest eigenvalue, which would otherwise drown the others
_BEYOND = 1e4  # from this many times the highest eigenvalue, all look alike


class Direct(Method):
    name = "direct"

    def __init__(self, matrices: Matrices) -> None:
        super().__init__(matrices)
        self._inverses: dict[int, Solver] = {}
        self._hasty = True  # until an attempt fails: LAPACK if small, and one solve to remove gradients

    def inverse(self, mass: sparse.csr_array) -> Solver:
        return factor(mass)

    def smoothed(self, k: int, f: Array, most: float) -> tuple[Array, float]:
        return factor(self.matrices.stiffness(k) + most * self.matrices.mass(k))(f), most

    def _project(self, k: int, u: Array) -> Array:
        """On the coexact forms, as well as an iteration needs that does so at every step."""
        return self.coexact(k, u, 1 if k == 1 and self._hasty else _PROJECTED)

    def _through_top_forms(self, k: int) -> Solver | None:
        """The inverse of K one factor at a time. ddᵀ is as sparse as a graph, and the other holds scalars."""
        matrices, d = self.matrices, self.matrices.d(k)
        if k + 1 < matrices.top or not np.diff(d.indptr).all():
            return None
        graph, inverse = factor((d @ d.T).tocsr()), factor(matrices.mass(k + 1))
        cycles = matrices.random(k + 1, matrices.betti[k + 1])  # they become orthogonal to the range of d
        for _ in range(3 if cycles.size else 0):
            cycles = linalg.qr(graph(cycles), mode="economic")[0]
        harmonic = matrices.orthonormal(k + 1, inverse(cycles)) if cycles.size else cycles

        def derivative(f: Array) -> Array:
            moments = graph(d @ f)
            return inverse(moments) - harmonic @ (harmonic.T @ moments)

        # A graph knows nothing of sizes, so it loses the digits of cells that are far smaller than the others.
        du = derivative(d.T @ np.random.default_rng(0).standard_normal(d.shape[0]))
        if not matrices.norm(k + 1, d @ (d.T @ graph(du)) - du) <= _TRUSTED / 10 * matrices.norm(k + 1, du):
            return None
        return lambda f: d.T @ graph(derivative(f))

    def _shifted(self, k: int, target: float = 0, pivoting: bool = False) -> tuple[Solver, float]:
        """The inverse of K + sM, and s. Inverse iteration shows the nearest eigenvalue, and s is moved if it must be.

        Without a target, s is positive and well below that eigenvalue. A far smaller one would magnify what rounding
        leaves of closed forms. With a target, -s is beside it.
        """
        matrices, (least, aim, most) = self.matrices, _BELOW
        stiffness, mass, u = matrices.stiffness(k), matrices.mass(k), self._project(k, matrices.random(k, 1))
        wanted = -target * (1 + _APART / np.pi**3) if target else matrices.scale / aim
        for _ in range(4):
            sizes = stiffness.diagonal() + target * mass.diagonal() if target else None
            solve = factor(stiffness + (shift := wanted) * mass, sizes, pivoting)
            for _ in range(3):
                u = self._project(k, self._project(k, solve(mass @ u)))
                u /= matrices.norm(k, u)
            value = float(matrices.energies(k, u)[0] ** 2)
            if (
                abs(value + shift) > _APART * target
                if target
                else least * shift <= value <= most * shift or not value > 0
            ):
                break
            wanted = shift * (1 + 3 * _APART) if target else value / aim
        return solve, shift

    def preconditioner(self, k: int) -> Solver:
        if k not in self._inverses:
            if k == 0:  # its kernel is the constants, which d removes whatever their size
                self._inverses[0] = factor(self.matrices.stiffness(0))
            else:
                self._inverses[k] = self._through_top_forms(k) or self._shifted(k)[0]
        return self._inverses[k]

    def _refined(self, k: int, solve: Solver, shift: float, f: Array, size: Array | float, tolerance: float) -> Array:
        """The solution of (K + sM) x = f, with `solve` as an approximate inverse."""
        matrices, x, previous = self.matrices, solve(f), np.inf
        for _ in range(_MOST_STEPS):
            more = solve(f - matrices.times_stiffness(k, x) - (shift * (matrices.mass(k) @ x) if shift else 0))
            x, unit = x + more, matrices.energies(k, x) + 1e-4 * size + np.finfo(float).tiny
            if (change := (matrices.energies(k, more) / unit).max()) <= max(tolerance, _ROUNDING) or change >= previous:
                break
            previous = change
        if not change <= _TRUSTED:
            raise InputError(ILL_CONDITIONED)
        return x

    def potential(self, k: int, f: Array, size: Array | float = 0, tolerance: float = TOLERANCE) -> Array:
        if not self.matrices.rank(k):
            return np.zeros_like(f)
        solve = self.preconditioner(k)
        return solve(f) if tolerance >= 1 else self._refined(k, solve, 0, f, size, tolerance / 100)

    def _attempts(self, k: int, target: float) -> Iterator[tuple[Solver, float]]:
        """Inverses of K + sM with their s, from the quickest to the most careful."""
        for _ in range(2 if k and not target else 0):
            yield self.preconditioner(k), 0  # its own shift is too small to matter to the order of the modes
        solve, shift = self._shifted(k, target)
        yield solve, shift
        solve, shift = self._shifted(k, target, pivoting=True) if target else (solve, shift)
        yield partial(self._refined, k, solve, shift, size=0, tolerance=TOLERANCE), shift

    def _verified(self, k: int, solve: Solver, u: Array) -> tuple[Array, Array]:
        """Rounding can move eigenvalues or invent some, so each mode is put back into the equation, and corrected."""
        matrices, previous = self.matrices, np.inf
        while True:
            du = matrices.d(k) @ u
            u = u @ linalg.eigh(du.T @ (matrices.mass(k + 1) @ du), u.T @ (matrices.mass(k) @ u))[1]
            weighted, images = matrices.mass(k) @ u, matrices.times_stiffness(k, u)
            roots = matrices.energies(k, u) / dots(u, weighted) ** 0.5
            change = matrices.without(k, u, self._project(k, solve(weighted * roots**2 - images)))
            worst = np.max([matrices.norms(k, change), matrices.energies(k, change) / roots])
            if not _MODE_POLISHED < worst < previous / 4:
                break
            u, previous = u + change, worst
        if not worst < _MODE_TRUSTED:
            raise linalg.LinAlgError("a mode does not meet its equation")
        return np.sort(roots**2), (u + change)[:, roots.argsort()]

    def modes(self, k: int, count: int, near: float = 0) -> tuple[Array, Array]:
        matrices = self.matrices
        if 0 < near**2 < matrices.scale:  # a shift near zero would magnify closed forms, and the lowest modes may do
            values, u = self.modes(k, count)
            if 2 * near <= values[0] ** 0.5 + values[-1] ** 0.5:
                return values, u
        if near and near > (_BEYOND * (matrices.stiffness(k).diagonal() / matrices.mass(k).diagonal()).max()) ** 0.5:
            raise InputError("near is far above every wavenumber of this mesh; check its unit, or use more cells")
        for solve, shift in self._attempts(k, near**2):
            with suppress(linalg.LinAlgError):
                if self._hasty and matrices.forms.dims[k] <= _DENSE:
                    found = self._project(k, dense_candidates(matrices, k, count, near))
                else:
                    found = candidates(matrices, k, count, solve, partial(self._project, k), shift, near)
                return self._verified(k, solve, found)
            self._hasty = False
        raise InputError(ILL_CONDITIONED)
