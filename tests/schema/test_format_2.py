"""Solids, sides and patches as people describe them, rightly and wrongly."""

import json
import math
import re
import tomllib
from fractions import Fraction
from itertools import pairwise

import pytest

import derham
from derham import InputError, Mesh, check
from tests.conftest import ROOT, cases, each_of

CUBE = {"topology": "cube", "degree": 2, "elements": 4}


def box(x0, y0, x1, y1, **more):
    return {"geometry": {"corners": [[x0, y0], [x1, y0], [x0, y1], [x1, y1]]}, **more}


def squares(*patches, **more):
    return {"topology": "square", "degree": 2, "elements": 2, "patches": list(patches), **more}


FROZEN = {
    "cube-broken.mat": (3627, 10358, 9908, 3176),
    "cylinder-sizes.json": (60, 164, 152, 48),
    "every-key.toml": (44, 96, 52),
    "l-shape-broken.json": (384, 766, 380),
    "l-shape-broken.xml": (326, 706, 380),
    "outline.json": (35, 66, 32),
    "solid-torus-broken.json": (672, 2059, 2126, 738),
}  # the dimensions of each file's complex
PAIR = box(0, 0, 1, 1), box(1, 0, 2, 1)
JOINT = {"patches": [0, 1], "sides": ["u1", "u0"]}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (CUBE | {"elements": 10**6}, "elements: the mesh would have about"),
        (CUBE | {"refine": [{"cells": [[0, 0, 0]], "split": 1000}]}, "refine: the mesh would have about"),
        (CUBE | {"degree": [2, 2]}, "degree must have 3 entries, not 2"),
        (CUBE | {"refine": [{"cells": [[0, 0, 0], [1, 1]]}]}, "refine[0].cells[1] must have 3 entries, not 2"),
        (CUBE | {"refine": [{"boxes": [[0, 0, 1, 1]]}]}, "refine[0].boxes[0] must have 6 entries, not 4"),
        (CUBE | {"refine": [{"cells": [[0, 0, 4]]}]}, "this level has 4 x 4 x 4 cells"),
        (CUBE | {"refine": [{"cells": [[0, 0, 0]]}, {"cells": [[0, 0, 2]]}]}, "add [0, 0, 1] there"),
        (
            CUBE | {"topology": "cylinder", "boundary": {"v0": "essential"}},
            "boundary.v0 is no boundary: on this cylinder it is a pole",
        ),
        (CUBE | {"topology": "solid torus", "boundary": "w1"}, "it is a seam; its boundary sides are v1"),
        (CUBE | {"topology": "square", "boundary": "w0"}, "boundary: the side = 'w0' is unknown"),
        (CUBE | {"boundary": {"u0": "dirichlet"}}, "boundary.u0 = 'dirichlet' is unknown"),
        (
            squares(PAIR[0] | {"boundary": "u1"}, PAIR[1]),
            "patches[0].boundary.u1 is no boundary: on this square it is glued",
        ),
        (squares(*PAIR, boundary="2:u0"), "there is no patch 2"),
        (squares(PAIR[0], {"elements": [1, 2, 3]}), "patches[1]: elements must have 2 entries"),
        (squares(PAIR[0], {"topology": "cube"}), "patches[1]: a cube cannot be glued to a square"),
        (squares(PAIR[0], {}), "patches[1] has no geometry"),
        (squares(), "patches has 0 entries"),
        (squares(*[{"elements": 2000}] * 4), "patches[3]: refine: the mesh would have about"),
        (squares(*PAIR, refine=[]), "'refine' stands beside 'patches'"),
        (
            squares(box(0, 0, 1, 2), PAIR[1], box(1, 1, 2, 2)),
            "side u1 of patch 0 and side u0 of patch 1 overlap without matching",
        ),
        (squares(PAIR[0], box(1, 0.5, 2, 1.5)), "as at a T-junction"),
        (squares(PAIR[0], box(1.001, 0, 2, 1)), "side u1 of patch 0 and side u0 of patch 1 have a gap of 0.001"),
        (squares(*PAIR, interfaces=[JOINT | {"along": ["-v"]}]), "meet the other way round; 'along' is ['v']"),
        (squares(*PAIR, interfaces=[JOINT | {"along": ["u"]}]), "interfaces[0].along = ['u'] does not fit"),
        (squares(*PAIR, interfaces=[JOINT, JOINT]), "side u1 of patch 0 is glued twice"),
        (squares(*PAIR, interfaces=[JOINT | {"patches": [0, 2]}]), "interfaces[0].patches[1] = 2 does not exist"),
        (
            CUBE | {"interfaces": [{"patches": [0, 0], "sides": ["u0", "v0"], "along": ["u", "-w"]}]},
            "glues an edge to itself",
        ),
    ],
)
def test_bad_input_names_its_place_and_cause(spec, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Mesh.from_dict(spec)


def test_listed_interfaces_are_the_ones_used():
    with pytest.warns(
        UserWarning, match="side u1 of patch 0 and side u0 of patch 1 coincide, but no interface lists them"
    ):
        assert check(Mesh(**squares(*PAIR, interfaces=[]))).betti == (2, 0, 0)
    with pytest.warns(UserWarning, match="lie apart in space"):
        assert check(Mesh(**squares(*PAIR, interfaces=[JOINT, JOINT | {"sides": ["u0", "u1"]}]))).betti == (1, 1, 0)
    with pytest.warns(UserWarning, match="2 separate pieces"):
        assert check(Mesh(**squares(PAIR[0], box(1.5, 0, 2, 1)))).betti == (2, 0, 0)


def test_a_listed_interface_with_a_gap_gets_a_verdict_and_a_solve_only_on_request():
    spec = squares(PAIR[0], box(1.1, 0, 2, 1), interfaces=[JOINT])
    for too_little in (0, 0.09):
        with pytest.warns(UserWarning, match="side u1 of patch 0 and side u0 of patch 1 do not meet"):
            mesh = Mesh(**spec, max_gap=too_little).refine(cells=[[0, 0]], patch=0)
        assert check(mesh).betti == (1, 0, 0)
        with pytest.raises(InputError, match=r"solves need --max-gap 0\.11 "):
            derham.numeric.solve_maxwell(mesh, 1)
    with pytest.warns(UserWarning, match="forms jump there"):
        mesh = Mesh(**spec, max_gap=0.11, boundary="essential")
    # The second patch is only moved, so this is a guide 1.9 wide.
    assert derham.numeric.solve_maxwell(mesh, 1).wavenumbers == pytest.approx([math.pi / 1.9], rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("unit", "thickness"), [(1e-9, 1), (1e9, 1), (1, 1e-3), (1, 1e-6)])
def test_sides_meet_whatever_the_unit_and_however_thin(unit, thickness):
    patches = [box(0, unit * low, unit, unit * high) for low, high in pairwise([-1, 0, thickness, 2 * thickness, 3])]
    assert len(Mesh(**squares(*patches)).to_dict()["interfaces"]) == 3


@pytest.mark.filterwarnings("ignore:.*no interface lists")
@pytest.mark.parametrize("second", [box(1, 0, 0.5, 1), box(1, 1, 0.5, 0), PAIR[0]])
def test_patches_that_overlap_at_an_interface_get_a_warning(second):
    with pytest.warns(UserWarning, match="the patches overlap in space"):
        Mesh(
            **squares(
                PAIR[0], second, interfaces=[{"patches": [0, 1], "sides": ["u1", "u1" if second is PAIR[0] else "u0"]}]
            )
        )


@pytest.mark.filterwarnings("error")
@each_of(cases("patches")[::3])
def test_turned_and_mirrored_patches_get_none(case):
    assert Mesh(**case["mesh"]).glued


def test_knots_are_made_to_match_and_split_cells_stay_split():
    turned = box(1, 1, 2, 0, degree=[1, 3], breakpoints=[[0, 1], [0, "1/3", 1]])
    with pytest.warns(UserWarning, match="made to match in patches 0, 1"):
        mesh = Mesh(**squares(PAIR[0] | {"refine": [{"cells": [[1, 1]]}]}, turned))
    first, second = mesh.to_dict()["patches"]
    assert [list(map(Fraction, patch["breakpoints"][1])) for patch in (first, second)] == [
        [0, Fraction(1, 2), Fraction(2, 3), 1],
        [0, Fraction(1, 3), Fraction(1, 2), 1],
    ]
    assert (first["degree"], second["degree"], first["regularity"][1][1:3]) == ([2, 3], [1, 3], [1, 2])
    assert mesh.split_cells(0, 0).tolist() == [[1, 1], [1, 2]]
    assert check(mesh, method="both").exact


def test_a_moebius_strip_gets_symmetric_knots():
    with pytest.warns(UserWarning, match="made to match"):
        mesh = Mesh(
            "square",
            2,
            breakpoints=[[0, 1], [0, 0.25, 1]],
            interfaces=[{"patches": [0, 0], "sides": ["u0", "u1"], "along": ["-v"]}],
        )
    assert mesh.to_dict()["breakpoints"][1] == [0, "1/4", "3/4", 1]


def test_what_format_1_holds_is_written_as_format_1():
    assert Mesh("annulus", 2, 4, boundary={"v0": "essential", "v1": "essential"}).to_dict()["format"] == 1
    assert Mesh("annulus", 2, 4, boundary={"v0": "essential"}).to_dict()["format"] == 2
    assert Mesh("Disk × Circle", 2, 4) == Mesh("solid-torus", 2, 4)


def test_a_last_breakpoint_may_miss_by_rounding():
    mesh = Mesh("square", 2, breakpoints=[[0, 0.5, sum([0.1] * 10)], [1e-17, 0.5, 1.0000000000000002]])
    assert mesh == Mesh("square", 2, 2)


def test_a_predicate_that_picks_no_cell_says_so():
    with pytest.warns(UserWarning, match="splits none"):
        assert Mesh(**CUBE).refine(where=lambda u, v, w: u > 2) == Mesh(**CUBE)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FROZEN)
def test_files_of_format_2_keep_opening(name):
    path = ROOT / "tests/data/format-2" / name
    mesh = derham.load(path)
    assert check(mesh).dims == FROZEN[name]
    if parse := {".json": json.loads, ".toml": tomllib.loads}.get(path.suffix):
        assert mesh.to_dict() == parse(path.read_text(encoding="utf-8"))


def test_a_side_of_one_patch_overrides_that_of_all_in_any_order():
    patches = [{"geometry": {"corners": [[0, y], [1, y], [0, y + 1], [1, y + 1]]}} for y in (0, 1)]
    mesh = Mesh("square", 1, 1, patches=patches, boundary={"0:u0": "natural", "_comment": "a", "u0": "essential"})
    assert [patch["boundary"] for patch in mesh.to_dict()["patches"]] == ["natural", {"u0": "essential"}]
