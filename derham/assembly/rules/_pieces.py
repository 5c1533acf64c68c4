"""Cutting cells into pieces on which a Gauss rule resolves the user's data.

An expression is bounded on a box in space round each piece, which says how much of it is rough there. The pieces where
that matters most are halved, in the directions along which it is rough, until next to nothing is left or a budget is
spent. No sample decides this, so nothing hides between the points.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from derham.algebra import Array
from derham.assembly.rules._quadrature import Cover, all_cells
from derham.assembly.rules._stacks import stacks
from derham.base import InputError
from derham.expressions import Bounds, Expression, place
from derham.geometry import Samples, unfolded
from derham.mesh import Mesh

# As fractions of the integral of the data's absolute value:
_NEGLIGIBLE = 1e-10  # the bound on one piece
_DOUBTFUL = 0.3  # the bounds that are left. At a jump, the error is about a hundredth of its bound.
_SINGULAR = 1e-3  # the integral over pieces too small to halve

_BUDGET = 8192  # of new pieces, and half as many again as there were cells
_MOST_ROUNDS = 300
_NARROWEST = 1e-11  # of a piece, against its cell and against the coordinates
_BESIDE = 1e-6  # a side, in the parameters
_BLOCK, _MOST_BLOCKS = 6, 8  # cells across a box on which the data are first bounded, and boxes across a patch
_AT_ONCE = 1 << 13
_PROBES = np.array([1e-9, 0.5, 1 - 1e-9])  # not quite the ends: a jump along the side of a cell is no jump in it


class _Pieces(NamedTuple):
    """Each array has a row for each piece."""

    cell: Array  # counting through the cover
    boxes: Array  # (pieces, 2, directions), as fractions of the cell
    centre: Array  # in space
    size: Array  # for each component: about the integral of its absolute value
    doubt: Array  # for each component: its rough part times the piece's measure
    along: Array  # for each direction, whether to halve it

    def where(self, chosen: Array) -> _Pieces:
        return _Pieces(*(array[chosen] for array in self))


def _joined(pieces: Sequence[_Pieces]) -> _Pieces:
    return _Pieces(*map(np.concatenate, zip(*pieces, strict=True)))


class _Cells(NamedTuple):
    """The cells of a cover, in the parameters of their patches."""

    mesh: Mesh
    patch: Array
    origin: Array  # (cells, directions)
    width: Array  # likewise; zero across a side

    @staticmethod
    def of(mesh: Mesh, cover: Cover) -> _Cells:
        found = []
        for part in cover:
            stack = stacks(mesh.patches)[part.stack]
            ends = [
                (
                    line.finest.position(stack.ends(n, part.positions)[:, 0]),
                    line.widths[stack.intervals[n][part.positions]],
                )
                for n, line in enumerate(stack.lines)
            ]
            origin, width = np.transpose(ends, (1, 2, 0))
            if part.side:
                direction, end = part.side
                origin[:, direction], width[:, direction] = end, 0
            found.append((np.full(len(origin), stack.patch), origin, width))
        return _Cells(mesh, *map(np.concatenate, zip(*found, strict=True)))

    def at_boundary(self, pieces: _Pieces) -> Array:
        """Whether each piece lies all along the boundary, or at a pole."""
        low, high = (self.origin[pieces.cell] + self.width[pieces.cell] * pieces.boxes[:, end] for end in (0, 1))
        found, gaps = np.zeros(len(low), dtype=bool), (high, 1 - low)
        for number, patch in enumerate(self.mesh.patches):
            for direction, end in (*self.mesh.boundary_sides(number), *(side for side, _ in patch.singular)):
                found |= (gaps[end][:, direction] < _BESIDE) & (self.patch[pieces.cell] == number)
        return found

    def _probes(self, patches: Array, low: Array, size: Array) -> Array:
        """Points (boxes, 3, ..., 3, dimension) in boxes of parameters."""
        points = np.zeros((len(low), *[3] * self.mesh.directions, self.mesh.maps[0].dimension))
        for patch in np.unique(patches).tolist():
            mapping, own = unfolded(self.mesh.maps[patch]), patches == patch
            coarse = Samples.at(mapping.grid, low[own] + size[own] / 2)
            local = (
                coarse.local[n] + (size[own, n] / knots.width(coarse.cells[n]))[:, None] * (_PROBES - 0.5)
                for n, knots in enumerate(mapping.grid)
            )
            points[own] = mapping(coarse._replace(local=tuple(local)))
        return points

    def assess(self, data: Expression, cell: Array, boxes: Array) -> _Pieces:
        chunks = (slice(start, start + _AT_ONCE) for start in range(0, len(cell), _AT_ONCE))
        return _joined([self._assessed(data, cell[some], boxes[some]) for some in chunks])

    def _assessed(self, data: Expression, cell: Array, boxes: Array) -> _Pieces:
        patch, fractions, axes = self.patch[cell], boxes[:, 1] - boxes[:, 0], range(self.mesh.directions, 0, -1)
        size = self.width[cell] * fractions
        points = self._probes(patch, self.origin[cell] + self.width[cell] * boxes[:, 0], size)
        lines = [points[:, *(slice(None) if m == axis else 1 for m in reversed(axes))] for axis in axes]
        centre, edges = lines[0][:, 1], np.stack([line[:, 2] - line[:, 0] for line in lines], axis=1)
        gram = edges @ edges.swapaxes(1, 2) + (size == 0)[:, None] * np.eye(len(axes))
        measure = np.sqrt(abs(np.linalg.det(gram)))[:, None]

        value = abs(np.stack(np.broadcast_arrays(measure[:, 0], *data.values(centre, patch))[1:], axis=1))
        value, rough = np.nan_to_num(value, posinf=0), _rough(data, patch, points)
        along = np.zeros(size.shape, dtype=bool)
        if len(some := np.flatnonzero(rough.any(axis=1))):
            # How much of the roughness shows on the line through the centre in each direction.
            seen = _rough(data, np.tile(patch[some], len(axes)), np.concatenate([line[some] for line in lines]))
            seen = seen.reshape(len(axes), len(some), -1)
            seen = (seen / np.where(rough[some] > 0, rough[some], np.inf)).max(axis=2).T
            wanted = (seen >= seen.max(axis=1, keepdims=True) / 4) | (seen.max(axis=1, keepdims=True) < 1 / 16)
            wide = np.linalg.norm(edges[some], axis=2) > _NARROWEST * abs(centre[some]).max(axis=1, keepdims=True)
            along[some] = wanted & wide & (fractions[some] > _NARROWEST) & (size[some] > 1e-14)
        doubt = np.where(along.any(axis=1, keepdims=True), rough, np.minimum(rough, value))
        return _Pieces(cell, boxes, centre, value * measure, doubt * measure, along)


def _rough(data: Expression, patch: Array, points: Array) -> Array:
    """The rough part of each component round points (pieces, 3, ..., 3, dimension) and the curves between them."""
    hull = points.copy()
    for axis in range(1, hull.ndim - 1):
        start, middle, end = np.moveaxis(hull, axis, 0)
        middle += 2 * middle - start - end  # half as far again as the control point of a parabola
    hull = hull.reshape(len(hull), -1, hull.shape[-1])
    bounds = data.bounds(hull.min(axis=1), hull.max(axis=1), patch)
    return np.stack([part.rough for part in bounds], axis=1).clip(max=1e200)


def _halved(pieces: _Pieces) -> tuple[Array, Array]:
    """The cells and the boxes of their halves, quarters or eighths.

    A slanted or round jump would cross all equal pieces alike, and their errors would add up. So small pieces that are
    cut in several directions are cut a little off their middles.
    """
    owner, boxes = np.arange(len(pieces.cell)), pieces.boxes.copy()
    uneven = (pieces.along.sum(axis=1) > 1) & ((boxes[:, 1] - boxes[:, 0]).min(axis=1) < 0.3)
    shares = 0.5 + uneven * np.random.default_rng(len(owner)).uniform(-0.1, 0.1, pieces.along.T.shape)
    for direction, along in enumerate(pieces.along.T):
        upper = boxes[halved := along[owner]]
        low, high = upper[:, :, direction].T
        upper[:, 0, direction] = boxes[halved, 1, direction] = low + (high - low) * shares[direction, owner[halved]]
        owner, boxes = np.append(owner, owner[halved]), np.concatenate([boxes, upper])
    return pieces.cell[owner], boxes


def _shares(pieces: _Pieces, of: Array) -> Array:
    return of / ((pieces.size + pieces.doubt).sum(axis=0) + 1e-300)


def _subdivide(cells: _Cells, data: Expression) -> _Pieces:
    count, directions = cells.origin.shape
    pieces = cells.assess(data, np.arange(count), np.tile([[0.0], [1.0]], (count, 1, directions)))
    for _ in range(_MOST_ROUNDS):
        urgency = _shares(pieces, pieces.doubt).max(axis=1) * pieces.along.any(axis=1)
        chosen = (urgency > max(_NEGLIGIBLE, urgency.max() / 64)).nonzero()[0]
        chosen = chosen[(-urgency[chosen]).argsort(kind="stable")]
        added = (2 ** pieces.along[chosen].sum(axis=1) - 1).cumsum()
        if not len(chosen := chosen[len(urgency) + added <= 3 * count // 2 + _BUDGET]):
            break
        kept = np.delete(np.arange(len(urgency)), chosen)
        pieces = _joined([pieces.where(kept), cells.assess(data, *_halved(pieces.where(chosen)))])
    return pieces


def _blows_up(cells: _Cells, data: Expression, pieces: _Pieces) -> _Pieces | None:
    """Follow the most doubtful pieces down, to one where the values grow as no integrable ones do along a line."""
    heights = []
    for _ in range(_MOST_ROUNDS):
        pieces = pieces.where((-pieces.doubt.max(axis=1) * pieces.along.any(axis=1)).argsort(kind="stable")[:32])
        values = np.broadcast_arrays(pieces.cell, *data.values(pieces.centre, cells.patch[pieces.cell]))[1:]
        heights.append(np.nan_to_num(np.abs(values), posinf=0).max(axis=0))
        if not pieces.along.any():
            break
        pieces = cells.assess(data, *_halved(pieces.where(np.flatnonzero(pieces.along.any(axis=1)))))
    grown = heights[-1].max() > 1e5 * heights[0].max() > 0 and pieces.doubt.any()
    return pieces.where(heights[-1].argmax(keepdims=True)) if grown else None


def _left(cells: _Cells, data: Expression, pieces: _Pieces) -> tuple[_Pieces, int, bool] | None:
    """The worst piece that matters and is not resolved, its component, and whether it is too singular to integrate."""
    smallest = ~pieces.along.any(axis=1) & (np.diff(pieces.boxes, axis=1).min(axis=(1, 2)) < 1e-3)
    singular = _shares(pieces, pieces.doubt * smallest[:, None]).sum(axis=0).max() > _SINGULAR
    shares = _shares(pieces, pieces.doubt * (smallest[:, None] | (not singular)))
    if not (singular or shares.sum(axis=0).max() > _DOUBTFUL):
        return None
    piece, component = divmod(int(shares.argmax()), shares.shape[1])
    pole = None if singular else _blows_up(cells, data, pieces)
    return pole or pieces.where(np.array([piece])), component, bool(singular or pole)


def _near(piece: _Pieces, pieces: _Pieces) -> str:
    return place(piece.centre[0] * (abs(piece.centre[0]) > 1e-9 * abs(pieces.centre).max()))


def bounds_by_patch(mesh: Mesh, data: Expression) -> list[Bounds]:
    """Of each component, on boxes that hold the patches. A fine patch has several, each some cells wide."""
    lows, highs, patches = [], [], []
    for number, mapping in enumerate(mesh.maps):
        net, count = mapping.net.reshape(-1, mapping.dimension), min(knots.cells for knots in mapping.grid) // _BLOCK
        steps = np.indices([count := min(max(count, 1), _MOST_BLOCKS)] * mapping.dimension).reshape(
            mapping.dimension, -1
        )
        lows.append(net.min(axis=0) + np.ptp(net, axis=0) * steps.T / count)
        highs.append(net.min(axis=0) + np.ptp(net, axis=0) * (steps.T + 1) / count)
        patches.append(np.full(steps.shape[1], number))
    return data.bounds(np.concatenate(lows), np.concatenate(highs), np.concatenate(patches))


def _as_cover(cover: Cover, pieces: _Pieces) -> Cover:
    pieces, result, first = pieces.where(pieces.cell.argsort(kind="stable")), [], 0
    whole = (pieces.boxes[:, 1] - pieces.boxes[:, 0] == 1).all(axis=1)
    rough = _shares(pieces, pieces.doubt).max(axis=1) > _NEGLIGIBLE
    for part in cover:
        own = np.arange(*pieces.cell.searchsorted([first, first + len(part.positions)]))
        for uncut, doubtful in product((True, False), (False, True)):
            some = own[(whole[own] == uncut) & (rough[own] == doubtful)]
            boxes = None if uncut else pieces.boxes[some].swapaxes(0, 1)
            result.append(part.where(pieces.cell[some] - first)._replace(boxes=boxes, rough=doubtful))
        first += len(part.positions)
    return [part for part in result if len(part.positions)]


def cut(mesh: Mesh, cover: Cover, data: Expression, names: Sequence[str]) -> tuple[Cover, bool]:
    """A cover of whole cells or sides with the rough ones cut up, and whether that will do. Components have names."""
    pieces = _subdivide(cells := _Cells.of(mesh, cover), data)
    if left := _left(cells, data, pieces):
        name, near = names[left[1]], _near(left[0], pieces)
        if left[2]:
            raise InputError(f"{name} is not finite near {near}, and too singular there to be integrated")
        message = f"{name} varies too fast near {near} to be integrated reliably; refine the mesh there"
        warnings.warn(message, stacklevel=2)
    return _as_cover(cover, pieces), not left


def closing_in(mesh: Mesh, data: Expression) -> tuple[Cover, str | None]:
    """All cells, cut up round the points where the data are infinite; and one of those, unless on the boundary."""
    pieces = _subdivide(cells := _Cells.of(mesh, all_cells(mesh)), data)
    left = _left(cells, data, pieces)
    inner = _near(left[0], pieces) if left and left[2] and not cells.at_boundary(left[0]).all() else None
    return _as_cover(all_cells(mesh), pieces), inner
