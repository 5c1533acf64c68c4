"""The page in a real browser. These skip where there is none."""

import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import derham
from derham import Mesh
from tests.explore.browser import Page, serving, start_browser

TAB, ENTER, CONTROL, SHIFT, DELETE = "\ue004", "\ue007", "\ue009", "\ue008", "\ue017"
LEFT, UP, RIGHT, DOWN, PAGE_UP = "\ue012", "\ue013", "\ue014", "\ue015", "\ue00e"


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def driver(downloads):
    with start_browser(downloads) as started:
        yield started


@pytest.fixture
def opened(driver, cli):
    """The page of a mesh, whose Save button writes out.json. Its console must stay clean."""

    @contextmanager
    def open_page(mesh, name="mesh", **window):
        with serving(mesh, name, "out.json") as server:
            page = Page(driver, server.address, **window)
            yield page
            assert page.errors() == []

    return open_page


def repair_undo_save(page, cli, goal, broken, mended):
    """Both states are saved, and checked from the command line. Gives the broken mesh."""
    assert (page.betti, page.text("#headline")) == (broken, "✗ Not exact")
    page.press(f"[data-goal={goal}]")
    assert (page.betti, "split by the repair" in page.text("#legend")) == (broken, True)
    page.press("#apply")
    for betti, status in ((mended, 0), (broken, 1)):
        assert page.betti == betti
        page.press("#save")
        run = cli("check", "out.json", "--json")
        assert (run.status, tuple(run.records[0]["betti"])) == (status, betti)
        page.press("#redo" if status else "#undo")
    assert page.betti == mended
    return derham.load("out.json")


def test_a_disk_is_broken_by_clicks_and_repaired(opened, cli, downloads):
    """The two supports are those of `seam-disk`. They meet across the seam."""
    with opened(Mesh("disk", 3, [16, 10])) as page:
        page.drag("chart", (0, 2.1 / 16, 0.41))
        assert page.betti == (1, 0, 0)
        page.drag("mapped", (0, 14.1 / 16, 0.61))
        assert page.betti == (1, 1, 0)
        page.driver.refresh()
        page.wait()
        page.drag_pixels(page.tag("mapped", 0))
        assert "channel" in page.text("#explanation")
        assert page.run("return flats[1].zoom") > 1
        page.press("#draw-field")
        assert "magnitude of the field" in page.text("#legend")
        assert repair_undo_save(page, cli, "guaranteed", (1, 1, 0), (1, 0, 0)) == derham.load("seam-disk")
        page.press("#side-v1")
        assert page.betti == (0, 0, 1)
        page.find("#degree-u").send_keys(DOWN)
        page.wait()
        page.press("#python")
        exec(page.find("#source").get_property("value"), made := {})
        assert (made["mesh"].degree, made["mesh"].boundary, made["mesh"].levels) == ((2, 3), "essential", 2)
        for selector in ("#code button:last-of-type", "#download", "[value='.toml']", "#snapshot"):
            page.press(selector)
        deadline = time.monotonic() + 60
        while {path.name for path in downloads.iterdir()} != {"mesh.toml", "mesh-view.png"}:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        assert derham.load(downloads / "mesh.toml") == made["mesh"]
        assert (downloads / "mesh-view.png").read_bytes().startswith(b"\x89PNG")


def test_a_solid_is_edited_in_its_slices_and_turned(opened, cli):
    """One split cell of degree 2 holds a fine 3-form, and no other spline."""
    with opened(Mesh("cube", 2, 5), size=(1000, 600)) as page:
        page.keys("b", PAGE_UP)
        page.drag("chart", (0, 0.3, 0.5))
        assert page.betti == (1, 0, 0, 1)
        if page.run("return space.drawn"):  # else the browser has no WebGL, and the page says so
            before = page.run("return space.camera.eye")
            page.find("#space > div").send_keys(LEFT)
            after = page.run("return space.camera.eye")
            assert (after["z"] == pytest.approx(before["z"]), after["x"] == pytest.approx(before["x"])) == (True, False)
            page.press("#to-mapped")
        page.press("[name=normal][value='0']")
        assert 0.2 < float(page.text("#position").removeprefix("u = ")) < 0.4
        saved = repair_undo_save(page, cli, "exact", (1, 0, 0, 1), (1, 0, 0, 0))
        assert saved.split_cells(0).tolist() == [[1, 2, 3]]


def test_a_click_on_a_surface_in_space_splits_the_cell_that_faces_the_eye(opened):
    with opened(Mesh("sphere", 2, [12, 6]), size=(1000, 500)) as page:
        if not page.run("return space.drawn"):
            pytest.skip("the browser has no WebGL")
        box, eye = page.find("#space > div").rect, page.run("return [...'xyz'].map((axis) => space.camera.eye[axis])")
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.keys("b")
        page.mouse("mouseMoved", middle)
        page.run("while (space.hovered === undefined) await new Promise(requestAnimationFrame);")
        page.drag_pixels(middle)
        page.press("#save")
    [cell] = (mesh := derham.load("out.json")).split_cells(0)
    centre = derham.numeric.Geometry(mesh)((cell + 0.5) / [12, 6])
    assert centre @ eye > np.cos(np.pi / 8) * np.linalg.norm(centre) * np.linalg.norm(eye)


def test_patches_are_edited_in_a_narrow_window(opened, cli):
    """The two supports are those of `l-shape-broken`, one on each side of an interface."""
    broken = derham.load("l-shape-broken")
    with opened(broken, size=(420, 800)) as page:
        assert page.run("return document.documentElement.scrollWidth") <= 420
        page.keys("m", "b")
        page.drag("chart", *[(1, u, v) for v in (0.05, 0.2, 0.3, 0.45) for u in (0.3, 0.95, 0.3)])
        assert (page.betti, page.text("#description").endswith("240 cells in all")) == ((0, 0, 1), True)
        page.keys("s", "b")
        page.drag("chart", (1, 5.1 / 8, 2.1 / 8))
        assert repair_undo_save(page, cli, "exact", (0, 1, 1), (0, 0, 1)) == broken


def test_the_keyboard_alone_will_do(opened):
    def tab_to(selector):
        for _ in range(30):
            if page.run("return document.activeElement.matches(given[0])", selector):
                return
            page.keys(TAB)
        raise AssertionError(f"Tab does not reach {selector}")

    with opened(Mesh("annulus", 2, 6)) as page:
        tab_to("#chart canvas")
        page.keys("b", RIGHT, RIGHT, RIGHT, DOWN)  # from the middle, round the seam
        assert page.text("#pointer") == "Cell [0, 2] of level 0, degree 2 x 2"
        page.keys(ENTER)
        assert page.betti == (1, 1, 1)
        page.keys(DELETE)
        assert page.betti == (1, 1, 0)
        page.keys("z", held=CONTROL)
        tab_to("[data-goal=exact]")
        page.keys(ENTER, TAB)
        tab_to("#apply")
        page.keys(ENTER)
        page.keys("s", held=CONTROL)
        assert derham.load("out.json") == derham.repair(Mesh("annulus", 2, 6).refine(cells=[[0, 2]]), "exact")


def test_a_large_mesh_is_panned_and_a_deep_one_is_edited(opened):
    mesh = Mesh("square", 2, 320)
    for _ in range(30):
        mesh = mesh.refine(boxes=[[0, 0, 4, 4]])
    with opened(mesh.refine(cells=[[5, 5]])) as page:
        page.press("#fault-0")
        cell, before = 1 / 320 / 2**30, page.run("return flats[0].centre")
        page.drag_pixels((200, 300), (180, 300), button="right")
        assert 0 < page.run("return flats[0].centre")[0] - before[0] < cell
        page.keys("b")
        page.drag("chart", (0, 4.5 * cell, 5.5 * cell))
        page.press("#save")
        assert derham.load("out.json") == mesh.refine(cells=[[4, 5], [5, 5]])


def test_names_stay_text_and_the_gallery_opens_an_example(opened):
    name = "<img src=x onerror=alert(1)>.json"
    with opened(Mesh("square", 2, 2), name) as page:
        assert (page.text("#name"), page.run("return document.images.length")) == (name, 0)
    with opened(None) as page:
        assert page.text("#cards").count("disk") > 2
        page.press("#cards [value=smallest-broken]")
        assert (page.text("#name"), page.betti) == ("smallest-broken", (1, 1, 0))
        assert not Path("out.json").exists()
