"""The verdict on a mesh, as data and in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from derham.base import Shown
from derham.cubical import Fault
from derham.domain import Layout
from derham.topology._cohomology import Cohomology
from derham.topology.conditions import RING, Pinch, ProblematicPair

PAPER = "Cabanas, Toshniwal and Vazquez, Theorem 5.1"


@dataclass(frozen=True, eq=False)
class Conditions(Mapping[str, bool | None]):
    """The sufficient conditions, as attributes or by name. The first two are the paper's. None: it does not apply."""

    union_of_supports: bool | None
    shortest_chains: bool | None
    no_pinch: bool | None = None
    no_lone_ring: bool | None = None

    def __getitem__(self, name: str) -> bool | None:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


@dataclass(frozen=True)
class Verdict(Cohomology, Shown):
    """Whether a mesh is `exact`, whether it is `guaranteed` by meeting all conditions that apply, and where it fails.

    `uncovered_cells` holds the level and the indices of each split cell under no deactivated 0-form. `theorem` names
    the result by which the conditions imply exactness here, if there is one.
    """

    expected_betti: tuple[int, ...]
    exact: bool
    guaranteed: bool
    conditions: Conditions
    problematic_pairs: tuple[ProblematicPair, ...] = field(repr=False)
    uncovered_cells: tuple[tuple[int, ...], ...] = field(repr=False)
    theorem: str | None = field(default=None, repr=False)
    method: str = field(default="ranks", repr=False)
    faults: tuple[Fault, ...] = field(default=(), repr=False)
    pinches: tuple[Pinch, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The verdict as `derham check --json` prints it."""

        def plain(record: object) -> dict[str, Any]:
            return {key: list(value) if isinstance(value, tuple) else value for key, value in vars(record).items()}

        return plain(self) | {
            "conditions": dict(self.conditions),
            "problematic_pairs": list(map(plain, self.problematic_pairs)),
            "uncovered_cells": [{"level": level, "cell": cell} for level, *cell in self.uncovered_cells],
            "faults": list(map(plain, self.faults)),
            "pinches": list(map(plain, self.pinches)),
        }

    def __str__(self) -> str:
        """One sentence."""
        excess = [found - expected for found, expected in zip(self.betti, self.expected_betti, strict=True)]
        spurious = " and ".join(counted(n, f"spurious harmonic {k}-form") for k, n in enumerate(excess) if n)
        start = "Exact" if self.exact else f"Not exact, with {spurious}"
        if not self.theorem:
            return f"{start}; no sufficient conditions are known for such a space."
        if not self.guaranteed:
            cells, pairs = len(self.uncovered_cells), len(self.problematic_pairs)
            failures = [f"{counted(cells, 'refined cell')} under no refined support"] * bool(cells)
            failures += [f"{counted(pairs, 'pair')} of supports without a shortest chain"] * bool(pairs)
            rings = sum(pinch.place == RING for pinch in self.pinches)
            failures += [f"{counted(len(self.pinches) - rings, 'place')} pinched too narrow"] * (
                len(self.pinches) > rings
            )
            failures += [f"{counted(rings, 'lone ring')} round an axis"] * bool(rings)
            listed = " and ".join(failures)
            return f"{start}, {'though' if self.exact else 'and'} not guaranteed: it has {listed}."
        whose = "the paper's" if self.theorem == PAPER else "the"
        if self.exact:
            return f"Exact, and guaranteed: {whose} sufficient conditions hold."
        return f"COUNTEREXAMPLE OR BUG: {whose} conditions hold, yet it is not exact ({spurious}); please report it."


def describe_fault(mesh: Layout, fault: Fault) -> str:
    patch = f" of patch {fault.patch}" * (len(mesh.patches) > 1)
    return (
        f"level {fault.level}: {fault.cause} in the box {list(fault.box)}{patch}, which makes a spurious {fault.k}-form"
    )


def pinch_cause(pinch: Pinch) -> str:
    what = {
        "patch": "the refined region is",
        "interface": "what is refined on all sides of an interface is",
        RING: "a lone ring: what is refined all round an axis is",
    }
    return (
        f"{what[pinch.place]} too narrow in {'uvw'[pinch.direction]} for the coarse splines, but not for the fine ones"
    )


def describe_pinch(mesh: Layout, pinch: Pinch) -> str:
    patch = f" of patch {pinch.patch}" * (len(mesh.patches) > 1)
    return f"level {pinch.level}, box {list(pinch.box)}{patch}: {pinch_cause(pinch)}"


def why_exact(mesh: Layout, verdict: Verdict) -> str:
    """Why a mesh without a guarantee is exact, given a verdict that looked at shapes."""
    if not verdict.exact or verdict.guaranteed:
        return ""
    if not mesh.split_count:
        return "It is exact because nothing is refined."
    if verdict.faults:
        return "It is exact because finer levels make up for the faults of coarser ones."
    return (
        "It is exact because every refined region has the same shape for the coarse splines as for the fine ones: "
        "no island is too small for them, and no channel too narrow."
    ) * (verdict.method != "ranks")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
