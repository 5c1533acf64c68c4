"""Clocks and table rows."""

import os
import platform
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.meshes import Spec
from derham import Mesh, check

HEADER = ["Measure", "This", "Against", "Ratio", "Target", ""]


def clock() -> float:
    """The processor time of this process and of those that it has run. Other work on the machine hardly moves it."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best(*jobs: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The least seconds of each job. They take turns, so that a slow spell of the machine hits all alike."""
    times = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for n, job in enumerate(jobs):
            start = clock()
            job()
            times[n] = min(times[n], clock() - start)
    return times


def ratio_row(name: str, ours: float, theirs: float, most: float) -> list[str]:
    print(f"{name}: {ours / theirs:.2f}", file=sys.stderr)
    return [
        name,
        f"{ours:.3g} s",
        f"{theirs:.3g} s",
        f"**{ours / theirs:.2f}**",
        f"≤ {most}",
        "met" if ours <= most * theirs else "**missed**",
    ]


def process(*command: object, status: int = 0, folder: Path | None = None) -> Callable[[], None]:
    def run() -> None:
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True, cwd=folder)
        if done.returncode != status:
            raise RuntimeError(f"{command} ended with {done.returncode}: {done.stderr}")

    return run


def _measured(spec: Spec, rounds: int, method: str) -> tuple[int, float, int]:
    check(Mesh("disk", 2, [80, 80]).refine(supports=[[0, 2], [1, 4]]))  # loads the libraries
    verdicts = []
    [seconds] = best(
        lambda: verdicts.append(check(Mesh(**spec, max_functions=1 << 40), method=method).dims), rounds=rounds
    )
    return sum(verdicts[0]), seconds, peak_memory()


def check_alone(spec: Spec, rounds: int = 2, method: str = "ranks") -> tuple[int, float, int]:
    """The functions, the seconds and the peak bytes of a check in a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, spec, rounds, method).result()


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "python-flint", "sympy", "pygismo"))
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, Linux; Python {platform.python_version()}, {libraries}"


def peak_memory() -> int:
    """Of this process, in bytes. `ru_maxrss` would start from that of its parent."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith("VmHWM")).split()[1])
