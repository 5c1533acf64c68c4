"""Matrices from other codes, and for them."""

from derham.io.matrices._files import check_matrices
from derham.io.matrices._market import exact_text
from derham.io.matrices._rounded import MatrixVerdict
