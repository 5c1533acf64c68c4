"""Matrices from another code: how they were stored, and whether they form a complex."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from derham.algebra import RationalMatrix, Rationals, to_fraction
from derham.base import InputError

_PROBES = 8  # entries of a product that are tried before the whole


@dataclass(frozen=True)
class GivenMatrix:
    name: str
    matrix: RationalMatrix  # exactly as stored
    rounded: bool  # whether it was stored as floats that are not all small whole numbers
    finer: bool = False  # whether some of those are no doubles
    precision: float = 0  # their relative rounding, if they are coarser than doubles
    noise: float = 0  # a bound on the 2-norm of that rounding, relative to the largest entry

    @cached_property
    def largest(self) -> fmpq:
        return max(abs(self.matrix.terms.values.compact().table), default=fmpq(1))

    @cached_property
    def scaled(self) -> Any:
        """In doubles, with 1 as the largest entry."""
        codes, table = self.matrix.terms.values.codes, self.matrix.terms.values.table
        terms = self.matrix.terms._replace(values=Rationals(codes, table / self.largest))
        return RationalMatrix(self.matrix.shape, terms).to_scipy()


class Defect(NamedTuple):
    """An entry of d[k + 1] d[k] that is not zero."""

    k: int
    row: int
    column: int
    value: Fraction


def _entry(after: RationalMatrix, before: RationalMatrix, row: int, column: int, read: Any) -> fmpq:
    left, right = after.terms.where(after.terms.rows == row), before.terms.where(before.terms.columns == column)
    _, first, second = np.intersect1d(left.columns, right.rows, return_indices=True)
    pairs = zip(left.values[first].expanded(), right.values[second].expanded(), strict=True)
    return sum((read[1](a) * read[0](b) for a, b in pairs), fmpq(0))


def probed_defect(given: Sequence[GivenMatrix], readings: Sequence[Callable[[fmpq], fmpq]]) -> Defect | None:
    """A defect among the entries of d∘d that are largest in doubles, with each matrix's values read as given.

    The whole exact product of matrices full of round-off takes minutes, and one entry of it is enough to refute it.
    """
    for k, (before, after) in enumerate(pairwise(given)):
        if before.rounded or after.rounded:
            product = (after.scaled @ before.scaled).tocoo()
            for n in np.argsort(-abs(product.data), kind="stable")[:_PROBES]:
                row, column = int(product.row[n]), int(product.col[n])
                if value := _entry(after.matrix, before.matrix, row, column, readings[k : k + 2]):
                    return Defect(k, row, column, to_fraction(value))
    return None


def first_defect(matrices: Sequence[RationalMatrix]) -> Defect | None:
    """The largest entry of the first product that is not zero."""
    for k, (before, after) in enumerate(pairwise(matrices)):
        if (product := after @ before).nnz:
            return Defect(k, *max(product.entries(), key=lambda entry: abs(entry[2])))
    return None


def fit(matrices: Sequence[Any]) -> bool:
    return all(after.shape[1] == before.shape[0] for before, after in pairwise(matrices))


def residuals(scaled: Sequence[Any]) -> list[float]:
    """The largest entry of each d∘d, in doubles."""
    return [float(abs((after @ before).data).max(initial=0)) for before, after in pairwise(scaled)]


def mix_up(given: Sequence[GivenMatrix]) -> str:
    """Look for a complex among the usual mix-ups."""
    matrices = [entry.scaled for entry in given]
    flipped = [matrix.T for matrix in matrices]
    mixups = {"the files seem to be in reverse order": matrices[::-1], "every matrix seems to be transposed": flipped}
    for k in range(len(matrices)):
        mixups[f"matrix {k + 1} seems to be transposed"] = [*matrices[:k], flipped[k], *matrices[k + 1 :]]
    for k in range(1, len(matrices)):
        swapped = [*matrices[: k - 1], matrices[k], matrices[k - 1], *matrices[k + 1 :]]
        mixups[f"files {k} and {k + 1} seem to be swapped"] = swapped
    found = [cause for cause, other in mixups.items() if fit(other) and max(residuals(other)) <= 1e-6]
    if "every matrix seems to be transposed" in found:
        return "; the files seem to be swapped, or every matrix transposed"
    return f"; {found[0]}" if found else ""


def not_a_complex(given: Sequence[GivenMatrix], defect: Defect, advice: str) -> InputError:
    k, row, column, value = defect
    size = f"{float(value):.3g}" if 1e-300 < abs(value) < 1e300 else "not zero"
    return InputError(
        f"d∘d is not zero: entry ({row + 1}, {column + 1}) of {given[k + 1].name} times {given[k].name}, "
        f"numbered from 1, is {size}{advice}"
    )
