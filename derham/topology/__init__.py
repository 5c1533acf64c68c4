"""Cohomology, the chain graph, admissibility and repair."""

from derham.cubical import Fault
from derham.topology._admissibility import Admissibility, admissibility
from derham.topology._check import METHODS, Disagreement, check, has_conditions
from derham.topology._cohomology import Cohomology, cohomology, expected_betti, from_ranks
from derham.topology._faults import coarsen, coarsened
from derham.topology._generators import Stretch, closed_forms, gauge, generators, stretches
from derham.topology._repair import added_cells, repair, uniform
from derham.topology._sites import Site, spurious_sites, unmet_sites
from derham.topology._verdict import (
    Conditions,
    Verdict,
    counted,
    describe_fault,
    describe_pinch,
    pinch_cause,
    why_exact,
)
from derham.topology._witnesses import Search, Witness, witnesses
from derham.topology.conditions import (
    RING,
    Chains,
    Pinch,
    ProblematicPair,
    chain_graph,
    minimal_intersection,
    shortest_chain,
)

__all__ = [
    "Admissibility",
    "Cohomology",
    "Conditions",
    "Fault",
    "Pinch",
    "ProblematicPair",
    "Verdict",
    "Witness",
    "admissibility",
    "chain_graph",
    "check",
    "coarsen",
    "cohomology",
    "minimal_intersection",
    "repair",
    "shortest_chain",
    "witnesses",
]
