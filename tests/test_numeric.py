import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf, jv

import derham
from derham import Complex, InputError, Mesh, numeric
from derham.numeric._expression import Expression
from tests.conftest import moved
from tests.literal import KINDS, Literal, exact
from tests.strategies import specs

PLANE_POINTS = np.array([[0, 0], [1e-9, -1e-9], [0.3, -0.2], [-0.7, 0.1], [0.05, 0.9]])


@given(specs("square", size=120, cells=3), st.sampled_from([0, 1, 2]))
def test_mass_equals_a_literal_quadrature(spec, k):
    """On the unit square: the literal HB functions, at Gauss points of every finest cell, with a coefficient."""
    literal = Literal(spec)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    points, rule = [], []
    for line in literal.lines[-1]:
        ends = np.array([float(x) for x in line.points])
        points.append((ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel())
        rule.append(np.outer(np.diff(ends), weights / 2).ravel())
    literal.sites = [[[exact(x) for x in along]] * 2 for along in points]
    size = len(KINDS[k]) * len(points[0]) * len(points[1])
    values = np.array([literal.sampled(name, k).astype(float) for name in literal.active(k)]).reshape(-1, size)
    weight = np.tile((np.outer(rule[1], rule[0]) * (1 + np.outer(points[1], points[0]))).ravel(), len(KINDS[k]))
    found = numeric.mass(Complex(Mesh(**spec), "hb"), k, "1 + x * y", points=6).toarray()
    np.testing.assert_allclose(found, values * weight @ values.T, rtol=1e-10, atol=1e-12)


@given(specs(size=600), st.sampled_from([0, 1, 2]))
def test_mass_is_one_form_in_both_bases_and_agrees_with_fields(spec, k):
    mesh = Mesh(**spec | {"elements": [8, 5], "breakpoints": None, "regularity": None, "refine": []}).refine(
        where=lambda u, v: u + v < 0.7
    )
    hb, thb = Complex(mesh, "hb"), Complex(mesh, "thb")
    u = numeric.Field(hb, k, np.random.default_rng(0).standard_normal(hb.dims[k]))
    v = u.transfer(thb).coefficients
    points = [degree + 3 for degree in mesh.degree]
    assert u.coefficients @ numeric.mass(hb, k, points=points) @ u.coefficients == pytest.approx(u.norm() ** 2)
    assert v @ numeric.mass(thb, k, points=points) @ v == pytest.approx(u.norm() ** 2)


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


def mirrored(mesh):
    return moved(mesh, lambda x, y: (x, -y))


@pytest.mark.parametrize("name", ["seam-square", "annulus", "d-shape-broken"])
@pytest.mark.parametrize("flip", [False, True])
def test_stokes_theorem_in_either_orientation(name, flip):
    forms = Complex(mirrored(derham.load(name)) if flip else derham.load(name))
    u = np.random.default_rng(1).standard_normal(forms.dims[1])
    inside = numeric.load(forms, 2, 1) @ numeric.Field(forms, 1, u).d().coefficients
    assert inside == pytest.approx(numeric.boundary_load(forms, 1, 1) @ u)


def test_fields_at_physical_points():
    forms = Complex(derham.load("part-of-pole"))
    u = numeric.project(forms, 0, lambda x, y: 1 + 2 * x - 3 * y)
    np.testing.assert_allclose(u(PLANE_POINTS), 1 + PLANE_POINTS @ [2, -3], atol=1e-9)
    np.testing.assert_allclose(u.d()(PLANE_POINTS), [[2, -3]] * 5, atol=1e-6)
    np.testing.assert_allclose(numeric.project(forms, 1, "-y; x").d()(PLANE_POINTS), 2, atol=0.05)
    assert np.isnan(u([[2, 0]])).all()
    assert u(np.zeros((0, 2))).shape == (0,)
    assert u.at_parameters(np.full((2, 3, 2), 0.5)).shape == (2, 3)


@pytest.mark.parametrize("name", ["d-shape", "annulus", "sphere", "torus", "cross"])
def test_the_map_is_inverted(name):
    geometry = numeric.Geometry(derham.load(name))
    parameters = np.random.default_rng(2).uniform(0.001, 0.999, (200, 2))
    np.testing.assert_allclose(geometry.inverse(geometry(parameters)), parameters, atol=1e-8)
    step = np.array([1e-6, 0])
    difference = (geometry(parameters + step) - geometry(parameters - step)) / 2e-6
    np.testing.assert_allclose(geometry.jacobian(parameters)[..., 0], difference, atol=1e-4)
    np.testing.assert_allclose(geometry.metric(parameters)[:, 0, 0], (difference**2).sum(axis=1), atol=1e-3)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_transfer_and_cell_errors(k):
    coarse = derham.load("whole-pole")
    fine = coarse.refine(where=lambda x, y: x > 0.2, physical=True)
    u = numeric.Field(Complex(coarse), k, np.random.default_rng(3).standard_normal(Complex(coarse).dims[k]))
    parameters = np.random.default_rng(4).uniform(0, 1, (50, 2))
    np.testing.assert_allclose(
        u.transfer(fine).at_parameters(parameters), u.at_parameters(parameters), rtol=1e-9, atol=1e-9
    )
    zero = numeric.Field(Complex(derham.load("orphan-cell")), k, np.zeros(Complex(derham.load("orphan-cell")).dims[k]))
    np.testing.assert_allclose(zero.cell_errors([3, 4] if k == 1 else 5), [5 / 6] * 35 + [5 / 12] * 4)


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
    ("text", "function"),
    [
        ("-x^2 + 2^3^0 * y", lambda x, y: -(x**2) + 2 * y),
        ("atan2(y, 1 + x) / sqrt(pi) - abs(x - e)", lambda x, y: np.arctan2(y, 1 + x) / np.sqrt(np.pi) - abs(x - np.e)),
        ("(1 + x)^y * log(2 + y) * cosh(x)", lambda x, y: (1 + x) ** y * np.log(2 + y) * np.cosh(x)),
        (" + ".join(["x"] * 100), lambda x, y: 100 * x),
        ("1 + exp((x - 0.9436) / 1e-4)", lambda x, y: 1 + np.exp((x - 0.9436) / 1e-4)),
        ("erf(x) * besselj(0.5, y) + sqrt((x - y)^2)", lambda x, y: erf(x) * jv(0.5, y) + abs(x - y)),
    ],
)
def test_expressions_mean_what_they_say(text, function):
    forms = Complex(Mesh("square", 2, 2))
    np.testing.assert_allclose(numeric.load(forms, 0, text), numeric.load(forms, 0, function))


@pytest.mark.parametrize("text", ["abs(x)", "abs(x - 1) * abs(-y)", "sqrt(y^2)", "abs(abs(x - 1) - 1)"])
def test_a_kink_on_the_boundary_is_none(text):
    assert numeric.solve_hodge(Mesh("square", 2, 3), 0, solution=text).l2_error < 1e-13


def logistic(x):
    return (1 - np.tanh(500 * (x - 0.5))) / 2


@pytest.mark.parametrize(
    ("text", "second_derivative"),
    [
        ("abs(x - 0.5)^3", lambda x: 6 * abs(x - 0.5)),
        ("abs(2*x - 1)^2.5", lambda x: 15 * abs(2 * x - 1) ** 0.5),
        ("(x - 0.5)^2 * abs(x - 0.5)", lambda x: 6 * abs(x - 0.5)),
        ("abs(log(x + 2))", lambda x: -1 / (x + 2) ** 2),
        ("exp(2000 * (x - 1))", lambda x: 4e6 * np.exp(2000 * (x - 1))),
        pytest.param(
            "1 / (1 + exp(1000 * (x - 0.5)))",
            lambda x: 1e6 * logistic(x) * (1 - logistic(x)) * (1 - 2 * logistic(x)),
            marks=pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="needs a wider float"),
        ),
    ],
)
def test_kinks_and_layers_are_differentiated(text, second_derivative):
    x = np.linspace(0.0005, 0.9995, 1000)
    points = np.column_stack([x, x])
    found = Expression.parse(text, 1, 2).within(points).gradient(2).gradient(2).values(points)[0]
    np.testing.assert_allclose(found, second_derivative(x), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('touch executed')", "only numbers"),
        ("open('executed', 'w')", "'open' is not allowed"),
        ("x.real", "only numbers"),
        ("(lambda: 1)()", "only numbers"),
        ("sine(x)", "did you mean 'sin'"),
        ("2x", "write products with"),
        ("x # y", "not a formula"),
        ("", "not a formula"),
        ("x; y", "has 2 components"),
        ("z", "flat domain"),
        ("9^9^9^9", "above the limit"),
        ("exp(exp(exp(x - x + 100)))", "too large"),
        ("1e999", "too large"),
        ("sqrt(-1)", "not a real number"),
        ("x / (y - y)", "divides by zero"),
        ("log(x - 2)", "not finite at"),
        ("abs(x - 0.5)", "not smooth enough"),
        ("sqrt((x - y)^2)", "not smooth enough"),
        ("y * abs(x - 0.5) + abs(y - 0.5)^3", "not smooth enough"),
        ("sin(" * 40 + "x" + ")" * 40, "nested deeper"),
        ("-" * 1900 + "x", "limit|not a formula"),
        ("x" * 3000, "longer than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions_are_refused_and_never_run(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        numeric.solve_hodge(Mesh("square", 2, 2), 0, solution=text)
    assert not list(tmp_path.iterdir())


def test_the_thb_mass_matrix_equals_that_of_nutils():
    pytest.importorskip("nutils")
    from benchmarks.peers import nutils_mass, spectral_distance

    mesh = Mesh("square", 2, [6, 5], refine=[{"boxes": [[0, 1, 4, 4]]}, {"boxes": [[1, 2, 5, 6]]}])
    assert spectral_distance(numeric.mass(Complex(mesh), 0), nutils_mass(mesh)) < 1e-13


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


def test_fields_combine_and_stand_for_functions():
    coarse = Mesh("square", 2, 2)
    fine = coarse.refine(boxes=[[0, 0, 2, 1]])
    u, v = numeric.project(coarse, 1, "x; y"), numeric.project(fine, 1, "x; 1")
    assert u.error(v) == pytest.approx(3**-0.5)  # the norm of 1 - y
    assert (2 * u.transfer(fine) - v).error("x; 2*y - 1") < 1e-10
    assert numeric.project(fine, 1, u).error("x; y") < 1e-10
