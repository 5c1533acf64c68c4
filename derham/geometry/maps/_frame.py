"""The tangent frame of the map at sample points: pullbacks and metric."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derham.algebra import Array
from derham.geometry.maps._compiled import compiled
from derham.geometry.maps._map import Map
from derham.geometry.maps._samples import Samples

# From the middle of a cell. Nearer its sides, a rounded parameter could pass a kink or land on a pole.
_WELL_INSIDE = 0.4999


def dot(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)


def cross(left: Array, right: Array) -> Array:
    """As numpy's, but each coordinate stays in one piece of memory."""
    parts = [left[..., n - 2] * right[..., n - 1] - left[..., n - 1] * right[..., n - 2] for n in range(3)]
    return np.moveaxis(np.array(parts), 0, -1)


@dataclass(frozen=True, eq=False)
class Frame:
    """Arrays have the shape of the samples, and vectors one more axis. The map may have either orientation."""

    map: Map
    samples: Samples

    def derivative(self, *directions: int) -> Array:
        """Of the map, once along each direction named."""
        return self.map(self.samples, tuple(directions.count(n) for n in range(self.map.directions)))

    @cached_property
    def points(self) -> Array:
        return self.derivative()

    @cached_property
    def tangents(self) -> tuple[Array, ...]:
        local, directions = self.samples.local, range(self.map.directions)
        if all(x.shape[1:] == (1,) for x in local) and abs(np.concatenate(local) - 0.5).max(initial=0) < _WELL_INSIDE:
            parameters = np.hstack([self.samples.parameters(n) for n in directions])
            found = compiled(self.map).tangents(parameters)
            return tuple(found.reshape(len(local), -1, *[1] * len(local), self.map.dimension))
        return tuple(self.derivative(n) for n in directions)

    @cached_property
    def jacobian(self) -> Array:
        """The determinant, with its sign; on a surface, the area element."""
        if self.map.surface:
            return np.linalg.norm(cross(*self.tangents), axis=-1)
        if self.map.directions == 3:
            return dot(self.tangents[0], self._cofactor(0))
        a, b = self.tangents
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    @cached_property
    def normal(self) -> Array:
        """Of a surface."""
        return cross(*self.tangents) / self.jacobian[..., None]

    def rotate(self, vectors: Array) -> Array:
        """In two directions, a quarter turn in the positive sense: the Hodge star of 1-forms."""
        return cross(self.normal, vectors) if self.map.surface else vectors[..., ::-1] * [-1, 1]

    def _cofactor(self, direction: int) -> Array:
        """The gradient of a parameter, times the Jacobian."""
        if self.map.directions == 3:
            return cross(self.tangents[direction - 2], self.tangents[direction - 1])
        return self.rotate(self.tangents[0]) if direction else -self.rotate(self.tangents[1])

    @cached_property
    def duals(self) -> tuple[Array, ...]:
        """The gradients of the parameters."""
        return tuple(self._cofactor(n) / self.jacobian[..., None] for n in range(self.map.directions))

    def conormal(self, direction: int, side: int) -> Array:
        """The unit vector in the domain that leaves a cell through its side at that end, 0 or 1, of a direction."""
        across = self.duals[direction]
        return across * ((2 * side - 1) / np.linalg.norm(across, axis=-1, keepdims=True))

    def side_measure(self, direction: int) -> Array:
        """The element of length, or in a solid of area, where that direction's parameter is constant."""
        across = self._cofactor(direction) if self.map.directions == 3 else self.tangents[1 - direction]
        return np.linalg.norm(across, axis=-1)

    def proxies(self, k: int) -> tuple[Array, ...]:
        """What the parametric k-forms look like in space, so that d is the gradient, the curl and the divergence.

        They are 1; du, dv, dw; du∧dv, du∧dw, dv∧dw; and du∧dv∧dw, as far as there are directions.
        """
        if k == 0:
            return (np.ones((*self.jacobian.shape, 1)),)
        if k == 1:
            return self.duals
        density = 1 / self.jacobian[..., None]
        if k == self.map.directions:
            return (density,)
        return self.tangents[2] * density, self.tangents[1] * -density, self.tangents[0] * density

    def tangential(self, vectors: Array) -> Array:
        return vectors - dot(vectors, self.normal)[..., None] * self.normal if self.map.surface else vectors

    def laplacian(self, gradient: Array, hessian: Array) -> Array:
        """The Laplace-Beltrami operator of a function on all of space, from its derivatives there."""
        flat = np.trace(hessian, axis1=-2, axis2=-1)
        if not self.map.surface:
            return flat
        curvature = sum(
            dot(self.duals[i], self.duals[j]) * dot(self.normal, self.derivative(i, j)) for i in (0, 1) for j in (0, 1)
        )
        return (
            flat
            - np.einsum("...i,...ij,...j->...", self.normal, hessian, self.normal)
            + curvature * dot(self.normal, gradient)
        )
