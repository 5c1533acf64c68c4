"""The iterative method: conjugate gradients, which do not mind a singular system that is consistent, and LOBPCG."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from derham.algebra import Array
from derham.assembly import Solver, factor
from derham.complexes import Glued
from derham.solvers.linear._krylov import Monitor, conjugate_gradients, lobpcg
from derham.solvers.linear._matrices import Matrices
from derham.solvers.linear._method import TOLERANCE, Method
from derham.solvers.linear._multilevel import COARSE_SHIFT, Multilevel, coarse_levels
from derham.topology import counted

_FEW = 20_000  # unknowns of a mass matrix that is still factorised
_SMOOTHED = 1e-7  # the tolerance of a field that only has to show an error


class Iterative(Method):
    """A search for modes of 1-forms may leave their gradients to another method."""

    name = "iterative"

    def __init__(self, matrices: Matrices, for_gradients: Method | None = None) -> None:
        super().__init__(matrices)
        self._for_gradients, self._preconditioners = for_gradients, dict[int, Multilevel]()

    @cached_property
    def _coarse(self) -> tuple[list[Glued], Matrices]:
        return coarse_levels(self.matrices)

    def preconditioner(self, k: int) -> Solver:
        if k not in self._preconditioners:
            self._preconditioners[k] = Multilevel(self.matrices, k, *self._coarse)
        return self._preconditioners[k]

    @cached_property
    def _poisson(self) -> sparse.csr_array:
        """The only stiffness matrix that is smaller than its factors."""
        return self.matrices.stiffness(0)

    def _stiffness(self, k: int) -> Solver:
        return partial(self.matrices.times_stiffness, k) if k else self._poisson.dot

    def _iterate(self, matrix: Solver, inverse: Solver, f: Array, least: Array | float, monitor: Monitor) -> Array:
        found = conjugate_gradients(matrix, inverse, f.reshape(len(f), -1), least, monitor)
        self.steps += monitor.steps
        return found.reshape(f.shape)

    def inverse(self, mass: sparse.csr_array) -> Solver:
        if mass.shape[0] <= _FEW:
            return factor(mass)
        scaling = sparse.diags_array(1 / mass.diagonal())
        return lambda f: self._iterate(mass.dot, scaling.dot, f, 0, Monitor("a projection", TOLERANCE))

    def potential(self, k: int, f: Array, size: Array | float = 0, tolerance: float = TOLERANCE) -> Array:
        if not self.matrices.rank(k):
            return np.zeros_like(f)
        monitor = Monitor(f"{len(f):,} {k}-forms", tolerance)
        return self._iterate(self._stiffness(k), self.preconditioner(k), f, size, monitor)

    def smoothed(self, k: int, f: Array, most: float) -> tuple[Array, float]:
        mass, shift = self.matrices.mass(k), min(most, COARSE_SHIFT * self.matrices.scale)

        def inverse(residual: Array) -> Array:
            found = self.preconditioner(k)(residual)
            if k:  # on derivatives only the shift is left
                d = self.matrices.d(k - 1)
                found += d @ self.preconditioner(k - 1)(d.T @ residual) / shift
            return found

        monitor = Monitor(f"{len(f):,} {k}-forms", _SMOOTHED)
        return self._iterate(lambda u: self._stiffness(k)(u) + shift * (mass @ u), inverse, f, 0, monitor), shift

    def modes(self, k: int, count: int, near: float = 0) -> tuple[Array, Array]:
        assert not near
        matrices, harmonic, inverse, mass = (
            self.matrices,
            self.harmonic(k),
            self.preconditioner(k),
            self.matrices.mass(k),
        )
        before, size = self.steps, min(count + 3 + count // 5, matrices.rank(k))

        def project(u: Array, tolerance: float) -> Array:
            if k == 1 and self._for_gradients:
                return matrices.without(k, harmonic, self._for_gradients.without_exact(k, u, 1))
            return self.coexact(k, u, tolerance)

        start, task = matrices.random(k, size), f"{counted(count, 'mode')} of {len(harmonic):,} {k}-forms"
        if 3 * size <= matrices.rank(
            k
        ):  # else smoothing would make them dependent, as it would with the kernel in them
            start = inverse(mass @ project(start, 1e-8))
        values, u, steps = lobpcg(self._stiffness(k), mass.dot, inverse, project, start, count, task)
        self.steps = before + steps
        return values, u
