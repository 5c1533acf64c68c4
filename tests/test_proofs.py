import numpy as np
import pytest
import sympy

from derham import Complex, Mesh, symbolic
from proofs.report import CLAIMS, decide
from tests.conftest import ROOT

NUMBERED = {
    "Theorem": "2.1 2.2 3.1 3.2 4.1 4.2 5.1",
    "Lemma": "3.1 3.2 4.1 4.2 5.1",
    "Proposition": "4.1 4.2 5.1 5.2 5.3 5.4",
    "Corollary": "4.1 5.1 5.2",
}


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.label)
def test_each_claim_holds_and_its_control_is_rejected(claim):
    result = decide(claim, quick=True)
    assert result.passed, result.runs


def test_every_numbered_claim_has_a_row_in_the_report():
    report = (ROOT / "reports/proofs.md").read_text()
    assert all(f"| {kind} {number} " in report for kind, numbers in NUMBERED.items() for number in numbers.split())
    assert all(
        claim.statement in report and evidence.method in report for claim in CLAIMS for evidence in claim.evidence
    )
    assert "FAIL" not in report
    assert "NOT REJECTED" not in report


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
