"""The derivative of a user's form, and whether the two belong together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from derham.algebra import Array
from derham.assembly import (
    Batch,
    batches,
    components,
    exterior_derivative,
    form_sampler,
    spatial_partials,
    tangential,
)
from derham.base import InputError, naming, warn
from derham.expressions import Function, Sampler, place, sampler_of
from derham.geometry import cloud
from derham.mesh import Mesh

_DERIVATIVES = ("gradient", "curl", "divergence")
_WRONG = 1e-3  # the relative distance of a given derivative from central differences, from which it is warned of
_STEP = 1e-4  # of those differences, as a fraction of a cell


def values_of(data: Sampler) -> Callable[[Batch], Array]:
    return lambda batch: batch.sampled(data)


def _compare_with_differences(mesh: Mesh, k: int, data: Sampler, derivative: Sampler) -> None:
    """At one point of each cell."""
    miss = size = 0.0
    for middle in batches(mesh, [[1] * mesh.directions] * len(mesh.patches)):
        batch, partials = replace(middle, local=(np.array([2**-1.5]),) * mesh.directions), []
        for n, shift in enumerate(_STEP * np.eye(mesh.directions)):
            ends = (replace(batch, local=tuple(batch.local + by[:, None])) for by in (shift, -shift))
            after, before = (end.sampled(data) for end in ends)
            step = batch.frame.samples.along(n, 2 * _STEP * batch.widths[n][:, None])[..., None]
            partials.append((batch.frame.duals[n], (after - before) / step))
            slope = (abs(after - before) + _STEP**2 * abs(after)) / step  # rounding alone is no difference
            size += batch.integrals(slope.sum(axis=-1) * np.linalg.norm(batch.frame.duals[n], axis=-1)).sum()
        wrong = exterior_derivative(batch.frame, k, partials) - tangential(batch.frame, batch.sampled(derivative))
        miss += batch.integrals(np.linalg.norm(wrong, axis=-1)).sum()
    if miss > _WRONG * size:
        warn(f"derivative is not the {_DERIVATIVES[k]} of {data.name}, so the projection is not near it")


def _check_continuity(mesh: Mesh, k: int, data: Sampler) -> None:
    if data.expression and (point := data.expression.jump(*cloud(mesh.maps))) is not None:
        jumps = f"{data.name} jumps near {place(point)}"
        if k == 0:
            raise InputError(f"{jumps}, so it has no gradient; use the L² projection")
        warn(f"{jumps}; its projection is near it only if its {('tangential', 'normal')[k - 1]} part does not")


def _from_gradients(k: int, gradients: Sampler, batch: Batch) -> Array:
    return exterior_derivative(batch.frame, k, spatial_partials(batch.frame, batch.sampled(gradients)))


def derivative_of(mesh: Mesh, k: int, data: Sampler, given: Function | None) -> Callable[[Batch], Array]:
    """The one that is `given`, or else that of the data."""
    _check_continuity(mesh, k, data)
    if given is not None:
        with naming("derivative"):
            found = form_sampler(mesh, k + 1, given)
        _compare_with_differences(mesh, k, data, found)
        return values_of(found)
    if data.field and data.field.k == k:
        return values_of(form_sampler(mesh, k + 1, data.field.d()))
    if data.expression:
        gradients = data.expression.gradient(mesh.maps[0].dimension)
        return partial(_from_gradients, k, sampler_of(gradients, derived=True))
    if data.opaque:
        raise InputError(f"a callable needs its {_DERIVATIVES[k]} as derivative=, to be projected so that d commutes")
    return lambda batch: np.zeros((*batch.weights.shape, components(mesh, k + 1)))  # of numbers
