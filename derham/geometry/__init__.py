"""Maps from the parameters to space: standard shapes, NURBS, fitting, frames, folds and the inverse."""

from derham.geometry._contact import Outlines, orientations
from derham.geometry._fitness import cloud, crease, surface_warnings, unfolded
from derham.geometry._folds import fold_warnings, folds
from derham.geometry._geometry import Geometry
from derham.geometry._poles import check_joints, check_pole, first_ring, first_rings
from derham.geometry.maps import (
    HARDLY_ANY,
    LINE,
    NEAR_POLE,
    NO_LENGTH,
    ROUNDING,
    Frame,
    Map,
    Samples,
    as_parameters,
    collapsed_sides,
    contract,
    cross,
    cut_open,
    dot,
    fit,
    inverse,
    locate,
    locate_in_any_period,
    net_on,
    period_angle,
    repeated,
    side_lengths,
    sites,
    turned,
    unrolled,
)
from derham.geometry.shapes import (
    NOT_IN_SPACE,
    Toroid,
    ideal_map,
    is_placed,
    map_of,
    outline_distance,
    outline_turns,
    size_names,
    sizes_of,
    standard_shape_note,
)

__all__: list[str] = []
