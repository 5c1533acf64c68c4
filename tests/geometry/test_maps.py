import math

import numpy as np
import pytest

import derham
from derham import Complex, InputError, Mesh, numeric
from tests.conftest import ROOT, moved
from tests.geometry.shapes import quarter_ring


@pytest.mark.parametrize(
    ("topology", "area", "perimeter"),
    [
        ("square", 1, 4),
        ("disk", math.pi, 2 * math.pi),
        ("annulus", 0.75 * math.pi, 3 * math.pi),
        ("sphere", 4 * math.pi, 0),
        ("torus", 2 * math.pi**2, 0),
    ],
)
def test_standard_shapes(topology, area, perimeter):
    uneven = [[(n / 24) ** 1.2 for n in range(25)], [(n / 16) ** 0.9 for n in range(17)]]
    forms = Complex(Mesh(topology, 3, breakpoints=uneven).refine(boxes=[[0, 0, 5, 16]]))
    assert numeric.mass(forms, 0).sum() == pytest.approx(area, rel=1e-4)
    assert numeric.boundary_mass(forms, 0).sum() == pytest.approx(perimeter, rel=1e-4)
    assert numeric.boundary_load(forms, 0, 2).sum() == pytest.approx(2 * perimeter, rel=1e-4)


@pytest.mark.parametrize("name", ["d-shape", "annulus", "sphere", "torus", "cross"])
def test_the_map_is_inverted(name):
    geometry = numeric.Geometry(derham.load(name))
    parameters = np.random.default_rng(2).uniform(0.001, 0.999, (200, 2))
    np.testing.assert_allclose(geometry.inverse(geometry(parameters)), parameters, atol=1e-8)
    step = np.array([1e-6, 0])
    difference = (geometry(parameters + step) - geometry(parameters - step)) / 2e-6
    np.testing.assert_allclose(geometry.jacobian(parameters)[..., 0], difference, atol=1e-4)
    np.testing.assert_allclose(geometry.metric(parameters)[:, 0, 0], (difference**2).sum(axis=1), atol=1e-3)


@pytest.mark.parametrize("name", ["disk.xml", "triangle.json", "ball.xml", "cone.xml", "nurbs-cylinder.json"])
def test_points_on_and_beside_a_collapsed_side_are_found(name):
    geometry, random = numeric.Geometry(derham.load(ROOT / "tests/data/poles" / name)), np.random.default_rng(0)
    shape = 400, geometry.mesh.directions
    distances = np.choose(
        random.integers(3, size=shape), [0, random.random(shape), 10 ** random.uniform(-17, 0, shape)]
    )
    points = geometry(abs(random.integers(2, size=shape) - distances))
    np.testing.assert_allclose(geometry(geometry.inverse(points)), points, atol=1e-10)


@pytest.mark.parametrize(
    "mesh",
    [
        Mesh("disk", [[2, 3, 4, 3, 2], [3, 2]], [5, 2]),
        Mesh("torus", 1, [5, 3]),
        Mesh("cube", 2, 2, geometry=quarter_ring(heights=(0, 1))),
    ],
    ids=["degrees", "creased", "rational"],
)
def test_a_field_at_one_point_is_the_field_among_many(mesh):
    """Few points take another way through the map than a set with one on the side of a cell."""
    forms, random = Complex(mesh), np.random.default_rng(0)
    field, parameters = numeric.Field(forms, 1, random.random(forms.dims[1])), random.random((6, mesh.directions))
    among = field.at_parameters([*parameters, [1] * mesh.directions])[:-1]
    np.testing.assert_allclose([field(numeric.Geometry(mesh)(one)) for one in parameters], among, atol=1e-10)


def with_points(mesh, change):
    points = numeric.Geometry(mesh).control_points
    change(points)
    return Mesh.from_dict(mesh.to_dict() | {"geometry": {"control_points": points}})


def test_bad_maps_are_refused_with_their_place():
    def fold(points):
        points[3 * 6 + 4] += [0.6, 0]

    def cone(points):
        points[8:16, 2] -= 0.01

    with pytest.raises(InputError, match=r"folds or degenerates in level-0 cell \[3, [123]\]"):
        numeric.mass(Complex(with_points(Mesh("square", 2, 4), fold)), 0)
    with pytest.raises(InputError, match="cone at radius 0"):
        numeric.Geometry(with_points(Mesh("sphere", 2, [8, 4]), cone))
    twice = [[(2 + j) * f(4 * math.pi * i / 13) for f in (math.cos, math.sin)] for j in range(3) for i in range(13)]
    with pytest.raises(InputError, match="overlaps itself"):
        numeric.Geometry(Mesh("annulus", 2, [13, 1], geometry={"control_points": twice}))


@pytest.mark.parametrize(
    "mesh",
    [
        moved(Mesh("square", 2, 8), lambda x, y: (x + 1e6, y + 1e6)),
        moved(Mesh("disk", 2, [8, 4]), lambda x, y: (1e-6 * x + 1, 1e-6 * y + 1)),
        Mesh("torus", 1, [5, 3]),
    ],
    ids=["far", "tiny", "creased"],
)
def test_awkward_maps_are_inverted(mesh):
    geometry, parameters = numeric.Geometry(mesh), np.random.default_rng(0).uniform(0.01, 0.99, (2000, 2))
    np.testing.assert_allclose(geometry.inverse(geometry(parameters)), parameters, atol=1e-7)
