"""Which sides of a map shrink to a point or a line."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from derham.algebra import Array
from derham.domain import Collapse, Side, free_sides
from derham.geometry.maps._map import Map

# The length of a side in one direction, over the greatest length of the patch in that direction:
ROUNDING = 1e-12  # of arithmetic
NO_LENGTH = 1e-6  # the rounding of a file, or the tolerance of a CAD program
HARDLY_ANY = 1e-4  # more likely a pole that was drawn badly than a hole


def _spread(net: Array, direction: int) -> float:
    """The most that control points differ along a direction. The net keeps all its axes."""
    return float(np.ptp(net, axis=-2 - direction).max())


def side_lengths(mapping: Map) -> Iterator[tuple[Side, dict[int, float]]]:
    """For each side, its relative length in each direction along it."""
    whole = [_spread(mapping.net, n) for n in range(mapping.directions)]
    noise = 8 * np.finfo(float).eps * abs(mapping.net).max()
    for side in () if mapping.standard else free_sides(mapping.topology):
        face = mapping.net.take([-side[1]], axis=-2 - side[0])
        along = [n for n in range(mapping.directions) if n != side[0] and whole[n] > noise]
        lengths = {n: max(_spread(face, n) - noise, 0) / whole[n] for n in along}
        if mapping.weights is not None and min(lengths.values(), default=1) <= HARDLY_ANY < max(lengths.values()):
            # Equal points with unequal ratios of weights run along the same line at different speeds.
            logarithms = np.log(mapping.weights.take(-side[1], axis=-1 - side[0]))
            uneven = np.ptp(logarithms - logarithms[0], axis=1).max()
            lengths = {n: max(length, uneven * (uneven > NO_LENGTH * 10)) for n, length in lengths.items()}
        yield side, lengths


def collapsed_sides(mapping: Map, within: float = NO_LENGTH) -> tuple[Collapse, ...]:
    found = ((side, tuple(n for n in lengths if lengths[n] <= within)) for side, lengths in side_lengths(mapping))
    return tuple(Collapse(side, along) for side, along in found if along)


def snapped(net: Array, collapsed: Sequence[Collapse]) -> Array:
    """The net with the same points along each direction that has no length."""
    net = net.copy()
    for (direction, end), along in collapsed:
        for n in along:
            turned = np.moveaxis(net, (-2 - direction, -2 - n), (0, 1))
            turned[-end] = turned[-end, :1]
    return net
