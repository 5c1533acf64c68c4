"""Splines evaluated in floating point."""

import numpy as np

from derham.algebra import Array
from derham.splines._knots import Knots


def local_splines(knots: Knots, kind: int, cells: Array, wrapped: bool = True) -> Array:
    """The numbers of the splines that are nonzero on each cell, shape (cells, q + 1)."""
    numbers = (knots.last_knot(cells) - knots.degree)[:, None] + np.arange(knots.degree + 1 - kind)
    return numbers % knots.count(kind) if wrapped else numbers


def local_knots(knots: Knots, kind: int, cells: Array) -> Array:
    """The 2q + 2 knots of the `local_splines`, as numerators counted from the start of each cell."""
    degree = knots.degree - kind
    window = knots.breakpoint(knots.last_knot(cells)[:, None] + np.arange(-degree, degree + 2))
    numerators = knots.numerator(window)
    return numerators - numerators[:, degree, None]


def values(knots: Knots, kind: int, cells: Array, local: Array, derivative: int = 0) -> Array:
    """The `local_splines` at points given as fractions of each cell, shape (cells, points, q + 1).

    `local` has shape (cells, points) or (points,). Knots are taken relative to the cell, so accuracy does not
    depend on the depth of refinement.
    """
    degree = knots.degree - kind
    numerators = local_knots(knots, kind, cells)
    t = np.asarray(numerators / numerators[:, degree + 1, None], dtype=float)[:, None, :]
    x = np.broadcast_to(local, (len(cells), local.shape[-1]))[:, :, None]
    result = np.full(x.shape, float(derivative <= degree))
    for step in range(1, degree + 1):
        left, right = t[:, :, degree - step + 1 : degree + 1], t[:, :, degree + 1 : degree + step + 1]
        scaled = result / (right - left)
        falling, rising = (-step, step) if step > degree - derivative else (right - x, x - left)
        result = np.zeros((*x.shape[:2], step + 1))
        result[:, :, :-1] = falling * scaled
        result[:, :, 1:] += rising * scaled
    if kind:
        result *= (degree + 1) / (t[:, :, degree + 1 :] - t[:, :, : degree + 1])
    return result / knots.width(cells)[:, None, None] ** (kind + derivative)


def find_cells(knots: Knots, x: Array) -> tuple[Array, Array]:
    """The cell of each parameter value in [0, 1], and the value as a fraction of that cell."""
    base = np.array([float(point) for point in knots.base])
    interval = np.clip(base.searchsorted(x, side="right") - 1, 0, len(base) - 2)
    scaled = (x - base[interval]) / np.diff(base)[interval] * knots.parts
    part = np.clip(scaled.astype(np.int64), 0, knots.parts - 1)
    return interval * knots.parts + part, scaled - part


def greville(knots: Knots) -> Array:
    """The mean of the inner knots of each B-spline. Only for knots known to be few."""
    inner = np.arange(knots.count(0))[:, None] + np.arange(1, knots.degree + 1)
    total = knots.numerator(knots.breakpoint(inner)).sum(axis=1)
    return np.asarray(total / (knots.denominator * knots.degree), dtype=float)


def gauss(points: int) -> tuple[Array, Array]:
    """The Gauss-Legendre rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2
