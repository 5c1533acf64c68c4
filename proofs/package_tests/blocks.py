"""The package's blocks at the pole, on a few generic points of the first ring.

A block looks at one point or two consecutive ones and is affine in them, so this decides all degrees, knots and sizes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy

from derham import Complex, Mesh
from derham import symbolic as paper
from derham.algebra import Array
from derham.complexes import (
    polar_two_scale,
    ring_coefficients,
    triangle_coordinates,
)
from proofs.evidence import EVERY_MESH, Evidence, Strength, listed

THIRD = sympy.Rational(1, 3)
SIZE = sympy.Symbol("size", positive=True)


class Case(NamedTuple):
    side: int = 0
    coordinates: Callable[[Array], Array] = lambda points: triangle_coordinates(points, SIZE, THIRD)
    shrink: Callable[[Any], Any] = lambda ratio: ratio
    angular: int = 3  # B-splines


def _squared(points: Array) -> Array:
    return triangle_coordinates(points**2, SIZE, THIRD)


def _points(count: int) -> Array:
    return np.array(paper.symbolic_ring(max(count, 3)).tolist(), dtype=object)[:count]


def block(kinds: tuple[int, ...], ring: int, side: int, coordinates: Array) -> Array:
    """On all but the last of a run of consecutive first-ring points."""
    found = ring_coefficients(kinds, ring, side, lambda step: coordinates[step : len(coordinates) - 1 + step], THIRD)
    return np.zeros((len(coordinates) - 1, 3 - sum(kinds)), dtype=object) if found is None else found


def _zero(values: Any) -> bool:
    return all(sympy.cancel(value) == 0 for value in np.ravel(values))


def are_affine_functions(case: Case) -> bool:
    """The polar 0-forms are a basis of the affine functions of the control points, and sum to one."""
    points = _points(2)
    at, (x, y) = case.coordinates(points), points[0]
    centre, ring = (sympy.Matrix(block((0, 0), n, case.side, at)[0]) for n in (0, 1))
    matrix = ring.jacobian([x, y]).row_join(centre)
    constant = matrix.free_symbols <= {SIZE} and matrix.det() != 0
    return constant and _zero(matrix * sympy.Matrix([x, y, 1]) - ring) and _zero([sum(ring) - 1])


def is_a_complex(case: Case) -> bool:
    """Differences of coefficients on the rings at the pole, which is all that d does."""
    at, outward = case.coordinates(_points(4)), -1 if case.side else 1
    derivative = np.array(Complex(Mesh("disk", 2, [3, 2])).d(0).to_sympy()[:2, :3].tolist(), dtype=object)
    values, angular = ([block(kinds, ring, case.side, at) for ring in (0, 1)] for kinds in ((0, 0), (1, 0)))
    radial = block((0, 1), 0, case.side, at)
    return (
        all(_zero(np.diff(values[ring], axis=0) - angular[ring][:-1] @ derivative) for ring in (0, 1))
        and _zero(outward * (values[1] - values[0]) - radial @ derivative)
        and _zero(np.diff(radial, axis=0) - outward * (angular[1] - angular[0])[:-1])
    )


def independent_unless_collinear(case: Case) -> bool:
    """Three consecutive ring points: the blocks' determinants are the triangle's area times a nonzero constant."""
    points = _points(4)
    at = case.coordinates(points)
    area = sympy.Matrix(np.column_stack([points[:3], [1] * 3])).det()
    values, angular = (block(kinds, 1, case.side, at) for kinds in ((0, 0), (1, 0)))
    radial = block((0, 1), 0, case.side, at)
    blocks = (values, angular[:2], np.diff(radial, axis=0))
    ratios = [sympy.cancel(sympy.Matrix(matrix).det() / area) for matrix in blocks]
    return all(ratio != 0 and ratio.free_symbols <= {SIZE} for ratio in ratios)


def two_scale_holds(case: Case) -> bool:
    """Refine the coarse polar forms as tensor-product splines, and compare the first rings with the fine forms.

    Two consecutive fine ring points are affine combinations of coarse ones. Refinement commutes with d, so the
    derivative spline between them takes the coarse ones with the partial sums as weights. The radial weights keep
    the value and the slope at the pole, where the cell shrinks by `ratio`.
    """
    ratio, at = sympy.Symbol("ratio"), case.coordinates(_points(4))
    weights = np.array([[*free, 1 - sum(free)] for free in (sympy.symbols("v:2"), sympy.symbols("w:2"))], dtype=object)
    angular = (weights[:1], (weights[0] - weights[1]).cumsum()[None, :])
    radial = ([[1, 0], [1 - ratio, ratio]], [[ratio]])
    for kinds in ((0, 0), (1, 0), (0, 1)):
        change = polar_two_scale(sum(kinds), case.shrink(ratio), THIRD)
        for ring, shares in enumerate(radial[kinds[1]]):
            actual = sum(share * angular[kinds[0]] @ block(kinds, n, case.side, at) for n, share in enumerate(shares))
            if not _zero(actual - block(kinds, ring, case.side, weights @ at[:-1]) @ change):
                return False
    return True


def same_space_as_printed(case: Case) -> bool:
    """The printed blocks are an invertible constant matrix times the package's."""
    count, points = case.angular, _points(case.angular)
    at = case.coordinates(np.vstack([points, points[:1]]))
    ours = [
        np.vstack([block((0, 0), 0, 0, at)[:1], block((0, 0), 1, 0, at)]).T,
        np.vstack([block((1, 0), 1, 0, at), block((0, 1), 0, 0, at)]).T,
    ]
    for k, where in enumerate((list(range(count + 1)), [*range(count), *range(2 * count, 3 * count)])):
        printed = paper.polar_extraction(k, count, 3, points)[: 3 - k, where]
        change = sympy.Matrix(3 - k, 3 - k, sympy.symbols(f"c:{(3 - k) ** 2}"))
        misses = printed - change * sympy.Matrix(ours[k])
        equations = [c for entry in misses for c in sympy.Poly(entry, *points.ravel()).coeffs()]
        solutions = sympy.solve(equations, list(change), dict=True)
        if not solutions or sympy.simplify(change.subs(solutions[0]).det()) == 0:
            return False
    return True


def _unnormalised(points: Array) -> Array:
    return triangle_coordinates(points, SIZE, THIRD) * [1, 2, 1]


_BOTH_POLES = listed(Strength.SYMBOLIC, f"{EVERY_MESH}, at either pole", [Case(0), Case(1)])
_RINGS = [Case(angular=count) for count in range(3, 9)]
_QUADRATIC = {"coordinates quadratic in the control points": lambda: Case(0, _squared)}

AFFINE = Evidence(
    "affine blocks",
    "On the rings at the pole, the package's polar 0-forms are a basis of the affine functions of the control points.",
    are_affine_functions,
    _BOTH_POLES,
    _QUADRATIC,
)
COMPLEX = Evidence(
    "differences",
    "On those rings, the differences of the polar 0-forms are the polar 1-forms, and theirs vanish.",
    is_a_complex,
    _BOTH_POLES,
    {"coordinates that do not sum to one": lambda: Case(0, _unnormalised)},
)
INDEPENDENCE = Evidence(
    "determinants",
    "On three consecutive ring points, the determinants of the 0-form block, of the dθ block, and of the differences "
    "of the dρ block are each a nonzero constant times the points' area.",
    independent_unless_collinear,
    _BOTH_POLES,
    {"coordinates that ignore y": lambda: Case(0, lambda points: triangle_coordinates(points * [1, 0], SIZE, THIRD))},
)
TWO_SCALE = Evidence(
    "two-scale blocks",
    "The coarse polar forms, refined as tensor-product splines, equal the package's block times the fine ones on the "
    "rings at the pole.",
    two_scale_holds,
    _BOTH_POLES,
    {"a triangle that does not shrink": lambda: Case(shrink=lambda ratio: ratio**0)},
)
PRINTED = Evidence(
    "printed blocks",
    "An invertible matrix that does not depend on the control points takes the package's blocks to those of "
    "`derham.symbolic`.",
    same_space_as_printed,
    listed(Strength.SYMBOLIC, "any control points and any R, 3 to 8 angular B-splines", _RINGS, 1),
    _QUADRATIC,
)
