"""The direct method for eigenvalues, against LAPACK on the whole pencil."""

from itertools import islice

import numpy as np
import pytest
from scipy import linalg

import derham
from derham import Complex, InputError, Mesh, cohomology, numeric
from derham.solvers.linear import Matrices, _direct
from studies.published import cylinder_wavenumbers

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
@pytest.mark.parametrize("failing", [0, 2, 3])
def test_each_attempt_gives_maxwells_modes(forms, failing, monkeypatch):
    attempts = _direct.Direct._attempts
    monkeypatch.setattr(_direct, "_DENSE", 0)
    monkeypatch.setattr(_direct.Direct, "_attempts", lambda *given: islice(attempts(*given), failing, failing + 1))
    values, u = _direct.Direct(matrices := Matrices(forms)).modes(1, 7)
    np.testing.assert_allclose(values, dense(forms, 1)[:7], rtol=1e-10)
    np.testing.assert_allclose(u.T @ matrices.mass(1) @ u, np.eye(7), atol=1e-9)
    np.testing.assert_allclose(matrices.d(0).T @ matrices.mass(1) @ u, 0, atol=1e-8)


@pytest.mark.parametrize(
    "mesh",
    [
        Mesh("disk", 3, [24, 12], boundary="essential"),
        Mesh("annulus", 3, [24, 8]),
        Mesh("square", 2, [40, 4], boundary="essential", geometry={"corners": [[0, 0], [30, 0], [0, 1], [30, 1]]}),
        Mesh("cube", 2, [5, 4, 3], boundary="essential"),
    ],
    ids=repr,
)
def test_every_mode_meets_its_equation_to_nine_digits(mesh):
    found, stiffness, mass = numeric.solve_maxwell(mesh, 12), numeric.stiffness(mesh, 1), numeric.mass(mesh, 1)
    weighted = mass @ (u := np.column_stack([mode.coefficients for mode in found.modes]))
    misses = stiffness @ u / np.square(found.wavenumbers) - weighted
    assert np.sqrt(abs(misses * np.linalg.solve(mass.toarray(), misses)).sum(axis=0)).max() < 1e-9


def test_one_false_mode_among_many_is_noticed(monkeypatch):
    def spoiled(matrices, *given):
        u = candidates(matrices, *given)
        u[:, 17] = matrices.random(1, 1)[:, 0]
        return u

    candidates = _direct.candidates
    monkeypatch.setattr(_direct, "candidates", spoiled)
    with pytest.raises(InputError, match="ill-conditioned"):
        numeric.solve_maxwell(Mesh("square", 2, 16), 20)


def test_modes_high_in_the_spectrum_of_the_cylinder(cli):
    derham.save(Mesh("cylinder", [3, 7, 5], [16, 1, 1], boundary="essential"), "can.json")
    [record] = cli("solve", "maxwell", "can.json", "--near", "6.2", "--count", "5", "--json").records
    true = np.array(cylinder_wavenumbers(40))
    np.testing.assert_allclose(record["wavenumbers"], np.sort(true[abs(true - 6.2).argsort()[:5]]), rtol=1e-3)


@pytest.mark.parametrize("mesh", [Mesh("square", 2, 12, boundary="essential"), Mesh("annulus", 2, [16, 6])], ids=repr)
def test_any_target_gives_the_nearest_wavenumbers(mesh):
    every = np.sqrt(dense(Complex(mesh), 1))
    for near in (1e-9, every[0] / 2, every[0], every[1], every[30], every[30] + 1e-9, 20.0, 1.5 * every[-1]):
        expected = np.sort(abs(every - near))[:5]
        found = numeric.solve_maxwell(mesh, 5, near=near).wavenumbers
        assert list(found) == sorted(found)
        np.testing.assert_allclose(np.sort(abs(np.subtract(found, near))), expected, atol=1e-8)


def test_one_period_has_only_some_of_the_modes():
    with pytest.warns(UserWarning, match="only modes that repeat"):
        numeric.solve_maxwell(Mesh("solid-torus", 2, [4, 1, 3], geometry={"periods": 3}), 1)


def test_a_bad_target_is_named():
    for options, message in [
        ({"near": -1}, "must not be negative"),
        ({"near": np.nan}, "near"),
        ({"near": 1e9}, "check its unit"),
        ({"near": 5, "solver": "iterative"}, "only the direct solver"),
    ]:
        with pytest.raises(InputError, match=message):
            numeric.solve_maxwell(Mesh("square", 2, 4), 2, **options)


@pytest.mark.parametrize("steps", [10, 24])
def test_a_deep_corner_does_not_spoil_the_way_through_two_forms(steps):
    mesh = Mesh("square", 4, 8, boundary="essential", refine=[{"boxes": [[0, 0, 5, 5]]}] * steps)
    np.testing.assert_allclose(numeric.solve_maxwell(mesh, 3).wavenumbers, np.pi * np.sqrt([1, 1, 2]), rtol=1e-8)


def test_the_crowded_modes_of_a_long_guide_keep_their_digits():
    """On a tensor mesh the eigenvalues are sums of two of one direction, so their spacing is that of the long one."""
    length = 1e4
    mesh = Mesh("square", 2, [120, 4], geometry={"corners": [[0, 0], [length, 0], [0, 1], [length, 1]]})
    squares = np.square(numeric.solve_maxwell(mesh, 4).wavenumbers)
    np.testing.assert_allclose(np.diff(squares), np.array([3, 5, 7]) * (np.pi / length) ** 2, rtol=1e-4)


def test_the_shift_follows_a_small_inclusion_of_high_contrast():
    """Its modes are those of a cavity of its own, slowed by the root of the contrast."""
    mesh = Mesh("square", 2, 20, boundary="u0,u1")  # with a harmonic form, so that a shift is needed
    materials = (f"where(x > 0.8 and y > 0.7, {contrast}, 1)" for contrast in (1e8, 1e12))
    slow, slower = (numeric.solve_maxwell(mesh, 3, mu=mu).wavenumbers for mu in materials)
    np.testing.assert_allclose(np.multiply(slower, 100), slow, rtol=1e-4)
