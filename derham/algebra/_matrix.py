"""The sparse rational matrix."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from derham.algebra._arrays import EMPTY, Array, integer_type, owned_ranges, run_starts
from derham.algebra._rationals import Rationals, common_denominator, objects, to_fmpq, to_fraction
from derham.base import InputError, expect

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BLOCK = 1 << 16  # entries handled at a time: temporaries then stay in cache and reuse their memory


class Entries(NamedTuple):
    """Terms of a matrix in any order; those in the same place add up. Columns may be arbitrary keys."""

    rows: Array
    columns: Array
    values: Rationals

    @staticmethod
    def join(parts: Sequence[Entries]) -> Entries:
        parts = [part for part in parts if len(part.rows)]
        if len(parts) <= 1:
            return parts[0] if parts else Entries.ones(EMPTY, EMPTY)
        return Entries(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.columns for part in parts]),
            Rationals.join([part.values for part in parts]),
        )

    @staticmethod
    def ones(rows: Array, columns: Array) -> Entries:
        return Entries(rows, columns, Rationals.repeated(1, len(rows)))

    def where(self, keep: Array | slice) -> Entries:
        return Entries(self.rows[keep], self.columns[keep], self.values[keep])

    def compact(self) -> Entries:
        return self._replace(values=self.values.compact()) if len(self.values.table) > 64 else self

    def narrow(self) -> Entries:
        """The same in 32 bits where they are enough. It pays only on blocks of a large matrix."""
        if len(self.rows) < BLOCK // 4 or max(self.rows.max(), self.columns.max()) >= 1 << 30:
            return self
        codes = Rationals(self.values.codes.astype(np.int32), self.values.table)
        return Entries(self.rows.astype(np.int32), self.columns.astype(np.int32), codes)

    def shifted(self, rows: int) -> Entries:
        return self._replace(rows=self.rows + np.int64(rows))

    def transposed(self) -> Entries:
        return Entries(self.columns, self.rows, self.values)

    def times(self, matrix: RationalMatrix) -> Entries:
        """The terms of the product, not yet added up."""
        starts, right = matrix.row_starts, matrix.terms
        owner, position = owned_ranges(starts[self.columns], starts[self.columns + 1])
        return Entries(self.rows[owner], right.columns[position], self.values[owner] * right.values[position])


def assemble(shape: tuple[int, int], *parts: Entries) -> RationalMatrix:
    """Add up terms."""
    total = sum(len(part.rows) for part in parts)
    if total <= 8 * BLOCK:
        return RationalMatrix(shape, _summed(shape, Entries.join(parts)))
    cuts = np.linspace(0, shape[0], total // BLOCK + 1).astype(np.int64)
    pieces: list[list[Entries]] = [[] for _ in cuts[1:]]
    for part in parts:
        if (part.rows[1:] < part.rows[:-1]).any():
            part = part.where(part.rows.argsort(kind="stable"))
        for piece, (start, stop) in zip(pieces, pairwise(part.rows.searchsorted(cuts).tolist()), strict=True):
            if stop > start:
                piece.append(part.where(slice(start, stop)).compact())
    terms = Entries.join([_summed(shape, Entries.join(piece)).narrow() for piece in pieces])
    return RationalMatrix(shape, terms._replace(values=terms.values.interned()))


def _summed(shape: tuple[int, int], terms: Entries) -> Entries:
    places = terms.rows.astype(integer_type(shape[0] * shape[1]), copy=False) * shape[1] + terms.columns
    first = places.argsort(kind="stable")
    starts, values = run_starts(places[first]), terms.values[first]
    if len(starts) < len(first):
        first, values = first[starts], values.sums(starts)
    if not (keep := values.is_nonzero()).all():
        first, values = first[keep], values[keep]
    return Entries(terms.rows[first], terms.columns[first], values).compact()


def annihilates(after: RationalMatrix, before: RationalMatrix) -> bool:
    """Whether the product is zero.

    Rows that meet only simple fractions go to scipy as 64-bit integers: at most 2^8 products of numerators below 2^27.
    """
    if after.nnz <= BLOCK or not before.nnz:
        return not (after @ before).nnz
    (left, _, fits), (right, _, also) = (
        common_denominator(m.terms.values.table, 1 << 34, 1 << 24) for m in (after, before)
    )
    second, spoilt = before.as_csr(right[before.terms.values.codes]), np.zeros(before.shape[0], dtype=bool)
    spoilt[before.terms.rows[~also[before.terms.values.codes]]] = True
    hard = np.diff(after.row_starts) > 1 << 8
    for start in range(0, after.shape[0], 4 * BLOCK):
        stop = min(start + 4 * BLOCK, after.shape[0])
        rows, columns, values = terms = after.terms.where(slice(*after.row_starts[[start, stop]]))
        hard[rows[~fits[values.codes] | spoilt[columns]]] = True
        block = RationalMatrix((stop - start, after.shape[1]), terms._replace(rows=rows - start))
        if (block.as_csr(left[values.codes] * ~hard[rows]) @ second).count_nonzero():
            return False
    return not (take_rows(after, hard.nonzero()[0]) @ before).nnz


def expect_exact(value: object, name: str) -> None:
    wanted = "a RationalMatrix (`from_entries` makes one, and `to_scipy` turns one into floats)"
    expect(value, RationalMatrix, name, wanted)


def identity(size: int) -> RationalMatrix:
    return RationalMatrix((size, size), Entries.ones(np.arange(size), np.arange(size)))


def take_rows(matrix: RationalMatrix, rows: Array) -> RationalMatrix:
    owner, position = owned_ranges(matrix.row_starts[rows], matrix.row_starts[rows + 1])
    return RationalMatrix((len(rows), matrix.shape[1]), matrix.terms.where(position)._replace(rows=owner))


def without_columns(matrix: RationalMatrix, columns: Array) -> RationalMatrix:
    """The matrix with zeros there."""
    if not len(columns):
        return matrix
    kept = np.ones(matrix.shape[1], dtype=bool)
    kept[columns] = False
    return RationalMatrix(matrix.shape, matrix.terms.where(kept[matrix.terms.columns]))


@dataclass(frozen=True, eq=False, repr=False)
class RationalMatrix:
    """An immutable sparse matrix with exact rational entries. Make one with `from_entries`.

    It supports `@`, `+`, `-`, `==` and `.T`.

    >>> half = RationalMatrix.from_entries((2, 2), [(0, 1, "1/2"), (1, 0, 1)])
    >>> (half @ half).to_sympy().tolist()
    [[1/2, 0], [0, 1/2]]
    """

    shape: tuple[int, int]
    terms: Entries  # nonzero, one per place, sorted by row and then by column

    @staticmethod
    def from_entries(
        shape: tuple[int, int], entries: Iterable[tuple[int, int, Fraction | int | str]]
    ) -> RationalMatrix:
        """The matrix with the given (row, column, value) entries. Those in the same place add up."""
        listed = list(entries)
        places = np.array([entry[:2] for entry in listed], dtype=np.int64).reshape(-1, 2)
        outside = ((places < 0) | (places >= shape)).any(axis=1)
        if outside.any():
            raise InputError(f"entry {places[outside][0].tolist()} lies outside a {shape[0]} x {shape[1]} matrix")
        values = Rationals.of(objects(to_fmpq(Fraction(entry[2])) for entry in listed))
        return assemble((int(shape[0]), int(shape[1])), Entries(places[:, 0], places[:, 1], values))

    @property
    def nnz(self) -> int:
        """The number of nonzero entries."""
        return len(self.terms.rows)

    @property
    def T(self) -> RationalMatrix:
        flipped = self.terms.transposed()
        return RationalMatrix(self.shape[::-1], flipped.where(flipped.rows.argsort(kind="stable")))

    def entries(self) -> Iterator[tuple[int, int, Fraction]]:
        """The nonzero entries as (row, column, value), row by row."""
        rows, columns, values = self.terms
        values = values.compact()
        fractions = objects(map(to_fraction, values.table))[values.codes]
        return zip(rows.tolist(), columns.tolist(), fractions, strict=True)

    def to_scipy(self) -> csr_array:
        """Each entry rounded to the nearest double."""
        return self.as_csr(self.terms.values.floats())

    def as_csr(self, values: Array) -> csr_array:
        """The same places with other values."""
        from scipy.sparse import csr_array

        index = np.int32 if max(*self.shape, self.nnz) < 1 << 31 else np.int64
        return csr_array((values, self.terms.columns.astype(index), self.row_starts.astype(index)), shape=self.shape)

    def to_sympy(self) -> Any:
        """The same entries in a `sympy.SparseMatrix`."""
        import sympy

        return sympy.SparseMatrix(*self.shape, {(i, j): sympy.Rational(value) for i, j, value in self.entries()})

    @cached_property
    def row_starts(self) -> Array:
        starts = np.zeros(self.shape[0] + 1, dtype=np.int64)
        for first in range(0, self.nnz, BLOCK):
            rows = self.terms.rows[first : first + BLOCK]
            starts[rows[0] + 1 : rows[-1] + 2] += np.bincount(rows - rows[0])
        return starts.cumsum(out=starts)

    def __matmul__(self, other: RationalMatrix) -> RationalMatrix:
        expect_exact(other, "the other factor")
        if self.shape[1] != other.shape[0]:
            raise InputError(f"cannot multiply matrices of shapes {self.shape} and {other.shape}")
        shape = (self.shape[0], other.shape[1])
        cuts = [*self.row_starts[self.terms.rows[::BLOCK]].tolist(), self.nnz]
        blocks = [_summed(shape, self.terms.where(slice(*cut)).times(other)) for cut in pairwise(cuts)]
        return RationalMatrix(shape, Entries.join(blocks))

    def __add__(self, other: RationalMatrix) -> RationalMatrix:
        expect_exact(other, "the other term")
        if self.shape != other.shape:
            raise InputError(f"cannot add matrices of shapes {self.shape} and {other.shape}")
        return assemble(self.shape, self.terms, other.terms)

    def __neg__(self) -> RationalMatrix:
        return RationalMatrix(self.shape, self.terms._replace(values=-self.terms.values))

    def __sub__(self, other: RationalMatrix) -> RationalMatrix:
        return self + -other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RationalMatrix) and self.shape == other.shape and not (self - other).nnz

    def __repr__(self) -> str:
        return f"<RationalMatrix {self.shape[0]} x {self.shape[1]}, {self.nnz} nonzero>"
