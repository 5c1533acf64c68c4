"""Files in and out."""

from derham.io._export import export
from derham.io._meshes import EXAMPLES, MESH_SUFFIXES, OCTAVE, check_savable, example_name, examples, load, save
from derham.io._vtu import vtu_format, write_vtu
from derham.io.live import refine_gismo
from derham.io.matrices import TOLERANCE, MatrixVerdict, check_matrices
from derham.io.native import json_text

__all__ = ["MatrixVerdict", "check_matrices", "examples", "export", "load", "refine_gismo", "save", "write_vtu"]
