"""The map of a patch, made from its description: standard shapes, outlines and Fourier series."""

from derham.geometry.shapes._outline import outline_distance, outline_turns, windings
from derham.geometry.shapes._shapes import (
    NOT_IN_SPACE,
    ideal_map,
    is_placed,
    map_of,
    map_on,
    size_names,
    sizes_of,
    standard_ring,
    standard_shape_note,
)
from derham.geometry.shapes._toroid import Toroid
