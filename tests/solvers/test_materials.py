"""Boundary data, materials, units and the errors of Maxwell's eigenproblem."""

import numpy as np
import pytest

import derham
from derham import InputError, Mesh, check, numeric
from studies.accuracy import disk, guide, order, quarter_ring, rectangle, three_patch_l
from studies.published import L_EIGENVALUES, LOADED_GUIDE, loaded_cutoff
from tests.conftest import moved

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("make", [disk, quarter_ring])
@pytest.mark.parametrize("k", [0, 1, 2])
def test_essential_data_keep_the_optimal_order(make, k):
    assert order([make(2, 8), make(2, 16)], k) > (3 if k == 0 else 2) - 0.1


@pytest.mark.parametrize("basis", ["hb", "thb"])
@pytest.mark.parametrize(
    "materials", [{}, {"epsilon": "2 + x; y / 2; 3", "mu": "1 / (1 + y)"}], ids=["plain", "loaded"]
)
@pytest.mark.parametrize(("k", "solution"), [(0, "1 + x^2 * y"), (1, "1 + x*y; x^2 - y"), (2, "2 + x*y")])
def test_a_solution_in_the_space_is_found_whatever_the_sides(basis, materials, k, solution):
    mesh = Mesh("square", 3, 4, boundary={"u0": "essential", "u1": "essential"}).refine(boxes=[[0, 0, 2, 2]])
    materials = {name: value for name, value in materials.items() if k or name != "mu"}
    assert (
        numeric.solve_hodge(derham.Complex(mesh, basis), k, solution=solution, points=6, **materials).l2_error < 1e-11
    )


def test_a_capacitor_of_two_layers():
    patches = [
        {"topology": "square", "elements": 2, "geometry": rectangle(n, 0), "boundary": {f"u{n}": "essential"}}
        for n in (0, 1)
    ]
    mesh, epsilon = Mesh(degree=2, patches=patches), "where(patch == 0, 3, 1)"
    potential = "where(x < 1, x / 2, 1.5 * x - 1)"
    found = numeric.solve_hodge(mesh, 0, forcing=0, boundary_data="x", epsilon=epsilon)
    assert max(found.u.error(potential), np.linalg.norm(numeric.estimate(found))) < 1e-12
    assert numeric.solve_hodge(mesh, 0, solution=potential, epsilon=epsilon).l2_error < 1e-12


def test_a_forcing_worked_out_by_hand():
    """-div ε grad u, and curl μ⁻¹ curl u - ε grad div ε u, for fields with no divergence on the boundary."""
    mesh = Mesh("square", 3, 3, boundary="essential")
    found = numeric.solve_hodge(mesh, 0, forcing="-2 - y", boundary_data="x*y", epsilon="2 + x; 1; 3")
    assert found.u.error("x*y") < 1e-12
    found = numeric.solve_hodge(mesh, 1, forcing="-1/2; 0", boundary_data="y^2; 1", epsilon=5, mu=4)
    assert found.u.error("y^2; 1") < 1e-12


def test_the_potential_in_a_coaxial_line_and_its_tem_mode(cli):
    mesh = Mesh("annulus", 3, [24, 8], boundary="essential")
    found = numeric.solve_hodge(mesh, 0, forcing=0, boundary_data="x^2 + y^2 < 0.5")
    assert found.u.error("-ln(x^2 + y^2) / ln(4)") < 1e-4
    [tem] = numeric.solve_maxwell(mesh, 1).harmonic_modes
    radial = "x / (x^2 + y^2) / sqrt(2*pi*ln(2)); y / (x^2 + y^2) / sqrt(2*pi*ln(2))"
    assert min(tem.error(radial), (-tem).error(radial)) < 3e-4
    assert cli("solve", "maxwell", "annulus", "--boundary", "essential", "--json").records[0]["harmonics"] == 1
    assert "1 TEM mode" in cli("solve", "maxwell", "annulus", "--boundary", "essential").out
    assert "TM" not in cli("solve", "maxwell", "sphere").out


@pytest.mark.parametrize("topology", ["sphere", "torus"])
def test_the_solution_of_a_one_form_on_a_surface_gives_its_forcing(topology):
    coarse, fine = (numeric.solve_hodge(Mesh(topology, 2, [2 * n, n]), 1, solution="y; x*z; 1") for n in (8, 16))
    assert np.log2(coarse.l2_error / fine.l2_error) > 1.9
    assert 0.2 < np.linalg.norm(numeric.estimate(fine)) / fine.l2_error < 5


def test_the_codifferential_of_dz_on_the_sphere():
    assert numeric.solve_hodge(Mesh("sphere", 3, [16, 8]), 1, solution="0; 0; 1").sigma.error("2*z") < 1e-2


@pytest.mark.parametrize("mesh", [guide(3, 16, regularity=1), guide(3, 45)], ids=["along a knot", "inside a cell"])
def test_the_cutoff_of_a_loaded_guide(mesh):
    assert loaded_cutoff() == pytest.approx(2.343381, abs=1e-6)
    assert numeric.solve_maxwell(mesh, 1, epsilon=LOADED_GUIDE).wavenumbers == pytest.approx([2.343381], abs=1e-6)


def test_harmonic_forms_have_unit_norm_with_the_material():
    mesh, epsilon = Mesh("annulus", 2, [8, 3], boundary="essential"), "40 + 9 * x"
    [form], [mode] = (
        numeric.harmonic_forms(mesh, 1, epsilon=epsilon),
        numeric.solve_maxwell(mesh, 1, epsilon=epsilon).harmonic_modes,
    )
    for u in (form.coefficients, mode.coefficients):
        assert u @ numeric.mass(mesh, 1, epsilon) @ u == pytest.approx(1)


@pytest.mark.parametrize("epsilon", ["where(y < 0.3, 20, 1)", "1 + 10 * sin(9 * y)^8"])
def test_essential_data_are_lifted_with_the_material_resolved(epsilon):
    """The potential x is right for any material that depends on y alone."""
    found = numeric.solve_hodge(
        Mesh("square", 2, 2, boundary="u0,u1"), 0, forcing=0, boundary_data="x", epsilon=epsilon
    )
    assert found.u.error("x") < 1e-12


def test_a_permittivity_that_is_a_power_of_a_wave():
    found = numeric.solve_maxwell(Mesh("square", 3, 8, boundary="essential"), 1, epsilon="1+10*sin(8*pi*x)^8")
    assert found.wavenumbers == pytest.approx([1.6257248], abs=1e-7)


def test_an_axisymmetric_cavity_has_weights_that_vanish_on_its_axis():
    found = numeric.solve_maxwell(Mesh("square", 3, 8, boundary="u1,v0,v1"), 1, epsilon="x", mu="1/x", estimate=True)
    assert found.wavenumbers == pytest.approx([2.4048255577], abs=1e-7)
    assert 1 / 3 < found.error_estimates[0] / abs(found.wavenumbers[0] / 2.404825557696 - 1) < 10


def test_a_tensor_is_a_change_of_coordinates():
    """The map x ↦ Jx takes the vacuum to ε = JJᵀ / det J and, in the plane, μ = 1 / det J."""
    square, jacobian = Mesh("square", 2, 4, boundary="essential"), np.array([[2, 0.5], [0.3, 1]])
    sheared, volume = moved(square, lambda x, y: tuple(jacobian @ [x, y])), np.linalg.det(jacobian)
    found = numeric.solve_maxwell(sheared, 4, epsilon=jacobian @ jacobian.T / volume, mu=1 / volume)
    np.testing.assert_allclose(found.wavenumbers, numeric.solve_maxwell(square, 4).wavenumbers, rtol=1e-11)
    mode = found.modes[0].coefficients
    assert mode @ numeric.mass(sheared, 1, jacobian @ jacobian.T / volume) @ mode == pytest.approx(1)


def test_adaptivity_at_a_corner_gains_several_levels_in_a_step():
    run = numeric.adapt_maxwell(three_patch_l(3, 4), 1, 40, max_dofs=700)
    errors = [abs(step.wavenumbers[0] / L_EIGENVALUES[0] ** 0.5 - 1) for step in run.history]
    assert [step.mesh.levels for step in run.history] == [1, 2, 4, 8]
    assert errors[-1] < errors[0] / 2**8
    assert run.solution.dofs <= 700
    assert all(check(step.mesh).exact for step in run.history)
    np.testing.assert_allclose([step.error_estimates[0] for step in run.history], np.multiply(errors, 1.7), rtol=0.5)


def test_a_multiple_eigenvalue_is_refined_for_all_its_modes():
    """The first of the square is double, so a mesh that is fair to both is symmetric."""
    run = numeric.adapt_maxwell(Mesh("square", 2, 12, boundary="essential"), 1, 1, fraction=0.1)
    cells = run.mesh.split_cells(0).tolist()
    assert sorted(cell[::-1] for cell in cells) == sorted(cells)
    assert len(cells) < 144


def test_the_unit_of_length_changes_nothing_else():
    def results(unit):
        mesh = Mesh("annulus", 2, [8, 3], boundary="essential", geometry={"radius": unit, "inner_radius": unit / 2})
        x, y = f"(x / {unit})", f"(y / {unit})"
        waves = numeric.adapt_maxwell(mesh, 1, 0, epsilon=f"2 + {x}")
        run = numeric.adapt(mesh, 1, 1, solution=f"exp(-30 * (({x} - 0.7)^2 + {y}^2)) + 1; {x}", marking="residual")
        last, found = run.history[-1], waves.solution
        return [
            *(found.dofs, found.harmonics, *np.multiply(found.wavenumbers, unit), *found.error_estimates),
            *(last.dofs, last.l2_error / unit, last.estimate / unit),
            *numeric.laplace_eigenvalues(mesh, 1, 2) * unit**2,
        ]

    np.testing.assert_allclose([results(1e-12), results(1e12)], [results(1)] * 2, rtol=1e-6)


def test_materials_in_si_units():
    found = numeric.solve_maxwell(guide(3, 8), 1, epsilon=8.8541878e-12, mu=1.25663706e-6)
    assert found.wavenumbers == pytest.approx([np.pi * 299_792_458])


def test_misuse_is_named():
    mesh = Mesh("square", 2, 3, boundary="essential")
    for options, message in [
        ({"k": 0, "solution": "x", "boundary_data": "x"}, "only with a forcing"),
        ({"k": 2, "forcing": 0, "boundary_data": "x"}, "has no trace"),
        ({"k": 1, "forcing": "0; 0", "boundary_data": "x"}, "boundary data: .* needs 2"),
        ({"k": 0, "solution": "where(x < 0.3, 1, x)"}, r"jumps near \(0.3, "),
        ({"k": 1, "forcing": "1; x", "epsilon": 1e-11, "mu": 1e-6}, "give relative ones"),
    ]:
        with pytest.raises(InputError, match=message):
            numeric.solve_hodge(mesh, **options)
    with pytest.raises(InputError, match="this mesh has none"):
        numeric.solve_hodge(Mesh("square", 2, 3), 0, forcing=0, boundary_data="x")
    with pytest.raises(InputError, match="unknowns already"):
        numeric.adapt_maxwell(mesh, 1, 1, max_dofs=5)
    with pytest.warns(UserWarning, match="mu has no part"):
        numeric.solve_hodge(mesh, 0, forcing=1, mu=2)
