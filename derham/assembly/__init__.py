"""Integrals over the active cells, and the fields that they act on."""

from derham.assembly._factor import Solver, cholmod, equilibrated, factor, has_cholmod, superlu
from derham.assembly._field import Field, several
from derham.assembly._integrals import boundary_load, boundary_mass, form_sampler, load, mass, stiffness, weighted_mass
from derham.assembly._materials import Materials
from derham.assembly._residuals import Balance, jumps_everywhere, squared_residuals
from derham.assembly._sums import derivative, extractions, local_bases, matrix, vector
from derham.assembly._tabulation import Tabulation, tabulate
from derham.assembly.rules import (
    Batch,
    Cover,
    Part,
    Points,
    Rule,
    all_cells,
    batches,
    boundary,
    codifferential,
    components,
    exterior_derivative,
    frame_at,
    require_orientation,
    resolving,
    rule_sizes,
    same_map,
    spatial_partials,
    stacks,
    tangential,
)

__all__: list[str] = []
