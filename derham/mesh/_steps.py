"""The cells that a refinement step splits, read from its cells, boxes and supports."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from derham._errors import InputError
from derham.algebra._arrays import Array, contains, distinct, integer_type, owned_ranges, ranges
from derham.mesh import _fields as fields
from derham.mesh._lattice import Grid, Region, cell_shape, encode, line_ranges, spline_shape, support_boxes

STEP_KEYS = ("cells", "boxes", "supports", "split", "breakpoints")


class _Listed(NamedTuple):
    """One list of a step, as written and as boxes of shape (n, 4)."""

    place: str
    written: Array
    boxes: Array

    def error(self, bad: Any, cause: str) -> InputError:
        n = int(bad.argmax())
        return InputError(f"{self.place}[{n}] = {self.written[n].tolist()} {cause}")


def check_size(functions: float, limit: int, place: str) -> None:
    if functions > limit:
        raise InputError(
            f"{place}: the mesh would have about {functions:,.0f} functions, above the limit of {limit:,}; "
            "raise it with --max-functions (max_functions in Python)"
        )


def estimated_functions(grids: Sequence[Grid], split: Sequence[Array]) -> float:
    """About how many 0-, 1- and 2-forms there are in all: four for each tensor-product B-spline."""
    total = 4.0 * math.prod(spline_shape(grids[0], (0, 0)))
    for coarse, fine, keys in zip(grids, grids[1:], split, strict=False):
        index = Region(coarse, keys).indices()
        before, after = (
            math.prod(_splines_per_cell(old, new, cells) for old, new, cells in zip(coarse, grid, index, strict=True))
            for grid in (coarse, fine)
        )
        total += 4 * float(np.sum(after - before))
    return total


def _splines_per_cell(own: Any, other: Any, cells: Array) -> Array:
    start, stop = other.covering(own, cells, cells + 1)
    return np.asarray(other.last_knot(stop - 1) - other.last_knot(start) + other.inserted, dtype=float)


def _lists(grid: Grid, step: dict[str, Any], place: str) -> list[_Listed]:
    lists = []
    cells = np.array(cell_shape(grid))
    for key in ("cells", "boxes", "supports"):
        written = fields.integer_rows(step.get(key, []), f"{place}.{key}", 4 if key == "boxes" else 2)
        listed = _Listed(f"{place}.{key}", written, written)
        shape, noun = (spline_shape(grid, (0, 0)), "B-splines") if key == "supports" else (tuple(cells), "cells")
        out_of_range = f"is out of range: this level has {shape[0]} x {shape[1]} {noun}, numbered from 0"
        if (bad := ((written[:, :2] < 0) | (written[:, :2] >= shape)).any(axis=1)).any():
            raise listed.error(bad, out_of_range)
        if key == "boxes":
            lower, upper = written[:, :2], written[:, 2:]
            if (bad := (upper <= lower).any(axis=1)).any():
                raise listed.error(
                    bad, "is empty: upper ends are excluded; to cross a seam, let one pass the cell count"
                )
            if (bad := ((upper > cells) & [not knots.periodic for knots in grid]).any(axis=1)).any():
                raise listed.error(bad, out_of_range)
            boxes = np.hstack([lower, np.minimum(upper, lower + cells)])
        elif key == "cells":
            boxes = np.hstack([written, written + 1])
        else:
            starts, stops = support_boxes(grid, (0, 0), list(written.T))
            boxes = np.column_stack([*starts, *stops])
        lists.append(listed._replace(boxes=boxes))
    return lists


def box_cells(grid: Grid, boxes: Array, limit: int, place: str) -> Array:
    """The union of boxes [i0, j0, i1, j1]. Its size is checked against the limit before it is listed."""
    shape = cell_shape(grid)
    sides = (boxes[:, 2:] - boxes[:, :2]).astype(float)
    check_size(4 * max(sides.prod(axis=1).max(initial=0), sides[:, 1].sum() / 8), limit, place)
    owner, row = owned_ranges(boxes[:, 1], boxes[:, 3])
    line = (row % shape[1]).astype(integer_type(math.prod(shape)))
    starts, stops = line_ranges(line, boxes[owner, 0], boxes[owner, 2], shape[0], grid[0].periodic)
    check_size(4.0 * (stops - starts).sum(), limit, place)
    return ranges(starts, stops)


def read_cells(grid: Grid, step: dict[str, Any], place: str, previous: Region | None, level: int, limit: int) -> Array:
    """The cells of `level` that the step splits. They must be children of `previous`."""
    lists = _lists(grid, step, place)
    keys = box_cells(grid, np.vstack([listed.boxes for listed in lists]), limit, place)
    if previous is None:
        return keys
    parents = Region(grid, keys).on(previous.grid).keys
    orphaned = parents[~contains(previous.keys, parents)]
    if not len(orphaned):
        return keys
    parent = Region(previous.grid, orphaned[:1]).indices()
    start, stop = np.hstack(
        [np.vstack(new.covering(old, n, n + 1)) for old, new, n in zip(previous.grid, grid, parent, strict=True)]
    )
    shape = np.array(cell_shape(grid))
    for listed in lists:
        lower, upper = listed.boxes[:, :2], listed.boxes[:, 2:]
        overlaps = ((lower < stop) & (upper > start)) | (upper - shape > start)
        if (bad := overlaps.all(axis=1)).any():
            break
    missing = [int(n[0]) for n in parent]
    raise listed.error(bad, f"lies outside the region that refine[{level - 1}] split; add {missing} there")


def macro_elements(region: Region) -> Array:
    """The region grown to whole macro-elements: blocks of p + 1 cells a side, the last one taking what is over."""
    sizes = [knots.degree + 1 for knots in region.grid]
    counts = tuple(max(knots.cells // size, 1) for knots, size in zip(region.grid, sizes, strict=True))
    blocks = [np.minimum(n // size, count - 1) for n, size, count in zip(region.indices(), sizes, counts, strict=True)]
    keys = distinct(encode(blocks, counts))
    block = np.column_stack([keys % counts[0], keys // counts[0]]).astype(np.int64)
    upper = np.where(block + 1 == counts, cell_shape(region.grid), (block + 1) * sizes)
    return box_cells(region.grid, np.hstack([block * sizes, upper]), 1 << 62, "")
