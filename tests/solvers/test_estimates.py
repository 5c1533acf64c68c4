"""The estimates of the errors of wavenumbers, against true values."""

import numpy as np
import pytest

import derham
from derham import Mesh, numeric
from studies import estimates
from studies.accuracy import disk, effectivities, guide, rectangle, three_patch_l
from studies.published import (
    FICHERA_EIGENVALUES,
    L_EIGENVALUES,
    LOADED_GUIDE,
    bessel_wavenumbers,
    box_wavenumbers,
    loaded_cutoff,
    slab_wavenumbers,
)
from studies.solids import fichera

SLAB = Mesh("square", 2, [16, 1], boundary="essential", geometry=rectangle(0, 0, 1, 0.1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("mesh", "true", "materials"),
    [
        (three_patch_l(3, 4), np.sqrt(L_EIGENVALUES), {}),
        (disk(3, 6), bessel_wavenumbers("essential", 5), {}),
        (Mesh("disk", 3, [8, 24]), bessel_wavenumbers("natural", 1), {}),  # the error is that of its spline circle
        (Mesh("sphere", 3, [12, 6]), [2**0.5] * 3, {}),
        (guide(3, 8), [loaded_cutoff()], {"epsilon": LOADED_GUIDE}),
        (guide(2, 9), [loaded_cutoff()], {"epsilon": LOADED_GUIDE}),
        (SLAB, [1.80199], {"mu": "where(x < 0.48, 10, 1)"}),
        (Mesh("square", 3, [16, 1], geometry=rectangle(0, 0, 2, 1)), [3.51240737], {}),  # halving changes nothing
        (fichera(2, 2), np.sqrt(FICHERA_EIGENVALUES), {}),
    ],
)
def test_estimates_are_near_the_true_errors(mesh, true, materials):
    ratios = effectivities(mesh, true, **materials)[1]
    assert 0.5 < ratios.min() <= ratios.max() < 10


def test_the_true_values_of_the_study_are_the_known_ones():
    assert slab_wavenumbers(0.1, 0.48, 1, 10, 1) == pytest.approx([1.80199], abs=1e-5)
    assert slab_wavenumbers(0.45, 0.5, 2.45, 1, 1) == pytest.approx([loaded_cutoff()])
    assert np.square(box_wavenumbers([np.pi] * 3, [[True] * 2] * 3, 11)) == pytest.approx([2] * 3 + [3] * 2 + [5] * 6)


@pytest.mark.parametrize("family", estimates.FAMILIES)
def test_a_few_meshes_of_the_study(family):
    for mode in estimates.modes(family, 3):
        assert mode.estimate > mode.error / 3 or mode.estimate == 1
        assert mode.units <= 1


def test_only_the_digits_that_hold_are_printed(cli):
    derham.save(three_patch_l(3, 4), "l.json")
    assert cli("solve", "maxwell", "l.json", "--count", "1", "--estimate").out.split()[-2] == "1.21"


def test_a_mesh_that_is_too_coarse_gets_no_digits(cli):
    """Its ninth wavenumber is √90 here and on halved cells, and the true one is 3π."""
    derham.save(Mesh("square", 2, 3, boundary="essential"), "coarse.json")
    run = cli("solve", "maxwell", "coarse.json", "--estimate")
    assert "too coarse to tell" in run.err
    assert run.out.splitlines()[2].split()[:2] == ["1", "3.1"]
    assert run.out.splitlines()[10].split() == ["9", "?", "?"]


def test_estimates_near_a_target():
    true = np.array(bessel_wavenumbers("essential", 40))
    found = numeric.solve_maxwell(disk(4, 16), 4, near=8.3, estimate=True)
    ratios = found.error_estimates / abs(found.wavenumbers / np.sort(true[abs(true - 8.3).argsort()[:4]]) - 1)
    assert 0.5 < ratios.min() <= ratios.max() < 10
