"""The plain frozen values under a mesh: grids, sets of cells, ends and the layout. Nothing here parses."""

from derham.domain._boxes import as_boxes, box_cells, macro_elements, normal_boxes
from derham.domain._gluing import ALONG, AxisEnd, Collapse, Faces, Interface, Lines, PatchSide, describe_side
from derham.domain._lattice import (
    Grid,
    Index,
    Kinds,
    Region,
    Sizes,
    box_members,
    cell_shape,
    decode,
    encode,
    map_runs,
    spline_shape,
    support_boxes,
    union_of_supports,
    wrap,
)
from derham.domain._lattices import Lattices, Runs, Spots, map_lattices, on_grids
from derham.domain._layout import (
    Block,
    Cells,
    Layout,
    Patch,
    count_cells,
    degree_ranges,
    nested,
    on_level_of,
    united,
    varying_degree,
)
from derham.domain._shape import Shape
from derham.domain._sizes import check_depth, check_size, estimated_functions, within_limits
from derham.domain._topologies import SIDES, TOPOLOGIES, End, Ends, Side, ends_of, free_sides, side_name, topology_named

__all__: list[str] = []
