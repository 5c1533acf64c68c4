"""The spectrum of the Hodge Laplacian: harmonic forms, true and spurious, and the eigenvalues above them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from derham.algebra import Array
from derham.assembly import Field, Materials, Points
from derham.base import InputError, inputs
from derham.complexes import Complex, as_complex
from derham.expressions import Function
from derham.mesh import Mesh
from derham.solvers.linear import Matrices, Method, solving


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
) -> Harmonics:
    k, materials = forms.degree(k), Materials.of(forms.mesh, epsilon, mu)

    def job(method: Method) -> Harmonics:
        unit = materials.typical.get(k, 1) ** 0.5
        true, spurious = ([Field(forms, k, u / unit) for u in part.T] for part in method.split_harmonic(k))
        return Harmonics(true, spurious, method.matrices.spurious(k), method.name, method.steps)

    return solving(Matrices(forms, points, materials.relative()), k, solver, job)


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
    found = find_harmonics(as_complex(forms), k, points, epsilon, mu, solver)
    return found.spurious if spurious else found.true + found.spurious


def checked_count(count: int, available: int) -> int:
    if count > available:
        raise InputError(
            f"count = {count} is more than the {available} nonzero eigenvalues of this mesh; "
            "give it more cells or a higher degree, as with --subdivide and --degree"
        )
    return count


def laplace_eigenvalues(
    forms: Complex | Mesh, k: int, count: int = 10, *, points: Points = None, solver: str = "auto"
) -> Array:
    """The lowest nonzero eigenvalues of the Hodge Laplacian of k-forms. Zero has the multiplicity betti[k]."""
    forms = as_complex(forms)
    k, count = forms.degree(k), inputs.integer(count, "count", least=1)

    def job(method: Method) -> Array:  # the eigenforms are coexact, or derivatives of those of one degree less
        ranks = {n: method.matrices.rank(n) for n in (k - 1, k)}
        checked_count(count, sum(ranks.values()))
        return np.sort(np.concatenate([method.modes(n, min(count, rank))[0] for n, rank in ranks.items() if rank]))

    return solving(Matrices(forms, points), k, solver, job, count)[:count]
