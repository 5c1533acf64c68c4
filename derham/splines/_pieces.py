"""Splines as exact polynomials on each cell, whatever the degrees of the cells.

The derivatives of a spline space are one with each degree and each smoothness less by one. Its basis, scaled to unit
integrals, is the D_i. Their integrals from the left F_i rise from 0 to 1, and B_i = F_{i-1} - F_i. This is the
recurrence of Beccari, Casciola and Morigi (arXiv 1709.04998).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from derham.algebra import Array, distinct_rows, factorize, objects
from derham.splines._knots import Knots

Window: TypeAlias = tuple[int, ...]  # of the cells round one: their widths, their degrees, the smoothness before each


def windows(knots: Knots, cells: Array) -> Array:
    """All that decides the splines on each cell, as a row. Widths are reduced, and 0 where none of these reaches."""
    near = cells[:, None] + np.arange(-knots.degree, knots.degree + 1)
    start, stop = knots.breakpoint(knots.first_spline(cells)), knots.reaching(knots.last_knot(cells) + 1)
    reached, near = (near >= start[:, None]) & (near < stop[:, None]), near.clip(start[:, None], stop[:, None] - 1)
    widths = (knots.numerator(near + 1) - knots.numerator(near)) * reached
    smoothness = knots.smoothness(near) * (near > start[:, None]) * reached
    return np.hstack([widths // np.gcd.reduce(widths, axis=1)[:, None], knots.degrees(near) * reached, smoothness])


def _rises(cells: Sequence[tuple[int, int, int]]) -> list[list[fmpq_poly]]:
    """On each cell of a (width, degree, smoothness before it), the F_i that are not constant there, on [0, 1]."""
    if max(degree for _, degree, _ in cells) < 1:
        return [[] for _ in cells]
    lower = _rises([(width, degree - 1, smoothness - 1) for width, degree, smoothness in cells])
    splines = [_differences(own) if degree > 0 else [] for own, (_, degree, _) in zip(lower, cells, strict=True)]
    firsts = accumulate((len(own) - max(cell[2], 0) for own, cell in zip(splines, cells[1:], strict=False)), initial=0)
    total: dict[int, fmpq] = defaultdict(fmpq)
    found: list[list[tuple[int, fmpq_poly]]] = [[] for _ in cells]
    for (width, _, _), own, first, listed in zip(cells, splines, firsts, found, strict=True):
        for number, spline in enumerate(own, first):
            listed.append((number, rise := total[number] + width * spline.integral()))
            total[number] = rise(1)
    return [[rise / total[number] for number, rise in listed] for listed in found]


def _differences(rises: Sequence[fmpq_poly]) -> list[fmpq_poly]:
    return [before - after for before, after in pairwise([fmpq_poly([1]), *rises, fmpq_poly([])])]


@lru_cache(maxsize=1 << 12)
def polynomials(window: Window) -> tuple[list[fmpq_poly], list[fmpq_poly]]:
    """The splines of either kind on the middle cell, with that cell as [0, 1]. So D_i is multiplied by its width."""
    size = len(window) // 3
    cells = [(window[n], window[size + n], window[2 * size + n]) for n in range(size) if window[n]]
    rises = _rises(cells)[sum(map(bool, window[: size // 2]))]
    return _differences(rises), [rise.derivative() for rise in rises]


def _columns(given: Sequence[fmpq_poly], size: int) -> fmpq_mat:
    return fmpq_mat([[polynomial[power] for polynomial in given] for power in range(size)])


def in_terms_of(basis: Sequence[fmpq_poly], given: Sequence[fmpq_poly]) -> Array:
    """The coefficients (basis, given) of some polynomials in a basis of all those up to some degree."""
    solved = _columns(basis, len(basis)).solve(_columns(given, len(basis)))
    return objects(solved.entries()).reshape(len(basis), len(given))


def bernstein(knots: Knots, kind: int, cells: Array) -> tuple[Array, Array]:
    """Tables (patterns, Bernstein polynomial, local spline) of the `polynomials`, and each cell's pattern.

    The Bernstein polynomials have the highest degree. A cell of a lower one has zeros for the splines that it lacks.
    """
    (wanted, position), degree, x = factorize(cells), knots.degree - kind, fmpq_poly([0, 1])
    seen, pattern = distinct_rows(windows(knots, wanted))
    basis = [math.comb(degree, n) * x**n * (1 - x) ** (degree - n) for n in range(degree + 1)]
    table = np.full((len(seen), degree + 1, degree + 1), fmpq(0))
    for window, own in zip(seen, table, strict=True):
        splines = polynomials(window)[kind]
        own[:, : len(splines)] = in_terms_of(basis, splines)
    return table, pattern[position]
