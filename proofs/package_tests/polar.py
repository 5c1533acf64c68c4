"""Section 3 on the package: the tensor-product, intermediate and polar complexes of one level, by exact ranks."""

from derham import RationalMatrix
from derham.algebra import rank
from proofs.evidence import Evidence
from proofs.package_tests.reference import jets
from proofs.package_tests.reference.families import LEVELS
from proofs.package_tests.reference.spaces import Spaces, among, nonzero_rows, of_kind, rows, small

BETTI = {"tensor": (1, 1, 0), "vanishing": (0, 0, 0), "intermediate": (1, 0, 0), "polar": (1, 0, 0)}  # of a disk


def has_the_betti_numbers(spaces: Spaces) -> bool:
    return spaces.betti == BETTI[spaces.kind]


def at_the_pole(spaces: Spaces) -> list[RationalMatrix]:
    return [spaces.jets(0), spaces.values_at_pole(1), spaces.values_at_pole(2)]


def others_are_intermediate_functions(spaces: Spaces) -> bool:
    for own, larger, found in zip(spaces.written, spaces.intermediate.written, at_the_pole(spaces), strict=True):
        others = sorted(set(range(own.shape[0])) - set(nonzero_rows(found)))
        if not among(rows(own, others), larger):
            return False
    return True


def is_as_theorem_3_2_says(spaces: Spaces) -> bool:
    m, found = spaces.counts[0], at_the_pole(spaces)
    return (
        [big - own for big, own in zip(spaces.intermediate.dims, spaces.dims, strict=True)] == [m - 2, 2 * m - 2, m]
        and list(map(nonzero_rows, found)) == [[0, 1, 2], [0, 1], []]
        and list(map(rank, found)) == [3, 2, 0]
        and others_are_intermediate_functions(spaces)
        and jets.holds_all_flat_forms(spaces)
        and jets.all_forms_are_locally_exact(spaces)
    )


def _joined(spaces: Spaces) -> Spaces:
    """The last 0-form added to the first: the same space, in a basis that is not locally independent."""
    count = spaces.forms.dims[0]
    change = RationalMatrix.from_entries((count, count), [*((n, n, 1) for n in range(count)), (0, count - 1, 1)])
    return spaces.with_rows(0, change @ spaces.written[0])


LEVEL_RANKS = Evidence(
    "level ranks",
    "Exact ranks give the Betti numbers of the tensor-product, vanishing, intermediate and polar complexes.",
    lambda cases: all(map(has_the_betti_numbers, cases)),
    (LEVELS.each(lambda mesh: [Spaces(mesh, kind) for kind in BETTI]),),
    {"one 0-form left out": lambda: [small().without(0, 1)]},
)
LOCAL_RANKS = Evidence(
    "cell ranks",
    "On each cell, the intermediate functions that are nonzero there have full rank, and so have the polar ones.",
    lambda spaces: spaces.locally_independent() and spaces.intermediate.locally_independent(),
    of_kind("polar", LEVELS),
    {"an outer function added to a polar one": lambda: _joined(small())},
)
POLAR_BASIS = Evidence(
    "polar basis",
    "Parts A to D and F of Theorem 3.2 are each computed: by exact ranks, by listing the nonzero jets, and by "
    "comparing functions entry by entry.",
    is_as_theorem_3_2_says,
    of_kind("polar", LEVELS),
    {
        "all intermediate 2-forms kept": lambda: small().with_rows(2, small("intermediate").written[2]),
        "one regular 1-form left out": lambda: small().without(1, 2),
    },
)
