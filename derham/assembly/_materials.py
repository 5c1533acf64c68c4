"""Scalar and tensor coefficients, and the materials that weigh the inner products of 1- and 2-forms."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from derham.algebra import Array
from derham.assembly.rules import Batch, batches, bounds_by_patch, closing_in, components, tangential
from derham.base import InputError, naming
from derham.expressions import Expression, Function, Sampler, place, sampler, sampler_of
from derham.geometry import dot
from derham.mesh import Mesh


def _matrices(values: Array, size: int, name: str) -> Array:
    """(..., size, size) from a diagonal, an upper triangle by rows, or all entries. A scalar is (..., 1, 1)."""
    count, triangle = values.shape[-1], np.triu_indices(size)
    if count in (1, size):
        return values[..., None] * np.eye(count)
    if count == size * size:
        return values.reshape(*values.shape[:-1], size, size)
    if count == len(triangle[0]):
        entry = np.zeros((size, size), dtype=np.int64)
        entry[triangle] = entry[triangle[::-1]] = range(count)
        return values[..., entry]
    tensors = f", {size} for a diagonal tensor, {len(triangle[0])} for its upper triangle, or {size * size}"
    raise InputError(
        f"{name} has {count} components, and needs 1{tensors if size > 1 else ': these forms are scalars'}"
    )


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A number or a symmetric tensor at each point, which acts on the proxies of k-forms."""

    data: Sampler
    size: int  # of a proxy
    material: bool = False  # whether it must be positive definite
    inverted: bool = False
    unit: float = 1.0  # the data are divided by this
    turned: bool = False  # in two directions: whether it acts on vectors that are turned by a right angle
    inverse: Sampler | None = None  # of the data, if that is what cells must resolve
    _known: WeakKeyDictionary[Batch, Array] = field(default_factory=WeakKeyDictionary, init=False)

    @staticmethod
    def of(mesh: Mesh, k: int, function: Function) -> Coefficient:
        return Coefficient(sampler(function, None, mesh.maps[0].dimension), components(mesh, k))

    @property
    def integrand(self) -> Sampler:
        return self.inverse or self.data

    def at(self, batch: Batch) -> Array:
        if batch not in self._known:
            values: Array = _matrices(self.data(batch.inside, batch.patch), self.size, self.data.name) / self.unit
            skew = abs(values - values.swapaxes(-1, -2)).sum(axis=(-1, -2)) > 1e-12 * abs(values).sum(axis=(-1, -2))
            self._refuse(batch, skew, "symmetric")
            for n in range(1, values.shape[-1] + 1) if self.material else ():  # Sylvester's criterion
                minor = values[..., 0, 0] if n == 1 else np.linalg.det(values[..., :n, :n])
                self._refuse(batch, minor <= 0, "positive" + " definite" * (values.shape[-1] > 1))
            if self.turned and values.shape[-1] > 1:  # the inverse of the tangential part, turned
                area = np.linalg.det(values)
                if batch.frame.map.surface:
                    area *= dot(batch.frame.normal, np.linalg.solve(values, batch.frame.normal[..., None])[..., 0])
                values = values / area[..., None, None]
            elif self.inverted:
                values = 1 / values if values.shape[-1] == 1 else np.linalg.inv(values)
            self._known[batch] = values
        return self._known[batch]

    def _refuse(self, batch: Batch, bad: Array, quality: str) -> None:
        if bad.any():
            within = f" in patch {batch.patch}" * (len(batch.mesh.patches) > 1)
            raise InputError(f"{self.data.name} is not {quality} at {place(batch.inside[bad][0])}{within}")

    def times(self, batch: Batch, form: Array) -> Array:
        values = self.at(batch)
        if values.shape[-1] == 1:
            return values[..., 0] * form
        return tangential(batch.frame, np.einsum("...ij,...j->...i", values, tangential(batch.frame, form)))

    def magnitude(self, batch: Batch) -> Array:
        """The mean of the eigenvalues."""
        return np.diagonal(self.at(batch), axis1=-1, axis2=-2).mean(axis=-1)

    def magnitude_at(self, points: Array, patch: int) -> Array:
        """About the same, at any points in space."""
        values = _matrices(self.data(points, patch), self.size, self.data.name) / self.unit
        return abs(np.diagonal(values, axis1=-1, axis2=-2) ** (-1 if self.inverted else 1)).mean(axis=-1)


def _entries(expression: Expression, size: int, name: str) -> Array:
    """The matrix of the numbers of the components, from 1."""
    return _matrices(np.arange(len(expression.components)) + 1, size, name).astype(int)


def _inverse(data: Sampler, size: int) -> Sampler | None:
    name = f"the inverse of {data.name}"
    if data.expression:
        return replace(sampler_of(data.expression.inverse(_entries(data.expression, size, data.name))), name=name)

    def parts(points: Array, patch: Any) -> list[Array]:
        return list(np.moveaxis(np.linalg.pinv(_matrices(data(points, patch), size, name)).diagonal(0, -2, -1), -1, 0))

    return Sampler(name, parts, opaque=True) if data.opaque else None


def _typical(mesh: Mesh, material: Coefficient) -> float:
    """The geometric mean of the magnitude, once the material is known to be positive inside the domain."""
    rule, logarithms = [[3] * mesh.directions] * len(mesh.patches), []
    local = (np.array([1e-6, 0.5, 1 - 1e-6]),) * mesh.directions  # near the corners, where no Gauss point is
    for batch in batches(mesh, rule):
        logarithms.append(np.log(material.magnitude(replace(batch, local=local))).mean())
    if expression := material.data.expression:
        minors = expression.minors(_entries(expression, material.size, ""))
        if any((part.low <= 0).any() for part in bounds_by_patch(mesh, minors)):
            # Pieces on which the inverses of the minors are smooth close in on their zeros.
            cover, zero = closing_in(mesh, replace(minors, components=tuple(1 / part for part in minors.components)))
            for batch in batches(mesh, rule, cover):
                material.at(batch)
            if zero:
                raise InputError(f"{material.data.name} is not positive definite near {zero}, inside the domain")
    return float(np.exp(np.mean(logarithms)))


@dataclass(frozen=True)
class Materials:
    """The inner product of 1-forms is weighted by ε, and that of 2-forms by the inverse of μ."""

    weights: dict[int, Coefficient] = field(default_factory=dict)  # by form degree
    typical: dict[int, float] = field(default_factory=dict)  # the size of each

    @staticmethod
    def of(mesh: Mesh, epsilon: Any, mu: Any) -> Materials:
        weights = {}
        for k, name, function in ((1, "epsilon", epsilon), (2, "mu", mu)):
            if function is not None:
                with naming(name):
                    given = Coefficient.of(mesh, k, function)
                named = replace(given.data, name=f"{name} ({given.data.name})" if given.data.expression else name)
                inverse = _inverse(named, given.size) if k == 2 else None
                weights[k] = Coefficient(named, given.size, material=True, inverted=k == 2, inverse=inverse)
        return Materials(weights, {k: _typical(mesh, weight) for k, weight in weights.items()})

    def relative(self) -> Materials:
        """The same in units in which they are typically 1."""
        units = {k: size ** (-1 if self.weights[k].inverted else 1) for k, size in self.typical.items()}
        return Materials({k: replace(weight, unit=weight.unit * units[k]) for k, weight in self.weights.items()})

    def dual(self, k: int) -> Materials:
        """Those of the magnetic field as a k-form, μ, and of its derivative, the inverse of ε."""
        pairs = ((k + 2 - n, weight, (n, k) == (1, 0)) for n, weight in self.weights.items())
        return Materials(
            {n: replace(weight, inverted=not weight.inverted, turned=turned) for n, weight, turned in pairs}
        )

    def rate(self, k: int) -> float:
        """About the factor by which they change the eigenvalues of δd on k-forms."""
        return self.typical.get(k + 1, 1.0) / self.typical.get(k, 1.0)

    def data(self, *degrees: int) -> list[Sampler]:
        """What cells must resolve."""
        return [weight.integrand for k, weight in self.weights.items() if k in degrees]

    def times(self, k: int, batch: Batch, form: Array) -> Array:
        return self.weights[k].times(batch, form) if k in self.weights else form

    def magnitude(self, k: int, batch: Batch) -> Array | float:
        return self.weights[k].magnitude(batch) if k in self.weights else 1.0
