"""Sparse matrices over the rationals and their exact ranks. Nothing here knows of splines."""

from derham.algebra._matrix import RationalMatrix
from derham.algebra._rank import kernel, rank

__all__ = ["RationalMatrix", "kernel", "rank"]
