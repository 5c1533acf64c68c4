"""Mass matrices and load vectors, on the domain and on its boundary."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence

from scipy import sparse

from derham.algebra import Array
from derham.assembly._materials import Coefficient
from derham.assembly._sums import derivative, matrix, vector
from derham.assembly.rules import (
    WHOLE,
    Batch,
    Cover,
    Points,
    Share,
    batches,
    boundary,
    components,
    in_share,
    require_orientation,
    resolving,
    rule_sizes,
)
from derham.base import InputError
from derham.complexes import Complex, as_complex, form_degree
from derham.expressions import Function, Sampler, sampler
from derham.mesh import Mesh


def form_sampler(mesh: Mesh, k: int, function: Function) -> Sampler:
    """A user's k-form."""
    if k == mesh.directions:
        require_orientation(mesh, f"the density of a {k}-form")
    return sampler(function, components(mesh, k), mesh.maps[0].dimension)


def _over(
    mesh: Mesh, points: Points, data: Sampler | None, cover: Cover | None = None, share: Share = WHOLE, factors: int = 1
) -> Iterator[Batch]:
    rule = rule_sizes(mesh, points)
    return batches(mesh, rule, in_share(mesh, resolving(mesh, rule, [data] if data else [], cover, factors), share))


def require_integrable(forms: Complex, k: int) -> None:
    if k and forms.kind != "polar" and any(patch.singular for patch in forms.mesh.patches):
        raise InputError(f"the {k}-forms of the {forms.kind} complex are not square-integrable at a pole")
    if k > 1 and forms.mesh.collapsed and forms.bounded.pairs is None:
        warnings.warn(
            "the mesh is too coarse across a collapsed side for forms that are bounded there, so results depend on "
            "the Gauss rule; use more cells or a higher degree",
            stacklevel=1,
        )


def weighted_mass(
    forms: Complex,
    k: int,
    weight: Coefficient | None,
    points: Points,
    cover: Cover | None = None,
    *,
    share: Share = WHOLE,
) -> sparse.csr_array:
    require_integrable(forms, k)
    over = _over(forms.mesh, points, weight.integrand if weight else None, cover, share, factors=2)
    return matrix(forms, k, over, weight.times if weight else lambda _, form: form)


def mass(
    forms: Complex | Mesh,
    k: int,
    coefficient: Function | None = None,
    *,
    points: Points = None,
    part: Sequence[int] | None = None,
) -> sparse.csr_array:
    """The L² inner products of the k-forms, weighted by a scalar or a symmetric tensor.

    `points` is the size of the Gauss rule in each direction, by default the degree plus one. With `part=(i, n)` only
    the i-th of n shares of the cells is integrated over, and the shares add up to the whole.

    >>> round(float(mass(Complex(Mesh("disk", 3, [12, 4])), 0).sum()), 6)  # the area
    3.141593
    """
    forms = as_complex(forms)
    k = forms.degree(k)
    weight = None if coefficient is None else Coefficient.of(forms.mesh, k, coefficient)
    return weighted_mass(forms, k, weight, points, share=Share.of(part))


def stiffness(
    forms: Complex | Mesh,
    k: int,
    coefficient: Function | None = None,
    *,
    points: Points = None,
    part: Sequence[int] | None = None,
) -> sparse.csr_array:
    """The inner products of the derivatives of the k-forms, for k below the number of directions."""
    forms = as_complex(forms)
    d = derivative(forms, k)
    return d.T.tocsr() @ (mass(forms, k + 1, coefficient, points=points, part=part) @ d)


def load(
    forms: Complex | Mesh, k: int, function: Function, *, points: Points = None, part: Sequence[int] | None = None
) -> Array:
    """The L² inner product of a k-form with each basis function."""
    forms = as_complex(forms)
    data = form_sampler(forms.mesh, k := forms.degree(k), function)
    over = _over(forms.mesh, points, data, share=Share.of(part))
    return vector(forms, k, over, lambda batch: batch.sampled(data))


def boundary_mass(
    forms: Complex | Mesh, k: int, coefficient: Function | None = None, *, points: Points = None
) -> sparse.csr_array:
    """The inner products over the boundary of the traces: a value, a tangential part, or a solid 2-form's flux."""
    forms = as_complex(forms)
    mesh, k = forms.mesh, form_degree(k, forms.mesh.directions - 1)
    weight = Coefficient.of(mesh, 0, 1 if coefficient is None else coefficient)
    over = _over(mesh, points, weight.data, boundary(mesh), factors=2)
    return matrix(forms, k, over, lambda batch, form: weight.times(batch, batch.trace(k, form)))


def boundary_load(forms: Complex | Mesh, k: int, function: Function, *, points: Points = None) -> Array:
    """The integral over the boundary of a function times each trace. It is a scalar, but for the 1-forms of a solid.

    In two directions the domain lies left of the tangent, and in three the flux is the outward one.
    """
    forms = as_complex(forms)
    mesh, k = forms.mesh, form_degree(k, forms.mesh.directions - 1)
    top = k == mesh.directions - 1  # then the trace is a density on the boundary
    if top:
        require_orientation(mesh, "a component along the boundary")
    data = form_sampler(mesh, 0 if top else k, function)

    def values(batch: Batch) -> Array:
        given = batch.sampled(data)
        return batch.normal_trace(k + 1, given) if top else batch.trace(k, given)

    return vector(forms, k, _over(mesh, points, data, boundary(mesh)), values)
