"""reports/experiments/collapsed.md: spectra and orders on the shapes that CAD programs make by collapsing sides."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import derham
from derham import Complex, Mesh, numeric
from derham.base import write_text
from derham.report import markdown_table
from studies import REPORTS, ROOT
from studies.published import (
    BALL_WAVENUMBERS,
    SECTOR_WAVENUMBER,
    TESLA_WAVENUMBER,
    bessel_wavenumbers,
)

FILES = ROOT / "tests/data/poles"
# None of them vanishes or is stationary at the pole.
_PLANE = "exp(x) * sin(x + 2*y + 1)", "sin(x + 2*y + 1); exp(x*y/2 + x/3)"
_SOLID = "sin((x + 2*y)/3 + z + 1)", "sin(x/3 + y/2 + z + 1); cos(x/2 - z + 1); sin((x + y)/3 + 1)"
_MORE_POINTS = 9


def shape(name: str, **options: Any) -> Mesh:
    return derham.load(FILES / name, **options)


def sector(degree: int, cells: int) -> Mesh:
    """Three quarters of the unit disk, exactly, with so many cells along each quarter and along the radius."""
    rim = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
    nurbs = {
        "degree": [2, 1],
        "knots": [[0, 0, 0, 1, 1, 2, 2, 3, 3, 3], [0, 0, 1, 1]],
        "control_points": [[r * x, r * y] for r in (0, 1) for x, y in rim],
        "weights": [0.5 ** (n % 2 / 2) for n in range(7)] * 2,
    }
    regularity = [[0 if n % cells == 0 else degree - 1 for n in range(3 * cells + 1)], degree - 1]
    keys: dict[str, Any] = {"regularity": regularity, "geometry": {"nurbs": nurbs}, "boundary": "essential"}
    return Mesh("square", degree, [3 * cells, cells], **keys)


def refined_at_pole(mesh: Mesh, rings: Sequence[int], radially: bool = False) -> Mesh:
    """With so many rings of cells split on each level, round the side that is a point."""
    [(direction, end)] = [side for side, along in mesh.patches[0].collapsed if len(along) == mesh.directions - 1]
    split = [2 if n == direction or not radially else 1 for n in range(mesh.directions)]
    for level, count in enumerate(rings):
        cells = mesh.active_cells(level)
        depth = abs(cells[:, direction] - end * cells[:, direction].max())
        mesh = mesh.refine(cells=cells[depth < count], split=split)
    return mesh


def errors(meshes: Sequence[Mesh], k: int, points: int | None = None) -> list[float]:
    """In L², of the Hodge Laplacian."""
    solution = (_PLANE, _SOLID)[meshes[0].directions - 2][0 < k < meshes[0].directions]
    return [numeric.solve_hodge(mesh, k, solution=solution, points=points).l2_error or 0 for mesh in meshes]


def _spectrum(name: str, mesh: Mesh, true: Sequence[float]) -> list[object]:
    found, more = (numeric.solve_maxwell(mesh, len(true), points=points) for points in (None, _MORE_POINTS))
    error, change = (abs(np.divide(found.wavenumbers, other) - 1).max() for other in (true, more.wavenumbers))
    return [name, len(true), f"{found.dofs:,}", found.spurious_harmonics, f"{error:.1e}", f"{change:.0e}"]


def _spectra() -> str:
    cubic: dict[str, Any] = {"degree": 3, "boundary": "essential"}
    rows = []
    for name, parts, true in (
        ("disk.xml", (4, 8), bessel_wavenumbers("essential", 4)),
        ("nurbs-cylinder.json", (2, 3), bessel_wavenumbers("natural", 1)),
        ("ball.xml", (3, 5), BALL_WAVENUMBERS),
        ("tesla-periodic.json", (2, 4), [TESLA_WAVENUMBER]),
    ):
        rows += [_spectrum(f"`{name}`, subdivide {n}", shape(name, subdivide=n, **cubic), true) for n in parts]
    for steps in (0, 4, 8):
        mesh = refined_at_pole(sector(3, 4), [4] * steps, radially=True)
        rows.append(_spectrum(f"The sector, {steps} radial steps at its corner", mesh, [SECTOR_WAVENUMBER]))
    header = [
        "Mesh",
        "Modes",
        "Unknowns",
        "Spurious zeros",
        "Largest relative error",
        f"Change with {_MORE_POINTS} points",
    ]
    return f"""## Wavenumbers

Conducting walls, and degree 3. The references are zeros of Bessel functions. That of the TESLA cell, whose two ends are glued,
is NGSolve's for the axisymmetric problem. The sector is three quarters of a disk, and its first mode is singular at the
corner. The last column says how much of a result is due to the Gauss rule.

{markdown_table(header, rows)}"""


def _order_row(name: str, meshes: Sequence[Mesh], k: int) -> list[object]:
    coarse, fine = errors(meshes, k)
    change = abs(errors(meshes[:1], k, _MORE_POINTS)[0] / coarse - 1)
    optimal, order = meshes[0].degree[0] + (k == 0), np.log2(coarse / fine)
    return [name, k, f"{Complex(meshes[1]).dims[k]:,}", f"{fine:.1e}", f"{order:.2f}", optimal, f"{change:.0e}"]


def _orders() -> str:
    rows = []
    for name, degree, parts in (("disk.xml", 3, 16), ("triangle.json", 3, 8), ("ball.xml", 2, 4)):
        flat = [shape(name, degree=degree, subdivide=n) for n in (parts, 2 * parts)]
        refined = [refined_at_pole(mesh, [min(mesh.elements) // 4]) for mesh in flat]
        for how, meshes in (("", flat), (", refined at the pole", refined)):
            rows += [_order_row(f"`{name}`, degree {degree}{how}", meshes, k) for k in range(flat[0].directions + 1)]
    graded = [refined_at_pole(shape("ball.xml", degree=2, subdivide=2**n), [2 ** (n - 1)] * n, True) for n in (2, 3)]
    rows.append(_order_row("`ball.xml`, degree 2, graded", graded, 3))
    header = ["Mesh", "Form", "Unknowns", "Error", "Order", "Optimal", f"Change with {_MORE_POINTS} points"]
    return f"""## Orders

L² errors of the Hodge Laplacian with a smooth solution, and their order between a mesh and one with half as many cells
in each direction. The last column is the relative change of the coarser one's error. *Refined at the pole* splits the innermost quarter of
the radius once. *Graded* splits the inner half in the radius alone, then the inner half of that, and so on, with one more step for each halving of the mesh.

{markdown_table(header, rows)}
Only the 3-forms of the ball fall short, by half an order, until the mesh is graded. [The mathematics](../../docs/mathematics.md#collapsed-sides) says why.
"""


def main() -> None:
    warnings.filterwarnings("ignore", ".*(lie apart|round the pole|only C1)")  # the TESLA cell, on few cells
    introduction = "Written by `python -m studies collapsed`, from the files in `tests/data/poles`."
    write_text(
        REPORTS / "experiments/collapsed.md", f"# Collapsed sides\n\n{introduction}\n\n{_spectra()}\n{_orders()}"
    )
