"""Where a map folds. The Jacobian is sampled, so a fold far narrower than a cell of the map can be missed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from derham.algebra import Array
from derham.domain import Grid, cell_shape, decode, encode, free_sides
from derham.geometry.maps import Frame, Map, Samples, cross, dot
from derham.geometry.shapes import windings
from derham.splines import local_splines

_INSIDE = 1e-6  # of a cell: where its sides are sampled
_FOUND: WeakKeyDictionary[Map, tuple[str, Array]] = WeakKeyDictionary()


def folds(mapping: Map) -> Array:
    """The level-0 cells, as rows, where the map folds, degenerates or overlaps itself.

    A Jacobian that vanishes only on the boundary is no fold.
    """
    return _faults(mapping)[1]


def describe_folds(mapping: Map) -> str:
    """Of a map that has some."""
    cause, cells = _faults(mapping)
    middle = Samples(mapping.grid, tuple(cells[:1].T), (np.array([0.5]),) * mapping.directions)
    near = ", ".join(f"{x:.4g}" for x in mapping(middle).ravel())
    more = f", and in {len(cells) - 1:,} more" * (len(cells) > 1)
    outline = " (for an outline, try more cells or another centre)" * (mapping.topology == "disk")
    remedy = "use more cells" if mapping.standard else f"move the control points there{outline}"
    return f"geometry: the map {cause} in level-0 cell {cells[0].tolist()}, near ({near}){more}; {remedy}"


def fold_warnings(maps: Sequence[Map]) -> list[str]:
    """A sentence for each patch whose given map folds."""
    return [
        f"patch {n}: " * (len(maps) > 1) + describe_folds(mapping)
        for n, mapping in enumerate(maps)
        if not mapping.standard and len(folds(mapping))
    ]


def _faults(mapping: Map) -> tuple[str, Array]:
    if mapping not in _FOUND:
        flat = _flattened(mapping)
        cause, (bad, sense) = "folds or degenerates", _reversed_points(flat, flat.knots)
        if len(bad) and flat.knots != flat.grid:
            bad = np.vstack([bad, _reversed_points(flat, flat.grid, sense)[0]])
        if not len(bad) and flat.dimension == 2 and flat.net.size > 8:
            cause, bad = "overlaps itself", _covered_twice(flat)
        shape = cell_shape(mapping.grid)
        keys = np.unique(encode(Samples.at(mapping.grid, bad).cells, shape))
        _FOUND[mapping] = cause, np.column_stack(decode(keys, shape))
    return _FOUND[mapping]


def _flattened(mapping: Map) -> Map:
    """A surface with a constant coordinate as a plane domain, whose Jacobian has a sign."""
    widths = np.ptp(mapping.net.reshape(-1, mapping.dimension), axis=0)
    if mapping.surface and widths.min() <= 1e-14 * mapping.size:
        return replace(mapping, net=np.delete(mapping.net, widths.argmin(), axis=-1))
    return mapping


def _reversed_points(mapping: Map, grid: Grid, sense: float = 0) -> tuple[Array, float]:
    """The parameters of a bad point in each cell of a grid that has one, and the sign of most of the Jacobian.

    Each cell has at least 2p + 3 lines of points a direction, its edges among them, and a curved direction 25 in all.
    """
    counts = [
        max(2 * own.degree + 3, 25 // knots.cells * (own.degree > 1))
        for own, knots in zip(mapping.knots, grid, strict=True)
    ]
    local = [np.linspace(_INSIDE, 1 - _INSIDE, count) for count in counts]
    found: dict[int, list[Array]] = {1: [], -1: []}
    total = 0.0
    for samples in _samples(mapping, grid, local):
        frame = Frame(mapping, samples)
        floor = _least_jacobian(frame)
        volumes = np.prod([knots.width(cells) for knots, cells in zip(grid, samples.cells, strict=True)], axis=0)
        total += float(volumes @ frame.jacobian.reshape(len(volumes), -1).mean(axis=1))
        for sign, points in found.items():
            bad = sign * frame.jacobian <= floor
            points.append(_first_points(samples, bad | _turned_over(frame, floor) if mapping.surface else bad))
    sense = sense or (1 if total >= 0 else -1)
    return np.vstack(found[int(sense)]), sense


def _samples(mapping: Map, grid: Grid, local: Sequence[Array]) -> Iterator[Samples]:
    """On a fine spline map most cells need only one point, which is much quicker."""
    if grid != mapping.knots or mapping.weights is not None or mapping.surface or math.prod(cell_shape(grid)) < 200:
        yield from Samples.everywhere(grid, local)
        return
    certain = _keeps_its_sign(mapping).ravel()
    yield from Samples.everywhere(grid, [np.array([0.5])] * len(grid), np.flatnonzero(certain))
    yield from Samples.everywhere(grid, local, np.flatnonzero(~certain))


def _keeps_its_sign(mapping: Map) -> Array:
    """For each cell, whether the control points show that the Jacobian has no zero there.

    A tangent is a positive combination of differences of control points, so its direction lies in a ball round theirs.
    By Hadamard's inequality, moving the columns c by r changes a determinant by at most Π(|c| + |r|) - Π|c|.
    """
    centres, radii = [], []
    for n in range(mapping.directions):
        steps = np.roll(mapping.net, -1, axis=-2 - n) - mapping.net
        low = high = steps / np.maximum(np.linalg.norm(steps, axis=-1, keepdims=True), np.finfo(float).tiny)
        for m, knots in enumerate(mapping.knots):
            splines = local_splines(knots, int(m == n), np.arange(knots.cells)).T
            low = low.take(splines, axis=-2 - m).min(axis=-3 - m)  # over the splines on each cell
            high = high.take(splines, axis=-2 - m).max(axis=-3 - m)
        centres.append((low + high) / 2)
        radii.append(np.linalg.norm(high - low, axis=-1) / 2)
    lengths = np.linalg.norm(centres, axis=-1)
    return abs(np.linalg.det(np.stack(centres, axis=-1))) > (lengths + radii).prod(axis=0) - lengths.prod(axis=0) + 1e-9


def _least_jacobian(frame: Frame) -> Array:
    """Inside, the tangents must be independent. On the boundary, a zero may have been rounded to the wrong side."""
    samples, axes = frame.samples, tuple(range(1, frame.jacobian.ndim))
    outer = np.zeros(frame.jacobian.shape, dtype=bool)
    for n, side in free_sides(frame.map.topology):
        at_end = samples.cells[n] == side * (samples.grid[n].cells - 1)
        outer |= samples.along(n, at_end[:, None] & (abs(samples.local[n] - side) < 2 * _INSIDE))
    lengths = np.prod([np.sqrt(dot(tangent, tangent)) for tangent in frame.tangents], axis=0)
    return np.where(outer, -1e-4 * abs(frame.jacobian).max(axis=axes, keepdims=True), 1e-10 * lengths)


def _turned_over(frame: Frame, floor: Array) -> Array:
    """Where the normal of a surface opposes that of the point before, both being clear of zero."""
    normal, clear = cross(*frame.tangents), frame.jacobian > abs(floor)
    turned = np.zeros(clear.shape, dtype=bool)
    turned[:, 1:] = (dot(normal[:, 1:], normal[:, :-1]) <= 0) & clear[:, 1:] & clear[:, :-1]
    turned[..., 1:] |= (dot(normal[:, :, 1:], normal[:, :, :-1]) <= 0) & clear[..., 1:] & clear[..., :-1]
    return turned


def _first_points(samples: Samples, bad: Array) -> Array:
    flat = bad.reshape(len(bad), -1)
    cells = np.flatnonzero(flat.any(axis=1))
    index = np.unravel_index(flat[cells].argmax(axis=1), bad.shape[1:])[::-1]
    return np.column_stack([samples.parameters(n)[cells, points] for n, points in enumerate(index)])


def _covered_twice(mapping: Map) -> Array:
    """Of up to 500 points of a plane domain, the parameters of those that its boundary winds round more than once."""
    counts = np.array([max(knots.cells, own.cells, 4) for knots, own in zip(mapping.grid, mapping.knots, strict=True)])
    chosen = np.arange(0, counts.prod(), counts.prod() // 500 + 1)
    parameters = (np.column_stack(np.unravel_index(chosen, tuple(counts))) + 0.5) / counts
    along, ends = np.linspace(0, 1, min(4 * counts.max() + 32, 1000)), np.array([0.0, 1.0])
    (bottom, top), (left, right) = mapping.on_lines([along, ends]), mapping.on_lines([ends, along]).swapaxes(0, 1)
    boundary, points = np.vstack([bottom, right, top[::-1], left[::-1]]) @ [1, 1j], mapping.at(parameters) @ [1, 1j]
    return parameters[windings(boundary - points[:, None]) > 1]
