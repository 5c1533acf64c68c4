"""From an indicator on each cell to the next mesh."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from derham.algebra import EMPTY, Array, contains, distinct, locate
from derham.assembly import batches, extractions, local_bases, rule_sizes
from derham.base import InputError, limits
from derham.complexes import Complex, levels_of
from derham.domain import Cells, End, Grid, Patch, Region, cell_shape, encode, on_level_of, spline_shape, united
from derham.mesh import Mesh
from derham.topology import repair

_CONCENTRATED = 0.25  # of the squared error, in the cells at one vertex
_GAIN = 2.5  # by which a level lowers it at a re-entrant right angle


def mark_by_basis(forms: Complex, errors: Array, fraction: float) -> list[Cells]:
    """The paper's marking: the supports of the 0-forms P whose Σ (cell error × ∫P)² is near the largest."""
    squares = np.zeros(forms.dims[0])
    for batch in batches(forms.mesh, rule_sizes(forms.mesh)):
        [basis], count = local_bases(forms, 0, batch), len(batch.numbers)
        weighted = basis.moments(batch.weights).reshape(count, -1) * errors[batch.numbers, None]
        extraction, cells = extractions(forms, 0)[batch.part.stack].matrix, np.arange(count).repeat(weighted.shape[1])
        by_cell = sparse.csr_array((weighted.ravel(), (cells, basis.rows.ravel())), shape=(count, extraction.shape[0]))
        squares += (by_cell @ extraction).power(2).sum(axis=0)
    marked, selection = squares >= (1 - fraction) ** 2 * squares.max(initial=0), forms.hierarchy[0]
    by_level = zip(forms.hierarchy.levels, selection.active, np.split(marked, selection.offsets[1:-1]), strict=True)
    return [level.support(0, keys[of_level]) for level, keys, of_level in by_level]


def mark_bulk(forms: Complex, indicators: Array, fraction: float) -> list[Cells]:
    """Dörfler's marking: round the fewest cells that hold the fraction of the squared estimate.

    Cells that tie with the last of them are taken too, so that neither rounding nor the numbering decides.
    """
    mesh, ordered = forms.mesh, np.sort(indicators)[::-1]
    held = (ordered**2).cumsum()
    marked = indicators >= ordered[held.searchsorted(fraction * held[-1])] * (1 - 1e-6)
    by_block = np.split(marked, np.cumsum([len(block.cells.keys) for block in mesh.blocks])[:-1])
    regions = [Region(grid, keys[chosen]) for (_, _, (grid, keys)), chosen in zip(mesh.blocks, by_block, strict=True)]
    count = len(mesh.patches)
    cells = [tuple(regions[first : first + count]) for first in range(0, len(regions), count)]
    grown = _centred_supports(mesh, cells)
    return list(map(united, grown, _polar_supports(forms, cells))) if any(p.singular for p in mesh.patches) else grown


def _centred_supports(mesh: Mesh, marked: list[Cells]) -> list[Cells]:
    """The supports of the 0-forms centred on the marked cells, since splitting a cell alone adds few functions.

    Beside an interface the function on it is taken too, which reaches into the neighbour.
    """
    grown = []
    for level, cells in zip(levels_of(mesh.natural, End.FREE), marked, strict=True):
        keys = []
        for patch, region in enumerate(cells):
            index = list(zip(region.grid, region.indices(), strict=True))
            centred = [(np.add(*knots.touching(0, n, n + 1)) - 1) // 2 % knots.count(0) for knots, n in index]
            outer = [own.copy() for own in centred]
            for direction, end in (side for one in mesh.interfaces for n, side in one[:2] if n == patch):
                knots, n = index[direction]
                outer[direction][n == end * (knots.cells - 1)] = end * (knots.count(0) - 1)
            shape = spline_shape(region.grid, (0,) * mesh.directions)
            keys.append(level.extraction(0, patch, distinct(encode(centred, shape), encode(outer, shape))).columns)
        grown.append(level.support(0, distinct(*keys)))
    return grown


def _beside_poles(patch: Patch, cells: Region) -> Region:
    beside = [cells.indices()[n] == end * (cells.grid[n].cells - 1) for (n, end), _ in patch.singular]
    return Region(cells.grid, cells.keys[np.any(beside, axis=0) if beside else slice(0)])


def _polar_supports(forms: Complex, marked: list[Cells]) -> list[Cells]:
    """The supports of the functions on marked cells at a pole: the value there improves only with the whole ring."""
    patches, grown = forms.mesh.patches, list[Cells]()
    reached = tuple(Region(grid, keys[:0]) for grid, keys in marked[-1])
    for level, active, cells in reversed(
        list(zip(forms.hierarchy.levels, forms.hierarchy[0].active, marked, strict=True))
    ):
        at_pole = tuple(map(_beside_poles, patches, cells))
        reached = united(at_pole, on_level_of(reached, at_pole))
        grown.insert(0, level.support(0, active[contains(level.functions(0, reached, touching=True), active)]))
    return grown


def _corner_box(grid: Grid, ends: tuple[int, ...], alone: bool = False) -> Array:
    """The keys of the cell at a corner of a patch, or of those in the support that is centred on it."""
    lines = [np.arange(1 if alone else min(knots.degree // 2 + 1, knots.cells)) for knots in grid]
    lines = [knots.cells - 1 - line if end else line for knots, line, end in zip(grid, lines, ends, strict=True)]
    return distinct(encode([axis.ravel() for axis in np.meshgrid(*lines)], cell_shape(grid)))


def further_at_corners(mesh: Mesh, squares: Array) -> list[tuple[int, tuple[int, ...], int]]:
    """The patches and corners where the squared error is concentrated, and the level that each should get.

    A singular corner would otherwise take a solve for each level. So it gets as many levels at once as bring its error
    down to that of the far coarser cells, but at most one more than it has.
    """
    counts, natural = [len(block.cells.keys) for block in mesh.blocks], levels_of(mesh.natural, End.FREE)[0]
    firsts, levels = np.cumsum([0, *counts]), np.repeat([block.level for block in mesh.blocks], counts)
    vertices = defaultdict(list)  # the corners and their cells, by the 0-form that is 1 there
    for (patch, own), ends in product(enumerate(mesh.patches), product((0, 1), repeat=mesh.directions)):
        if own.singular or any(knots.periodic for knots in own.grids[0]):
            continue
        shape = spline_shape(own.grids[0], (0,) * mesh.directions)
        index = [np.array([end * (count - 1)]) for end, count in zip(ends, shape, strict=True)]
        [form] = natural.extraction(0, patch, encode(index, shape)).columns
        for block in range(patch, len(counts), len(mesh.patches)):
            grid, keys = mesh.blocks[block].cells
            if (place := locate(keys, _corner_box(grid, ends, alone=True))[0]) >= 0:
                vertices[form].append((patch, ends, firsts[block] + place))
                break
    found = []
    for corners in vertices.values():
        cells = [cell for *_, cell in corners]
        if (error := squares[cells].sum()) > _CONCENTRATED * squares.sum():
            level = int(levels[cells].max())
            ratio = error / max(squares[levels < level - 1].sum(), 1e-16 * error)
            goal = min(level + int(np.clip(1 + np.log(ratio) / np.log(_GAIN), 1, level + 1)), limits.STEPS)
            found += [(patch, ends, goal) for patch, ends, _ in corners]
    return found


def refined(
    forms: Complex,
    marked: list[Cells],
    admissible: int | None,
    corners: Sequence[tuple[int, tuple[int, ...], int]] = (),
) -> Complex:
    """With those cells split too, and those at the corners down to their levels, and repaired."""
    splits = list(map(united, forms.mesh.splits, marked))
    for level in range(max((goal for *_, goal in corners), default=0)):
        if level == len(splits):
            splits.append(tuple(Region(tuple(knots.split(2) for knots in grid), EMPTY) for grid, _ in splits[-1]))
        splits[level] = tuple(
            Region(
                grid,
                distinct(keys, *(_corner_box(grid, ends) for n, ends, goal in corners if n == patch and level < goal)),
            )
            for patch, (grid, keys) in enumerate(splits[level])
        )
    if (mesh := forms.mesh.with_cells(splits)) == forms.mesh:
        raise InputError("the mesh has no 0-form whose support could be refined; use more cells or a higher degree")
    return replace(forms, mesh=repair(mesh, admissible=admissible))
