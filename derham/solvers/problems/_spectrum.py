"""The spectrum of the Hodge Laplacian: harmonic forms, true and spurious, and the eigenvalues above them."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from derham.algebra import Array
from derham.assembly import Field, Materials, Points
from derham.base import InputError, inputs
from derham.complexes import Complex, as_complex
from derham.expressions import Function
from derham.mesh import Mesh
from derham.solvers.linear import Matrices, Method, solving
from derham.topology import counted, expected_betti, generators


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
    periods: Sequence[Any] | Array | None = None,
    points: Points = None,
    epsilon: Function | None = None,
    mu: Function | None = None,
    solver: str = "auto",
) -> list[Field]:
    """A basis of the discrete harmonic k-forms, or of the `spurious` ones, orthonormal in the materials' product.

    Given `periods`, a number for each of the domain's own `generators`, it lists the one form that has them. Given
    several rows of them, it lists a form for each.

    >>> [u] = harmonic_forms(Mesh("annulus", 3, [32, 4]), 1, periods=[2 * np.pi])
    >>> u([0.8, 0]).round(3).tolist()[1]  # 1 / r, and the angle runs clockwise
    -1.25
    """
    forms = as_complex(forms)
    if periods is not None and spurious:
        raise InputError("the periods of spurious forms are zero; give either periods or spurious=True")
    rows = None if periods is None else _rows_of(periods, expected_betti(forms.mesh)[forms.degree(k)], k)
    found = find_harmonics(forms, k, points, epsilon, mu, solver)
    if rows is None:
        return found.spurious if spurious else found.true + found.spurious
    basis = np.array([u.coefficients for u in found.true]).reshape(rows.shape[1], forms.dim(k))
    own = basis @ generators(forms, k)[1].to_scipy()[:, : len(basis)]
    return [Field(forms, k, u) for u in rows @ np.linalg.solve(own, basis)]


def _rows_of(periods: Any, count: int, k: int) -> Array:
    rows = inputs.items(periods, "periods")
    rows = [inputs.items(row, "a row of periods") for row in (rows if any(map(inputs.is_list, rows)) else [rows])]
    for row in rows:
        if len(row) != count:
            raise InputError(f"the {k}-forms of this domain have {counted(count, 'period')}, not {len(row)}")
    return np.array([[inputs.double(number, "a period") for number in row] for row in rows])


def warn_of_periods(mesh: Mesh) -> None:
    if mesh.periods > 1:
        message = f"the mesh is one of {mesh.periods} periods, so only modes that repeat in each of them are found"
        warnings.warn(message, stacklevel=3)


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
    warn_of_periods(forms.mesh)

    def job(method: Method) -> Array:  # the eigenforms are coexact, or derivatives of those of one degree less
        ranks = {n: method.matrices.rank(n) for n in (k - 1, k)}
        checked_count(count, sum(ranks.values()))
        return np.sort(np.concatenate([method.modes(n, min(count, rank))[0] for n, rank in ranks.items() if rank]))

    return solving(Matrices(forms, points), k, solver, job, count)[:count]
