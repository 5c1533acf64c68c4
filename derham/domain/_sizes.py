"""The size of a mesh, held against the limits before anything that large is made."""

import math
from collections.abc import Sequence

import numpy as np

from derham.algebra import Array
from derham.base import InputError, limits
from derham.domain._lattice import Grid, Region
from derham.splines import Knots


def check_size(functions: float, limit: int, place: str) -> None:
    if functions > limit:
        raise InputError(
            f"{place}: the mesh would have about {functions:,.0f} functions, above the limit of {limit:,}; "
            "raise it with --max-functions (max_functions in Python)"
        )


def estimated_functions(grids: Sequence[Grid], split: Sequence[Array]) -> float:
    """About how many forms of all degrees there are: for each tensor-product B-spline four, or in a solid eight."""
    total = math.prod(float(knots.count(0)) for knots in grids[0])
    for coarse, fine, keys in zip(grids, grids[1:], split, strict=False):
        if not len(keys):
            break
        index = Region(coarse, keys).indices()
        before, after = (math.prod(map(_splines_per_cell, coarse, grid, index)) for grid in (coarse, fine))
        total += float(np.mean(after - before)) * len(keys)
    return total * 2 ** len(grids[0])


def _splines_per_cell(own: Knots, other: Knots, cells: Array) -> Array | float:
    """How many splines of the same or finer knots begin in each cell: one number if it is the same for all."""
    if other.even and (other.base, other.degree) == (own.base, own.degree):
        return float(other.parts // own.parts * other.inserted)
    start, stop = other.covering(own, cells, cells + 1)
    return np.asarray(other.first_knot(stop) - other.first_knot(start), dtype=float)


def within_limits(grid: Grid, place: str) -> Grid:
    if (degree := max(knots.degree for knots in grid)) > limits.DEGREE:
        raise InputError(f"{place}: the degree would be {degree}, above the limit of {limits.DEGREE}")
    if max(knots.cells for knots in grid) > limits.CELLS_PER_DIRECTION:
        raise InputError(
            f"{place}: a level may have at most 2^{limits.CELLS_PER_DIRECTION.bit_length() - 1} cells a side"
        )
    return grid


def check_depth(step: int) -> None:
    if step >= limits.STEPS:
        raise InputError(f"refine[{step}]: refinement is deeper than the limit of {limits.STEPS} steps")
