"""Which level's functions reach the pole, and with which jets."""

from typing import Any

from derham import Mesh
from proofs.evidence import Evidence
from proofs.package_tests.polar import at_the_pole, others_are_intermediate_functions
from proofs.package_tests.reference import jets
from proofs.package_tests.reference.families import IRREGULAR, SMALL_DISKS, thin_at_the_pole
from proofs.package_tests.reference.spaces import Spaces, among, nonzero_rows, of_kind


def coarsest_at_the_pole(mesh: Mesh) -> int:
    return next(level for level in range(mesh.levels) if 0 in mesh.active_cells(level)[:, 1])


def only_that_level_reaches_the_pole(spaces: Spaces) -> bool:
    def levels(of: Spaces, k: int, found: Any) -> list[int]:
        return of.forms.functions(k)["level"][nonzero_rows(found)].tolist()

    larger, level = spaces.intermediate, coarsest_at_the_pole(spaces.mesh)
    plain = larger.without(0, nonzero_rows(larger.values_at_pole(0))[0]).written
    return (
        levels(larger, 0, larger.values_at_pole(0)) == [level]
        and all(map(among, plain, Spaces(spaces.mesh, "tensor").written))
        and [levels(spaces, k, found) for k, found in enumerate(at_the_pole(spaces))] == [[level] * 3, [level] * 2, []]
        and others_are_intermediate_functions(spaces)
        and all(min(levels(larger, k, larger.jets(k))) >= level for k in range(3))
    )


AT_THE_POLE = Evidence(
    "functions at the pole",
    "The functions with a nonzero jet are listed with their levels, and the others are compared entry by entry.",
    only_that_level_reaches_the_pole,
    of_kind("polar", SMALL_DISKS, IRREGULAR),
    {"only the first ring of cells split, against Assumption 2": lambda: Spaces(thin_at_the_pole())},
)
JET_SPACES = Evidence(
    "jet ranks",
    "By exact ranks, the intermediate jets fill the angular spaces V⁰ and V¹ and are independent, and the forms of "
    "zero jet are polar.",
    lambda spaces: jets.has_reduced_jets(spaces.intermediate) and jets.holds_all_flat_forms(spaces),
    of_kind("polar", SMALL_DISKS, IRREGULAR),
    {"three cells at the pole split, against Assumption 2": lambda: Spaces(thin_at_the_pole(3))},
)
