"""Tensor-product, intermediate and polar spline complexes, on one level and hierarchical."""

from derham.complexes._bezier import bezier_extraction
from derham.complexes._cellwise import LevelExtraction, extract
from derham.complexes._coarser import coarser, complex_of
from derham.complexes._complex import Complex, LevelComplex, as_complex, check_refinement, form_degree
from derham.complexes._hierarchy import Hierarchy, levels_of
from derham.complexes._periods import cell_complex, integrals, skeleton
from derham.complexes.levels import (
    POLAR_COUNTS,
    RINGS,
    Component,
    Glued,
    Level,
    polar_two_scale,
    ring_coefficients,
    triangle_coordinates,
)

__all__ = ["Complex", "LevelComplex"]
