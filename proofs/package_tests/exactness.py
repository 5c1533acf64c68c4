"""Section 5 on the package: its reading of the assumptions, and the cohomology of the hierarchical complexes."""

from derham import Mesh, check
from derham.algebra import rank
from proofs.evidence import Evidence, Strength, listed, paired
from proofs.package_tests.polar import has_the_betti_numbers
from proofs.package_tests.reference import families, jets
from proofs.package_tests.reference.families import (
    ANY_PLANES,
    GUARANTEED,
    HIERARCHIES,
    NARROW_DISKS,
    SOLIDS,
    SPHERES,
    without_a_chain,
)
from proofs.package_tests.reference.literal import AnyIntersection, DiagonalSteps, Step, assumptions
from proofs.package_tests.reference.spaces import Spaces, of_kind, small, written_out


def reads_the_assumptions_literally(case: tuple[Mesh, type[Step]]) -> bool:
    found = check(case[0]).conditions
    return (found.union_of_supports, found.shortest_chains) == assumptions(*case)


def quotient_is_acyclic(spaces: Spaces) -> bool:
    """Its dimensions are those that the proof of Proposition 5.4 counts, and the long exact sequence then pairs up."""
    larger = spaces.intermediate
    v0, v1 = map(rank, jets.angular_spaces(larger))
    sizes = [big - own for big, own in zip(larger.dims, spaces.dims, strict=True)]
    return (
        sizes == [v0 - 2, v0 + v1 - 2, v1] and jets.quotient_betti(spaces) == (0, 0, 0) and spaces.betti == larger.betti
    )


def disk_is_exact(mesh: Mesh) -> bool:
    kinds = ("vanishing", "intermediate", "polar")
    return all(has_the_betti_numbers(written_out(mesh, kind)) for kind in kinds) and check(mesh).betti == (1, 0, 0)


def _two_supports(degree: int, offset: int) -> Mesh:
    return Mesh("disk", degree, [10, 9]).refine(supports=[[0, 3], [offset, 3 + offset]])


DIAGONAL, CORNER_TO_CORNER = _two_supports(2, 1), _two_supports(2, 3)
_PAIRS = [_two_supports(degree, offset) for degree in (2, 3) for offset in range(1, degree + 2)]
_BORDERLINE = listed(Strength.SAMPLED, "two supports that meet on a diagonal, at degrees 2 and 3", _PAIRS, 7)
_NO_CHAIN = "two supports with no shortest chain, against Assumption 3"
_RANKS = (
    "Exact ranks of the functions and their derivatives, written out on the finest level, give the Betti numbers of"
)

CONDITIONS = Evidence(
    "conditions",
    "`derham.check` reads Assumptions 2 and 3 as the literal predicate does.",
    reads_the_assumptions_literally,
    paired(Step, *_BORDERLINE, *HIERARCHIES, SPHERES, NARROW_DISKS, ANY_PLANES, SOLIDS),
    {
        "a predicate that allows diagonal steps": lambda: (DIAGONAL, DiagonalSteps),
        "a predicate that asks for a chain wherever supports meet": lambda: (CORNER_TO_CORNER, AnyIntersection),
    },
)
QUOTIENT = Evidence(
    "quotient ranks",
    "The inclusion, the quotient's dimensions and ranks, and both complexes' Betti numbers are each computed.",
    quotient_is_acyclic,
    of_kind("polar", families.SMALL_DISKS, families.IRREGULAR),
    {"one polar 0-form left out": lambda: small().without(0, 0)},
)
DISK_RANKS = Evidence(
    "disk ranks",
    f"{_RANKS} the vanishing, intermediate and polar complexes. `derham.check` agrees.",
    disk_is_exact,
    GUARANTEED,
    {_NO_CHAIN: without_a_chain},
)
SPHERE_RANKS = Evidence(
    "sphere ranks",
    f"{_RANKS} the sphere. `derham.check` agrees.",
    lambda mesh: written_out(mesh).betti == check(mesh).betti == (1, 0, 1),
    (families.CHAINED_SPHERES,),
    {_NO_CHAIN: lambda: without_a_chain("sphere")},
)
