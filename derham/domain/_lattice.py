"""Sets of cells or splines of one level, held as sorted keys with direction 0 running fastest."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from derham.algebra import EMPTY, Array, integer_type, merge_ranges, owned_ranges, ranges, run_starts
from derham.splines import Knots

Grid: TypeAlias = tuple[Knots, ...]  # the knots of one level, by direction
Sizes: TypeAlias = tuple[int, ...]
Kinds: TypeAlias = tuple[int, ...]  # by direction: 0 for B-splines, 1 for derivative splines
Index: TypeAlias = tuple[Array, ...]  # by direction
RangeMap: TypeAlias = Callable[[int, Array, Array], tuple[Array, Array]]


def cell_shape(grid: Grid) -> Sizes:
    return tuple(knots.cells for knots in grid)


def spline_shape(grid: Grid, kinds: Kinds) -> Sizes:
    return tuple(knots.count(kind) for knots, kind in zip(grid, kinds, strict=True))


def encode(index: Sequence[Array], shape: Sizes) -> Array:
    keys = index[-1].astype(integer_type(math.prod(shape)), copy=False)
    for coordinate, size in zip(index[-2::-1], shape[-2::-1], strict=True):
        keys = keys * size + coordinate
    return keys


def decode(keys: Array, shape: Sizes) -> Index:
    index = []
    for size in shape[:-1]:
        rest = keys // size
        index.append(keys - rest * size)
        keys = rest
    return tuple(coordinate.astype(np.int64, copy=False) for coordinate in (*index, keys))


def wrap(grid: Grid, index: Sequence[Array], shape: Sizes) -> Array:
    """Keys of indices that may run round a periodic direction. Beyond an open end the key is -1."""
    keys = encode([coordinate % size for coordinate, size in zip(index, shape, strict=True)], shape)
    for knots, coordinate, size in zip(grid, index, shape, strict=True):
        if not knots.periodic:
            np.copyto(keys, -1, where=(coordinate < 0) | (coordinate >= size))
    return keys


def box_members(starts: Sequence[Array], stops: Sequence[Array]) -> tuple[Array, Index]:
    """Every index in each box, not wrapped, with the number of its box."""
    owner = np.arange(len(starts[0]))
    index: list[Array] = []
    for start, stop in zip(reversed(starts), reversed(stops), strict=True):
        parent, coordinate = owned_ranges(start[owner], stop[owner])
        owner, index = owner[parent], [coordinate, *(outer[parent] for outer in index)]
    return owner, tuple(index)


def line_ranges(line: Array, start: Array, stop: Array, size: int, turn: Array | int | None) -> tuple[Array, Array]:
    """Ranges along numbered lines of `size` entries, as merged ranges of keys. They wrap after a `turn`, if any."""
    origin = line * size
    if turn is None:
        return merge_ranges(origin + start, origin + stop)
    stop = start % turn + np.minimum(stop - start, turn)
    return merge_ranges(
        np.concatenate([origin + start % turn, origin]),
        np.concatenate([origin + np.minimum(stop, turn), origin + (stop - turn)]),
    )


def runs(keys: Array, size: int) -> tuple[Array, Array, Array]:
    """The maximal runs of consecutive entries along the fastest direction, as (line, start, stop)."""
    line = keys // size
    first = run_starts(keys + line - np.arange(len(keys)))
    line = line[first]
    start = (keys[first] - line * size).astype(np.int64)
    return line, start, start + (np.append(first[1:], len(keys)) - first)


def _turned(starts: Array, stops: Array, sizes: Sequence[int]) -> tuple[Array, Array, Array]:
    """From ranges of keys along the fastest axis, the runs along the next one, which then comes first and it last.

    The next axis has one spare place at its end. Runs along it begin and end where the set differs from itself moved
    by one place, so the cost follows the outline.
    """
    ends = np.sort(np.concatenate([starts, stops, starts + sizes[0], stops + sizes[0]]))
    outline, size, others = ranges(ends[::2], ends[1::2]), sizes[1] + 1, math.prod(sizes[2:])
    row = outline // sizes[0]
    rest = row // size  # the other axes, and then the copy
    line = rest + others * (outline - row * sizes[0] + rest // others * (sizes[0] - 1))
    ends = np.sort((line - rest) * size + row)
    line = ends[::2] // size
    start, stop = (ends.reshape(-1, 2).T - line * size).astype(np.int64, copy=False)
    return line, start, stop


def map_lines(
    given: tuple[Array, Array, Array],
    shape: Sizes,
    target: Sizes,
    turns: Sequence[Array | None],
    mapping: Callable[[int, Array, Array, Array], tuple[Array, Array]],
    copies: int,
) -> tuple[Array, Array]:
    """Replace each maximal run by the range `mapping(direction, copy, start, stop)`, one direction after another.

    Erosion (the splines inside a region), dilation (the cells under splines) and changes of level are all of this
    form. The `runs` that are given, and the ranges of keys that result, go on through several `copies` of the lattice,
    which stay apart. For a direction with seams, `turns` has the length of a turn before and after, in each copy. A run
    continues across the seam, and a whole ring maps to a whole ring.
    """
    sizes, bound = list(shape), copies * math.prod(max(pair) + 1 for pair in zip(shape, target, strict=True))
    line, start, stop, turn = given[0].astype(integer_type(bound), copy=False), *given[1:], None
    for direction in (*range(1, len(shape)), 0):
        if len(sizes) > 1:
            line, start, stop = _turned(*line_ranges(line + line // sizes[1], start, stop, sizes[0], turn), sizes)
            sizes = [*sizes[1:], sizes[0]]
        copy, turn = (line // math.prod(sizes[1:])).astype(np.int64, copy=False), None
        if (lengths := turns[direction]) is not None:
            before, turn = lengths[:, copy]
            whole, leader = stop - start == before, line.searchsorted(line)
            stop = stop + np.where((stop == before) & (start[leader] == 0), stop[leader], 0)
        start, stop = mapping(direction, copy, start, stop)
        sizes[0] = target[direction]
        if turn is not None:
            stop = np.where(whole, start + turn, stop)
    return line_ranges(line, start, stop, sizes[0], turn)


def map_runs(keys: Array, shape: Sizes, target: Sizes, grid: Grid, mapping: RangeMap) -> Array:
    """The same for the keys of one lattice."""
    if not (len(keys) and shape):
        return keys if len(keys) else EMPTY
    turns = [np.array([pair]).T if knots.periodic else None for knots, *pair in zip(grid, shape, target, strict=True)]
    found = map_lines(runs(keys, shape[0]), shape, target, turns, lambda n, _, *ends: mapping(n, *ends), 1)
    return ranges(*found).astype(integer_type(math.prod(target)), copy=False)


class Region(NamedTuple):
    """Some cells of one level."""

    grid: Grid
    keys: Array

    @staticmethod
    def of(grid: Grid, keys: Array) -> Region:
        """With the keys in 64 bits if this level's fit."""
        return Region(grid, keys.astype(integer_type(math.prod(cell_shape(grid)))) if keys.dtype == object else keys)

    def indices(self) -> Index:
        return decode(self.keys, cell_shape(self.grid))

    def on(self, grid: Grid) -> Region:
        """The children on a finer level, or the ancestors on a coarser one."""
        if grid is self.grid:
            return self

        def covering(direction: int, start: Array, stop: Array) -> tuple[Array, Array]:
            return grid[direction].covering(self.grid[direction], start, stop)

        return Region(grid, map_runs(self.keys, cell_shape(self.grid), cell_shape(grid), grid, covering))

    def splines(self, grid: Grid, kinds: Kinds, *, touching: bool = False) -> Array:
        """The tensor-product splines of `grid` with their support inside the region, or else `touching` it.

        For splines inside, `grid` is the region's own or a finer one.
        """

        def select(direction: int, start: Array, stop: Array) -> tuple[Array, Array]:
            knots = grid[direction]
            rule = knots.touching if touching else knots.inside
            return rule(kinds[direction], *knots.covering(self.grid[direction], start, stop))

        return map_runs(self.keys, cell_shape(self.grid), spline_shape(grid, kinds), grid, select)


def union_of_supports(grid: Grid, kinds: Kinds, splines: Array) -> Array:
    """The cells under the given tensor-product splines."""

    def hull(direction: int, first: Array, last: Array) -> tuple[Array, Array]:
        return grid[direction].under(kinds[direction], first, last)

    return map_runs(splines, spline_shape(grid, kinds), cell_shape(grid), grid, hull)


def support_boxes(grid: Grid, kinds: Kinds, splines: Sequence[Array]) -> tuple[Index, Index]:
    """The lower and upper corners of each spline's support, cut to one turn of a periodic direction."""
    ends = [knots.support(kind, index) for knots, kind, index in zip(grid, kinds, splines, strict=True)]
    stops = (np.minimum(stop, start + knots.cells) for knots, (start, stop) in zip(grid, ends, strict=True))
    return tuple(start for start, _ in ends), tuple(stops)
