"""Eigenproblems, Hodge problems, error estimates and adaptivity."""

from derham.solvers.adaptivity import AdaptiveRun, AdaptiveStep, adapt, adapt_maxwell, estimate
from derham.solvers.linear import Operators, laplace_eigenvalues
from derham.solvers.problems import (
    HodgeSolution,
    MaxwellSolution,
    find_harmonics,
    harmonic_forms,
    solve_hodge,
    solve_maxwell,
)

__all__: list[str] = []
