"""The matrices of a complex, and the direct and iterative methods for their systems and eigenvalues."""

from derham.solvers.linear._choice import solving
from derham.solvers.linear._matrices import Matrices
from derham.solvers.linear._method import TOLERANCE, Method
