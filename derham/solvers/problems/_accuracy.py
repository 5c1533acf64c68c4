"""How far computed wavenumbers are from the domain's.

Maxwell's equations are curl E = kμH and curl H = kεE. A computed mode has an E that is right on the conductors, but its
curl jumps where H may not. So H is found among the splines of the same cells, with the essential and the natural sides
exchanged. What the pair misses of the two equations is a true residual of a self-adjoint operator: it needs no
constant, and is zero only for a true mode. Half the square of the first miss is about how much too high k can be, and
that of the second how much too low. So a true wavenumber lies beside each computed one. `reach` asks if any is missing.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from derham.algebra import Array
from derham.assembly import (
    Balance,
    Batch,
    batches,
    jumps_everywhere,
    require_orientation,
    resolving,
    rule_sizes,
    several,
    squared_residuals,
    vector,
)
from derham.base import InputError
from derham.geometry import dot, ideal_map
from derham.mesh import Mesh
from derham.solvers.linear import Matrices, solving

_ROUNDING = 1e-11  # no wavenumber is said to be better than this
_WIDENED = 0.02  # the most that doubt adds to a range
_ROOM = (3, 30)  # by which the indicator of an equation can be too small, and if its flux holds a varying material
_EXCESS = 30  # by which it is seldom too large
_SHORT = 0.03  # a larger miss is that of a wave that hardly fits the cells
_INCLUSION = 3  # an index of refraction this far above the typical one may hold modes of its own


def _with_derivatives(matrices: Matrices, k: int, columns: Array, wavenumbers: Array) -> list[Callable[[Batch], Array]]:
    """The values of some k-forms, and of their derivatives over the wavenumbers."""
    both = columns, matrices.d(k) @ columns / wavenumbers
    return [several(matrices.forms, k + n, own) for n, own in enumerate(both)]


def indicators(matrices: Matrices, wavenumbers: Array, modes: Array) -> Array:
    """For each equation, mode and cell, about that cell's share of the relative error of the wavenumber.

    They are the residuals of curl μ⁻¹ curl E = k² ε E and div ε E = 0, taken for waves as long as a cell.
    """
    mesh, times, size = matrices.forms.mesh, matrices.materials.times, matrices.materials.magnitude
    electric, curls = _with_derivatives(matrices, 1, modes, wavenumbers)
    factor = wavenumbers.reshape(-1, *[1] * (mesh.directions + 2))

    @lru_cache(maxsize=1)
    def displacement(batch: Batch) -> Array:
        return times(1, batch, electric(batch))

    balances = [
        Balance(
            2, lambda at: times(2, at, curls(at)), lambda at: factor * displacement(at), lambda at: 1 / size(2, at)
        ),
        Balance(1, displacement, lambda _: np.zeros(1), lambda at: 1 / size(1, at)),
    ]
    everywhere = jumps_everywhere(mesh, matrices.materials.data(1, 2))
    inside, sides, diameters = squared_residuals(
        mesh, rule_sizes(mesh, extra=2), balances, everywhere, wavenumbers.shape
    )
    length = diameters / (2 * np.pi * np.sqrt(mesh.directions))
    return length * (length * inside + sides) / 2


def _exchanged(mesh: Mesh) -> Mesh:
    patches = [
        replace(patch, essential=frozenset(mesh.boundary_sides(n)) - patch.essential)
        for n, patch in enumerate(mesh.patches)
    ]
    boundary = {"natural": "essential", "essential": "natural"}.get(mesh.boundary, mesh.boundary)
    return Mesh(_layout=replace(mesh.parts, patches=tuple(patches), boundary=boundary, space="standard"))


def _misses(matrices: Matrices, wavenumbers: Array, modes: Array, solver: str) -> Array:
    """For each mode, how a finer rule and a truly round standard shape change k, and half the square of each miss."""
    forms, materials, mesh, k = (
        matrices.forms,
        matrices.materials,
        matrices.forms.mesh,
        matrices.top - 2,
    )  # H is a k-form
    require_orientation(mesh, "the magnetic field")
    electric, curls = _with_derivatives(matrices, 1, modes, wavenumbers)
    dual = Matrices(replace(forms, mesh=_exchanged(mesh)), matrices.points, materials.dual(k))
    moments = vector(dual.forms, k, batches(mesh, rule_sizes(mesh)), curls)
    found, shift = solving(dual, k, solver, lambda method: method.smoothed(k, moments, wavenumbers[0] ** 2), 1)
    magnetic, slopes = _with_derivatives(dual, k, found * (wavenumbers**2 + shift), wavenumbers)  # inverse iteration
    sums, maps = np.zeros((4, len(wavenumbers))), tuple(map(ideal_map, mesh.patches, mesh.maps))
    for own in batches(mesh, rule := rule_sizes(mesh, extra=2), resolving(mesh, rule, materials.data(1, 2), factors=2)):
        b, e = curls(batch := replace(own, maps=maps)), electric(batch)
        flux, displacement = materials.times(2, batch, b), materials.times(1, batch, e)
        misses = flux - magnetic(batch), (displacement if k else batch.frame.rotate(displacement)) - slopes(batch)
        squares = [dot(miss, dual.materials.times(k + n, batch, miss)) for n, miss in enumerate(misses)]
        sums += batch.integrals(np.array([dot(b, flux), dot(e, displacement), *squares])).sum(axis=-1)
    return np.array([abs(np.sqrt(sums[0] / sums[1]) - 1), *(sums[2:] / sums[1] / 2)])


def ranges(matrices: Matrices, wavenumbers: Array, modes: Array, solver: str) -> Array:
    """By about what fraction each wavenumber may lie above a true one, and below. The factors are measured ones."""
    seen = indicators(matrices, wavenumbers, modes).sum(axis=-1)
    local = seen * [[_ROOM[any(one.varies for one in matrices.materials.data(k))]] for k in (2, 1)]
    local[0] += local[1]
    try:
        shape, first, second = _misses(matrices, wavenumbers, modes, solver)
    except InputError as error:
        warnings.warn(f"the error estimates are rougher than usual, since {error}", stacklevel=4)
        return local
    # H may share some of the error of curl E, and so hide it. Their product bounds that, and the indicators see it.
    above = np.max([first, np.sqrt(first * second), seen[0] / _EXCESS], axis=0)
    # The misses hold the error of H too, which can be far larger than that of E, as where ε jumps inside a cell. The
    # indicators know E alone, and only its divergence lowers k. But they are too small for waves that hardly fit.
    return shape + np.where(first > _SHORT, [first, 0.8 * second], np.minimum([above, 0.8 * second], local))


def by_rank(values: Array, spans: Array) -> tuple[Array, Array, Array, Array]:
    """The n-th true wavenumber lies between the n-th lower and the n-th upper end of the `ranges` of all modes.

    For each mode: its own range, the lower end of that, its error, and its error if all ranges were thrice as wide.
    """

    def apart(above: Array, below: Array) -> Array:
        return np.maximum(values / np.sort(values / (1 + above)) - 1, np.sort(values * (1 + below)) / values - 1)

    # Residuals understate large errors, since those lie in waves not much shorter than the mode's own.
    own, spans = np.maximum(spans.max(axis=0), _ROUNDING), spans + [[2], [0]] * spans**2
    errors = np.maximum(apart(*spans), own * (1 + 4 * own**0.5))
    return own, values / (1 + spans[0]), errors, apart(*(spans + np.minimum(2 * spans, _WIDENED)))


def reach(matrices: Matrices, wavenumbers: Array, worst: Array) -> Array:
    """How high the mesh may put a true mode of each wavenumber; infinitely, if it may lack the mode altogether.

    A wave with the phase θ across a cell of degree p comes out too high by at most about 0.4 (θ / π)^2p / p, and beyond
    θ = π the splines run out. The wave may have all of its wavenumber along any one direction. But modes come in
    families whose phases rise step by step, and the `worst` error of those up to a wavenumber shows how far they got.
    """
    mesh, size, excess = matrices.forms.mesh, matrices.materials.magnitude, np.zeros(len(wavenumbers))
    for batch in batches(mesh, rule_sizes(mesh)):
        index = np.sqrt(size(1, batch) / size(2, batch))  # of refraction
        for line, tangent, widths in zip(batch.stack.lines, batch.frame.tangents, batch.widths, strict=True):
            knots, degree = line.coarsest, line.runs[0][0].degree
            length = (np.sqrt(dot(tangent, tangent)) * index).reshape(len(widths), -1).max(axis=1) * widths
            spacing = np.array([level.cells / level.count(1) for level, _ in line.runs])  # of splines, in cells
            spacing = spacing[np.unique(batch.stack.levels).searchsorted(batch.stack.levels[batch.part.positions])]
            counted = np.minimum(1, spacing * np.pi / 2)  # a polynomial needs π coefficients for a wave, and a spline 2
            step = np.pi * counted.max() * (1 + knots.periodic) / knots.cells
            limit = np.pi * (1 + knots.periodic * (knots.count(1) % 2) / knots.count(1))
            seen = 2 * np.pi / (1 + (2 * worst) ** (-0.5 / degree))  # the phase that has that error
            early = (seen + 1.5 * step < limit) & (np.max(index) < _INCLUSION)
            if line is batch.stack.lines[0] and mesh.patches[batch.patch].poles and not batch.frame.map.surface:
                limit *= 1 + 0.8 * ((knots.count(1) + 1) // 2) ** (-2 / 3)  # m waves round a disk need kR > m + 0.8 ∛m
            phases = np.minimum(wavenumbers * (length * counted).max(), np.where(early, seen + step, np.inf))
            excess[~early & (wavenumbers * (length * spacing).max() >= limit)] = np.inf
            excess = np.maximum(excess, 0.4 / degree * (phases / np.pi) ** (2 * degree))
    return wavenumbers * (1 + excess)
