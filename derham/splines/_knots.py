"""A knot vector that is computed on demand, and the supports of its splines."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from derham.algebra import Array, factorize, integer_type

UNIT = (Fraction(0), Fraction(1))


class _Intervals(NamedTuple):
    """For each base breakpoint, and the interval that begins there."""

    first_knot: Array
    last_knot: Array
    inserted: Array
    degree: Array


@dataclass(frozen=True)
class Knots:
    """The `base` breakpoints with their `multiplicities`, each interval cut into equal `parts`.

    The multiplicity of a breakpoint is the number of B-splines that begin there: the degree after it, less the
    smoothness. The cuts have multiplicity `inserted`, or as much less as their interval's degree is `lower`, but at
    least 1. Breakpoints, cells, knots and splines are all numbered from 0; in a periodic direction the numbers continue
    over all integers, and methods do not wrap their results.
    """

    degree: int  # the highest
    periodic: bool
    base: tuple[Fraction, ...]
    multiplicities: tuple[int, ...]  # the last of an open direction is always `degree` + 1
    parts: int = 1
    inserted: int = 1
    lower: tuple[int, ...] = ()  # by how much each interval's degree is; empty if all have the same
    raised: tuple[tuple[int, int], ...] = ()  # (n, e): the degree rose by e when there were n parts, and their cuts too

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(getattr(self, field.name) for field in fields(self)))

    @staticmethod
    def through(
        points: Sequence[Fraction],
        multiplicities: Sequence[int],
        *,
        degree: int | Sequence[int],
        periodic: bool,
        inserted: int,
    ) -> Knots:
        """Knots at the given breakpoints, stored as a uniform subdivision if they are one."""
        cells, degrees = len(points) - 1, [degree] if isinstance(degree, int) else degree
        highest, inner = max(degrees), tuple(multiplicities[1:cells])
        lower = tuple(highest - own for own in degrees) if min(degrees) < highest else ()
        first, last = (multiplicities[0],) * 2 if periodic else (degrees[0] + 1, highest + 1)
        if not lower and set(inner) <= {inserted} and all(point * cells == n for n, point in enumerate(points)):
            return Knots(highest, periodic, UNIT, (first, last), cells, inserted)
        return Knots(highest, periodic, tuple(points), (first, *inner, last), 1, inserted, lower)

    def split(self, parts: int) -> Knots:
        return replace(self, parts=self.parts * parts)

    def elevated(self, by: int) -> Knots:
        """With a higher degree, and the same smoothness at every breakpoint."""
        if not by:
            return self
        raised = dict(self.raised)
        if self.parts > 1:
            raised[self.parts] = raised.get(self.parts, 0) + by
        counts = tuple(count + by for count in self.multiplicities)
        return replace(self, degree=self.degree + by, multiplicities=counts, raised=tuple(raised.items()))

    def mirrored(self) -> Knots:
        """The same splines, for 1 - x."""
        counts = self.multiplicities
        if self.lower:  # count the B-splines that end at each breakpoint
            beyond = (self.lower[-1], self.lower[0]) if self.periodic else (0, 0)
            sides = pairwise((beyond[0], *self.lower, beyond[1]))
            counts = tuple(count + after - before for count, (before, after) in zip(counts, sides, strict=True))
        base = tuple(1 - x for x in self.base[::-1])
        return replace(self, base=base, multiplicities=counts[::-1], lower=self.lower[::-1])

    def with_breakpoints(self, points: Sequence[Fraction]) -> Knots:
        """The finer knots at `points`, which must contain the present breakpoints."""
        if len(points) % self.cells == 1 % self.cells:
            uniform = self.split((len(points) - 1) // self.cells)
            if uniform.breakpoints() == tuple(points):
                return uniform
        own, each = self.breakpoints(), np.arange(self.cells + 1)
        old = dict(zip(own, self.multiplicity(each).tolist(), strict=True))
        lower = (self.degree - self.degrees(np.array([bisect(own, x) - 1 for x in points]))).tolist()
        counts = tuple(old.get(x, max(self.inserted - less, 1)) for x, less in zip(points, lower, strict=True))
        return replace(
            self, base=tuple(points), multiplicities=counts, parts=1, lower=self.lower and tuple(lower[:-1]), raised=()
        )

    @cached_property
    def cells(self) -> int:
        return (len(self.base) - 1) * self.parts

    def _among_cuts(self, inserted: Any, cuts: Any, widest: float = math.inf) -> Any:
        """The number of knots at the first few cuts of an interval, less those raised every `widest` cells or more."""
        strides = ((self.parts // parts, by) for parts, by in self.raised)
        return cuts * inserted + sum(cuts // stride * by for stride, by in strides if stride < widest)

    @cached_property
    def _intervals(self) -> _Intervals:
        lower = np.array((*self.lower, 0) if self.lower else [0] * len(self.base))
        counts, inserted = np.array(self.multiplicities), np.maximum(self.inserted - lower, 1)
        knots = counts + self._among_cuts(inserted, self.parts - 1)
        firsts = knots.cumsum() - knots
        return _Intervals(firsts, firsts + counts - 1, inserted, self.degree - lower)

    @cached_property
    def _period(self) -> int:
        """The number of knots before the breakpoint at 1."""
        if self.even:
            return self.multiplicities[0] + (self.cells - 1) * self.inserted
        return int(self._intervals.first_knot[-1])

    def count(self, kind: int) -> int:
        """The number of splines."""
        return self._period if self.periodic else self._period - kind

    @cached_property
    def even(self) -> bool:
        """Whether there is one degree, and one multiplicity at all breakpoints but the ends of an open direction."""
        inner = self.multiplicities if self.periodic else self.multiplicities[1:-1]
        return not (self.lower or self.raised) and set(inner) <= {self.inserted}

    @property
    def uniform(self) -> bool:
        """Whether all cells have the same width."""
        return all(point * (len(self.base) - 1) == n for n, point in enumerate(self.base))

    @property
    def lowest(self) -> int:
        """The lowest degree."""
        return self.degree - max(self.lower, default=0)

    @property
    def most_repeated(self) -> int:
        """A bound on the multiplicity of knots other than the ends of an open direction."""
        return max((self.inserted + sum(by for _, by in self.raised), *self.multiplicities[not self.periodic : -1]))

    def degrees(self, cell: Array) -> Array:
        """Of each cell. Beyond the end of an open direction it is the highest."""
        if not self.lower:
            return np.full(cell.shape, self.degree)
        return self._intervals.degree[self._unwrap(cell, self.cells)[1] // self.parts]

    def last_knot(self, breakpoint: Array) -> Array:
        """The number of the last knot at each breakpoint, which is that of the last B-spline on the cell after it."""
        if self.even and self.periodic:
            return breakpoint * self.inserted + (self.inserted - 1)
        if self.even:
            extra = self.degree + 1 - self.inserted
            return breakpoint * self.inserted + (self.degree + extra * (breakpoint >= self.cells))
        turns, breakpoint = self._unwrap(breakpoint, self.cells)
        table, (interval, part) = self._intervals, np.divmod(breakpoint, self.parts)
        return turns * self._period + table.last_knot[interval] + self._among_cuts(table.inserted[interval], part)

    def first_spline(self, cell: Array) -> Array:
        """The number of the first spline of either kind on each cell."""
        return self.last_knot(cell) - (self.degrees(cell) if self.lower else self.degree)

    def first_knot(self, breakpoint: Array) -> Array:
        after_previous = self.last_knot(breakpoint - 1) + 1
        return after_previous if self.periodic else np.where(breakpoint > 0, after_previous, 0)

    def multiplicity(self, breakpoint: Array) -> Array:
        return self.last_knot(breakpoint) - self.first_knot(breakpoint) + 1

    def smoothness(self, breakpoint: Array) -> Array:
        """How many derivatives are continuous at each breakpoint: -1 at the ends of an open direction."""
        return self.degrees(breakpoint) - self.multiplicity(breakpoint)

    def breakpoint(self, knot: Array) -> Array:
        """The breakpoint at which each knot lies, and so the B-spline of that number begins."""
        if self.even and self.periodic:
            return knot // self.inserted
        if self.even:
            return np.minimum(np.maximum((knot - self.degree - 1) // self.inserted + 1, 0), self.cells)
        (turns, knot), table = self._unwrap(knot, self._period), self._intervals
        interval = np.maximum(table.first_knot.searchsorted(knot, side="right") - 1, 0)
        rest, inserted = knot - table.last_knot[interval] - 1, table.inserted[interval]
        beyond, part = (rest >= 0) & (interval < len(self.base) - 1), 1
        for widest, stride in pairwise([self.parts, *(self.parts // parts for parts, _ in self.raised), 1]):
            block = self._among_cuts(inserted, stride, widest)
            whole = np.minimum(rest // block, widest // stride - 1)
            part, rest = part + whole * stride, rest - whole * block
        return turns * self.cells + interval * self.parts + part * beyond

    def _unwrap(self, index: Array, period: int) -> tuple[Array, Array]:
        return np.divmod(index, period) if self.periodic else (np.zeros_like(index), index)

    def reaching(self, number: Array, lasts: int = 0) -> Array:
        """The first cell where the number of its first B-spline, plus `lasts` times that of its last, is so large."""
        if not self.lower:
            return self.breakpoint((number + (self.degree + lasts)) // (1 + lasts))
        table = self._intervals
        sums = ((1 + lasts) * table.last_knot - table.degree)[:-1]  # on the first cell of each interval
        turns, rest = self._unwrap(number - sums[0] - 1, (1 + lasts) * self._period)
        interval = np.maximum((sums - sums[0]).searchsorted(rest, side="right") - 1, 0)
        within = self.breakpoint((number + table.degree[interval] + lasts) // (1 + lasts))
        return np.minimum(within, turns * self.cells + (interval + 1) * self.parts)

    def support(self, kind: int, spline: Array) -> tuple[Array, Array]:
        """The cells [start, stop) of each spline."""
        return self.under(kind, spline, spline + 1)

    def under(self, kind: int, first: Array, last: Array) -> tuple[Array, Array]:
        """The cells [start, stop) under the splines [first, last)."""
        return self.breakpoint(first + kind), self.reaching(last)

    def inside(self, kind: int, start: Array, stop: Array) -> tuple[Array, Array]:
        """The splines [first, last) whose support lies in the cells [start, stop)."""
        first, last = self.first_knot(start) - kind, self.first_spline(stop)
        return (first, last) if self.periodic else (np.maximum(first, 0), np.minimum(last, self.count(kind)))

    def touching(self, kind: int, start: Array, stop: Array) -> tuple[Array, Array]:
        """The splines [first, last) that are nonzero on some of the cells [start, stop)."""
        return self.first_spline(start), self.last_knot(stop - 1) + (1 - kind)

    @cached_property
    def _base_denominator(self) -> int:
        return math.lcm(*(point.denominator for point in self.base))

    @cached_property
    def denominator(self) -> int:
        """A common denominator of all breakpoints."""
        return self._base_denominator * self.parts

    @cached_property
    def _base_numerators(self) -> tuple[Array, Array]:
        """The base breakpoints and the widths after them, in units of 1 / `_base_denominator`."""
        points = [point.numerator * (self._base_denominator // point.denominator) for point in self.base]
        dtype = integer_type(self.denominator * (self.degree + 2))
        return np.array(points, dtype=dtype), np.array([b - a for a, b in pairwise(points)] + [1], dtype=dtype)

    def numerator(self, breakpoint: Array) -> Array:
        """The position of each breakpoint, times `denominator`."""
        points, widths = self._base_numerators
        if len(points) == 2:
            return breakpoint.astype(points.dtype)
        turns, breakpoint = self._unwrap(breakpoint, self.cells)
        interval, part = np.divmod(breakpoint, self.parts)
        return turns.astype(points.dtype) * self.denominator + points[interval] * self.parts + widths[interval] * part

    def position(self, breakpoint: Array) -> Array:
        """The position of each breakpoint as a double."""
        return np.asarray(self.numerator(breakpoint) / self.denominator, dtype=float)

    def width(self, cell: Array) -> Array:
        return np.asarray((self.numerator(cell + 1) - self.numerator(cell)) / self.denominator, dtype=float)

    def breakpoints(self) -> tuple[Fraction, ...]:
        """Every breakpoint. Only for knots known to be few."""
        return tuple(Fraction(n, self.denominator) for n in self.numerator(np.arange(self.cells + 1)).tolist())

    def cell_at(self, other: Knots, breakpoint: Array) -> Array:
        """The cell that holds each breakpoint of `other`, a coarser or finer level, or begins at it."""
        if self.base is other.base or self.base == other.base:
            if self.parts % other.parts == 0:
                return breakpoint * (self.parts // other.parts)
            if other.parts % self.parts == 0:
                return breakpoint // (other.parts // self.parts)
        wanted, position = factorize(breakpoint.ravel())
        turns, wanted = self._unwrap(wanted, other.cells)
        points, widths = (array.astype(object) * other.denominator for array in self._base_numerators)
        where = other.numerator(wanted).astype(object) * self._base_denominator
        interval = points.searchsorted(where, side="right") - 1
        part = ((where - points[interval]) * self.parts // widths[interval]).astype(np.int64)
        return (turns * self.cells + interval * self.parts + part)[position].reshape(breakpoint.shape)

    def covering(self, other: Knots, start: Array, stop: Array) -> tuple[Array, Array]:
        """The cells [start, stop) of `other`, a coarser or finer level, as the smallest range of cells here."""
        if other is self:
            return start, stop
        if self.cells >= other.cells:
            return self.cell_at(other, start), self.cell_at(other, stop)
        return self.cell_at(other, start), self.cell_at(other, stop - 1) + 1
