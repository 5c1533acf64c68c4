"""A map in scipy's compiled splines, for scattered points.

`Map` is quicker on tensor grids of points, but at one point its many small array operations cost ten times as much.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from derham.algebra import Array
from derham.geometry.maps._collapse import snapped
from derham.geometry.maps._fitting import net_on
from derham.geometry.maps._map import Map
from derham.splines import Knots


def _one_degree(knots: Knots) -> Knots:
    """The knots of the highest degree whose splines hold these."""
    if not knots.lower:
        return knots
    counts = (knots.degree - knots.smoothness(np.arange(knots.cells + 1))).tolist()
    return Knots.through(knots.breakpoints(), counts, degree=knots.degree, periodic=knots.periodic, inserted=1)


def unrolled(knots: Knots) -> tuple[Array, Array]:
    """The knot vector of the splines that are nonzero between 0 and 1, and their numbers."""
    first, last = map(int, knots.touching(0, np.array(0), np.array(knots.cells)))
    vector = knots.position(knots.breakpoint(np.arange(first, last + knots.degree + 1)))
    return vector, np.arange(first, last) % knots.count(0)


class Compiled:
    """Parameters have shape (points, directions). Points are taken from the map's `origin`."""

    def __init__(self, mapping: Map) -> None:
        from scipy.interpolate import NdBSpline

        grid, net, self.rational = tuple(map(_one_degree, mapping.knots)), mapping.net, mapping.weights is not None
        net = (net if grid == mapping.knots else snapped(net_on(mapping, grid), mapping.collapsed)) - mapping.origin
        if mapping.weights is not None:
            net = np.concatenate([net * mapping.weights[..., None], mapping.weights[..., None]], axis=-1)
        (vectors, numbers), degrees = zip(*map(unrolled, grid), strict=True), [knots.degree for knots in grid]
        net = np.moveaxis(net.T, 0, -1)[np.ix_(*numbers)]  # direction 0 first, as scipy has it
        self._spline, self._slopes = NdBSpline(vectors, net, tuple(degrees)), []
        for n, (vector, degree) in enumerate(zip(vectors, degrees, strict=True)):  # differences vanish round a pole
            scale = degree / (vector[degree + 1 : -1] - vector[1 : -degree - 1])
            slopes = (np.diff(net, axis=n).swapaxes(n, -1) * scale).swapaxes(n, -1)
            lower = tuple(own - (m == n) for m, own in enumerate(degrees))
            self._slopes.append(NdBSpline((*vectors[:n], vector[1:-1], *vectors[n + 1 :]), slopes, lower))

    def points(self, parameters: Array) -> Array:
        values = self._spline(parameters)
        return values[:, :-1] / values[:, -1:] if self.rational else values

    def tangents(self, parameters: Array) -> Array:
        """Shape (directions, points, dimension)."""
        slopes = np.array([spline(parameters) for spline in self._slopes])
        if not self.rational:
            return slopes
        values = self._spline(parameters)
        return (slopes[..., :-1] - slopes[..., -1:] * values[:, :-1] / values[:, -1:]) / values[:, -1:]


_KEPT: WeakKeyDictionary[Map, Compiled] = WeakKeyDictionary()


def compiled(mapping: Map) -> Compiled:
    if mapping not in _KEPT:
        _KEPT[mapping] = Compiled(mapping)
    return _KEPT[mapping]
