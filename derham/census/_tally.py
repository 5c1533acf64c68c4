"""Sorting meshes into kinds. A tally is plain data, so that it can cross between processes and rest on disk."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from derham.algebra import eliminate, nonzero_rows
from derham.census._meshes import from_mask, sampled
from derham.complexes import Complex
from derham.mesh import Mesh
from derham.topology import Disagreement, check, from_ranks

KINDS = ("guaranteed", "exact_only", "broken", "counterexample")
Tally = dict[str, Any]


class Task(NamedTuple):
    """Some meshes from one base: masks of cells if `sampling` is None, else numbers for the arguments of `sampled`."""

    base: dict[str, Any]
    items: list[int]
    sampling: tuple[int, int, bool, bool] | None


def slow_betti(mesh: Mesh) -> tuple[int, ...]:
    """Betti numbers with no shortcut: every function written out on the finest level, and plain elimination."""
    forms, tensor = (
        Complex(mesh, "hb"),
        Complex(Mesh(_layout=replace(mesh.natural, interfaces=())), kind="tensor"),
    )
    written = [forms.extraction(k) for k in range(len(forms.dims))]
    derivatives = [written[k] @ tensor.level(mesh.levels - 1).d(k).T for k in range(len(forms.dims) - 1)]
    dims, ranks = ([len(eliminate(nonzero_rows(matrix))[0]) for matrix in group] for group in (written, derivatives))
    return from_ranks(dims, ranks).betti


def _one(mesh: Mesh) -> Tally:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        try:
            verdict, disagreements = check(mesh, method="both"), []
        except Disagreement as error:
            verdict, disagreements = check(mesh), [{"mesh": mesh.to_dict(), "error": str(error)}]
    kind = KINDS[(0 if verdict.exact else 3) if verdict.guaranteed else (1 if verdict.exact else 2)]
    found = (
        [{"mesh": mesh.to_dict(), "betti": list(verdict.betti), "slow_betti": list(slow_betti(mesh))}]
        if kind == "counterexample"
        else []
    )
    spec = mesh.to_dict()
    steps = [step for patch in spec.get("patches", [spec]) for step in patch["refine"]]
    features = {
        f"{mesh.levels} levels": True,
        "repeated knots": any(knots.most_repeated > 1 for patch in mesh.patches for knots in patch.grids[0]),
        "unequal splits": any(step.keys() & {"split", "breakpoints"} for step in steps),
        "a rising degree": any("elevate" in step for step in steps),
        "cells of different degrees": any(knots.lower for patch in mesh.patches for knots in patch.grids[0]),
        "no verdict by shapes": verdict.method == "ranks",
    }
    return {
        "counts": {kind: 1},
        "features": {name: 1 for name, present in features.items() if present},
        "smallest": {kind: {"size": [mesh.split_count, sum(verdict.dims)], "mesh": spec}},
        "counterexamples": found,
        "disagreements": disagreements,
    }


def merged(tallies: Iterable[Tally]) -> Tally:
    """The sum. Of equally small meshes the earliest is kept, so tallies must come in a fixed order."""
    total: Tally = {
        "counts": dict.fromkeys(KINDS, 0),
        "features": {},
        "smallest": {},
        "counterexamples": [],
        "disagreements": [],
    }
    for tally in tallies:
        for key in ("counts", "features"):
            for name, count in tally[key].items():
                total[key][name] = total[key].get(name, 0) + count
        for kind, entry in tally["smallest"].items():
            total["smallest"][kind] = min(total["smallest"].get(kind, entry), entry, key=lambda found: found["size"])
        for key in ("counterexamples", "disagreements"):
            total[key] += tally[key]
    return total


def count(task: Task) -> Tally:
    base = Mesh.from_dict(task.base)
    if task.sampling is None:
        return merged(_one(from_mask(base, mask)) for mask in task.items)
    seed, levels, vary, degrees = task.sampling
    return merged(_one(sampled(base, seed, number, levels, vary, degrees)) for number in task.items)
