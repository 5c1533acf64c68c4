"""The right-hand sides of a Hodge Laplace problem.

With brackets for the inner products of the materials, the equations for all τ and v are

    ⟨σ, τ⟩ - ⟨u, dτ⟩ = g(τ),        ⟨dσ, v⟩ + ⟨du, dv⟩ = f(v).

Natural data are boundary integrals in g and f. Essential data are lifted into the domain and moved to the right.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from derham.algebra import Array
from derham.assembly import Batch, Cover, Field, Rule, batches, boundary, resolving, vector
from derham.complexes import Complex
from derham.solvers.linear import Matrices, Method
from derham.solvers.problems._lifting import Lifting
from derham.solvers.problems._problem import Problem


@dataclass(frozen=True, eq=False)
class Loads:
    method: Method
    problem: Problem
    rule: Rule
    cover: Cover

    @property
    def matrices(self) -> Matrices:
        return self.method.matrices

    @cached_property
    def lifting(self) -> Lifting:
        return Lifting(self.method)

    def _inside(self, forms: Complex, k: int, values: Callable[[Batch], Array]) -> Array:
        return vector(forms, k, batches(self.matrices.forms.mesh, self.rule, self.cover), values)

    def _normal_traces(self, forms: Complex, k: int, essential: bool | None = False) -> Array:
        """The normal trace of the flux that is a k-form, against each (k - 1)-form on the natural sides, or on all."""
        mesh, problem = self.matrices.forms.mesh, self.problem
        data = problem.derivatives[0] if k > problem.k else problem.data
        over = batches(mesh, self.rule, resolving(mesh, self.rule, [data], boundary(mesh, essential)))
        return vector(forms, k - 1, over, lambda batch: batch.normal_trace(k, problem.flux(k, batch)))

    def _size(self, form: Callable[[Batch], Array]) -> float:
        mesh = self.matrices.forms.mesh
        return max(abs(form(batch)).max() for batch in batches(mesh, [[2] * mesh.directions] * len(mesh.patches)))

    @cached_property
    def u_lift(self) -> Field | None:
        problem, trace = self.problem, self.problem.trace
        if trace is None or problem.k == self.matrices.top or self.matrices.forms.mesh.boundary == "natural":
            return None
        size = self._size(problem.solution) if problem.known else 0
        return self.lifting.of(problem.k, lambda batch: trace(batch.frame.points, batch.patch), [trace], size)

    @cached_property
    def _weak_sigma(self) -> Field:
        """The projection of δu, which Green's formula gives without a derivative of u or of a material."""
        k, free = self.problem.k, self.lifting.free
        unconstrained = Matrices(free, self.matrices.points, self.matrices.materials)
        moments = unconstrained.d(k - 1).T @ self._inside(free, k, partial(self.problem.flux, k))
        solve = self.method.inverse(unconstrained.mass(k - 1))
        return Field(free, k - 1, solve(moments - self._normal_traces(free, k, essential=None)))

    @cached_property
    def sigma_lift(self) -> Field | None:
        problem = self.problem
        if not (problem.k and problem.known) or self.matrices.forms.mesh.boundary == "natural":
            return None
        if problem.weak:
            return self._weak_sigma
        size = self._size(lambda batch: problem.derivatives[0](batch.frame.points, batch.patch))
        return self.lifting.of(problem.k - 1, problem.sigma, problem.derivatives[:1], size)

    def _forcing(self) -> Array:
        matrices, problem = self.matrices, self.problem
        forms, k = matrices.forms, problem.k
        if not problem.weak:
            f = self._inside(forms, k, problem.forcing)
            return f + self._normal_traces(forms, k + 1) if problem.known and k < matrices.top else f
        f = self.lifting.moments(self._weak_sigma.d()) if k else np.zeros(forms.dims[0])
        if k < matrices.top:
            f += matrices.d(k).T @ self._inside(forms, k + 1, partial(problem.flux, k + 1))
        return f

    def right_sides(self) -> tuple[Array, Array]:
        """f and g."""
        matrices, k, moments = self.matrices, self.problem.k, self.lifting.moments
        f, g = self._forcing(), np.zeros(matrices.forms.dims[k - 1] if k else 0)
        if k and self.problem.known:
            g -= self._normal_traces(matrices.forms, k)
        if self.u_lift:
            f -= matrices.d(k).T @ moments(self.u_lift.d())
            g += matrices.d(k - 1).T @ moments(self.u_lift) if k else 0
        if self.sigma_lift:
            f -= moments(self.sigma_lift.d())
            g -= moments(self.sigma_lift)
        return f, g

    def harmonic_moments(self) -> Array:
        """The inner products of a form with the harmonic part that u, less its lift, is to have."""
        forms, k = self.matrices.forms, self.problem.k
        moments = (
            self._inside(forms, k, partial(self.problem.flux, k)) if self.problem.known else np.zeros(forms.dims[k])
        )
        return moments - self.lifting.moments(self.u_lift) if self.u_lift else moments
