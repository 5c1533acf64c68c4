"""Essential boundary data, as forms of the complex that has no conditions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from derham.algebra import Array, locate
from derham.assembly import Batch, Field, batches, boundary, matrix, resolving, rule_sizes, vector
from derham.base import InputError
from derham.complexes import Complex
from derham.expressions import Sampler
from derham.geometry import dot
from derham.mesh import Mesh
from derham.solvers.linear import Method

_ROUNDING = 1e-13  # a trace this small, against the form in the domain, is zero


@dataclass(frozen=True, eq=False)
class Lifting:
    method: Method

    @cached_property
    def free(self) -> Complex:
        """It has the forms of the problem's complex, in the same order, and those with a trace among them."""
        forms = self.method.matrices.forms
        if not any(patch.essential for patch in forms.mesh.patches):
            return forms
        return replace(forms, mesh=Mesh(_layout=forms.mesh.natural))

    def inner(self, k: int) -> Array:
        """The numbers there of the problem's k-forms."""
        own, free = self.method.matrices.forms.hierarchy[k], self.free.hierarchy[k]
        levels = zip(own.active, free.active, free.offsets, strict=False)
        numbers = np.concatenate([first + among.searchsorted(keys) for keys, among, first in levels])
        inner = locate(self.free.bounded.kept(k), numbers[self.method.matrices.forms.bounded.kept(k)])
        if (inner < 0).any():
            raise InputError("the mesh is too coarse across a collapsed side for essential data; use more cells")
        return inner

    def of(self, k: int, form: Callable[[Batch], Array], data: Sequence[Sampler], size: float) -> Field | None:
        """A k-form whose trace on the essential sides is the L² projection of the given one's, unless that is zero.

        `size` is that of the form's values in the domain.
        """
        mesh = self.method.matrices.forms.mesh
        rule = rule_sizes(mesh, self.method.matrices.points, extra=3)
        sides = list(batches(mesh, rule, resolving(mesh, rule, data, boundary(mesh, essential=True))))
        traces = {batch: batch.trace(k, form(batch)) for batch in sides}
        if all(dot(trace, trace).max() <= (_ROUNDING * size) ** 2 for trace in traces.values()):
            return None
        coefficients = np.zeros(self.free.dims[k])
        outer = np.delete(np.arange(len(coefficients)), self.inner(k))
        mass = matrix(self.free, k, sides, lambda batch, proxy: batch.trace(k, proxy))[outer][:, outer]
        coefficients[outer] = self.method.inverse(mass)(vector(self.free, k, sides, traces.__getitem__)[outer])
        return Field(self.free, k, coefficients)

    def joined(self, k: int, coefficients: Array, lift: Field | None) -> Field:
        """The sum of a form of the problem's complex and a lift."""
        if lift is None:
            return Field(self.method.matrices.forms, k, coefficients)
        total = lift.coefficients.copy()
        total[self.inner(k)] += coefficients
        return Field(self.free, k, total)

    def moments(self, lift: Field) -> Array:
        """The inner products of a lift with the problem's forms, by the rule of its mass matrix."""
        forms, materials = self.method.matrices.forms, self.method.matrices.materials
        rule = rule_sizes(forms.mesh, self.method.matrices.points)
        data = [one for one in materials.data(lift.k) if not one.opaque]
        over = batches(forms.mesh, rule, resolving(forms.mesh, rule, data, factors=2))
        return vector(forms, lift.k, over, lambda batch: materials.times(lift.k, batch, lift.on(batch)))
