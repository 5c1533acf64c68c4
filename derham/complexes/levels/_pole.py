"""The functions at a pole, as combinations of the first rings of tensor-product splines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from derham.algebra import Array, factorize, objects, take_rows
from derham.domain import End, Kinds
from derham.splines import Knots, two_scale_rows

# How many rings of radial B-splines and of radial derivative splines an end takes out of the tensor product,
RINGS = {End.FREE: (0, 0), End.CLAMPED: (1, 0), End.COLLAPSED: (1, 0), End.POLE: (2, 1)}
# and how many 0-, 1- and 2-forms it puts in their place.
POLAR_COUNTS = {End.FREE: (0, 0, 0), End.CLAMPED: (0, 0, 0), End.COLLAPSED: (1, 0, 0), End.POLE: (3, 2, 0)}

THIRD = fmpq(1, 3)


def triangle_coordinates(points: Array, size: Any, centre: Any = THIRD) -> Array:
    """Barycentric coordinates (n, 3) of points (n, 2), in any field, in a triangle whose centroid is the pole.

    The paper's triangle is equilateral. Any triangle gives the same space, so this one has 7/4 for √3.
    """
    x, y = points.T
    return np.column_stack([8 * x, 7 * y - 4 * x, -7 * y - 4 * x]) / (24 * size) + centre


def barycentric(ring: Array) -> Array:
    """The coordinates of the first ring in a triangle just large enough for them to be non-negative."""
    reach = 3 * abs(triangle_coordinates(ring, 1, 0)).max()
    unit = fmpq(2) ** (reach.p.bit_length() - reach.q.bit_length() - 5)
    return triangle_coordinates(ring, unit * (reach / unit).ceil())


def ring_coefficients(
    kinds: Kinds, ring: int, side: int, at: Callable[[int], Array], centre: Any = THIRD
) -> Array | None:
    """The blocks of the paper's Appendix B: coefficients (n, 3 or 2) of the polar forms on some splines of a ring.

    `at(0)` gives the barycentric coordinates (n, 3) at those splines and `at(1)` at their successors, in any
    field. The polar 1-forms are the derivatives of the last two 0-forms there. None stands for zero.
    """
    match kinds, ring:
        case (0, 0), 0:
            return 0 * at(0) + centre
        case (0, 0), 1:
            return at(0)
        case (1, 0), 1:
            return (at(1) - at(0))[:, 1:]
        case (0, 1), 0:
            return (at(0)[:, 1:] - centre) * (-1 if side else 1)
    return None


def polar_two_scale(k: int, ratio: Any, centre: Any = THIRD) -> Array:
    """The block of K between the polar k-forms of two levels, whose first rings have radii in `ratio`.

    The fine triangle is the coarse one shrunk towards the pole by that ratio, like the first ring itself.
    """
    size = POLAR_COUNTS[End.POLE][k]
    rest = (1 - ratio) * (centre if k == 0 else 0)
    return objects(rest + ratio * int(i == j) for i in range(size) for j in range(size)).reshape(size, size)


@dataclass(frozen=True, eq=False)
class Pole:
    """One pole, on every level."""

    side: int  # 0 at radius 0, 1 at radius 1
    end: End
    angle: Knots  # of level 0
    coordinates: Array  # barycentric, of the first ring of level 0

    def barycentric(self, angle: Knots, splines: Array) -> Array:
        """The coordinates of some first-ring points of any level, by knot insertion, in that level's triangle."""
        if angle is self.angle:
            return self.coordinates[splines]
        matrix = take_rows(*two_scale_rows(self.angle, angle, 0, splines))
        terms = matrix.terms.values.expanded()[:, None] * self.coordinates[matrix.terms.columns]
        return np.add.reduceat(terms, matrix.row_starts[:-1])

    def coefficients(self, angle: Knots, kinds: Kinds, ring: int, splines: Array) -> tuple[Array, Array] | None:
        """A table of `ring_coefficients`, and the row of it for each of the given angular splines."""
        if self.end is End.COLLAPSED:
            return None if any(kinds) else (np.array([[fmpq(1)]]), np.zeros(len(splines), dtype=np.int64))
        wanted, row = factorize(splines)
        block = ring_coefficients(
            kinds, ring, self.side, lambda step: self.barycentric(angle, (wanted + step) % angle.count(0))
        )
        return None if block is None else (block, row)
