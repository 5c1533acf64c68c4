"""Degrees that differ from cell to cell, or rise with the level."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, InputError, Mesh
from derham.splines import find_cells, greville, local_splines, values
from tests.complexes.test_complexes import assert_literal
from tests.conftest import more_examples
from tests.literal import PLANES, SOLIDS, Literal, exact, lines_of
from tests.literal_collapsed import Collapsed
from tests.strategies import collapsed_spec, specs

ROWS = list(map(json.loads, (Path(__file__).parents[1] / "data/degrees.jsonl").read_text().splitlines()))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["name"])
def test_the_reference_meshes(row):
    found = derham.check(Mesh(**row["mesh"]), method="both").to_dict()
    assert {key: found[key] for key in row["expect"]} == row["expect"]


@more_examples(2)
@given(specs(size=150, cells=3, varying=True))
def test_d_is_differentiation_and_the_levels_are_nested(spec):
    assert_literal(spec)


@more_examples(0.5)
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
    written = Complex(Mesh(**spec | {"boundary": "natural"})).extraction(0)
    sums = [0] * written.shape[1]
    for _, column, value in written.entries():
        assert value > 0
        sums[column] += value
    assert set(sums) == {1}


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
    ],
)
def test_bad_degrees_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Mesh(**{"topology": "disk", "degree": 2, "elements": 4} | change)
