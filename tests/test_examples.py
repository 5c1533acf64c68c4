"""The scripts of docs/examples run small. Each checks its own result."""

import ast
import os
import runpy
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.conftest import ROOT

FOLDER = ROOT / "docs/examples"
SMALL = {
    "magnetostatics": {"around": 8, "cells": 4, "tolerance": 0.06},
    "adaptive_gismo": {"steps": 2},
    "stokes": {"sizes": (4, 8)},
    "maxwell_in_time": {"cells": 4},
    "field_lines": {"elements": (12, 3, 12), "periods": 12, "tolerance": 5e-3},
}
# Open MPI's and MPICH's ways of keeping to this machine.
LOCAL = {
    "OMPI_MCA_btl": "^tcp",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "HYDRA_IFACE": "lo",
    "FI_TCP_IFACE": "lo",
    "UCX_TLS": "self,sm",
}


@pytest.mark.filterwarnings("error", "ignore:.*fitted as one of")
@pytest.mark.parametrize("name", SMALL)
def test_an_example_passes_its_own_check(name, tmp_path):
    if name == "adaptive_gismo":
        pytest.importorskip("pygismo")
    runpy.run_path(FOLDER / f"{name}.py")["main"](**SMALL[name], picture=tmp_path / "picture.png")
    assert (tmp_path / "picture.png").stat().st_size > 10_000


@pytest.mark.skipif(not (find_spec("petsc4py") and shutil.which("mpiexec")), reason="it needs petsc4py and mpiexec")
def test_two_ranks_give_the_hodge_solvers_field(tmp_path):
    command = ["mpiexec", "-n", "2", sys.executable, FOLDER / "mpi_solve.py", "--cells", "4"]
    environment = os.environ | LOCAL | {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert "Rank 1 has assembled" in run.stdout
    assert "from the Hodge solver's" in run.stdout


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda script: script.stem)
def test_an_example_has_a_picture_and_uses_only_public_names(script):
    index, pinned = (FOLDER / "README.md").read_text(encoding="utf-8"), (ROOT / "tests/data/surface.txt").read_text()
    assert f"({script.name})" in index
    assert f"({script.stem}.png)" in index
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) in ("derham", "numeric", "report"):
            assert f"{owner}.{node.attr}\n" in pinned or node.attr == "io"
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("derham."):
            assert all(f"{node.module}.{alias.name}\n" in pinned for alias in node.names)
