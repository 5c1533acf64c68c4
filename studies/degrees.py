"""reports/experiments/degrees.md: raising the degree locally, against bisection."""

from typing import Any

import numpy as np

from derham import Mesh, numeric
from derham.base import write_text
from derham.report import markdown_table
from studies import REPORTS

_BUMP = "exp(-300*((x-0.5)^2+(y-0.5)^2))"
_CONE = f"((x-0.5)^2+(y-0.5)^2)^1.25*{_BUMP}"
_WAVES = {0: "cos(3*pi*x)*cos(pi*y)", 1: "sin(3*pi*x)*cos(pi*y); cos(pi*x)*sin(pi*y)", 2: "sin(3*pi*x)*sin(pi*y)"}


def compared(solution: str, cells: int, knots: int) -> list[tuple[int, Any]]:
    """The unknowns and the error of a 0-form with so many times the knots in the middle: by cuts, then by degree."""
    base, middle = Mesh("square", 3, cells), [[cells // 4] * 2 + [cells - cells // 4] * 2]
    meshes = base.refine(boxes=middle, split=knots), base.refine(boxes=middle, split=1, elevate=knots - 1)
    return [(found.dofs, found.l2_error) for found in (numeric.solve_hodge(m, 0, solution=solution) for m in meshes)]


def _orders(k: int) -> list[str]:
    errors: list[Any] = []
    for n in (2, 4, 8, 16):
        mesh = Mesh("square", [np.repeat([2, 4, 3, 2], n).tolist(), 3], 4 * n)
        mesh = mesh.refine(boxes=[[0, 0, 2 * n, 2 * n]], elevate=1, split=[1, 2])
        errors.append(numeric.solve_hodge(mesh, k, solution=_WAVES[k]).l2_error)
    return [str(k), *(f"{error:.2e}" for error in errors), f"{np.log2(errors[-2] / errors[-1]):.2f}", str(3 - (k > 0))]


def main() -> None:
    rows = []
    for name, solution in (("Bump", _BUMP), ("Cone", _CONE)):
        for cells, knots in ((32, 2), (64, 2), (32, 4), (64, 4)):
            found = compared(solution, cells, knots)
            errors = (f"{error:.2e} ({dofs:,})" for dofs, error in found)
            rows.append([name, cells, knots, *errors, f"{found[1][1] / found[0][1]:.2g}"])
    write_text(
        REPORTS / "experiments" / "degrees.md",
        f"""# Degrees that vary

Written by `python -m studies degrees`. All errors are in L², of the Hodge Laplacian on the unit square.

## A higher degree against bisection

The middle quarter of a cubic mesh gets two or four times the knots in each direction. Either its cells are bisected once or
twice, or they stay and their degree rises to 4 or 6. The bump `{_BUMP}` is smooth. The cone is the bump times r^2.5, for
the distance r from the centre, where its third derivatives are unbounded. Unknowns are in brackets.

{markdown_table(["Solution", "Cells a side", "Knots", "Bisected", "Elevated", "Elevated / bisected"], rows)}
## Orders

The quarters of direction 0 have the degrees 2, 4, 3 and 2, and a quarter of the square is raised by 1. The lowest degree
should decide the order.

{markdown_table(["Form degree", "8 cells a side", "16", "32", "64", "Last order", "Expected"], list(map(_orders, range(3))))}""",
    )
