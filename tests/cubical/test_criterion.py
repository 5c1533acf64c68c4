"""The cubical method against ranks, and what it says of a fault."""

import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, Mesh, check, cohomology
from derham.cubical._collapse import essential_cells
from derham.splines import Knots
from tests.conftest import assert_expected, every_case, more_examples
from tests.literal import PLANES, SOLIDS, Literal
from tests.strategies import glued_specs, specs
from tests.topology.test_repair import split

pytestmark = pytest.mark.filterwarnings("ignore:the patches make")


@every_case
def test_reference_cases(case):
    found = check(Mesh(**case["mesh"]), method="cubical")
    assert_expected(found, case)
    assert found.method == "cubical"


@more_examples(6)
@given(
    st.one_of(
        specs(PLANES, size=2500, cells=8, sides=True), specs(SOLIDS, size=4000, cells=4), glued_specs(2), glued_specs(3)
    )
)
def test_shapes_give_what_ranks_give(spec):
    mesh = Mesh(**spec)
    verdict, ranked = check(mesh, method="cubical"), cohomology(Complex(mesh))
    assert (verdict.dims, verdict.ranks, verdict.betti) == (ranked.dims, ranked.ranks, ranked.betti)
    if verdict.method == "cubical":
        excess = np.subtract(verdict.betti, verdict.expected_betti).tolist()
        assert [sum(fault.k == k for fault in verdict.faults) for k in range(len(excess))] == excess


ROOMS, CHANNEL = [[2, 4, 8, 10], [32, 4, 38, 10]], [8, 6, 32, 8]


@pytest.mark.parametrize(
    ("rooms", "betti", "cause"),
    [(0, (1, 0, 1), "island is too small"), (1, (1, 0, 0), None), (2, (1, 1, 0), "channel is too narrow")],
)
def test_a_channel_with_rooms_at_its_ends(rooms, betti, cause):
    mesh = Mesh("square", 3, [40, 14]).refine(boxes=[CHANNEL, *ROOMS[:rooms]])
    verdict = check(mesh, method="cubical")
    assert (verdict.betti, len(verdict.faults)) == (betti, int(bool(cause)))
    for fault in verdict.faults:
        assert cause in fault.cause
        assert all(fault.box[n] < CHANNEL[n + 2] and CHANNEL[n] < fault.box[n + 2] for n in (0, 1))
    assert len(split(derham.repair(mesh, "exact")) - split(mesh)) <= (24 + 6 if rooms else 3) * bool(cause)


def test_levels_can_cancel_and_then_ranks_decide(cli):
    """An island behind a channel that is too narrow for the first level, and wide enough for the second."""
    mesh = derham.load("levels-cancel")
    first = mesh.to_dict() | {"refine": mesh.to_dict()["refine"][:1]}
    assert sum((-1) ** k * n for k, n in enumerate(Literal(first).dims())) == 2
    assert sum((-1) ** k * n for k, n in enumerate(Literal(mesh.to_dict()).dims())) == 1
    run = cli("check", "levels-cancel", "--method", "cubical", "--json")
    [record] = run.records
    assert (record["betti"], record["method"], "so ranks did" in run.err) == ([1, 0, 0], "ranks", True)
    assert [(fault["level"], fault["k"]) for fault in record["faults"]] == [(0, 2), (1, 1)]
    assert derham.repair(mesh, "exact") is mesh


def test_shapes_use_no_spline_coefficient_and_no_rank_of_the_mesh(monkeypatch):
    mesh = derham.load("l-shape-broken")
    expected = check(mesh)
    for name in (
        "complexes._hierarchy.Hierarchy.select",
        "complexes.levels._matrices.TwoScales",
        "algebra._rank._reduce",
        "domain._lattice.map_lines",
    ):
        monkeypatch.setattr(f"derham.{name}", None)
    assert check(mesh, method="cubical").betti == expected.betti


def test_a_disagreement_is_loud(cli, monkeypatch):
    inside = Knots.inside
    monkeypatch.setattr(Knots, "inside", lambda knots, kind, start, stop: inside(knots, kind, start + 1, stop))
    run = cli("check", "seam-square", "--method", "both")
    assert (run.status, run.out, "THE METHODS DISAGREE" in run.err) == (70, "", True)


def test_an_exact_mesh_without_a_guarantee_is_explained(cli):
    assert "It is exact because" in cli("check", "exact-without-chain", "--method", "cubical").out
    assert re.search(r"island is too small in the box \[9, 1, 9, 12, 4, 12\]", cli("check", "cube-broken").out)


def test_torsion_is_not_a_class():
    """The projective plane as one vertex, one edge and one face, and then a torus."""
    assert essential_cells(3, *np.array([[1, 0, 1], [1, 0, -1], [2, 1, 1], [2, 1, 1]]).T).tolist() == [0]
    torus = [[upper, lower, sign] for (upper, lower), sign in product([(1, 0), (2, 0), (3, 1), (3, 2)], (1, -1))]
    assert essential_cells(4, *np.array(torus).T).tolist() == [0, 1, 2, 3]


@more_examples(2)
@given(
    st.one_of(specs(size=2500, cells=8), specs(SOLIDS, size=3000, cells=4), glued_specs(2)),
    st.randoms(use_true_random=True),
)
def test_coarsening_keeps_exactness_and_splits_nothing(spec, random):
    mesh = derham.repair(Mesh(**spec), "exact")
    coarser = derham.coarsen(mesh, lambda u, *_: np.array([random.random() < 0.5 for _ in u]))
    assert check(coarser).exact
    assert split(coarser) <= split(mesh)


def test_coarsening_keeps_only_what_a_neck_needs():
    mesh = Mesh("square", 3, [20, 8]).refine(boxes=[[0, 0, 20, 8]])

    def beside_the_channel(u, v):
        return abs(u - 0.5) < 0.1 and abs(v - 0.5) > 0.13

    kept = derham.coarsen(mesh, beside_the_channel)
    bare = Mesh("square", 3, [20, 8]).refine(where=lambda u, v: not beside_the_channel(u, v))
    assert (check(bare).betti, check(kept).betti) == ((1, 1, 0), (1, 0, 0))
    assert len(split(kept) - split(bare)) == 4  # one more row of the channel


def test_a_fault_elsewhere_does_not_stop_a_coarsening():
    mesh = Mesh("square", 3, [20, 8]).refine(boxes=[[0, 0, 8, 8], [14, 3, 16, 5]])
    assert derham.coarsen(mesh, lambda u, v: u < 0.5) == Mesh("square", 3, [20, 8]).refine(boxes=[[14, 3, 16, 5]])
