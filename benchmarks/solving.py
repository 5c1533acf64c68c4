"""Where the time of a solve goes, which factorisation is quickest, and how NGSolve compares."""

import cProfile
import pstats
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

import derham
from benchmarks.peers import ngsolve_wavenumbers
from benchmarks.timing import HEADER, best, ratio_row
from derham import Complex, Mesh, numeric
from derham.assembly import cholmod, equilibrated, has_cholmod, superlu
from derham.report import markdown_table
from derham.solvers.linear import Matrices
from studies.published import TANH, bessel_wavenumbers, cylinder_wavenumbers

LARGE = Mesh("disk", 3, [448, 224], boundary="essential")


def _split(name: str, job: Callable[[], Any]) -> tuple[list[str], Any]:
    """A row of the table, from a profile of the job, and the job's result."""
    profile = cProfile.Profile(time.process_time)
    result = profile.runcall(job)
    measured = pstats.Stats(profile)
    total = measured.get_stats_profile().total_tt
    spent: dict[str, float] = defaultdict(float)
    for (file, _, function), (_, _, _, seconds, _) in vars(measured)["stats"].items():
        if Path(file).parent.name == "assembly":
            spent[function] += seconds / total
    shares = [spent["matrix"] + spent["vector"], spent["factor"], spent["substitute"]]
    return [name, f"{total:.2f} s", *(f"{share:.0%}" for share in (*shares, 1 - sum(shares)))], result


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
    return f"""These run under a profiler. The rest is the exact check, matrix products, errors, marking and repair. The large problem's wavenumbers are within
{error:.0e} of the Bessel zeros. The extra `cholmod` was {"installed" if has_cholmod() else "not installed"}.

{markdown_table(["Problem", "Time", "Assembly", "Factorisation", "Triangular solves", "Rest"], [*rows, row])}"""


def factorisations() -> str:
    methods = {"SuperLU's default": lambda matrix: splu(matrix).solve, "SuperLU, symmetric (built in)": superlu}
    if has_cholmod():
        methods["CHOLMOD (extra `cholmod`)"] = cholmod
    rows = []
    for mesh in (derham.load("spiral"), Mesh("disk", 3, [192, 96]), LARGE):
        matrices = Matrices(Complex(mesh))
        matrix = equilibrated(matrices.stiffness(1) + matrices.scale / 1000 * matrices.mass(1))[1]
        chosen = list(methods.values())[mesh is LARGE :]
        times = [f"{seconds:.2f} s" for seconds in best(*(partial(method, matrix) for method in chosen), rounds=1)]
        rows.append([f"{matrix.shape[0]:,}", *["not run"] * (mesh is LARGE), *times])
    return f"Of the shifted curl-curl matrix on disks of degree 3.\n\n{markdown_table(['Unknowns', *methods], rows)}"


def _wavenumbers(topology: str, degree: list[int], elements: list[int]) -> tuple[int, Any]:
    found = numeric.solve_maxwell(Mesh(topology, degree, elements, boundary="essential"))
    return found.dofs, found.wavenumbers


def against_ngsolve() -> str:
    cases = (
        ("cylinder", cylinder_wavenumbers(10), 1e-6, [6, 6, 6], [9, 1, 1], 6, 0.6, 2),
        ("disk", bessel_wavenumbers("essential", 10), 1e-8, [8, 9], [17, 1], 8, 0.7, 15),
    )
    rows, settings = [], []
    for topology, exact, tolerance, degree, elements, order, size, rounds in cases:
        jobs = {
            f"derham, degrees {degree} on {elements} cells": partial(_wavenumbers, topology, degree, elements),
            f"NGSolve, order {order} with `maxh={size}`": partial(ngsolve_wavenumbers, len(degree), order, size),
        }
        for name, job in jobs.items():
            dofs, found = job()
            if not (error := abs(np.divide(found, exact) - 1).max()) <= tolerance:
                raise RuntimeError(f"{name} is {error:.0e} from the wavenumbers of the {topology}")
            settings.append([topology, name, f"{dofs:,}", f"{error:.0e}"])
        ours, theirs = best(*jobs.values(), rounds=rounds)
        rows.append(ratio_row(f"Ten wavenumbers of the {topology} to {tolerance:.0e}", ours, theirs, 1))
    return f"""From the description to the result, against NGSolve {version("ngsolve")} with curved elements, its sparse Cholesky factorisation and
ARPACK. Each has the quickest of the five to twenty degrees and meshes that were tried for it.

{markdown_table(HEADER, rows)}
{markdown_table(["Domain", "Solver", "Unknowns", "Largest relative error"], settings)}"""
