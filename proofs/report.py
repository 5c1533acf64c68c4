"""Run all the evidence and write the outcome as Markdown."""

import sys
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from derham.report import markdown_table
from proofs import coq
from proofs.claims import CLAIMS
from proofs.evidence import Claim, Evidence, Outcome, Run, Strength

STEPS = list(dict.fromkeys(step for claim in CLAIMS for step in claim.steps if isinstance(step, Evidence)))
LEMMAS = list(dict.fromkeys(step for claim in CLAIMS for step in claim.steps if isinstance(step, str)))
TESTS = list(dict.fromkeys(test for claim in CLAIMS for test in claim.tests))

_PAGE = """# The paper's claims, and how far each is proved

The paper is Cabanas, Toshniwal and Vazquez, *Adaptively-refinable polar-spline discrete differential forms:
hierarchical construction, exactness, and applications*. `python -m proofs` writes this page. There are three grades:

- **Checked by Coq.** Its kernel accepts the whole proof, with no axiom, for any size, depth, nested knots and degrees.
  The degrees must be the same on all cells and levels. [Statement.v](../proofs/coq/Statement.v) has the exact statements.
- **Written with checked steps.** The proof is a written argument. Coq, z3 or sympy checks the step named, and no more.
  Coq's steps too are at one degree, apart from those of `Algebra`.
- **Tested.** A machine has only tried examples. Where the row names an argument, that is a written proof which no
  machine checks.

{coq}

A row names only its own argument, which is a section of [the proofs](../docs/proofs.md) or [the conditions](../docs/conditions.md),
and the rows that it rests on. Assumption 3 is read [as amended](../docs/paper.md#5-chains-round-the-seam) throughout.

{claims}
## Statements

They are in our words, and hold in the [setting](../docs/proofs.md#setting) of their argument. Points 1 to 6 are the
[amendments](../docs/paper.md). The tests are no part of a proof: they tie the package to the claim.

{statements}
## Steps for z3 and sympy

Each has controls: wrong variants that the same code must reject. For z3, a step holds if its negation is unsatisfiable,
and a control must come out satisfiable.

{steps}
## Tests of the package

Ranks are over the rationals. A literal predicate, which shares no code with `derham.check`, decides which meshes meet
the assumptions.

{tests}
## Families of meshes

The run fails if a family does not have the size stated here.

{families}"""


class Results(NamedTuple):
    """`runs` lacks what needs Coq if that is missing. `unchecked` says why Coq did not compile the proofs, if so."""

    runs: Mapping[Evidence, Run]
    unchecked: str | None = None
    rejected: str | None = None

    @property
    def passed(self) -> bool:
        return not self.rejected and all(run.passed for run in self.runs.values())

    @property
    def of_coq(self) -> str:
        if self.unchecked:
            return f"**{self.unchecked}, so the Coq proofs are NOT checked.**"
        if self.rejected:
            return f"**FAILED** in Coq: `{self.rejected}`"
        return "Coq compiled all files. Nothing is admitted, and `Print Assumptions` is empty for each theorem and step below."


def _log(name: str, start: float, verdict: str) -> None:
    print(f"{name} ({time.perf_counter() - start:.1f} s): {verdict}", file=sys.stderr, flush=True)


def _compile(unchecked: str | None) -> Results:
    start, results = time.perf_counter(), Results({}, unchecked)
    try:
        if not unchecked:
            coq.verify(LEMMAS)
    except coq.Rejected as error:
        results = Results({}, rejected=str(error))
    _log("Coq", start, results.of_coq.replace("**", ""))
    return results


def _run(evidence: Evidence, quick: bool) -> Run:
    start, run = time.perf_counter(), evidence.run(quick)
    faults = [outcome.faults[0] for outcome in run.outcomes if outcome.faults]
    faults += [f"it accepts the control: {name}" for name in run.accepted_controls]
    _log(evidence.name, start, "holds" if run.passed else f"FAILED: {'; '.join(faults)}")
    return run


def decide(quick: bool) -> Results:
    """Coq works in processes of its own, beside the other evidence."""
    missing = coq.missing()
    with ThreadPoolExecutor(1) as beside:
        compiled = beside.submit(_compile, missing or ("This run is quick" if quick else None))
        later = {test: beside.submit(_run, test, quick) for test in TESTS if test.needs_coq and not missing}
        runs = {evidence: _run(evidence, quick) for evidence in STEPS + TESTS if not evidence.needs_coq}
    return compiled.result()._replace(runs=runs | {test: run.result() for test, run in later.items()})


def _grade(claim: Claim, results: Results) -> str:
    runs = [run for evidence, run in results.runs.items() if evidence in (*claim.steps, *claim.tests)]
    if (claim.needs_coq and results.rejected) or not all(run.passed for run in runs):
        return "**FAILED**"
    return "**not checked**" if claim.needs_coq and results.unchecked else claim.grade.value


def _row(claim: Claim, results: Results) -> list[str]:
    rests = [f"*{lemma.title}*" for lemma in claim.lemmas] + [used.label for used in claim.uses]
    checked = [
        f"`{step}`" if isinstance(step, str) else f"{step.families[0].strength.value}: {step.name}"
        for step in claim.steps
    ]
    return [
        claim.label,
        _grade(claim, results),
        "; ".join(rests),
        f"`{claim.theorem}`" if claim.theorem else ", ".join(checked),
    ]


def _statement(claim: Claim) -> str:
    tests = ", ".join([*(test.name for test in claim.tests), *(f"`{file}`" for file in claim.suite)])
    return f"- **{claim.label}.** {claim.statement}{f' *Tests: {tests}.*' if tests else ''}\n"


def _cases(outcome: Outcome) -> str:
    family = outcome.family
    count = f"{outcome.cases:,} case{'s' * (outcome.cases != 1)}"
    found = family.name or f"{family.scope} ({family.strength.value}, {count})"
    return found + "".join(f" **FAILED**: {fault}" for fault in outcome.faults[:1])


def _evidence(listing: list[Evidence], runs: Mapping[Evidence, Run]) -> str:
    def outcome(evidence: Evidence) -> list[str]:
        if evidence not in runs:
            return ["**not run**", ""]
        rejected = "satisfiable" if evidence.families[0].strength is Strength.SOLVER else "rejected"
        accepted = runs[evidence].accepted_controls
        controls = (f"{name}: {'**FAILED**' if name in accepted else rejected}" for name in evidence.controls)
        return ["; ".join(map(_cases, runs[evidence].outcomes)), "; ".join(controls)]

    rows = [[evidence.name, evidence.method, *outcome(evidence)] for evidence in listing]
    return markdown_table(["Name", "What holds", "Scope", "Controls"], rows)


def page(results: Results) -> str:
    runs = results.runs
    named = {outcome.family.name: outcome for run in runs.values() for outcome in run.outcomes if outcome.family.name}
    families = [
        [name, family.strength.value, f"{cases:,}", family.scope] for name, (family, cases, _) in sorted(named.items())
    ]
    return _PAGE.format(
        coq=results.of_coq,
        claims=markdown_table(["Claim", "Grade", "Rests on", "Checked"], [_row(claim, results) for claim in CLAIMS]),
        statements="".join(map(_statement, CLAIMS)),
        steps=_evidence(STEPS, runs),
        tests=_evidence(TESTS, runs),
        families=markdown_table(["Family", "Kind", "Meshes", "Scope"], families),
    )
