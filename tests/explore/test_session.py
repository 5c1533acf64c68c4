"""What the requests do to a mesh, with no server between."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import InputError, Mesh
from derham.explore import Session
from derham.io import examples
from tests.conftest import ROOT

POLES = ["nurbs-disk.json", "triangle.json", "ball.xml", "solid-torus-patch.json"]


def session_of(mesh, name="mesh", **options):
    session = Session(**options)
    session.open(name, mesh)
    return session


def ask(session, action, value=None, **view):
    request = {"action": action, "value": value, "view": view, "revision": session.history.revision}
    return json.loads(json.dumps(session.answer(request), allow_nan=False))


def painted(mesh, *points, **stroke):
    ask(session := session_of(mesh), "paint", {"points": points, **stroke})
    return session.history.present.mesh


def test_a_support_goes_round_a_pole_and_through_an_interface():
    disk = Mesh("disk", 2, [8, 6])
    assert painted(disk, (0, 0.3, 0.01), brush="support") == disk.refine(boxes=[[0, 0, 8, 2]])
    assert painted(disk, (0, 0.01, 0.6), brush="support") == disk.refine(boxes=[[7, 2, 10, 5]])
    band = Mesh("square", 2, 6, interfaces=[{"patches": [0, 0], "sides": ["u0", "u1"], "along": ["-v"]}])
    assert painted(band, (0, 0.01, 0.25), brush="support") == band.refine(boxes=[[0, 0, 1, 3], [5, 3, 6, 6]])


@given(st.sampled_from(["disk", "sphere", "torus", "square", "cylinder"]), st.booleans(), st.data())
def test_supports_alone_leave_no_cell_uncovered(topology, essential, data):
    mesh = Mesh(topology, data.draw(st.integers(2, 3)), 6, boundary="essential" if essential else "natural")
    for _ in range(3):
        point = [0, *(data.draw(st.floats(0, 1)) for _ in mesh.degree)]
        mesh = painted(mesh, point, brush="support", level=0)
    assert (mesh.levels, derham.check(mesh).uncovered_cells) == (2, ())


def test_a_stroke_keeps_to_the_level_on_which_it_began():
    mesh = Mesh("square", 2, 4).refine(cells=[[1, 0]])
    coarse, fine = (0, 0.1, 0.1), (0, 0.3, 0.1)
    assert painted(mesh, coarse, fine) == mesh.refine(cells=[[0, 0]], level=0)
    deep = painted(mesh, fine, coarse)
    assert deep == mesh.refine(cells=[[0, 0]], level=0).refine(cells=[[0, 0], [2, 0]])
    assert painted(deep, fine, tool="merge").split_cells(1).tolist() == [[0, 0]]
    assert painted(deep, fine, coarse, tool="merge", level=0) == Mesh("square", 2, 4)


@pytest.mark.parametrize("name", [*examples(), *POLES])
def test_a_scene_has_the_verdict_and_cells_that_fill_each_sheet(name):
    session = session_of(mesh := derham.load(ROOT / "tests/data/poles" / name if name in POLES else name))
    scene = ask(session, "show")["scene"]
    areas = np.zeros(len(scene["frame"]["sheets"]))
    for part in scene["cells"]:
        areas[part["slot"]] += sum((s1 - s0) * (t1 - t0) for s0, t0, s1, t1 in part["boxes"])
    assert (tuple(scene["betti"]), areas) == (derham.check(mesh).betti, pytest.approx(1))
    assert bool(scene["marks"]["spurious"]) != scene["exact"]
    kinds = {side["kind"] for sheet in scene["frame"]["sheets"] for side in sheet["sides"]}
    assert ("collapsed" in kinds) == mesh.collapsed
    for fault in {0, scene["fault_count"] - 1} if scene["fault_count"] else ():
        chosen = ask(session, "show", fault=fault)["scene"]
        assert (
            chosen["marks"]["chosen"] and " Here " not in chosen["explanation"]
        )  # which only repeats a cause that has no explanation
    exec(ask(session, "python")["code"], made := {})
    assert made["mesh"] == mesh


def test_downloads_are_the_files_that_derham_writes(cli):
    session = session_of(Mesh("square", 2, 4).refine(boxes=[[0, 0, 3, 3]]))
    derham.save(session.history.present.mesh, "given.json")
    for suffix in (".json", ".toml", ".xml", ".xml.gz", ".vtu"):
        cli("convert", "given.json", f"a{suffix}")
        assert base64.b64decode(ask(session, "download", suffix)["data"]) == Path(f"a{suffix}").read_bytes()
    assert b"<svg" in base64.b64decode(ask(session, "download", ".svg")["data"])
    with pytest.raises(InputError, match=r"^\.g2: "):
        ask(session, "download", ".g2")


def test_an_edit_beyond_the_limit_is_refused():
    session = session_of(Mesh("square", 2, 4, max_functions=200))
    with pytest.raises(InputError, match="limit"):
        ask(session, "paint", {"points": [[0, 0.4, 0.4], [0, 0.6, 0.6]], "brush": "support"})
    assert session.history.revision == 1


def test_no_edit_counts_as_saved_once_its_file_is_overwritten(cli):
    session = session_of(Mesh("square", 2, 4), "out.json", output="./out.json")
    first = ask(session, "paint", {"points": [[0, 0.1, 0.1]]})["unsaved"], session.history.present.mesh
    assert (first[0], ask(session, "save")["unsaved"], ask(session, "undo")["unsaved"]) == (True, False, True)
    ask(session, "redo")
    for brush in ("cell", "support"):
        ask(session, "example", "orphan-cell")
        ask(session, "paint", {"points": [[0, 0.3, 0.3]], "brush": brush})
    ask(session, "save")
    names, meshes = zip(*session.history.unsaved(), strict=True)
    assert (names, meshes[0], meshes[1].split_count) == (("out.json", "orphan-cell"), first[1], 2)


def test_degrees_that_vary_or_rise_outlast_edits():
    def raised(degree, cells, boundary="natural"):
        return Mesh("square", degree, 4, boundary=boundary).refine(cells=cells, elevate=[1, 2], split=[1, 3])

    session = session_of(raised([[2, 3, 3, 2], 2], [[1, 1]]))
    scene = ask(session, "show")["scene"]
    assert (scene["degree"], scene["level_names"][1]) == ([[2, 3], [2, 2]], "level 1, degree +1 x +2")
    assert scene["frame"]["sheets"][0]["degrees"] == [[[0, 0.25, 2], [0.25, 0.75, 3], [0.75, 1, 2]], []]
    assert ask(session, "target", {"points": [[0, 0.3, 0.3]]})["text"] == "Cell [1, 3] of level 1, degree 4 x 4"
    assert ask(session, "paint", {"points": [[0, 0.3, 0.3]], "tool": "merge"})["scene"]["levels"] == 1
    ask(session, "degree", [None, 1])
    ask(session, "essential", "essential")
    ask(session, "paint", {"points": [[0, 0.9, 0.1]]})
    assert session.history.present.mesh == raised([[2, 3, 3, 2], 1], [[3, 0]], "essential")


def test_the_view_in_space_follows_an_edit():
    session = session_of(Mesh("torus", 2, 32))
    ask(session, "paint", {"points": [[0, 0.3, 0.3]]})
    [cells, *_] = ask(session, "space")["layers"]
    assert np.bincount(np.frombuffer(base64.b64decode(cells["values"]), "<f4").astype(int)).tolist() == [1023, 4]


def test_marks_that_need_witnesses_follow_the_verdict():
    session = session_of(Mesh("square", 2, 8, space="simplified").refine(supports=[[2, 2]]))
    first = ask(session, "paint", {"points": [[0, 3.5 / 8, 3.5 / 8]], "brush": "support"})["scene"]
    later = ask(session, "show")["scene"]
    assert [(scene["exact"], scene["hasty"], scene["fault_count"] > 0) for scene in (first, later)] == [
        (False, True, False),
        (False, False, True),
    ]
