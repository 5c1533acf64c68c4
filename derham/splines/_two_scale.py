"""The two-scale relation: coarse splines as exact combinations of fine ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_poly

from derham.algebra import (
    Array,
    Entries,
    RationalMatrix,
    Rationals,
    assemble,
    constant_or_all,
    distinct,
    distinct_rows,
    factorize,
    integer_type,
    objects,
    owned_ranges,
)
from derham.splines._knots import UNIT, Knots
from derham.splines._pieces import in_terms_of, polynomials, windows
from derham.splines._values import local_splines

_SMALL = 128  # splines


def discrete_bsplines(fine: Sequence[Any], coarse: Sequence[Any], kind: int) -> list[Any]:
    """The coefficient of one fine spline in each of the q + 1 coarse splines over its first cell (Oslo algorithm).

    `fine` holds the q + 2 knots of the fine spline and `coarse` the 2q + 2 knots of the coarse ones, as elements
    of any field.
    """
    degree = len(fine) - 2
    weights = [(fine[-1] - fine[0]) / (fine[-1] - fine[0])]
    for step in range(1, degree + 1):
        raised = [0 * weights[0]] * (step + 1)
        for n, weight in enumerate(weights):
            left, right = coarse[degree - step + 1 + n], coarse[degree + 1 + n]
            share = weight * (fine[step] - left) / (right - left)
            raised[n] = raised[n] + weight - share
            raised[n + 1] = share
        weights = raised
    if kind:
        return [w * (fine[-1] - fine[0]) / (coarse[n + degree + 1] - coarse[n]) for n, w in enumerate(weights)]
    return weights


@lru_cache(maxsize=1 << 14)
def _pattern(knots: tuple[int, ...], fine_count: int, kind: int) -> tuple[fmpq, ...]:
    exact = [fmpq(knot) for knot in knots]
    return tuple(discrete_bsplines(exact[:fine_count], exact[fine_count:], kind))


def _numerators(knots: Knots, breakpoints: Array, common: int) -> Array:
    dtype = integer_type(common * (knots.degree + 2))
    return knots.numerator(breakpoints).astype(dtype) * (common // knots.denominator)


def _reduced(*positions: Array) -> Array:
    """Rows of positions, side by side. Weights do not change under shifts and scalings, so most rows then repeat."""
    rows = np.hstack(positions) - positions[0][:, :1]
    return rows // np.gcd.reduce(rows, axis=1)[:, None]


def _by_insertion(coarse: Knots, fine: Knots, kind: int, splines: Array, under: Array) -> tuple[Array, Array]:
    degree, common = fine.degree - kind, math.lcm(coarse.denominator, fine.denominator)
    fine_knots = fine.breakpoint(splines[:, None] + (kind + np.arange(degree + 2)))
    coarse_knots = coarse.breakpoint(coarse.last_knot(under)[:, None] + np.arange(-degree, degree + 2))
    rows = _reduced(_numerators(fine, fine_knots, common), _numerators(coarse, coarse_knots, common))
    seen, pattern = distinct_rows(rows)
    return objects(weight for window in seen for weight in _pattern(window, degree + 2, kind)), pattern


@lru_cache(maxsize=1 << 12)
def _on_a_cell(row: tuple[int, ...], coarse_size: int, kind: int) -> Array:
    """The coefficients (fine, coarse), given the ends of a coarse cell and of a fine one in it, and their windows."""
    (_, width, start, stop), old, new = row[:4], row[4 : 4 + coarse_size], row[4 + coarse_size :]
    inner = fmpq_poly([start, stop - start]) / width
    restricted = [spline(inner) * inner[1] ** kind for spline in polynomials(old)[kind]]
    return in_terms_of(polynomials(new)[kind], restricted)


def _by_pieces(coarse: Knots, fine: Knots, kind: int, splines: Array, under: Array) -> tuple[Array, Array]:
    cells, common = fine.breakpoint(splines + kind), math.lcm(coarse.denominator, fine.denominator)
    ends = (_numerators(knots, own[:, None] + np.arange(2), common) for knots, own in ((coarse, under), (fine, cells)))
    old, local = windows(coarse, under), splines - fine.first_spline(cells)
    seen, pattern = distinct_rows(np.hstack([local[:, None], _reduced(*ends), old, windows(fine, cells)]))
    table = np.full((len(seen), coarse.degree + 1 - kind), fmpq(0))
    for row, own in zip(seen, table, strict=True):
        weights = _on_a_cell(row[1:], old.shape[1], kind)[row[0]]
        own[: len(weights)] = weights
    return table.ravel(), pattern


def two_scale(coarse: Knots, fine: Knots, kind: int, splines: Array) -> RationalMatrix:
    """The given rows of K, where coarse spline j is the sum over i of K[i, j] times fine spline i.

    Each is read off the first cell of its spline. With one degree, knot insertion gives it far more quickly.
    """
    under, size = coarse.cell_at(fine, fine.breakpoint(splines + kind)), coarse.degree + 1 - kind
    table, pattern = (_by_insertion if coarse.lowest == fine.degree else _by_pieces)(coarse, fine, kind, splines, under)
    weights = Rationals((pattern[:, None] * size + np.arange(size)).ravel(), table).interned()
    terms = Entries(np.arange(len(splines)).repeat(size), local_splines(coarse, kind, under).ravel(), weights)
    return assemble((len(splines), coarse.count(kind)), terms)


def two_scale_rows(coarse: Knots, fine: Knots, kind: int, splines: Array) -> tuple[RationalMatrix, Array]:
    """A matrix with those rows of K, which may repeat, and the position of each. A small K is kept whole."""
    if fine.count(kind) <= max(_SMALL, min(len(splines), 16 * _SMALL)):
        return _whole(coarse, fine, kind), splines
    wanted, row = factorize(splines)
    return two_scale(coarse, fine, kind, wanted), row


@lru_cache(maxsize=256)
def _whole(coarse: Knots, fine: Knots, kind: int) -> RationalMatrix:
    return two_scale(coarse, fine, kind, np.arange(fine.count(kind)))


TwoScale: TypeAlias = tuple[Knots, Knots, int] | RationalMatrix  # coarse and fine knots and a kind, or K itself


@lru_cache(maxsize=1 << 10)
def _folded(coarse: Knots, fine: Knots, kind: int) -> tuple[RationalMatrix | None, tuple[int, ...]]:
    """A small matrix that has all rows of K, if there is one, and where to find them.

    On uniform knots the rows repeat from cell to cell. So that of a few cells will do, with its middle one drawn out.
    Past a first row, each `period` of rows moves the columns on by a `step`, from a least to a most number of times.
    """
    cells, ratio = 2 * fine.degree + 6, fine.parts // coarse.parts
    plain = fine.even and coarse.even and fine.base == coarse.base == UNIT and fine.degree == coarse.degree
    if not plain or coarse.parts <= cells or ratio * cells * fine.inserted > 16 * _SMALL:
        return _whole(coarse, fine, kind) if fine.count(kind) <= _SMALL else None, (0, 1, 0, 0, 0, coarse.count(kind))
    period, more = ratio * fine.inserted, coarse.parts - cells
    times = (-coarse.parts, coarse.parts) if fine.periodic else (0, more)
    small = _whole(replace(coarse, parts=cells), replace(fine, parts=cells * ratio), kind)
    return small, ((fine.degree + 1) * period + fine.degree, period, fine.inserted, *times, coarse.count(kind))


class TwoScales:
    """Many two-scale matrices, whose rows are looked up together."""

    def __init__(self, lines: Sequence[TwoScale]) -> None:
        found: dict[Any, int] = {}
        self._line = np.array(
            [found.setdefault(own if isinstance(own, tuple) else id(own), n) for n, own in enumerate(lines)]
        )
        self._lines, self._numbers = lines, np.zeros((7, len(lines)), dtype=np.int64)
        small: dict[int, tuple[int, RationalMatrix]] = {}
        count = 0
        for n in found.values():
            line = lines[n]
            matrix, numbers = _folded(*line) if isinstance(line, tuple) else (line, (0, 1, 0, 0, 0, line.shape[1]))
            if matrix is not None and id(matrix) not in small:
                small[id(matrix)], count = (count, matrix), count + matrix.shape[0]
            self._numbers[:, n] = -1 if matrix is None else small[id(matrix)][0], *numbers
        self._numbers, self._small = self._numbers[:, self._line], _stacked([own for _, own in small.values()])

    def rows(self, which: Array, splines: Array, wanted: Array) -> Entries:
        """The rows for the `wanted` of some splines, each in its matrix. They are numbered as in `wanted`."""
        origin, first, period, step, least, most, count = self._numbers[:, constant_or_all(which)]
        times = np.minimum(np.maximum((splines - first) // period, least), most)
        row, matrix = origin + splines - times * period, self._small
        if len(large := np.broadcast_to(origin < 0, which.shape).nonzero()[0]):
            parts, size, line = [matrix], matrix.shape[0], self._line[which[large]]
            for n in distinct(line).tolist():
                part, own = two_scale_rows(*self._lines[n], splines[large[line == n]])  # type: ignore[call-arg]
                row[large[line == n]], size = size + own, size + part.shape[0]
                parts.append(part)
            matrix = _stacked(parts)
        owner, entry = owned_ranges(matrix.row_starts[row[wanted]], matrix.row_starts[row[wanted] + 1])
        columns = matrix.terms.columns[entry]
        if self._numbers[3].any():
            columns = columns + (times * step)[own := wanted[owner]]
            columns = columns % (count[own] if count.ndim else count) if self._numbers[4].any() else columns
        return Entries(owner, columns, matrix.terms.values[entry])


def _stacked(matrices: Sequence[RationalMatrix]) -> RationalMatrix:
    starts = np.cumsum([0, *(matrix.shape[0] for matrix in matrices)]).tolist()
    terms = Entries.join([matrix.terms.shifted(start) for matrix, start in zip(matrices, starts, strict=False)])
    return RationalMatrix((starts[-1], 0), terms._replace(values=terms.values.interned()))
