"""The iterative solver against the direct one and known values, and how it fails."""

import numpy as np
import pytest

import derham
from derham import Complex, InputError, Mesh, numeric
from derham.base._memory import room_in_groups
from derham.solvers.linear import Matrices, _choice, _iterative, _krylov, _lanczos, _multilevel

TORUS = Mesh("solid-torus", 2, [12, 4, 4]).refine(boxes=[[0, 0, 0, 5, 3, 3]])
GLUED = Mesh(
    degree=2,
    boundary="essential",
    patches=[  # the second is turned
        {"topology": "square", "elements": 7, "geometry": {"corners": [[0, 0], [1, 0], [0, 1], [1, 1]]}},
        {"topology": "square", "elements": 7, "geometry": {"corners": [[2, 1], [1, 1], [2, 0], [1, 0]]}},
    ],
)


@pytest.fixture(autouse=True)
def small_coarse_grid(monkeypatch):
    """So that meshes this small are not solved directly after all."""
    monkeypatch.setattr(_multilevel, "_COARSE", 10)


def forcing(mesh, k):
    dimension = mesh.maps[0].dimension
    return "; ".join(["sin(x + 2*y)", "exp(x)", "x * y"][: 1 if k in (0, mesh.directions) else dimension])


@pytest.mark.parametrize(
    ("forms", "k", "materials"),
    [
        *((Complex(TORUS), k, {}) for k in range(4)),
        (Complex(GLUED), 1, {"epsilon": "where(patch == 1, 50, 1)", "mu": "1 + x"}),
        (Complex(Mesh("annulus", 3, [13, 6], boundary="essential").refine(boxes=[[0, 0, 6, 4]]), "hb"), 1, {}),
        (Complex(Mesh("sphere", 2, [12, 8])), 2, {}),
        (Complex(Mesh("cube", 1, 1)), 1, {}),
    ],
)
def test_both_solvers_give_the_same_solution(forms, k, materials):
    data = {"forcing": forcing(forms.mesh, k), "points": forms.mesh.degree[0] + 1, **materials}
    direct, found = (numeric.solve_hodge(forms, k, **data, solver=name) for name in ("direct", "iterative"))
    assert (direct.solver, direct.iterations, found.solver) == ("direct", 0, "iterative")
    assert found.iterations > 0
    for part in ("u", "harmonic", *["sigma"] * (k > 0)):
        ours, theirs = getattr(found, part).coefficients, getattr(direct, part).coefficients
        assert abs(ours - theirs).max() <= 1e-8 * max(abs(theirs).max(), 1e-3)


@pytest.mark.parametrize("k", range(4))
def test_a_solution_in_the_space_is_found_with_its_boundary_data(k, monkeypatch):
    monkeypatch.setattr(_iterative, "_FEW", 0)  # the traces are projected iteratively too
    solution = "x * y + z" if k in (0, 3) else "y; x + z; x - y"
    found = numeric.solve_hodge(
        Mesh("cube", 2, [4, 2, 2], boundary="essential"), k, solution=solution, solver="iterative"
    )
    assert found.l2_error < 1e-9


@pytest.mark.parametrize("fill", [0, np.inf], ids=["gradients by iteration", "by factorisation"])
def test_multiple_wavenumbers_come_as_often_as_they_occur(fill, monkeypatch):
    monkeypatch.setattr(_choice, "_CHEAP_FILL", fill)
    found = numeric.solve_maxwell(Mesh("cube", 3, 4, boundary="essential"), 5, solver="iterative")
    assert np.square(found.wavenumbers) / np.pi**2 == pytest.approx([2, 2, 2, 3, 3], rel=2e-4)


@pytest.mark.parametrize("mesh", [derham.load("smallest-broken"), GLUED, Mesh("square", 2, 2)])
def test_both_solvers_give_the_same_spectra(mesh):
    direct, found = (numeric.solve_maxwell(mesh, 4, solver=name) for name in ("direct", "iterative"))
    assert found.wavenumbers == pytest.approx(direct.wavenumbers, rel=1e-10)
    assert found.spurious_harmonics == direct.spurious_harmonics
    direct, found = (numeric.laplace_eigenvalues(mesh, 1, 4, solver=name) for name in ("direct", "iterative"))
    assert found == pytest.approx(direct, rel=1e-10)


def test_both_solvers_give_the_same_spurious_form():
    forms = Complex(derham.load("smallest-broken"))
    [direct], [found] = (
        numeric.harmonic_forms(forms, 1, spurious=True, solver=name) for name in ("direct", "iterative")
    )
    assert min((found - direct).norm(), (found + direct).norm()) < 1e-8


def steps(degree, cells, levels):
    refine = [{"boxes": [[0, 0, cells, cells // 2]]}] * (levels - 1)
    return numeric.solve_hodge(
        Mesh("disk", degree, [2 * cells, cells], refine=refine), 1, forcing="y; exp(x)", solver="iterative"
    ).iterations


def test_size_degree_and_levels_at_most_double_the_iterations():
    first = steps(2, 12, 2)
    assert max(steps(2, 32, 2), steps(4, 12, 2), steps(2, 12, 5)) <= 2 * first


def test_auto_factorises_what_is_small_or_flat():
    def chosen(mesh):
        return _choice.solving(Matrices(Complex(mesh)), 1, "auto", lambda method: method.name)

    assert [chosen(Mesh("cube", 2, 4)), chosen(Mesh("square", 2, 150)), chosen(Mesh("cube", 2, 22))] == [
        "direct",
        "direct",
        "iterative",
    ]
    with pytest.raises(InputError, match="solver"):
        numeric.solve_maxwell(GLUED, solver="multigrid")


def test_what_would_not_fit_is_refused_before_assembly(monkeypatch):
    monkeypatch.setattr(_choice, "available_bytes", lambda: 2**30)
    with pytest.raises(InputError, match=r"direct solver needs about .* GiB .* use --solver iterative"):
        numeric.solve_maxwell(Mesh("cube", 2, 26), solver="direct")
    with pytest.raises(InputError, match=r"iterative solver needs about .* use fewer cells"):
        numeric.solve_hodge(Mesh("cube", 2, 60), 1, forcing="1; 1; 1")


def test_the_memory_of_many_modes_counts(monkeypatch):
    forms = Complex(Mesh("square", 2, 100))
    assert _choice.needed_bytes(forms, 1, 2000, direct=True) > 8 * forms.dims[1] * 2 * _lanczos.room(2000)
    monkeypatch.setattr(_choice, "available_bytes", lambda: 2**30)
    with pytest.raises(InputError, match="direct solver needs about"):
        numeric.solve_maxwell(forms, 2000, solver="direct")


@pytest.mark.parametrize(
    ("line", "top", "limit", "use"),
    [
        ("0::", "", "memory.max", "memory.current"),
        ("4:cpu,memory:", "memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
    ],
)
def test_the_limit_of_an_enclosing_control_group_is_seen(tmp_path, line, top, limit, use):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"{line}/slurm/job_7/step_0\n")
    (step := tmp_path / "sys/fs/cgroup" / top / "slurm/job_7/step_0").mkdir(parents=True)
    (step / limit).write_text("max\n")
    for name, text in (
        (limit, "5000\n"),
        (use, "1200\n"),
        ("memory.stat", "inactive_file 200\ntotal_inactive_file 200\n"),
    ):
        (step.parent / name).write_text(text)
    assert list(room_in_groups(tmp_path)) == [4000]


def test_auto_factorises_after_all_if_the_iteration_stalls(monkeypatch):
    monkeypatch.setattr(_choice, "_direct_is_quicker", lambda *_: False)
    assert numeric.solve_hodge(GLUED, 0, forcing=1).solver == "iterative"
    monkeypatch.setattr(_krylov, "_PATIENCE", 2)
    monkeypatch.setattr(_krylov, "_MOST_STEPS", 4)
    assert numeric.solve_hodge(GLUED, 0, solution="x * y").l2_error < 1e-12
    found = numeric.solve_maxwell(GLUED, 1)
    assert (found.solver, found.wavenumbers) == ("direct", pytest.approx([np.pi / 2], rel=1e-5))
    monkeypatch.setattr(_choice, "needed_bytes", lambda forms, k, modes, direct: np.inf if direct else 0)
    with pytest.raises(InputError, match="does not converge"):
        numeric.solve_maxwell(GLUED, 1)


@pytest.mark.parametrize("problem", [["maxwell", "--count", "1"], ["hodge", "--form", "0", "--forcing", "x"]])
def test_the_command_shows_progress_and_prints_no_result_without_convergence(problem, monkeypatch, cli):
    monkeypatch.setattr(_krylov, "_QUIET", -1)
    command = ["solve", *problem, "part-of-pole", "--solver", "iterative"]
    run = cli(*command, "--json")
    assert run.records[0]["solver"] == "iterative"
    assert run.records[0]["iterations"] > 5
    assert "iteration 3, residual" in run.err

    monkeypatch.setattr(_krylov, "_PATIENCE", 2)
    monkeypatch.setattr(_krylov, "_MOST_STEPS", 4)
    run = cli(*command)
    assert (run.status, run.out) == (2, "")
    assert "does not converge" in run.err


@pytest.mark.parametrize(("topology", "solution"), [("square", "x; y"), ("square", "x; -y"), ("cube", "1; 2; 3")])
def test_a_forcing_that_is_only_rounding_beside_the_boundary_data(topology, solution):
    assert numeric.solve_hodge(Mesh(topology, 2, 4), 1, solution=solution, solver="iterative").l2_error < 1e-9


def test_a_long_box():
    mesh = Mesh("cube", 2, [2, 2, 8], boundary="essential", geometry={"height": 100})
    found, direct = (numeric.solve_maxwell(mesh, 1, solver=solver).wavenumbers for solver in ("iterative", "direct"))
    assert found == pytest.approx(direct, rel=1e-8)
