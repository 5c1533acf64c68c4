"""Splines evaluated in floating point."""

import numpy as np

from derham.algebra import Array
from derham.splines._knots import UNIT, Knots
from derham.splines._pieces import bernstein


def local_splines(knots: Knots, kind: int, cells: Array, wrapped: bool = True) -> Array:
    """The numbers of the splines that are nonzero on each cell, shape (cells, q + 1) for the highest degree q.

    A cell of a lower degree repeats its last one, and `values` gives zeros for the copies.
    """
    numbers = knots.first_spline(cells)[:, None] + np.arange(knots.degree + 1 - kind)
    if knots.lower:
        numbers = np.minimum(numbers, knots.last_knot(cells)[:, None] - kind)
    return numbers % knots.count(kind) if wrapped else numbers


def _cox_de_boor(knots: Knots, kind: int, cells: Array, x: Array, derivative: int) -> Array:
    degree = knots.degree - kind
    numerators = knots.numerator(knots.breakpoint(knots.last_knot(cells)[:, None] + np.arange(-degree, degree + 2)))
    numerators = numerators - numerators[:, degree, None]
    t = np.asarray(numerators / numerators[:, degree + 1, None], dtype=float)[:, None, :]
    result = np.full(x.shape, float(derivative <= degree))
    for step in range(1, degree + 1):
        left, right = t[:, :, degree - step + 1 : degree + 1], t[:, :, degree + 1 : degree + step + 1]
        scaled = result / (right - left)
        falling, rising = (-step, step) if step > degree - derivative else (right - x, x - left)
        result = np.zeros((*x.shape[:2], step + 1))
        result[:, :, :-1] = falling * scaled
        result[:, :, 1:] += rising * scaled
    return result * ((degree + 1) / (t[:, :, degree + 1 :] - t[:, :, : degree + 1])) if kind else result


def values(knots: Knots, kind: int, cells: Array, local: Array, derivative: int = 0) -> Array:
    """The `local_splines` at points given as fractions of each cell, shape (cells, points, q + 1).

    `local` has shape (cells, points) or (points,). Knots are taken relative to the cell, so accuracy does not
    depend on the depth of refinement.
    """
    x = np.broadcast_to(local, (len(cells), local.shape[-1]))[:, :, None]
    if knots.lower:  # the Bernstein polynomials are the B-splines of one cell
        (table, pattern), ends = bernstein(knots, kind, cells), (knots.degree + 1 - kind,) * 2
        one_cell = Knots(knots.degree - kind, False, UNIT, ends)
        result = _cox_de_boor(one_cell, 0, 0 * cells, x, derivative) @ table.astype(float)[pattern]
    else:
        result = _cox_de_boor(knots, kind, cells, x, derivative)
    return result / knots.width(cells)[:, None, None] ** (kind + derivative)


def find_cells(knots: Knots, x: Array) -> tuple[Array, Array]:
    """The cell of each parameter value in [0, 1], and the value as a fraction of that cell."""
    if len(knots.base) == 2:
        part = np.minimum(np.maximum((scaled := x * knots.parts).astype(np.int64), 0), knots.parts - 1)
        return part, scaled - part
    base = np.array([float(point) for point in knots.base])
    interval = np.clip(base.searchsorted(x, side="right") - 1, 0, len(base) - 2)
    scaled = (x - base[interval]) / np.diff(base)[interval] * knots.parts
    part = np.clip(scaled.astype(np.int64), 0, knots.parts - 1)
    return interval * knots.parts + part, scaled - part


def greville(knots: Knots) -> Array:
    """The coefficients of x: with one degree, the means of the inner knots. Only for knots known to be few."""
    if knots.lower:
        cells = knots.breakpoint(splines := np.arange(knots.count(0)))
        (table, pattern), sizes = bernstein(knots, 0, cells), (knots.degrees(cells) + 1).tolist()
        line, local = np.linspace(0, 1, knots.degree + 1), (splines - knots.first_spline(cells)).tolist()
        own = zip(table.astype(float)[pattern], sizes, local, strict=True)
        found = [np.linalg.lstsq(columns[:, :size], line)[0][n] for columns, size, n in own]
        sites = knots.position(cells) + knots.width(cells) * found
        return sites if knots.periodic else np.r_[0, sites[1:-1], 1]
    inner = np.arange(knots.count(0))[:, None] + np.arange(1, knots.degree + 1)
    total = knots.numerator(knots.breakpoint(inner)).sum(axis=1)
    return np.asarray(total / (knots.denominator * knots.degree), dtype=float)


def gauss(points: int) -> tuple[Array, Array]:
    """The Gauss-Legendre rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2
