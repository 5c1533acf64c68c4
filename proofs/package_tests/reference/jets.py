"""Jets at the pole and reduced complexes: Definitions 3.1 to 3.3, as tests on written-out spaces."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from derham import RationalMatrix
from derham.algebra import Entries, assemble, rank
from derham.splines import two_scale
from proofs.package_tests.reference.spaces import Spaces, contains, nonzero_rows, rows, same_span, stack, vanishing


def angular_derivative(spaces: Spaces, splines: RationalMatrix) -> RationalMatrix:
    count = np.arange(spaces.counts[0])
    shape = (len(count), len(count))
    return splines @ assemble(shape, Entries.ones(np.roll(count, -1), count)) - splines


def unclosedness(spaces: Spaces) -> RationalMatrix:
    """For each 1-form, the angular derivative of f_ρ less the radial derivative of f_θ, at the pole."""
    _, slope, radial = spaces.jet_parts(1, spaces.written[1])
    return angular_derivative(spaces, radial) - slope


def all_forms_are_locally_exact(spaces: Spaces) -> bool:
    return not unclosedness(spaces).nnz and contains(spaces.jets(1, spaces.derivatives(0)), spaces.jets(1))


def holds_all_flat_forms(spaces: Spaces) -> bool:
    """The intermediate forms with zero jets lie in the spaces, and the 2-forms are just those."""
    larger = spaces.intermediate
    flat = [vanishing(larger.written[k], larger.jets(k)) for k in range(3)]
    return all(map(spaces.holds, range(3), flat)) and rank(flat[2]) == spaces.dims[2]


def angular_spaces(spaces: Spaces) -> tuple[RationalMatrix, RationalMatrix]:
    """The paper's V⁰ and V¹ of an intermediate complex: the angular factors of the functions with nonzero jets."""
    slopes = [spaces.jet_parts(k, spaces.written[k])[1] for k in range(2)]
    return rows(slopes[0], np.flatnonzero(spaces.forms.functions(0)["pole"] < 0)), slopes[1]


def has_reduced_jets(spaces: Spaces) -> bool:
    """The jets fill the spaces of Definition 3.3, and the basis functions with zero jets span all forms that have."""
    v0, v1 = angular_spaces(spaces)
    (value, slope), (trace, _, radial), (density,) = (spaces.jet_parts(k, spaces.written[k]) for k in range(3))
    constants = rank(value) == 1 and not angular_derivative(spaces, value).nnz and not trace.nnz
    factors = all(map(same_span, (slope, radial, density), (v0, v0, v1)))
    expected = (1 + rank(v0), rank(v0) + rank(v1), rank(v1))
    independent = all(rank(spaces.jets(k)) == len(nonzero_rows(spaces.jets(k))) == expected[k] for k in range(3))
    return constants and factors and independent and contains(v1, angular_derivative(spaces, v0))


def _holds_products(spaces: Spaces, angular: RationalMatrix, radial: Mapping[int, Any], kinds: tuple[int, int]) -> bool:
    """Whether each angular spline times one radial spline, given by its coefficients, is a form of the complex."""
    count, k = spaces.counts[0], sum(kinds)
    spread = [(i, spaces.start(kinds) + j * count + i, value) for j, value in radial.items() for i in range(count)]
    return spaces.holds(k, angular @ RationalMatrix.from_entries((count, spaces.written[k].shape[1]), spread))


def products_lie_in_the_spaces(spaces: Spaces) -> bool:
    """Whether the products of Definition 3.3, with g and with the constant, are forms of the complex."""
    functions, grids = spaces.forms.functions(0), spaces.mesh.only.grids
    [level] = functions["level"][functions["pole"] == 0]  # of the collapsed function
    coarse, fine = grids[level][1], grids[-1][1]
    g = {j: value for j, spline, value in two_scale(coarse, fine, 0, np.arange(fine.count(0))).entries() if spline == 1}
    start, stop = map(fine.numerator, fine.support(1, np.arange(fine.count(1))))
    one = dict(enumerate((stop - start).tolist()))  # in derivative splines, up to a factor
    return all(
        _holds_products(spaces, angular, radial, (a, b))
        for a, angular in enumerate(angular_spaces(spaces))
        for b, radial in enumerate((g, one))
    )


def quotient_betti(spaces: Spaces) -> tuple[int, ...] | None:
    """Of the intermediate complex modulo this one. None if this is not a subcomplex."""
    larger = spaces.intermediate
    if spaces.betti is None or not all(map(larger.holds, range(3), spaces.written)):
        return None
    n0, n1, n2 = (big - own for big, own in zip(larger.dims, spaces.dims, strict=True))
    r0, r1 = (rank(stack(larger.derivatives(k), spaces.written[k + 1])) - spaces.dims[k + 1] for k in range(2))
    return n0 - r0, n1 - r0 - r1, n2 - r1
