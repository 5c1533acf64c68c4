"""Boxes of cells: the lower ends in each direction, then the upper ones, which are excluded."""

import math

import numpy as np

from derham.algebra import Array, distinct, integer_type, ranges
from derham.domain._lattice import (
    Grid,
    Region,
    box_members,
    cell_shape,
    decode,
    encode,
    line_ranges,
    runs,
    wrap,
)
from derham.domain._sizes import check_size


def box_cells(grid: Grid, boxes: Array, limit: int, place: str) -> Array:
    """The union of boxes. Its size is checked against the limit before it is listed."""
    shape, (lower, upper) = cell_shape(grid), np.split(boxes.T, 2)
    sides, per_cell = (upper - lower).astype(float), 2.0 ** len(grid)
    check_size(per_cell * max(sides.prod(axis=0).max(initial=0), sides[1:].prod(axis=0).sum() / 8), limit, place)
    owner, rows = box_members(list(lower[1:]), list(upper[1:]))
    line = wrap(grid[1:], rows, shape[1:]).astype(integer_type(math.prod(shape)))
    starts, stops = line_ranges(
        line, lower[0, owner], upper[0, owner], shape[0], shape[0] if grid[0].periodic else None
    )
    check_size(per_cell * (stops - starts).sum(), limit, place)
    return ranges(starts, stops)


def as_boxes(region: Region) -> Array:
    """Disjoint boxes that make up the region: its runs, merged with equal neighbours in each direction in turn."""
    shape = cell_shape(region.grid)
    line, start, stop = runs(region.keys, shape[0])
    rows = np.array(decode(line, shape[1:]))
    boxes = np.vstack([start, rows, stop, rows + 1])
    for n in range(1, len(shape)):
        others = [m for m in range(len(boxes)) if m % len(shape) != n]
        boxes = boxes[:, np.lexsort(boxes[[n, *others]])]
        new = np.ones(boxes.shape[1] + 1, dtype=bool)
        new[1:-1] = np.diff(boxes[others]).any(axis=0) | (np.diff(boxes[n]) != 1)
        boxes, last = boxes[:, new[:-1]], boxes[n, new[1:]]
        boxes[len(shape) + n] = last + 1
    return boxes.T[np.lexsort(boxes[: len(shape)])]


def macro_elements(region: Region) -> Array:
    """The region grown to whole macro-elements: blocks of p + 1 cells a side, the last one taking what is over."""
    sizes = [knots.degree + 1 for knots in region.grid]
    counts = tuple(max(knots.cells // size, 1) for knots, size in zip(region.grid, sizes, strict=True))
    blocks = [np.minimum(n // size, count - 1) for n, size, count in zip(region.indices(), sizes, counts, strict=True)]
    block = np.column_stack(decode(distinct(encode(blocks, counts)), counts))
    upper = np.where(block + 1 == counts, cell_shape(region.grid), (block + 1) * sizes)
    return box_cells(region.grid, np.hstack([block * sizes, upper]), 1 << 62, "")


def normal_boxes(grid: Grid, boxes: Array) -> Array:
    """Boxes (2 x directions, n) as a mesh file would give them: within the sides, and starting in the first turn."""
    (lower, upper), cells = np.split(boxes, 2), np.array(cell_shape(grid))[:, None]
    periodic = np.array([knots.periodic for knots in grid])[:, None]
    start = np.where(periodic, lower % cells, lower.clip(0, cells))
    return np.vstack([start, np.where(periodic, start + np.minimum(upper - lower, cells), upper.clip(0, cells))])
