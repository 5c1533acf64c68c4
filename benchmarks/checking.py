"""The speed of `check` and `repair`, and of the mass matrix."""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.meshes import (
    Spec,
    band_spec,
    corner_spec,
    cut_spec,
    pole_spec,
    scattered_spec,
    sevenths_spec,
    shell_spec,
)
from benchmarks.timing import HEADER, best, check_alone, process, ratio_row
from derham import Complex, Mesh, check, load, numeric, repair
from derham.algebra import rank
from derham.report import markdown_table
from studies import ROOT
from studies.accuracy import three_patch_l

_GOALS = ("guaranteed", "exact")


def _against_pygismo(name: str, spec: Spec, most: float, rounds: int) -> tuple[list[list[str]], float, int]:
    """The rows of both methods, pygismo's time, and the number of 0-forms."""
    yardstick = peers.pygismo_basis(spec)
    if (size := yardstick().size()) != Complex(Mesh(**spec)).dims[0]:
        raise RuntimeError("pygismo and derham count different 0-forms")
    checks = (lambda: check(Mesh(**spec)), lambda: check(Mesh(**spec), method="cubical"))
    gismo, ranks, cubical = best(yardstick, *checks, rounds=rounds)
    rows = [
        ratio_row(f"`check` on the {name}, against pygismo's scalar basis", ranks, gismo, most),
        ratio_row(f"`--method cubical` on the {name}, against the same", cubical, gismo, 0.3),
        ratio_row(f"`--method cubical` on the {name}, against `ranks`", cubical, ranks, 0.5),
    ]
    return rows, gismo, size


def _cut_into_patches(name: str, spec: Spec, pieces: int, rounds: int) -> list[list[str]]:
    cut = cut_spec(spec, pieces)
    checks = (partial(check, Mesh(**cut)), partial(check, Mesh(**spec)))
    many, one, read_many, read_one = best(*checks, lambda: Mesh(**cut), lambda: Mesh(**spec), rounds=rounds)
    return [
        ratio_row(f"`check` on the {name} as 64 patches, against one patch", many, one, 3),
        ratio_row("The same with reading both, and finding the interfaces", many + read_many, one + read_one, 3),
    ]


def headline(with_nutils: bool) -> str:
    band, shell = band_spec("square", 64, 3), shell_spec("cube", 24, 2)
    (rows, _, on_band), (more, _, on_shell) = (
        _against_pygismo("band", band, 1, 15),
        _against_pygismo("shell", shell, 2, 3),
    )
    gismo, mass = best(peers.pygismo_basis(band), lambda: numeric.mass(Complex(Mesh(**band)), 0), rounds=9)
    rows += [*more, ratio_row("THB basis and 0-form mass matrix on the band, against pygismo's basis", mass, gismo, 3)]
    rows += _cut_into_patches("band", band, 8, 7) + _cut_into_patches("shell", shell, 4, 2)
    start = best(
        process(sys.executable, "-m", "derham", "check", "seam-disk", status=1),
        process(sys.executable, "-c", "import scipy.sparse.csgraph"),
        rounds=9,
    )
    rows.append(
        ratio_row(
            "`derham check seam-disk` as a process, against importing `scipy.sparse.csgraph`", start[0], start[1], 2
        )
    )
    deep, flat = best(
        partial(check, load(ROOT / "benchmarks/deep-l.json")), partial(check, three_patch_l(3, 18)), rounds=31
    )
    rows.append(ratio_row("`check` on `deep-l.json`, of 18 levels, against a flat L of the same size", deep, flat, 5))
    deep, shallow = best(*(partial(check, Mesh(**corner_spec(steps))) for steps in (24, 8)))
    rows.append(ratio_row("A corner refined 24 times, against 8 times", deep, shallow, 5))
    scattered = Mesh(**scattered_spec("disk", 256))
    finding, *mending = best(
        partial(check, scattered), *(partial(repair, scattered, goal) for goal in _GOALS), rounds=3
    )
    for goal, seconds in zip(_GOALS, mending, strict=True):
        added = repair(scattered, goal).split_count - scattered.split_count
        rows.append(
            ratio_row(
                f"`repair --goal {goal}` on the scattered disk of 256 ({added:,} cells), against `check`",
                seconds,
                finding,
                5,
            )
        )
    text = f"""## Against peers and baselines

The band is `band_spec("square", 64, 3)`, with {on_band:,} 0-forms, and the shell `shell_spec("cube", 24, 2)`, with {on_shell:,}. Against pygismo,
derham's times include reading the description and, for `check`, the forms of all degrees, all ranks, d∘d and the conditions.

{markdown_table(HEADER, rows)}"""
    if not with_nutils:
        return text + "\nNutils was not run; `--nutils` adds it, and some minutes.\n"
    small = Mesh(**band_spec("square", 16, 2))
    distance = peers.spectral_distance(numeric.mass(Complex(small), 0), peers.nutils_mass(small))
    [nutils] = best(lambda: peers.nutils_mass(Mesh(**band)), rounds=1)
    return f"""{text}
Nutils takes {nutils:.0f} s for the same THB basis and mass matrix: **{nutils / mass:.0f}** times as long as derham (target: at least 100).
On `band_spec("square", 16, 2)` the eigenvalues of the two mass matrices differ by {distance:.0e} of the largest.
"""


def _timed_ranks(method: Any, matrices: list[Any]) -> tuple[float, list[int]]:
    ranks: list[int] = []
    return best(lambda: ranks.extend(map(method, matrices)), rounds=1)[0], ranks


def other_ranks() -> str:
    rows = []
    for n in (16, 24):
        forms = Complex(Mesh(**band_spec("square", n, 2)), "hb")
        exact = [forms.d(k) for k in range(2)]
        jobs = [
            (rank, exact),
            (np.linalg.matrix_rank, [d.to_scipy().toarray() for d in exact]),
            (peers.sympy_rank, list(map(peers.sympy_sparse, exact))),
        ]
        (ours, *others), found = zip(*(_timed_ranks(*job) for job in jobs), strict=True)
        if any(ranks != found[0] for ranks in found):
            raise RuntimeError(f"the ranks differ: {found}")
        rows.append(
            [
                f'`band_spec("square", {n}, 2)`',
                f"{sum(forms.dims):,}",
                f"{ours:.3g} s",
                *(f"{t:.3g} s ({t / ours:.0f} x)" for t in others),
            ]
        )
    return f"""## Other ways to rank the same matrices

Both HB d matrices, already built. All three agree. sympy is given its quickest method, Gauss-Jordan elimination.

{markdown_table(["Mesh", "Functions", "`derham.algebra.rank`", "Dense SVD", "sympy, sparse and exact"], rows)}"""


def scaling() -> str:
    pairs = {
        "Band on a disk, 160 to 512": (band_spec("disk", 160, 3), band_spec("disk", 512, 3), 15),
        "Scattered supports, 256 to 810": (scattered_spec("disk", 256), scattered_spec("disk", 810), 20),
        "Uneven sevenths, 64 to 202": (sevenths_spec(64), sevenths_spec(202), 20),
        "Degree 6, 80 to 250": (band_spec("disk", 80, 3, 6), band_spec("disk", 250, 3, 6), 20),
        "12 levels at part of the pole, 32 to 102": (pole_spec(32), pole_spec(102), 20),
    }
    for topology in ("cube", "solid-torus"):
        pairs[f"Shell in a {topology}, 24 to 52"] = shell_spec(topology, 24, 2), shell_spec(topology, 52, 2), 15
        few_faults, many_faults = (scattered_spec(topology, n, 2, directions=3) for n in (43, 93))
        pairs[f"Scattered supports in a {topology}, 43 to 93"] = few_faults, many_faults, 15
    rows = []
    for name, (small, large, most) in pairs.items():
        (few, short, light), (many, long, heavy) = check_alone(small), check_alone(large)
        rows.append(
            [
                name,
                f"{few:,} to {many:,}",
                *ratio_row(name, long, short, most)[1:],
                f"{light / 1e6:,.0f} to {heavy / 1e6:,.0f} MB",
                f"{heavy / many:.0f} B",
            ]
        )
    header = ["Mesh", "Functions", "Large", "Small", "Ratio", "Target", "", "Peak memory", "Per function, large"]
    return f"""## Ten times the functions

`check`, each mesh in a process of its own. Memory is the process's peak resident size, Python and its libraries included.

{markdown_table(header, rows)}"""


def largest() -> str:
    functions, seconds, peak = check_alone(shell_spec("cube", 228, 2), 1, "cubical")
    return f"""## A billion functions

`--method cubical` decides `shell_spec("cube", 228, 2)`, with {functions:,} functions, in {seconds:.0f} s and {peak / 2**30:.1f} GiB
(target: 1,000 million within 20 GiB).
"""


def refusals() -> str:
    derham = sys.executable, "-m", "derham"
    files = {
        "10⁹ x 10⁹ cells": '{"topology": "disk", "degree": 3, "elements": [1000000000, 1000000000]}',
        "Degree 10,000": '{"topology": "disk", "degree": 10000, "elements": [4, 4]}',
        "JSON nested 100,000 deep": "[" * 100_000 + "]" * 100_000,
    }
    with TemporaryDirectory() as folder:
        jobs = {"`9^9^9^9`": process(*derham, "solve", "hodge", "disk", "--form", 0, "--solution", "9^9^9^9", status=2)}
        for n, (name, text) in enumerate(files.items()):
            Path(folder, f"{n}.json").write_text(text)
            jobs[name] = process(*derham, "check", Path(folder, f"{n}.json"), status=2)
        start, *times = best(process(*derham, "--version"), *jobs.values(), rounds=7)
    table = markdown_table(
        ["Input", "Ratio"], [[name, f"{seconds / start:.2f}"] for name, seconds in zip(jobs, times, strict=True)]
    )
    return f"## Refusals\n\nThe whole process, against `derham --version` ({start:.2f} s).\n\n{table}"
