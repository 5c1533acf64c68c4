"""Integrals over the active cells, and the fields that they act on."""

from derham.assembly._factor import Solver, cholmod, equilibrated, factor, has_cholmod, superlu
from derham.assembly._field import Field, several
from derham.assembly._integrals import boundary_load, boundary_mass, form_sampler, load, mass, stiffness, weighted_mass
from derham.assembly._materials import Materials
from derham.assembly._proxies import (
    codifferential,
    components,
    exterior_derivative,
    frame_at,
    require_orientation,
    spatial_partials,
    tangential,
)
from derham.assembly._quadrature import (
    Batch,
    Cover,
    Part,
    Points,
    Rule,
    all_cells,
    batches,
    boundary,
    rule_sizes,
    same_map,
)
from derham.assembly._residuals import Balance, jumps_everywhere, squared_residuals
from derham.assembly._resolving import resolving
from derham.assembly._stacks import stacks
from derham.assembly._sums import derivative, extractions, local_bases, matrix, vector
from derham.assembly._tabulation import Tabulation, tabulate

__all__: list[str] = []
