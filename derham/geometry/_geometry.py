"""The map as users see it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, expect, inputs
from derham.domain import Kinds, Layout
from derham.geometry._fitness import unfolded
from derham.geometry.maps import Map, as_parameters, inverse, locate, net_on
from derham.geometry.shapes import map_of


@dataclass(frozen=True)
class Geometry:
    """The map of a mesh, or of one `patch` of it. A folded map is refused.

    Arrays of points have their coordinates on the last axis.

    >>> from derham import Mesh
    >>> geometry = Geometry(Mesh("disk", 3, [32, 4]))
    >>> geometry.inverse(geometry([0.25, 0.5])).round(9).tolist()
    [0.25, 0.5]
    """

    mesh: Layout
    patch: int | None = None

    def __post_init__(self) -> None:
        expect(self.mesh, Layout, "mesh", "a Mesh")
        if self.patch is not None:
            vars(self)["patch"] = patch = inputs.integer(self.patch, "patch", least=0)
            if patch >= len(self.mesh.patches):
                raise InputError(f"patch = {patch} does not exist; this mesh has 0 to {len(self.mesh.patches) - 1}")
        for mapping in self._maps:
            unfolded(mapping)

    @cached_property
    def _maps(self) -> list[Map]:
        return [map_of(patch) for n, patch in enumerate(self.mesh.patches) if self.patch in (None, n)]

    @property
    def _map(self) -> Map:
        if len(self._maps) > 1:
            raise InputError("this mesh has several patches; name one, as in Geometry(mesh, patch=0), or use locate")
        return self._maps[0]

    @property
    def control_points(self) -> Array:
        """Those of level 0, direction 0 running fastest. A map that its splines do not hold is fitted to them."""
        return net_on(self._map, self._map.grid).reshape(-1, self._map.dimension)

    def _at(self, parameters: Any, orders: Kinds = ()) -> Array:
        values = self._map.at(as_parameters(self._map, parameters), orders)
        return values.reshape(*np.shape(parameters)[:-1], self._map.dimension)

    def __call__(self, parameters: Any) -> Array:
        return self._at(parameters)

    def jacobian(self, parameters: Any) -> Array:
        """The derivative, shape (..., dimension, directions). A 1-form pulls back to its proxy times this."""
        orders = np.eye(self._map.directions, dtype=int).tolist()
        return np.stack([self._at(parameters, tuple(order)) for order in orders], axis=-1)

    def metric(self, parameters: Any) -> Array:
        """The first fundamental form. The root of its determinant is the element of area or volume."""
        jacobian = self.jacobian(parameters)
        return jacobian.swapaxes(-1, -2) @ jacobian

    def inverse(self, points: Any) -> Array:
        """The parameters of points in space, or NaN for a point outside.

        On a surface, a point within a thousandth of the surface's size is taken to its nearest point there.
        """
        return inverse(self._map, points)

    def locate(self, points: Any) -> tuple[Array, Array]:
        """The patch of each point, or -1 outside, and its parameters there."""
        patches, parameters = locate(self._maps, points)
        return np.where(patches < 0, -1, patches + (self.patch or 0)), parameters
