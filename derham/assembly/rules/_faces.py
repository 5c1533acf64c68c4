"""The sides that cells share, with the same Gauss points seen from both."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from derham.algebra import Array, locate
from derham.assembly.rules._quadrature import Batch, Part, Rule, all_cells, batches
from derham.assembly.rules._stacks import Stack, stacks
from derham.domain import Interface, cell_shape, encode
from derham.mesh import Mesh


def _crossings(mesh: Mesh, part: Part, everywhere: bool) -> Iterator[tuple[Part, Interface, Array]]:
    """The cells whose flux may jump at their side, the way across it, and a box just beyond each.

    The boxes have shape (directions, cells, 2), in breakpoints of the finest level of the patch that they lie in.
    """
    assert part.side
    stack, (direction, end), count = stacks(mesh.patches)[part.stack], part.side, mesh.directions
    line, boxes = stack.lines[direction], np.array([stack.ends(n, part.positions) for n in range(count)])
    beyond = boxes[direction, :, end] + end - 1
    chosen = inner = line.finest.periodic | ((beyond >= 0) & (beyond < line.finest.cells))
    if not everywhere:
        chosen = inner & line.kinks[stack.intervals[direction][part.positions], end]
    boxes[direction] = (beyond % line.finest.cells)[:, None] + np.arange(2)
    here, there = (stack.patch, part.side), (stack.patch, (direction, 1 - end))
    yield part.where(chosen), Interface(here, there, tuple(range(count)), (False,) * count), boxes[:, chosen]
    for way in (way for one in mesh.interfaces for way in (one, one.reversed()) if way.first == here):
        (other, (across, other_end)), moved = way.second, boxes[:, ~inner]
        shape = cell_shape(mesh.patches[other].grids[-1])
        for own, n, flip in zip(boxes[:, ~inner], way.along, way.flipped, strict=True):
            moved[n] = shape[n] - own[:, ::-1] if flip else own
        moved[across] = other_end * (shape[across] - 1) + np.arange(2)
        yield part.where(~inner), way, moved


def _positions(mesh: Mesh, stack: Stack, corners: Array) -> Array:
    """Of the cells of a stack that hold some cells of the finest level, or -1."""
    positions = np.full(corners.shape[1], -1)
    for block, first in stack.blocks.items():
        grid, keys = mesh.blocks[block].cells
        cells = [knots.cell_at(line.finest, own) for knots, line, own in zip(grid, stack.lines, corners, strict=True)]
        found = locate(keys, encode(cells, cell_shape(grid)))
        positions[found >= 0] = first + found[found >= 0]
    return positions


def facing(mesh: Mesh, rule: Rule, everywhere: bool) -> Iterator[tuple[Batch, Batch, Interface]]:
    """Once from each cell whose neighbour is no finer: where splines are only continuous, or else `everywhere`."""
    every = stacks(mesh.patches)
    for whole, side in product(all_cells(mesh), product(range(mesh.directions), (0, 1))):
        for part, way, boxes in _crossings(mesh, whole._replace(side=side), everywhere):
            for number, stack in enumerate(every):
                if stack.patch != way.second[0] or not len(part.positions):
                    continue
                positions, done = _positions(mesh, stack, boxes[..., 0]), 0
                rows = np.flatnonzero(
                    (positions >= 0) & (stack.levels[positions] <= every[part.stack].levels[part.positions])
                )
                for near in batches(mesh, rule, [part.where(rows)]):
                    some, local = rows[done : (done := done + len(near.numbers))], {}
                    for x, n, flip in zip(near.local, way.along, way.flipped, strict=True):
                        line, far, box = stack.lines[n], stack.ends(n, positions[some]), boxes[n, some]
                        x = line.between(far[:, :1], box[:, :1]) + line.between(*box.T)[:, None] * (
                            1 - x if flip else x
                        )
                        local[n] = x / line.between(*far.T)[:, None]
                    local[way.second[1][0]] = np.array([float(way.second[1][1])])
                    beyond = Part(number, positions[some], way.second[1])
                    yield near, Batch(mesh, beyond, tuple(local[n] for n in range(mesh.directions))), way
