"""The algebra of forms, on their proxies in space.

A proxy has one component for a 0-form and for a form of the top degree, and is otherwise a vector. With `wedge` and
`interior`, d = Σ e ∧ ∂, δ = -Σ ι(e) ∂ and the traces on a side are each one formula for all degrees and dimensions.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from derham.algebra import Array
from derham.base import InputError
from derham.domain import Interface
from derham.geometry import Frame, Map, Samples, cross, dot, unfolded
from derham.mesh import Mesh


def components(mesh: Mesh, k: int) -> int:
    """How many numbers make the proxy of a k-form."""
    return mesh.maps[0].dimension if 0 < k < mesh.directions else 1


def wedge(frame: Frame, vector: Array, k: int, form: Array) -> Array:
    """The product of a 1-form and a k-form."""
    if k == 0:
        return vector * form
    if frame.map.directions == 2:
        return dot(frame.rotate(vector), form)[..., None]
    return cross(vector, form) if k == 1 else dot(vector, form)[..., None]


def interior(frame: Frame, vector: Array, k: int, form: Array) -> Array:
    """A k-form with the vector put in its first place. This is the adjoint of `wedge`."""
    if k == 1:
        return dot(vector, form)[..., None]
    if frame.map.directions == 2:
        return frame.rotate(vector) * form
    return cross(form, vector) if k == 2 else vector * form


def spatial_partials(frame: Frame, gradients: Array) -> Iterator[tuple[Array, Array]]:
    """The `partials` of a form by x, y and z, from the gradient of each of its components in turn."""
    by_axis = np.moveaxis(gradients.reshape(*gradients.shape[:-1], -1, frame.map.dimension), -1, 0)
    for axis, partial in zip(np.eye(len(by_axis)), by_axis, strict=True):
        yield frame.tangential(np.broadcast_to(axis, frame.points.shape)), partial


def exterior_derivative(frame: Frame, k: int, partials: Iterable[tuple[Array, Array]]) -> Array:
    """d of a k-form, from the gradient of each of some coordinates and the form's derivative by it."""
    return np.sum([wedge(frame, gradient, k, partial) for gradient, partial in partials], axis=0)


def codifferential(frame: Frame, k: int, partials: Iterable[tuple[Array, Array]]) -> Array:
    """δ of a k-form, from the same. On a surface, a vector must be tangential."""
    return -np.sum([interior(frame, gradient, k, partial) for gradient, partial in partials], axis=0)


def tangential(frame: Frame, form: Array) -> Array:
    """Without the part that is normal to a surface."""
    return frame.tangential(form) if form.shape[-1] > 1 else form


class _Reversed(Frame):
    """Of a surface, with the other normal."""

    @cached_property
    def jacobian(self) -> Array:
        return -np.linalg.norm(cross(*self.tangents), axis=-1)


@lru_cache(maxsize=16)
def _reversed(interfaces: tuple[Interface, ...]) -> set[int] | None:
    """The patches whose normal is against that of the first one they are joined to. None if one is both."""
    import networkx

    covering = networkx.Graph()  # of each patch with each of its two normals
    for (first, (across, end)), (second, (other, other_end)), _, flipped in interfaces:
        odd = (across != other) ^ (end == other_end) ^ flipped[1 - across]
        covering.add_edges_from(((first, turned), (second, turned ^ odd)) for turned in (False, True))
    kept = set().union(*(sheet for sheet in networkx.connected_components(covering) if not min(sheet)[1]))
    return {patch for patch, turned in kept if turned} if 2 * len(kept) == len(covering) else None


def _reversed_patches(mesh: Mesh) -> set[int] | None:
    return _reversed(mesh.interfaces) if mesh.interfaces and mesh.maps[0].surface else set()


def frame_at(mesh: Mesh, patch: int, samples: Samples, maps: Sequence[Map] = ()) -> Frame:
    """A patch's frame, perhaps under other `maps`. All patches of an orientable surface get the same side of it."""
    if mesh.misfit:
        raise InputError(mesh.misfit)
    kind = _Reversed if patch in (_reversed_patches(mesh) or ()) else Frame
    return kind(maps[patch] if maps else unfolded(mesh.maps[patch]), samples)


def require_orientation(mesh: Mesh, what: str) -> None:
    if _reversed_patches(mesh) is None:
        raise InputError(f"the surface is not orientable, so {what} has no sign")
