"""The equations that users pose, and the accuracy of their solutions."""

from derham.solvers.problems._accuracy import indicators
from derham.solvers.problems._hodge import HodgeSolution, resolved, solve_hodge, solve_problem
from derham.solvers.problems._maxwell import Cavity, MaxwellSolution, solve_maxwell
from derham.solvers.problems._problem import Given, Problem
from derham.solvers.problems._spectrum import find_harmonics, harmonic_forms, laplace_eigenvalues
