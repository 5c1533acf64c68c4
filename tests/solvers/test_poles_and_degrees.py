"""Every solver at collapsed sides, and where the degree varies."""

import numpy as np
import pytest

import derham
from derham import Mesh, check, numeric
from derham.solvers.linear import _multilevel
from studies.published import bessel_wavenumbers
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("error")


def read(name, **options):
    return derham.load(ROOT / "tests/data/poles" / name, **options)


TRIANGLE = read("triangle.json", subdivide=3, boundary="essential").refine(boxes=[[0, 0, 6, 3]])
PRISM = Mesh(
    "cube",
    2,
    3,
    boundary="essential",
    geometry={"corners": [[*p, z] for z in (0, 1) for p in ([0, 0], [0, 0], [1, 0], [0, 1])]},
)
UNEVEN = Mesh(
    "square", [[2, 3, 3, 2, 2, 4], 2], 6, boundary="essential", refine=[{"boxes": [[0, 0, 4, 4]], "elevate": 1}]
)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize(
    ("mesh", "k", "solution"),
    [
        *((mesh, k, "1 + y; 2 - x" if k == 1 else "1 + x - 2*y") for mesh in (TRIANGLE, UNEVEN) for k in (0, 1)),
        (TRIANGLE, 2, "3"),
        (PRISM, 1, "1 + y; z - x; x"),
        (PRISM, 2, "1 + x; y; z"),
    ],
)
def test_a_solution_in_the_space_is_found_with_its_boundary_data(mesh, k, solution, solver, monkeypatch):
    monkeypatch.setattr(_multilevel, "_COARSE", 10)
    found = numeric.solve_hodge(mesh, k, solution=solution, solver=solver)
    assert max(found.l2_error, np.linalg.norm(numeric.estimate(found))) < 1e-8


@pytest.mark.parametrize(("mesh", "true"), [(TRIANGLE, [1, 2, 4]), (UNEVEN, [1, 1, 2])])
def test_both_solvers_give_the_wavenumbers_and_their_errors(mesh, true, monkeypatch):
    monkeypatch.setattr(_multilevel, "_COARSE", 10)
    direct, found = (numeric.solve_maxwell(mesh, 3, solver=name, estimate=True) for name in ("direct", "iterative"))
    assert found.wavenumbers == pytest.approx(direct.wavenumbers, rel=1e-10)
    for one in (direct, found):
        ratios = one.error_estimates / abs(one.wavenumbers / (np.pi * np.sqrt(true)) - 1)
        assert 0.5 < ratios.min() <= ratios.max() < 30


@pytest.mark.parametrize("name", ["disk.xml", "triangle.json"])
def test_adaptivity_follows_a_peak_at_a_collapsed_side(name):
    run = numeric.adapt(read(name, degree=2, subdivide=3), 0, 4, solution="exp(-60 * (x^2 + y^2))", marking="residual")
    assert run.history[-1].l2_error < run.history[0].l2_error / 10
    assert 0.2 < run.history[-1].estimate / run.history[-1].l2_error < 10
    assert check(run.mesh).exact


def test_adaptivity_for_modes_on_the_nurbs_disk():
    run = numeric.adapt_maxwell(read("disk.xml", degree=2, subdivide=3, boundary="essential"), 2, 2, fraction=0.8)
    errors = [step.wavenumbers[0] / bessel_wavenumbers("essential", 1)[0] - 1 for step in run.history]
    assert abs(errors[-1]) < abs(errors[0]) / 5
