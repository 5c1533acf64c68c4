"""Files in and out."""

from typing import TYPE_CHECKING

from derham.io._export import export
from derham.io._meshes import EXAMPLES, MESH_SUFFIXES, OCTAVE, check_savable, example_name, examples, load, save
from derham.io._vtu import vtu_format, write_vtu
from derham.io.native import json_text

if TYPE_CHECKING:
    from derham.io.live import refine_gismo
    from derham.io.matrices import MatrixVerdict, check_matrices

__all__ = ["MatrixVerdict", "check_matrices", "examples", "export", "load", "refine_gismo", "save", "write_vtu"]


def __getattr__(name: str) -> object:
    """Few commands need these, so they load when they are first named."""
    if package := {"refine_gismo": "live", "MatrixVerdict": "matrices", "check_matrices": "matrices"}.get(name):
        return getattr(__import__(f"derham.io.{package}", fromlist=[name]), name)
    raise AttributeError(f"module 'derham.io' has no attribute {name!r}")
