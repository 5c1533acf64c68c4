"""Cohomology, the chain graph, admissibility and repair."""

from derham.topology._admissibility import Admissibility, admissibility
from derham.topology._chains import ProblematicPair, chain_graph, minimal_intersection, shortest_chain
from derham.topology._check import Conditions, Verdict, check
from derham.topology._cohomology import Cohomology, cohomology
from derham.topology._repair import repair
from derham.topology._witnesses import Witness, witnesses

__all__ = [
    "Admissibility",
    "Cohomology",
    "Conditions",
    "ProblematicPair",
    "Verdict",
    "Witness",
    "admissibility",
    "chain_graph",
    "check",
    "cohomology",
    "minimal_intersection",
    "repair",
    "shortest_chain",
    "witnesses",
]
