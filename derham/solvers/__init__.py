"""Eigenproblems, Hodge problems, error estimates and adaptivity."""

from derham.solvers.adaptivity import AdaptiveRun, AdaptiveStep, adapt, adapt_maxwell, estimate
from derham.solvers.problems import (
    HodgeSolution,
    MaxwellSolution,
    find_harmonics,
    harmonic_forms,
    laplace_eigenvalues,
    solve_hodge,
    solve_maxwell,
)

__all__: list[str] = []
