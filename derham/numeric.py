"""Floating point on the exact complexes: geometry, assembly, fields, solves and adaptivity.

Forms are given and returned as their proxies in space: a number for a 0-form, a density against the area or volume
for a form of the top degree, and a vector for the others. Wherever a function is asked for, give a
number, an expression such as "x^2; sin(y)", a callable that takes one array per coordinate, or a `Field`.
"""

from derham.assembly import Field, Tabulation, boundary_load, boundary_mass, load, mass, stiffness, tabulate
from derham.geometry import Geometry
from derham.projection import project
from derham.solvers import (
    AdaptiveRun,
    AdaptiveStep,
    HodgeSolution,
    MaxwellSolution,
    adapt,
    adapt_maxwell,
    estimate,
    harmonic_forms,
    laplace_eigenvalues,
    solve_hodge,
    solve_maxwell,
)

__all__ = [
    "AdaptiveRun",
    "AdaptiveStep",
    "Field",
    "Geometry",
    "HodgeSolution",
    "MaxwellSolution",
    "Tabulation",
    "adapt",
    "adapt_maxwell",
    "boundary_load",
    "boundary_mass",
    "estimate",
    "harmonic_forms",
    "laplace_eigenvalues",
    "load",
    "mass",
    "project",
    "solve_hodge",
    "solve_maxwell",
    "stiffness",
    "tabulate",
]
