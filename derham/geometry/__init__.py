"""Maps from the parameters to space: standard shapes, NURBS, fitting, frames, folds and the inverse."""

from derham.geometry._collapse import HARDLY_ANY, NO_LENGTH, ROUNDING, collapsed_sides, side_lengths
from derham.geometry._compiled import unrolled
from derham.geometry._contact import Outlines, orientations
from derham.geometry._fitness import cloud, crease, surface_warnings, unfolded
from derham.geometry._fitting import fit, net_on, sites
from derham.geometry._folds import fold_warnings, folds
from derham.geometry._frame import Frame, cross, dot
from derham.geometry._geometry import Geometry
from derham.geometry._inverse import NEAR_POLE, as_parameters, inverse, locate, locate_in_any_period
from derham.geometry._map import LINE, Map
from derham.geometry._outline import outline_distance, outline_turns
from derham.geometry._poles import check_joints, check_pole, first_ring, first_rings
from derham.geometry._samples import Samples, contract
from derham.geometry._sector import period_angle, repeated, turned
from derham.geometry._shapes import (
    NOT_IN_SPACE,
    ideal_map,
    is_placed,
    map_of,
    size_names,
    sizes_of,
    standard_shape_note,
)
from derham.geometry._toroid import Toroid

__all__: list[str] = []
