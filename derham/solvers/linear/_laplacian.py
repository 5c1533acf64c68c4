"""The mixed Hodge Laplacian of k-forms, solved through positive definite systems.

With M the mass matrices and K = dᵀMd, the system for σ and u, shifted by s > 0, is

    M σ - dᵀM u = g,        M d σ + (K + sM) u = f.

Multiplying the second equation by dᵀ and using d∘d = 0 gives (K + sM) σ = s g + dᵀf on the (k-1)-forms; u then
follows from the second. Both matrices are definite on every topology and every mesh, so nothing needs pivoting.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from derham.algebra import Array, from_columns
from derham.assembly import Materials, Points, Solver, derivative, factor, rule_sizes, weighted_mass
from derham.base import InputError
from derham.complexes import Complex
from derham.topology import Search, cohomology, expected_betti

_MOST_ITERATIONS = 300
ILL_CONDITIONED = (
    "the linear system is too ill-conditioned for double precision; avoid very thin cells, grade the mesh, "
    "or lower the degree"
)


@dataclass(frozen=True, eq=False)
class Operators:
    """The matrices of a complex, each made once. Linear systems are solved by factorisation."""

    name = "direct"
    forms: Complex
    points: Points = None
    materials: Materials = field(default_factory=Materials)
    rate: float = 1.0  # about the factor by which the materials change the eigenvalues that matter
    steps: list[int] = field(default_factory=list)  # of each iterative solve so far
    _masses: dict[int, sparse.csr_array] = field(default_factory=dict)
    _solvers: dict[int, Solver] = field(default_factory=dict)
    _harmonics: dict[int, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if (np.array(rule_sizes(self.forms.mesh, self.points)) < rule_sizes(self.forms.mesh)).any():
            raise InputError(
                f"points = {self.points} makes the mass matrices singular; use at least the degree plus one"
            )

    @cached_property
    def betti(self) -> tuple[int, ...]:
        return cohomology(self.forms).betti

    @property
    def top(self) -> int:
        """The highest degree of forms."""
        return self.forms.mesh.directions

    def rank(self, k: int) -> int:
        """Of d on k-forms."""
        return self.forms.dims[k] - self.betti[k] - (self.rank(k - 1) if k else 0)

    def spurious(self, k: int) -> int:
        return self.betti[k] - expected_betti(self.forms.mesh)[k]

    @cached_property
    def shift(self) -> float:
        """About a hundredth of the first nonzero eigenvalue of a convex domain of this size, until it is lowered."""
        nets = np.concatenate([mapping.net.reshape(-1, mapping.dimension) for mapping in self.forms.mesh.maps])
        return float(0.1 * self.rate / (np.ptp(nets, axis=0) ** 2).sum())

    def _lower_shift(self, k: int, correction: Array) -> bool:
        """Go below an eigenvalue that is smaller than the shift, if a correction shows one, and say whether it did.

        A narrow neck makes such eigenvalues, and iterations hardly move along their eigenvectors.
        """
        energy = self.norm(k + 1, self.d(k) @ correction) ** 2 if k < self.top else 0
        if k > 0:  # δ, with the mass matrix replaced by its diagonal
            weak = self.d(k - 1).T @ (self.mass(k) @ correction)
            energy += self.norm(k - 1, (weak.T / self.mass(k - 1).diagonal()).T) ** 2
        square = self.norm(k, correction) ** 2
        if not 0 < energy < self.shift * square:
            return False
        vars(self)["shift"] = energy / square / 100
        self._solvers.clear()
        return True

    def mass(self, k: int) -> sparse.csr_array:
        if k not in self._masses:
            self._masses[k] = weighted_mass(self.forms, k, self.materials.weights.get(k), self.points)
        return self._masses[k]

    def d(self, k: int) -> sparse.csr_array:
        return derivative(self.forms, k)

    def stiffness(self, k: int) -> sparse.csr_array:
        if k == self.top:
            return sparse.csr_array(self.mass(k).shape)
        return self.d(k).T.tocsr() @ (self.mass(k + 1) @ self.d(k))

    def times_stiffness(self, k: int, u: Array) -> Array:
        return self.d(k).T @ (self.mass(k + 1) @ (self.d(k) @ u))

    def inverse(self, matrix: sparse.csr_array) -> Solver:
        """Of a symmetric positive definite matrix."""
        return factor(matrix)

    def solver(self, k: int) -> Solver:
        if k not in self._solvers:
            self._solvers[k] = self.inverse(self.stiffness(k) + self.shift * self.mass(k))
        return self._solvers[k]

    @cached_property
    def _poisson(self) -> tuple[sparse.csr_array, Solver]:
        """The inner products of gradients with 1-forms, and the inverse of those among gradients.

        It has next to no shift. Its data are orthogonal to the constants, and d removes those from the result.
        """
        stiffness = (moments := self.d(0).T.tocsr() @ self.mass(1)) @ self.d(0)
        return moments, factor(stiffness + 1e-10 * self.shift * self.mass(0) if self.betti[0] else stiffness)

    def without_gradients(self, u: Array) -> Array:
        """The part of a 1-form that is orthogonal to them."""
        moments, inverse = self._poisson
        return u - self.d(0) @ inverse(moments @ u)

    def norm(self, k: int, u: Array) -> float:
        """Of a form, or the largest of those in the columns."""
        return float(np.sqrt(abs((u * (self.mass(k) @ u)).sum(axis=0)).max()))

    def shifted(self, k: int, f: Array, g: Array | float = 0) -> tuple[Array, Array]:
        """σ and u of the shifted system."""
        if k == 0:
            return f[:0], self.solver(0)(f)
        sigma = self.solver(k - 1)(self.shift * g + self.d(k - 1).T @ f)
        return sigma, self.solver(k)(f - self.mass(k) @ (self.d(k - 1) @ sigma))

    def residuals(self, k: int, sigma: Array, u: Array, f: Array, g: Any) -> tuple[Array, Array]:
        """Of the system without the shift."""
        if k < self.top:
            f = f - self.times_stiffness(k, u)
        if k > 0:
            f = f - self.mass(k) @ (self.d(k - 1) @ sigma)
            g = g - self.mass(k - 1) @ sigma + self.d(k - 1).T @ (self.mass(k) @ u)
        return f, g

    def solve(self, k: int, f: Array, g: Array | float = 0) -> tuple[Array, Array]:
        """σ and u of the system without the shift, u orthogonal to the harmonic forms, by iterative refinement."""
        sigma, u = np.zeros((self.forms.dims[k - 1] if k else 0, *f.shape[1:])), np.zeros(f.shape)
        harmonic, previous = self.harmonic(k), np.inf
        for _ in range(_MOST_ITERATIONS):
            miss, other = self.residuals(k, sigma, u, f, g)
            more_sigma, more_u = self.shifted(k, miss - self.mass(k) @ (harmonic @ (harmonic.T @ miss)), other)
            more_u = self.without(k, harmonic, more_u)
            sigma, u, change = sigma + more_sigma, u + more_u, self.norm(k, more_u)
            if change <= 1e-13 * self.norm(k, u):
                break
            lowered = change > previous / 2 and self._lower_shift(k, more_u)
            if change >= previous and not lowered:
                break
            previous = np.inf if lowered else change
        # Data that are all harmonic leave a u of pure rounding, so the change is measured against them too.
        if not change <= 1e-6 * self.norm(k, u) + 1e-10 * np.linalg.norm(harmonic.T @ f) / self.shift:
            raise InputError(ILL_CONDITIONED)
        return sigma, u

    def without(self, k: int, orthonormal: Array, u: Array) -> Array:
        return u - orthonormal @ (orthonormal.T @ (self.mass(k) @ u)) if orthonormal.size else u

    def orthonormal(self, k: int, columns: Array) -> Array:
        for _ in range(2):
            try:
                triangle = linalg.cholesky(columns.T @ (self.mass(k) @ columns))
            except linalg.LinAlgError:
                raise InputError(ILL_CONDITIONED) from None
            columns = linalg.solve_triangular(triangle, columns.T, trans="T").T
        return columns

    def random(self, k: int, count: int, seed: int = 0) -> Array:
        return (
            np.random.default_rng(seed).standard_normal((self.forms.dims[k], count))
            / np.sqrt(self.mass(k).diagonal())[:, None]
        )

    def harmonic(self, k: int) -> Array:
        """An orthonormal basis of the harmonic k-forms. Their number is the exact one."""
        if k not in self._harmonics:
            self._harmonics[k] = self._find_harmonic(k) if self.betti[k] else np.zeros((self.forms.dims[k], 0))
        return self._harmonics[k]

    def _find_harmonic(self, k: int) -> Array:
        """By inverse iteration."""
        basis, previous = self.orthonormal(k, self.random(k, self.betti[k])), np.inf
        nothing = np.zeros((self.forms.dims[k - 1] if k else 0, self.betti[k]))
        for _ in range(_MOST_ITERATIONS):
            # Written as a correction, so that rounding in the factors does not limit the result.
            correction = self.shifted(k, *self.residuals(k, nothing, basis, 0 * basis, nothing))[1]
            basis, change = self.orthonormal(k, basis + correction), self.norm(k, correction)
            if change < 1e-13:
                break
            lowered = change > previous / 2 and self._lower_shift(k, self.without(k, basis, correction))
            if previous <= change < 1e-4 and not lowered:
                break
            previous = np.inf if lowered else change
        if not change < 1e-4:
            raise InputError(ILL_CONDITIONED)
        return basis

    def split_harmonic(self, k: int) -> tuple[Array, Array]:
        """The true harmonic forms and the spurious ones, which have zero periods. Together they are orthonormal."""
        basis, spurious = self.harmonic(k), self.spurious(k)
        if 0 < spurious < basis.shape[1]:
            search = Search(Complex(self.forms.mesh, "hb"), k)
            search.run(spurious)
            witnesses = search.forms.transfer(self.forms, k) @ from_columns(
                len(basis), [form for _, form, _ in search.found]
            )
            basis = basis @ linalg.qr(basis.T @ (self.mass(k) @ witnesses.to_scipy()))[0]
        return basis[:, spurious:], basis[:, :spurious]
