"""Where to integrate: Gauss rules on cells, sides and pieces, and the geometry at their points."""

from derham.assembly.rules._faces import facing
from derham.assembly.rules._pieces import bounds_by_patch, closing_in
from derham.assembly.rules._proxies import (
    codifferential,
    components,
    exterior_derivative,
    frame_at,
    require_orientation,
    spatial_partials,
    tangential,
)
from derham.assembly.rules._quadrature import (
    Batch,
    Cover,
    Part,
    Points,
    Rule,
    all_cells,
    batches,
    boundary,
    in_block,
    in_share,
    rule_sizes,
    same_map,
)
from derham.assembly.rules._resolving import resolving
from derham.assembly.rules._shares import WHOLE, Share
from derham.assembly.rules._stacks import stacks
