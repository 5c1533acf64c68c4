"""Data that a fixed Gauss rule would miss, and coefficients."""

import numpy as np
import pytest

import derham
from derham import InputError, Mesh, numeric
from derham.assembly import Materials, resolving, rule_sizes
from derham.expressions import sampler
from derham.solvers.linear import Matrices

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = Mesh("square", 3, 8, boundary="essential")
R2 = "((x - 0.41)^2 + (y - 0.53)^2)"


@pytest.mark.parametrize(
    ("topology", "text", "integral", "tolerance"),
    [
        ("square", f"1e8 / pi * exp(-1e8 * {R2})", 1, 1e-6),
        ("square", f"1e4 * x + 1e10 / pi * ({R2} < 1e-10)", 5001, 1e-7),
        ("square", "where(x < 1/3, 3, 0)", 1, 1e-9),
        ("square", "x + y < 0.9", 0.405, 1e-4),
        ("square", "1 / sqrt(x)", 2, 1e-5),
        ("square", "1 / sqrt(x^2 + y^2)", 2 * np.arcsinh(1), 1e-7),
        ("square", "sin(200 * x)", (1 - np.cos(200)) / 200, 1e-4),
        ("square", "sin(7*pi*x)^8", 35 / 128, 1e-7),
        ("disk", "x^2 + y^2 < 0.01", np.pi / 100, 2e-3),
        ("cube", f"exp(-1e6 * ({R2} + (z - 0.7)^2))", (np.pi / 1e6) ** 1.5, 1e-6),
    ],
)
def test_nothing_hides_between_the_points(topology, text, integral, tolerance):
    """The 0-forms add up to one."""
    assert numeric.load(Mesh(topology, 3, 4 if topology == "cube" else 7), 0, text).sum() == pytest.approx(
        integral, rel=tolerance
    )


def test_a_power_of_a_wave_on_four_cells():
    assert numeric.load(Mesh("square", 3, 4), 0, "sin(4*pi*x)^8").sum() == pytest.approx(35 / 128, rel=1e-8)


def test_the_inverse_of_mu_is_what_is_resolved():
    forms = derham.Complex(SQUARE)
    one, mass = (
        numeric.project(forms, 2, 1).coefficients,
        Matrices(forms, None, Materials.of(SQUARE, None, "1e-8+(x-0.3)^2")).mass(2),
    )
    assert one @ mass @ one == pytest.approx(1e4 * (np.arctan(7e3) + np.arctan(3e3)), rel=5e-5)


@pytest.mark.parametrize("tensor", ["1; 0.9; 0.9; 1; -0.9; 1", "1; 0; x + 0.01; 1; 0; 1"])
def test_a_solids_material_whose_determinant_alone_is_negative_is_refused(tensor):
    for name in ("epsilon", "mu"):
        with pytest.raises(InputError, match="not positive definite"):
            numeric.solve_maxwell(Mesh("cube", 1, 2), 1, **{name: tensor})


def test_a_curved_jump_in_a_solid_says_how_well_it_is_integrated():
    with pytest.warns(UserWarning, match=r"disagree.* by \de-0[45]"):
        volume = numeric.load(Mesh("cube", 1, 2), 0, "x + y + z < 0.7").sum()
    assert volume == pytest.approx(0.7**3 / 6, rel=2e-4)


def test_the_same_goes_for_sides_coefficients_and_errors():
    mesh, bump = Mesh("square", 3, 4), f"exp(-1e6 * {R2})"
    assert numeric.boundary_load(mesh, 0, "exp(-1e8 * (x - 0.3)^2)").sum() == pytest.approx(2e-4 * np.pi**0.5, rel=1e-5)
    assert numeric.mass(mesh, 0, bump).sum() == pytest.approx(np.pi / 1e6, rel=2e-4)
    assert numeric.project(mesh, 0, 0).error(bump) == pytest.approx((np.pi / 2e6) ** 0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("mesh", "forcing", "norm"),
    [
        (SQUARE, f"1e4 / pi * exp(-1e4 * {R2})", 0.10504),  # a sine series
        (SQUARE, f"1 + 1e5 / pi * exp(-1e5 * {R2})", 0.14339),
        (derham.load("disk", boundary="essential"), "where(x^2 + y^2 < 0.01, 100 / pi, 0)", 0.19632),  # in closed form
    ],
)
def test_narrow_sources_give_the_right_solution(mesh, forcing, norm):
    assert numeric.adapt(mesh, 0, 1, forcing=forcing).solution.u.norm() == pytest.approx(norm, rel=3e-3)


def test_a_callable_may_return_a_constant_array():
    mesh = Mesh("square", 2, 2)
    u = numeric.project(mesh, 1, lambda x, y: np.array([1.0, 2.0])).coefficients
    assert u @ numeric.mass(mesh, 1, lambda x, y: np.diag([3, 1])) @ u == pytest.approx(7)


def test_a_narrow_bump_in_a_solution_is_seen():
    run = numeric.adapt(Mesh("square", 3, 8), 0, 1, solution=f"x + 100 * exp(-1e6 * {R2})", marking="residual")
    assert run.history[0].l2_error == pytest.approx(100 * (np.pi / 2e6) ** 0.5, rel=1e-2)
    assert [3, 4] in run.mesh.split_cells(0).tolist()


@pytest.mark.parametrize(
    "text", ["sin(2*pi*x) * exp(y)", "sin(x)^2 + cos(x)^2 - 1", "where(x < 0.5, 2, 1)", "1 / (1 + x*y)"]
)
def test_data_that_are_smooth_on_each_cell_cut_none(text):
    [part] = resolving(SQUARE, rule_sizes(SQUARE), [sampler(text, 1, 2)])
    assert (len(part.positions), part.boxes) == (64, None)


@pytest.mark.parametrize("text", ["sin(1e5 * x * y)", "1e5 * (abs(x + y - 0.9) < 1e-5)"])
def test_what_cannot_be_resolved_gets_a_warning(text):
    with pytest.warns(UserWarning, match="varies too fast near"):
        numeric.load(SQUARE, 0, text)


def test_two_rules_are_compared_on_a_callable():
    numeric.solve_hodge(SQUARE, 0, forcing=lambda x, y: np.sin(7 * x) * np.exp(y))
    with pytest.warns(UserWarning, match=r"two Gauss rules disagree.* near \(0.4375, 0.5625\)"):
        numeric.solve_hodge(SQUARE, 0, forcing=lambda x, y: np.exp(-1e4 * ((x - 0.41) ** 2 + (y - 0.53) ** 2)))


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("1 / (x - 0.3)", r"near \(0.3, "),
        (f"1 / {R2}", r"near \(0.41, 0.53\)"),
        ("1 / (x^2 + y^2 - 0.3)", "near"),
        (f"sqrt({R2} - 1e-8)", r"at \(0.4(09|1)"),
    ],
)
def test_data_that_are_not_finite_are_refused_with_the_place(text, place):
    with pytest.raises(InputError, match=f"not finite {place}"):
        numeric.load(SQUARE, 0, text)


@pytest.mark.parametrize(
    "tensor", ["2; x; 3", "2; x; x; 3", lambda x, y: [[2, x], [x, 3]], lambda x, y: np.array([2 + 0 * x, x, 3 + 0 * x])]
)
def test_a_tensor_in_each_spelling(tensor):
    mesh = Mesh("square", 2, 2)
    u = numeric.project(mesh, 1, "1; y").coefficients
    assert u @ numeric.mass(mesh, 1, tensor) @ u == pytest.approx(2 + 1 / 2 + 1)  # of 2 + 2xy + 3y²


@pytest.mark.parametrize(
    ("materials", "message"),
    [
        ({"epsilon": "x - 0.001"}, r"not positive at \(1.25e-07, "),
        ({"mu": f"1 - 2 * exp(-1e7 * {R2})"}, r"mu .* not positive .*\(0.4(09|1)"),
        ({"epsilon": "(x - 0.3)^2 - 1e-8"}, r"not positive.*\(0.(3|299)"),
        ({"epsilon": "1; 1.0001 - (y - 0.3)^2; 1"}, r"not positive definite.*, 0.(29|3)"),
        ({"epsilon": "(x - 0.3)^2"}, r"not positive definite near \(0.3, .*inside"),
        ({"epsilon": [[1, 2], [2, 1]]}, "not positive definite at"),
        ({"epsilon": "1; 0.2; 0.1; 1"}, "not symmetric at"),
        ({"mu": "1; 2"}, "2 components, and needs 1"),
        ({"epsilon": lambda x, y: np.where(x < 0.5, 1, np.inf)}, r"not finite at \(0.5"),
    ],
)
def test_bad_materials_are_refused_with_the_place(materials, message):
    with pytest.raises(InputError, match=message):
        numeric.solve_maxwell(SQUARE, 1, **materials)
