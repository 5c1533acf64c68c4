"""What Jupyter shows of a value. However large that is, its picture has a fixed size and its tables few rows."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from derham.base import InputError
from derham.complexes import Complex
from derham.mesh import Mesh
from derham.report._contents import Block, Cell, table
from derham.report._fields import draw_field
from derham.report._pages import inline, render
from derham.report._pictures import picture
from derham.report._slices import shown_sites
from derham.report._text import describe
from derham.topology import Verdict, check

if TYPE_CHECKING:
    from derham.numeric import AdaptiveRun, Field, HodgeSolution, MaxwellSolution

_MOST_CELLS, _MOST_PATCHES = 20_000, 30  # that are drawn unasked; more would take several seconds
_MOST_SPLINES = 500  # on a cell, likewise
_MOST_COUNTED = 500_000  # cells of a complex whose forms are counted unasked
_MOST_ROWS = 12


def _drawn(mesh: Mesh) -> bool:
    splines = math.prod(p + 1 for p in mesh.degree)
    return mesh.cell_count <= _MOST_CELLS and len(mesh.patches) <= _MOST_PATCHES and splines <= _MOST_SPLINES


def _number(value: float | None, digits: int = 3) -> str:
    return "" if value is None else f"{value:.{digits}g}"


def _short_table(header: Sequence[str], rows: Sequence[Sequence[object]], left: int = 1) -> Iterator[Block]:
    """Without its empty columns, and without the middle of a long one."""
    used = [n for n in range(len(header)) if any(row[n] != "" for row in rows)]
    if len(rows) > _MOST_ROWS:
        rows = [*rows[: _MOST_ROWS - 2], ["…"] * len(header), rows[-1]]
    if rows:
        yield table([header[n] for n in used], ([row[n] for n in used] for row in rows), left)


def _mesh(mesh: Mesh) -> Iterator[Block]:
    yield "note", f"{describe(mesh)}; {mesh.cell_count:,} cells in all"
    if _drawn(mesh):
        verdict = check(mesh, method="cubical")
        yield "figure", picture(mesh, verdict, shown_sites(mesh, verdict), (mesh, mesh), sliced=False)
        return
    counts = [sum(len(patch.active[level].keys) for patch in mesh.patches) for level in range(mesh.levels)]
    yield from _short_table(["Level", "Active cells"], [[level, f"{n:,}"] for level, n in enumerate(counts)])
    yield "text", "It is too large to be drawn at once. `derham.report.plot` draws it."


def _complex(forms: Complex) -> Iterator[Block]:
    yield "note", f"The {forms.kind} {forms.basis.upper()} complex on: {describe(forms.mesh)}"
    if forms.mesh.cell_count <= _MOST_COUNTED:
        rows = [
            [name, *(f"{n:,}" for n in dims)] for name, dims in (*enumerate(forms.dims_per_level), ("All", forms.dims))
        ]
        yield from _short_table(["Level", *(f"{k}-forms" for k in range(len(forms.dims)))], rows)


def _verdict(verdict: Verdict) -> Iterator[Block]:
    yield "bad" if not verdict.exact else "good" if verdict.guaranteed else "fair", str(verdict)
    betti = [Cell(b, "wrong" * (b != true)) for b, true in zip(verdict.betti, verdict.expected_betti, strict=True)]
    rows: list[list[object]] = [
        ["Dimension", *(f"{n:,}" for n in verdict.dims)],
        ["Rank of d", *(f"{n:,}" for n in verdict.ranks), ""],
        ["Betti number", *betti],
        ["Expected", *verdict.expected_betti],
    ]
    yield table(["", *(f"{k}-forms" for k in range(len(betti)))], rows)
    faults = () if verdict.exact else verdict.faults
    patches = any(fault.patch for fault in faults)
    rows = [[f"{f.k}-form", f.cause, f.patch if patches else "", f.level, list(f.box)] for f in faults]
    yield from _short_table(["Spurious", "Cause", "Patch", "Level", "Box of cells"], rows, left=2)


def _field(field: Field, name: str = "") -> Iterator[Block]:
    mesh = field.forms.mesh
    yield "note", f"{name or 'The field'} is a {field.k}-form on: {describe(mesh)}"
    if _drawn(mesh):
        yield "figure", draw_field(field, brief=True)
        return
    largest = abs(field.coefficients).max(initial=0)
    yield table(["Coefficients", "Largest in size"], [[f"{len(field.coefficients):,}", _number(largest)]], left=0)
    yield "text", "Its mesh is too large to be drawn at once. `derham.report.plot_field` draws it."


def _hodge(solution: HodgeSolution) -> Iterator[Block]:
    row = [f"{solution.dofs:,}", _number(solution.l2_error), solution.solver]
    yield from _short_table(["Unknowns", "L² error", "Solver"], [row], left=0)
    yield from _field(solution.u, "u")


def _maxwell(solution: MaxwellSolution) -> Iterator[Block]:
    zero = f"{solution.harmonics} true and {solution.spurious_harmonics} spurious modes of wavenumber zero"
    yield "bad" if solution.spurious_harmonics else "note", f"{solution.dofs:,} unknowns; {zero}"
    errors = solution.error_estimates or [None] * len(solution.wavenumbers)
    rows = [[n, _number(k, 10), _number(errors[n], 2)] for n, k in enumerate(solution.wavenumbers)]
    yield from _short_table(["Index", "Wavenumber", "Relative error"], rows)
    if solution.modes:
        yield from _field(solution.modes[0], "modes[0]")


def _run(run: AdaptiveRun[Any]) -> Iterator[Block]:
    rows = [[step.step, f"{step.dofs:,}", _number(step.l2_error), _number(step.estimate)] for step in run.history]
    yield from _short_table(["Step", "Unknowns", "L² error", "Estimate"], rows)
    yield from _blocks(run.solution)


# By name, so that a mesh does not wait for the libraries that solvers import.
_SHOWN: dict[str, Callable[[Any], Iterator[Block]]] = {
    "Mesh": _mesh,
    "Complex": _complex,
    "Verdict": _verdict,
    "Field": _field,
    "HodgeSolution": _hodge,
    "MaxwellSolution": _maxwell,
    "AdaptiveRun": _run,
}


def _blocks(value: object) -> Iterator[Block]:
    return next(_SHOWN[kind.__name__] for kind in type(value).__mro__ if kind.__name__ in _SHOWN)(value)


def notebook_html(value: object) -> str:
    """A picture that cannot be made leaves the rest, and says why."""
    blocks, image = list[Block](), ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            for kind, content in _blocks(value):
                if kind == "figure":
                    image, kind, content = inline(content.png()), "picture", f"A picture of the {type(value).__name__}"
                blocks.append((kind, content))
        except InputError as error:
            blocks.append(("warning", f"No picture: {error}"))
    blocks += [("warning", f"Warning: {text}") for text in dict.fromkeys(str(note.message) for note in caught)]
    return render("cell.html", "", blocks, image)
