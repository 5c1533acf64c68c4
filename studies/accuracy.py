"""The part of reports/experiments on adaptivity for Maxwell, materials and boundary data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from derham import Mesh, check, numeric
from derham.report import markdown_table, plot
from studies.published import L_EIGENVALUES

SOLUTIONS = ("exp(x) * sin(x + 2*y)", "sin(x + 2*y); exp(x*y / 2)", "exp(x) * sin(x + 2*y)")  # by form degree


def rectangle(x: float, y: float, width: float = 1, height: float = 1) -> dict[str, Any]:
    return {"corners": [[x, y], [x + width, y], [x, y + height], [x + width, y + height]]}


def three_patch_l(degree: int, elements: int) -> Mesh:
    corners = ((-1, -1), (-1, 0), (0, 0))
    patches = [{"topology": "square", "elements": elements, "geometry": rectangle(*corner)} for corner in corners]
    return Mesh(degree=degree, boundary="essential", patches=patches)


def guide(degree: int, elements: int, **keys: Any) -> Mesh:
    return Mesh("square", degree, [elements, 2], boundary="essential", geometry=rectangle(0, 0, 1, 0.45), **keys)


def quarter_ring(degree: int, elements: int) -> Mesh:
    """Between the radii 1 and 2, exactly."""
    nurbs = {
        "degree": [1, 2],
        "knots": [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1]],
        "control_points": [[r * x, r * y] for x, y in ((1, 0), (1, 1), (0, 1)) for r in (1, 2)],
        "weights": [1, 1, 0.5**0.5, 0.5**0.5, 1, 1],
    }
    return Mesh("square", degree, elements, boundary="essential", geometry={"nurbs": nurbs})


def disk(degree: int, elements: int) -> Mesh:
    return Mesh("disk", degree, [2 * elements, elements], boundary="essential")


def order(meshes: list[Mesh], k: int) -> float:
    """Of the L² error between two meshes, with essential data that are not zero."""
    coarse, fine = (numeric.solve_hodge(mesh, k, solution=SOLUTIONS[k]).l2_error or 0 for mesh in meshes)
    return float(np.log2(coarse / fine))


def effectivities(mesh: Mesh, true: Any, **materials: Any) -> tuple[Any, Any]:
    """The true relative errors of the wavenumbers, and the estimates divided by them."""
    found = numeric.solve_maxwell(mesh, len(true), **materials, estimate=True)
    errors = abs(np.divide(found.wavenumbers, true) - 1)
    return errors, np.array(found.error_estimates) / errors


def _corner(picture: Callable[[str, Figure], str]) -> str:
    run = numeric.adapt_maxwell(three_patch_l(3, 4), 1, 40, max_dofs=20_000)
    uniform = [numeric.solve_maxwell(three_patch_l(3, cells), 1) for cells in (4, 8, 16, 32, 56)]
    figure, first = Figure(figsize=(6, 4), layout="constrained"), L_EIGENVALUES[0]
    axes, errors = figure.subplots(), {}
    solves: Any
    for label, solves in (("uniform", uniform), ("adaptive", run.history)):
        errors[label] = [abs(found.wavenumbers[0] ** 2 - first) for found in solves]
        axes.loglog([found.dofs for found in solves], errors[label], ".-", label=label)
    estimates = [2 * first * step.error_estimates[0] for step in run.history]
    axes.loglog([step.dofs for step in run.history], estimates, "k:", label="its estimate")
    axes.set(xlabel="unknowns", ylabel="error of the first eigenvalue")
    axes.legend()
    reached = next(step for step, error in zip(run.history, errors["adaptive"], strict=True) if error < 1e-8)
    exact = sum(check(step.mesh).exact for step in run.history)
    return f"""## Maxwell's eigenproblem at a corner

The L of three patches, of degree 3 from 4 x 4 cells each, against the eigenvalue {first} of Dauge's benchmark. The
adaptive run is within 1e-8 from {reached.dofs:,} unknowns on, and ends at **{errors["adaptive"][-1]:.1e}** with {run.solution.dofs:,}; {exact} of its {len(run.history)} meshes
are exact. Uniform refinement reaches {errors["uniform"][-1]:.1e} with {uniform[-1].dofs:,}. The curve levels off because the runs
converge to {run.solution.wavenumbers[0] ** 2:.11f}.

{picture("corner-convergence", figure)}
{picture("corner-mesh", plot(reached.mesh, title=f"{reached.dofs:,} unknowns"))}"""


def _essential_data() -> str:
    rows = [
        [name, degree, *(f"{order([make(degree, 16), make(degree, 32)], k):.2f}" for k in range(3))]
        for name, make in (("Disk", disk), ("NURBS quarter ring", quarter_ring))
        for degree in (2, 3)
    ]
    return f"""## Essential data

Orders of the L² error from 16 to 32 radial cells, for `{SOLUTIONS[0]}` and the 1-form `{SOLUTIONS[1]}`.
The best possible are p + 1 for 0-forms and p for the others.

{markdown_table(["Domain", "Degree", "0-forms", "1-forms", "2-forms"], rows)}"""


def sections(picture: Callable[[str, Figure], str]) -> list[str]:
    return [_corner(picture), _essential_data()]
