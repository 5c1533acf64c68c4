"""The sufficient conditions, and the moves that meet them. Nothing here takes a rank."""

from derham.topology.conditions._chains import (
    Chains,
    ProblematicPair,
    chain_graph,
    minimal_intersection,
    problematic_pairs,
    shortest_chain,
)
from derham.topology.conditions._moves import cover, join
from derham.topology.conditions._pinches import RING, Pinch, Pinches, pinches
