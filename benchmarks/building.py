"""The time of generators and gauges, and the memory of assembly by shares."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks.meshes import Spec, band_spec, cut_spec, pole_spec, scattered_spec, shell_spec, torus_spec
from benchmarks.timing import best, peak_memory
from derham import Complex, Mesh, check, gauge, generators, numeric
from derham.report import markdown_table

_MOST_CHECKS = 5
_MOST_MEMORY = 0.7


def _of_every_degree(mesh: Mesh, basis: str) -> None:
    forms = Complex(mesh, basis)
    for k in range(mesh.directions + 1):
        generators(forms, k)
        gauge(forms, k)


def generators_and_gauge() -> str:
    specs = {
        "Band on an annulus": band_spec("annulus", 24, 3),
        "Band on a torus": band_spec("torus", 144, 3),
        "Scattered supports on an annulus": scattered_spec("annulus", 390),
        "12 levels at part of the pole": pole_spec(84),
        "Shell in a solid torus": shell_spec("solid-torus", 22, 2),
        "The same, with essential sides": shell_spec("solid-torus", 22, 2) | {"boundary": "essential"},
        "Scattered supports in a solid torus": scattered_spec("solid-torus", 43, 2, directions=3),
        "Shell in a cube of 8 patches": cut_spec(shell_spec("cube", 22, 2), 2),
    }
    rows = []
    for name, spec in specs.items():
        verdict = check(mesh := Mesh(**spec))
        jobs = (partial(_of_every_degree, mesh, basis) for basis in ("thb", "hb"))
        checking, *times = best(partial(check, mesh), *jobs, rounds=2)
        met = "met" if max(times) <= _MOST_CHECKS * checking else "**missed**"
        ratios = (f"**{seconds / checking:.2f}**" for seconds in times)
        rows.append([name, f"{sum(verdict.dims):,}", sum(verdict.betti), f"{checking:.3g} s", *ratios, met])
    return f"""## Generators and gauges

The generators, cycles and gauges of all degrees together, from the mesh, as a multiple of the time of `check`.

{markdown_table(["Mesh", "Functions", "Classes", "`check`", "THB", "HB", f"≤ {_MOST_CHECKS}"], rows)}"""


def _assembled(spec: Spec, part: tuple[int, int]) -> tuple[int, float]:
    size = numeric.stiffness(Mesh(**spec), 1, part=part).shape[0]
    return size, peak_memory() / 2**30


def shares() -> str:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (size, whole), *halves = pool.map(partial(_assembled, torus_spec(27)), [(0, 1), (0, 2), (1, 2)])
    most = max(peak for _, peak in halves)
    return f"""## Assembly by shares

The stiffness matrix of the {size:,} 1-forms of `torus_spec(27)` takes a process {whole:.2f} GiB at its peak. The larger of two shares takes
{most:.2f} GiB: **{most / whole:.2f}** of that (target: at most {_MOST_MEMORY}).
"""
