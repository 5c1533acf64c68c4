"""Degrees that differ from cell to cell, or rise with the level."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import derham
from derham import Complex, InputError, Mesh, numeric
from derham.io import export
from derham.splines import find_cells, greville, local_splines, values
from studies.degrees import compared
from tests.complexes.test_complexes import assert_literal, assert_partition_of_unity
from tests.conftest import cases, each_of, more_examples
from tests.literal import PLANES, SOLIDS, Literal, exact, lines_of
from tests.literal_collapsed import Collapsed
from tests.strategies import collapsed_spec, specs


@each_of(cases("degrees"))
def test_the_reference_meshes(case):
    found = derham.check(Mesh(**case["mesh"]), method="both").to_dict()
    assert {key: found[key] for key in case["expect"]} == case["expect"]


@given(specs(size=150, cells=3, varying=True))
def test_d_is_differentiation_and_the_levels_are_nested(spec):
    assert_literal(spec)


@more_examples(0.2)
@given(specs(SOLIDS, size=130, cells=2, varying=True).filter(lambda spec: spec["refine"]))
def test_the_same_in_a_solid(spec):
    assert_literal(spec)


@more_examples(3)
@given(specs(PLANES + SOLIDS, size=1500, cells=4, varying=True))
def test_dimensions_both_methods_and_the_file(spec):
    mesh = Mesh(**spec)
    assert derham.check(mesh, method="both").dims == Literal(spec).dims()
    assert Mesh(**mesh.to_dict()) == mesh


@given(st.randoms(use_true_random=True))
def test_at_a_collapsed_side(random):
    spec = collapsed_spec(random, random.choice(["square", "annulus"]), size=150, cells=3, varying=True)
    assert derham.check(Mesh(**spec), method="both").betti == Collapsed(spec).betti()


@more_examples(2)
@given(specs(PLANES + SOLIDS, size=900, cells=3, varying=True))
def test_thb_zero_forms_are_a_nonnegative_partition_of_unity(spec):
    assert_partition_of_unity(spec)


@more_examples(2)
@given(specs(["square", "torus"], size=3000, cells=3, varying=True))
def test_supports_values_and_mirror_images_in_one_direction(spec):
    sites = [Fraction(n, 23) for n in range(1, 23, 2)]
    for knots, line in zip(Mesh(**spec).only.grids[-1], lines_of(spec)[-1], strict=False):

        def table(knots, x, kind, derivative=0):
            found, (cells, local) = np.zeros((len(x), knots.count(kind))), find_cells(knots, x)
            own = values(knots, kind, cells, local[:, None], derivative)[:, 0]
            np.add.at(found, (np.arange(len(x))[:, None], local_splines(knots, kind, cells)), own)
            return found

        x = np.array([site for site in sites if exact(site) not in line.points], dtype=float)
        at = [exact(site) for site in sites if exact(site) not in line.points]
        for kind, derivative in [(0, 0), (1, 0), (0, 1), (1, 1)]:
            expected = np.array([line.values(kind, i, at, derivative) for i in range(line.count(kind))], dtype=float)
            assert table(knots, x, kind, derivative) == pytest.approx(
                expected.T, abs=1e-11 * abs(expected).max() + 1e-9
            )
            supports = np.column_stack(knots.support(kind, np.arange(knots.count(kind)))).tolist()
            assert [{n % line.cells for n in range(*ends)} for ends in supports] == [
                line.support(kind, i) for i in range(line.count(kind))
            ]
        if not knots.periodic:
            assert table(knots, x, 0) @ greville(knots) == pytest.approx(x)
            assert table(knots.mirrored(), 1 - x, 0)[:, ::-1] == pytest.approx(table(knots, x, 0), abs=1e-11)


def test_a_list_of_equal_degrees_gives_the_old_matrices():
    listed, plain = (
        Mesh("disk", degree, [5, 4], refine=[{"boxes": [[0, 0, 4, 3]], "elevate": 0}])
        for degree in ([[3] * 5, [2] * 4], [3, 2])
    )
    assert listed == plain
    assert listed.to_dict()["format"] == 1
    assert all(Complex(listed).d(k) == Complex(plain).d(k) for k in range(2))


def test_a_rising_degree_breaks_a_mesh_that_was_exact():
    boxes = [[1, 1, 5, 5], [4, 4, 8, 8]]
    assert derham.check(Mesh("square", 3, 9).refine(boxes=boxes)).guaranteed
    verdict = derham.check(raised := Mesh("square", 3, 9).refine(boxes=boxes, elevate=1), method="both")
    assert (verdict.dims, verdict.betti, verdict.guaranteed) == ((304, 616, 312), (1, 1, 0), False)
    assert repr(raised).startswith("<Mesh square, degree (3-4, 3-4)")


def test_cost_follows_the_active_functions():
    """The last level has 2^42 cells a side. Near the corner it is that of a mesh that starts further down."""

    def corner(steps):
        rising = [{"boxes": [[0, 0, 4, 4]], "elevate": int(steps - n in (1, 3))} for n in range(steps)]
        return Complex(Mesh("square", [[2, 3, 3, 3], 2], 4, refine=rising))

    assert corner(40).dims_per_level[-4:] == corner(7).dims_per_level[-4:]
    assert derham.check(corner(40).mesh, method="both").exact


def test_patches_take_the_highest_degree_along_an_interface():
    left = {"degree": [2, [2, 3, 1]], "geometry": {"corners": [[0, 0], [1, 0], [0, 1], [1, 1]]}}
    left["refine"] = [{"boxes": [[1, 0, 3, 3]], "elevate": [0, 1]}]
    right = {"degree": [[2, 2, 1], 2], "geometry": {"corners": [[1, 1], [1, 0], [2, 1], [2, 0]]}}
    with pytest.warns(UserWarning, match="made to match"):
        mesh = Mesh("square", elements=3, patches=[left, right])
    written = mesh.to_dict()["patches"]
    assert [patch["degree"] for patch in written] == [[2, [2, 3, 2]], [[2, 3, 2], 2]]
    assert [patch["refine"][0]["elevate"] for patch in written] == [[0, 1], [1, 0]]
    assert derham.check(mesh, method="both").exact


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"degree": [[2, 3], 2]}, r"degree\[0\] has 2 entries; give one number, or 4"),
        ({"degree": [[2, 1, 3, 3], 2]}, r"degree\[0\]\[1\] = 1 is too low for the pole"),
        ({"degree": [[2, 3, 3, 3], 3], "regularity": 2}, "must be below the lower degree beside a breakpoint, 2"),
        ({"refine": [{"elevate": -1}]}, r"refine\[0\].elevate"),
        ({"refine": [{"elevate": [0, 19]}]}, "above the limit of 20"),
        (
            {
                "topology": "cube",
                "elements": 1,
                "refine": [{"cells": [[0, 0, 0]], "split": 1, "elevate": 18}],
                "max_functions": 999,
            },
            "limit of 999",
        ),
    ],
)
def test_bad_degrees_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Mesh(**{"topology": "disk", "degree": 2, "elements": 4} | change)


@pytest.mark.parametrize("suffix", [".xml", ".mat", ".g2"])
def test_foreign_formats_refuse_by_name(tmp_path, suffix):
    for mesh, what in [
        (Mesh("square", [[2, 3], 2], 2), "differs from cell to cell"),
        (Mesh("square", 2, 2).refine(cells=[[0, 0]], elevate=1), "rises with the level"),
    ]:
        with pytest.raises(InputError, match=f"{suffix} file cannot hold a degree that {what}"):
            derham.save(mesh, tmp_path / f"mesh{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("k", "solution", "order"), [(0, "cos(3*pi*x)*cos(pi*y)", 3), (2, "sin(pi*x)*sin(2*pi*y)", 2)])
def test_solves_converge_at_the_order_of_the_lowest_degree(k, solution, order):
    def error(n):
        mesh = Mesh("square", [np.repeat([2, 4, 3, 2], n).tolist(), 3], 4 * n)
        mesh = mesh.refine(boxes=[[0, 0, 2 * n, 2 * n]], elevate=1, split=[1, 2])
        return numeric.solve_hodge(mesh, k, solution=solution).l2_error

    assert np.log2(error(4) / error(8)) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_the_first_mode_of_a_disk(solver):
    mesh = Mesh("disk", [[2, 3, 4, 2] * 3, [3, 3, 2, 2]], [12, 4], boundary="essential")
    mesh = mesh.refine(boxes=[[0, 0, 12, 2]], elevate=[1, 2])
    assert numeric.solve_maxwell(mesh, count=2, solver=solver).wavenumbers == pytest.approx([1.8411838] * 2, abs=5e-5)


@pytest.mark.parametrize("k", [0, 2])
def test_exported_bernstein_coefficients_evaluate_to_the_functions(tmp_path, k):
    export(mesh := Mesh("square", [[1, 3, 2], 2], 3).refine(boxes=[[1, 0, 3, 2]], elevate=[1, 0]), tmp_path)
    field = numeric.Field(Complex(mesh), k, np.random.default_rng(0).standard_normal(Complex(mesh).dims[k]))
    coefficients = iter(field.coefficients @ sparse.load_npz(tmp_path / f"bezier{k}.npz"))
    for cell in np.genfromtxt(tmp_path / "cells.csv", delimiter=",", names=True):
        degrees = [int(cell[f"degree_{u}"]) - k // 2 for u in "vu"]
        lines = [[comb(p, n) * 0.3**n * 0.7 ** (p - n) for n in range(p + 1)] for p in degrees]
        value = sum(weight * next(coefficients) for weight in np.outer(*lines).ravel())
        point = [0.7 * cell[f"{u}0"] + 0.3 * cell[f"{u}1"] for u in "uv"]
        assert field.at_parameters(np.array([point])) == pytest.approx([value])
    assert next(coefficients, None) is None


def test_raising_the_degree_beats_bisection_on_a_smooth_bump():
    (unknowns, bisected), (as_many, elevated) = compared("exp(-300*((x-0.5)^2+(y-0.5)^2))", 32, 4)
    assert as_many <= unknowns
    assert elevated < bisected / 2
