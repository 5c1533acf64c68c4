"""Cutting cells into pieces on which a Gauss rule resolves the user's data.

An expression is bounded on a box in space round each piece, which says how much of it is rough there. The pieces where
that matters most are halved, in the directions along which it is rough, until next to nothing is left or a budget is
spent. No sample decides this, so nothing hides between the points. A callable can only be sampled, by two rules.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from derham.algebra import Array
from derham.assembly._quadrature import Cover, Rule, all_cells, batches
from derham.assembly._stacks import stacks
from derham.base import InputError
from derham.expressions import Bounds, Expression, Sampler, place
from derham.geometry import Samples, unfolded
from derham.mesh import Mesh

# As fractions of the integral of the data's absolute value:
_NEGLIGIBLE = 1e-10  # the bound on one piece
_DOUBTFUL = 0.3  # the bounds that are left. At a jump, the error is about a hundredth of its bound.
_DISAGREEMENT = 2e-3  # between two rules
_SINGULAR = 1e-3  # the integral over pieces too small to halve

_BUDGET = 8192  # of new pieces, and half as many again as there were cells
_MOST_ROUNDS = 300
_NARROWEST = 1e-11  # of a piece, against its cell and against the coordinates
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
    """The cells and the boxes of their halves, quarters or eighths."""
    owner, boxes = np.arange(len(pieces.cell)), pieces.boxes.copy()
    for direction, along in enumerate(pieces.along.T):
        upper = boxes[cut := along[owner]]
        upper[:, 0, direction] = boxes[cut, 1, direction] = upper[:, :, direction].mean(axis=1)
        owner, boxes = np.append(owner, owner[cut]), np.concatenate([boxes, upper])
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


def _blows_up(cells: _Cells, data: Expression, pieces: _Pieces) -> Array | None:
    """Follow the most doubtful pieces down, to a point where the values grow as no integrable ones do along a line."""
    heights = []
    for _ in range(_MOST_ROUNDS):
        pieces = pieces.where((-pieces.doubt.max(axis=1) * pieces.along.any(axis=1)).argsort(kind="stable")[:32])
        values = np.broadcast_arrays(pieces.cell, *data.values(pieces.centre, cells.patch[pieces.cell]))[1:]
        heights.append(np.nan_to_num(np.abs(values), posinf=0).max(axis=0))
        if not pieces.along.any():
            break
        pieces = cells.assess(data, *_halved(pieces.where(np.flatnonzero(pieces.along.any(axis=1)))))
    grown = heights[-1].max() > 1e5 * heights[0].max() > 0 and pieces.doubt.any()
    return pieces.centre[heights[-1].argmax()] if grown else None


def _judge(cells: _Cells, data: Expression, pieces: _Pieces, names: Sequence[str]) -> None:
    """Refuse or warn of what is left. There is a name for each component."""
    smallest = ~pieces.along.any(axis=1) & (np.diff(pieces.boxes, axis=1).min(axis=(1, 2)) < 1e-3)
    singular = _shares(pieces, pieces.doubt * smallest[:, None]).sum(axis=0).max() > _SINGULAR
    shares = _shares(pieces, pieces.doubt * (smallest[:, None] | (not singular)))
    if not (singular or shares.sum(axis=0).max() > _DOUBTFUL):
        return
    piece, component = divmod(int(shares.argmax()), len(names))
    pole = pieces.centre[piece] if singular else _blows_up(cells, data, pieces)
    point = pieces.centre[piece] if pole is None else pole
    name, near = names[component], place(point * (abs(point) > 1e-9 * abs(pieces.centre).max()))
    if pole is not None:
        raise InputError(f"{name} is not finite near {near}, and too singular there to be integrated")
    warnings.warn(f"{name} varies too fast near {near} to be integrated reliably; refine the mesh there", stacklevel=2)


def _compare_rules(mesh: Mesh, rule: Rule, cover: Cover, data: Sampler) -> None:
    finer, integrals = [[points + 1 for points in sizes] for sizes in rule], []
    for sizes in (rule, finer):
        found, centres, size = [], [], 0.0
        for batch in batches(mesh, sizes, cover):
            points = batch.frame.points.reshape(len(batch.weights), -1, batch.frame.map.dimension)
            weighted = data(batch.frame.points).reshape(*points.shape[:2], -1) * batch.weights.reshape(
                len(points), -1, 1
            )
            found.append(weighted.sum(axis=1))
            centres.append(points.mean(axis=1))
            size += abs(weighted).sum()
        integrals.append(np.concatenate(found))
    misses = abs(integrals[0] - integrals[1]).sum(axis=1)
    if misses.sum() > _DISAGREEMENT * size:
        warnings.warn(
            f"two Gauss rules disagree on {data.name}, most near {place(np.concatenate(centres)[misses.argmax()])}; "
            "give it as an expression, which is integrated adaptively, or use more cells or Gauss points",
            stacklevel=2,
        )


def bounds_by_patch(mesh: Mesh, data: Expression) -> list[Bounds]:
    """Of each component, on the box round the control points of each patch."""
    nets = [mapping.net.reshape(-1, mapping.dimension) for mapping in mesh.maps]
    low, high = np.array([net.min(axis=0) for net in nets]), np.array([net.max(axis=0) for net in nets])
    return data.bounds(low, high, np.arange(len(nets)))


def resolving(mesh: Mesh, rule: Rule, data: Sequence[Sampler], cover: Cover | None = None) -> Cover:
    """A cover of whole cells or sides, by default of all cells, with those cut up that the data need."""
    cover = all_cells(mesh) if cover is None else cover
    for sampler in data:
        if sampler.opaque and cover:
            _compare_rules(mesh, rule, cover, sampler)
    named = [(one.name, part) for one in data if one.expression for part in one.expression.components]
    together = Expression("", tuple(part for _, part in named))
    if not (cover and named) or not any(part.rough.any() for part in bounds_by_patch(mesh, together)):
        return cover
    for batch in batches(mesh, [[2] * mesh.directions] * len(rule), [part.where(slice(1)) for part in cover]):
        for sampler in data:  # data with no values at all are refused at once
            sampler(batch.frame.points, batch.patch)
    pieces = _subdivide(cells := _Cells.of(mesh, cover), together)
    pieces = pieces.where(pieces.cell.argsort(kind="stable"))
    whole, result, first = (pieces.boxes[:, 1] - pieces.boxes[:, 0] == 1).all(axis=1), [], 0
    _judge(cells, together, pieces, [name for name, _ in named])
    for part in cover:
        own = np.arange(*pieces.cell.searchsorted([first, first + len(part.positions)]))
        cut, uncut = own[~whole[own]], own[whole[own]]
        boxes = pieces.boxes[cut].swapaxes(0, 1)
        result += [part.where(pieces.cell[uncut] - first), part.where(pieces.cell[cut] - first)._replace(boxes=boxes)]
        first += len(part.positions)
    return [part for part in result if len(part.positions)]
