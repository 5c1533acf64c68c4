"""Projections of users' forms: the L² one, and one that commutes with d.

The commuting projection u of f is fixed by three demands. du is the derivative that is nearest to df. u has the
periods of f. And u - f is orthogonal to all derivatives, or for a 0-form to the constants. If f is itself a derivative,
the first two make u one, and the third makes it the nearest: so the projection of df is du.

That needs df to be integrated by the same rule in both places, so the rule here depends on the mesh alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np

from derham.algebra import Array
from derham.assembly import (
    Batch,
    Field,
    Points,
    Rule,
    batches,
    boundary,
    factor,
    form_sampler,
    resolving,
    rule_sizes,
    vector,
    weighted_mass,
)
from derham.base import InputError, NotExactError, expect, warn
from derham.complexes import Complex, as_complex
from derham.expressions import Function, Sampler
from derham.mesh import Mesh
from derham.projection._derivatives import derivative_of, values_of
from derham.projection._periods import periods
from derham.solvers.linear import TOLERANCE, Matrices, Method, solving
from derham.topology import expected_betti, generators

# Relative sizes from which something is warned of:
_TRACE = 1e-2  # on the essential sides. A spline boundary misses the curve that a formula vanishes on by less.
_UNRESOLVED = 2e-3  # the error of the rule
_APART = 0.1  # the distance from the L² projection


def _nearest(forms: Complex, k: int, function: Function, points: Points) -> Array:
    mesh = forms.mesh
    data, rule = form_sampler(mesh, k, function), rule_sizes(mesh, points)
    cover = resolving(mesh, rule, [data])  # on both sides, so that a form of the complex comes back exactly
    moments = vector(forms, k, batches(mesh, rule, cover), values_of(data))
    return factor(weighted_mass(forms, k, None, points, cover))(moments)


def _typical(over: Iterable[Batch], form: Callable[[Batch], Array]) -> float:
    """The root of the mean square."""
    sums = np.zeros(2)
    for batch in over:
        sums += batch.integrals((form(batch) ** 2).sum(axis=-1)).sum(), batch.weights.sum()
    return float(np.sqrt(sums[0] / (sums[1] or 1)))


def _moments(forms: Complex, k: int, data: Sampler, rule: Rule) -> Array:
    """By the plain rule. One that is fitted to the data shows whether that will do."""
    covers = None, resolving(forms.mesh, rule, [data])
    plain, fitted = (vector(forms, k, batches(forms.mesh, rule, cover), values_of(data)) for cover in covers)
    if abs(plain - fitted).sum() > _UNRESOLVED * abs(fitted).sum():
        warn(f"the Gauss rule does not resolve {data.name}; use more cells or points")
    return plain


def _fitted(k: int, moments: Array, of_derivative: Array, around: Array, method: Method) -> Array:
    """The k-form that meets the three demands, from the inner products of f and df, and the periods."""
    matrices, mass, u = method.matrices, method.matrices.mass(k), 0 * moments
    if k < matrices.top:
        u = method.potential(k, matrices.d(k).T @ of_derivative, method.size(k + 1, of_derivative))
    if k == 0:
        return u + method.harmonic(0) @ (method.harmonic(0).T @ (moments - mass @ u))
    if len(around):
        closed, cycles = (matrix.to_scipy() for matrix in generators(matrices.forms, k))
        u = u + closed @ (around - cycles.T @ u)
    for _ in range(2):  # the exact part of a potential may be large, and a generator's is
        u = u + method.exact_part(k, moments - mass @ u, method.size(k, moments), TOLERANCE)
    return u


def _commuting(forms: Complex, k: int, function: Function, derivative: Function | None, points: Points) -> Array:
    mesh, matrices, rule = forms.mesh, Matrices(forms, points), rule_sizes(forms.mesh, points)
    if matrices.betti != (expected := expected_betti(mesh)):
        raise NotExactError(
            f"the mesh is not exact: its Betti numbers are {matrices.betti}, not {expected}, so no projection on it "
            "commutes with d; mend it with `derham.repair`"
        )
    data, of_derivative, traced = form_sampler(mesh, k, function), np.zeros(0), False
    if data.field and data.field.k == k and derivative is None:
        with suppress(InputError):  # unless it is no form of this complex
            return data.field.transfer(forms).coefficients
    typical = _typical(batches(mesh, rule), values_of(data))
    if k < mesh.directions:
        of_derivative = vector(forms, k + 1, batches(mesh, rule), derivative_of(mesh, k, data, derivative))
        sides = batches(mesh, rule, boundary(mesh, essential=True))
        if traced := _typical(sides, lambda batch: batch.trace(k, batch.sampled(data))) > _TRACE * typical:
            warn(f"{data.name} has a trace on the essential sides, where its projection has none")
    around = periods(forms, k, data, typical) if k else np.zeros(0)
    moments = _moments(forms, k, data, rule)
    u = solving(matrices, k, "auto", partial(_fitted, k, moments, of_derivative, around))
    miss, size = np.array([moments - matrices.mass(k) @ u, moments]) ** 2 @ (1 / matrices.mass(k).diagonal())
    if miss > _APART**2 * size and not traced:
        warn(
            f"the commuting projection of {data.name} is far from its L² projection: either the mesh is too coarse for "
            "it, or it jumps, as at a seam or an interface"
        )
    return u


def project(
    forms: Complex | Mesh,
    k: int,
    function: Function,
    *,
    points: Points = None,
    commuting: bool = False,
    derivative: Function | None = None,
) -> Field:
    """The L² projection of a k-form, or else a `commuting` one, for which project(df) = d project(f).

    That needs an exact mesh, and a callable must come with its `derivative`. On essential sides it has no trace.

    >>> u = project(Mesh("annulus", 3, [16, 4]), 1, "y * exp(x * y); x * exp(x * y)", commuting=True)
    >>> u.d().norm() < 1e-12
    True
    """
    forms = as_complex(forms)
    k = forms.degree(k)
    expect(commuting, bool | np.bool_, "commuting", "True or False")
    if commuting:
        return Field(forms, k, _commuting(forms, k, function, derivative, points))
    if derivative is not None:
        raise InputError("derivative is only for the projection with commuting=True")
    return Field(forms, k, _nearest(forms, k, function, points))
