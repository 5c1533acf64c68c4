"""How far a discrete flux w is from meeting δw = source, on each cell and across its sides."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from derham.algebra import Array
from derham.assembly.rules import Batch, Rule, batches, boundary, codifferential, facing, tangential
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
    for n, (widths, nodes) in enumerate(zip(batch.widths, batch.local, strict=True)):
        along = np.moveaxis(np.tensordot(_differentiation(nodes), values, (1, -2 - n)), 0, -2 - n)
        yield batch.frame.duals[n], along / batch.frame.samples.along(n, widths[:, None])[..., None]


def _diameters(batch: Batch) -> Array:
    pairs = zip(batch.frame.tangents, batch.widths, strict=True)
    return np.sqrt(sum(dot(along, along).reshape(len(widths), -1).max(axis=1) * widths**2 for along, widths in pairs))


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
    mesh: Mesh, rule: Rule, balances: Sequence[Balance], everywhere: bool, several: tuple[int, ...] = ()
) -> tuple[Array, Array, Array]:
    """For each balance and cell, the squared residual in the cell and on its sides; and each cell's diameter.

    Fluxes jump only where splines are C⁰, unless a material or a map may make them jump `everywhere`. They may
    have leading axes of the shape `several`, which come after that of the balances.
    """
    (inside, sides), diameters = np.zeros((2, len(balances), *several, mesh.cell_count)), np.zeros(mesh.cell_count)

    def squares(batch: Batch, balance: Balance, residual: Array) -> Array:
        return batch.integrals(balance.weight(batch) * dot(residual, residual))

    for batch in batches(mesh, rule):
        diameters[batch.numbers] = _diameters(batch)
        for row, balance in zip(inside, balances, strict=True):
            delta = codifferential(batch.frame, balance.k, _partials(batch, balance.flux(batch)))
            row[..., batch.numbers] = squares(batch, balance, tangential(batch.frame, balance.source(batch) - delta))
    for batch in batches(mesh, rule, boundary(mesh, essential=False)):
        for row, balance in zip(sides, balances, strict=True):
            miss = balance.flux(batch) - (balance.natural(batch) if balance.natural else 0)
            row[..., batch.numbers] += squares(batch, balance, batch.normal_trace(balance.k, miss))
    for near, far, way in facing(mesh, rule, everywhere):
        along = [n for n in range(mesh.directions) if n != way.first[1][0]]
        axes = [-2 - n for n in way.along], [-2 - n for n in range(mesh.directions)]  # far's, and near's
        coarser = far.stack.levels[far.part.positions] < near.stack.levels[near.part.positions]
        for row, balance in zip(sides, balances, strict=True):
            here = _seen_along(near, balance.k, balance.flux(near), [(n, False) for n in along])
            there = _seen_along(far, balance.k, balance.flux(far), [(way.along[n], way.flipped[n]) for n in along])
            half = squares(near, balance, here + np.moveaxis(there, *axes)) / 2
            row[..., near.numbers] += half
            np.add.at(row.T, far.numbers, (half * coarser).T)
    return inside, sides, diameters


def jumps_everywhere(mesh: Mesh, data: Sequence[Sampler]) -> bool:
    """Whether these materials vary, or a map has a kink that the splines do not have."""
    kinked = (
        own is not knots and own.cells > 1 and own.most_repeated >= own.degree
        for mapping in mesh.maps
        for own, knots in zip(mapping.knots, mapping.grid, strict=True)
    )
    return any(kinked) or any(one.varies for one in data)
