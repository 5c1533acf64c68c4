"""Points inside cells, and the splines at them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from derham.algebra import Array, factorize
from derham.domain import Grid, Index, cell_shape, decode
from derham.splines import Knots, find_cells, local_splines, values

_BATCH = 1 << 16  # points


class Samples(NamedTuple):
    """A tensor grid of points in each of some cells of one level.

    `local` gives the points by direction as fractions of the cell: shape (points,) if all cells share them, else
    (cells, points). Values at samples have shape (cells, points in the last direction, ..., in direction 0, ...).
    """

    grid: Grid
    cells: Index
    local: tuple[Array, ...]

    @staticmethod
    def at(grid: Grid, parameters: Array) -> Samples:
        """One point per cell, from parameters of shape (points, directions)."""
        found = [find_cells(knots, x) for knots, x in zip(grid, parameters.T, strict=True)]
        return Samples(grid, tuple(cells for cells, _ in found), tuple(local[:, None] for _, local in found))

    @staticmethod
    def everywhere(grid: Grid, local: Sequence[Array], keys: Array | None = None) -> Iterator[Samples]:
        """The same points in every cell of a grid, or in those with some keys, a batch of cells at a time."""
        keys = np.arange(math.prod(cell_shape(grid))) if keys is None else keys
        step = max(_BATCH // max(math.prod(map(len, local)), 16), 1)
        for start in range(0, len(keys), step):
            yield Samples(grid, decode(keys[start : start + step], cell_shape(grid)), tuple(local))

    def parameters(self, direction: int) -> Array:
        """Shape (cells, points in that direction)."""
        knots, cells = self.grid[direction], self.cells[direction]
        return knots.position(cells)[:, None] + knots.width(cells)[:, None] * self.local[direction]

    def along(self, direction: int, array: Array) -> Array:
        """An array (cells, points in that direction), with axes added so that it broadcasts against values."""
        return array.reshape(len(array), *[1] * (len(self.grid) - 1 - direction), array.shape[1], *[1] * direction)

    def splines(self, direction: int, knots: Knots, kind: int, derivative: int = 0) -> tuple[Array, Array]:
        """The numbers (cells, n) and values (cells, points, n) of the splines on any knots.

        On this or a coarser level, n is the degree of that kind of spline plus one.
        """
        own, cells, local = self.grid[direction], self.cells[direction], self.local[direction]
        copies: Array | slice = slice(None)
        if local.ndim == 1:
            cells, copies = factorize(cells)
        if knots is not own:
            first, after = knots.cell_at(own, cells), knots.cell_at(own, cells + 1)
            last = after - (_offset(own, cells + 1, knots, after) == 0)
            local = _offset(own, cells, knots, first)[:, None] + own.width(cells)[:, None] * local
            if (last > first).any():
                numbers, found = _across_knots(knots, kind, derivative, first, last, local)
                return numbers[copies], found[copies]
            cells, local = first, local / knots.width(first)[:, None]
        return local_splines(knots, kind, cells)[copies], values(knots, kind, cells, local, derivative)[copies]


def _offset(own: Knots, breakpoints: Array, knots: Knots, origins: Array) -> Array:
    """How far breakpoints of `own` lie past those of `knots`, rounded only at the end."""
    common = math.lcm(own.denominator, knots.denominator)
    exact = np.int64 if common < 1 << 53 else object
    offset = own.numerator(breakpoints).astype(exact) * (common // own.denominator)
    offset -= knots.numerator(origins).astype(exact) * (common // knots.denominator)
    return np.asarray(offset / common, dtype=float)


def _across_knots(
    knots: Knots, kind: int, derivative: int, first: Array, last: Array, offsets: Array
) -> tuple[Array, Array]:
    """The splines at rows of points in the cells `first` to `last`, which lie `offsets` past the start of `first`."""
    start = knots.position(first)[:, None]
    cells = find_cells(knots, start + offsets)[0].clip(first[:, None], last[:, None])
    local = (offsets - (knots.position(cells) - start)) / knots.width(cells)
    own = values(knots, kind, cells.ravel(), local.reshape(-1, 1), derivative).reshape(*cells.shape, -1)
    lowest = knots.first_spline(cells.min(axis=1))[:, None]
    shift = knots.first_spline(cells) - lowest  # of each point's splines in the list for its row
    found = np.zeros((*cells.shape, int(shift.max()) + own.shape[-1]))
    np.put_along_axis(found, shift[..., None] + np.arange(own.shape[-1]), own, axis=-1)
    numbers = lowest + np.arange(found.shape[-1])
    return numbers % knots.count(kind), found


def contract(local: Array, factors: Sequence[Array]) -> Array:
    """Sum factorisation: (..., cells, n last, ..., n 0) becomes (..., cells, m last, ..., m 0).

    The factors are by direction, each of shape (cells, m, n).
    """
    lead, sizes = local.shape[: -len(factors)], list(local.shape[: -len(factors) - 1 : -1])
    for direction, factor in enumerate(factors):
        inner, outer = math.prod(sizes[:direction]), math.prod(sizes[direction + 1 :])
        if direction:
            local = factor[:, None] @ local.reshape(*lead, outer, sizes[direction], inner)
        else:
            local = local.reshape(*lead, outer, sizes[0]) @ factor.swapaxes(1, 2)
        sizes[direction] = factor.shape[1]
    return local.reshape(*lead, *sizes[::-1])
