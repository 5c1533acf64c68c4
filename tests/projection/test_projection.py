"""The commuting projection, and harmonic forms with given periods."""

import warnings

import numpy as np
import pytest
import sympy

import derham
from derham import Complex, InputError, Mesh, NotExactError, generators, numeric
from tests.meshes import KINDS, of_kind

pytestmark = pytest.mark.filterwarnings("error")
X = x, y, z = sympy.symbols("x y z")


def project(forms, k, function, **options):
    function = "; ".join(map(str, function)) if isinstance(function, list) else function
    return numeric.project(forms, k, function, commuting=True, **options)


def smooth(mesh, k):
    """A k-form. On one period of a torus it has that symmetry."""
    a, b = sympy.sin((x**3 - 3 * x * y**2) / 4 + z), sympy.exp((x**2 + y**2 + z) / 4)
    parts = [x * a - y * b, y * a + x * b, a * b] if 0 < k < mesh.directions else [a + b]
    return parts if mesh.maps[0].dimension == 3 else [part.subs(z, x / 3) for part in parts[:2]]


def d(mesh, k, f):
    if k == 0:
        return [f[0].diff(along) for along in X[: mesh.maps[0].dimension]]
    if k == 2:
        return [sum(map(sympy.diff, f, X))]
    return (
        [f[n - 1].diff(X[n - 2]) - f[n - 2].diff(X[n - 1]) for n in range(3)]
        if f[2:]
        else [f[1].diff(x) - f[0].diff(y)]
    )


def assert_commutes(forms, k, f, **options):
    left, right = project(forms, k, f, **options).d(), project(forms, k + 1, d(forms.mesh, k, f), **options)
    assert (left - right).norm() <= 1e-9 * right.norm()


@pytest.mark.parametrize("name", sorted(set(KINDS) - {"sphere", "solid-torus"}))
def test_it_commutes(name):
    warnings.filterwarnings("ignore", ".*too coarse for it")  # it commutes all the same
    forms = Complex(mesh := of_kind(name), "hb" if name == "annulus" else "thb")
    for k in range(1 if mesh.maps[0].surface else mesh.directions):
        assert_commutes(forms, k, smooth(mesh, k), points=6 if mesh.directions == 2 else 4)
    if mesh.maps[0].surface:  # no formula gives a curl on the spline surface, but that of a closed one sums to zero
        u = project(forms, 1, smooth(mesh, 1), points=6).d()
        assert abs(numeric.load(forms, 2, 1) @ u.coefficients) < 1e-10 * u.norm()
        assert u.error(numeric.project(forms, 1, "; ".join(map(str, smooth(mesh, 1)))).d()) < 0.2 * u.norm()


@pytest.mark.parametrize(
    ("topology", "boundary"), [("square", "essential"), ("cube", {"u0": "essential", "u1": "essential"})]
)
def test_it_commutes_on_forms_with_no_trace_on_the_essential_sides(topology, boundary):
    mesh = Mesh(topology, 2, 3, boundary=boundary).refine(where=lambda u, v, *w: (u < 0.7) & (v < 0.7))
    bubble = sympy.prod(along * (1 - along) for along in X[: mesh.directions])
    for k in range(mesh.directions):
        assert_commutes(Complex(mesh), k, [bubble * sympy.exp(along) for along in X[: len(smooth(mesh, k))]])


@pytest.mark.parametrize(
    ("name", "boundary"),
    [
        ("disk", "essential"),
        ("torus", "natural"),
        ("degrees", "natural"),
        ("patches", "essential"),
        ("period", "natural"),
    ],
)
def test_it_keeps_a_discrete_form(name, boundary):
    """One of a finer mesh, so that it is sampled like any function."""
    forms = Complex(of_kind(name, boundary))
    fine = derham.repair(forms.mesh.refine(level=0, cells=forms.mesh.active_cells(0, 0)[-1:], patch=0))
    for k, dim in enumerate(forms.dims):
        u = numeric.Field(forms, k, np.random.default_rng(k).standard_normal(dim))
        assert (project(forms, k, u.transfer(fine), points=6) - u).norm() <= 1e-9 * u.norm()
        assert np.array_equal(project(forms, k, u).coefficients, u.coefficients)


@pytest.mark.parametrize("topology", ["disk", "annulus"])
def test_it_has_the_optimal_order(topology):
    meshes = [Mesh(topology, 3, [4 * n, n]).refine(boxes=[[0, 0, 2 * n, n // 2]]) for n in (6, 12)]
    coarse, fine = (Complex(derham.repair(mesh)) for mesh in meshes)
    for k, order in enumerate((4, 3, 3)):
        f = "; ".join(map(str, smooth(coarse.mesh, k)))
        first, second = (project(forms, k, f).error(f) for forms in (coarse, fine))
        assert np.log2(first / second) > order - 0.2
        assert second < 3 * numeric.project(fine, k, f).error(f)


def test_a_field_without_divergence_stays_so_and_keeps_its_flux():
    forms = Complex(Mesh("solid-torus", 2, [6, 3, 8], boundary="essential"))
    toroidal = "-y / (x^2 + y^2); x / (x^2 + y^2); 0"
    u = project(forms, 2, toroidal)
    assert u.d().norm() < 1e-12
    [flux] = generators(forms, 2)[1].to_scipy().T @ u.coefficients
    assert abs(flux) == pytest.approx(2 * np.pi * (1 - 0.75**0.5), rel=0.01)  # ∫ dA / R over a circle


@pytest.mark.parametrize(("name", "turns"), [("degrees", 1), ("patches", 1), ("solid-torus", 1), ("period", 1 / 3)])
def test_the_field_of_a_wire_keeps_its_current(name, turns):
    forms = Complex(of_kind(name))
    u = project(forms, 1, "-y / (x^2 + y^2); x / (x^2 + y^2)" + "; 0" * (forms.mesh.directions - 2), points=5)
    [period] = u.coefficients @ generators(forms, 1)[1].to_scipy()
    assert abs(period) == pytest.approx(2 * np.pi * turns, rel=1e-11)
    assert u.d().norm() < 1e-11


def test_periods_are_found_across_kinks():
    forms = Complex(Mesh("annulus", 2, [16, 3]))
    gradient = "2 * abs(x - 0.3); sign(y - 0.1) / 100"
    with pytest.warns(UserWarning, match="only if its tangential part does not"):
        u = project(forms, 1, gradient, points=8)
    assert (u - project(forms, 0, "(x - 0.3) * abs(x - 0.3) + abs(y - 0.1) / 100", points=8).d()).norm() < 1e-9


def test_a_callable_comes_with_its_derivative():
    forms = Complex(Mesh("annulus", 3, [16, 3]))
    u = project(forms, 1, lambda x, y: (-(y**3), x), derivative=lambda x, y: 1 + 3 * y**2)
    assert (u - project(forms, 1, "-y^3; x")).norm() < 1e-12
    assert project(forms, 1, (1, 2)).error((1, 2)) < 1e-12
    assert project(forms, 1, lambda x, y: (1, 2), derivative=0).error((1, 2)) < 1e-12
    with pytest.raises(InputError, match="needs its curl as derivative="):
        project(forms, 1, lambda x, y: (-y, x))
    with pytest.warns(UserWarning, match="not the curl|far from") as caught:
        project(forms, 1, lambda x, y: (-y, x), derivative=-2)
    assert "not the curl" in str(caught[0].message)
    with pytest.raises(InputError, match=r"derivative: .* needs 1"):
        project(forms, 1, "-y; x", derivative="1; 2")
    with pytest.raises(InputError, match="commuting=True"):
        numeric.project(forms, 1, "-y; x", derivative=2)


def test_what_it_cannot_do_is_said():
    with pytest.raises(NotExactError, match="repair"):
        project(derham.load("smallest-broken"), 0, "x")
    with pytest.raises(InputError, match="jumps near"):
        project(Mesh("square", 2, 4), 0, "where(x > 0.3, 1, 0)")
    with pytest.warns(UserWarning, match="has a trace on the essential sides"):
        project(Mesh("square", 2, 4, boundary="essential"), 1, "y; 0")
    with pytest.warns(UserWarning, match="or it jumps"):
        project(Mesh("square", 2, 4), 0, lambda x, y: x + (x > 0.5), derivative=(1, 0))
    with pytest.warns(UserWarning, match="does not resolve"):
        project(Mesh("square", 2, 4), 2, "exp(-3000 * (x - 0.3)^2)")
    with pytest.warns(UserWarning, match="periods .* only to about"):
        project(Mesh("square", 2, 2, boundary="essential"), 2, "where(x + y < 0.9, 1, 1.001)")


def test_harmonic_forms_with_given_periods():
    """The field of a wire, and that of a coaxial line at a given voltage. The spurious form must stay out."""
    mesh = Mesh("annulus", 3, [32, 12]).refine(boxes=[[2, 2, 6, 6], [4, 4, 8, 8]])
    assert derham.check(mesh).betti == (1, 2, 0)
    [wire] = numeric.harmonic_forms(mesh, 1, periods=[2 * np.pi])
    assert wire.error("y / (x^2 + y^2); -x / (x^2 + y^2)") < 1e-3  # the angle runs clockwise
    [line] = numeric.harmonic_forms(Mesh("annulus", 3, [32, 8], boundary="essential"), 1, periods=[np.log(2)])
    assert line.error("x / (x^2 + y^2); y / (x^2 + y^2)") < 1e-3
    torus, rows = of_kind("torus"), [[1, 0], [2, -3]]
    found = np.array([u.coefficients for u in numeric.harmonic_forms(torus, 1, periods=rows, epsilon="2 + x / 2")])
    np.testing.assert_allclose(found @ generators(torus, 1)[1].to_scipy(), rows, atol=1e-10)
    with pytest.raises(InputError, match="have 2 periods, not 1"):
        numeric.harmonic_forms(torus, 1, periods=[1])
