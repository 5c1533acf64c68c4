"""Collapsed sides and glued axes, against the literal construction and against equivalent meshes."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, InputError, Mesh, check, cohomology, repair, witnesses
from tests.conftest import ROOT
from tests.literal import lines_of
from tests.literal_collapsed import Collapsed
from tests.strategies import collapsed_spec, pinched, random_blocks, random_spec, reoriented

POLES = ROOT / "tests/data/poles"
RANDOM = st.randoms(use_true_random=True)
SMALL = {
    "square": {"size": 130},
    "annulus": {"size": 130},
    "square x interval": {"size": 130, "cells": 2, "levels": 2},
    "annulus x interval": {"size": 110, "cells": 2, "levels": 2},
}


def numbers(mesh):
    verdict = check(mesh, method="both")
    return verdict.dims, verdict.betti, verdict.expected_betti, verdict.guaranteed


@pytest.mark.parametrize("topology", SMALL)
@given(random=RANDOM)
def test_dimensions_and_betti_numbers_are_the_literal_ones(topology, random):
    spec = collapsed_spec(random, topology, **SMALL[topology])
    mesh, literal = Mesh.from_dict(spec), Collapsed(spec)
    continuous = cohomology(Complex(mesh, kind="intermediate"))
    assert (continuous.dims, continuous.betti) == (literal.dims(), literal.betti())
    verdict, bounded = check(mesh, method="both"), literal.bounded()
    assert verdict.betti == continuous.betti
    assert verdict.dims == (bounded[0] if Complex(mesh).bounded.pairs is not None else continuous.dims)
    assert Complex(mesh).bounded.pairs is not None or bounded[1] != continuous.betti
    assert verdict.expected_betti == Collapsed(spec | {"refine": []}).betti()
    assert Mesh.from_dict(mesh.to_dict()) == mesh


@pytest.mark.parametrize("topology", SMALL)
@given(random=RANDOM)
def test_the_matrices_of_the_bounded_forms_make_that_complex(topology, random):
    mesh = Mesh.from_dict(collapsed_spec(random, topology, **SMALL[topology] | {"size": 600}))
    thb, hb, top = Complex(mesh), Complex(mesh, "hb"), mesh.directions
    whole = Complex(mesh, kind="intermediate")
    assert cohomology([thb.d(k) for k in range(top)]) == cohomology([hb.d(k) for k in range(top)]) == cohomology(thb)
    for k in range(top):
        assert hb.transfer(thb, k + 1) @ hb.d(k) == thb.d(k) @ hb.transfer(thb, k)
        assert thb.transfer(whole, k + 1) @ thb.d(k) == whole.d(k) @ thb.transfer(whole, k)
        assert thb.extraction(k) == thb.transfer(whole, k).T @ whole.extraction(k)
    assert np.sum(thb.dims_per_level, axis=0).tolist() == [len(thb.functions(k)) for k in range(top + 1)]
    found = witnesses(mesh)
    assert len(found) == sum(check(mesh).betti) - sum(check(mesh).expected_betti)
    for witness in found:
        form = derham.RationalMatrix.from_entries(
            (thb.dims[witness.k], 1), [(n, 0, x) for n, x in witness.form.items()]
        )
        assert witness.k == top or not (thb.d(witness.k) @ form).nnz
    assert check(repair(mesh, "exact")).exact


@pytest.mark.parametrize("directions", [2, 3])
@given(random=RANDOM)
def test_turning_and_mirroring_patches_changes_no_number(directions, random):
    spec = pinched(random, random_blocks(random, directions))
    with warnings.catch_warnings(action="ignore"):  # blocks may touch in the pole alone
        mesh = Mesh.from_dict(spec)
        turned = Mesh.from_dict(spec | {"patches": [reoriented(random, patch) for patch in spec["patches"]]})
    assert numbers(turned) == numbers(mesh)
    assert check(repair(turned), method="both").exact


@given(random=RANDOM, boundary=st.sampled_from(["natural", "essential"]))
def test_four_triangles_round_a_point_are_one_collapsed_ring(random, boundary):
    cells = [[i, j] for i in range(12) for j in range(4) if random.random() < (0.6 if j else 0.95)]
    rim = [[1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]]
    patches = [
        {
            "geometry": {"corners": [[0, 0], [0, 0], rim[n], rim[n + 1]]},
            "refine": [{"cells": [[i % 3, j] for i, j in cells if i // 3 == n]}],
        }
        for n in range(4)
    ]
    ring = {"regularity": [[0, 2, 2] * 4, 2], "collapsed": [{"side": "v0"}], "refine": [{"cells": cells}]}
    assert (
        numbers(Mesh("square", 3, [3, 4], patches=patches, boundary=boundary))[:3]
        == numbers(Mesh("annulus", 3, [12, 4], boundary=boundary, **ring))[:3]
    )


@pytest.mark.parametrize("plane", ["disk", "sphere"])
@given(random=RANDOM)
def test_an_axis_glued_to_itself_is_a_circle_with_a_kink(plane, random):
    spec = random_spec(random, f"{plane} x interval", size=2500, cells=4, levels=3, uniform=True)
    spec["boundary"] = {side: word for side, word in spec["boundary"].items() if side[0] != "w"}
    regularity = [degree - 1 for degree in spec["degree"]]
    regularity[2] = [0] + [regularity[2]] * (spec["elements"][2] - 1)
    circle = Mesh.from_dict(spec | {"topology": f"{plane} x circle", "regularity": regularity})
    glued = Mesh.from_dict(spec | {"interfaces": [{"patches": [0, 0], "sides": ["w0", "w1"]}]})
    assert numbers(glued)[:3] == numbers(circle)[:3]
    assert cohomology(Complex(glued, kind="intermediate")) == cohomology(Complex(circle, kind="intermediate"))
    assert glued.to_dict()["format"] == 3
    assert len(witnesses(glued)) == len(witnesses(circle))


@given(random=RANDOM, mirrored=st.booleans())
def test_two_cylinders_end_to_end_are_one_with_a_kink(random, mirrored):
    spec = {"topology": "cylinder", "degree": [random.choice([2, 3]), 2, 2], "elements": [5, 3, 4]}
    spec["regularity"] = [1, 1, [1, 1, 0, 1, 1]]
    counts = [line.cells for line in lines_of(spec | {"topology": "disk x interval"})[0]]
    cells = [list(cell) for cell in np.ndindex(*counts) if random.random() < (0.7 if cell[1] > 1 else 0.97)]
    halves = [[[i, j, k] for i, j, k in cells if k < 2], [[i, j, k - 2] for i, j, k in cells if k >= 2]]
    if mirrored:
        halves[1] = [[4 - i, j, 1 - k] for i, j, k in halves[1]]
    joint = {"patches": [0, 1], "sides": ["w1", "w1" if mirrored else "w0"], "along": ["-u" if mirrored else "u", "v"]}
    two = {"elements": [5, 3, 2], "regularity": 1, "patches": [{"refine": [{"cells": own}]} for own in halves]}
    glued = Mesh.from_dict(spec | two | {"interfaces": [joint]})
    assert numbers(glued)[:3] == numbers(Mesh.from_dict(spec | {"refine": [{"cells": cells}]}))[:3]
    # d commutes with restriction to each patch only if the polar forms of the two match.
    forms, finest = (
        Complex(glued),
        Complex(Mesh.from_dict(glued.to_dict() | {"interfaces": []}), kind="tensor").level(1),
    )
    assert forms.extraction(1).T @ forms.d(0) == finest.d(0) @ forms.extraction(0).T


@pytest.mark.parametrize(
    ("name", "betti", "sides"),
    [
        ("nurbs-disk.json", [1, 0, 0], {"v0": ["u"]}),
        ("disk.xml", [1, 0, 0], {"u0": ["v"]}),
        ("triangle.json", [1, 0, 0], {"v0": ["u"]}),
        ("nurbs-cylinder.json", [1, 0, 0, 0], {"v0": ["u"]}),
        ("ball.xml", [1, 0, 0, 0], {"u0": ["v", "w"], "v0": ["w"], "v1": ["w"]}),
        ("cone.xml", [1, 0, 0, 0], {"u0": ["v"], "w1": ["u", "v"]}),
        ("solid-torus-patch.json", [1, 1, 0, 0], {}),
    ],
)
def test_files_from_cad_tools_have_the_topology_of_their_shapes(cli, name, betti, sides):
    for boundary, expected in (("natural", betti), ("essential", betti[::-1])):
        run = cli("check", POLES / name, "--json", "--method", "both", "--boundary", boundary)
        [record] = run.records
        assert (run.status, record["betti"], record["expected_betti"], record["warnings"]) == (
            0,
            expected,
            expected,
            [],
        )
        assert {entry["side"]: entry["along"] for entry in record["collapsed"]} == sides
    assert all(side in cli("check", POLES / name).out for side in sides)


def test_the_key_is_written_only_where_the_geometry_does_not_show_it():
    triangle = derham.load(POLES / "triangle.json").to_dict()
    assert (triangle["format"], "collapsed" in triangle) == (2, False)
    walled = Mesh.from_dict(triangle | {"collapsed": []})
    assert (walled.to_dict()["format"], walled.to_dict()["collapsed"], check(walled).dims) == (3, [], (16, 24, 9))
    with pytest.warns(UserWarning, match="keeps it as a wall"):
        derham.numeric.mass(walled, 0)
    with pytest.raises(InputError, match="listed as collapsed, but has a length"):
        derham.numeric.mass(Mesh("square", 2, 2, collapsed=[{"side": "v0"}]), 0)


@pytest.mark.parametrize(("width", "found", "words"), [(1e-8, True, "taken as collapsed"), (1e-5, False, "as a wall")])
def test_a_side_that_nearly_collapses_is_told_of(width, found, words):
    with pytest.warns(UserWarning, match=words):
        mesh = Mesh("square", 2, 2, geometry={"corners": [[0, 0], [width, 0], [0, 1], [1, 1]]})
    assert mesh.collapsed == found
    assert derham.numeric.mass(mesh, 0).sum() == pytest.approx(0.5, rel=2 * width)


@pytest.mark.parametrize("along", ["u,w", "wu", "U W", ["w", " u"]])
def test_the_directions_without_length_may_be_typed_as_text(along):
    mesh = Mesh("cube", 1, 1, collapsed=[{"side": "v0", "along": along}])
    assert mesh.to_dict()["collapsed"] == [{"patch": 0, "side": "v0", "along": ["u", "w"]}]


def test_a_thin_patch_has_no_collapsed_side():
    assert not Mesh("square", 2, 2, geometry={"corners": [[0, 0], [1e-9, 0], [0, 1], [1e-9, 1]]}).collapsed


def test_a_condition_on_a_collapsed_side_is_left_out():
    with pytest.warns(UserWarning, match="that side is collapsed"):
        assert derham.load(POLES / "nurbs-disk.json", boundary="v0,v1").boundary == "essential"


@pytest.mark.parametrize(
    ("topology", "keys", "words"),
    [
        ("square", {"collapsed": [{"side": "w0"}]}, r"collapsed\[0\].side"),
        ("square", {"collapsed": [{"side": "v0", "along": ["v"]}]}, r"collapsed\[0\].along\[0\]"),
        ("square", {"collapsed": [{"side": "v0", "patch": 1}]}, "does not exist"),
        ("square", {"collapsed": [{"side": "v0"}, {"side": "v0"}]}, "list it once"),
        ("square", {"collapsed": [{}]}, "missing key 'side'"),
        ("cube", {"collapsed": [{"side": "v0"}]}, "must name the directions"),
        ("cylinder", {"collapsed": [{"side": "w0", "along": "u"}]}, "end of an axis"),
        ("cylinder", {"interfaces": [{"patches": [0, 0], "sides": ["w0", "w1"], "along": ["-u", "v"]}]}, "turned back"),
        ("cylinder", {"interfaces": [{"patches": [0, 0], "sides": ["w0", "v1"]}]}, "cannot be glued"),
        ("cylinder", {"geometry": {"periods": 2}}, "direction 2 is a circle"),
        ("solid-torus", {"geometry": {"periods": 10**6}}, "above the limit"),
    ],
)
def test_bad_descriptions_name_their_fault(topology, keys, words):
    with pytest.raises(InputError, match=words):
        Mesh(topology, 2, 4, **keys)
