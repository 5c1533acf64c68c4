"""A residual estimator for the L² error of u in the mixed Hodge Laplacian.

On a cell of diameter h, with l = h / (2p + 2),

    η² = l² |σ - δu|² + l |jump of tr ⋆u|² + l⁴ |f - harmonic - dσ - δdu|² + l³ |jump of tr ⋆du|²,

where on the boundary a jump is the miss of the data. The weights are those of a duality argument.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from derham.algebra import Array
from derham.assembly import (
    Balance,
    Batch,
    Field,
    Rule,
    batches,
    boundary,
    jumps_everywhere,
    resolving,
    rule_sizes,
    squared_residuals,
)
from derham.base import expect
from derham.geometry import dot
from derham.solvers.problems import HodgeSolution


def _balances(solution: HodgeSolution) -> dict[int, Balance]:
    """The two equations, by the power of l that weighs their residuals."""
    u, sigma, problem, materials = solution.u, solution.sigma, solution.problem, solution.problem.materials
    dsigma, found = sigma.d() if sigma else None, {}

    def rest(batch: Batch) -> Array:
        balanced = solution.harmonic.on(batch) + (dsigma.on(batch) if dsigma else 0)
        return problem.forcing(batch) - materials.times(u.k, batch, balanced)

    def balance(field: Field, source: Callable[[Batch], Array]) -> Balance:
        def flux(batch: Batch) -> Array:
            return materials.times(field.k, batch, field.on(batch))

        def weight(batch: Batch) -> Array | float:
            return materials.magnitude(field.k, batch) ** -2

        if problem.weak:  # the data are then δ of the solution's own flux
            return Balance(
                field.k, lambda batch: flux(batch) - problem.flux(field.k, batch), lambda _: np.zeros(1), weight
            )
        return Balance(field.k, flux, source, weight, lambda batch: problem.flux(field.k, batch))

    if sigma:
        found[2] = balance(u, lambda batch: materials.times(sigma.k, batch, sigma.on(batch)))
    if u.k < solution.mesh.directions:
        found[4] = balance(u.d(), rest)
    elif not problem.weak:
        weight = materials.rate(u.k - 1) * materials.typical.get(u.k, 1)
        found[4] = Balance(u.k, lambda batch: 0 * u.on(batch), rest, lambda _: weight**-2)
    return found


def _unseen_forcing(solution: HodgeSolution, rule: Rule) -> Array:
    """The part of |f|² on each cell that only its pieces resolve."""
    mesh, problem, squares = solution.mesh, solution.problem, np.zeros(solution.mesh.cell_count)
    cut = [] if problem.weak else [part for part in solution.cover if part.boxes is not None]
    whole = [part._replace(positions=np.unique(part.positions), boxes=None) for part in cut]
    for sign, cover in ((1, cut), (-1, whole)):
        for batch in batches(mesh, rule, cover):
            forcing = problem.forcing(batch)
            weighted = dot(forcing, forcing) / problem.materials.magnitude(problem.k + 1, batch) ** 2
            np.add.at(squares, batch.numbers, sign * batch.integrals(weighted))
    return abs(squares)


def _missed_trace(solution: HodgeSolution, rule: Rule) -> Array:
    """The square of what u lacks of its essential data, on the sides of each cell."""
    mesh, u, trace, squares = solution.mesh, solution.u, solution.problem.trace, np.zeros(solution.mesh.cell_count)
    if trace and u.forms.mesh is not mesh:
        for batch in batches(mesh, rule, resolving(mesh, rule, [trace], boundary(mesh, essential=True))):
            miss = batch.trace(u.k, u.on(batch) - trace(batch.frame.points, batch.patch))
            np.add.at(squares, batch.numbers, batch.integrals(dot(miss, miss)))
    return squares


def estimate(solution: HodgeSolution) -> Array:
    """An indicator of the L² error of u on each active cell, from the residuals of the equations."""
    expect(solution, HodgeSolution, "solution")
    mesh, problem, balances = solution.mesh, solution.problem, _balances(solution)
    rule = rule_sizes(mesh, extra=3)
    everywhere = jumps_everywhere(mesh, problem.materials.data(problem.k, problem.k + 1))
    inside, sides, diameters = squared_residuals(mesh, rule, list(balances.values()), everywhere)
    length, powers = diameters / (2 * min(mesh.degree) + 2), np.array(list(balances))[:, None]
    squares = (length**powers * (inside + sides / length)).sum(axis=0)
    return np.sqrt(squares + length**4 * _unseen_forcing(solution, rule) + length * _missed_trace(solution, rule))
