"""What pictures are made of: boxes of parameters, and the rectangles in which sheets cut them.

A *sheet* is a whole square of parameters: a patch of two directions, or a slice through a solid one.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from derham.algebra import EMPTY, Array, contains
from derham.domain import Grid, Region, as_boxes, box_members, cell_shape, wrap
from derham.geometry import Samples
from derham.mesh import Mesh

ACROSS = np.array([[1, 2], [0, 2], [0, 1]])  # the directions of a sheet, by its normal
CENTRE = np.array([[0.5, 0.5]])
_LOOP = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


class Boxes(NamedTuple):
    """Boxes in one patch, as corners of shape (boxes, 3). Two directions get a third, from 0 to 1."""

    patch: int
    lower: Array
    upper: Array

    @staticmethod
    def of(patch: int, grid: Grid, boxes: Array | Sequence[Sequence[int]]) -> Boxes:
        """From boxes of cells."""
        ends = np.array(boxes, dtype=np.int64).reshape(-1, 2, len(grid))
        corners = np.zeros((len(ends), 2, 3)) + np.array([[0], [1]])
        for n, knots in enumerate(grid):
            corners[..., n] = knots.position(ends[..., n].ravel()).reshape(-1, 2)
        return Boxes(patch, corners[:, 0], corners[:, 1])

    @staticmethod
    def cells(patch: int, region: Region, merged: bool = False) -> Boxes:
        cells = np.column_stack(region.indices())
        boxes = as_boxes(region) if merged and len(cells) else np.hstack([cells, cells + 1])
        return Boxes.of(patch, region.grid, boxes)

    @staticmethod
    def whole(patch: int) -> Boxes:
        return Boxes(patch, np.zeros((1, 3)), np.ones((1, 3)))

    @staticmethod
    def side(patch: int, direction: int, end: float) -> Boxes:
        across = np.arange(3)[None] != direction
        return Boxes(patch, np.where(across, 0.0, end), np.where(across, 1.0, end))

    def take(self, n: int | np.integer) -> Boxes:
        return Boxes(self.patch, self.lower[n, None], self.upper[n, None])

    @property
    def centres(self) -> Array:
        return (self.lower + self.upper) / 2

    def unwrapped(self, periodic: Array) -> Boxes:
        """Cut at the seams of some directions, and moved into their first turn. What lies in a seam shows twice."""
        shifts = np.array(list(product(*((0, -1, 1) if turns else (0,) for turns in periodic))))[:, None]
        lower = np.maximum(self.lower + shifts, np.where(periodic, 0, -np.inf))
        upper = np.minimum(self.upper + shifts, np.where(periodic, 1, np.inf))
        kept = np.where(self.lower == self.upper, lower <= upper, lower < upper).all(axis=-1)
        return Boxes(self.patch, lower[kept], upper[kept])

    def edges(self) -> Rectangles:
        """The twelve of each box, as rectangles of no width."""
        found = []
        for along, corner in product(range(3), product((False, True), repeat=3)):
            if not corner[along]:
                start, normal = np.where(corner, self.upper, self.lower), (along + 1) % 3
                edge = Boxes(self.patch, start, np.where(np.arange(3) == along, self.upper, start))
                found.append(Rectangles.across(self.patch, edge, normal, start[:, normal]))
        return Rectangles.join(found)


class Sheet(NamedTuple):
    patch: int
    normal: int = 2
    position: float = 0.5


class Rectangles(NamedTuple):
    """Rectangles of parameters, each across a `normal` direction at a `position`."""

    slot: Array  # which square or cube of a panel it belongs to
    patch: Array
    normal: Array
    position: Array
    corners: Array  # (n, 4): the lower ends in its two directions, then the upper ones

    @staticmethod
    def across(slot: int, boxes: Boxes, normal: int, position: Array | float) -> Rectangles:
        count, corners = len(boxes.lower), np.hstack([boxes.lower[:, ACROSS[normal]], boxes.upper[:, ACROSS[normal]]])
        each = (np.broadcast_to(value, count) for value in (slot, boxes.patch, normal, position))
        return Rectangles(*(*each, corners))

    @staticmethod
    def join(parts: Iterable[Rectangles]) -> Rectangles:
        nothing = (EMPTY, EMPTY, EMPTY, np.zeros(0), np.zeros((0, 4)))
        return Rectangles(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def take(self, index: Array) -> Rectangles:
        return Rectangles(*(column[index] for column in self))

    def repeated(self, copies: int) -> Rectangles:
        """These, and then the same in each further turn of direction 2."""
        turn = np.arange(copies).repeat(len(self.slot))
        tiled = self.take(np.tile(np.arange(len(self.slot)), copies))
        across, along = turn * (tiled.normal == 2), np.outer(turn * (tiled.normal != 2), [0, 1, 0, 1])
        return tiled._replace(position=tiled.position + across, corners=tiled.corners + along)

    @property
    def sides(self) -> Array:
        return self.corners[:, 2:] - self.corners[:, :2]

    def points(self, local: Array) -> Array:
        """The same fractions (m, 2) of each rectangle, in its own two directions: shape (n, m, 2)."""
        return self.corners[:, None, :2] + local * self.sides[:, None]

    def parameters(self, local: Array) -> Array:
        """Those points in the three directions of their patches."""
        lifted = np.empty((len(self.slot), len(local), 3))
        lifted[:] = self.position[:, None, None]
        np.put_along_axis(lifted, ACROSS[self.normal][:, None], self.points(local), axis=-1)
        return lifted

    def strips(self, resolution: float) -> tuple[Array, Rectangles, Array]:
        """Pieces no wider than 1 / `resolution`: their owners, themselves, and which of their 4 sides are outer."""
        counts = np.maximum(np.ceil(resolution * self.sides - 1e-9), 1).astype(np.int64)
        owner, index = box_members(list(0 * counts.T), list(counts.T))
        (i, j), size = index, (self.sides / counts)[owner]
        lower = self.corners[owner, :2] + np.column_stack(index) * size
        outer = np.column_stack([j == 0, i == counts[owner, 0] - 1, j == counts[owner, 1] - 1, i == 0])
        return owner, self.take(owner)._replace(corners=np.hstack([lower, lower + size])), outer


def loop(pieces: int, closed: bool = False) -> Array:
    """Points round the unit square, so many `pieces` a side. A `closed` loop repeats its first point."""
    steps = np.arange(4 * pieces + closed) / pieces
    return np.column_stack([np.interp(steps, range(5), _LOOP[:, n]) for n in (0, 1)])


def periodic_directions(mesh: Mesh, patch: int) -> Array:
    return np.array([*(knots.periodic for knots in mesh.patches[patch].grids[0]), False][:3])


def meets(sheet: Sheet, boxes: Boxes, periodic: Array) -> Array:
    """Whether a sheet meets each of some closed boxes of its patch."""
    start, stop = boxes.lower[:, sheet.normal], boxes.upper[:, sheet.normal]
    slack = 4 * np.finfo(float).eps * np.maximum(abs(start), abs(stop))
    turns = np.array([0, -1, 1] if periodic[sheet.normal] else [0])[:, None]
    return ((start - slack <= sheet.position + turns) & (sheet.position + turns <= stop + slack)).any(axis=0)


def layer(region: Region, sheet: Sheet) -> Region:
    """The cells that a sheet passes through. Between two, it takes the later."""
    if len(region.grid) == 2:
        return region
    [cell] = Samples.at(region.grid, np.full((1, 3), sheet.position)).cells[sheet.normal]
    return Region(region.grid, region.keys[region.indices()[sheet.normal] == cell])


def slice_through(mesh: Mesh, first: Sheet) -> list[Sheet]:
    """A slice, and how it goes on through interfaces and past an axis."""
    sheets, ways = [first], [way for interface in mesh.interfaces for way in (interface, interface.reversed())]
    for patch, normal, position in sheets:  # the list grows
        onward = [Sheet(patch, 0, (position + 0.5) % 1)] * bool(normal == 0 and mesh.patches[patch].poles)
        onward += [
            Sheet(way.second[0], way.along[normal], 1 - position if way.flipped[normal] else position)
            for way in ways
            if way.first[0] == patch and way.first[1][0] != normal
        ]
        for new in onward:
            if not any(new[:2] == old[:2] and abs(new.position - old.position) < 1e-12 for old in sheets):
                sheets.append(new)
    return sheets


def skin(patch: int, region: Region, merged: bool) -> Rectangles:
    """The faces of a solid region's cells that it has on one side only, or that lie in a seam."""
    index, shape, faces = np.array(region.indices()), cell_shape(region.grid), []
    for normal, end in product(range(3), (0, 1)):
        beyond = index + (2 * end - 1) * (np.arange(3) == normal)[:, None]
        outermost = index[normal] == end * (shape[normal] - 1)
        bare = outermost | ~contains(region.keys, wrap(region.grid, list(beyond), shape))
        boxes = Boxes.cells(patch, Region(region.grid, region.keys[bare]), merged)
        faces.append(Rectangles.across(patch, boxes, normal, (boxes.lower, boxes.upper)[end][:, normal]))
    return Rectangles.join(faces)
