"""The matrices of a complex, whichever method solves with them. M is a mass matrix, and K = dᵀMd."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from derham.algebra import Array
from derham.assembly import Materials, Points, derivative, rule_sizes, weighted_mass
from derham.base import InputError
from derham.complexes import Complex
from derham.topology import cohomology, expected_betti

ILL_CONDITIONED = (
    "the linear system is too ill-conditioned for double precision; avoid very thin cells, grade the mesh, "
    "or lower the degree"
)


def dots(left: Array, right: Array) -> Array:
    """Of two vectors, or column by column."""
    return np.einsum("i...,i...->...", left, right)


@dataclass(frozen=True, eq=False)
class Matrices:
    """Each is made once, when it is first needed."""

    forms: Complex
    points: Points = None
    materials: Materials = field(default_factory=Materials)
    rate: float = 1.0  # about the factor by which the materials change the eigenvalues that matter
    _masses: dict[int, sparse.csr_array] = field(default_factory=dict, init=False)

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
        return self.forms.dims[k] - self.betti[k] - self.rank(k - 1) if k >= 0 else 0

    def spurious(self, k: int) -> int:
        return self.betti[k] - expected_betti(self.forms.mesh)[k]

    @cached_property
    def scale(self) -> float:
        """About the first nonzero eigenvalue of a convex domain of this size."""
        nets = np.concatenate([mapping.net.reshape(-1, mapping.dimension) for mapping in self.forms.mesh.maps])
        return float(10 * self.rate / (np.ptp(nets, axis=0) ** 2).sum())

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
        """Factor by factor, so that rounding gives a closed form next to no energy."""
        return self.d(k).T @ (self.mass(k + 1) @ (self.d(k) @ u))

    def norms(self, k: int, u: Array) -> Array:
        return np.sqrt(abs(dots(u, self.mass(k) @ u)))

    def norm(self, k: int, u: Array) -> float:
        """Of a form, or the largest of those in the columns."""
        return float(self.norms(k, u).max())

    def energies(self, k: int, u: Array) -> Array:
        """The norms of du."""
        return self.norms(k + 1, self.d(k) @ u)

    def without(self, k: int, orthonormal: Array, u: Array) -> Array:
        return u - orthonormal @ (orthonormal.T @ (self.mass(k) @ u)) if orthonormal.size else u

    def orthonormal(self, k: int, columns: Array) -> Array:
        """The first n of them span what the first n columns do."""
        for _ in range(2):
            try:
                triangle = linalg.cholesky(columns.T @ (self.mass(k) @ columns))
            except linalg.LinAlgError:
                raise InputError(ILL_CONDITIONED) from None
            columns = linalg.solve_triangular(triangle, columns.T, trans="T").T
        return columns

    def random(self, k: int, count: int) -> Array:
        size = np.sqrt(self.mass(k).diagonal())
        return np.random.default_rng(0).standard_normal((len(size), count)) / size[:, None]
