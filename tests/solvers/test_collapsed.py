"""Solves on shapes with collapsed sides or a glued axis, against Bessel zeros and known solutions."""

import meshio
import numpy as np
import pytest

import derham
from derham import numeric
from studies import published
from studies.collapsed import FILES, errors, refined_at_pole, sector, shape

CONDUCTOR = {"degree": 3, "boundary": "essential"}


@pytest.mark.filterwarnings("ignore:.*(lie apart|round the pole|only C1)")
@pytest.mark.parametrize(
    ("make", "true", "within"),
    [
        (lambda: shape("nurbs-disk.json", boundary="v1"), published.bessel_wavenumbers("essential", 4), 5e-5),
        (lambda: shape("disk.xml", degree=3, subdivide=4), published.bessel_wavenumbers("natural", 1), 5e-5),
        (lambda: shape("triangle.json", subdivide=4, **CONDUCTOR), np.pi * np.sqrt([1, 2, 4]), 1e-5),
        (lambda: shape("nurbs-cylinder.json", subdivide=[1, 2, 1], **CONDUCTOR), [2.404825558], 1e-5),
        (lambda: shape("ball.xml", subdivide=3, **CONDUCTOR), published.BALL_WAVENUMBERS, 1e-3),
        (lambda: refined_at_pole(sector(3, 4), [4] * 4, radially=True), [published.SECTOR_WAVENUMBER], 1e-4),
        (lambda: shape("tesla-periodic.json", subdivide=[1, 2, 2]), [published.TESLA_WAVENUMBER], 2e-4),
    ],
    ids=["disk", "natural disk", "triangle", "cylinder", "ball", "sector", "tesla"],
)
def test_the_lowest_modes_are_the_true_ones(make, true, within):
    found = numeric.solve_maxwell(make(), len(true))
    assert (found.harmonics, found.spurious_harmonics) == (0, 0)
    assert found.wavenumbers == pytest.approx(true, rel=within)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_orders_are_optimal_with_refinement_at_the_pole_whatever_the_gauss_rule(k):
    meshes = [refined_at_pole(shape("disk.xml", degree=2, subdivide=n), [n // 2]) for n in (4, 8)]
    coarse, fine = errors(meshes, k)
    assert np.log2(coarse / fine) > (2 if k else 3) - 0.1
    assert errors(meshes[:1], k, points=9) == pytest.approx([coarse], rel=1e-3)


@pytest.mark.parametrize("k", range(4))
def test_fields_have_their_values_at_the_centre_and_on_the_axis_of_a_ball(k, tmp_path):
    mesh, value = shape("ball.xml", degree=3, subdivide=2), [1, 2, 3] if 0 < k < 3 else [1]
    field = numeric.project(mesh, k, ";".join(map(str, value)))
    derham.io.write_vtu(mesh, tmp_path / "ball.vtu", {"u": field})
    for found in (field([[0, 0, 0], [0.5, 0, 0], [-1, 0, 0]]), meshio.read(tmp_path / "ball.vtu").point_data["u"]):
        assert abs(found - value).max() < 0.4 * max(value)


def test_a_cad_file_with_no_mode_on_its_own_knots_names_the_remedy(cli):
    assert "--subdivide" in cli("solve", "maxwell", FILES / "disk.xml").err


def test_a_mesh_too_coarse_for_bounded_forms_says_so():
    with pytest.warns(UserWarning, match="too coarse across a collapsed side"):
        numeric.solve_maxwell(shape("disk.xml", boundary="essential"), 1)
