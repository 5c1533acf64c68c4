"""The mixed Hodge Laplacian."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from derham.algebra import Array
from derham.assembly import Cover, Field, Points, batches, resolving, rule_sizes
from derham.base import InputError, NotExactError, Shown
from derham.complexes import Complex, as_complex
from derham.expressions import Function
from derham.mesh import Mesh
from derham.solvers.linear import Matrices, Method, solving
from derham.solvers.problems._loads import Loads
from derham.solvers.problems._problem import Given, Problem
from derham.topology import expected_betti


@dataclass(frozen=True)
class HodgeSolution(Shown):
    """The k-form `u`, `sigma` = δu (None for k = 0), and the `harmonic` part of the forcing, which no u balances.

    `l2_error` is None unless the solution was known. A field with a trace on the essential sides belongs to the
    complex of the same cells under natural conditions. `solver` is the one that ran, and `iterations` the sum over
    its conjugate gradient solves.
    """

    dofs: int
    l2_error: float | None
    u: Field = field(repr=False)
    sigma: Field | None = field(repr=False)
    harmonic: Field = field(repr=False)
    problem: Problem = field(repr=False)
    cell_errors: Array | None = field(repr=False, compare=False)
    size: float = field(repr=False, compare=False)  # the norm of u, and what a harmonic forcing stands for
    cover: Cover = field(repr=False, compare=False)  # on which the data are resolved
    solver: str = field(default="direct", repr=False)
    iterations: int = field(default=0, repr=False)

    @property
    def mesh(self) -> Mesh:
        """With the problem's own conditions."""
        return self.harmonic.forms.mesh

    def harmonic_share(self) -> float:
        """The norm of the harmonic part of a given forcing, relative to that of the whole."""
        if not self.harmonic.coefficients.any():
            return 0.0
        size = rest = 0.0
        for batch in batches(self.mesh, rule_sizes(self.mesh, extra=3), self.cover):
            part = self.problem.materials.times(self.u.k, batch, self.harmonic.on(batch))
            size += batch.integrals((part**2).sum(axis=-1)).sum()
            rest += batch.integrals(((self.problem.forcing(batch) - part) ** 2).sum(axis=-1)).sum()
        return float(np.sqrt(size / (size + rest)))  # without materials, the two are orthogonal


def solve_hodge(
    forms: Complex | Mesh,
    k: int,
    *,
    solution: str | None = None,
    forcing: Function | None = None,
    boundary_data: Function | None = None,
    epsilon: Function | None = None,
    mu: Function | None = None,
    allow_inexact: bool = False,
    points: Points = None,
    solver: str = "auto",
) -> HodgeSolution:
    """Solve (dδ + δd) u = f for a k-form, given the forcing f or an expression for the solution.

    From a solution, the forcing, all boundary data and the harmonic part of u are derived. With a forcing these are
    zero, but for the trace of u on the essential sides, which is that of the k-form `boundary_data`. `epsilon` weighs
    the inner product of 1-forms, and the inverse of `mu` that of 2-forms.

    A mesh that is not exact raises `NotExactError`, unless `allow_inexact` is set: then the singular system goes to
    a direct solver as it stands, and rounding decides how much of each spurious form gets in. By default, matrices
    take p + 1 Gauss points a direction, and the data and the error p + 3; the error never takes fewer.
    `solver` is "direct", "iterative" or "auto".

    >>> solve_hodge(Mesh("square", 3, 4), 1, solution="x^2 * y; x - y^2").l2_error < 1e-10
    True
    """
    forms = as_complex(forms)
    problem = Problem.of(forms.degree(k), forms.mesh, Given(solution, forcing, boundary_data, epsilon, mu))
    return resolved(solve_problem(forms, problem, allow_inexact, points, solver))


def resolved(found: HodgeSolution) -> HodgeSolution:
    """The solution, after a warning if it says next to nothing of the known one."""
    if found.l2_error and found.l2_error > found.size / 2:
        warnings.warn(
            "the error is about as large as the result, so the solution is not resolved: it is singular or jumps, "
            "or it needs more cells or Gauss points",
            stacklevel=3,
        )
    return found


def solve_problem(forms: Complex, problem: Problem, allow_inexact: bool, points: Points, solver: str) -> HodgeSolution:
    mesh, k, materials = forms.mesh, problem.k, problem.materials
    rates = [materials.rate(n) for n in (k - 1, k) if 0 <= n < mesh.directions]
    if min(rates) < 1e-12 * max(rates):
        raise InputError(
            "with these materials dδ and δd differ too much in size for double precision; give relative ones"
        )
    matrices = Matrices(forms, points, materials, min(rates))
    if allow_inexact and matrices.spurious(k) > 0 and solver in ("auto", "iterative"):
        if solver == "iterative":
            raise InputError("only the direct solver shows what spurious forms do to a solution; use that")
        solver = "direct"
    return solving(matrices, k, solver, partial(_solved, problem, allow_inexact))


def _solved(problem: Problem, allow_inexact: bool, method: Method) -> HodgeSolution:
    _require_exact(method.matrices, allow_inexact)
    matrices, k, materials = method.matrices, problem.k, problem.materials
    forms, mesh, points = matrices.forms, matrices.forms.mesh, matrices.points
    rule = rule_sizes(mesh, points, extra=3)
    loads = Loads(method, problem, rule, cover := resolving(mesh, rule, problem.samplers))
    f, g = loads.right_sides()

    harmonic, spurious = method.split_harmonic(k)
    sigma, u = _solve_singular(matrices, k, f, g, harmonic) if spurious.size else method.solve(k, f, g)
    if harmonic.size:
        u = u + harmonic @ (harmonic.T @ loads.harmonic_moments())
    result, errors = loads.lifting.joined(k, u, loads.u_lift), None
    if problem.known:
        finer = np.maximum(rule, rule_sizes(mesh, extra=3)).tolist()
        errors = result.distances(problem.solution, batches(mesh, finer, cover))
    unbalanced = 0 if problem.known else float(np.linalg.norm(harmonic.T @ f)) / matrices.scale
    unit = materials.typical.get(k, 1) ** 0.5  # of the weighted norm
    return HodgeSolution(
        dofs=forms.dims[k],
        l2_error=None if errors is None else float(np.linalg.norm(errors)),
        u=result,
        sigma=loads.lifting.joined(k - 1, sigma, loads.sigma_lift) if k else None,
        harmonic=Field(forms, k, harmonic @ (harmonic.T @ f)),
        problem=problem,
        cell_errors=errors,
        size=(result.norm() if loads.u_lift else matrices.norm(k, u) / unit) + unbalanced / unit,
        cover=cover,
        solver=method.name,
        iterations=method.steps,
    )


def _require_exact(matrices: Matrices, allow_inexact: bool) -> None:
    mesh = matrices.forms.mesh
    if matrices.betti != (expected := expected_betti(mesh)):
        fault = f"the mesh is not exact: its Betti numbers are {matrices.betti}, not {expected}"
        if not allow_inexact:
            raise NotExactError(
                f"{fault}; mend it with `derham repair`, or see the damage with --allow-inexact (allow_inexact=True)"
            )
        warnings.warn(f"{fault}; the solution may hold any amount of the spurious forms", stacklevel=6)


def _solve_singular(matrices: Matrices, k: int, f: Array, g: Array, harmonic: Array) -> tuple[Array, Array]:
    """What a code that knows only the true harmonic forms computes."""
    coupling, border = matrices.mass(k) @ matrices.d(k - 1), sparse.csr_array(matrices.mass(k) @ harmonic)
    # A diagonal at the level of rounding stands in for a pivot that happens to be exactly zero.
    corner = matrices.stiffness(k) + np.finfo(float).eps * matrices.scale / 100 * matrices.mass(k)
    system = sparse.block_array(
        [[matrices.mass(k - 1), -coupling.T, None], [coupling, corner, border], [None, border.T, None]], format="csc"
    )
    result = splu(system).solve(np.concatenate([g, f, np.zeros(harmonic.shape[1])]))
    return result[: len(g)], result[len(g) : len(g) + len(f)]
