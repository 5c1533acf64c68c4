"""One period of a solid that repeats round the z axis.

Its fields are periodic in the parameters, so only the map knows of the turn: past the seam, its control points are
those of the start, turned by one period.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from derham.algebra import Array
from derham.splines import UNIT, Knots


def turned(points: Array, angle: float | Array) -> Array:
    """Points or vectors (..., 3), turned round the z axis."""
    plane = (points[..., 0] + 1j * points[..., 1]) * np.exp(1j * angle)
    return np.stack([plane.real, plane.imag, np.broadcast_to(points[..., 2], plane.shape)], axis=-1)


def period_angle(net: Array, periods: int) -> float:
    """The turn from one period to the next, with the sign that takes the first section of a net nearer to the last."""
    angles = 2 * np.pi / periods, -2 * np.pi / periods
    return min(angles, key=lambda angle: float(np.linalg.norm(turned(net[0], angle) - net[-1])))


def repeated(knots: Knots, copies: int) -> Knots:
    """Periodic knots so many times over, on one turn."""
    if knots.base == UNIT and knots.even:
        return knots.split(copies)
    base = tuple((x + n) / copies for n in range(copies) for x in knots.base[:-1])
    counts = knots.multiplicities[:-1] * copies + knots.multiplicities[-1:]
    return replace(knots, base=(*base, Fraction(1)), multiplicities=counts, lower=knots.lower * copies)


def all_periods(net: Array, angle: float, copies: int) -> Array:
    """The sections of a net, followed by those of further periods."""
    return np.concatenate([turned(net, n * angle) for n in range(copies)])


def cut_open(knots: Knots) -> Knots:
    """Periodic knots as open ones, whose splines hold theirs on one turn."""
    first, last = knots.degree - sum(knots.lower[:1]) + 1, knots.degree + 1
    return replace(knots, periodic=False, multiplicities=(first, *knots.multiplicities[1:-1], last))
