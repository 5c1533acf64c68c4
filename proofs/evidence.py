"""What a claim is, and how its evidence is run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple


class Strength(Enum):
    SYMBOLIC = "proved symbolically"
    EXHAUSTIVE = "checked exhaustively"
    SAMPLED = "sampled"


class Family(NamedTuple):
    """The cases on which a claim is tested. The quick run takes a few of them."""

    strength: Strength
    scope: str
    cases: Callable[[bool], Sequence[Any]]


class Outcome(NamedTuple):
    family: Family
    cases: int
    failures: list[Any]


@dataclass(frozen=True)
class Evidence:
    """A test, the families it runs on, and a wrong variant that the same test must reject."""

    method: str
    test: Callable[[Any], bool]
    families: tuple[Family, ...]
    control: str
    wrong_case: Callable[[], Any]

    def run(self, quick: bool) -> tuple[list[Outcome], bool]:
        """The outcome on each family, and whether the control was rejected."""
        outcomes = []
        for family in self.families:
            cases = family.cases(quick)
            outcomes.append(Outcome(family, len(cases), [case for case in cases if not self.test(case)]))
        return outcomes, not self.test(self.wrong_case())


@dataclass(frozen=True)
class Claim:
    """`correction` says how the printed text fails, if it does. The statement is then the corrected one."""

    label: str
    statement: str
    evidence: tuple[Evidence, ...]
    correction: str = ""
