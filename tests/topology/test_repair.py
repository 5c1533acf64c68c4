from itertools import product

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, InputError, Mesh, admissibility, check, repair, witnesses
from tests.conftest import CASES, every_case, more_examples
from tests.literal import KINDS, Literal
from tests.strategies import TOPOLOGIES, specs

GOALS = ["guaranteed", "exact"]


def split(mesh):
    places = product(range(mesh.levels), range(len(mesh.patches)))
    return {(level, *cell, *[n] * mesh.glued) for level, n in places for cell in mesh.split_cells(level, n).tolist()}


def assert_repairs(mesh, goal, **options):
    repaired = repair(mesh, goal, **options)
    verdict = check(repaired)
    assert verdict.exact
    assert getattr(verdict, goal)
    assert split(mesh) <= split(repaired)
    assert repair(repaired, goal, **options) is repaired
    assert Mesh(**repaired.to_dict()) == repaired
    if not options:
        assert (repaired is mesh) == getattr(check(mesh), goal)
    return repaired


def repairable(spec):
    return bool(Literal(spec).functions(0, 0))


@every_case
@pytest.mark.parametrize("goal", GOALS)
def test_reference_cases(case, goal):
    assert_repairs(Mesh(**case["mesh"]), goal)


@pytest.mark.parametrize(("topology", "goal"), list(product(TOPOLOGIES, GOALS)))
@given(data=st.data())
def test_random_meshes_of_five_levels(topology, goal, data):
    assert_repairs(Mesh(**data.draw(specs(topology, levels=5, size=15000).filter(repairable))), goal)


@pytest.mark.parametrize("basis", ["hb", "thb"])
@given(specs(levels=5, size=8000).filter(repairable), st.sampled_from(GOALS), st.integers(1, 3))
def test_grading_keeps_the_goal(basis, spec, goal, most):
    found = admissibility(assert_repairs(Mesh(**spec), goal, admissible=most, basis=basis))
    assert max(found.thb + getattr(found, basis)) <= most


def test_the_cheaper_corner_is_taken():
    """One L-shaped chain would add a 4 x 2 block; the other has most of its block already."""
    mesh = Mesh("square", 3, 16, refine=[{"boxes": [[4, 2, 8, 6], [8, 4, 12, 8], [9, 0, 13, 4]]}])
    assert (0, 8, 2) in (added := split(repair(mesh)) - split(mesh))
    assert not added & {(0, i, j) for i in range(4, 8) for j in (6, 7)}


def test_exact_mends_only_the_broken_place():
    harmless, broken = [[20, 2, 24, 6], [24, 3, 28, 7]], [[4, 2, 8, 6], [8, 4, 12, 8]]
    mesh = Mesh("disk", 3, [32, 12], refine=[{"boxes": harmless + broken, "cells": [[16, 11]]}])
    added = split(repair(mesh, "exact")) - split(mesh)
    assert len(added) == 3  # what one coarse 1-form through the neck lacks
    assert all(4 <= i < 12 for _, i, _ in added)
    assert len(split(repair(mesh)) - split(mesh)) > 8


def test_the_pole_gets_nothing_it_does_not_need():
    mesh = Mesh("disk", 3, [24, 8]).refine(cells=[[5, 0], [15, 1]])
    added = split(repair(mesh))
    assert len(added) == 2 * 4 * 3
    assert len({i for _, i, j in added if j == 0}) == 8


def test_a_level_without_zero_forms_cannot_be_guaranteed():
    with pytest.raises(InputError, match="no 0-form to refine"):
        repair(Mesh("square", 1, [1, 3], boundary="essential").refine(cells=[[0, 0]]))


@more_examples(4)
@given(specs(levels=4, size=8000, cells=10).filter(repairable))
def test_macro_elements_are_guaranteed(spec):
    mesh = Mesh(**spec)
    grown = mesh.refine(strategy="macro")
    assert split(mesh) <= split(grown)
    assert check(grown).guaranteed
    assert grown.refine(strategy="macro") == grown


@more_examples(2)
@given(specs(size=600, cells=4))
def test_admissibility_counts_levels_on_cells(spec):
    """From the functions written out on the finest level: the levels that are nonzero on each finest cell."""
    mesh, literal = Mesh(**spec), Literal(spec)
    angle, radius = literal.lines[-1]
    for basis, k in product(["hb", "thb"], range(3)):
        forms, on_spline, on_cell = Complex(mesh, basis), {}, {}
        levels, names = forms.functions(k)["level"].tolist(), literal.finest_splines(k)
        for function, spline, _ in forms.extraction(k).entries():
            on_spline.setdefault(names[spline], set()).add(levels[function])
        for kinds in KINDS[k]:
            along, across = (
                [line.support(kind, n) for n in range(line.count(kind))]
                for line, kind in zip((angle, radius), kinds, strict=True)
            )
            for (_, own, i, j), found in on_spline.items():
                for cell in product(along[i], across[j]) if own == kinds else ():
                    on_cell.setdefault(cell, set()).update(found)
        assert getattr(admissibility(mesh), basis)[k] == max(map(len, on_cell.values()), default=0)


def assert_witnessed(mesh, basis):
    verdict, forms, found = check(mesh), Complex(mesh, basis), witnesses(mesh, basis)
    d = [forms.d(k).to_sympy() for k in range(mesh.directions)] if found else []
    for k in range(mesh.directions + 1):
        own = [witness for witness in found if witness.k == k]
        assert len(own) == verdict.betti[k] - verdict.expected_betti[k]
        if own:
            z, c = (
                sympy.SparseMatrix(
                    forms.dims[k],
                    len(own),
                    {(i, n): sympy.Rational(x) for n, w in enumerate(own) for i, x in getattr(w, part).items()},
                )
                for part in ("form", "cycle")
            )
            assert k == mesh.directions or not (d[k] * z).values()
            assert not (c.T * d[k - 1]).values()
            assert sympy.Matrix(c.T * z) == sympy.eye(len(own))


@pytest.mark.parametrize("basis", ["hb", "thb"])
@pytest.mark.parametrize("case", [case for case in CASES if not case["expect"]["exact"]], ids=lambda case: case["name"])
def test_witnesses_are_confirmed_by_sympy(case, basis):
    assert_witnessed(Mesh(**case["mesh"]), basis)


@more_examples(3)
@given(specs(size=1500, cells=7))
def test_witnesses_of_random_meshes(spec):
    assert_witnessed(Mesh(**spec), "thb")


def test_witnesses_are_local():
    """A larger mesh round the same two faults, a neck and an island, gives the same witnesses."""
    sizes = []
    for cells in (24, 96):
        mesh = Mesh("torus", 3, cells, refine=[{"boxes": [[4, 2, 8, 6], [8, 4, 12, 8], [16, 16, 18, 18]]}])
        found = witnesses(mesh, "hb")
        sizes.append([(witness.k, len(witness.form)) for witness in found])
    assert sizes[0] == sizes[1]
    assert {k for k, _ in sizes[0]} == {1, 2}
    functions = Complex(mesh, "hb").functions
    for witness in found:  # on the large mesh too, no function is far from the faults
        used = functions(witness.k)[list(witness.form)]
        assert ((used["i"] >> used["level"] < 24) | (used["i"] >> used["level"] > 90)).all()
    assert witnesses(derham.load("torus")) == []
