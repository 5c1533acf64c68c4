"""reports/experiments/solids.md: spectra, orders and adaptivity in three directions."""

from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import numpy as np

import derham
from derham import Complex, Mesh, numeric
from derham.base import filling
from derham.report import markdown_table, plot, plot_field
from studies import REPORTS
from studies.experiments import picture
from studies.published import THICK_L_EIGENVALUE, cylinder_wavenumbers

SCALAR, VECTOR = "sin((x + 2*y) / 3 + z)", "sin(y / 2 + z); cos(x / 2 - z); sin((x + y) / 3)"


def cylinder_refined_at_its_axis() -> Mesh:
    """Along half of it."""
    return Mesh("cylinder", [6, 5, 5], [10, 3, 2], boundary="essential").refine(boxes=[[0, 0, 0, 10, 2, 1]])


def _cubes(corners: Iterable[Sequence[int]], degree: int, elements: int | list[int]) -> Mesh:
    boxes = ([[x + i, y + j, z + k] for k, j, i in product((0, 1), repeat=3)] for x, y, z in corners)
    patches = [{"topology": "cube", "elements": elements, "geometry": {"corners": box}} for box in boxes]
    return Mesh(degree=degree, boundary="essential", patches=patches)


def thick_l(degree: int, elements: list[int]) -> Mesh:
    return _cubes([(-1, -1, 0), (-1, 0, 0), (0, 0, 0)], degree, elements)


def fichera(degree: int, elements: int) -> Mesh:
    return _cubes(list(product((-1, 0), repeat=3))[:-1], degree, elements)


def _broken(folder: Path) -> str:
    mended = derham.repair(broken := derham.load("wavy-axis"))
    rows = []
    for name, mesh in (("Broken", broken), ("Repaired", mended)):
        found = numeric.solve_maxwell(mesh, 5)
        zeros = [found.harmonics, found.spurious_harmonics]
        rows.append([name, f"{found.dofs:,}", *zeros, ", ".join(f"{value:.6f}" for value in found.wavenumbers)])
    mode = numeric.harmonic_forms(broken, 1, spurious=True)[0]
    return f"""## A broken solid

The example `wavy-axis`, before and after a repair that splits {mended.split_count - broken.split_count} more cells. The spurious mode has unit norm and
a curl of norm {mode.d().norm():.0e}, yet it is the gradient of no 0-form of the mesh. A code that drops only the expected zeros would list it as the lowest wavenumber.

{markdown_table(["Mesh", "Unknowns", "True zeros", "Spurious zeros", "Next wavenumbers"], rows)}
{picture(folder, "solid-spurious-mode", plot_field(mode, title="wavy-axis: the spurious mode"))}"""


def _cylinder() -> str:
    found, exact = numeric.solve_maxwell(mesh := cylinder_refined_at_its_axis()), cylinder_wavenumbers(10)
    pairs = enumerate(zip(exact, found.wavenumbers, strict=True), 1)
    rows = [[n, f"{true:.9f}", f"{ours:.9f}", f"{abs(ours / true - 1):.1e}"] for n, (true, ours) in pairs]
    return f"""## The cylinder

A conductor of radius and height 1, with degrees {mesh.degree} on {mesh.elements} cells, refined along half of the axis: {found.dofs:,} unknowns.

{markdown_table(["Mode", "From Bessel zeros", "Computed", "Relative error"], rows)}"""


def _near() -> str:
    mesh, exact = Mesh("cylinder", [5, 10, 7], [26, 1, 1], boundary="essential"), cylinder_wavenumbers(74)[66:]
    found = numeric.solve_maxwell(mesh, 8, near=9)
    pairs = enumerate(zip(exact, found.wavenumbers, strict=True), 67)
    rows = [[n, f"{true:.7f}", f"{ours:.7f}", f"{abs(ours / true - 1):.1e}"] for n, (true, ours) in pairs]
    return f"""## Modes high in the spectrum

`--near 9 --count 8` on the same cylinder, with degrees {mesh.degree} on {mesh.elements} cells: {found.dofs:,} unknowns. The modes below are not computed.

{markdown_table(["Mode", "From Bessel zeros", "Computed", "Relative error"], rows)}"""


def _orders() -> str:
    rows = []
    for topology, cells in (("cylinder", [8, 3, 3]), ("solid-torus", [8, 3, 10])):
        pair = [Complex(Mesh(topology, 2, [n * factor for n in cells])) for factor in (1, 2)]
        for k, solution in enumerate((SCALAR, VECTOR, VECTOR, SCALAR)):
            coarse, fine = (numeric.solve_hodge(forms, k, solution=solution).l2_error or 0 for forms in pair)
            measured = f"{np.log2(coarse / fine):.2f}"
            rows.append([f"{topology}, {cells}", k, f"{coarse:.2e}", f"{fine:.2e}", measured, 2 if k else 3])
    return f"""## Orders

L² errors of the Hodge Laplacian at degree 2, on the given cells and on twice as many in each direction. The solutions are
`{SCALAR}` and `{VECTOR}`.

{markdown_table(["Mesh", "Form", "Error", "Halved", "Order", "Optimal"], rows)}"""


def _corner(folder: Path) -> str:
    run = numeric.adapt_maxwell(thick_l(3, [8, 8, 1]), 1, 5, fraction=0.8)
    values = [step.wavenumbers[0] ** 2 for step in run.history]
    rows = [
        [step.step, f"{step.dofs:,}", f"{value:.8f}", f"{abs(value - THICK_L_EIGENVALUE):.1e}"]
        for step, value in zip(run.history, values, strict=True)
    ]
    return f"""## The thick L

Three cubes of degree 3, each with 8 x 8 x 1 cells, adapted to the first Maxwell eigenvalue with `fraction=0.8`. Dauge's
value is {THICK_L_EIGENVALUE}. Its mode does not vary along the singular edge, so one cell is enough there at the start.

{markdown_table(["Step", "Unknowns", "Eigenvalue", "Absolute error"], rows)}
{picture(folder, "thick-l", plot(run.mesh))}"""


def main() -> None:
    with filling(REPORTS / "experiments") as folder:
        sections = "\n".join([_broken(folder), _cylinder(), _near(), _orders(), _corner(folder)])
        introduction = "Written by `python -m studies solids`. [Vacuum fields](vacuum.md) have a page of their own."
        (folder / "solids.md").write_text(f"# Solids\n\n{introduction}\n\n{sections}", encoding="utf-8")
