"""Deep meshes, adaptive runs and error estimates."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import derham
from benchmarks.baseline import checkout, within_a_process
from benchmarks.peers import ngsolve_adaptive_l, ngsolve_fichera
from benchmarks.timing import HEADER, best, ratio_row
from derham import Mesh, numeric
from derham.report import markdown_table
from studies import ROOT
from studies.accuracy import three_patch_l
from studies.published import FICHERA_EIGENVALUES, L_EIGENVALUES, TANH
from studies.solids import fichera

_GRADING = [0, 0.0048, 0.033, 0.125, 0.39, 1]
_HODGE = f"""
import time, derham
from derham import numeric
numeric.adapt(derham.Mesh("disk", 2, [8, 4]), 2, 1, solution="{TANH}")
start = time.process_time()
run = numeric.adapt(derham.load("disk"), 2, %s, solution="{TANH}")
print(time.process_time() - start, run.solution.l2_error, run.solution.dofs)
"""
_SMOOTH = """
import time
from derham import Mesh, numeric
numeric.load(Mesh("square", 2, 2), 0, "sin(9*x)")
start = time.process_time()
for shape in (("square", 3, 128), ("disk", 3, [128, 64]), ("cube", 2, 20)):
    for text in ("1 + x*y", "2 + sin(2*pi*x) * exp(y)"):
        numeric.%s(Mesh(*shape), 0, text)
print(time.process_time() - start)
"""


def _adaptive_l() -> tuple[int, int, float]:
    run = numeric.adapt_maxwell(three_patch_l(4, 2), 1, 4)
    return len(run.history), run.solution.dofs, run.solution.wavenumbers[0] ** 2


def _graded_fichera() -> tuple[int, int, Any]:
    """Each cube has the re-entrant corner at its origin."""
    boxes = (np.indices((2, 2, 2)).T.reshape(-1, 3) * signs for signs in list(product((-1, 1), repeat=3))[:-1])
    patches = [{"geometry": {"corners": corners.tolist()}} for corners in boxes]
    found = numeric.solve_maxwell(Mesh("cube", 3, breakpoints=[_GRADING] * 3, boundary="essential", patches=patches), 3)
    return 1, found.dofs, np.square(found.wavenumbers)


def corners() -> str:
    deep, flat = best(
        lambda: numeric.solve_maxwell(derham.load(ROOT / "benchmarks/deep-l.json")),
        lambda: numeric.solve_maxwell(three_patch_l(3, 18)),
    )
    rows = [ratio_row("Ten modes on `deep-l.json`, of 18 levels, against a flat L of the same size", deep, flat, 3)]
    cases: list[tuple[str, Any, float, float, dict[str, Callable[[], tuple[int, int, Any]]]]] = [
        (
            "The L's first eigenvalue to 1e-8, adaptively, against NGSolve",
            *(L_EIGENVALUES[0], 1e-8, 1.5),
            {
                "L: derham, degree 4 from 2 x 2 cells a patch": _adaptive_l,
                "L: NGSolve, order 3 from `maxh=1`": partial(ngsolve_adaptive_l, 3, 0.05, 1e-8),
            },
        ),
        (
            "The Fichera corner's first three to 1e-4, graded by hand, against NGSolve",
            *(FICHERA_EIGENVALUES, 1e-4, 0.5),
            {
                f"Fichera: derham, degree 3 on the breakpoints {_GRADING}": _graded_fichera,
                "Fichera: NGSolve, order 3, `maxh=0.6`, two layers of ratio 0.15": lambda: (
                    1,
                    *ngsolve_fichera(3, 0.6, 2, 0.15),
                ),
            },
        ),
    ]
    settings = []
    for title, true, tolerance, most, jobs in cases:
        for name, job in jobs.items():
            solves, dofs, values = job()
            if not (error := np.max(abs(np.divide(values, true) - 1))) <= tolerance:
                raise RuntimeError(f"{name} is {error:.2e} from the eigenvalues")
            settings.append([name, solves, f"{dofs:,}", f"{error:.1e}"])
        ours, theirs = best(*jobs.values(), rounds=4)
        rows.append(ratio_row(title, ours, theirs, most))
    return f"""From the description to the result. The errors are relative ones of k², against Dauge's benchmark. Each side has the quickest
of the settings that were tried for it: for the L, 4 of derham's and 8 of NGSolve's; for the Fichera corner, about 25 each. NGSolve marks by the
distance from an average in H(div), and is given a shift just below the first eigenvalue. derham's run also checks every mesh exactly,
and ends with an error estimate.

{markdown_table(HEADER, rows)}
{markdown_table(["Run", "Solves", "Unknowns at the end", "Largest error"], settings)}"""


def estimates() -> str:
    solids: dict[str, Callable[[], Mesh]] = {
        "A cylinder of degree 6 on 9 x 1 x 1 cells": partial(Mesh, "cylinder", 6, [9, 1, 1], boundary="essential"),
        "A cylinder of degree 3 on 16 x 6 x 6 cells": partial(Mesh, "cylinder", 3, [16, 6, 6], boundary="essential"),
        "The Fichera corner, of degree 3 with 3 cells a side": partial(fichera, 3, 3),
        "A cube of degree 2 with 18 cells a side, iteratively": partial(Mesh, "cube", 2, 18, boundary="essential"),
    }

    def solve(make: Callable[[], Mesh], estimate: bool) -> None:
        with warnings.catch_warnings(action="ignore"):  # the coarsest cannot tell the errors of all ten
            numeric.solve_maxwell(make(), estimate=estimate)

    times = {name: best(*(partial(solve, make, on) for on in (True, False)), rounds=2) for name, make in solids.items()}
    rows = [ratio_row(name, ours, theirs, 3) for name, (ours, theirs) in times.items()]
    return f"Ten modes with `--estimate`, against the solve alone.\n\n{markdown_table(HEADER, rows)}"


def against(commit: str) -> str:
    rows, ends = [], []
    with checkout(commit) as folder:
        for name, steps in (
            ("The paper's 20 adaptive Hodge steps", "20"),
            ("The same in 4 steps with `fraction=0.93`", "4, fraction=0.93"),
        ):
            now, then = within_a_process(_HODGE % 20, folder, 2, own=_HODGE % steps)
            if now[1] > then[1] * (1 + 1e-4):
                raise RuntimeError(f"{name}: the error is {now[1]:.3e}, and was {then[1]:.3e}")
            rows.append(ratio_row(name, now[0], then[0], 0.25))
            ends.append(f"{now[1]:.2e} with {now[2]:,.0f} unknowns")
        for name in ("load", "mass"):
            [ours], [theirs] = within_a_process(_SMOOTH % name, folder)
            rows.append(ratio_row(f"`{name}` of six smooth cases, now with a second rule", ours, theirs, 1.5))
    return f"""The adaptive runs end at an error of {" and of ".join(ends)}. Both are set against the earlier commit's 20 steps,
which end at {then[1]:.2e}. Each small step builds, checks, integrates and factorises the whole mesh anew, and no one of these dominates.

{markdown_table(HEADER, rows)}"""
