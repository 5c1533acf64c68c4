"""Maxwell's eigenproblem, and estimates of its errors."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from derham.algebra import Array
from derham.assembly import Field, Materials, Points
from derham.base import InputError, Shown, inputs
from derham.complexes import Complex, as_complex
from derham.expressions import Function
from derham.mesh import Mesh
from derham.solvers.linear import Matrices, Method, solving
from derham.solvers.problems._accuracy import by_rank, ranges, reach
from derham.solvers.problems._spectrum import checked_count, warn_of_periods

_UNRESOLVED = 0.1  # a mode with a larger estimate may be a mixture of true ones, of which its residual says too little
_UNORDERED = 0.003  # likewise for an accurate mode that may have to change places with a less accurate one
_BESIDE = 1.1  # modes up to this much higher show which families a wavenumber may belong to
_CLUSTER = 0.01  # wavenumbers this close may be one multiple one
_SPARE = 3  # modes beyond those asked for, to see what lies beside them


@dataclass(frozen=True)
class MaxwellSolution(Shown):
    """The lowest nonzero wavenumbers or those near a target, ascending, and their modes, for which (εu, u) = 1.

    `harmonics` counts the true modes of wavenumber zero, such as a coaxial line's TEM mode, and `harmonic_modes` holds
    them. `spurious_harmonics` is the exact number of those that the domain does not have. `error_estimates` are
    relative, one for each wavenumber, or None unless they were asked for; 1 says that the mesh does not
    resolve the mode. `solver` is the one that ran, and `iterations` counts its steps.
    """

    wavenumbers: tuple[float, ...]
    spurious_harmonics: int
    dofs: int
    modes: tuple[Field, ...] = field(repr=False)
    harmonics: int = 0
    error_estimates: tuple[float, ...] | None = None
    harmonic_modes: tuple[Field, ...] = field(default=(), repr=False)
    solver: str = field(default="direct", repr=False)
    iterations: int = field(default=0, repr=False)


class Spectrum(NamedTuple):
    """The modes that were asked for, among some spare ones."""

    solution: MaxwellSolution  # of those asked for
    wavenumbers: Array  # of all, in units in which the materials are about 1
    modes: Array  # likewise, as columns
    asked: slice


class Cavity:
    """The problem on one complex."""

    def __init__(
        self, forms: Complex, materials: Materials, points: Points, solver: str, count: int, near: float | None
    ):
        self.forms, self.materials, self.solver = forms, materials, solver
        self.matrices, self.count = (
            Matrices(forms, points, materials.relative()),
            inputs.integer(count, "count", least=1),
        )
        self.near = inputs.double(near or 0, "near") / materials.rate(1) ** 0.5
        warn_of_periods(forms.mesh)
        if self.near < 0:
            raise InputError(f"near = {near} must not be negative")
        if self.near and inputs.normal_word(str(solver)) == "iterative":
            raise InputError("only the direct solver finds the modes near a wavenumber; use that")

    def _fields(self, columns: Array) -> tuple[Field, ...]:
        return tuple(Field(self.forms, 1, u / self.materials.typical.get(1, 1) ** 0.5) for u in columns.T)

    def spectrum(self, spare: int = 0) -> Spectrum:
        matrices, count, spare = self.matrices, self.count, spare * (2 if self.near else 1)

        def job(method: Method) -> Spectrum:
            values, modes = method.modes(
                1, min(checked_count(count, matrices.rank(1)) + spare, matrices.rank(1)), self.near
            )
            first = int(abs(values**0.5 - self.near).argsort(kind="stable")[:count].min())
            asked, true = slice(first, first + count), self._fields(method.split_harmonic(1)[0])
            wavenumbers = tuple(np.sqrt(values[asked] * self.materials.rate(1)).tolist())
            found = MaxwellSolution(
                wavenumbers, matrices.spurious(1), len(modes), self._fields(modes[:, asked]), len(true)
            )
            found = replace(found, harmonic_modes=true, solver=method.name, iterations=method.steps)
            return Spectrum(found, values**0.5, modes, asked)

        return solving(
            matrices, 1, "direct" if self.near and self.solver == "auto" else self.solver, job, count + spare
        )

    def cluster(self) -> tuple[Spectrum, Array]:
        """With the numbers of all modes whose wavenumber may be the same as one that was asked for."""
        spare = _SPARE
        while True:
            _, wavenumbers, _, asked = found = self.spectrum(spare)
            close = np.flatnonzero(abs(wavenumbers[:, None] / wavenumbers[asked] - 1).min(axis=1) < _CLUSTER)
            if len(close) < len(wavenumbers) or len(close) == self.matrices.rank(1):
                return found, close
            spare *= 3

    def estimated(self, found: Spectrum) -> MaxwellSolution:
        while True:
            _, values, modes, asked = found
            own, lowest, errors, doubt = by_rank(values, ranges(self.matrices, values, modes, self.solver))
            worst = np.max(own * (lowest <= values[asked, None] * _BESIDE), axis=1)
            highest, spare, errors = reach(self.matrices, values[asked], worst), len(values) - self.count, errors[asked]
            # A mode that was not computed lies above the last, and may truly lie this far below one that was asked for.
            every = len(values) == self.matrices.rank(1)
            unseen = np.where(np.isinf(highest), 1, 0 if every else highest / values[-1] - 1)
            if not ((unseen > errors) & (unseen < 1) & (errors < _UNRESOLVED)).any() or spare > self.count + 4 * _SPARE:
                break
            found = self.spectrum(3 * spare)
        errors, doubt = np.maximum(errors, unseen), np.maximum(doubt[asked], unseen)
        if (lost := (errors > _UNRESOLVED) | (doubt > np.maximum(10 * own[asked], _UNORDERED))).any():
            warnings.warn(
                f"the mesh is too coarse to tell the error of {lost.sum()} of the {self.count} wavenumbers, first of "
                f"number {lost.argmax() + 1}, and may lack true modes among them; use more cells or a higher degree",
                stacklevel=3,
            )
        return replace(found.solution, error_estimates=tuple(np.where(lost, 1.0, errors).tolist()))


def solve_maxwell(
    forms: Complex | Mesh,
    count: int = 10,
    *,
    epsilon: Function | None = None,
    mu: Function | None = None,
    estimate: bool = False,
    near: float | None = None,
    points: Points = None,
    solver: str = "auto",
) -> MaxwellSolution:
    """Solve (μ⁻¹ du, dv) = k² (εu, v) for 1-forms. Essential sides are perfect conductors.

    In the plane, essential conditions give the TE modes of a guide and natural ones the TM modes. The `count`
    wavenumbers are the lowest, or those nearest the wavenumber `near`. With `estimate`, the residuals of Maxwell's
    equations give the `error_estimates`. `solver` is "direct", "iterative" or "auto".

    >>> [round(value, 3) for value in solve_maxwell(Mesh("disk", 3, [16, 6]), 3).wavenumbers]
    [2.405, 3.832, 3.832]
    """
    forms = as_complex(forms)
    cavity = Cavity(forms, Materials.of(forms.mesh, epsilon, mu), points, solver, count, near)
    return cavity.estimated(cavity.spectrum(_SPARE)) if estimate else cavity.spectrum().solution
