"""The data of a Hodge Laplace problem: a forcing and boundary data, or all that follows from a known solution."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from derham.algebra import Array
from derham.assembly import (
    Batch,
    Materials,
    codifferential,
    components,
    exterior_derivative,
    form_sampler,
    spatial_partials,
    tangential,
)
from derham.base import InputError, brief, expect, naming
from derham.expressions import Expression, Function, Sampler, place, sampler_of
from derham.geometry import cloud, crease
from derham.mesh import Mesh


class Given(NamedTuple):
    """What the user gave."""

    solution: str | None = None
    forcing: Function | None = None
    boundary_data: Function | None = None
    epsilon: Function | None = None
    mu: Function | None = None


@dataclass(frozen=True)
class Problem:
    """dσ + δdu = f with σ = δu, in the inner products of the materials.

    Under natural conditions the normal traces of u and du are the solution's, or zero. Under essential ones the
    traces of u and σ are the solution's, or the boundary data and zero.
    """

    k: int
    mesh: Mesh
    given: Given
    materials: Materials
    data: Sampler  # the solution if there are derivatives, else the forcing
    trace: Sampler | None  # a k-form with the trace that u is to have
    derivatives: tuple[Sampler, ...] = ()  # the first, and the second unless the forcing is taken in weak form

    def __reduce__(self) -> tuple[Any, ...]:
        """Samplers cannot be pickled, so they are made again."""
        return Problem.of, (self.k, self.mesh, self.given)

    @staticmethod
    def of(k: int, mesh: Mesh, given: Given) -> Problem:
        if (given.forcing is None) == (given.solution is None):
            raise InputError("give either a solution or a forcing term, and not both")
        materials = Materials.of(mesh, given.epsilon, given.mu)
        for degree, weight in materials.weights.items():
            if abs(degree - k) > 1:
                warnings.warn(f"{weight.data.name} has no part in the problem for {k}-forms", stacklevel=3)
        if given.forcing is not None:
            return Problem(
                k, mesh, given, materials, form_sampler(mesh, k, given.forcing), _boundary_data(k, mesh, given)
            )
        if given.boundary_data is not None:
            raise InputError("a solution has its own boundary data; give boundary data only with a forcing")
        expect(given.solution, str, "solution", "an expression in a string, which can be differentiated")
        expression, dimension = _solution(k, mesh, given, bool(materials.weights)), mesh.maps[0].dimension
        # In these cases the forcing may hold deltas, on the lines where a material, a curvature or a formula changes.
        weak = materials.weights or expression.switches or (mesh.maps[0].surface and (k == 1 or mesh.glued))
        derivatives = [expression.gradient(dimension)]
        derivatives += [] if weak else [derivatives[0].gradient(dimension)]
        data, derived = sampler_of(expression), tuple(sampler_of(one, derived=True) for one in derivatives)
        return Problem(k, mesh, given, materials, data, data, derived)

    @property
    def known(self) -> bool:
        return bool(self.derivatives)

    @property
    def weak(self) -> bool:
        """Whether the solution is put into the weak form, and not into the differential equation."""
        return len(self.derivatives) == 1

    @property
    def samplers(self) -> list[Sampler]:
        """What integrals over the cells must resolve."""
        if not self.weak:  # second derivatives are rough wherever the solution is
            return [self.derivatives[-1] if self.known else self.data]
        return [
            self.data,
            *self.derivatives,
            *(one for one in self.materials.data(self.k, self.k + 1) if not one.opaque),
        ]

    def solution(self, batch: Batch) -> Array:
        return tangential(batch.frame, batch.sampled(self.data))

    def _derivatives(self, batch: Batch, order: int) -> Array:
        """Shape (..., components, dimension), with one more axis for order 2."""
        values = batch.sampled(self.derivatives[order - 1])
        return values.reshape(*values.shape[:-1], -1, *[batch.frame.map.dimension] * order)

    def _partials(self, batch: Batch) -> Iterator[tuple[Array, Array]]:
        return spatial_partials(batch.frame, batch.sampled(self.derivatives[0]))

    def sigma(self, batch: Batch) -> Array:
        """δ of the solution, unless that is taken in weak form."""
        return codifferential(batch.frame, self.k, self._partials(batch))

    def flux(self, k: int, batch: Batch) -> Array:
        """The solution or its derivative, whichever is a k-form, times its material. Zero if it is not known."""
        if not self.known:
            return np.zeros((*batch.frame.jacobian.shape, components(batch.mesh, k)))
        if k == self.k:
            return self.materials.times(k, batch, self.solution(batch))
        return self.materials.times(k, batch, exterior_derivative(batch.frame, self.k, self._partials(batch)))

    def forcing(self, batch: Batch) -> Array:
        """Unless it is taken in weak form."""
        if not self.known:
            return self.solution(batch)
        gradients, hessians = self._derivatives(batch, 1), self._derivatives(batch, 2)
        parts = [
            batch.frame.laplacian(gradients[..., n, :], hessians[..., n, :, :]) for n in range(gradients.shape[-2])
        ]
        return -np.stack(parts, axis=-1)


def _boundary_data(k: int, mesh: Mesh, given: Given) -> Sampler | None:
    if given.boundary_data is None:
        return None
    if not any(patch.essential for patch in mesh.patches):
        raise InputError("boundary data are for the essential sides, and this mesh has none; name some with --boundary")
    if k == mesh.directions:
        raise InputError(f"a {k}-form has no trace here: essential conditions hold for σ, whose data a solution gives")
    with naming("boundary data"):
        return form_sampler(mesh, k, given.boundary_data)


def _solution(k: int, mesh: Mesh, given: Given, with_materials: bool) -> Expression:
    assert given.solution is not None
    expression = form_sampler(mesh, k, given.solution).expression
    assert expression is not None
    for cell in filter(None, map(crease, mesh.maps)):
        raise InputError(
            f"the surface has a crease along level-0 cell {cell}, where the forcing of a solution is no function; "
            "give the forcing, or use a regularity of at least 1"
        )
    points, patches = cloud(mesh.maps)
    # Between two materials, all forms but the 0-forms have parts that jump.
    if not (k and with_materials) and (point := expression.jump(points, patches)) is not None:
        raise InputError(
            f"expression {brief(given.solution)} jumps near {place(point)}, so it is not smooth enough to be a "
            "solution; give the forcing"
        )
    return expression.within(points, patches)
