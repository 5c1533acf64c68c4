import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import NdBSpline

from derham import InputError, Mesh, numeric
from derham.geometry import Frame, Samples, cross, dot, standard_shape_note
from tests.conftest import moved
from tests.geometry.shapes import anywhere, measure, outlined, quarter_ring, whole_ring

PI = math.pi
TURN = np.linspace(0, 2 * PI, 100, endpoint=False)
SIZED = [
    ("disk", {"radius": 3}, 9 * PI),
    ("annulus", {"radius": 3, "inner_radius": 1}, 8 * PI),
    ("sphere", {"radius": 2}, 16 * PI),
    ("torus", {"major_radius": 3, "radius": 1}, 12 * PI**2),
    ("cube", {"height": 2}, 2),
    ("cylinder", {}, PI),
    ("cylinder", {"radius": 2, "height": 3}, 12 * PI),
    ("annulus x interval", {"inner_radius": 0.25, "height": 2}, 15 * PI / 8),
    ("sphere x interval", {"radius": 2}, 28 * PI / 3),
    ("torus x interval", {"major_radius": 4, "radius": 2, "inner_radius": 1}, 24 * PI**2),
    ("square x circle", {"radius": 2, "inner_radius": 1, "height": 3}, 9 * PI),
    ("annulus x circle", {"major_radius": 4}, 24 * PI**2),
    ("solid-torus", {"major_radius": 3, "radius": 1}, 6 * PI**2),
]


def standard(topology, sizes):
    flat = topology in ("disk", "annulus", "sphere", "torus")
    return Mesh(topology, 4, [12, 6] if flat else [12, 6, 1], geometry=sizes)


@pytest.mark.parametrize(("topology", "sizes", "expected"), SIZED)
def test_sizes_give_the_textbook_measure_and_the_map_is_inverted(topology, sizes, expected):
    mesh = standard(topology, sizes)
    assert measure(mesh) == pytest.approx(expected, rel=1e-4)
    assert Mesh.from_dict(mesh.to_dict()) == mesh
    geometry, parameters = numeric.Geometry(mesh), anywhere(mesh.directions)
    parameters[:50, 1] **= 12  # close to a pole or an axis
    points = geometry(parameters)
    np.testing.assert_allclose(geometry(geometry.inverse(points)), points, atol=1e-9)
    np.testing.assert_allclose(geometry.inverse(points)[50:], parameters[50:], atol=1e-7)
    assert np.isnan(geometry.inverse(points[0] + 20)).all()


def test_the_toroidal_parameter_is_the_angle_on_any_mesh():
    geometry = numeric.Geometry(Mesh("solid-torus", 2, [5, 2, 1]))
    parameters = anywhere(3)
    x, y, _ = geometry(parameters).T
    gradient = np.linalg.inv(geometry.jacobian(parameters))[:, 2]
    np.testing.assert_allclose(2 * PI * gradient, np.column_stack([y, -x, 0 * x]) / (x * x + y * y)[:, None], atol=1e-9)


def test_what_does_not_fit_in_space_has_no_geometry():
    with pytest.raises(InputError, match="torus x circle does not fit in three-dimensional space"):
        numeric.Geometry(Mesh("torus x circle", 2, 3))


def test_the_standard_shape_is_named():
    assert standard_shape_note(Mesh("square", 1, 1).patches) == "solved on the standard shape: the unit square"
    assert standard_shape_note(standard("cylinder", {"height": 3}).patches).endswith("cylinder of radius 1, height 3")
    assert not standard_shape_note(Mesh("square", 2, 1, geometry=quarter_ring()).patches)


@given(st.integers(2, 3), st.integers(0, 10**6))
def test_a_nurbs_map_with_knots_of_its_own_agrees_with_scipy(directions, seed):
    random = np.random.default_rng(seed)
    degrees = random.integers(1, 4, directions).tolist()
    inner = [np.repeat(np.sort(random.choice(np.arange(1, 20), 3, replace=False)) / 20, [1, p, 1]) for p in degrees]
    knots = [np.r_[[0] * (p + 1), own, [1] * (p + 1)] for p, own in zip(degrees, inner, strict=True)]
    counts = [len(own) - p - 1 for p, own in zip(degrees, knots, strict=True)]
    net, weights = random.normal(size=(*counts[::-1], 3)), random.uniform(0.5, 2, (*counts[::-1], 1))
    nurbs = {"degree": degrees, "knots": knots, "control_points": net.reshape(-1, 3), "weights": weights.ravel()}
    mesh = Mesh("cube" if directions == 3 else "square", 2, [3, 7, 1][:directions], geometry={"nurbs": nurbs})
    assert Mesh.from_dict(mesh.to_dict()) == mesh
    top, bottom = (NdBSpline(tuple(knots[::-1]), c, tuple(degrees[::-1])) for c in (net * weights, weights))
    [samples] = Samples.everywhere(mesh.patches[0].grids[0], [np.array([0.013, 0.41, 0.987])] * directions)
    lines = [samples.along(n, samples.parameters(n)) for n in reversed(range(directions))]
    at, frame = np.stack(np.broadcast_arrays(*lines), axis=-1), Frame(mesh.maps[0], samples)
    np.testing.assert_allclose(frame.points, top(at) / bottom(at), atol=1e-12)
    for n, order in enumerate(np.eye(directions, dtype=int)[::-1]):
        slope = (top(at, nu=order) - frame.points * bottom(at, nu=order)) / bottom(at)
        bend = top(at, nu=2 * order) - 2 * slope * bottom(at, nu=order) - frame.points * bottom(at, nu=2 * order)
        np.testing.assert_allclose(frame.tangents[n], slope, atol=1e-9)
        np.testing.assert_allclose(frame.derivative(n, n), bend / bottom(at), atol=1e-6)


@pytest.mark.parametrize("mirror", [1, -1])
def test_proxies_are_the_wedges_of_the_gradients_in_either_orientation(mirror):
    mapping = Mesh("cube", 2, 1, geometry=quarter_ring(heights=(0, 3))).maps[0]
    frame = Frame(replace(mapping, net=mapping.net * [1, 1, mirror]), Samples.at(mapping.grid, anywhere(3, 9)))
    du, dv, dw = frame.proxies(1)
    np.testing.assert_allclose(np.stack([du, dv, dw], -2), np.linalg.inv(np.stack(frame.tangents, -1)), atol=1e-12)
    np.testing.assert_allclose(frame.proxies(2), [np.cross(du, dv), np.cross(du, dw), np.cross(dv, dw)], atol=1e-12)
    np.testing.assert_allclose(frame.proxies(3)[0][..., 0], dot(cross(du, dv), dw))
    radial = frame.points * [1, 1, 0]
    np.testing.assert_allclose(frame.conormal(1, 0), -radial / np.sqrt(dot(radial, radial))[..., None], atol=1e-12)
    np.testing.assert_allclose(frame.side_measure(0), 3)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_nothing_depends_on_the_unit_of_length(scale):
    bean = (1 + 0.3 * np.cos(TURN)) * np.exp(1.6j * np.sin(TURN))
    for make in (
        lambda s: Mesh("cube", 2, 2, geometry=quarter_ring(s, (0, 1))),
        lambda s: Mesh("solid-torus", 2, [6, 2, 3], geometry={"major_radius": 2 * s}),
        lambda s: moved(Mesh("sphere x interval", 2, [6, 4, 1]), lambda x, y, z: (s * x, 2 * s * y, s * z)),
        lambda s: outlined(s * bean, 2, [32, 2]),
    ):
        unit, scaled = numeric.Geometry(make(1)), numeric.Geometry(make(scale))
        parameters = anywhere(unit.mesh.directions, 20)
        np.testing.assert_allclose(scaled(parameters) / scale, unit(parameters), atol=1e-9)
        np.testing.assert_allclose(scaled.inverse(scale * unit(parameters)), parameters, atol=1e-7)


def test_nurbs_are_exact_circles_and_the_mesh_is_told_where_it_misses_their_knots():
    def ring(topology, inner, angular, regularity):
        return Mesh(topology, 3, [angular, 2], regularity=[regularity, 2], geometry=whole_ring(inner, 2))

    assert measure(Mesh("cube", 1, 4, geometry=quarter_ring(heights=(1, 3)))) == pytest.approx(1.5 * PI, rel=1e-9)
    assert measure(ring("annulus", 1, 16, 1)) == pytest.approx(3 * PI, rel=1e-9)  # these double knots are C1
    with pytest.warns(UserWarning, match="only C1 at 0 in direction 0, where the mesh is smoother"):
        numeric.Geometry(ring("annulus", 1, 16, 2))
    with pytest.warns(UserWarning, match="only C1 at 0.25 in direction 0, inside a cell"):
        numeric.Geometry(ring("annulus", 1, 6, 1))
    with pytest.warns(UserWarning, match="follow the map round the pole at radius 0 only to"):
        assert measure(ring("disk", 0, 16, 1)) == pytest.approx(4 * PI, rel=1e-9)


def test_outlines_are_followed():
    ellipse = outlined(2 * np.cos(TURN[::4]) + 1j * np.sin(TURN[::4]) + 5, centre=[5.5, 0.25])
    assert measure(ellipse) == pytest.approx(2 * PI, rel=1e-4)  # the polygon has 1 % less
    assert numeric.Geometry(ellipse)([0.3, 0]).tolist() == pytest.approx([5.5, 0.25])
    assert Mesh.from_dict(ellipse.to_dict()) == ellipse
    square = np.array([0, 1, 1 + 1j, 1j, 0])
    assert measure(outlined(square)) == pytest.approx(1, rel=1e-4)
    assert measure(outlined(square[::-1], elements=[600, 1])) == pytest.approx(1, rel=1e-7)
    # No point sees all of this one. Its area is the integral of r² / 2 over the angle.
    assert measure(outlined((1 + 0.3 * np.cos(TURN)) * np.exp(2.4j * np.sin(TURN)))) == pytest.approx(
        0.72 * PI, rel=3e-3
    )
    with pytest.warns(UserWarning, match="the fitted boundary misses a point by"):
        outlined(square, 2, [5, 2])


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize(
    ("corners", "area"),
    [([0, 2, 1j], 1), ([-1 - 1j, -1j, 0, 1, 1 + 1j, -1 + 1j], 3), ([0, 2, 2 + 0.1j, 0.1j], 0.2)],
    ids=["triangle", "L", "sliver"],
)
def test_corners_of_an_outline_are_kept(corners, area, degree):
    mesh = outlined(np.array(corners), degree, (48, 8))
    rim = numeric.Geometry(mesh)(np.column_stack([np.arange(4800) / 4800, np.ones(4800)])) @ [1, 1j]
    assert abs(rim[:, None] - corners).min(axis=0).max() < 1e-3
    assert measure(mesh) == pytest.approx(area, rel=2e-4)


def test_an_axis_needs_sections_that_are_alike(recwarn):
    mesh = Mesh("cylinder", 2, [8, 2, 3])
    sheared = moved(mesh, lambda x, y, z: ((1 + z) * x + z * y, y + z * z, z + 0.1 * x))
    assert not recwarn
    assert measure(sheared) > PI
    with pytest.warns(UserWarning, match="not linear images of one ring"):
        moved(mesh, lambda x, y, z: (x + z * abs(y), y, z))


def test_points_are_found_among_patches():
    corners = [[[x, y], [x + 1, y], [x, y + 1], [x + 1, y + 1]] for x, y in ((-1, -1), (-1, 0), (0, 0))]
    mesh = Mesh(degree=1, patches=[{"topology": "square", "elements": 1, "geometry": {"corners": c}} for c in corners])
    points = [[0.25, 0.5], [-0.75, -0.5], [0.5, -0.5], [-0.5, 0]]
    patches, parameters = numeric.Geometry(mesh).locate(points)
    assert patches.tolist() == [2, 0, -1, 0]
    np.testing.assert_allclose(parameters, [[0.25, 0.5], [0.25, 0.5], [np.nan] * 2, [0.5, 1]])
    assert numeric.Geometry(mesh, 1).locate(points)[0].tolist() == [-1, -1, -1, 1]
    assert numeric.Geometry(mesh, patch=2)([1, 1]).tolist() == [1, 1]
    with pytest.raises(InputError, match="several patches; name one"):
        numeric.Geometry(mesh)([0, 0])
    with pytest.raises(InputError, match="patch = 3 does not exist"):
        numeric.Geometry(mesh, 3)


def nurbs(**changes):
    return {"nurbs": quarter_ring()["nurbs"] | changes}


@pytest.mark.parametrize(
    ("topology", "geometry", "message"),
    [
        ("square", {"corners": [[0, 0]] * 3}, "corners has 3 entries; a square needs"),
        ("cube", {"corners": [[0, 0]] * 8}, "has 2 coordinates; a cube needs 3"),
        ("disk", {"corners": [[0, 0]] * 4}, "only to a square or a cube"),
        ("square", nurbs() | {"corners": []}, "both 'corners' and 'nurbs'"),
        ("square", nurbs(weights=[1, 1, 1, 0, 1, 1]), r"weights\[3\] = 0 must be positive"),
        ("square", nurbs(weights=[1]), "weights must have 6 entries"),
        ("square", nurbs(knots=[[0, 0, 0.5, 1, 1, 1], [0, 0, 1, 1]]), r"knots\[0\] must begin and end"),
        ("square", nurbs(knots=[[0, 0, 0, 1, 1, 1], [1, 1, 0, 0]]), r"knots\[1\]\[2\] is less than"),
        ("square", nurbs(knots=[[0, 0, 0, 1, 1, 1], [0, 0, 1, 1, 2, 2]]), "tears the map"),
        ("annulus", nurbs(), "closes in direction 0"),
        ("disk", whole_ring(1, 2), "ring at a pole must be the same"),
        ("disk", {"height": 2}, "a disk has the sizes radius;"),
        ("disk", {"radius": -1}, "must be positive"),
        ("annulus", {"inner_radius": 2}, "inner_radius = 2 must be below radius = 1"),
        ("solid-torus", {"radius": 2, "major_radius": 2}, "must be below major_radius"),
        ("sphere x circle", {"radius": 2}, "does not fit"),
        ("disk", {"centre": [0, 0]}, "only with an outline"),
        ("disk", {"outline": [[0, 0], [1, 1], [2, 2]]}, "once round an area"),
        ("disk", {"outline": [[1, 1]] * 3}, "once round an area"),
        ("disk", {"outline": [[0, 0], [1, 0], [0, 1]], "centre": [1, 1]}, "does not run round its centre"),
    ],
)
def test_a_bad_geometry_is_refused_with_its_cause(topology, geometry, message):
    with pytest.raises(InputError, match=message):
        Mesh(topology, 2, 4, geometry=geometry)
