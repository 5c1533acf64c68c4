"""Where the printed text fails as written. In each, the printed variant on the smallest example is the control."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from derham import Complex, Mesh, RationalMatrix
from derham.splines import two_scale
from proofs.evidence import Evidence, Strength, listed, paired
from proofs.package_tests.reference import jets
from proofs.package_tests.reference.families import LEVELS, NARROW_DISKS, WHOLE_STEPS
from proofs.package_tests.reference.literal import Index, Step, assumptions
from proofs.package_tests.reference.spaces import Spaces, of_kind, rows, tensor_supports
from studies.published import MAXWELL_TABLE

SMALLEST = Mesh("disk", 2, [3, 1])
BISECTED = SMALLEST.refine(cells=[[0, 0]])
WHOLE_POLE = Spaces(Mesh("disk", 2, [3, 3]).refine(boxes=[[0, 0, 3, 2]]), "intermediate")
PART_OF_THE_POLE = Spaces(Mesh("disk", 2, [4, 2], refine=[{"supports": [[0, 2]]}] * 2), "intermediate")
BOTH_WAYS_ROUND = Mesh("disk", 2, [5, 4]).refine(supports=[[0, 2], [0, 4], [1, 4], [4, 2]])


def derivatives_are_polar(spaces: Spaces) -> bool:
    return spaces.holds(1, spaces.derivatives(0))


def _summing_to_one() -> Spaces:
    """The printed coefficients applied to derivative splines that sum to one: D times its length over the degree."""
    spaces = Spaces(SMALLEST)
    scales, (angle, radius) = list[Fraction](), spaces.grid
    for (a, b), (c, d) in tensor_supports(spaces.grid, 1):
        line, length = (angle, b - a) if len(scales) < spaces.start((0, 1)) else (radius, d - c)
        scales.append(Fraction(length, line.length * line.degree))
    diagonal = RationalMatrix.from_entries((len(scales),) * 2, ((n, n, x) for n, x in enumerate(scales)))
    return spaces.with_rows(1, spaces.written[1] @ diagonal)


class Kronecker(NamedTuple):
    mesh: Mesh
    order: tuple[int, int] = (1, 0)


def refines_the_net(case: Kronecker) -> bool:
    coarse, fine = case.mesh.only.grids
    outer, inner = (two_scale(coarse[n], fine[n], 0, np.arange(fine[n].count(0))) for n in case.order)
    (height, width), entries = inner.shape, list(inner.entries())
    product = [(i * height + k, j * width + m, a * b) for i, j, a in outer.entries() for k, m, b in entries]
    shape = (outer.shape[0] * height, outer.shape[1] * width)
    return RationalMatrix.from_entries(shape, product) == Complex(case.mesh, kind="tensor").level(0).two_scale(0)


def gives_the_maxwell_table(case: tuple[str, str]) -> bool:
    from derham.numeric import solve_maxwell

    boundary, radii = case
    mesh = Mesh("disk", 3, [80, 20], boundary=boundary, geometry={"radii": radii, "unit": "control"})
    return bool(np.allclose(solve_maxwell(mesh, 10).wavenumbers, MAXWELL_TABLE[boundary], rtol=1e-7, atol=0))


class ShorterWay(Step):
    """As printed: a pair with no chain one way round passes if it has one the other way, and that way is no longer."""

    def shortest_chain(self, start: Index, goal: Index) -> bool:
        other = goal[0] - int(np.sign(goal[0] - start[0])) * self.coarse[0].count(0)
        ways = [goal[0], other] if abs(other - start[0]) <= abs(goal[0] - start[0]) else [goal[0]]
        return any(Step.shortest_chain(self, start, (way, goal[1])) for way in ways)


def implies_exactness(case: tuple[Mesh, type[Step]]) -> bool:
    return not all(assumptions(*case)) or Spaces(case[0]).betti == (1, 0, 0)


class Rows(NamedTuple):
    mesh: Mesh
    shifted: bool = True


def regular_rows_agree(case: Rows) -> bool:
    polar = Complex(case.mesh).level(0)
    product = Complex(case.mesh, kind="intermediate").level(0).two_scale(0) @ polar.extraction(0, "intermediate").T
    own, shift = polar.two_scale(0), (case.mesh.only.grids[1][0].count(0) - 2) * case.shifted
    regular = range(3, own.shape[0] - 3 * (case.mesh.topology == "sphere"))
    return rows(own, regular) == rows(product, (n + shift for n in regular))


SCALING = Evidence(
    "scaling",
    "The derivatives of the polar 0-forms lie in the polar 1-forms, by exact ranks.",
    derivatives_are_polar,
    of_kind("polar", LEVELS),
    {"as printed, derivative splines that sum to one, at degree 2 on 3 x 1 cells": _summing_to_one},
)
RADII = Evidence(
    "Maxwell table",
    "In floating point, all ten wavenumbers match the table to 1e-7.",
    gives_the_maxwell_table,
    listed(Strength.SAMPLED, "TE and TM, degree 3 on 80 x 20 cells", [(side, "greville") for side in MAXWELL_TABLE], 1),
    {"as printed, the radii (j - 1) / (m - 1)": lambda: ("essential", "uniform")},
)
KRONECKER = Evidence(
    "Kronecker product",
    "K_ρ ⊗ K_θ is compared entry by entry with the package's two-scale matrix.",
    refines_the_net,
    (WHOLE_STEPS.each(Kronecker),),
    {"as printed, K_θ ⊗ K_ρ, at degree 2 on 3 x 1 cells, bisected": lambda: Kronecker(BISECTED, (0, 1))},
)
PRODUCTS = Evidence(
    "products",
    "The angular splines times the constant, and times the radial spline g, lie in the spaces by exact ranks.",
    jets.products_lie_in_the_spaces,
    of_kind("intermediate", LEVELS),
    {
        "as printed, at degree 2 on 3 x 3 cells with the polar support split": lambda: WHOLE_POLE,
        "as printed, at degree 2 on 4 x 2 cells with the support [0, 2] split on levels 0 and 1": lambda: (
            PART_OF_THE_POLE
        ),
    },
)
SEAM = Evidence(
    "both ways round",
    "Where the assumptions hold, the functions written out on the finest level have the disk's Betti numbers.",
    implies_exactness,
    paired(Step, NARROW_DISKS),
    {
        "as printed, one chain for each pair, at degree 2 on 5 x 4 cells with the supports [0, 2], [0, 4], [1, 4] and "
        "[4, 2] split": lambda: (BOTH_WAYS_ROUND, ShorterWay)
    },
)
ROWS = Evidence(
    "rows",
    "The rows are compared entry by entry with the package's two-scale matrix.",
    regular_rows_agree,
    (WHOLE_STEPS.each(Rows),),
    {"as printed, row i, at degree 2 on 3 x 1 cells, bisected": lambda: Rows(BISECTED, False)},
)
