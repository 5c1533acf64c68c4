"""Small versions of the experiments in solids."""

import meshio
import numpy as np
import pytest

from benchmarks.peers import ngsolve_wavenumbers
from derham import Complex, numeric
from studies.published import THICK_L_EIGENVALUE, cylinder_wavenumbers
from studies.solids import cylinder_refined_at_its_axis, thick_l


def test_ten_wavenumbers_of_a_cylinder_that_is_refined_at_part_of_its_axis():
    forms = Complex(cylinder_refined_at_its_axis())
    functions = forms.functions(1)
    assert set(functions["level"][functions["pole"] == 0]) == {0, 1}
    assert numeric.solve_maxwell(forms).wavenumbers == pytest.approx(cylinder_wavenumbers(10), rel=1e-6)


def test_ngsolve_finds_the_same_wavenumbers():
    pytest.importorskip("ngsolve")
    assert ngsolve_wavenumbers(3, 4, 0.7)[1] == pytest.approx(cylinder_wavenumbers(10), rel=5e-3)


def test_halving_the_cells_at_the_edge_of_the_thick_l_gains_what_its_singularity_allows():
    run = numeric.adapt_maxwell(thick_l(2, [6, 6, 1]), 1, 1, fraction=0.8)
    before, after = (step.wavenumbers[0] ** 2 - THICK_L_EIGENVALUE for step in run.history)
    assert after / before == pytest.approx(2 ** (-4 / 3), rel=0.2)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_the_command_writes_the_toroidal_field_of_a_circular_torus(cli, solver):
    [record] = cli("solve", "harmonic", "solid-torus", "--vtu", "field.vtu", "--solver", solver, "--json").records
    assert (record["harmonics"], record["spurious_harmonics"], record["solver"]) == (1, 0, solver)
    written = meshio.read("field.vtu")
    (x, y, _), field = written.points.T, written.point_data["harmonic_1"]
    toroidal = (np.array([-y, x, 0 * x]) / (x**2 + y**2)).T
    assert abs(field / (field[0] @ toroidal[0]) * (toroidal[0] @ toroidal[0]) - toroidal).max() < 1e-6


def test_the_command_tells_spurious_harmonics_from_true_ones(cli):
    run = cli("solve", "harmonic", "smallest-broken", "--json")
    assert (run.records[0]["harmonics"], run.records[0]["spurious_harmonics"]) == (0, 1)
    assert "not exact" in run.err
    assert "no harmonic 1-form to write" in cli("solve", "harmonic", "part-of-pole", "--vtu", "none.vtu").err
