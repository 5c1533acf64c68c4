"""Maxwell's eigenproblem, and estimates of its errors."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from derham.algebra import Array
from derham.assembly import Batch, Field, Materials, Points, rule_sizes
from derham.base import Shown, inputs
from derham.complexes import Complex, as_complex
from derham.domain import united
from derham.expressions import Function
from derham.mesh import Mesh
from derham.solvers.linear import Operators, curl_modes, operators_for
from derham.solvers.problems._residuals import Balance, jumps_everywhere, squared_residuals
from derham.topology import repair

_ROUNDING = 1e-11  # no wavenumber is said to be better than this
_CLUSTER = 0.01  # wavenumbers this close may be one multiple one
_MOST_TO_BISECT = {2: 100_000, 3: 12_000}  # unknowns, by the number of directions


@dataclass(frozen=True)
class MaxwellSolution(Shown):
    """The lowest nonzero wavenumbers, ascending, and their modes, for which (εu, u) = 1.

    `harmonics` counts the true modes of wavenumber zero, such as a coaxial line's TEM mode, and `harmonic_modes` holds
    them. `spurious_harmonics` is the exact number of those that the domain does not have. `error_estimates` are
    relative, one for each wavenumber, or None unless they were asked for. `solver` is the one that ran, and
    `iterations` counts its steps.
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


@dataclass(frozen=True, eq=False)
class Cavity:
    """The problem on one complex. It is solved in units in which the materials are about 1."""

    forms: Complex
    materials: Materials
    points: Points
    solver: str
    count: int  # about how many modes will be asked for

    @cached_property
    def _operators(self) -> Operators:
        return operators_for(self.forms, 1, self.solver, self.points, self.materials.relative(), modes=self.count)

    def solve(self, count: int) -> MaxwellSolution:
        operators = self._operators
        values, modes = curl_modes(operators, count)
        harmonics = min(operators.betti[1], operators.betti[1] - operators.spurious(1))
        true = operators.split_harmonic(1)[0] if harmonics else modes[:, :0]

        def fields(columns: Array) -> tuple[Field, ...]:
            return tuple(Field(self.forms, 1, u / self.materials.typical.get(1, 1) ** 0.5) for u in columns.T)

        wavenumbers = tuple(np.sqrt(values * self.materials.rate(1)).tolist())
        found = MaxwellSolution(wavenumbers, operators.spurious(1), self.forms.dims[1], fields(modes), harmonics)
        return replace(found, harmonic_modes=fields(true), solver=operators.name, iterations=sum(operators.steps))

    def cluster(self, count: int) -> MaxwellSolution:
        """That many modes, and all others whose wavenumber may be the same as the last one's."""
        available, spare = self._operators.rank(1), self.forms.mesh.directions
        while True:
            found = self.solve(max(count, min(count + spare, available)))
            kept = int(np.searchsorted(found.wavenumbers, found.wavenumbers[count - 1] * (1 + _CLUSTER)))
            if kept < len(found.modes) or kept == available:
                return replace(found, wavenumbers=found.wavenumbers[:kept], modes=found.modes[:kept])
            spare *= 3

    def _balances(self, wavenumber: float, u: Field) -> list[Balance]:
        """curl μ⁻¹ curl u = λ ε u and div ε u = 0, weighted so that the squares add up to the relative error of λ."""
        du, times, magnitude = u.d(), self.materials.times, self.materials.magnitude

        def displacement(batch: Batch) -> Array:
            return times(1, batch, u.on(batch))

        return [
            Balance(
                2,
                lambda batch: times(2, batch, du.on(batch)),
                lambda batch: wavenumber**2 * displacement(batch),
                lambda batch: 1 / (wavenumber**2 * magnitude(2, batch)),
            ),
            Balance(1, displacement, lambda _: np.zeros(1), lambda batch: 1 / magnitude(1, batch)),
        ]

    def indicators(self, found: MaxwellSolution) -> Array:
        """For each mode and cell, that cell's share of the relative error of the wavenumber, from the residuals."""
        mesh = self.forms.mesh
        balances = [one for pair in zip(found.wavenumbers, found.modes, strict=True) for one in self._balances(*pair)]
        everywhere = jumps_everywhere(mesh, self.materials.data(1, 2))
        inside, sides, diameters = squared_residuals(mesh, rule_sizes(mesh, extra=2), balances, everywhere)
        length = diameters / (2 * np.pi * np.sqrt(mesh.directions))
        return (length * (length * inside + sides)).reshape(len(found.modes), 2, -1).sum(axis=1) / 2

    def estimated(self, found: MaxwellSolution) -> tuple[MaxwellSolution, Array]:
        """The solution with its estimates, and the best wavenumbers known, from a solve on halved cells."""
        wavenumbers = np.array(found.wavenumbers)
        if found.dofs > _MOST_TO_BISECT[self.forms.mesh.directions]:
            warnings.warn(
                f"{found.dofs:,} unknowns are too many to solve again on halved cells, so the error estimates come "
                "from residuals alone and are rougher",
                stacklevel=3,
            )
            best, errors = wavenumbers, self.indicators(found).sum(axis=1)
        else:
            halved = replace(self, forms=bisected(self.forms), solver="auto")
            finer = np.array(halved.solve(len(wavenumbers)).wavenumbers)
            best = finer + (finer - wavenumbers) / 3  # halving leaves 0.4 of the error at a corner, and less elsewhere
            errors = abs(wavenumbers / best - 1)
        return replace(found, error_estimates=tuple(np.maximum(errors, _ROUNDING).tolist())), best


def bisected(forms: Complex) -> Complex:
    """With every active cell split. A standard shape gets a finer level 0, so that its circles become rounder too."""
    mesh = forms.mesh
    nested = (
        knots.base == first.base
        for patch in mesh.patches
        for grid in patch.grids
        for knots, first in zip(grid, patch.grids[0], strict=True)
    )
    if not (all(patch.shape.standard for patch in mesh.patches) and all(nested)):
        active = [tuple(patch.active[n] for patch in mesh.patches) for n in range(mesh.levels)]
        return replace(forms, mesh=repair(mesh.with_cells(list(map(united, mesh.splits, active)))))
    patches = []
    for patch in mesh.patches:
        grids = tuple(tuple(knots.split(2) for knots in grid) for grid in patch.grids)
        split = tuple(patch.refined(level).on(grid).keys for level, grid in enumerate(grids))
        patches.append(replace(patch, grids=grids, split=split))
    return replace(forms, mesh=repair(Mesh(_layout=replace(mesh.parts, patches=tuple(patches))), "exact"))


def solve_maxwell(
    forms: Complex | Mesh,
    count: int = 10,
    *,
    epsilon: Function | None = None,
    mu: Function | None = None,
    estimate: bool = False,
    points: Points = None,
    solver: str = "auto",
) -> MaxwellSolution:
    """Solve (μ⁻¹ du, dv) = k² (εu, v) for 1-forms. Essential sides are perfect conductors.

    In the plane, essential conditions give the TE modes of a guide and natural ones the TM modes. With `estimate`,
    a second solve on halved cells gives the `error_estimates`. `solver` is "direct", "iterative" or "auto".

    >>> [round(value, 3) for value in solve_maxwell(Mesh("disk", 3, [16, 6]), 3).wavenumbers]
    [2.405, 3.832, 3.832]
    """
    forms, count = as_complex(forms), inputs.integer(count, "count", least=1)
    cavity = Cavity(forms, Materials.of(forms.mesh, epsilon, mu), points, solver, count)
    found = cavity.solve(count)
    return cavity.estimated(found)[0] if estimate else found
