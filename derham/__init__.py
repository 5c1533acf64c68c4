"""Hierarchical polar-spline de Rham complexes: check them exactly, repair them, and solve on them."""

from derham.algebra import RationalMatrix
from derham.base import InputError, NotExactError
from derham.complexes import Complex
from derham.io import load, save
from derham.mesh import Mesh
from derham.topology import Verdict, admissibility, check, coarsen, cohomology, gauge, generators, repair, witnesses

__version__ = "0.3.0"

__all__ = [
    "Complex",
    "InputError",
    "Mesh",
    "NotExactError",
    "RationalMatrix",
    "Verdict",
    "admissibility",
    "check",
    "coarsen",
    "cohomology",
    "gauge",
    "generators",
    "load",
    "repair",
    "save",
    "witnesses",
]


def __getattr__(name: str) -> object:
    """The modules that need heavy libraries load when they are first named."""
    if name in ("cli", "numeric", "report", "symbolic"):
        return __import__(f"derham.{name}", fromlist=["__all__"])
    raise AttributeError(f"module 'derham' has no attribute {name!r}")
