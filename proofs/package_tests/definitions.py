"""The definitions of Statement.v, evaluated by Coq on small meshes, against the package."""

import ast
import re
from fractions import Fraction
from itertools import combinations, product
from typing import Any

import numpy as np

from derham import Complex, Mesh
from derham.splines import two_scale
from proofs import coq
from proofs.evidence import Evidence, Strength, listed
from proofs.package_tests.reference.literal import Line, Step, lines

# A direction from its knots, of one turn if it is periodic, and a region from boxes. All knots are integers.
_PRELUDE = """From mathcomp Require Import all_ssreflect all_algebra.
From Derham Require Import Statement.
Definition Q := [realFieldType of rat].
Definition line p per pole e0 e1 (length : nat) (knots : seq (seq nat)) := @Direction Q p per pole e0 e1
  (fun l => size (nth [::] knots l) - (if per then 0 else p.+1)) (fun l (i : int) => let t := nth [::] knots l in
  ratz (if per then (nth 0%N t (absz (i %% size t)%Z))%:Z + (i %/ size t)%Z * length%:Z else nth length t (absz i))%R).
Definition boxes (b : seq (seq (seq (nat * nat)))) l (x : seq Q) := if l isn't k.+1 then true else
  has (all2 (fun (x : Q) side => side.1 <= absz (numq x) < side.2) x) (nth [::] b k).
Definition table {T} m n (f : nat -> nat -> T) := mkseq (fun r => mkseq (f r) n) m.
Definition fraction (x : Q) := ((x < 0)%R : nat, absz (numq x), absz (denq x)).
"""


def _term(value: Any) -> str:
    if isinstance(value, list):
        return f"[:: {'; '.join(map(_term, value))}]"
    return str(value).lower()


def _direction(levels: list[Line]) -> str:
    first = levels[0]
    start, stop = first.ends or ("", "")
    flags = [not first.ends, start == "pole", start == "essential", stop == "essential"]
    return f"line {' '.join(map(_term, [first.degree, *flags, first.length, [list(own.knots) for own in levels]]))}"


def _boxes(step: Step) -> list[list[tuple[int, int]]]:
    """The split cells, in two turns of each periodic direction."""

    def sides(line: Line, cell: int) -> list[tuple[int, int]]:
        return [(line.points[cell] + n, line.points[cell + 1] + n) for n in ([0] if line.ends else [0, line.length])]

    return [list(box) for cell in sorted(step.split) for box in product(*map(sides, step.coarse, cell))]


def evaluated(mesh: Mesh) -> list[Any]:
    """For each direction and step, the matrices K and D of the coarser level. Then for each level what is active."""
    names, grids = "XYZ"[: mesh.directions], [lines(mesh, level) for level in range(mesh.levels)]
    text = [f"Definition {name} := {_direction([grid[n] for grid in grids])}." for n, name in enumerate(names)]
    point = "x y z"[: 2 * len(names) - 1]
    regions = _term(list(map(_boxes, Step.all_of(mesh))))
    text += [f"Definition Ω l {point} := boxes {regions} l {_term(point.split())}."]
    text += [f"Definition G := Grid X Y {mesh.levels - 1} (fun _ _ _ => 0%R)."]
    questions = [
        f"table (dim {name} {level + finer}) (dim {name} {level}) (fun r s => fraction ({matrix} {name} {level} r s))"
        for name in names
        for level in range(mesh.levels - 1)
        for matrix, finer in (("two_scale", 1), ("derivative", 0))
    ]
    for n in range(mesh.levels):
        count, region, free = ("1", "Ω", "true")
        if "Z" in names:
            count, region, free = f"(dim Z {n})", f"(under Z Ω {n} (odd t) t./2)", f"~~ essential Z {n} t"
        active = f"[&& {free}, ~~ essential X {n} r, ~~ essential Y {n} s & active G {region} {n} r s] : nat"
        questions.append(f"mkseq (fun t : nat => table (dim X {n}) (dim Y {n}) (fun r s => {active})) {count}")
    with coq.compiled([coq.FOLDER / "Statement.v"]) as built:
        text += ["Set Printing Depth 1000000.", *(f"Eval vm_compute in {question}." for question in questions)]
        printed = coq.ask(built, _PRELUDE + "\n".join(text))
    answers = re.findall(r"= (\[.*?\])\s+: seq", printed, re.S)
    return [ast.literal_eval(answer.replace("::", "").replace(";", ",")) for answer in answers]


def _matrices(mesh: Mesh, direction: int, level: int) -> list[dict[tuple[int, int], Fraction]]:
    """The package's K and D of one direction, with the splines numbered as they interlock."""
    coarse, fine = (mesh.only.grids[n][direction] for n in (level, level + 1))
    refine = {
        (2 * i + kind, 2 * j + kind): value
        for kind in (0, 1)
        for i, j, value in two_scale(coarse, fine, kind, np.arange(fine.count(kind))).entries()
    }
    whole = Complex(Mesh.from_dict(mesh.to_dict() | {"boundary": "natural"}), kind="tensor").level(level)
    counts = [knots.count(0) for knots in mesh.only.grids[level]]
    stride, before = int(np.prod(counts[:direction])), mesh.only.grids[level][:direction]
    start = sum(int(np.prod(counts)) // knots.count(0) * knots.count(1) for knots in before)
    rows = {start + stride * i: 2 * i + 1 for i in range(coarse.count(1))}  # the first of each other direction
    return [refine, {(rows[i], 2 * (j // stride)): value for i, j, value in whole.d(0).entries() if i in rows}]


def _active(mesh: Mesh) -> set[tuple[int, ...]]:
    """Each function as its level and its interlocking numbers in Z, X and Y. Polar ones fill the rings at the pole."""
    forms, found = Complex(mesh, "hb"), set[tuple[int, ...]]()
    for k in range(mesh.directions + 1):
        components = list(combinations(range(mesh.directions), k))
        for level, component, *index, pole in forms.functions(k).tolist():
            if pole < 0:
                r, s, t = [*(2 * i + (n in components[component]) for n, i in enumerate(index)), 0][:3]
                found.add((level, t, r, s))
            else:  # its component is 1 if it has dw
                t = 2 * index[2] + component if index[2:] else 0
                found.update(product([level], [t], range(2 * mesh.only.grids[level][0].count(0)), range(3)))
    return found


def compute_the_same(case: tuple[Mesh, Mesh]) -> bool:
    """The case is a mesh for Coq and one for the package."""
    answers, mesh = evaluated(case[0]), case[1]
    matrices = [
        {(r, s): Fraction((-1) ** sign * a, b) for r, row in enumerate(rows) for s, (sign, a, b) in enumerate(row) if a}
        for rows in answers[: -mesh.levels]
    ]
    steps = product(range(mesh.directions), range(mesh.levels - 1))
    active = {(n, *index) for n, table in enumerate(answers[-mesh.levels :]) for index in np.argwhere(table).tolist()}
    return matrices == [matrix for step in steps for matrix in _matrices(mesh, *step)] and active == _active(mesh)


_DISK = Mesh("disk", 2, [4, 3])
_POINTS: list[list[int | str]] = [[0, "1/6", "1/2", "2/3", 1], [0, "1/4", "1/2", 1]]
_SIDES = {"u1": "essential", "v0": "essential"}
_UNEVEN = Mesh("square", [3, 2], breakpoints=_POINTS, regularity=[[2, 1, 2, 0, 2], 1], boundary=_SIDES)
_MESHES = [
    _DISK.refine(supports=[[3, 2]]),
    _DISK.refine(boxes=[[0, 0, 4, 2]]).refine(boxes=[[6, 0, 9, 3]]),
    Mesh("disk", 3, [5, 4], boundary="essential").refine(boxes=[[0, 0, 5, 2], [3, 0, 7, 4]]),
    _UNEVEN.refine(boxes=[[1, 0, 4, 2]]),
    Mesh("square", [1, 4], 3).refine(cells=[[0, 0], [1, 1], [1, 2], [2, 2]], split=[3, 2]),
    Mesh("annulus", 3, [4, 3], regularity=1).refine(boxes=[[3, 1, 6, 3]]),
    Mesh("torus", 2, [5, 4]).refine(boxes=[[4, 3, 7, 6], [1, 1, 3, 2]]),
    Mesh("cylinder", 2, [3, 3, 4]).refine(boxes=[[0, 0, 0, 3, 2, 2], [1, 1, 2, 3, 3, 4]]),
    Mesh("solid-torus", 2, [3, 2, 4], boundary="essential").refine(boxes=[[0, 0, 3, 3, 2, 6]]),
    Mesh("cube", [2, 1, 3], 3, boundary="essential").refine(boxes=[[0, 1, 0, 2, 3, 2]]),
]

DEFINITIONS = Evidence(
    "definitions",
    "Coq evaluates the active functions, the two-scale matrices and the derivatives of `Statement.v`. They equal the "
    "package's, entry by entry.",
    compute_the_same,
    listed(
        Strength.SAMPLED,
        "plane and solid meshes of up to three levels and degrees 1 to 4, with uneven and repeated knots, seams, poles "
        "and essential sides",
        [(mesh, mesh) for mesh in _MESHES],
        1,
    ),
    {"one more cell split in the package": lambda: (_DISK.refine(cells=[[0, 2]]), _DISK.refine(boxes=[[0, 2, 2, 3]]))},
    needs_coq=True,
)
