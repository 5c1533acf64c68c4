"""The cells that a refinement step splits, read from its cells, boxes and supports."""

from typing import Any, NamedTuple

import numpy as np

from derham.algebra import EMPTY, Array, contains
from derham.base import InputError, inputs
from derham.domain import Grid, Region, box_cells, cell_shape, spline_shape, support_boxes

STEP_KEYS = ("cells", "boxes", "supports", "split", "breakpoints", "elevate")


class _Listed(NamedTuple):
    """One list of a step, as written and as boxes with a row each."""

    place: str
    written: Array
    boxes: Array

    def error(self, bad: Any, cause: str) -> InputError:
        n = int(bad.argmax())
        return InputError(f"{self.place}[{n}] = {self.written[n].tolist()} {cause}")


def _lists(grid: Grid, step: dict[str, Any], place: str) -> list[_Listed]:
    lists = []
    cells, directions, scalar = np.array(cell_shape(grid)), len(grid), (0,) * len(grid)
    for key in filter(step.__contains__, ("cells", "boxes", "supports")):
        written = inputs.integer_rows(step[key], f"{place}.{key}", directions * (1 + (key == "boxes")))
        if not len(written):
            continue
        listed = _Listed(f"{place}.{key}", written, written)
        shape, noun = (spline_shape(grid, scalar), "B-splines") if key == "supports" else (tuple(cells), "cells")
        out_of_range = f"is out of range: this level has {' x '.join(map(str, shape))} {noun}, numbered from 0"
        if (bad := ((written[:, :directions] < 0) | (written[:, :directions] >= shape)).any(axis=1)).any():
            raise listed.error(bad, out_of_range)
        if key == "boxes":
            lower, upper = written[:, :directions], written[:, directions:]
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
            starts, stops = support_boxes(grid, scalar, list(written.T))
            boxes = np.column_stack([*starts, *stops])
        lists.append(listed._replace(boxes=boxes))
    return lists


def read_cells(grid: Grid, step: dict[str, Any], place: str, previous: Region | None, level: int, limit: int) -> Array:
    """The cells of `level` that the step splits. They must be children of `previous`."""
    lists = _lists(grid, step, place)
    if not lists:
        return EMPTY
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
        lower, upper = np.hsplit(listed.boxes, 2)
        overlaps = ((lower < stop) & (upper > start)) | (upper - shape > start)
        if (bad := overlaps.all(axis=1)).any():
            break
    missing = [int(n[0]) for n in parent]
    raise listed.error(bad, f"lies outside the region that refine[{level - 1}] split; add {missing} there")
