"""One period of a torus against the whole of it, on the same cells."""

import numpy as np
import pytest

import derham
from derham import InputError, Mesh, numeric
from tests.geometry.shapes import anywhere, measure
from tests.io.foreign import loaded, quietly
from tests.io.test_fusion import VOLUME, wout

SCALAR, VECTOR = "exp(z) * (x^3 - 3*x*y^2)", "x^2 - y^2 - y*z; x*z - 2*x*y; x^3 - 3*x*y^2"  # of three periods


def twisted(periods, sense=-1):
    """A tube whose section rocks three times a turn, by its control points."""
    angles = sense * 2 * np.pi * np.arange(9 // periods) / 9
    sections = [(a, 2 + (u + 1j * v) * np.exp(0.2j * np.sin(3 * a))) for a in angles for v in (0, 1) for u in (0, 1)]
    points = [[at.real * np.cos(a), at.real * np.sin(a), at.imag] for a, at in sections]
    refine = [{"boxes": [[0, 0, 3 * n + 2, 1, 1, 3 * n + 4] for n in range(3 // periods)]}]  # across the seams
    geometry = {"periods": periods, "control_points": points}
    return Mesh("square x circle", [1, 1, 2], [1, 1, 9 // periods], geometry=geometry, refine=refine)


def rational(periods):
    """An exact tube, of arcs of 120 degrees."""
    arcs = 3 // periods
    rim = [(1 + n % 2) * np.exp(1j * np.pi * n / 3) for n in range(2 * arcs + 1)]
    nurbs = {
        "degree": [1, 1, 2],
        "knots": [[0, 0, 1, 1], [0, 0, 1, 1], [0, *np.arange(arcs + 1).repeat(2).tolist(), arcs]],
        "control_points": [[r * at.real, r * at.imag, z] for at in rim for z in (0, 1) for r in (1, 2)],
        "weights": [1 / (1 + n % 2) for n in range(len(rim)) for _ in range(4)],
    }
    geometry = {"periods": periods, "nurbs": nurbs}
    return Mesh("square x circle", 2, [2, 1, 2 * arcs], regularity=[1, 1, [0, 1] * arcs], geometry=geometry)


@pytest.mark.filterwarnings("ignore:.*harmonic")
@pytest.mark.parametrize(("make", "k"), [(twisted, 0), (twisted, 2), (rational, 1), (rational, 3)])
def test_one_period_has_the_solution_and_the_estimate_of_the_whole(make, k):
    whole, one = (
        numeric.solve_hodge(make(periods), k, forcing=VECTOR if 0 < k < 3 else SCALAR, points=4) for periods in (1, 3)
    )
    points = numeric.Geometry(make(1))(anywhere(3)[:200])
    assert whole.dofs == 3 * one.dofs
    np.testing.assert_allclose(one.u(points), whole.u(points), atol=1e-7 * abs(whole.u(points)).max(), equal_nan=False)
    np.testing.assert_allclose(np.sort(numeric.estimate(one)), np.sort(numeric.estimate(whole))[::3], rtol=1e-5)


@pytest.mark.parametrize("make", [twisted, rational, lambda periods: twisted(periods, 1)])
def test_one_period_keeps_its_shape_in_a_file_and_on_other_splines(make, tmp_path):
    derham.save(mesh := make(3), tmp_path / "one.toml")
    assert (derham.load(tmp_path / "one.toml"), mesh.to_dict()["format"]) == (mesh, 3)
    finer, parameters = derham.load(tmp_path / "one.toml", degree=3, subdivide=2), anywhere(3)
    np.testing.assert_allclose(numeric.Geometry(finer)(parameters), numeric.Geometry(make(1))(parameters / [1, 1, 3]))
    assert np.isnan(numeric.project(mesh, 0, 1)([[0, 0, 0.5], [0, -9, 0.5]])).all()


def test_one_period_of_the_standard_torus_has_the_field_of_a_wire_all_round():
    mesh = Mesh("solid-torus", 2, [5, 2, 2], geometry={"periods": 5})
    assert numeric.Geometry(mesh)([0, 0, 1]) == pytest.approx([np.cos(0.4 * np.pi), np.sin(0.4 * np.pi), 0])
    [field], at = numeric.harmonic_forms(mesh, 1), 1.2 * np.exp(1j * np.linspace(0, 2 * np.pi, 21))
    x, y, z = field(np.column_stack([at.real, at.imag, 0.1 + 0 * at.real])).T
    ratios = (x + 1j * y) / (1j * at)
    assert abs(ratios - ratios[0].real).max() + abs(z).max() < 1e-9 < 0.1 < abs(ratios[0])


def test_a_map_that_does_not_close_after_its_periods_is_refused():
    spec = rational(3).to_dict()
    with pytest.raises(InputError, match="turned by 1/4 of a turn"):
        Mesh.from_dict(spec | {"geometry": spec["geometry"] | {"periods": 4}})


@pytest.mark.parametrize("tilt", [0, 0.7])
def test_one_period_of_a_stellarator_has_the_vacuum_field_of_the_whole(tilt, tmp_path):
    whole = quietly(loaded, tmp_path, wout(tilt), degree=2, elements=[6, 2, 10])
    one = quietly(loaded, tmp_path, wout(tilt), degree=2, elements=[6, 2, 5], one_period=True)
    assert 2 * measure(one) == pytest.approx(measure(whole)) == pytest.approx(VOLUME, rel=0.01)
    [first], [second] = (numeric.harmonic_forms(mesh, 1) for mesh in (whole, one))
    points = numeric.Geometry(whole)(anywhere(3)[:200])
    expected, found = first(points), second(points) / 2**0.5  # each has unit norm on its own mesh
    np.testing.assert_allclose(found * np.sign(found[0] @ expected[0]), expected, atol=1e-8, equal_nan=False)
