import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from derham import Mesh, numeric
from derham.cli import main

# HYPOTHESIS_PROFILE=deep draws many more examples, and new ones each time.
_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=6, derandomize=True, **_common)
settings.register_profile("deep", max_examples=60, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

ROOT = Path(__file__).parent.parent


def cases(*names):
    return [json.loads(line) for name in names for line in (ROOT / f"tests/data/{name}.jsonl").read_text().splitlines()]


def each_of(rows):
    return pytest.mark.parametrize("case", rows, ids=[case["name"] for case in rows])


def assert_expected(verdict, case):
    """The reference program knows the paper's two conditions, and no others."""
    found = verdict.to_dict()
    found["conditions"] = {name: found["conditions"][name] for name in ("union_of_supports", "shortest_chains")}
    assert {key: found[key] for key in case["expect"]} == case["expect"]


CASES = cases("cohomology")
every_case = each_of(CASES)


def more_examples(factor):
    return settings(max_examples=max(round(factor * settings.default.max_examples), 2))


def moved(mesh, move):
    """The mesh with a function of the coordinates applied to its control points."""
    points = np.column_stack(move(*numeric.Geometry(mesh).control_points.T))
    return Mesh.from_dict(mesh.to_dict() | {"geometry": {"control_points": points.tolist()}})


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return Run(status, *capsys.readouterr())

    return run
