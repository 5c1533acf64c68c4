"""The conditions for solids, patches and collapsed sides: against their definition, and against the ranks."""

import warnings
from itertools import pairwise, product

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import derham
from derham import Mesh
from derham.topology.conditions._pinches import pinches
from studies.directed import PLANTS, search
from tests.conftest import more_examples
from tests.literal import PLANES, SOLIDS, Literal
from tests.strategies import collapsed_spec, glued_specs, pinched, random_blocks, random_spec, reoriented, specs

pytestmark = pytest.mark.filterwarnings("ignore:the patches make")
randoms = st.randoms(use_true_random=True)
HOOKS = [(1, 4, 1), (1, 5, 1), (2, 5, 1), (4, 2, 5), (4, 1, 5), (4, 1, 4), (5, 1, 4), (5, 1, 3)]


def repair(mesh):
    try:
        return derham.repair(mesh)
    except derham.InputError as error:
        assume("has no 0-form to refine" not in str(error))
        raise


def literal_pinches(spec):
    """(level, direction, the cells of the run, whether it is a lone ring), by trying every cross support."""
    literal, found = Literal(spec), set()
    for level, (coarse, fine) in enumerate(pairwise(literal.lines)):
        derivatives, supports = [], []
        for n, (old, new) in enumerate(zip(coarse, fine, strict=True)):

            def hull(line, kind, i, old=old):
                knots = line.local_knots(kind, i)
                ends = [x + turn for turn in range(int(knots[-1].ceil()) + 1) for x in old.points[:-1]]
                return range(sum(x <= knots[0] for x in ends) - 1, sum(x < knots[-1] for x in ends))

            low, high = (n == 1 and side in literal.poles for side in (0, 1))
            derivatives.append([[hull(line, 1, i) for i in range(low, line.count(1) - high)] for line in (old, new)])
            every = (hull(line, kind, i) for line in (old, new) for kind in (0, 1) for i in range(line.count(kind)))
            supports.append({frozenset(x % old.cells for x in cells) for cells in every})
        crosses = [
            (n, cross, False) for n in literal.directions for cross in product(*supports[:n], *supports[n + 1 :])
        ]
        for side in literal.poles if len(coarse) == 3 else ():
            rings = coarse[1].support(0, coarse[1].count(0) - 2 if side else 1)
            crosses.append((2, (range(coarse[0].cells), rings), True))
        for n, cross, ring in crosses:
            count = coarse[n].cells
            full = {x for x in range(count) if literal.split[level].issuperset(product(*cross[:n], [x], *cross[n:]))}
            for start in (x for x in full if (x - 1) % (count + (not coarse[n].periodic)) not in full):
                stop = next(x for x in range(start, 3 * count) if x % (count + (not coarse[n].periodic)) not in full)
                run = {x % count for x in range(start, stop)}
                holds = [
                    any(len(d) <= len(run) and {x % count for x in d} <= run for d in own) for own in derivatives[n]
                ]
                if holds == [False, True]:
                    found.add((level, n, frozenset(run), ring))
    return found


@more_examples(2)
@given(randoms)
def test_pinches_follow_their_definition(random):
    topology = random.choice(PLANES + SOLIDS)
    spec = random_spec(random, topology, size=4000, cells=5, varying=random.random() < 0.5)
    mesh, found = Mesh(**spec), set()
    for pinch in pinches(mesh):
        count = mesh.only.grids[pinch.level][pinch.direction].cells
        run = frozenset(x % count for x in range(*pinch.box[pinch.direction :: mesh.directions]))
        found.add((pinch.level, pinch.direction, run, pinch.place == "axis"))
    assert found == literal_pinches(spec)


@more_examples(4)
@given(specs(size=4000, cells=8, varying=True))
def test_in_the_plane_the_papers_conditions_leave_no_pinch(spec):
    assert not pinches(repaired := repair(Mesh(**spec)))
    assert derham.check(repaired).exact


def any_mesh(random):
    kind = random.choice(["solid", "collapsed", "glued", "pinched"])
    if kind in ("glued", "pinched"):
        spec = random_blocks(random, directions := random.choice([2, 3]), cells=7 - directions)
        spec = pinched(random, spec) if kind == "pinched" else spec
        return spec | {"patches": [reoriented(random, patch) for patch in spec["patches"]]}
    options = {"size": 3000, "cells": 5, "varying": random.random() < 0.5}
    if kind == "collapsed":
        return collapsed_spec(
            random, random.choice(["square", "annulus", "square x interval", "annulus x interval"]), **options
        )
    return random_spec(random, random.choice(SOLIDS), **options)


@more_examples(2)
@given(randoms)
def test_guaranteed_meshes_have_no_fault_and_repair_makes_them(random):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        mesh = Mesh(**any_mesh(random))
    repaired = repair(mesh)
    verdict, after = (derham.check(own, method="both") for own in (mesh, repaired))
    assert verdict.pinches or not verdict.faults
    assert after.guaranteed
    assert after.exact
    assert (repaired is mesh) == verdict.guaranteed


@given(glued_specs(2, cells=5), randoms)
def test_turning_the_patches_moves_no_pinch(spec, random):
    turned = spec | {"patches": [reoriented(random, patch) for patch in spec["patches"]]}
    one, other = (sorted((p.level, p.place) for p in pinches(Mesh(**own))) for own in (spec, turned))
    assert one == other


def test_the_wavy_ring_has_a_lone_ring():
    verdict = derham.check(mesh := derham.load("wavy-axis"))
    assert list(verdict.conditions.values()) == [True, True, True, False]
    assert (verdict.exact, verdict.guaranteed) == (False, False)
    assert [(pinch.box, pinch.direction, pinch.place) for pinch in verdict.pinches] == [((0, 0, 3, 8, 2, 4), 2, "axis")]
    assert "1 lone ring" in str(verdict)
    assert derham.check(derham.repair(mesh)).guaranteed


def test_the_hooks_are_pinched():
    mesh = Mesh("cube", 3, 10).refine(boxes=[[i, j, k, i + 4, j + 4, k + 4] for i, j, k in HOOKS])
    verdict = derham.check(mesh)
    assert list(verdict.conditions.values()) == [True, True, False, None]
    assert (verdict.betti, verdict.guaranteed) == ((1, 0, 1, 0), False)
    assert derham.check(derham.repair(mesh)).guaranteed


def test_two_regions_that_meet_across_an_interface_in_one_cell():
    """Each is a support in its own patch. At degree 2 one cell holds a fine derivative spline, and no coarse one."""
    sides = [([[0, 0], [1, 0], [0, 1], [1, 1]], [3, 1, 6, 4]), ([[1, 1], [1, 0], [2, 1], [2, 0]], [0, 0, 3, 3])]
    patches = [{"geometry": {"corners": corners}, "refine": [{"boxes": [box]}]} for corners, box in sides]
    verdict = derham.check(mesh := Mesh("square", 2, 6, patches=patches))
    assert verdict.to_dict()["pinches"] == [
        {"level": 0, "patch": 0, "box": [5, 3, 6, 4], "direction": 1, "place": "interface"}
    ]
    assert (verdict.betti, list(verdict.conditions.values())) == ((1, 1, 0), [None, None, False, None])
    assert derham.repair(mesh).split_count == mesh.split_count + 1


@pytest.mark.parametrize(
    ("plant", "broken"),
    [("cube, degree 3, 2 x 2 x 2 cells", "no_pinch"), ("solid torus, degree 2, a ring of one layer", "no_lone_ring")],
)
def test_a_directed_search_finds_both_kinds_that_the_papers_conditions_let_through(plant, broken):
    _, verdict = search(PLANTS[plant])
    assert [name for name, holds in verdict.conditions.items() if holds is False] == [broken]
    assert not verdict.exact
