"""reports/experiments: the paper's three numerical experiments, and checks of the geometry."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import derham
from derham import Complex, Mesh, check, numeric
from derham.base import filling
from derham.report import markdown_table, plot, plot_field, save_figure
from studies import REPORTS, accuracy
from studies.published import CONSTANT_FORCING_SOLUTION, MAXWELL_TABLE, TANH, TANH_ERRORS, bessel_wavenumbers
from studies.ranks import shrink

SMOOTH = "sin(x + 2 * y)"


def picture(folder: Path, name: str, figure: Figure) -> str:
    save_figure(figure, folder / f"{name}.png", dpi=90)
    shrink(folder / f"{name}.png")
    return f"![{name.replace('-', ' ')}]({name}.png)\n"


def spiral(boundary: str, unit: str) -> Mesh:
    return Mesh.from_dict(derham.load("spiral").to_dict() | {"boundary": boundary, "geometry": {"unit": unit}})


def _maxwell(folder: Path) -> str:
    mesh = derham.load("spiral")
    at_pole = int((mesh.split_cells(0)[:, 1] == 0).sum())
    text = f"""## Maxwell eigenvalues

Degree 3 on 80 x 20 cells in the THB basis. The paper does not give its spiral; ours, the example `spiral`, has
{mesh.levels} levels and splits {at_pole} of the 80 cells at the pole. Differences are relative.

{picture(folder, "spiral", plot(mesh))}"""
    for boundary, family in (("essential", "TE"), ("natural", "TM")):
        printed, default = (numeric.solve_maxwell(spiral(boundary, unit), 10) for unit in ("control", "area"))
        table, bessel = np.array(MAXWELL_TABLE[boundary]), np.array(bessel_wavenumbers(boundary, 10))
        first, second = abs(printed.wavenumbers / table - 1), abs(default.wavenumbers / bessel - 1)
        rows = [
            [
                n + 1,
                f"{table[n]:.10f}",
                f"{printed.wavenumbers[n]:.10f}",
                f"{first[n]:.1e}",
                f"{bessel[n]:.10f}",
                f"{default.wavenumbers[n]:.10f}",
                f"{second[n]:.1e}",
            ]
            for n in range(10)
        ]
        text += f"""
{family} modes, {printed.dofs:,} unknowns, {printed.spurious_harmonics} spurious. The largest difference is **{first.max():.1e}** from the paper's
table and **{second.max():.1e}** from the Bessel zeros; the table itself is {abs(table / bessel - 1).max():.1e} from those.

{markdown_table(["", "Paper", "`unit: control`", "Difference", "Bessel zero", "Default geometry", "Difference"], rows)}"""
    return text


def harmonics_by_formula(mesh: Mesh) -> int:
    """The paper's dim - rank B - rank C, with floating-point ranks."""
    forms = Complex(mesh)
    blocks = (numeric.mass(forms, 1) @ forms.d(0).to_scipy(), numeric.stiffness(forms, 1))
    return forms.dims[1] - sum(int(np.linalg.matrix_rank(block.toarray())) for block in blocks)


def bisected(mesh: Mesh, times: int) -> Mesh:
    """The same refined regions over a level 0 that is finer."""
    spec = mesh.to_dict()
    steps = [{"boxes": np.array(step["boxes"]) << times} for step in spec["refine"]]
    return Mesh.from_dict(spec | {"elements": [cells << times for cells in mesh.elements], "refine": steps})


def _harmonics(folder: Path) -> str:
    broken = derham.load("seam-disk")
    mended = derham.repair(broken)
    meshes = {
        "`seam-disk`": broken,
        "`seam-disk`, repaired": mended,
        "`cross-with-hole`": derham.load("cross-with-hole"),
        "`cross`": derham.load("cross"),
    }
    counts = [[name, harmonics_by_formula(mesh), check(mesh).betti[1]] for name, mesh in meshes.items()]
    with warnings.catch_warnings(action="ignore"):
        damaged = numeric.solve_hodge(broken, 1, forcing="1; 1", allow_inexact=True).u
    solutions = [numeric.solve_hodge(bisected(mended, times), 1, forcing="1; 1") for times in range(3)]
    errors = [found.u.error(CONSTANT_FORCING_SOLUTION) for found in solutions]
    rows = [
        [
            f"{16 << n} x {10 << n}",
            f"{found.dofs:,}",
            f"{errors[n]:.2e}",
            f"{np.log2(errors[n - 1] / errors[n]):.2f}" if n else "",
        ]
        for n, found in enumerate(solutions)
    ]
    return f"""## Harmonics

{markdown_table(["Mesh", "dim - rank B - rank C", "Exact first Betti number"], counts)}
For the forcing dx + dy the solution is d[(x + y)(3 - x² - y²) / 8]. On `seam-disk` the system is singular, and rounding
decides how much of the spurious form a direct solver returns: here the L² error is {damaged.error(CONSTANT_FORCING_SOLUTION):.1e}.

{picture(folder, "broken-solution", plot_field(damaged, title="seam-disk"))}
On the repaired mesh, and on the same regions over a finer level 0, the solution converges.

{picture(folder, "repaired-solution", plot_field(solutions[0].u, title="seam-disk, repaired"))}
{markdown_table(["Level 0", "1-forms", "L² error", "Order"], rows)}"""


def _uniform(degree: int, solution: str, sizes: tuple[int, ...]) -> list[Any]:
    return [numeric.solve_hodge(Mesh("disk", degree, [2 * n, n]), 2, solution=solution) for n in sizes]


def uniform_error_at(dofs: int, uniform: list[Any]) -> float:
    """Interpolated on logarithmic axes."""
    counts, errors = np.log([[found.dofs, found.l2_error] for found in uniform]).T
    if not counts[0] <= np.log(dofs) <= counts[-1]:
        raise ValueError(f"{dofs} functions are beyond the uniform runs")
    return float(np.exp(np.interp(np.log(dofs), counts, errors)))


def _hodge(folder: Path) -> str:
    figure, fixed, orders, gains = Figure(figsize=(9.6, 4), layout="constrained"), [], [], []
    for degree, axes in zip((2, 3), figure.subplots(1, 2, sharey=True), strict=True):
        uniform = _uniform(degree, TANH, (16, 32, 64, 128, 160))
        for (n, reference), found in zip(TANH_ERRORS[degree].items(), uniform, strict=False):
            fixed.append(
                [
                    degree,
                    f"{2 * n} x {n}",
                    f"{found.dofs:,}",
                    f"{found.l2_error:.4g}",
                    reference,
                    f"{abs(found.l2_error / reference - 1):.2%}",
                ]
            )
        smooth = np.array([found.l2_error for found in _uniform(degree, SMOOTH, (8, 16, 32, 64))])
        orders.append([degree, *(f"{order:.2f}" for order in np.log2(smooth[:-1] / smooth[1:]))])
        curves = {"uniform": uniform}
        for marking in ("basis", "residual"):
            run = numeric.adapt(Mesh("disk", degree, [32, 16]), 2, 20, solution=TANH, marking=marking)
            last: Any = run.history[-1]
            equal, curves[f"{marking} marking"] = uniform_error_at(last.dofs, uniform), list(run.history)
            gains.append(
                [
                    degree,
                    marking,
                    run.mesh.levels,
                    f"{last.dofs:,}",
                    f"{last.l2_error:.2e}",
                    f"{equal:.2e}",
                    f"**{equal / last.l2_error:.1f}**",
                ]
            )
            if marking == "basis":
                final = run.mesh
        for label, curve in curves.items():
            axes.loglog([found.dofs for found in curve], [found.l2_error for found in curve], ".-", label=label)
        axes.set(title=f"Degree {degree}", xlabel="2-forms", ylabel="L² error")
        axes.legend()
    return f"""## The 2-form Hodge Laplacian

The solution is `{TANH}`. The reference errors are from a separate implementation.

{markdown_table(["Degree", "Cells", "2-forms", "L² error", "Reference", "Difference"], fixed)}
Orders of convergence on `{SMOOTH}`, by radial cells:

{markdown_table(["Degree", "8 to 16", "16 to 32", "32 to 64"], orders)}
Twenty adaptive steps from 32 x 16 cells, with the paper's marking (`basis`) and with the residual estimator. Every mesh is
checked to be exact. The uniform error at equal count is interpolated between runs of up to 320 x 160 cells.

{markdown_table(["Degree", "Marking", "Levels", "2-forms", "L² error", "Uniform error", "Times smaller"], gains)}
{picture(folder, "convergence", figure)}
{picture(folder, "adapted-mesh", plot(final, title="Degree 3, after 20 steps of the paper's marking"))}"""


def part_of_the_pole(steps: int) -> Mesh:
    return Mesh("disk", 3, [12, 6], refine=[{"boxes": [[0, 0, 6, 4]]}] * steps)


def at_the_pole(mesh: Mesh, radius: float) -> tuple[float, float]:
    """For random coefficients, at a fraction of the finest cell: the relative spread of a gradient, and the largest 2-form."""
    forms, random = Complex(mesh, "hb"), np.random.default_rng(0)
    scale = 2.0 ** (1 - mesh.levels)
    ring = np.column_stack(
        [np.r_[np.linspace(0, 1, 50), np.linspace(0, scale, 50)], np.full(100, radius * scale / mesh.elements[1])]
    )
    # Each function is scaled to the size that its level gives it in a smooth form.
    u, density = (
        numeric.Field(
            forms, k, random.uniform(-1, 1, forms.dims[k]) * 0.5 ** ((2 + k // 2) * forms.functions(k)["level"])
        )
        for k in (0, 2)
    )
    gradient = u.d().at_parameters(ring)
    return float(np.ptp(gradient, axis=0).max() / abs(gradient).max()), float(abs(density.at_parameters(ring)).max())


def _geometry() -> str:
    exact = np.repeat([n * (n + 1) for n in (1, 2, 3)], (3, 5, 7))
    sphere = [
        [
            f"{2 * n} x {n}",
            f"{abs(numeric.laplace_eigenvalues(Mesh('sphere', 3, [2 * n, n]), 0, 15) / exact - 1).max():.1e}",
        ]
        for n in (6, 12, 24, 48)
    ]
    rows = []
    for steps in (0, 4, 12, 24):
        spreads, sizes = zip(
            *(at_the_pole(part_of_the_pole(steps), radius) for radius in (1e-2, 1e-5, 1e-8)), strict=True
        )
        rows.append(
            [steps, ", ".join(f"{value:.0e}" for value in spreads), ", ".join(f"{value:.4g}" for value in sizes)]
        )
    return f"""## The sphere and the pole

The first 15 nonzero Laplace eigenvalues of the degree-3 sphere, against l(l + 1):

{markdown_table(["Cells", "Largest relative difference"], sphere)}
Forms with random HB coefficients, on circles round the pole at 1e-2, 1e-5 and 1e-8 of the finest cell's width. The gradient
of a 0-form tends to one value, and a 2-form stays bounded.

{markdown_table(["Steps at part of the pole", "Relative spread of the gradient", "Largest 2-form"], rows)}"""


def main() -> None:
    with filling(REPORTS / "experiments") as folder:
        sections = "\n".join(
            [
                _maxwell(folder),
                _harmonics(folder),
                _hodge(folder),
                _geometry(),
                *accuracy.sections(partial(picture, folder)),
            ]
        )
        (folder / "README.md").write_text(
            f"# The paper's experiments\n\nWritten by `python -m studies experiments`. [Error estimates](estimates.md), [solids](solids.md) and [vacuum fields](vacuum.md) have pages of their own.\n\n{sections}",
            encoding="utf-8",
        )
