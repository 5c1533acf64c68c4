"""The first ring of control points round a pole, which the polar splines are made from.

The complex of a solid is a plane one times a line, so all sections along an axis share one ring. Forms are smooth
across the axis where the ring of each section is a linear image of that one.
"""

from __future__ import annotations

import warnings
from itertools import combinations

import numpy as np
from flint import fmpq

from derham.algebra import Array, objects
from derham.base import InputError
from derham.domain import Grid, Layout, Lines, Shape, describe_side
from derham.geometry.maps import Map, fit, sites
from derham.geometry.shapes import map_on, standard_ring
from derham.splines import UNIT, Knots, local_splines

_FLAT = 1e-4  # of a ring's radius: the rounding of a file


def _spokes(mapping: Map, side: int, angles: Array) -> Array:
    """The radial derivative at a pole, shape (angles, 2 or 3 for each section)."""
    lines = [angles, np.array([float(side)]), *(sites(knots) for knots in mapping.knots[2:])]
    spokes = mapping.on_lines(lines, (0, 1, 0)[: len(lines)])
    return np.moveaxis(spokes, -2, 0).reshape(len(angles), -1)


def _rings(shape: Shape, grid: Grid, side: int) -> tuple[Array, Array]:
    """The pole and the first ring of a given map, on the mesh's angular splines: (count, 2 or 3 for each section)."""
    mapping = map_on(shape, "", grid)
    if shape.knots is not None:
        ring = fit(grid[0], _spokes(mapping, side, sites(grid[0])))
        return 0 * ring, ring
    rings = np.moveaxis(mapping.net, (-3, -2), (0, 1)).reshape(grid[1].count(0), grid[0].count(0), -1)
    return rings[-side], rings[1 - 3 * side]


def _widest(ring: Array) -> tuple[int, int]:
    """Two coordinates in which the ring has much area: on a surface, the most."""
    scaled = ring / (abs(ring).max() or 1)
    squares = (scaled**2).sum(axis=0)
    if len(squares) <= 3:
        spread = scaled.T @ scaled
        return max(combinations(range(len(spread)), 2), key=lambda axes: np.linalg.det(spread[np.ix_(axes, axes)]))
    first = int(squares.argmax())
    return first, int((squares * squares[first] - (scaled[:, first] @ scaled) ** 2).argmax())


def first_ring(shape: Shape, grid: Grid, side: int) -> Array:
    """The control points next to a pole, exactly and relative to it, shape (count, 2).

    Polar splines depend on these only up to a linear map. So a standard shape gives its ring without the
    scale, and a surface or a solid gives two coordinates in which its rings are wide.
    """

    def exact(array: Array) -> Array:
        return objects(fmpq(*x.as_integer_ratio()) for x in array.ravel().tolist()).reshape(array.shape)

    if shape.standard:
        return exact(standard_ring(grid[0], shape.unit))
    pole, ring = _rings(shape, grid, side)
    plane = _widest(ring - pole)
    return exact(ring[:, plane]) - exact(pole[:, plane])


def first_rings(layout: Layout) -> dict[tuple[int, int], Array]:
    """By patch and radius. Axes that are glued end to end all take the ring of the first, so that their forms match."""
    rings, mirrored = dict[tuple[int, int], Array](), dict[tuple[int, int], bool]()
    ways = [way for one, other, turns in layout.joints for way in ((one, other, turns), (other, one, turns))]
    for start in ((n, side) for n, patch in enumerate(layout.patches) for side in patch.poles):
        if start in rings:
            continue
        patch, todo = layout.patches[start[0]], [start]
        rings[start], mirrored[start] = first_ring(patch.shape, patch.grids[0], start[1]), False
        for axis in todo:
            for _, (number, side, end), turns in (way for way in ways if way[0][:2] == axis):
                if (number, side) not in rings:
                    last, count = Lines.of([layout.patches[number].grids[0]]).last[0, 0] // 2, len(rings[axis])
                    rings[number, side] = rings[axis][(last - np.arange(count)) % count] if turns else rings[axis]
                    mirrored[number, side] = mirrored[axis] != turns
                    todo.append((number, side))
                elif mirrored[number, side] != (mirrored[axis] != turns):
                    raise InputError(
                        f"the gluing of {describe_side((number, (2, end)))} closes an axis with the angle turned "
                        "back, which polar splines cannot follow; correct 'along'"
                    )
    return rings


def check_joints(layout: Layout) -> None:
    for (n, side), taken in first_rings(layout).items() if layout.joints else ():
        own = first_ring(layout.patches[n].shape, layout.patches[n].grids[0], side).astype(float)
        basis = np.linalg.qr(taken.astype(float))[0]
        if (miss := abs(own - basis @ (basis.T @ own)).max() / abs(own).max()) > _FLAT:
            warnings.warn(
                f"the first ring round the axis of patch {n} is off by {miss:.1g} of its radius from a linear image "
                "of the one that it is glued to. The Betti numbers hold, but forms are not smooth across that axis",
                stacklevel=1,
            )


def check_pole(shape: Shape, grid: Grid, side: int, place: str) -> None:
    """Polar splines are locally independent only if the first ring is straight over no cell."""
    if shape.standard and grid[0] == Knots(grid[0].degree, True, UNIT, (1, 1), grid[0].count(0)):
        return  # a regular polygon
    local = first_ring(shape, grid, side)[local_splines(grid[0], 0, np.arange(grid[0].cells))]
    x, y = np.moveaxis(local - local[:, :1], -1, 0)
    turns = (x[:, :, None] * y[:, None, :] - x[:, None, :] * y[:, :, None]).astype(bool).any(axis=(1, 2))
    if not turns.all():
        raise InputError(
            f"{place}: the first ring round the pole at radius {side} is degenerate: its points over "
            f"angular cell {int(turns.argmin())} lie on one line; move them so that the ring curves everywhere"
        )
    if len(grid) == 3 and not shape.standard:
        _warn_of_unlike_sections(shape, grid, side, place)


def _warn_of_unlike_sections(shape: Shape, grid: Grid, side: int, place: str) -> None:
    pole, ring = _rings(shape, grid, side)
    rings = ring - pole
    basis = np.linalg.qr(rings[:, _widest(rings)])[0]
    rest = rings - basis @ (basis.T @ rings)
    misses, sizes = (abs(part).reshape(len(rings), -1, 3).max(axis=(0, 2)) for part in (rest, rings))  # by section
    if (misses > _FLAT * sizes).any():
        worst = int((misses / np.maximum(sizes, misses + np.finfo(float).tiny)).argmax())
        warnings.warn(
            f"{place}: the first rings round the axis at radius {side} are not linear images of one ring: that of "
            f"section {worst} is off by {misses[worst] / sizes[worst]:.1g} of its radius. The Betti numbers hold, but "
            "forms are not smooth across the axis and converge slowly there; make each a linear image of the first",
            stacklevel=1,
        )


def check_smooth_pole(mapping: Map, side: int) -> None:
    """What a solve needs beyond `check_pole`: no cone, and a map whose spokes the mesh's angular splines hold."""
    knots = mapping.grid[0]
    spokes = _spokes(mapping, side, sites(knots))
    spread = np.linalg.svd(spokes, compute_uv=False)
    if mapping.surface and spread[2] > _FLAT * spread[0]:
        raise InputError(
            f"geometry: the surface has a cone at radius {side}; put the first ring in one plane with the pole"
        )
    if mapping.weights is not None or mapping.knots[0] != knots:
        held = Map((knots,), (knots,), fit(knots, spokes), None, "", False).on_lines([sites(knots)])
        if (miss := abs(held - spokes).max() / abs(spokes).max()) > 1e-9:
            warnings.warn(
                f"geometry: the splines of level 0 follow the map round the pole at radius {side} only to {miss:.1g}, "
                "which limits the accuracy there; use more angular cells on level 0",
                stacklevel=1,
            )
