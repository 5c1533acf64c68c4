from itertools import pairwise
from random import Random

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, InputError, Mesh, check, cohomology
from derham.topology import _check, chain_graph, minimal_intersection, shortest_chain
from derham.topology._cohomology import from_ranks
from tests.conftest import assert_expected, every_case, more_examples
from tests.literal import Literal
from tests.strategies import TOPOLOGIES, random_spec, specs


@every_case
def test_reference_cases(case):
    assert_expected(check(Mesh(**case["mesh"])), case)


def test_the_seam_makes_the_difference():
    square, disk = check(derham.load("seam-square")), check(derham.load("seam-square", topology="disk"))
    assert (square.exact, square.guaranteed, disk.betti, disk.euler) == (True, True, (1, 1, 0), 0)
    [pair] = disk.problematic_pairs
    assert (pair.level, pair.first, pair.second, pair.offset) == (0, (0, 5), (12, 7), (-4, 2))
    assert (pair.overlap, pair.crosses_seam, pair.dead_end) == ((0, 4, 0, 6), True, (0, 5))


@pytest.mark.parametrize("topology", TOPOLOGIES)
@given(data=st.data())
def test_ranks_equal_the_literal_ones(topology, data):
    spec = data.draw(specs(topology, cells=4))
    verdict, literal = check(Mesh(**spec)), Literal(spec)
    assert (verdict.dims, verdict.ranks) == (literal.dims(), literal.ranks())


@pytest.mark.parametrize("kind", ["intermediate", "vanishing", "tensor"])
@given(data=st.data())
def test_the_other_complexes_equal_the_literal_ones(kind, data):
    spec = data.draw(specs(data.draw(st.sampled_from(["disk", "sphere"])), size=200, cells=4))
    found, literal = cohomology(Complex(Mesh(**spec), kind=kind)), Literal(spec, kind)
    assert (found.dims, found.ranks) == (literal.dims(), literal.ranks())


@pytest.mark.parametrize("topology", TOPOLOGIES)
@more_examples(2)
@given(data=st.data())
def test_conditions_equal_the_literal_ones_and_imply_exactness(topology, data):
    spec = data.draw(specs(topology, size=3000, cells=8))
    verdict, literal = check(Mesh(**spec)), Literal(spec)
    assert set(verdict.uncovered_cells) == literal.uncovered_cells()
    assert {(pair.level, pair.first, pair.offset) for pair in verdict.problematic_pairs} == literal.problematic_pairs()
    assert verdict.guaranteed == (not verdict.uncovered_cells and not verdict.problematic_pairs)
    assert verdict.exact or not verdict.guaranteed


@more_examples(2)
@given(specs(size=1500))
def test_either_basis_gives_the_same_ranks(spec):
    mesh = Mesh(**spec)
    for basis in ("hb", "thb"):
        forms = Complex(mesh, basis)
        assert cohomology([forms.d(0), forms.d(1)]).ranks == check(mesh).ranks


def turned(spec, steps):
    """The mesh with its seam moved forward by some level-0 cells."""
    from fractions import Fraction

    lines = [[Fraction(str(x)) for x in level[0].points] for level in Literal(spec).lines]
    seam = lines[0][steps]
    moved = [[*sorted((x - seam) % 1 for x in points[:-1]), 1] for points in lines]
    regularity = spec["regularity"][0]
    if isinstance(regularity, list):
        regularity = regularity[steps:-1] + regularity[: steps + 1]
    refine = [
        {
            "cells": [[(i - points.index(seam)) % (len(points) - 1), j] for i, j in step["cells"]],
            "breakpoints": [finer, [str(x) for x in level[1].points]],
        }
        for step, points, finer, level in zip(spec["refine"], lines, moved[1:], Literal(spec).lines[1:], strict=False)
    ]
    return spec | {
        "breakpoints": [moved[0], spec["breakpoints"][1]],
        "regularity": [regularity, spec["regularity"][1]],
        "refine": refine,
    }


@pytest.mark.parametrize("topology", TOPOLOGIES[1:])
@given(data=st.data())
def test_turning_a_mesh_round_the_seam_changes_nothing(topology, data):
    spec = data.draw(specs(topology, size=2000))
    steps = data.draw(st.integers(1, 7)) % spec["elements"][0]
    before, after = check(Mesh(**spec)), check(Mesh(**turned(spec, steps)))
    assert (before.dims, before.ranks, before.conditions) == (after.dims, after.ranks, after.conditions)
    assert (len(before.problematic_pairs), len(before.uncovered_cells)) == (
        len(after.problematic_pairs),
        len(after.uncovered_cells),
    )


@pytest.mark.parametrize("steps", [8, 24, 45])
def test_deep_corners(steps):
    """Each step adds the 2 x 2 functions at the corner and removes one."""
    verdict = check(Mesh("square", 3, 4, refine=[{"cells": [[0, 0]]}] * steps))
    assert (verdict.dims[0], verdict.exact, verdict.guaranteed) == (49 + 3 * steps, True, True)


@pytest.mark.parametrize("side", [0, 1])
def test_a_fault_is_found_below_forty_levels_at_a_pole(side):
    """Keys pass 64 bits here. The last step is the seam-disk fault, far from the coarser levels' edges."""
    steps, (m, n) = [], (16, 16)
    for level in range(41):
        boxes = [[m - 8, 0, m + 8, 16]] if level < 40 else [[0, 2, 4, 6], [m - 4, 4, m, 8]]
        steps.append({"boxes": [[i0, n - j1, i1, n - j0] if side else [i0, j0, i1, j1] for i0, j0, i1, j1 in boxes]})
        m, n = 2 * m, 2 * n
    mesh = Mesh("sphere", 3, [16, 16], refine=steps)
    verdict = check(mesh)
    assert (verdict.betti, [pair.level for pair in verdict.problematic_pairs]) == ((1, 1, 1), [40])
    assert check(derham.repair(mesh)).betti == check(derham.repair(mesh, "exact"), method="cubical").betti == (1, 0, 1)
    assert Mesh(**mesh.to_dict()) == mesh


def test_chains_by_the_papers_words():
    broken = derham.load("seam-disk")
    mended = broken.refine(boxes=[[0, 6, 4, 8]], level=0)
    assert minimal_intersection(broken, 0, (0, 5), (-4, 7))
    assert not minimal_intersection(broken, 0, (0, 5), (12, 7))
    assert shortest_chain(broken, 0, (0, 5), (-4, 7)) is None
    chain = shortest_chain(mended, 0, (0, 5), (-4, 7))
    assert len(chain) == 7
    assert all(chain_graph(mended, 0).has_edge((a[0] % 16, a[1]), (b[0] % 16, b[1])) for a, b in pairwise(chain))
    assert [networkx.number_connected_components(chain_graph(mesh, 0)) for mesh in (broken, mended)] == [2, 1]


def test_a_counterexample_is_announced(monkeypatch):
    monkeypatch.setattr(_check, "cohomology", lambda forms: from_ranks([3, 4, 1], [2, 1]))
    with pytest.warns(RuntimeWarning, match="COUNTEREXAMPLE OR BUG"):
        assert not check(derham.load("seam-square")).exact


def test_matrices_that_are_no_complex_are_refused():
    d = Complex(derham.load("seam-disk")).d(0)
    with pytest.raises(InputError, match="d1 d0 is not zero"):
        cohomology([d, d.T])


@pytest.mark.parametrize(("seed", "topology"), [(50814, "sphere"), (30853, "disk"), (31525742, "torus")])
def test_an_overlap_that_begins_at_the_seam(seed, topology):
    """The 2-form that fits it is the last of the turn before, since derivative spline i starts at knot i + 1."""
    spec = random_spec(Random(seed), topology, size=3000, cells=8)
    pairs = check(Mesh(**spec)).problematic_pairs
    assert {(pair.level, pair.first, pair.offset) for pair in pairs} == Literal(spec).problematic_pairs()
