"""Tensor-product, intermediate and polar spline complexes, on one level and hierarchical."""

from derham.complexes._complex import Complex, LevelComplex

__all__ = ["Complex", "LevelComplex"]
