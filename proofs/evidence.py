"""What a claim is, and how its evidence is run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

EVERY_MESH = "all degrees, knots and sizes"


class Strength(Enum):
    SOLVER = "z3"
    SYMBOLIC = "sympy"
    EXHAUSTIVE = "exhaustive"
    SAMPLED = "sampled"


@dataclass(frozen=True)
class Family:
    """The cases of a check. The quick run takes a few of them; the full run must find `count`, if that is pinned.

    A family with a `name` serves several checks, and the report states its scope once.
    """

    strength: Strength
    scope: str
    cases: Callable[[bool], Sequence[Any]]
    name: str = ""
    count: int | None = None

    def each(self, make: Callable[[Any], Any]) -> Family:
        return replace(self, cases=lambda quick: list(map(make, self.cases(quick))))


def listed(strength: Strength, scope: str, cases: Sequence[Any], quick: int = 2) -> tuple[Family]:
    return (Family(strength, scope, lambda is_quick: cases[:quick] if is_quick else cases),)


def paired(second: Any, *families: Family) -> tuple[Family, ...]:
    """Each case with a second argument, which the controls vary."""
    return tuple(family.each(lambda case: (case, second)) for family in families)


class Outcome(NamedTuple):
    family: Family
    cases: int
    faults: list[str]


@dataclass(frozen=True, eq=False)
class Evidence:
    """A test, the families it runs on, and its controls: wrong variants that the same test must reject."""

    name: str
    method: str
    test: Callable[[Any], bool]
    families: tuple[Family, ...]
    controls: Mapping[str, Callable[[], Any]]
    needs_coq: bool = False

    def run(self, quick: bool) -> Run:
        accepted = [name for name, wrong in self.controls.items() if self.test(wrong())]
        return Run([self._outcome(family, quick) for family in self.families], accepted)

    def _outcome(self, family: Family, quick: bool) -> Outcome:
        cases = family.cases(quick)
        faults = [f"it fails on `{case}`" for case in cases if not self.test(case)]
        if not cases or not (quick or family.count in (None, len(cases))):
            faults.insert(0, f"there are {len(cases)} cases where {family.count or 'some'} are due")
        return Outcome(family, len(cases), faults)


class Run(NamedTuple):
    outcomes: list[Outcome]
    accepted_controls: list[str]

    @property
    def passed(self) -> bool:
        return not self.accepted_controls and not any(outcome.faults for outcome in self.outcomes)


class Grade(Enum):
    COQ = "checked by Coq"
    STEPS = "written with checked steps"
    TESTED = "tested"


class Lemma(NamedTuple):
    """A section of the manual."""

    title: str
    page: str = "proofs.md"


@dataclass(frozen=True)
class Claim:
    """Either a `theorem` of Statement.v covers the statement, or `lemmas` derive it from the claims that it `uses`.

    The `steps` of those lemmas that a machine checks are evidence, or Coq's lemmas as in `Level.homotopy`. The `tests`
    and the files of the test `suite` are no part of a proof.
    """

    label: str
    statement: str
    lemmas: tuple[Lemma, ...] = ()
    steps: tuple[Evidence | str, ...] = ()
    uses: tuple[Claim, ...] = ()
    theorem: str = ""
    tests: tuple[Evidence, ...] = ()
    suite: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.grade is Grade.TESTED and not (self.tests or self.suite):
            raise ValueError(f"nothing checks {self.label}")

    @property
    def grade(self) -> Grade:
        """By what is checked of its own argument, and not of the claims that it uses."""
        return Grade.COQ if self.theorem else Grade.STEPS if self.steps else Grade.TESTED

    @property
    def needs_coq(self) -> bool:
        return bool(self.theorem) or any(isinstance(step, str) for step in self.steps)
