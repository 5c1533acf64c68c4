"""Gauss rules on the active cells and their sides, a batch of cells at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from derham._errors import InputError
from derham.algebra._arrays import Array
from derham.mesh import _fields as fields
from derham.mesh._map import Samples
from derham.mesh._mesh import Mesh
from derham.mesh._topologies import free_sides
from derham.numeric._frame import Frame, dot
from derham.numeric._geometry import checked_map
from derham.splines._values import gauss

Points: TypeAlias = int | Sequence[int] | None

_BATCH = 1 << 15  # points; the arrays of a batch then stay in cache
_MOST_POINTS = 100


class Patch(NamedTuple):
    """Quadrature points in some active cells of one level, or on one side of each."""

    level: int
    numbers: Array  # of the cells, counting active cells level by level
    frame: Frame
    weights: Array  # of area or length in space
    outward: Array | None  # on a side, the unit conormal

    def traces(self, k: int) -> tuple[Array, ...]:
        """`Frame.proxies`; on a side, a 1-form gives only its component along the positive tangent."""
        if self.outward is None or k == 0:
            return self.frame.proxies(k)
        return tuple(dot(dual, self.frame.rotate(self.outward))[..., None] for dual in self.frame.duals)

    def integrals(self, values: Array) -> Array:
        return (values * self.weights).sum(axis=(1, 2))


def rule_sizes(mesh: Mesh, points: Points, extra: int = 1) -> list[int]:
    if points is None:
        return [degree + extra for degree in mesh.degree]
    sizes = [fields.integer(*entry, least=1) for entry in fields.per_direction(points, "points")]
    if max(sizes) > _MOST_POINTS:
        raise InputError(f"points = {max(sizes)} is above the limit of {_MOST_POINTS} a direction")
    return sizes


def cell_count(mesh: Mesh) -> int:
    return sum(len(region.keys) for region in mesh._active)


def patches(
    mesh: Mesh, sizes: Sequence[int], side: tuple[int, int] | None = None, on_end: bool = True
) -> Iterator[Patch]:
    """The cells, or their sides at (direction, 0 or 1): those `on_end` of that direction, or else all the others."""
    mapping, first = checked_map(mesh), 0
    rules = [gauss(size) for size in sizes]
    if side:
        rules[side[0]] = (np.array([float(side[1])]), np.ones(1))
    batch = max(_BATCH // (len(rules[0][0]) * len(rules[1][0])), 1)
    for level, region in enumerate(mesh._active):
        index, chosen = region.indices(), np.arange(len(region.keys))
        if side:
            knots = region.grid[side[0]]
            chosen = chosen[((index[side[0]] == side[1] * (knots.cells - 1)) & (not knots.periodic)) == on_end]
        for start in range(0, len(chosen), batch):
            part = chosen[start : start + batch]
            samples = Samples(region.grid, tuple(cells[part] for cells in index), tuple(nodes for nodes, _ in rules))
            frame = Frame(mapping, samples)
            weights = np.outer(rules[1][1], rules[0][1])
            widths = [
                knots.width(cells)[:, None, None] for knots, cells in zip(region.grid, samples.cells, strict=True)
            ]
            if side is None:
                yield Patch(level, first + part, frame, abs(frame.jacobian) * (widths[0] * widths[1] * weights), None)
                continue
            along, outward = frame.tangents[1 - side[0]], frame.conormal(*side)
            yield Patch(
                level, first + part, frame, np.linalg.norm(along, axis=-1) * widths[1 - side[0]] * weights, outward
            )
        first += len(region.keys)


def boundary_patches(mesh: Mesh, sizes: Sequence[int]) -> Iterator[Patch]:
    for side in free_sides(mesh.topology):
        yield from patches(mesh, sizes, side)
