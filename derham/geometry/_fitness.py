"""Whether a map is fit to solve on: folds, cones, creases, collapsed sides, and knots that the mesh lacks."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from weakref import WeakSet

import numpy as np

from derham.algebra import Array
from derham.base import InputError
from derham.domain import TOPOLOGIES, cell_shape, side_name
from derham.geometry._folds import describe_folds, folds
from derham.geometry._poles import check_smooth_pole
from derham.geometry.maps import Frame, Map, Samples, collapsed_sides, period_angle, turned
from derham.geometry.shapes import NOT_IN_SPACE
from derham.splines import find_cells

_UNFOLDED: WeakSet[Map] = WeakSet()


def unfolded(mapping: Map) -> Map:
    """The map, once it is known to be fit to solve on."""
    if mapping in _UNFOLDED:
        return mapping
    _check_collapsed_sides(mapping)
    if mapping.standard and TOPOLOGIES[mapping.topology].plane == "square":
        return mapping
    if mapping.topology in NOT_IN_SPACE:
        raise InputError(
            f"a {mapping.topology} does not fit in three-dimensional space, so it has no geometry to solve on; "
            "it can be checked and repaired"
        )
    if len(folds(mapping)):
        raise InputError(describe_folds(mapping))
    if not mapping.standard:
        for side in TOPOLOGIES[mapping.topology].poles:
            check_smooth_pole(mapping, side)
        _warn_of_rough_knots(mapping)
    _UNFOLDED.add(mapping)
    return mapping


def _check_collapsed_sides(mapping: Map) -> None:
    """The mesh and the map must agree on them."""
    shown, listed = dict(collapsed_sides(mapping)), dict(mapping.collapsed)
    for side in sorted(shown.keys() | listed.keys()):
        if set(listed.get(side, ())) - set(shown.get(side, ())):
            raise InputError(
                f"the side {side_name(side)} is listed as collapsed, but has a length in the geometry; "
                "such a mesh can be checked, but not solved on"
            )
        if listed.get(side) != shown[side]:
            warnings.warn(
                f"geometry: the side {side_name(side)} shrinks to a point or a line, but the mesh keeps it as a wall, "
                "so forms are singular there and results unreliable",
                stacklevel=1,
            )


def _jumps(mapping: Map, direction: int, order: int) -> Array:
    """At which breakpoints of the map, but the last, a derivative jumps. One that has a knot there need not."""
    knots = mapping.knots[direction]
    cells = np.arange(knots.cells)
    lines = [np.linspace(0.03, 0.97, 2 * own.count(0) + 1) for own in mapping.knots]
    lines[direction] = (knots.position(cells)[:, None] + knots.width(cells)[:, None] * [1e-9, 1 - 1e-9]).ravel()
    values = mapping.on_lines(lines, tuple(order * (n == direction) for n in range(len(lines))))
    starts, ends = np.moveaxis(values, -2 - direction, 0).reshape(knots.cells, 2, -1).swapaxes(0, 1)
    if mapping.periods > 1 and direction == 2:
        ends[-1] = turned(ends[-1].reshape(-1, 3), -period_angle(mapping.net, mapping.periods)).ravel()
    return abs(starts - np.roll(ends, 1, axis=0)).max(axis=1) > 1e-4 * max(abs(values).max(), mapping.size)


def _warn_of_rough_knots(mapping: Map) -> None:
    """Forms converge at their full order only if the map is as smooth as they are, inside cells and between them."""
    for direction, (own, mesh) in enumerate(zip(mapping.knots, mapping.grid, strict=True)):
        if own == mesh:
            continue
        points = np.arange(own.cells)
        cells, local = find_cells(mesh, own.position(points))
        on_a_line = abs(local - local.round()) < 1e-9
        needed = np.where(on_a_line, mesh.smoothness(cells + local.round().astype(int)), mesh.degrees(cells))
        needed[0] *= mesh.periodic
        smoothness = np.maximum(own.smoothness(points), 0)
        for order in range(1, min(mesh.degree, own.degree) + 1):
            suspect = (smoothness < order) & (order <= needed)
            if suspect.any() and (rough := suspect & _jumps(mapping, direction, order)).any():
                where = own.position(points)[n := int(rough.argmax())]
                cause = "where the mesh is smoother" if on_a_line[n] else "inside a cell, where quadrature misses that"
                warnings.warn(
                    f"geometry: the map is only C{order - 1} at {where:.6g} in direction {direction}, {cause}, so "
                    f"results converge slowly; give the mesh a breakpoint of regularity {order - 1} there",
                    stacklevel=1,
                )
                break


def surface_warnings(maps: Sequence[Map]) -> list[str]:
    """That a domain which could be plane is curved in space, since a third column may have been meant as weights."""
    curved = any(
        mapping.surface
        and TOPOLOGIES[mapping.topology].plane not in ("sphere", "torus")
        and np.ptp(mapping.net[..., 2]) > 1e-14 * mapping.size
        for mapping in maps
    )
    return [
        "geometry: the points have three coordinates, so this is a surface in space; "
        "if the third is a weight, give it as geometry.nurbs.weights"
    ] * curved


def cloud(maps: Sequence[Map]) -> tuple[Array, Array]:
    """Points (n, dimension) all over the domain, some of them just inside each side, and their patches."""
    local = [np.linspace(1e-6, 1 - 1e-6, 4 if maps[0].directions == 2 else 3)] * maps[0].directions
    points = [
        np.vstack([mapping(part).reshape(-1, mapping.dimension) for part in Samples.everywhere(mapping.grid, local)])
        for mapping in maps
    ]
    return np.vstack(points), np.arange(len(maps)).repeat(list(map(len, points)))


def crease(mapping: Map) -> list[int] | None:
    """A level-0 cell of a surface whose normal jumps inside it or to that of the next cell, if there is one."""
    grid = mapping.knots
    rough = [n for n, knots in enumerate(grid) if knots.most_repeated == knots.degree or knots != mapping.grid[n]]
    if not unfolded(mapping).surface or not rough:
        return None
    line = np.linspace(1e-9, 1 - 1e-9, max(knots.degree for knots in grid) + 2)
    for direction in rough:
        local = [line if n == direction else line.clip(0.01, 0.99) for n in (0, 1)]
        normals = np.vstack([Frame(mapping, samples).normal for samples in Samples.everywhere(grid, local)])
        normals = normals.reshape(*cell_shape(grid)[::-1], *normals.shape[1:])  # j, i, points 1, points 0, coordinates
        ends, starts = (normals.take(n, axis=3 - direction) for n in (-1, 0))
        jumps = abs(ends - np.roll(starts, -1, axis=1 - direction)).max(axis=(2, 3)).T > 1e-6
        inner = jumps.take(range(grid[direction].cells - (not mapping.grid[direction].periodic)), axis=direction)
        if inner.any():
            cell = np.argwhere(inner)[:1].T
            before = [knots.position(n + 1) - 1e-9 * knots.width(n) for knots, n in zip(grid, cell, strict=True)]
            return [int(n[0]) for n in Samples.at(mapping.grid, np.column_stack(before)).cells]
    return None
