import pickle
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from scipy import linalg

import derham
from derham import Complex, InputError, Mesh, NotExactError, check, numeric
from studies import experiments
from studies.published import CONSTANT_FORCING_SOLUTION, MAXWELL_TABLE, TANH, TANH_ERRORS, bessel_wavenumbers
from tests.conftest import moved


@pytest.mark.parametrize("boundary", ["essential", "natural"])
def test_maxwell_on_the_spiral(boundary):
    printed, default = (numeric.solve_maxwell(experiments.spiral(boundary, unit), 10) for unit in ("control", "area"))
    np.testing.assert_allclose(printed.wavenumbers, MAXWELL_TABLE[boundary], rtol=1e-7)
    np.testing.assert_allclose(default.wavenumbers, bessel_wavenumbers(boundary, 10), rtol=1e-7)
    assert printed.spurious_harmonics == 0
    assert 0 < (derham.load("spiral").split_cells(0)[:, 1] == 0).sum() < 40


@pytest.mark.parametrize(
    "mesh",
    [
        *map(derham.load, ["seam-disk", "cross-with-hole", "annulus", "torus", "sphere", "graded-knots"]),
        Mesh("square", 2, 6, boundary="essential").refine(cells=[[2, 2]]),
        Mesh("square", 1, 2),
    ],
    ids=repr,
)
def test_maxwell_equals_a_dense_solve_of_the_curl_curl_problem(mesh):
    forms, verdict = Complex(mesh), check(mesh)
    stiffness, mass = numeric.stiffness(forms, 1), numeric.mass(forms, 1)
    count = min(12, verdict.ranks[1])
    expected = np.sqrt(linalg.eigvalsh(stiffness.toarray(), mass.toarray())[forms.dims[1] - verdict.ranks[1] :][:count])
    found = numeric.solve_maxwell(forms, count)
    np.testing.assert_allclose(found.wavenumbers, expected, rtol=1e-8)
    assert found.spurious_harmonics == verdict.betti[1] - verdict.expected_betti[1]
    modes = np.column_stack([mode.coefficients for mode in found.modes])
    np.testing.assert_allclose(modes.T @ mass @ modes, np.eye(count), atol=1e-7)


def test_every_copy_of_a_multiple_eigenvalue_appears():
    """On the unit square, TE wavenumbers are π √(m² + n²); 25 = 5² + 0² = 3² + 4² comes four times."""
    expected = np.pi * np.sqrt(sorted(m * m + n * n for m in range(7) for n in range(7))[1:26])
    found = numeric.solve_maxwell(Mesh("square", 4, 20, boundary="essential"), 25)
    np.testing.assert_allclose(found.wavenumbers, expected, rtol=1e-5)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_the_spheres_eigenvalues(k):
    expected = np.repeat([2, 6, 12], np.array([3, 5, 7]) * (2 if k == 1 else 1))
    coarse, fine = (
        abs(numeric.laplace_eigenvalues(Mesh("sphere", 3, [2 * n, n]), k, len(expected)) / expected - 1).max()
        for n in (8, 16)
    )
    assert fine < min(coarse / 10, 1e-4)


def test_the_papers_formula_counts_the_harmonics():
    meshes = [
        derham.load("seam-disk"),
        derham.repair(derham.load("seam-disk")),
        derham.load("cross-with-hole"),
        derham.load("cross"),
    ]
    assert list(map(experiments.harmonics_by_formula, meshes)) == [1, 0, 4, 0]


def test_true_and_spurious_harmonics_are_told_apart():
    mesh = Mesh("annulus", 3, [16, 10]).refine(boxes=[[0, 2, 4, 6], [12, 4, 16, 8]])
    everything, [spurious] = numeric.harmonic_forms(mesh, 1), numeric.harmonic_forms(mesh, 1, spurious=True)
    forms = spurious.forms
    angle = numeric.load(forms, 1, "-y / (x^2 + y^2); x / (x^2 + y^2)") / np.sqrt(2 * np.pi * np.log(2))
    assert np.hypot(*(angle @ form.coefficients for form in everything)) == pytest.approx(1, abs=1e-5)
    assert abs(angle @ spurious.coefficients) < 1e-4
    assert spurious.d().norm() < 1e-8
    assert abs(forms.d(0).to_scipy().T @ numeric.mass(forms, 1) @ spurious.coefficients).max() < 1e-9


def test_an_inexact_mesh_is_refused_and_its_repair_converges():
    broken = derham.load("seam-disk")
    with pytest.raises(NotExactError, match="derham repair"):
        numeric.solve_hodge(broken, 1, forcing="1; 1")
    with pytest.warns(UserWarning, match="not exact"):
        damaged = numeric.solve_hodge(broken, 1, forcing="1; 1", allow_inexact=True)
    assert damaged.sigma.error("x + y") < 1e-3
    meshes = [experiments.bisected(derham.repair(broken), times) for times in range(2)]
    coarse, fine = (numeric.solve_hodge(mesh, 1, forcing=(1, 1)).u.error(CONSTANT_FORCING_SOLUTION) for mesh in meshes)
    assert fine < coarse / 7 < 2e-5


@pytest.mark.parametrize("degree", [2, 3])
def test_uniform_errors_of_the_tanh_solution(degree):
    for n, expected in TANH_ERRORS[degree].items():
        assert numeric.solve_hodge(Mesh("disk", degree, [2 * n, n]), 2, solution=TANH).l2_error == pytest.approx(
            expected, rel=1e-3
        )


BUMP = "(x * (1 - x) * y * (1 - y))^2 * exp(x)"
PROBLEMS = [
    *(
        (topology, "natural", k, "sin(x + 2*y); exp(x*y)" if k == 1 else "2 + sin(x + 2*y)")
        for topology in ("square", "annulus", "disk")
        for k in range(3)
    ),
    *((topology, "natural", k, "1 + sin(x + y) + x*z") for topology in ("sphere", "torus") for k in (0, 2)),
    *(("square", "essential", k, f"{BUMP}; y * {BUMP}" if k == 1 else f"{BUMP} + {k}") for k in range(3)),
]


@pytest.mark.parametrize(("topology", "boundary", "k", "solution"), PROBLEMS)
def test_orders_of_convergence_and_the_estimate(topology, boundary, k, solution):
    meshes = [Mesh(topology, 2, [2 * n, n], boundary=boundary).refine(boxes=[[0, 0, n, n // 2]]) for n in (10, 20)]
    coarse, fine = (numeric.solve_hodge(mesh, k, solution=solution) for mesh in meshes)
    assert np.log2(coarse.l2_error / fine.l2_error) > (3 if k == 0 else 2) - 0.2
    assert 0.2 < np.linalg.norm(numeric.estimate(fine)) / fine.l2_error < 5


@pytest.mark.parametrize("k", [0, 1, 2])
def test_the_estimate_sees_the_jumps_of_linear_splines(k):
    found = numeric.solve_hodge(
        Mesh("square", 1, 16).refine(boxes=[[0, 0, 8, 8]]), k, solution="x^2 - y^2; x * y" if k == 1 else "x^2 - y^2"
    )
    assert 0.2 < np.linalg.norm(numeric.estimate(found)) / found.l2_error < 10


def test_one_forms_on_surfaces():
    """On the unit sphere, dz has the eigenvalue 2. On the torus, the angle's differential is harmonic."""
    assert numeric.solve_hodge(Mesh("sphere", 3, [24, 12]), 1, forcing=(0, 0, 2)).u.error((0, 0, 1)) < 1e-3
    angle = "-y / (x^2 + y^2); x / (x^2 + y^2); 0"
    found = numeric.solve_hodge(Mesh("torus", 3, [24, 12]), 1, forcing=angle)
    assert found.harmonic.error(angle) < 1e-2 * found.harmonic.norm()
    assert found.u.norm() < 1e-3


@pytest.mark.parametrize(
    ("topology", "solution"), [("square", "exp(-1e4 * ((x - 0.4)^2 + (y - 0.3)^2))"), ("annulus", "atan2(y, x)")]
)
def test_an_error_as_large_as_the_result_gets_a_warning(topology, solution):
    for solve in (numeric.solve_hodge, partial(numeric.adapt, steps=0)):
        with pytest.warns(UserWarning, match="not resolved"):
            solve(Mesh(topology, 3, 8), 0, solution=solution)


@pytest.mark.parametrize("problem", [{"solution": "exp(x)"}, {"forcing": "exp(x)"}, {"forcing": np.hypot}], ids=str)
def test_a_solution_can_cross_to_another_process(problem):
    found = numeric.solve_hodge(Mesh("disk", 2, [8, 4]), 0, **problem)
    np.testing.assert_allclose(numeric.estimate(pickle.loads(pickle.dumps(found))), numeric.estimate(found))


def test_few_gauss_points_do_not_hide_the_error():
    found = numeric.solve_hodge(Mesh("square", 1, 8), 0, solution="sin(x + 2*y)", points=2)
    assert found.l2_error == pytest.approx(found.u.error("sin(x + 2*y)", points=12), rel=1e-6)


def roof(slope):
    """A surface that unfolds to a rectangle. Its ridge is at x = 1/2."""
    return moved(Mesh("square", 2, [4, 2], regularity=0), lambda x, y: (x, y, slope * abs(x - 0.5)))


@pytest.mark.parametrize(
    "mesh", [Mesh("torus", 1, [12, 8]), Mesh("torus", 3, [8, 4], regularity=[2, [2, 0, 2, 2]]), roof(1)], ids=repr
)
def test_no_forcing_is_derived_across_a_crease(mesh):
    with pytest.raises(InputError, match="has a crease"):
        numeric.solve_hodge(mesh, 0, solution="x + z")


def test_a_crease_is_no_jump_of_the_flux():
    assert numeric.solve_hodge(roof(0), 0, solution="x^2 * y").l2_error < 1e-12
    mesh = Mesh.from_dict(roof(1).to_dict() | {"boundary": "essential"})
    # The length along the roof is √2 x, and the solution is x (1 - x) y (1 - y).
    found = numeric.solve_hodge(mesh, 0, forcing="y * (1 - y) + 2 * x * (1 - x)")
    assert found.u.error("x * (1 - x) * y * (1 - y)") < 1e-12
    tilted = numeric.solve_hodge(mesh, 0, forcing="x")
    flat = moved(Mesh("square", 2, [4, 2], regularity=0, boundary="essential"), lambda x, y: (2**0.5 * x, y))
    expected = numeric.estimate(numeric.solve_hodge(flat, 0, forcing="x / sqrt(2)"))
    np.testing.assert_allclose(numeric.estimate(tilted), expected, rtol=1e-4)


@pytest.mark.parametrize("width", [7e-5, 1e-6])
def test_a_narrow_neck_does_not_stall_a_solve(width):
    """The first nonzero eigenvalue of a dumbbell is tiny."""
    mesh = moved(Mesh("square", 2, [12, 3]), lambda x, y: (3 * x, (y - 0.5) * np.where(abs(x - 0.5) < 0.17, width, 1)))
    assert numeric.solve_hodge(mesh, 0, solution="x").l2_error < 1e-7
    expected = linalg.eigvalsh(numeric.stiffness(mesh, 0).toarray(), numeric.mass(mesh, 0).toarray())
    np.testing.assert_allclose(numeric.laplace_eigenvalues(mesh, 0, 3)[1:], expected[2:4], rtol=1e-3)


@pytest.mark.parametrize(
    "problem",
    [{"solution": "0"}, {"solution": "1; 1", "marking": "residual"}, {"forcing": 0}, {"forcing": 1}],
    ids=str,
)
def test_adaptivity_does_not_chase_rounding(problem):
    with pytest.warns(UserWarning, match="only rounding at step 0"):
        run = numeric.adapt(Mesh("disk", 2, [8, 4]), int("marking" in problem), 3, **problem)
    assert run.mesh.levels == len(run.history) == 1


@pytest.mark.parametrize("marking", ["basis", "residual"])
def test_adaptivity_beats_uniform_refinement(marking):
    seen = []
    run = numeric.adapt(Mesh("disk", 2, [32, 16]), 2, 9, solution=TANH, marking=marking, progress=seen.append)
    assert seen == list(run.history)
    assert all(a.dofs < b.dofs for a, b in pairwise(seen))
    assert all(check(step.mesh).exact for step in seen)
    uniform = np.interp(np.log(seen[-1].dofs), np.log([512, 2048, 8192]), np.log(list(TANH_ERRORS[2].values())))
    assert seen[-1].l2_error < np.exp(uniform) / 2


def test_adaptivity_without_a_solution_refines_at_the_source():
    run = numeric.adapt(
        Mesh("square", 2, 8, boundary="essential"),
        0,
        4,
        forcing="exp(-400 * ((x - 0.2)^2 + (y - 0.7)^2))",
        admissible=2,
    )
    assert run.history[-1].estimate < run.history[0].estimate / 5
    assert run.history[-1].l2_error is None
    assert max(derham.admissibility(run.mesh).hb) <= 2
    centres = (run.mesh.active_cells(run.mesh.levels - 1) + 0.5) / (8 << (run.mesh.levels - 1))
    assert abs(centres.mean(axis=0) - [0.2, 0.7]).max() < 0.1


@pytest.mark.parametrize("steps", [0, 5, 24])
def test_smoothness_at_the_pole_at_any_depth(steps):
    (spread, size), (closer_spread, closer_size) = (
        experiments.at_the_pole(experiments.part_of_the_pole(steps), r) for r in (1e-4, 1e-7)
    )
    assert closer_spread < spread / 500 < 1e-3
    assert closer_size == pytest.approx(size, rel=1e-2)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_deep_refinement_does_not_spoil_a_solve(k):
    solution = "sin(x); x * y" if k == 1 else "sin(x + y)"
    shallow, deep = (
        numeric.solve_hodge(experiments.part_of_the_pole(steps), k, solution=solution).l2_error for steps in (3, 24)
    )
    assert deep == pytest.approx(shallow, rel=0.01)


def with_a_sliver(width):
    return Mesh("square", 3, breakpoints=[[0, width, *np.linspace(0.125, 1, 8)]] * 2)


@pytest.mark.parametrize("mesh", [Mesh("square", 12, 2), with_a_sliver(1e-8), with_a_sliver(1e-10)])
def test_eigenvalues_stay_right_near_the_end_of_double_precision(mesh):
    np.testing.assert_allclose(numeric.solve_maxwell(mesh, 1).wavenumbers, [np.pi * 2**0.5], rtol=1e-7)
    np.testing.assert_allclose(numeric.laplace_eigenvalues(mesh, 1, 2), [np.pi**2] * 2, rtol=2e-7)


@pytest.mark.parametrize("mesh", [Mesh("square", 19, 2), with_a_sliver(1e-13)])
def test_eigenvalues_beyond_it_are_refused(mesh):
    with pytest.raises(InputError, match="too ill-conditioned"):
        numeric.solve_maxwell(mesh, 70)


@pytest.mark.parametrize("mesh", [*(Mesh("square", degree, 2) for degree in (16, 18, 19)), with_a_sliver(1e-13)])
def test_eigenvalues_at_its_end_are_right_or_refused(mesh):
    try:
        found = numeric.solve_maxwell(mesh, 3).wavenumbers
    except InputError as error:
        assert "too ill-conditioned" in str(error)
    else:
        np.testing.assert_allclose(found, np.pi * np.sqrt([2, 5, 5]), rtol=1e-7 if mesh.degree[0] > 3 else 1e-5)


def test_degree_16_on_the_disk_is_resolved():
    found = numeric.solve_maxwell(Mesh("disk", 16, [16, 2]), 3)
    np.testing.assert_allclose(found.wavenumbers, bessel_wavenumbers("natural", 3), rtol=1e-10)


def test_misuse_is_named():
    mesh, strip = Mesh("disk", 2, [4, 2]), Mesh("square", 1, [8, 1], boundary="essential")
    for call, message in [
        (lambda: numeric.solve_maxwell(mesh, 100), "more than the 8 nonzero"),
        (lambda: numeric.solve_maxwell(mesh, 1, points=1), "singular"),
        (lambda: numeric.solve_hodge(mesh, 0), "either a solution"),
        (lambda: numeric.solve_hodge(mesh, 1, forcing=1.0), "has 2 components"),
        (lambda: numeric.adapt(mesh, 0, 1, forcing="x", marking="basis"), "needs the solution"),
        (lambda: numeric.adapt(strip, 2, 1, solution="cos(pi*x)"), "no 0-form"),
        (lambda: numeric.solve_hodge(mesh, 0, solution=lambda x, y: x), "solution must be an expression in a string"),
        (lambda: numeric.project(mesh, 1, ["1", "2"]), "a function is a number, an expression in one string"),
        (lambda: numeric.Field(mesh, 0, np.full(11, 1j)), "real numbers"),
        (lambda: mesh.refine(cells=[[0, 0]]).refine(cells=[[6, 2]]), "pass level=0"),
        (lambda: numeric.Field(Complex(mesh), 0, [1, 2]), "has 11 coefficients"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("method", ["superlu", "cholmod"])
def test_each_factorisation_solves(method):
    from derham.assembly import _factor

    if method == "cholmod":
        pytest.importorskip("cvxopt")
    matrix = numeric.mass(Complex(derham.load("seam-disk")), 1).tocsc()
    solve, expected = getattr(_factor, method)(matrix), np.random.default_rng(0).standard_normal((474, 3))
    np.testing.assert_allclose(solve(matrix @ expected), expected, atol=1e-8)
    np.testing.assert_allclose(solve(matrix @ expected[:, 1]), expected[:, 1], atol=1e-8)
