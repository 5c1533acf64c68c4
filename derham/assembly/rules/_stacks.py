"""The active cells of all levels of a patch, side by side, so that no integral takes a pass for each level.

Many cells share their interval in one direction, so what is known of a direction is kept by interval. A spline is a
polynomial there. Its values at a few nodes are tabulated once, and those at any other points are interpolated.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from derham.algebra import Array, factorize
from derham.domain import Patch
from derham.splines import Knots, values


@cache
def _nodes(degree: int) -> tuple[Array, Array]:
    """Chebyshev's, and the scale of their Lagrange polynomials. The ends are nodes, so a zero there stays exact."""
    nodes = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    return nodes, 1 / (nodes[:, None] - nodes + np.eye(degree + 1)).prod(axis=1)


def _lagrange(degree: int, x: Array) -> Array:
    """The Lagrange polynomials of the nodes, on a new last axis."""
    nodes, scale = _nodes(degree)
    gaps, found = x[..., None] - nodes, np.broadcast_to(scale, (*x.shape, degree + 1)).copy()
    found[..., 1:] *= gaps[..., :-1].cumprod(axis=-1)
    found[..., :-1] *= gaps[..., :0:-1].cumprod(axis=-1)[..., ::-1]
    return found


@lru_cache(maxsize=512)  # an adaptive step leaves most levels as they were
def _table(knots: Knots, cells: bytes, kind: int, derivative: int) -> Array:
    return values(knots, kind, np.frombuffer(cells, dtype=np.int64), _nodes(knots.degree - kind)[0], derivative)


@dataclass(frozen=True, eq=False)
class Line:
    """The distinct intervals of a stack's cells in one direction. Each array has an entry for each."""

    coarsest: Knots
    finest: Knots
    runs: list[tuple[Knots, Array]]  # by level: its knots, and the numbers of the intervals among their cells
    _tables: dict[tuple[int, int], Array] = field(default_factory=dict)

    def each(self, function: Callable[[Knots, Array], Array]) -> Array:
        return np.concatenate([function(*run) for run in self.runs])

    @cached_property
    def ends(self) -> Array:
        """Shape (intervals, 2), as breakpoints of the finest level."""
        return self.each(lambda knots, cells: self.finest.cell_at(knots, cells[:, None] + np.arange(2)))

    def between(self, start: Array, stop: Array) -> Array:
        """The distance between breakpoints of the finest level, rounded only at the end."""
        return np.asarray((self.finest.numerator(stop) - self.finest.numerator(start)) / self.finest.denominator, float)

    @cached_property
    def widths(self) -> Array:
        return self.between(*self.ends.T)

    @cached_property
    def in_coarsest(self) -> tuple[Array, Array, Array]:
        """The cell of level 0 that holds each, and its start and width as fractions of that."""
        cells = self.coarsest.cell_at(self.finest, self.ends[:, 0])
        start, width = self.finest.cell_at(self.coarsest, cells), self.coarsest.width(cells)
        return cells, self.between(start, self.ends[:, 0]) / width, self.widths / width

    @cached_property
    def kinks(self) -> Array:
        """Whether splines are only continuous at each of the `ends`."""
        return self.each(lambda knots, cells: knots.multiplicity(cells[:, None] + np.arange(2)) >= knots.degree)

    def splines(self, intervals: Array, local: Array, kind: int, derivative: int) -> Array:
        """Their values (intervals, points, splines) at fractions of shape (points,) or (intervals, points)."""
        if (key := (kind, derivative)) not in self._tables:
            self._tables[key] = self.each(lambda knots, cells: _table(knots, cells.astype(np.int64).tobytes(), *key))
        table = self._tables[key]
        basis = _lagrange(table.shape[1] - 1, local)
        return (
            (basis @ table)[intervals] if local.ndim == 1 and len(table) < len(intervals) else basis @ table[intervals]
        )


@dataclass(frozen=True, eq=False)
class Stack:
    """The active cells of those levels of a patch that have the same degrees, in the order of their numbers."""

    patch: int
    blocks: dict[int, int]  # for each of the mesh's blocks that is in it, the position of its first cell
    numbers: Array  # of the cells, counting all active cells block by block
    levels: Array
    lines: tuple[Line, ...]
    intervals: tuple[Array, ...]  # by direction, the one that each cell has on that line
    kept: dict[Any, Any] = field(default_factory=dict)  # the batches of a small mesh

    def ends(self, direction: int, positions: Array) -> Array:
        return self.lines[direction].ends[self.intervals[direction][positions]]


def _stack(patches: tuple[Patch, ...], number: int, levels: list[int], firsts: Array) -> Stack:
    patch, lines, intervals = patches[number], [], []
    regions = [patch.active[level] for level in levels]
    for n, of_levels in enumerate(zip(*(region.indices() for region in regions), strict=True)):
        cells, own = zip(*map(factorize, of_levels), strict=True)
        runs = [(region.grid[n], some.astype(np.int64)) for region, some in zip(regions, cells, strict=True)]
        lines.append(Line(patch.grids[0][n], patch.grids[-1][n], runs))
        intervals.append(np.concatenate(list(map(np.add, own, np.cumsum([0, *map(len, cells)])))))
    counts, blocks = [len(region.keys) for region in regions], [level * len(patches) + number for level in levels]
    starts = np.cumsum([0, *counts[:-1]])
    numbers = (firsts[blocks] - starts).repeat(counts) + np.arange(sum(counts))
    places = dict(zip(blocks, starts.tolist(), strict=True))
    return Stack(number, places, numbers, np.repeat(levels, counts), tuple(lines), tuple(intervals))


@lru_cache(maxsize=3)
def stacks(patches: tuple[Patch, ...]) -> list[Stack]:
    """Of a mesh with these patches. Unless the degree rises from level to level, there is one for each."""
    counts = np.array([[len(region.keys) for region in patch.active] for patch in patches])
    firsts, found = np.append(0, counts.T.cumsum()), []
    for number, patch in enumerate(patches):
        degrees = [[knots.degree for knots in grid] for grid in patch.grids]
        for _, levels in groupby(np.flatnonzero(counts[number]).tolist(), key=degrees.__getitem__):
            found.append(_stack(patches, number, list(levels), firsts))
    return found
