"""GoTools' files, written here from the format. splipy reads ours where it is installed."""

import gzip
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import NdBSpline

import derham
from derham import Complex, InputError, Mesh
from derham.numeric import Geometry
from tests.conftest import more_examples
from tests.geometry.shapes import anywhere, measure, quarter_ring, whole_ring
from tests.io.foreign import loaded, quietly, words

LINE = [0, 0, 1, 1]


def g2(degrees, knots, points, weights=None, header="1 0 0"):
    rows = np.array(points, dtype=float)
    text = f"{[100, 200, 700][len(knots) - 1]} {header}\n{rows.shape[1]} {int(weights is not None)}\n"
    text += "".join(f"{len(x) - p - 1} {p + 1}\n{words(x)}\n" for p, x in zip(degrees, knots, strict=True))
    if weights is not None:
        rows = np.column_stack([rows, np.ones(len(rows))]) * np.array(weights)[:, None]
    return text + "".join(words(row) + "\n" for row in rows)


def of_nurbs(geometry, **more):
    nurbs = geometry["nurbs"]
    return g2(nurbs["degree"], nurbs["knots"], nurbs["control_points"], nurbs["weights"], **more)


def box(*origin):
    corners = np.indices((2,) * len(origin)).T.reshape(-1, len(origin)) + origin
    return g2([1] * len(origin), [LINE] * len(origin), corners)


RING = quarter_ring()["nurbs"]
ARC = of_nurbs(quarter_ring())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("gotools")


@pytest.mark.parametrize(
    "data",
    [
        ARC,
        ARC.replace("\n", " "),
        "# a ring\n" + ARC.replace("\n", "\r\n\r\n"),
        of_nurbs(quarter_ring(), header="1 0 4 255 0 0 255"),
        g2(RING["degree"], RING["knots"], np.pad(RING["control_points"], ((0, 0), (0, 1))), RING["weights"]),
        gzip.compress(ARC.encode()),
    ],
    ids=["plain", "one line", "windows", "coloured", "at z = 0", "packed"],
)
def test_a_rational_surface_as_tools_write_it(folder, data):
    mesh = loaded(folder, data, subdivide=4)
    assert (mesh.topology, mesh.degree) == ("square", (2, 1))
    assert measure(mesh) == pytest.approx(0.75 * math.pi, rel=1e-9)
    np.testing.assert_allclose(Geometry(mesh)([0.5, 1]), [2**0.5] * 2)


def test_sides_are_glued_where_they_coincide(folder):
    frame = "".join(box(i, j, 0) for i in range(3) for j in range(3) if (i, j) != (1, 1))
    with pytest.warns(UserWarning, match="1 of the file's objects are curves"):
        assert derham.check(loaded(folder, frame + g2([1], [LINE], [[0, 0], [1, 1]]))).betti == (1, 1, 0, 0)
    assert derham.check(loaded(folder, of_nurbs(whole_ring(1, 2)))).betti == (1, 1, 0)


@st.composite
def unclamped_knots(draw):
    degree = draw(st.integers(1, 4))
    steps = draw(st.lists(st.sampled_from([0, 0.5, 1, 1.3]), min_size=2 * degree + 2, max_size=2 * degree + 5))
    knots = np.cumsum(steps) - 3
    inner = knots[(knots > knots[degree]) & (knots < knots[-1 - degree])]
    valid = knots[degree] < knots[-1 - degree] and np.unique(inner, return_counts=True)[1].max(initial=0) <= degree
    return (degree, knots) if valid else (degree, np.arange(2.0 * degree + 3))


@more_examples(5)
@given(unclamped_knots(), unclamped_knots())
def test_unclamped_knots_give_the_points_that_scipy_finds(folder, first, second):
    degrees, knots = zip(first, second, strict=True)
    centres = [np.convolve(x[1:-1], np.ones(p) / p, "valid") for p, x in (first, second)]
    net = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1)
    net = np.dstack([net, np.random.default_rng(0).random(net.shape[:2]) / 20])
    mesh = loaded(folder, g2(degrees, knots, net.reshape(-1, 3, order="F")))
    start, stop = np.transpose([(x[p], x[-1 - p]) for p, x in (first, second)])
    wanted = NdBSpline(knots, net, degrees)(start + (stop - start) * anywhere(2))
    np.testing.assert_allclose(mesh.maps[0].at(anywhere(2)), wanted, atol=1e-12)


@pytest.mark.parametrize("repeated", [1, 2])
def test_a_closed_unclamped_direction_is_periodic_with_its_own_splines(folder, repeated):
    """Eight cubic B-splines round a ring, in direction 1, with each knot once or twice."""
    knots = (np.arange(8 + 4 - repeated + 4) - 4 + repeated) // repeated
    ring = np.exp(2j * np.pi * np.arange(8 + 4 - repeated) / 8)
    net = np.outer([1, 2], ring)[..., None].view(float)
    with pytest.warns(UserWarning, match="turned so that its periodic direction comes first"):
        mesh = loaded(folder, g2([1, 3], [LINE, knots], net.reshape(-1, 2, order="F")))
    assert (mesh.topology, Complex(mesh).dims) == ("annulus", (16, 24, 8))
    wanted = NdBSpline((np.array(LINE), knots), net, (1, 3))(anywhere(2)[:, ::-1] * [1, 8 // repeated])
    np.testing.assert_allclose(mesh.maps[0].at(anywhere(2)), wanted, atol=1e-13)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("270 1 0 0\n3\n1.5\n", "line 1: an object of class 270 is an analytic sphere"),
        (ARC + "210 1 0 0\n200\n", "line 13: an object of class 210 is a trimmed surface"),
        (ARC[:-20], "control points must be 18 numbers.*cut off"),
        (ARC + "1 2 3 4", "check the counts of any object before it"),
        (ARC.replace("3 3\n", "3000000000 3\n"), "knots of direction 0 must be 3,000,000,003 numbers"),
        (ARC.replace("2 1\n", "2 2\n"), "1 for a rational spline"),
        (ARC.replace("0 0 0 1 1 1", "0 0 2 1 1 1"), r"patch 0: knot vector 0\[3\] is less than"),
        (ARC.replace("0 0 0 1 1 1", "0 0 1 1 1 1"), "leaves no interval"),
        (ARC.replace("0 0 0 1 1 1", "0 0 x 1 1 1"), "line 4: the knots of direction 0, entry 3"),
        (ARC.replace("1.0 0.0 1.0", "1.0 0.0 0.0"), "weight not positive"),
        (g2([0, 1], [[0, 1], LINE], [[0, 0], [0, 1]]), "has the degree 0"),
        (g2([1, 1], [LINE, LINE], [[0], [1], [2], [3]]), "in the plane or in space"),
        (g2([1], [LINE], [[0, 0], [1, 1]]), "only curves"),
        (box(0, 0) + box(1, 0, 0), "cannot be glued"),
        (box(0, 0) + box(1, 0.5), "T-junction"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_bad_file_is_refused_with_its_cause(folder, data, message):
    with pytest.raises(InputError, match=message):
        loaded(folder, data)


def test_the_limit_on_functions_holds(folder):
    with pytest.raises(InputError, match="--max-functions"):
        loaded(folder, ARC, max_functions=10)


HELD = [
    Mesh("square", 3, [3, 2], regularity=[1, 2], geometry=quarter_ring()),
    Mesh("cube", 2, 2, geometry=quarter_ring(heights=(0, 1))),
    Mesh("annulus", 3, [7, 2], regularity=[[1, 2, 2, 0, 2, 2, 2], 2]),
    Mesh("annulus", 2, [8, 1], regularity=[[0, 1] * 4, 1], geometry=whole_ring(1, 2)),
    Mesh("torus", 2, [5, 6]),
    Mesh("cylinder", 2, [6, 2, 2]),
    Mesh("square", 2, 2, patches=[{"geometry": {"corners": [[0, 0], [x, 0], [0, 1], [x, 1]]}} for x in (1, -1)]),
]


@pytest.mark.parametrize("mesh", HELD, ids=range(len(HELD)))
def test_what_is_written_is_read_back(folder, mesh):
    quietly(derham.save, mesh, folder / "ours.g2")
    read = quietly(derham.load, folder / "ours.g2", topology="cylinder" if mesh.topology == "cylinder" else None)
    assert (Complex(read).dims, read.interfaces) == (Complex(mesh).dims, mesh.interfaces)
    for ours, theirs in zip(mesh.maps, read.maps, strict=True):
        np.testing.assert_allclose(theirs.at(anywhere(mesh.directions)), ours.at(anywhere(mesh.directions)), atol=1e-13)


@pytest.mark.parametrize("mesh", HELD, ids=range(len(HELD)))
def test_splipy_finds_the_points_of_our_maps(folder, mesh):
    quietly(derham.save, mesh, folder / "ours.g2")
    with pytest.importorskip("splipy.io").G2(str(folder / "ours.g2")) as file:
        for ours, theirs in zip(mesh.maps, file.read(), strict=True):
            parameters = anywhere(mesh.directions, 20)
            np.testing.assert_allclose([theirs(*x) for x in parameters], ours.at(parameters), atol=1e-13)


def test_the_range_of_the_knots_goes_back(folder):
    derham.save(loaded(folder, of_nurbs(whole_ring(1, 2)), subdivide=[1, 2]), folder / "ours.g2")
    lines = (folder / "ours.g2").read_text().splitlines()
    assert lines[3:6:2] == [words(np.array(whole_ring(1, 2)["nurbs"]["knots"][0], float)), "0.0 0.0 0.5 1.0 1.0"]


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (Mesh("square", 2, 2).refine(cells=[[0, 0]]), "holds no levels"),
        (Mesh("square", 1, 4, geometry=quarter_ring()), "no spline on the mesh's knots"),
        (Mesh("solid-torus", 2, [6, 2, 6]), "no spline on the mesh's knots"),
        (Mesh("sphere x circle", 2, 4), "has none in space"),
        (Mesh("square", 2, 2, interfaces=[{"patches": [0, 0], "sides": ["u0", "u1"]}]), "has none in space"),
        (quietly(Mesh.from_dict, HELD[-1].to_dict() | {"interfaces": []}), "lists no interfaces"),
    ],
    ids=range(6),
)
def test_a_mesh_that_the_format_cannot_hold_is_refused(tmp_path, mesh, message):
    with pytest.raises(InputError, match=message):
        derham.save(mesh, tmp_path / "ours.g2")
    assert not list(tmp_path.iterdir())


def test_what_an_option_gives_back_is_announced(folder):
    with pytest.warns(UserWarning) as caught:
        derham.save(Mesh("disk", 2, [6, 2], boundary="essential"), folder / "ours.g2")
    assert ["--topology 'disk'" in str(caught[0].message), "--boundary" in str(caught[1].message)] == [True, True]
