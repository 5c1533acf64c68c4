"""reports/repair.md: what each way of mending a mesh costs."""

import json
from collections import defaultdict
from typing import Any

import numpy as np

from derham import Mesh, check, repair
from derham.base import write_text
from derham.report import markdown_table
from derham.topology import uniform
from studies import REPORTS, ROOT

_STATES = ("guaranteed", "exact only", "broken", "all")
_METHODS = ["Goal exact", "Goal guaranteed", "Macro-elements", "Uniform"]


def added_functions(mesh: Mesh) -> list[int]:
    """By each method. Each result is checked, by shapes."""
    others = (
        repair(mesh, "exact"),
        repair(mesh),
        repair(mesh.refine(strategy="macro")),
        uniform(mesh, mesh.levels - 1, "refine"),
    )
    given, *verdicts = (check(other, method="cubical") for other in (mesh, *others))
    if not (verdicts[0].exact and all(verdict.exact and verdict.guaranteed for verdict in verdicts[1:])):
        raise RuntimeError(f"a repair of {mesh.to_dict()} missed its goal")
    return [sum(given.dims), *(sum(verdict.dims) - sum(given.dims) for verdict in verdicts)]


def totals(name: str) -> list[list[Any]]:
    """For the reference meshes of each state, and for all: their number, their functions, and what each method adds."""
    rows = defaultdict(list)
    for line in (ROOT / f"tests/data/{name}.jsonl").read_text().splitlines():
        verdict = check(mesh := Mesh(**json.loads(line)["mesh"]), method="cubical")
        rows["broken" if not verdict.exact else "guaranteed" if verdict.guaranteed else "exact only"].append(
            [1, *added_functions(mesh)]
        )
    rows["all"] = [row for of_state in rows.values() for row in of_state]
    return [[state, *np.sum(rows[state], axis=0).tolist()] for state in _STATES if state in rows]


def page() -> str:
    text = """# Functions added by a repair

The forms of all degrees that each method adds to the reference meshes in `tests/data`. Macro-elements grow every refined
region, guaranteed or not, to blocks of p + 1 cells a side, and are repaired where that is not enough. Uniform refinement goes to the mesh's finest level.
Written by `python -m studies repair`.
"""
    for title, name in (
        ("In the plane", "cohomology"),
        ("In solids", "solids"),
        ("On patches", "patches"),
        ("With degrees that vary", "degrees"),
    ):
        rows = [[state, *(f"{count:,}" for count in counts)] for state, *counts in totals(name)]
        text += f"\n## {title}\n\n{markdown_table(['State', 'Meshes', 'Functions', *_METHODS], rows)}"
    return text


def main() -> None:
    write_text(REPORTS / "repair.md", page())
