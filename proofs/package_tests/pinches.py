"""Pinches, listed literally, against the package's cohomology; and the clauses of the windows on real meshes."""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import count

from derham import Complex, Mesh
from derham.census import sampled
from proofs.evidence import Evidence, paired
from proofs.package_tests.examples import spurious
from proofs.package_tests.reference import families
from proofs.package_tests.reference.families import SOLIDS, drawn
from proofs.package_tests.reference.literal import DiagonalSteps, Index, Step, assumptions
from proofs.steps.windows import Clause, rules


def pinches_count_the_classes(case: tuple[Mesh, tuple[bool, bool]]) -> bool:
    """The case is a mesh and the assumptions that it is taken to meet."""
    mesh, (covered, chained) = case
    pinches = [degree for step in Step.all_of(mesh) for degree in step.pinches()]
    signed, forms = sum((-1) ** degree for degree in pinches), Complex(mesh, kind="vanishing")
    added = sum((-1) ** k * (forms.dims[k] - forms.level(0).dims[k]) for k in range(3))
    return (
        added == -signed
        and (not covered or (spurious(mesh) == (0, signed, 0) and bool(signed) == bool(pinches)))
        and not (covered and chained and pinches)
    )


@lru_cache(maxsize=12)
def _all_rules(degree: Index, size: Index) -> list[Clause]:
    return list(rules(degree, size))


def _rules_hold(step: Step) -> bool:
    """On a box that holds the whole level."""
    value = {"split": cache(step.is_split), "node": cache(step.is_node)}
    clauses = _all_rules(tuple(line.degree for line in step.coarse), tuple(line.count(0) + 1 for line in step.coarse))
    return all(any(value[name](at) == truth for truth, name, at in clause) for clause in clauses)


def rules_are_the_assumptions(case: tuple[Mesh, type[Step]]) -> bool:
    """For the first step, they follow from the literal assumptions. Away from the ends they say just the same."""
    mesh, reading = case
    step = reading.all_of(mesh)[0]
    met = step.union_of_supports() and step.shortest_chains()
    return (not met and any(line.ends for line in step.coarse)) or _rules_hold(step) == met


def _bisected(quick: bool) -> Iterator[Mesh]:
    shapes = [("torus", "natural"), ("square", "natural"), ("disk", "essential")]
    degrees = [(2, 2), (3, 2), (3, 3), (4, 5)][: 1 if quick else None]
    bases = [Mesh(topology, p, [p[0] + 4, p[1] + 4], boundary=side) for p in degrees for topology, side in shapes]
    return (sampled(bases[number % len(bases)], 0, number, 2, False) for number in count())


_ISLAND = Mesh("square", 2, 5).refine(cells=[[2, 2]])
_BISECTED = drawn("", "one bisection of uniform tori, squares and disks, degrees 2 to 5", 240, _bisected)
_TOUCHING = Mesh("torus", 2, 6).refine(supports=[[0, 0], [1, 1]])
_PLANES = (families.DISKS, families.ANY_PLANES)

COUNT = Evidence(
    "pinch count",
    "The pinches are listed literally. Their signed count is what the Euler characteristic of the vanishing complex "
    "loses. Under Assumption 2 it is the number of spurious 1-forms by exact ranks, no other class is spurious, and it "
    "is zero only without pinches. Under Assumptions 2 and 3 there are none.",
    pinches_count_the_classes,
    tuple(family.each(lambda mesh: (mesh, assumptions(mesh))) for family in _PLANES),
    {
        "a lone cell taken to meet Assumption 2": lambda: (_ISLAND, (True, False)),
        "a mesh wrongly taken to meet Assumption 3": lambda: (families.without_a_chain(), (True, True)),
    },
)
CLAUSES = Evidence(
    "clauses",
    "The clauses that z3 is given for the windows are evaluated on real meshes. They hold where the literal "
    "assumptions do, and on a domain with no ends nowhere else.",
    rules_are_the_assumptions,
    paired(Step, _BISECTED, SOLIDS),
    {"a predicate that allows diagonal steps": lambda: (_TOUCHING, DiagonalSteps)},
)
