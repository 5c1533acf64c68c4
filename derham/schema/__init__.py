"""The description of a mesh, as in its file: read into plain values, and written from them."""

from derham.schema._boundary import with_boundary
from derham.schema._collapsed import collapsed_entries
from derham.schema._description import beyond_format_2, read_layout, write_layout
from derham.schema._directions import multiplicities, read_base_grid, read_finer_grid, regularity_of, write_finer_grid
from derham.schema._geometry import read_geometry
from derham.schema._interfaces import write_interface
from derham.schema._matching import matched
from derham.schema._nurbs import read_clamped
from derham.schema._resolution import Resolution
from derham.schema._steps import STEP_KEYS, read_cells

__all__: list[str] = []
