"""The adaptive loops: solve, estimate, mark, refine, repair."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from derham.assembly import Materials, Points
from derham.base import InputError, Shown, inputs
from derham.complexes import Complex, as_complex
from derham.expressions import Function
from derham.mesh import Mesh
from derham.solvers.adaptivity._estimator import estimate
from derham.solvers.adaptivity._marking import further_at_corners, mark_bulk, mark_by_basis, refined
from derham.solvers.problems import (
    Cavity,
    Given,
    HodgeSolution,
    MaxwellSolution,
    Problem,
    indicators,
    resolved,
    solve_problem,
)

_Solution = TypeVar("_Solution", HodgeSolution, MaxwellSolution)

_FRACTIONS = {"basis": 0.2, "residual": 0.3}
_ROUNDING = 1e-12  # a relative error below this is noise


@dataclass(frozen=True)
class AdaptiveStep:
    """One solve. Of a Hodge problem, `l2_error` needs a known solution, and `estimate` comes with residual marking.

    Of Maxwell's, `estimate` is the largest residual estimate. The `error_estimates` are known once the run has ended.
    """

    step: int
    dofs: int
    l2_error: float | None
    estimate: float | None
    mesh: Mesh = field(repr=False)
    wavenumbers: tuple[float, ...] = ()
    error_estimates: tuple[float, ...] = ()


@dataclass(frozen=True)
class AdaptiveRun(Shown, Generic[_Solution]):
    """Every solve, from the given mesh to the last, and the last solution."""

    history: tuple[AdaptiveStep, ...] = field(repr=False)
    solution: _Solution
    mesh: Mesh


@dataclass
class _Loop:
    """What the runs share: the record, and when to stop."""

    k: int
    steps: int
    fraction: float
    max_dofs: int | None
    progress: Callable[[AdaptiveStep], None] | None
    history: list[AdaptiveStep] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.steps = inputs.integer(self.steps, "steps", least=0)
        self.max_dofs = None if self.max_dofs is None else inputs.integer(self.max_dofs, "max_dofs", least=1)
        if not 0 < self.fraction <= 1:
            raise InputError(f"fraction = {self.fraction} must be above 0 and at most 1")

    def fits(self, forms: Complex) -> bool:
        if (over := self.max_dofs is not None and forms.dims[self.k] > self.max_dofs) and not self.history:
            raise InputError(
                f"the mesh has {forms.dims[self.k]:,} unknowns already, more than max_dofs = {self.max_dofs}"
            )
        return not over

    def goes_on(self, step: AdaptiveStep, only_rounding: bool) -> bool:
        self.history.append(step)
        if self.progress:
            self.progress(step)
        if only_rounding and step.step < self.steps:
            warnings.warn(f"the error is only rounding at step {step.step}, so the run ends there", stacklevel=3)
        return step.step < self.steps and not only_rounding


def adapt(
    forms: Complex | Mesh,
    k: int,
    steps: int,
    *,
    solution: str | None = None,
    forcing: Function | None = None,
    boundary_data: Function | None = None,
    epsilon: Function | None = None,
    mu: Function | None = None,
    marking: str | None = None,
    fraction: float | None = None,
    max_dofs: int | None = None,
    admissible: int | None = None,
    allow_inexact: bool = False,
    points: Points = None,
    progress: Callable[[AdaptiveStep], None] | None = None,
    solver: str = "auto",
) -> AdaptiveRun[HodgeSolution]:
    """Solve as `solve_hodge` does, then refine, repair and solve again `steps` times.

    `marking="basis"`, the default with a solution, is the paper's: it refines the supports of the 0-forms whose
    share of the true error is within `fraction` (0.2) of the largest. `marking="residual"` refines round the cells
    that hold `fraction` (0.3) of the squared residual estimate. Every mesh made is repaired, checked to be exact
    before it is solved on, and graded to the class `admissible` if one is given. The run ends before a mesh of more
    than `max_dofs` unknowns, or with a warning once the error or its estimate is only rounding.

    >>> run = adapt(Mesh("square", 2, 4), 0, 3, solution="exp(-30 * (x^2 + y^2))")
    >>> run.history[-1].l2_error < run.history[0].l2_error / 4
    True
    """
    forms = as_complex(forms)
    problem = Problem.of(forms.degree(k), forms.mesh, Given(solution, forcing, boundary_data, epsilon, mu))
    marking = inputs.choice(marking or ("residual" if solution is None else "basis"), "marking", _FRACTIONS)
    if marking == "basis" and solution is None:
        raise InputError("marking by basis function needs the solution; give it, or use the residual marking")
    loop = _Loop(k, steps, _FRACTIONS[marking] if fraction is None else fraction, max_dofs, progress)
    while loop.fits(forms):
        solved = solve_problem(forms, problem, allow_inexact and not loop.history, points, solver)
        errors = estimate(solved) if marking == "residual" else solved.cell_errors
        assert errors is not None
        total = float(np.linalg.norm(errors))
        estimated = total if marking == "residual" else None
        step = AdaptiveStep(len(loop.history), solved.dofs, solved.l2_error, estimated, forms.mesh)
        if not loop.goes_on(step, total <= _ROUNDING * solved.size):
            break
        mark = mark_bulk if marking == "residual" else mark_by_basis
        forms = refined(forms, mark(forms, errors, loop.fraction), admissible)
    return AdaptiveRun(tuple(loop.history), resolved(solved), solved.mesh)


def adapt_maxwell(
    forms: Complex | Mesh,
    count: int,
    steps: int,
    *,
    epsilon: Function | None = None,
    mu: Function | None = None,
    near: float | None = None,
    fraction: float = 0.5,
    max_dofs: int | None = None,
    admissible: int | None = None,
    points: Points = None,
    progress: Callable[[AdaptiveStep], None] | None = None,
    solver: str = "auto",
) -> AdaptiveRun[MaxwellSolution]:
    """Solve as `solve_maxwell` does, then refine, repair and solve again `steps` times, and estimate the errors.

    It refines round the cells that hold `fraction` of the residual estimate, summed over the modes. If the last
    wavenumber is a multiple one all its modes count, so that it does not matter which of them a solve returns.

    >>> run = adapt_maxwell(Mesh("disk", 2, [8, 3]), 1, 2)
    >>> run.solution.error_estimates[0] < run.history[0].error_estimates[0] / 2
    True
    """
    forms = as_complex(forms)
    materials, loop = Materials.of(forms.mesh, epsilon, mu), _Loop(1, steps, fraction, max_dofs, progress)
    while loop.fits(forms):
        found, close = (cavity := Cavity(forms, materials, points, solver, count, near)).cluster()
        shares = indicators(cavity.matrices, found.wavenumbers[close], found.modes[:, close]).sum(axis=0)
        largest = float(shares[(close >= found.asked.start) & (close < found.asked.stop)].sum(axis=1).max())
        step = AdaptiveStep(len(loop.history), forms.dims[1], None, largest, forms.mesh, found.solution.wavenumbers)
        if not loop.goes_on(step, largest <= _ROUNDING / 10):
            break
        corners = further_at_corners(forms.mesh, squares := shares.sum(axis=0))
        forms = refined(forms, mark_bulk(forms, np.sqrt(squares), fraction), admissible, corners)
    last = cavity.estimated(found)
    errors = (
        abs(np.divide(step.wavenumbers, last.wavenumbers) - 1) + (last.error_estimates or 0) for step in loop.history
    )
    history = (replace(loop.history[n], error_estimates=tuple(own.tolist())) for n, own in enumerate(errors))
    return AdaptiveRun(tuple(history), last, cavity.forms.mesh)
