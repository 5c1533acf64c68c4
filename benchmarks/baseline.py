"""This checkout against an earlier commit of it."""

import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import HEADER, best, process, ratio_row
from derham.assembly import has_cholmod
from derham.report import markdown_table
from studies import ROOT

_MAXWELL = "from derham import Mesh, numeric; numeric.solve_maxwell(Mesh('disk', 3, [448, 224], boundary='essential'))"
_LAST_RELEASE = "66e1d73"
_NO_CHOLMOD = "import sys; sys.modules['cvxopt'] = None; "
# An ellipse that turns in two field periods, on the cells that a VMEC file gets. It prints the seconds for one point.
_ONE_POINT = """
import time, numpy as np
from derham import Complex, Mesh, numeric
x, y, z = numeric.Geometry(Mesh("solid-torus", 3, [16, 6, 48])).control_points.T
turn, section = np.exp(1j * np.arctan2(y, x)), np.hypot(x, y) - 1 + 1j * z
section = 3 + section + 0.4 * turn**2 * section.conj()
net = np.column_stack([section.real * turn.real, section.real * turn.imag, section.imag])
forms = Complex(Mesh("solid-torus", 3, [16, 6, 48], geometry={"control_points": net}))
field = numeric.Field(forms, 1, np.ones(forms.dims[1]))
first, *points = numeric.Geometry(forms.mesh)(np.random.default_rng(0).random((201, 3)))
field(first)
start = time.process_time()
assert np.isfinite([field(point) for point in points]).all()
print((time.process_time() - start) / len(points))
"""


def within_a_process(script: str, earlier: Path, rounds: int = 3, own: str = "") -> list[list[float]]:
    """The numbers that a script prints here and in the earlier checkout, from the run with the least first one."""

    def printed(text: str, folder: Path) -> list[float]:
        return list(map(float, subprocess.check_output([sys.executable, "-c", text], cwd=folder).split()))

    return list(
        map(min, zip(*((printed(own or script, ROOT), printed(script, earlier)) for _ in range(rounds)), strict=True))
    )


def _one_point(earlier: Path) -> list[str]:
    [now], [then] = within_a_process(_ONE_POINT, earlier)
    return ratio_row(f"A stellarator's field at one point in space, against commit {_LAST_RELEASE}", now, then, 0.1)


@contextmanager
def checkout(commit: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        subprocess.run(["git", "archive", "-o", Path(folder, "all.tar"), commit, "derham"], cwd=ROOT, check=True)
        with tarfile.open(Path(folder, "all.tar")) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder)


def against(commit: str) -> str:
    with checkout(commit) as folder:
        jobs = [
            ("`derham check seam-disk`", ["-m", "derham", "check", "seam-disk"], 1, 15, 1.1),
            (
                "Ten Maxwell modes of a disk of degree 3 with 201,154 unknowns",
                ["-c", _NO_CHOLMOD + _MAXWELL],
                0,
                1,
                0.33,
            ),
            *[("The same, both with the extra `cholmod`", ["-c", _MAXWELL], 0, 2, 0.33)] * has_cholmod(),
        ]
        rows = []
        for name, words, status, rounds, most in jobs:
            both = (process(sys.executable, *words, status=status, folder=place) for place in (ROOT, folder))
            now, then = best(*both, rounds=rounds)
            rows.append(ratio_row(name, now, then, most))
    with checkout(_LAST_RELEASE) as folder:
        rows.append(_one_point(folder))
    return f"""## Against commit {commit}

As whole processes, but for the last row.

{markdown_table(HEADER, rows)}
Each mode is verified by its own residual, and is at least as accurate as in that commit, which limits the gain on the large disk.
"""
