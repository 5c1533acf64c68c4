"""Solve, estimate, mark and refine."""

from derham.solvers.adaptivity._adaptive import AdaptiveRun, AdaptiveStep, adapt, adapt_maxwell
from derham.solvers.adaptivity._estimator import estimate
