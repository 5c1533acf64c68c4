from pathlib import Path

import meshio
import numpy as np
import pytest
from matplotlib import colormaps

import derham
from derham import InputError, Mesh, numeric
from derham.report import CENTRE, Boxes, plot, plot_field, plot_function, proxies_at
from derham.report._canvas import Canvas
from derham.report._slices import Cut
from tests.conftest import ROOT, moved

SQUARES = [[[x + i, y + j] for j in (0, 1) for i in (0, 1)] for x, y in ((-1, -1), (-1, 0), (0, 0))]
L_SHAPE = Mesh(degree=2, patches=[{"topology": "square", "elements": 5, "geometry": {"corners": c}} for c in SQUARES])
CUBES = [[[x + i, j, k] for k in (0, 1) for j in (0, 1) for i in (0, 1)] for x in (0, 1)]
# The second cube is mirrored: its u runs along z, and its w along x.
BAR = Mesh(
    degree=2,
    patches=[
        {"topology": "cube", "elements": 5, "geometry": {"corners": [CUBES[0][n] for n in range(8)]}},
        {"topology": "cube", "elements": 5, "geometry": {"corners": [CUBES[1][n] for n in (0, 4, 2, 6, 1, 5, 3, 7)]}},
    ],
)
MOBIUS = Mesh("square", 2, 6, interfaces=[{"patches": [0, 0], "sides": ["u0", "u1"], "along": ["-v"]}])
FOLDED = Mesh("square", 2, 4, geometry={"corners": [[0, 0], [1, 0], [0, 1], [0.4, 0.4]]})


def labels(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def slices(figure):
    """By direction and position."""
    titled = [(axes.get_title().split(" = "), axes) for axes in figure.axes]
    return [(words[0], float(words[1]), axes) for words, axes in titled if len(words) == 2]


def boxes(collection):
    return np.array([path.get_extents().extents for path in collection.get_paths()])


def colours(figure):
    """The values at the two ends of the colour bar."""
    return figure.axes[-1].get_ylim()


@pytest.mark.parametrize(
    ("words", "suffix", "start"),
    [
        (["torus"], "png", b"\x89PNG"),
        (["seam-disk", "--repair"], "svg", b"<?xml"),
        (["part-of-pole", "--function", 0, "--form", 1], "pdf", b"%PDF"),
    ],
)
def test_pictures(cli, words, suffix, start):
    assert cli("plot", *words, "-o", f"a.{suffix}").status == 0
    assert Path(f"a.{suffix}").read_bytes().startswith(start)


def test_the_far_side_of_a_surface_is_hidden():
    """The view is from above: the top of the sphere is in sight, the bottom is not, and half the equator is."""
    panel = Canvas(derham.load("sphere"), None).panels[1]

    def hidden(parameters):
        return panel.hidden(panel.page(panel.whole, parameters)[0])

    top, equator, bottom = (hidden(np.array([[n / 50, radius] for n in range(50)])) for radius in (0.1, 0.5, 0.95))
    assert (top.any(), bottom.all(), 0.4 < equator.mean() <= 0.5) == (False, True, True)
    assert hidden(np.array([[0, 1], [0.3, 0.999]])).all()


def test_the_picture_marks_the_fault_on_both_sides_of_the_seam():
    mesh = derham.load("seam-disk")
    figure = plot(mesh, repaired=derham.repair(mesh))
    [marks] = [drawn for drawn in figure.axes[0].collections if len(drawn.get_offsets()) > 1]
    assert marks.get_offsets().tolist() == [[0, 0.5], [1, 0.5]]
    assert "split by the repair" in [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize(("topology", "degree"), [("cube", 2), ("cube", 4), ("solid-torus", 3), ("torus x circle", 2)])
def test_each_island_in_a_solid_is_cut_by_its_three_slices(topology, degree):
    islands = np.array([[4, 5, 4], [10, 10, 11]])
    found = slices(plot(Mesh(topology, degree, 16).refine(cells=islands)))
    assert [name for name, _, _ in found] == [*"uvw"] * 2
    assert [position * 16 - 0.5 for _, position, _ in found] == pytest.approx(islands.ravel())
    for n, (_, _, axes) in enumerate(found):
        cells = boxes(axes.collections[0]) * 16
        fine, expected = cells[cells[:, 2] - cells[:, 0] < 0.6], np.delete(islands[n // 3], n % 3)
        assert (len(cells), len(fine)) == (16 * 16 + 3, 4)
        assert [*fine[:, :2].min(axis=0), *fine[:, 2:].max(axis=0)] == pytest.approx([*expected, *expected + 1])


def test_slices_close_in_on_a_deep_fault():
    mesh = Mesh("cube", 2, 4)
    for _ in range(6):
        mesh = mesh.refine(boxes=[[0, 0, 0, 3, 3, 3]])
    for _, position, axes in slices(plot(mesh.refine(cells=[[3, 3, 3]]))):
        assert position == pytest.approx(3.5 / 256, rel=1e-4)
        assert 0 <= axes.get_xlim()[0] < 3 / 256 < 4 / 256 < axes.get_xlim()[1] < 0.05


def test_a_slice_goes_on_into_a_turned_patch(cli):
    """Across y and z it shows both cubes; the one refined cell, of the second, is at x = 1.9, y = 0.5, z = 0.1."""
    figure = plot(BAR.refine(cells=[[0, 2, 4]], patch=1), through=(0.5, 0.5, 0.1), patch=0)
    _, (_, _, across_y), (_, _, across_z) = slices(figure)
    for axes, height in ((across_y, 0.1), (across_z, 0.5)):
        cells = boxes(axes.collections[0])
        assert len(cells) == 53
        assert cells[cells[:, 2] - cells[:, 0] < 0.15].reshape(-1, 2).mean(axis=0) == pytest.approx([1.9, height])
    derham.save(BAR, "bar.json")
    for words, message in ((["0,0,2", "--patch", 0], "from 0 to 1"), (["0,0"], "3 entries"), (["0,0,0"], "0 to 1")):
        run = cli("plot", "bar.json", "-o", "a.png", "--through", *words)
        assert (run.status, message in run.err) == (2, True)
    with pytest.raises(InputError, match="two directions"):
        plot(L_SHAPE, through=(0, 0, 0))


def test_patches_show_their_faults_with_or_without_a_geometry():
    broken = L_SHAPE.refine(cells=[[2, 2]], patch=2)
    figure = plot(broken, repaired=derham.repair(broken))
    assert labels(figure)[2:] == ["interface", "a pinch", "round a spurious form", "split by the repair"]
    assert boxes(figure.axes[1].collections[-2]).tolist() == [pytest.approx([0.2, 0.2, 0.8, 0.8])]
    [chart] = plot(MOBIUS).axes
    assert [text.get_text() for text in chart.texts] == ["0: u1, reversed", "0: u0, reversed"]


def test_a_plane_space_without_conditions_shows_its_fault():
    mesh = Mesh("square", 2, 8, space="simplified").refine(supports=[[2, 2], [4, 4]])
    with pytest.warns(UserWarning, match="simplified"):
        assert labels(plot(mesh))[2:] == ["round a spurious form"]


def test_a_fold_is_warned_of_and_marked(cli):
    """The Jacobian is 1 - 0.6 (u + v), so only the cell at (1, 1) has points where it is negative."""
    with pytest.warns(UserWarning, match="folds"):
        figure = plot(FOLDED)
    assert labels(figure)[-1] == "the map folds"
    assert boxes(figure.axes[0].collections[-1]).tolist()[-1] == [0.75, 0.75, 1, 1]
    derham.save(FOLDED, "folded.json")
    run = cli("report", "cross", "folded.json", "-o", "out", "--json")
    assert ([len(record["warnings"]) for record in run.records], run.err.count("folds")) == ([0, 1], 1)
    assert "the map folds" in Path("out/folded-report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("mesh", "said", "unsaid"),
    [
        (
            Mesh("cylinder", 2, 6).refine(cells=[[2, 3, 2]]),
            ["3-forms", "spurious 3-form", "No lone ring", "theorem of no pinch"],
            ["None are known", "Theorem 5.1"],
        ),
        (
            MOBIUS.refine(cells=[[2, 2]]),
            ["No pinch", "conditions fail", "Patch"],
            ["Assumption", "lone ring", "3-forms"],
        ),
    ],
    ids=["solid", "glued"],
)
def test_a_page_claims_no_more_than_the_theorem(tmp_path, mesh, said, unsaid):
    [page] = derham.report.write_report({"a": mesh}, tmp_path)
    for path in (page, page.with_suffix(".md")):
        text = path.read_text(encoding="utf-8")
        assert [words for words in said + unsaid if words in text] == said


def test_a_page_says_why_it_has_no_repair(tmp_path, monkeypatch):
    def refuse(mesh):
        raise InputError("it is <too> `large`")

    monkeypatch.setattr("derham.report._pages.repair", refuse)
    with pytest.warns(UserWarning, match="no repair is shown"):
        [page] = derham.report.write_report({"a": derham.load("orphan-cell")}, tmp_path)
    assert "no repair is shown: it is &lt;too&gt; `large`" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "move", [lambda x, y: (0.02286 * x, 0.01016 * y), lambda x, y: (x / 30 - 1234, y), lambda x, y: (1e5 * x, 1e3 * y)]
)
def test_tick_labels_do_not_overlap(move):
    figure = plot_field(numeric.project(moved(Mesh("square", 2, 2), move), 0, "1"))
    figure.draw_without_rendering()
    for axis in (figure.axes[1].xaxis, figure.axes[1].yaxis):
        low, high = axis.get_view_interval()
        places = [tick.label1.get_window_extent() for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
        assert places
        assert all(place.count_overlaps(places) == 1 for place in places)


def test_mesh_lines_are_left_out_where_they_would_hide_the_field():
    mesh = Mesh("square", 2, 8).refine(boxes=[[0, 0, 4, 4]], split=16)
    lines = plot_field(numeric.project(mesh, 0, "x")).axes[0].collections[1]
    assert len(lines.get_paths()) == len(mesh.active_cells(0))


def test_a_singular_corner_leaves_the_mode_bright_and_a_smooth_peak_keeps_its_colours():
    mesh = Mesh(degree=2, boundary="essential", patches=L_SHAPE.to_dict()["patches"])
    for level in range(8):
        mesh = mesh.refine(where=lambda x, y, size=0.6 / 2**level: np.maximum(abs(x), abs(y)) < size, physical=True)
    mode = numeric.solve_maxwell(mesh, 1).modes[0]
    assert colours(plot_field(mode))[1] < 3 * mode.norm() / 3**0.5 < np.linalg.norm(mode([-1e-3, 1e-3])) / 2
    bump = numeric.project(Mesh("square", 3, 40), 0, "exp(-300*((x-0.5)^2+(y-0.5)^2))")
    assert colours(plot_field(bump))[1] == pytest.approx(1, rel=0.03)


def test_fields_of_a_solid_show_on_slices():
    figure = plot_field(numeric.project(BAR, 0, "x + 10*z"), through=(0.2, 0.5, 0.5), patch=1)
    assert colours(figure) == pytest.approx((0, 12), rel=0.02)
    tiles = slices(figure)[0][2].collections[0]  # at z = 0.2, with x to the right
    expected = colormaps["viridis"]((boxes(tiles)[:, ::2].mean(axis=1) + 2) / colours(figure)[1])
    assert abs(tiles.get_facecolors() - expected).max() < 0.02
    forms = derham.Complex(Mesh("cube", 2, [8, 8, 320]))
    number = np.ravel_multi_index((6, 2, 4), (321, 9, 9))  # of the 3-form on the cells 3 to 4, 1 to 2 and 5 to 6
    found = [position for _, position, _ in slices(plot_function(forms, 3, number))[:3]]
    assert abs(np.multiply(found, [8, 8, 320]) - [4, 2, 6]).max() < 1


@pytest.mark.parametrize(("name", "far"), [("nurbs-disk.json", 0), ("triangle.json", 0), ("ball.xml", 1)])
def test_collapsed_sides_are_dotted_where_they_lie(name, far):
    """They are the origin, or in the ball a diameter."""
    figure = plot(derham.load(ROOT / "tests/data/poles" / name))
    dots = np.vstack([drawn.get_offsets() for drawn in figure.axes[1].collections if len(drawn.get_offsets()) > 1])
    assert "collapsed side" in labels(figure)
    assert np.linalg.matrix_rank(dots, tol=1e-9) == far


def test_fields_have_their_limits_at_a_collapsed_side_in_paraview(tmp_path):
    mesh = derham.load(ROOT / "tests/data/poles/triangle.json", degree=2)
    derham.io.write_vtu(mesh, tmp_path / "a.vtu", {"u": numeric.project(mesh, 1, "2; -1")})
    assert abs(meshio.read(tmp_path / "a.vtu").point_data["u"] - [2, -1, 0]).max() < 1e-6


@pytest.mark.parametrize("all_periods", [False, True])
def test_one_period_of_a_torus_is_shown_alone_or_repeated(cli, all_periods):
    """The vacuum field of a round torus goes round the z axis, and falls as 1 / R."""
    mesh = Mesh("solid-torus", 2, [6, 2, 4], geometry={"periods": 3})
    derham.save(mesh, "third.json")
    assert cli("solve", "harmonic", "third.json", "--vtu", "a.vtu", *["--all-periods"] * all_periods).status == 0
    written, turn = meshio.read("a.vtu"), 2 * np.pi if all_periods else 2 * np.pi / 3
    place, field = (rows @ [1, 1j, 0] for rows in (written.points, written.point_data["harmonic_1"]))
    assert field * place.conj() / np.mean(field * place.conj()) == pytest.approx(1, abs=0.02)
    centres = np.angle(place[written.cells[0].data].mean(axis=1)) % (2 * np.pi)
    assert np.histogram(centres, 3, (0, 2 * np.pi))[0].tolist() == [48 * 8, *[48 * 8 * all_periods] * 2]
    canvas = Canvas(mesh, None, [Cut(Boxes.whole(0), "", True)], all_periods=all_periods)
    for panel in canvas.panels[1:4]:
        cells = panel.cells()[0] if panel is not canvas.panels[1] else panel.whole
        lines = panel.in_space(cells, np.linspace([0.5, 0], [0.5, 1], 9)) @ [1, 1j, 0]
        swept = abs(np.angle(lines[:, 1:] / lines[:, :-1])).sum(axis=1)
        assert swept.sum() / len(
            np.unique(np.column_stack([cells.slot, cells.corners[:, 0]]), axis=0)
        ) == pytest.approx(turn, rel=1e-3)
    pieces = canvas.panels[2].cells()[0]
    [vacuum] = numeric.harmonic_forms(mesh, 1)
    arrows = proxies_at(vacuum, pieces) @ [1, 1j, 0] * (canvas.panels[2].in_space(pieces, CENTRE)[:, 0] @ [1, -1j, 0])
    assert arrows / arrows.mean() == pytest.approx(1, abs=0.02)


def test_degrees_that_vary_or_rise_are_shown():
    figure = plot(Mesh("square", [[2, 3, 3, 3], 2], 4).refine(boxes=[[0, 0, 4, 4]], elevate=1))
    assert labels(figure) == ["level 0", "level 1, degree +1", "the degree p changes"]
    written = [(text.get_text(), text.get_position()[0]) for text in figure.axes[0].texts]
    assert (written, boxes(figure.axes[0].collections[1]).tolist()) == (
        [("p=2", 0.125), ("p=3", 0.625)],
        [[0.25, 0, 0.25, 1]],
    )


def test_a_lone_ring_is_marked_in_its_one_layer():
    """Two layers of degree 2 would hold a coarse derivative spline."""
    figure = plot(Mesh("cylinder", 2, [6, 4, 5]).refine(boxes=[[0, 0, 2, 6, 2, 3]]), through=(0.1, 0.1, 0.5))
    [ring] = [drawn for drawn in slices(figure)[0][2].collections if drawn.get_hatch() == "xxxx"]
    assert ("a lone ring" in labels(figure), boxes(ring).tolist()) == (True, [pytest.approx([0, 0.4, 0.5, 0.6])])
