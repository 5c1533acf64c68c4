import re
from contextlib import nullcontext

import numpy as np
import pytest
import sympy

from derham import Complex, Mesh, symbolic
from proofs import coq
from proofs.claims import CLAIMS
from proofs.evidence import Evidence, Family, Grade, Outcome, Run, Strength
from proofs.report import LEMMAS, STEPS, TESTS, Results, page
from tests.conftest import ROOT

NUMBERED = {
    "Theorem": "2.1 2.2 3.1 3.2 4.1 4.2 5.1",
    "Lemma": "3.1 3.2 4.1 4.2 5.1",
    "Proposition": "4.1 4.2 5.1 5.2 5.3 5.4",
    "Corollary": "4.1 5.1 5.2",
}


@pytest.fixture(scope="session")
def with_coq():
    if reason := coq.missing():
        pytest.skip(reason)


@pytest.mark.parametrize("evidence", STEPS + TESTS, ids=lambda evidence: evidence.name)
def test_the_evidence_holds_and_its_controls_are_rejected(evidence, request):
    if evidence.needs_coq:
        request.getfixturevalue("with_coq")
    run = evidence.run(quick=True)
    assert evidence.controls
    assert run.passed, run


def claim_rows(report):
    return re.search(r"^\| Claim .*\n.*\n((?:\|.*\n)*)", report, re.M)[1].splitlines()


def test_the_report_is_that_of_a_full_run_in_which_all_holds():
    def outcome(family):
        return Outcome(family, family.count or len(family.cases(False)), [])

    runs = {evidence: Run(list(map(outcome, evidence.families)), []) for evidence in STEPS + TESTS}
    report = (ROOT / "reports/proofs.md").read_text(encoding="utf-8")
    assert report == page(Results(runs))
    assert all(re.search(rf"^\| {kind} {n}\b", report, re.M) for kind, all_ in NUMBERED.items() for n in all_.split())
    assert max(map(len, claim_rows(report))) <= 120


def test_the_manual_has_each_argument_and_marks_its_checked_steps():
    def section(lemma):
        text = (ROOT / "docs" / lemma.page).read_text(encoding="utf-8")
        return re.search(rf"^#+ {lemma.title}\n(.*?)(?=^#|\Z)", text, re.M | re.S)[1]

    def marks(text):
        return {name for _, name in re.findall(r"\*\((Coq|z3|sympy): ([^)]*)\)\*", text)}

    assert marks((ROOT / "docs/proofs.md").read_text(encoding="utf-8")) <= {*LEMMAS, *(step.name for step in STEPS)}
    for claim in CLAIMS:
        steps = {getattr(step, "name", step) for step in claim.steps} - {f"Main.{name}" for name in coq.THEOREMS}
        assert all(steps <= marks(text) for text in map(section, claim.lemmas)), claim.label
        assert not {lemma for used in claim.uses for lemma in used.lemmas} & set(claim.lemmas)
        assert all((ROOT / file).is_file() for file in claim.suite)


def test_each_statement_of_coq_has_a_row_and_they_fit_in_one_file():
    text = (coq.FOLDER / "Statement.v").read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 150
    assert "Derham" not in text
    assert set(re.findall(r"Definition (\w+_theorem|examples)", text)) == set(coq.THEOREMS.values())
    assert {claim.theorem for claim in CLAIMS if claim.grade is Grade.COQ} == set(coq.THEOREMS.values())
    for file, name in (lemma.split(".") for lemma in LEMMAS):
        assert re.search(rf"^(Lemma|Theorem) {name} ", (coq.FOLDER / f"{file}.v").read_text(encoding="utf-8"), re.M)


def test_a_family_of_the_wrong_size_fails_the_claims_that_it_tests():
    family = Family(Strength.EXHAUSTIVE, "two numbers", lambda quick: [1, 2], count=3)
    failed = Evidence("positive", "", lambda n: n > 0, (family,), {"zero": lambda: 0}).run(quick=False)
    assert failed.outcomes[0].faults == ["there are 2 cases where 3 are due"]
    report = page(Results({test: failed if test.name == "disk ranks" else Run([], []) for test in STEPS + TESTS}))
    assert "| Theorem 5.1, at fixed degrees | **FAILED** |" in report
    assert "| Theorem 2.1 | tested |" in report


def test_without_coq_nothing_is_called_checked_by_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    report = page(Results({}, unchecked=coq.missing()))
    assert "Coq is not installed, so the Coq proofs are NOT checked" in report
    assert {row.split(" | ")[1] for row in claim_rows(report) if "`" in row} == {"**not checked**"}
    assert "| Theorem 5.1, at fixed degrees | **FAILED** |" in page(Results({}, rejected="Main.v"))


@pytest.mark.usefixtures("with_coq")
@pytest.mark.parametrize(
    ("main", "fault"),
    [
        ("Theorem holds : claim. Proof. exact I. Qed.", None),
        ("Theorem holds : claim. Proof. Qed.", "incomplete proof"),
        ("Theorem holds : claim. Admitted.", "has `Admitted`"),
        ("Hypothesis given : claim. Definition holds := given.", "something is assumed"),
        ("Theorem holds : 0 = 0. Proof. reflexivity. Qed.", "expected to have type"),
    ],
)
def test_only_a_whole_proof_of_the_statement_passes(tmp_path, main, fault):
    (tmp_path / "Statement.v").write_text("Definition claim := True.\n")
    (tmp_path / "Main.v").write_text(f"From Derham Require Import Statement.\n{main}\n")
    with pytest.raises(coq.Rejected, match=fault) if fault else nullcontext():
        coq.verify((), tmp_path, {"holds": "claim"})


@pytest.mark.parametrize("k", [0, 1, 2])
def test_the_printed_matrices_span_the_packages_spaces(k):
    """With the paper's cosines, against the default geometry's doubles."""
    level = Complex(Mesh("disk", 2, [5, 2])).level(0)
    printed = symbolic.polar_extraction(k, 5, 4) * symbolic.intermediate_extraction(k, 5, 4)
    both = np.vstack([np.array(printed.evalf(), dtype=float), level.extraction(k).to_scipy().toarray()])
    assert (
        np.linalg.matrix_rank(both[: level.dims[k]])
        == np.linalg.matrix_rank(both, tol=1e-13)
        == level.dims[k]
        == len(both) / 2
    )
    assert (
        symbolic.intermediate_extraction(k, 5, 4)
        == Complex(Mesh("disk", 2, [5, 2]), kind="intermediate").level(0).extraction(k).to_sympy()
    )


def test_symbols_print_as_latex():
    text = sympy.latex(symbolic.polar_extraction(0, 3, 3, symbolic.symbolic_ring(3))[1, 1])
    assert text == r"\frac{1}{3} - \frac{x_{1}}{6 R} + \frac{\sqrt{3} y_{1}}{6 R}"
