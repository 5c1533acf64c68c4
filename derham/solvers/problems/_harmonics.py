"""Harmonic forms, true and spurious."""

from __future__ import annotations

from typing import NamedTuple

from derham.assembly import Field, Materials, Points
from derham.complexes import Complex, as_complex
from derham.expressions import Function
from derham.mesh import Mesh
from derham.solvers.linear import operators_for


class Harmonics(NamedTuple):
    true: list[Field]
    spurious: list[Field]
    excess: int  # of the mesh's Betti number over the domain's
    solver: str
    iterations: int


def find_harmonics(
    forms: Complex,
    k: int,
    points: Points = None,
    epsilon: Function | None = None,
    mu: Function | None = None,
    solver: str = "auto",
    split: bool = True,
) -> Harmonics:
    """Unless they are `split`, all count as true."""
    k, materials = forms.degree(k), Materials.of(forms.mesh, epsilon, mu)
    operators = operators_for(forms, k, solver, points, materials.relative())
    basis, excess, unit = operators.harmonic(k), operators.spurious(k), materials.typical.get(k, 1) ** 0.5
    parts = operators.split_harmonic(k) if split and excess > 0 else (basis, basis[:, :0])
    true, spurious = ([Field(forms, k, column / unit) for column in part.T] for part in parts)
    return Harmonics(true, spurious, excess, operators.name, sum(operators.steps))


def harmonic_forms(
    forms: Complex | Mesh,
    k: int,
    *,
    spurious: bool = False,
    points: Points = None,
    epsilon: Function | None = None,
    mu: Function | None = None,
    solver: str = "auto",
) -> list[Field]:
    """A basis of the discrete harmonic k-forms, or of the `spurious` ones, orthonormal in the materials' product."""
    found = find_harmonics(as_complex(forms), k, points, epsilon, mu, solver, split=spurious)
    return found.spurious if spurious else found.true
