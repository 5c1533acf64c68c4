"""What the formats of other tools share."""

from derham.io.foreign._knots import (
    INSTEAD,
    UNIT_SPAN,
    Span,
    clamped,
    common_split,
    grid_keys,
    kept_spans,
    knot_vector,
    open_topology,
    read_knots,
    same_spans,
    spline_count,
    spline_counts,
    unit_breakpoints,
)
from derham.io.foreign._maps import Nurbs, holds, in_the_plane, on_grid, own_nurbs, same_points
from derham.io.foreign._messages import without_keys
from derham.io.foreign._note import note_for, with_note
from derham.io.foreign._numbers import check_count, check_words, doubles, most_of
from derham.io.foreign._patches import (
    alone,
    check_directions,
    description,
    glued,
    has_geometry,
    numbered_side,
    patches_of,
    side_number,
    unglued_sides,
)
from derham.io.foreign._splines import Spline, describe_splines, wrapped
from derham.io.foreign._turning import as_topology, without
