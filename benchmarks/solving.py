"""Where the time of a solve goes, and which factorisation is quickest."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.sparse.linalg import splu

import derham
from benchmarks.timing import best
from derham import Complex, Mesh, numeric
from derham.numeric import _assembly, _factor, _hodge, _laplacian
from derham.report._text import markdown_table
from studies.published import TANH, bessel_wavenumbers

LARGE = Mesh("disk", 3, [448, 224], boundary="essential")


def _split(name: str, job: Callable[[], Any]) -> tuple[list[str], Any]:
    spent: Counter[str] = Counter()

    def timed(phase: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            spent[phase] += round(1e6 * (time.perf_counter() - start))
            return timed("solves", result) if phase == "factorisation" else result

        return run

    results = []
    with ExitStack() as patches:
        for module, function, phase in (
            (_assembly, "_matrix", "assembly"),
            (_hodge, "vector", "assembly"),
            (_laplacian, "factor", "factorisation"),
        ):
            patches.enter_context(patch.object(module, function, timed(phase, getattr(module, function))))
        [total] = best(lambda: results.append(job()), rounds=1)
    shares = [spent[phase] / 1e6 / total for phase in ("assembly", "factorisation", "solves")]
    return [name, f"{total:.2f} s", *(f"{share:.0%}" for share in (*shares, 1 - sum(shares)))], results[0]


def experiments() -> str:
    harmonics = partial(numeric.solve_hodge, derham.repair(derham.load("seam-disk")), 1, forcing="1; 1")
    harmonics()  # loads the libraries
    jobs: dict[str, Callable[[], Any]] = {
        "1-form Hodge Laplacian on the repaired `seam-disk`": harmonics,
        "Maxwell on `spiral`, 10 modes": partial(numeric.solve_maxwell, derham.load("spiral")),
        "20 adaptive steps, degree 3": partial(numeric.adapt, derham.load("disk"), 2, 20, solution=TANH),
    }
    rows = [_split(*entry)[0] for entry in jobs.items()]
    row, large = _split(
        f"Maxwell with {Complex(LARGE).dims[1]:,} unknowns, 10 modes", partial(numeric.solve_maxwell, LARGE)
    )
    error = abs(np.divide(large.wavenumbers, bessel_wavenumbers("essential", 10)) - 1).max()
    return f"""## Solves

The rest is the exact check, matrix products, errors, marking and repair. The large problem's wavenumbers are within
{error:.0e} of the Bessel zeros. The extra `cholmod` was {"installed" if _factor.has_cholmod() else "not installed"}.

{markdown_table(["Problem", "Time", "Assembly", "Factorisation", "Triangular solves", "Rest"], [*rows, row])}"""


def factorisations() -> str:
    methods = {"SuperLU's default": lambda matrix: splu(matrix).solve, "SuperLU, symmetric (built in)": _factor.superlu}
    if _factor.has_cholmod():
        methods["CHOLMOD (extra `cholmod`)"] = _factor.cholmod
    rows = []
    for mesh in (derham.load("spiral"), Mesh("disk", 3, [192, 96]), LARGE):
        operators = _laplacian.Operators(Complex(mesh))
        matrix = _factor.equilibrated(operators.stiffness(1) + operators.shift * operators.mass(1))[1]
        chosen = list(methods.values())[mesh is LARGE :]
        times = [f"{seconds:.2f} s" for seconds in best(*(partial(method, matrix) for method in chosen), rounds=1)]
        rows.append([f"{matrix.shape[0]:,}", *["not run"] * (mesh is LARGE), *times])
    return f"## Factorisations\n\nOf the shifted curl-curl matrix on disks of degree 3.\n\n{markdown_table(['Unknowns', *methods], rows)}"
