"""Each direct method for eigenvalues on its own, against LAPACK on the whole pencil."""

import numpy as np
import pytest
from scipy import linalg

from derham import Complex, Mesh, cohomology, numeric
from derham.solvers.linear import Operators, _curl

TWO = [{"geometry": {"corners": [[x, 0], [x + 1, 0], [x, 1], [x + 1, 1]]}} for x in (0, 2)]


def dense(forms, k):
    """The nonzero eigenvalues of dᵀMd."""
    values = linalg.eigvalsh(numeric.stiffness(forms, k).toarray(), numeric.mass(forms, k).toarray())
    return values[-cohomology(forms).ranks[k] :]


@pytest.mark.parametrize(
    ("mesh", "counts"),
    [
        (Mesh("disk", 2, [16, 8]), [5]),
        (Mesh("cube", 1, 6), [14, 17]),  # sixfold ones, more than the first block has starts
        (Mesh("square", 2, 8, patches=TWO, interfaces=[]), [4, 10]),  # fourfold ones
        (Mesh("square", 2, [300, 1], boundary="v0", geometry={"corners": [[0, 0], [90, 0], [0, 1], [90, 1]]}), [6]),
    ],
    ids=["disk", "cube", "two squares", "crowded, so that Lanczos restarts"],
)
def test_no_copy_of_a_multiple_eigenvalue_is_missing(mesh, counts):
    expected = dense(Complex(mesh), 0)
    for count in counts:
        np.testing.assert_allclose(numeric.laplace_eigenvalues(mesh, 0, count), expected[:count], rtol=1e-9)


@pytest.mark.parametrize(
    "forms",
    [
        Complex(Mesh("disk", 3, [12, 8], boundary="essential").refine(boxes=[[0, 2, 5, 6]])),
        Complex(Mesh("disk", 2, [12, 8]).refine(boxes=[[0, 0, 12, 3]]), "hb"),
        Complex(Mesh("sphere", 2, [12, 10])),
        Complex(Mesh("square", 2, 10, boundary="essential", patches=TWO, interfaces=[])),
        Complex(Mesh("square", 2, 10).refine(boxes=[[3, 3, 5, 5]])),  # with a spurious 2-form
    ],
)
def test_each_method_gives_maxwells_modes(forms):
    expected, methods = dense(forms, 1)[:7], list(_curl._methods(operators := Operators(forms), 7))
    assert len(methods) == 4
    for method in methods:
        values, u = method()
        np.testing.assert_allclose(np.sort(values), expected, rtol=1e-10)
        np.testing.assert_allclose(u.T @ operators.mass(1) @ u, np.eye(7), atol=1e-9)
        np.testing.assert_allclose(operators.d(0).T @ operators.mass(1) @ u, 0, atol=1e-8)


@pytest.mark.parametrize("steps", [10, 24])
def test_a_deep_corner_does_not_spoil_the_way_through_two_forms(steps, monkeypatch):
    monkeypatch.setattr(_curl, "_DENSE", 0)
    mesh = Mesh("square", 4, 8, boundary="essential", refine=[{"boxes": [[0, 0, 5, 5]]}] * steps)
    np.testing.assert_allclose(numeric.solve_maxwell(mesh, 3).wavenumbers, np.pi * np.sqrt([1, 1, 2]), rtol=1e-8)


@pytest.mark.parametrize("length", [1e3, 1e4])
def test_the_crowded_modes_of_a_long_guide_keep_their_digits(length):
    """On a tensor mesh the eigenvalues are sums of two of one direction, so their spacing is that of the long one."""
    mesh = Mesh("square", 2, [120, 4], geometry={"corners": [[0, 0], [length, 0], [0, 1], [length, 1]]})
    squares = np.square(numeric.solve_maxwell(mesh, 4).wavenumbers)
    np.testing.assert_allclose(np.diff(squares), np.array([3, 5, 7]) * (np.pi / length) ** 2, rtol=1e-4)


def test_the_shift_follows_a_small_inclusion_of_high_contrast():
    """Its modes are those of a cavity of its own, slowed by the root of the contrast."""
    mesh = Mesh("square", 2, 20, boundary="u0,u1")  # with a harmonic form, so that a shift is needed
    materials = (f"where(x > 0.8 and y > 0.7, {contrast}, 1)" for contrast in (1e8, 1e12))
    slow, slower = (numeric.solve_maxwell(mesh, 3, mu=mu).wavenumbers for mu in materials)
    np.testing.assert_allclose(np.multiply(slower, 100), slow, rtol=1e-4)
