"""The complexes of whole levels: their functions, poles, matrices and gluing. Nothing here knows of the hierarchy."""

from derham.complexes.levels._functions import Component
from derham.complexes.levels._glued import Glued
from derham.complexes.levels._level import Level
from derham.complexes.levels._pole import (
    POLAR_COUNTS,
    RINGS,
    Pole,
    barycentric,
    polar_two_scale,
    ring_coefficients,
    triangle_coordinates,
)
