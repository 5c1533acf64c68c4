"""The matrices of a complex, and the direct and iterative methods for their systems and eigenvalues."""

from derham.solvers.linear._curl import curl_modes
from derham.solvers.linear._iterative import operators_for
from derham.solvers.linear._laplacian import Operators
from derham.solvers.linear._spectra import laplace_eigenvalues
