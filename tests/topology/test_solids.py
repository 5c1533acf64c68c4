"""Three directions and conditions by side: verdicts, conditions, witnesses and repair."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Mesh, check, repair
from derham.topology import chain_graph, minimal_intersection, shortest_chain
from tests.conftest import assert_expected, cases, each_of, more_examples
from tests.literal import SOLIDS, Literal
from tests.strategies import specs
from tests.topology.test_repair import GOALS, assert_repairs, assert_witnessed, repairable

every_solid = pytest.mark.parametrize("topology", SOLIDS)


@each_of(cases("solids", "sides"))
def test_reference_cases(case):
    assert_expected(check(Mesh(**case["mesh"]), method="both"), case)


@every_solid
@more_examples(0.3)
@given(data=st.data())
def test_ranks_equal_the_literal_ones(topology, data):
    spec = data.draw(specs(topology, size=160, cells=2).filter(lambda spec: spec["refine"]))
    verdict, literal = check(Mesh(**spec), method="both"), Literal(spec)
    assert (verdict.dims, verdict.ranks) == (literal.dims(), literal.ranks())
    assert verdict.expected_betti == Literal(spec | {"refine": []}).betti()


@more_examples(2)
@given(specs(size=200, cells=4, sides=True))
def test_conditions_by_side_in_the_plane(spec):
    verdict, literal = check(Mesh(**spec), method="both"), Literal(spec)
    assert (verdict.dims, verdict.ranks) == (literal.dims(), literal.ranks())
    assert verdict.expected_betti == Literal(spec | {"refine": []}).betti()
    assert {(pair.level, pair.first, pair.offset) for pair in verdict.problematic_pairs} == literal.problematic_pairs()


@every_solid
@more_examples(0.3)
@given(data=st.data())
def test_conditions_repair_and_witnesses(topology, data):
    spec = data.draw(specs(topology, levels=2, size=5000, cells=6).filter(repairable))
    mesh, literal = Mesh(**spec), Literal(spec)
    verdict = check(mesh, method="both")
    assert set(verdict.uncovered_cells) == literal.uncovered_cells()
    assert {(pair.level, pair.first, pair.offset) for pair in verdict.problematic_pairs} == literal.problematic_pairs()
    for goal in GOALS:
        assert_repairs(mesh, goal)
    assert check(mesh.refine(strategy="macro")).exact
    assert_witnessed(mesh, "hb")


@each_of([case for case in cases("solids", "sides") if not case["expect"]["exact"]][::4])
def test_broken_reference_cases_have_witnesses_and_are_repaired(case):
    assert_witnessed(mesh := Mesh(**case["mesh"]), "thb")
    for goal in GOALS:
        assert_repairs(mesh, goal)


@more_examples(0.3)
@given(specs(SOLIDS, levels=3, size=2500, cells=2).filter(repairable), st.sampled_from(GOALS))
def test_grading_a_solid(spec, goal):
    assert max(derham.admissibility(assert_repairs(Mesh(**spec), goal, admissible=2)).hb) <= 2


STAIRS = [(1, 4, 1), (1, 5, 1), (2, 5, 1), (4, 2, 5), (4, 1, 5), (4, 1, 4), (5, 1, 4), (5, 1, 3)]


@pytest.mark.parametrize(
    ("mesh", "betti"),
    [
        (derham.load("wavy-axis"), (1, 2, 0, 0)),
        (Mesh("cube", 3, 10).refine(boxes=[[*at, *(n + 4 for n in at)] for at in STAIRS]), (1, 0, 1, 0)),
    ],
)
def test_the_plane_conditions_do_not_suffice_in_a_solid(mesh, betti):
    """The Euler characteristic of the literal dimensions shows the spurious class without any rank."""
    spec = mesh.to_dict() | {"topology": {"cube": "square x interval"}.get(mesh.topology, "disk x circle")}
    verdict, literal = check(mesh, method="both"), Literal(spec)
    assert not literal.problematic_pairs() | literal.uncovered_cells()
    assert sum((-1) ** k * (dim - b) for k, (dim, b) in enumerate(zip(literal.dims(), betti, strict=True))) == 0
    assert (verdict.betti, verdict.guaranteed, verdict.exact) == (betti, False, False)
    assert "paper" not in str(verdict)
    assert "BUG" not in str(verdict)
    assert_repairs(mesh, "guaranteed")


def test_only_the_natural_disk_credits_the_paper():
    for name, boundary, credited in [
        ("disk", "natural", True),
        ("disk", "essential", False),
        ("cylinder", "natural", False),
    ]:
        verdict = check(derham.load(name, boundary=boundary))
        assert ("paper" in str(verdict), "Cabanas" in (verdict.theorem or "")) == (credited, credited)


def test_chains_in_three_directions():
    mesh = Mesh("cube", 2, 10).refine(supports=[[3, 3, 3], [4, 5, 6]])
    assert minimal_intersection(mesh, 0, (3, 3, 3), (4, 5, 6))
    assert shortest_chain(mesh, 0, (3, 3, 3), (4, 5, 6)) is None
    assert len(shortest_chain(repair(mesh), 0, (3, 3, 3), (4, 5, 6))) == 7
    assert sorted(chain_graph(mesh, 0)) == [(3, 3, 3), (4, 5, 6)]
    # Along an edge the supports overlap in one direction only, which is too little.
    assert check(Mesh("cube", 2, 10).refine(supports=[[3, 3, 3], [4, 6, 6]])).guaranteed


def test_a_fault_twenty_levels_down_an_axis():
    """Keys pass 64 bits here. The last step leaves one cell, too small for a coarse 3-form."""
    steps = [{"boxes": [[0, 0, 0, 3, 2, 2]]}] * 20 + [{"cells": [[3, 2, 2]]}]
    mesh = Mesh("cylinder", 2, [8, 4, 4], refine=steps)
    verdict = check(mesh, method="both")
    assert (verdict.betti, [fault.level for fault in verdict.faults]) == ((1, 0, 0, 1), [20])
    assert check(repair(mesh, "exact"), method="cubical").exact
