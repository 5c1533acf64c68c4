"""What the direct and the iterative method share: every problem comes down to potentials.

A potential is a solution of K x = f, of which only dx matters. The system is singular but consistent. A k-form is the
sum of an exact part, which is d of a potential, a harmonic part, and a coexact part, which is orthogonal to both. With
those three apart, the mixed Hodge Laplacian

    M σ - dᵀM u = g,        M d σ + K u = f

is a few potentials, and its eigenforms are the coexact modes, K u = λ M u, and their derivatives.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import linalg, sparse

from derham.algebra import Array
from derham.assembly import Solver
from derham.base import InputError
from derham.solvers.linear._matrices import ILL_CONDITIONED, Matrices, dots
from derham.topology import closed_forms, generators

TOLERANCE = 1e-11  # of a potential, in energy
_CANCELLED = 1e-4  # a projection that leaves less of a squared norm has magnified its own error, and is repeated


class Method(ABC):
    """It keeps what it has factorised or found."""

    name: ClassVar[str]

    def __init__(self, matrices: Matrices) -> None:
        self.matrices, self.steps = matrices, 0  # of iterations
        self._harmonics: dict[int, Array] = {}

    @abstractmethod
    def inverse(self, mass: sparse.csr_array) -> Solver:
        """Of a mass matrix."""

    @abstractmethod
    def preconditioner(self, k: int) -> Solver:
        """About the inverse of K, up to a closed form."""

    @abstractmethod
    def potential(self, k: int, f: Array, size: Array | float = 0, tolerance: float = TOLERANCE) -> Array:
        """An x with K x = f. The tolerance is relative to the norm of dx, or to `size` if that is larger."""

    @abstractmethod
    def smoothed(self, k: int, f: Array, most: float) -> tuple[Array, float]:
        """The x with (K + sM) x = f, and the shift s, which is the method's choice up to `most`."""

    @abstractmethod
    def modes(self, k: int, count: int, near: float = 0) -> tuple[Array, Array]:
        """The nonzero λ whose roots are nearest a number, ascending, and their coexact modes of unit norm."""

    def exact_part(self, k: int, moments: Array, size: Array | float, tolerance: float) -> Array:
        """Of the k-form with these inner products."""
        if not self.matrices.rank(k - 1):
            return np.zeros_like(moments)
        d = self.matrices.d(k - 1)
        return d @ self.potential(k - 1, d.T @ moments, size, tolerance)

    def without_exact(self, k: int, u: Array, tolerance: float = TOLERANCE) -> Array:
        moments = self.matrices.mass(k) @ u
        return u - self.exact_part(k, moments, np.sqrt(abs(dots(u, moments))), tolerance)

    def coexact(self, k: int, u: Array, tolerance: float = TOLERANCE) -> Array:
        return self.matrices.without(k, self.harmonic(k), self.without_exact(k, u, tolerance))

    def harmonic(self, k: int) -> Array:
        """An orthonormal basis of the harmonic k-forms. The spurious ones, whose periods are zero, come last."""
        matrices = self.matrices
        if not matrices.betti[k]:
            return np.zeros((matrices.forms.dims[k], 0))
        if k not in self._harmonics:
            mixed = 0 < matrices.spurious(k) < matrices.betti[k]
            closed = generators(matrices.forms, k)[0] if mixed else closed_forms(matrices.forms, k)
            basis = matrices.orthonormal(k, closed.to_scipy().toarray()[:, ::-1])
            for _ in range(5):
                basis = self.without_exact(k, basis)
                least, basis = linalg.eigvalsh(basis.T @ (matrices.mass(k) @ basis))[0], matrices.orthonormal(k, basis)
                if least > _CANCELLED:
                    break
            else:
                raise InputError(ILL_CONDITIONED)
            self._harmonics[k] = basis[:, ::-1]
        return self._harmonics[k]

    def split_harmonic(self, k: int) -> list[Array]:
        """The true harmonic forms, and the spurious ones."""
        return np.hsplit(self.harmonic(k), [self.matrices.betti[k] - max(self.matrices.spurious(k), 0)])

    def size(self, k: int, moments: Array) -> float:
        """About the norm of the k-form with these inner products."""
        return float(np.sqrt(moments**2 @ (1 / self.matrices.mass(k).diagonal())))

    def _energy(self, k: int, f: Array) -> float:
        """About the norm of dx for the potential of f."""
        return float(np.sqrt(abs(f @ self.preconditioner(k)(f[:, None])[:, 0]))) if self.matrices.rank(k) else 0

    def solve(self, k: int, f: Array, g: Array) -> tuple[Array, Array]:
        """σ and u of the Hodge Laplacian, for f less its harmonic part. u has none either."""
        matrices, harmonic, mass = self.matrices, self.harmonic(k), self.matrices.mass(k)
        f, given = f - mass @ (harmonic @ (harmonic.T @ f)), f
        sigma, u = 0 * g, 0 * f
        of_g = self.size(k - 1, g) if k else 0  # f may be only rounding beside it
        if k > 0:  # dσ is the exact part of f, and g decides the closed part of σ
            d, lower, closed = matrices.d(k - 1), matrices.mass(k - 1), self.harmonic(k - 1)
            least = (self.size(k, given) + of_g * matrices.scale**0.5 / 10) / 100
            sigma = self.potential(k - 1, d.T @ f, least, TOLERANCE / 10)
            miss = g - lower @ sigma
            sigma += self.exact_part(k - 1, miss, self.size(k - 1, miss), TOLERANCE / 10) + closed @ (closed.T @ miss)
            f = f - mass @ (d @ sigma)
        if k < matrices.top:
            u = self.potential(k, f, self._energy(k, given) + of_g)
        if k > 0:  # the exact part of u makes δu = σ
            size = matrices.norm(k, u) + self._energy(k - 1, lower @ sigma) + self._energy(k - 1, g)
            u = u + d @ self.potential(k - 1, lower @ sigma - g - d.T @ (mass @ u), size)
        return sigma, matrices.without(k, harmonic, u)
