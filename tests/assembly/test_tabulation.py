"""Tables of values and gradients, and shares of the cells."""

import numpy as np
import pytest
from scipy import sparse

from derham import Complex, InputError, Mesh, numeric
from tests.meshes import KINDS, of_kind


def gram(table, parts):
    return sum(part.T @ sparse.diags_array(table.weights) @ part for part in parts)


def assert_same(found, expected):
    assert abs(found - expected).max() <= 1e-12 * abs(expected).max()


def derivative(table, k, directions):
    """The gradient, the curl or the divergence."""
    g = table.gradients
    if k == 0:
        return g[0]
    if k == 2:
        return [g[0][0] + g[1][1] + g[2][2]]
    return [g[n - 1][n - 2] - g[n - 2][n - 1] for n in range(3)] if directions == 3 else [g[1][0] - g[0][1]]


@pytest.mark.parametrize(("name", "basis"), [*((name, "thb") for name in KINDS), ("disk", "hb")])
def test_tables_give_back_mass_and_stiffness(name, basis):
    forms = Complex(of_kind(name), basis)
    top = forms.mesh.directions
    tables = [numeric.tabulate(forms, k) for k in range(top + 1)]
    for k, table in enumerate(tables):
        assert np.array_equal(table.points, tables[0].points)
        assert_same(gram(table, table.values), numeric.mass(forms, k))
        if k == 0 or k < top == table.points.shape[1]:
            assert_same(gram(table, derivative(table, k, top)), numeric.stiffness(forms, k))


@pytest.mark.parametrize("name", ["disk", "torus", "degrees", "patches", "collapsed", "period"])
def test_gradients_are_the_differences_of_a_field(name):
    forms, random, step = Complex(of_kind(name)), np.random.default_rng(0), 1e-6
    geometry = numeric.Geometry(forms.mesh, patch=len(forms.mesh.patches) - 1)
    for k, dim in enumerate(forms.dims):
        table, u = numeric.tabulate(forms, k, points=2), numeric.Field(forms, k, random.standard_normal(dim))
        rows = len(table.points) - 1 - np.arange(0, 36, 5)
        at = geometry.inverse(table.points[rows])
        gradients = np.array([[part[rows] @ u.coefficients for part in row] for row in table.gradients])
        for n, shift in enumerate(step * np.eye(at.shape[1])):
            slope = (u.at_parameters(at + shift, geometry.patch) - u.at_parameters(at - shift, geometry.patch)) / step
            found = np.einsum("cxp,px->pc", gradients, geometry.jacobian(at)[..., n])
            np.testing.assert_allclose(2 * found, slope.reshape(found.shape), atol=1e-6 * abs(found).max())


@pytest.mark.parametrize("name", ["annulus", "patches", "solid-torus"])
def test_the_boundary_table_obeys_gauss(name):
    forms = Complex(of_kind(name))
    rim, table = numeric.tabulate(forms, 0, boundary=True, points=7), numeric.tabulate(forms, 0, points=7)
    assert_same(gram(rim, rim.values), numeric.boundary_mass(forms, 0, points=7))
    for normal, gradient in zip(rim.normals.T, table.gradients[0], strict=True):
        assert_same((rim.weights * normal) @ rim.values[0], table.weights @ gradient)
    assert table.normals is None
    areas = numeric.Field(forms, 0, np.zeros(forms.dims[0])).cell_errors(1, points=7) ** 2
    assert_same(np.bincount(table.cells, table.weights), areas)


@pytest.mark.parametrize(("name", "count"), [("disk", 3), ("patches", 5), ("collapsed", 2), ("period", 7)])
def test_shares_add_up_to_the_whole(name, count):
    forms, parts = Complex(of_kind(name, "essential")), [(n, count) for n in range(count)]
    rough = "where(x > 0.3, 2, 1)" if name == "disk" else "2 + x"
    for function, k, data in ((numeric.mass, 1, rough), (numeric.stiffness, 0, None), (numeric.load, 0, rough)):
        assert_same(sum(function(forms, k, data, part=part) for part in parts), function(forms, k, data))
    whole, tables = numeric.tabulate(forms, 1), [numeric.tabulate(forms, 1, part=part) for part in parts]
    assert np.array_equal(np.concatenate([table.cells for table in tables]), whole.cells)
    assert np.ptp([len(set(table.cells)) for table in tables]) <= 1
    assert_same(sparse.vstack([table.values[1] for table in tables]), whole.values[1])


def test_a_share_may_be_empty():
    mesh = Mesh("square", 1, 1)
    assert numeric.tabulate(mesh, 1, part=(0, 2)).gradients[1][0].shape == (0, 4)
    assert (numeric.mass(mesh, 1, part=(0, 2)).nnz, numeric.load(mesh, 0, 1, part=(0, 2)).tolist()) == (0, [0] * 4)


def test_a_table_too_large_for_memory_is_refused():
    forms = Complex(Mesh("cube", 6, 60))
    with pytest.raises(InputError, match=r"GiB .* part=\(i, n\)"):
        numeric.tabulate(forms, 1, points=20)
    assert numeric.tabulate(forms, 0, points=2, part=(7, 60**3)).values[0].shape == (8, 66**3)


@pytest.mark.parametrize(
    ("part", "words"), [(2, "must be a list"), ((2, 2), "from 0 to 1"), ((0, 0), "at least 1"), ((0.5, 2), "whole")]
)
def test_a_bad_part_is_named(part, words):
    for function in (numeric.mass, numeric.tabulate):
        with pytest.raises(InputError, match=f"part.*{words}"):
            function(Mesh("square", 1, 2), 0, part=part)
