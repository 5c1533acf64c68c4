"""Section 2: splines in one direction, with the knots as indeterminates."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import sympy
from sympy.polys.matrices import DomainMatrix

from derham import Complex, Mesh
from derham.splines import discrete_bsplines
from proofs.evidence import Evidence, Family, Strength, listed


class Case(NamedTuple):
    degree: int
    kind: int = 0
    algorithm: Callable[[Sequence[Any], Sequence[Any], int], list[Any]] = discrete_bsplines


def indeterminates(names: str) -> tuple[Any, ...]:
    """A field of rational functions, followed by its generators."""
    field = sympy.QQ.frac_field(*sympy.symbols(names, seq=True))
    return field, *field.gens


def cox_de_boor(knots: Sequence[Any], cell: int, x: Any) -> list[Any]:
    """The B-splines over the cell [knots[cell], knots[cell + 1]], which has that many knots before it."""
    values = [x**0]
    for step in range(1, cell + 1):
        shares = [v / (knots[cell + 1 + n] - knots[cell + 1 + n - step]) for n, v in enumerate(values)]
        falling = [share * (knots[cell + 1 + n] - x) for n, share in enumerate(shares)]
        rising = [share * (x - knots[cell + 1 + n - step]) for n, share in enumerate(shares)]
        values = [a + b for a, b in zip([*falling, 0], [0, *rising], strict=True)]
    return values


def _one_sign(value: Any) -> int:
    """The sign for all positive indeterminates, if the coefficients show it; else 0."""
    signs = [{coefficient > 0 for coefficient in part.coeffs()} for part in (value.numer, value.denom)]
    return 0 if any(len(found) != 1 for found in signs) else 1 if signs[0] == signs[1] else -1


def _bernstein(case: Case, knots: Sequence[Any]) -> list[list[Any]]:
    p = case.degree
    return [case.algorithm([knots[p]] * (p + 1 - n) + [knots[p + 1]] * (n + 1), knots, 0) for n in range(p + 1)]


def basis_properties(case: Case) -> bool:
    p = case.degree
    field, x, *gaps = indeterminates(f"x h:{2 * p}")
    knots = list(accumulate([*gaps[:p], field.one, *gaps[p:]], initial=field.zero))  # the cell has width 1
    table = _bernstein(case, knots)
    polynomials = [int(sympy.binomial(p, n)) * x**n * (1 - x) ** (p - n) for n in range(p + 1)]
    pieces = [
        sum(row[j] * polynomial for row, polynomial in zip(table, polynomials, strict=True)) for j in range(p + 1)
    ]
    determinant = DomainMatrix(table, (p + 1, p + 1), field).det()
    return (
        pieces == cox_de_boor(knots, p, knots[p] + x)
        and all(sum(row) == 1 and all(not entry or _one_sign(entry) == 1 for entry in row) for row in table)
        # A constant term keeps the determinant from vanishing when knots are repeated.
        and _one_sign(determinant) != 0
        and determinant.numer.coeff(1) != 0
    )


def end_conditions(case: Case) -> bool:
    p = case.degree
    field, *gaps = indeterminates(f"h:{p}")
    table = _bernstein(case, [field.zero] * (p + 1) + list(accumulate([field.one, *gaps])))
    for order in range(p + 1):  # derivatives at 0 are the forward differences of Bernstein coefficients
        for j, value in enumerate(table[0]):
            if (j > order and value) or (j <= order and not (_one_sign(value) and value.numer.coeff(1))):
                return False
        table = [[b - a for a, b in zip(first, second, strict=True)] for first, second in pairwise(table)]
    return True


def _scaled_pieces(knots: Sequence[Any], degree: int, kind: int, x: Any) -> list[Any]:
    pieces = cox_de_boor(knots, degree, x)
    return [
        piece * (degree + 1) / (knots[n + degree + 1] - knots[n]) if kind else piece for n, piece in enumerate(pieces)
    ]


def derivative_is_a_difference(case: Case) -> bool:
    """With kind 1 the derivative splines have unit integral, with kind 0 they sum to one."""
    p = case.degree
    _, x, *knots = indeterminates(f"x t:{2 * p + 2}")
    lower = _scaled_pieces(knots[1:-1], p - 1, case.kind, x)
    misses = [piece.diff(x) for piece in cox_de_boor(knots, p, x)]
    for row, column, value in Complex(Mesh("square", [p, 1], 1)).d(0).entries():
        if row < p:  # the first row of dθ forms, on a single cell
            misses[column] -= int(value) * lower[row]
    return not any(misses)


def knot_insertion(case: Case) -> bool:
    """One knot s goes into the cell [t_q, t_q+1]; any nested knots arise by repeating that."""
    q = case.degree - case.kind
    field, x, s, *knots = indeterminates(f"x s t:{4 * q + 2}")
    fine = [*knots[: 2 * q + 1], s, *knots[2 * q + 1 :]]
    weights = {}  # of fine spline i in coarse spline j, for the splines over the cell [t_2q, t_2q+1]
    for i in range(q, 2 * q + 2):
        span = min(i, 2 * q)
        for n, weight in enumerate(case.algorithm(fine[i : i + q + 2], knots[span - q : span + q + 2], case.kind)):
            weights[i, span - q + n] = weight
    coarse = _scaled_pieces(knots[q:], q, case.kind, x)
    for first in (q, q + 1):
        pieces = _scaled_pieces(fine[first:], q, case.kind, x)
        for j, expected in enumerate(coarse, q):
            if sum((weights.get((i, j), 0) * piece for i, piece in enumerate(pieces, first)), field.zero) != expected:
                return False
    return True


def _mirrored(fine: Sequence[Any], coarse: Sequence[Any], kind: int) -> list[Any]:
    return discrete_bsplines(fine, coarse, kind)[::-1]


def _degrees(highest: int, kinds: Sequence[int] = (0,)) -> tuple[Family]:
    cases = [Case(degree, kind) for degree in range(1, highest + 1) for kind in kinds]
    return listed(Strength.SYMBOLIC, f"any knots, degrees 1 to {highest}", cases, 2 * len(kinds))


BASIS = Evidence(
    "basis",
    "The package's Bernstein coefficients on a cell equal the Cox-de Boor pieces and sum to one. They and their "
    "determinant have coefficients of one sign in the knot gaps, and stay nonzero when knots are repeated.",
    basis_properties,
    _degrees(3),
    {"the coefficients in reverse order": lambda: Case(2, 0, _mirrored)},
)
ENDS = Evidence(
    "ends",
    "Differences of the Bernstein coefficients at a clamped end are zero, or of one sign in the knot gaps.",
    end_conditions,
    _degrees(4),
    {"the coefficients in reverse order": lambda: Case(2, 0, _mirrored)},
)
KNOT_INSERTION = Evidence(
    "knot insertion",
    "The package's two-scale weights, for B-splines and derivative splines, agree with the Cox-de Boor recursion.",
    knot_insertion,
    _degrees(3, (0, 1)),
    {
        "derivative splines refined with the weights of B-splines": lambda: Case(
            2, 1, lambda fine, coarse, _: discrete_bsplines(fine, coarse, 0)
        )
    },
)
DERIVATIVE = Evidence(
    "derivative",
    "The Cox-de Boor pieces are differentiated and compared with the package's d on one cell.",
    derivative_is_a_difference,
    _degrees(3, (1,)),
    {"derivative splines that sum to one": lambda: Case(2, 0)},
)
