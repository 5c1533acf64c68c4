"""Files in and out."""

from derham.io._export import export
from derham.io._matrices import check_matrices
from derham.io._meshes import examples, load, save
from derham.io._vtu import write_vtu
from derham.topology._given import MatrixVerdict

__all__ = ["MatrixVerdict", "check_matrices", "examples", "export", "load", "save", "write_vtu"]
