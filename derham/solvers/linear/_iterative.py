"""The Hodge Laplacian without a factorisation, and the choice between the two.

By the Hodge decomposition every problem comes down to potentials: solutions of dᵀMd x = f, of which only dx matters.
These systems are singular but consistent, which conjugate gradients do not mind.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import linalg, sparse

from derham.algebra import Array
from derham.assembly import Materials, Points, Solver, factor
from derham.base import InputError, inputs
from derham.complexes import Complex, Glued
from derham.solvers.linear._cost import available_bytes, direct_is_quicker, needed_bytes
from derham.solvers.linear._krylov import LOG, Monitor, conjugate_gradients, dots
from derham.solvers.linear._laplacian import ILL_CONDITIONED, Operators
from derham.solvers.linear._multilevel import Multilevel, coarse_levels

SOLVERS = ("auto", "direct", "iterative")
_TOLERANCE = 1e-11
_FEW = 20_000  # unknowns of a mass matrix that is still factorised


@dataclass(frozen=True, eq=False)
class Iterative(Operators):
    name = "iterative"
    _preconditioners: dict[int, Multilevel] = field(default_factory=dict)

    @cached_property
    def _coarse(self) -> tuple[list[Glued], Operators]:
        return coarse_levels(self)

    def preconditioner(self, k: int) -> Solver:
        if k not in self._preconditioners:
            self._preconditioners[k] = Multilevel(self, k, *self._coarse)
        return self._preconditioners[k]

    @cached_property
    def _gradients(self) -> sparse.csr_array:
        """The only stiffness matrix that is smaller than its factors."""
        return self.stiffness(0)

    def times_stiffness(self, k: int, u: Array) -> Array:
        return super().times_stiffness(k, u) if k else self._gradients @ u

    def _iterate(self, matrix: Solver, inverse: Solver, f: Array, least: Array | float, monitor: Monitor) -> Array:
        found = conjugate_gradients(matrix, inverse, f.reshape(len(f), -1), least, monitor)
        self.steps.append(monitor.steps)
        return found.reshape(f.shape)

    def inverse(self, matrix: sparse.csr_array) -> Solver:
        """Of a mass matrix."""
        if matrix.shape[0] <= _FEW:
            return factor(matrix)
        scaling = sparse.diags_array(1 / matrix.diagonal())
        return lambda f: self._iterate(matrix.dot, scaling.dot, f, 0, Monitor("a projection", _TOLERANCE))

    def potential(self, k: int, f: Array, size: Array | float, tolerance: float = _TOLERANCE) -> Array:
        """An x with dᵀMd x = f. The tolerance is relative to the norm of dx, or to `size` if that is larger."""
        if not self.rank(k):
            return np.zeros_like(f)
        monitor = Monitor(f"{len(f):,} {k}-forms", tolerance)
        return self._iterate(partial(self.times_stiffness, k), self.preconditioner(k), f, size, monitor)

    def _exact_part(self, k: int, moments: Array, size: Array | float, tolerance: float = _TOLERANCE) -> Array:
        """Of the k-form with these inner products."""
        if k == 0:
            return np.zeros_like(moments)
        return self.d(k - 1) @ self.potential(k - 1, self.d(k - 1).T @ moments, size, tolerance)

    def without_exact(self, k: int, u: Array, tolerance: float = _TOLERANCE) -> Array:
        moments = self.mass(k) @ u
        return u - self._exact_part(k, moments, np.sqrt(abs((u * moments).sum(axis=0))), tolerance)

    def _size(self, k: int, moments: Array) -> Array:
        """About the norm of the k-form with these inner products."""
        return np.sqrt((moments.T**2 / self.mass(k).diagonal()).sum(axis=-1))

    def _energy(self, k: int, f: Array) -> Array:
        """About the norm of dx for the potential of f."""
        columns = f.reshape(len(f), -1)
        return np.sqrt(abs(dots(columns, self.preconditioner(k)(columns)))) if self.rank(k) else np.zeros(1)

    def solve(self, k: int, f: Array, g: Array | float = 0) -> tuple[Array, Array]:
        harmonic, mass = self.harmonic(k), self.mass(k)
        f, given = f - mass @ (harmonic @ (harmonic.T @ f)), f
        sigma, u = f[:0], np.zeros_like(f)
        of_g = self._size(k - 1, g) if k and isinstance(g, np.ndarray) else 0  # f may be only rounding beside it
        if k > 0:  # dσ is the exact part of f, and g decides the closed part of σ
            d, lower, closed = self.d(k - 1), self.mass(k - 1), self.harmonic(k - 1)
            least = (self._size(k, given) + of_g * self.shift**0.5) / 100
            sigma = self.potential(k - 1, d.T @ f, least, _TOLERANCE / 10)
            miss = g - lower @ sigma
            sigma += self._exact_part(k - 1, miss, self._size(k - 1, miss), _TOLERANCE / 10)
            sigma += closed @ (closed.T @ miss)
            f = f - mass @ (d @ sigma)
        if k < self.top:
            u = self.potential(k, f, self._energy(k, given) + of_g)
        if k > 0:  # the exact part of u makes δu = σ
            terms = lower @ sigma, -g + 0 * sigma, -d.T @ (mass @ u)
            size = self.norm(k, u) + self._energy(k - 1, terms[0]) + self._energy(k - 1, terms[1])
            u = u + d @ self.potential(k - 1, np.sum(terms, axis=0), size)
        return sigma, self.without(k, harmonic, u)

    def _find_harmonic(self, k: int) -> Array:
        """Remove the coexact and exact parts of random forms, until little is lost and so little error magnified."""
        basis = self.orthonormal(k, self.random(k, self.betti[k]))
        if k < self.top and self.rank(k):
            basis = self.orthonormal(k, self.preconditioner(k)(self.mass(k) @ basis)) + basis / 1000
        for _ in range(5):
            if k < self.top:
                basis = basis - self.potential(k, self.times_stiffness(k, basis), 10 * self.shift**0.5)
            basis = self.without_exact(k, basis)
            least, basis = linalg.eigvalsh(basis.T @ (self.mass(k) @ basis))[0], self.orthonormal(k, basis)
            if least > 0.01:
                return basis
        raise InputError(ILL_CONDITIONED)


def operators_for(
    forms: Complex,
    k: int,
    solver: str,
    points: Points = None,
    materials: Materials | None = None,
    rate: float = 1.0,
    modes: int = 0,
) -> Operators:
    """For a problem of k-forms, or for that many of its modes. One that would not fit is refused before any work."""
    solver, room = inputs.choice(solver, "solver", SOLVERS), available_bytes()
    needs = {name: needed_bytes(forms, k, modes, name == "direct") for name in SOLVERS[1:]}
    if solver == "auto":
        quicker = "direct" if direct_is_quicker(forms, k, modes) else "iterative"
        solver = quicker if needs[quicker] <= room else min(needs, key=needs.__getitem__)
    if needs[solver] > room:
        other = "--solver iterative (solver='iterative'), " * (needs["iterative"] <= room)
        raise InputError(
            f"the {solver} solver needs about {needs[solver] / 2**30:.1f} GiB of memory for {forms.dims[k]:,} "
            f"unknowns, and {room / 2**30:.1f} GiB are free; use {other}fewer cells or a lower degree"
        )
    if needs[solver] > 2**30:
        LOG.info(f"{forms.dims[k]:,} unknowns by the {solver} solver, in about {needs[solver] / 2**30:.1f} GiB")
    return (Operators if solver == "direct" else Iterative)(forms, points, materials or Materials(), rate)
