"""How far a discrete flux w is from meeting δw = source, on each cell and across its sides."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from derham.algebra import Array, locate
from derham.assembly import (
    Batch,
    Part,
    Rule,
    all_cells,
    batches,
    boundary,
    codifferential,
    tangential,
)
from derham.domain import Index, Interface, Side, cell_shape, encode
from derham.expressions import Sampler
from derham.geometry import cross, dot
from derham.mesh import Mesh


class Balance(NamedTuple):
    """An equation δ flux = source for a k-form, whose normal trace is continuous."""

    k: int
    flux: Callable[[Batch], Array]
    source: Callable[[Batch], Array]
    weight: Callable[[Batch], Array | float]  # of the squared residuals
    natural: Callable[[Batch], Array] | None = None  # has the flux's normal trace on natural sides, unless that is zero


def _differentiation(nodes: Array) -> Array:
    """The matrix that differentiates the polynomial through values at the nodes."""
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    matrix = gaps.prod(axis=1)[:, None] / gaps.prod(axis=1) / gaps
    return matrix - np.diag(matrix.sum(axis=1))


def _partials(batch: Batch, values: Array) -> Iterator[tuple[Array, Array]]:
    """The gradient of each parameter, and the derivative by it of the values at the Gauss points of whole cells."""
    samples = batch.frame.samples
    for n, (knots, cells, nodes) in enumerate(zip(samples.grid, samples.cells, samples.local, strict=True)):
        axis = len(samples.grid) - n
        along = np.moveaxis(np.tensordot(_differentiation(nodes), values, (1, axis)), 0, axis)
        yield batch.frame.duals[n], along / samples.along(n, knots.width(cells)[:, None])[..., None]


def _diameters(batch: Batch) -> Array:
    samples = batch.frame.samples
    sides = [
        np.linalg.norm(tangent, axis=-1).reshape(len(cells), -1).max(axis=1) * knots.width(cells)
        for tangent, knots, cells in zip(batch.frame.tangents, samples.grid, samples.cells, strict=True)
    ]
    return np.linalg.norm(sides, axis=0)


def _crossings(mesh: Mesh, part: Part, side: Side, everywhere: bool) -> Iterator[tuple[Part, Interface, Index]]:
    """The cells whose flux may jump at a side, the way across it, and the cells of the same level beyond."""
    (_, patch, (grid, _)), cells, (direction, end) = mesh.blocks[part.block], part.cells(mesh), side
    knots, beyond = grid[direction], cells[direction] + 2 * end - 1
    inner = knots.periodic | ((beyond >= 0) & (beyond < knots.cells))
    chosen = inner & (everywhere | (knots.multiplicity(cells[direction] + end) >= knots.degree))
    straight = Interface((patch, side), (patch, (direction, 1 - end)), tuple(range(len(grid))), (False,) * len(grid))
    index = tuple((beyond % knots.cells if n == direction else own)[chosen] for n, own in enumerate(cells))
    yield part.where(chosen)._replace(side=side), straight, index
    for way in (way for one in mesh.interfaces for way in (one, one.reversed()) if way.first == (patch, side)):
        (other, (across, other_end)), moved = way.second, {}
        shape = cell_shape(mesh.patches[other].grids[mesh.blocks[part.block].level])
        for own, n, flip in zip(cells, way.along, way.flipped, strict=True):
            moved[n] = shape[n] - 1 - own[~inner] if flip else own[~inner]
        moved[across] = np.full((~inner).sum(), other_end * (shape[across] - 1))
        yield part.where(~inner)._replace(side=side), way, tuple(moved[n] for n in range(len(grid)))


def _facing(mesh: Mesh, rule: Rule, everywhere: bool) -> Iterator[tuple[Batch, Batch, Interface]]:
    """The same points seen from both sides, once from each cell whose neighbour there is no finer."""
    for whole, side in product(all_cells(mesh), product(range(mesh.directions), (0, 1))):
        for part, way, index in _crossings(mesh, whole, side, everywhere):
            own_level, other = mesh.blocks[part.block].level, way.second[0]
            fine = mesh.patches[other].grids[own_level]
            for level in range(own_level, -1, -1):
                if not len(part.positions):
                    break
                grid, keys = mesh.blocks[block := level * len(mesh.patches) + other].cells
                parents = [knots.cell_at(own, cells) for knots, own, cells in zip(grid, fine, index, strict=True)]
                found = (positions := locate(keys, encode(parents, cell_shape(grid)))) >= 0
                done = 0
                for near in batches(mesh, rule, [part.where(found)]):
                    rows, local = found.nonzero()[0][done : (done := done + len(near.numbers))], {}
                    for x, n, flip in zip(near.local, way.along, way.flipped, strict=True):
                        start = fine[n].position(index[n][rows]) - grid[n].position(parents[n][rows])
                        x = start[:, None] + fine[n].width(index[n][rows])[:, None] * (1 - x if flip else x)
                        local[n] = x / grid[n].width(parents[n][rows])[:, None]
                    local[way.second[1][0]] = np.array([float(way.second[1][1])])
                    beyond = Part(block, positions[rows], way.second[1])
                    yield near, Batch(mesh, beyond, tuple(local[n] for n in range(len(grid)))), way
                part, index = part.where(~found), tuple(own[~found] for own in index)


def _seen_along(batch: Batch, k: int, flux: Array, along: Sequence[tuple[int, bool]]) -> Array:
    """The normal trace of a k-form against the side's own unit vectors, which both neighbours agree on."""
    trace, parts = batch.normal_trace(k, flux), []
    if k == 1:
        return trace
    for chosen in combinations(along, k - 1):
        tangents = [batch.frame.tangents[n] * (-1 if flip else 1) for n, flip in chosen]
        axis = cross(*tangents) if k == 3 else tangents[0]
        parts.append(dot(trace, axis) / np.linalg.norm(axis, axis=-1))
    return np.stack(parts, axis=-1)


def squared_residuals(
    mesh: Mesh, rule: Rule, balances: Sequence[Balance], everywhere: bool
) -> tuple[Array, Array, Array]:
    """For each balance and cell, the squared residual in the cell and on its sides; and each cell's diameter.

    Fluxes jump only where splines are C⁰, unless a material or a map may make them jump `everywhere`.
    """
    (inside, sides), diameters = np.zeros((2, len(balances), mesh.cell_count)), np.zeros(mesh.cell_count)

    def squares(batch: Batch, balance: Balance, residual: Array) -> Array:
        return batch.integrals(balance.weight(batch) * dot(residual, residual))

    for batch in batches(mesh, rule):
        diameters[batch.numbers] = _diameters(batch)
        for row, balance in zip(inside, balances, strict=True):
            delta = codifferential(batch.frame, balance.k, _partials(batch, balance.flux(batch)))
            row[batch.numbers] = squares(batch, balance, tangential(batch.frame, balance.source(batch) - delta))
    for batch in batches(mesh, rule, boundary(mesh, essential=False)):
        for row, balance in zip(sides, balances, strict=True):
            miss = balance.flux(batch) - (balance.natural(batch) if balance.natural else 0)
            row[batch.numbers] += squares(batch, balance, batch.normal_trace(balance.k, miss))
    for near, far, way in _facing(mesh, rule, everywhere):
        along = [n for n in range(mesh.directions) if n != way.first[1][0]]
        order = (0, *(mesh.directions - n for n in reversed(way.along)), mesh.directions + 1)  # far's axes, as near's
        coarser = mesh.blocks[far.part.block].level < mesh.blocks[near.part.block].level
        for row, balance in zip(sides, balances, strict=True):
            here = _seen_along(near, balance.k, balance.flux(near), [(n, False) for n in along])
            there = _seen_along(far, balance.k, balance.flux(far), [(way.along[n], way.flipped[n]) for n in along])
            half = squares(near, balance, here + there.transpose(order)) / 2
            row[near.numbers] += half
            np.add.at(row, far.numbers, half * coarser)
    return inside, sides, diameters


def jumps_everywhere(mesh: Mesh, data: Sequence[Sampler]) -> bool:
    """Whether these materials vary, or a map has a kink that the splines do not have."""
    kinked = (
        own is not knots and own.cells > 1 and own.most_repeated >= own.degree
        for mapping in mesh.maps
        for own, knots in zip(mapping.knots, mapping.grid, strict=True)
    )
    return any(kinked) or any(one.opaque or (one.expression and not one.expression.constant) for one in data)
