"""The entries of a matrix in text. Every number is read exactly, and its digits show how it was rounded."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from derham.algebra import Array, Entries, Rationals, assemble, objects, to_fmpq
from derham.base import InputError, inputs, warn
from derham.io.matrices._given import GivenMatrix

Line = tuple[int, list[str]]  # its number and its words
_EXACT = re.compile(r"[-+]?\d{1,4000}(/0*[1-9]\d{0,4000})?", re.ASCII)


def check_shape(shape: Sequence[int], limit: int) -> tuple[int, int]:
    if len(shape) != 2 or min(shape) < 0:
        raise InputError(f"an array of shape {tuple(shape)} is not a matrix")
    if max(shape) > limit:
        raise InputError(
            f"a {shape[0]} x {shape[1]} matrix is above the limit of {limit:,} functions; raise it with --max-functions"
        )
    return int(shape[0]), int(shape[1])


def norm_bound(rows: Array, columns: Array, sizes: Array) -> float:
    """A bound on the 2-norm of a matrix whose entries are at most this large: √(‖·‖₁ ‖·‖∞)."""
    sums = (np.bincount(np.unique(index, return_inverse=True)[1], sizes).max(initial=0) for index in (rows, columns))
    return math.sqrt(math.prod(sums))


def read_number(word: str, place: str) -> Fraction | Decimal:
    """An integer or a fraction, or else a decimal, which keeps its count of digits."""
    word = word.replace("\u2212", "-")
    if _EXACT.fullmatch(word):
        return Fraction(word)
    value = inputs.rational(decimal := re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", word), place)  # Fortran writes 1D3
    return value if "/" in word else Decimal(decimal)


def _is_double(number: Decimal) -> bool:
    """Whether some double prints like this."""
    if not math.isfinite(double := float(number)) or number == Decimal(repr(double)):
        return math.isfinite(double)
    last = number.adjusted() + 1 - len(bytes(number.as_tuple().digits).rstrip(b"\0"))
    return 2 * abs(Fraction(number) - Fraction(double)) <= Fraction(10) ** last


def _rounding(table: Sequence[Fraction | Decimal], exact: Array) -> tuple[float, Array]:
    """The relative rounding that the digits show, and a bound on it for each value, relative to the largest.

    Writers drop trailing zeros, so the longest number tells how many digits, or how many decimals, all of them have.
    A binary fraction such as 0.375 is hardly ever the result of rounding.
    """
    written = [number for number in table if isinstance(number, Decimal) and number]
    digits = max((len(number.as_tuple().digits) for number in written), default=0)
    inexact = [int(value.q).bit_count() > 1 and isinstance(x, Decimal) for x, value in zip(table, exact, strict=True)]
    if digits > 12 or not any(inexact):
        return 0, np.zeros(len(table))
    last, top = min(int(number.as_tuple().exponent) for number in written), max(abs(exact))
    largest = Decimal(int(top.p)) / int(top.q)
    halves = [
        float(Decimal("0.5").scaleb(max(last, number.adjusted() + 1 - digits)) / largest)
        if rough and isinstance(number, Decimal)
        else 0
        for number, rough in zip(table, inexact, strict=True)
    ]
    return 10.0 ** (1 - digits) / 2, np.array(halves)


def from_lines(name: str, shape: tuple[int, int], places: Array, lines: Sequence[Line], sign: int = 0) -> GivenMatrix:
    """The matrix with the last word of each line at a (row, column), and mirrored with the `sign` if there is one."""
    first = {words[-1]: n for n, words in reversed(lines)}
    code = {word: n for n, word in enumerate(reversed(first))}
    table = [read_number(word, f"line {first[word]}: entry") for word in code]
    exact = objects(to_fmpq(Fraction(number)) for number in table)
    codes = np.array([code[words[-1]] for _, words in lines], dtype=np.int64)
    entries = Entries(places[:, 0], places[:, 1], Rationals(codes, exact))
    _check_places(entries, lines, sign)
    precision, halves = _rounding(table, exact)
    mirrored = entries.where((entries.rows != entries.columns) & bool(sign)).transposed()
    noise = norm_bound(entries.rows, entries.columns, halves[codes]) * (1 + abs(sign)) if precision else 0
    floats = [x for x in table if isinstance(x, Decimal) and (x != x.to_integral() or x.copy_abs() > 1 << 53)]
    matrix = assemble(shape, entries, mirrored._replace(values=-mirrored.values) if sign < 0 else mirrored)
    return GivenMatrix(name, matrix, bool(floats), not all(map(_is_double, floats)), precision, noise)


def _check_places(entries: Entries, lines: Sequence[Line], sign: int) -> None:
    rows, columns, values = entries
    for n in ((rows == columns) & values.is_nonzero() & (sign < 0)).nonzero()[0]:
        raise InputError(f"line {lines[n][0]}: a skew-symmetric matrix has no entry on its diagonal; write `general`")
    low, high = (np.minimum(rows, columns), np.maximum(rows, columns)) if sign else (rows, columns)
    order = np.lexsort((low, high))
    again = (np.diff(low[order]) == 0) & (np.diff(high[order]) == 0)
    pairs = np.column_stack([order[:-1], order[1:]])[again]
    for first, second in pairs[rows[pairs[:, 0]] != rows[pairs[:, 1]]]:
        raise InputError(
            f"lines {lines[first][0]} and {lines[second][0]} give an entry and its mirror image, but the header "
            "allows one triangle only; remove those above the diagonal, or write `general`"
        )
    for first, second in pairs[:1]:
        warn(f"lines {lines[first][0]} and {lines[second][0]} give the same place; such entries were added up")


def read_places(lines: Sequence[Line]) -> Array:
    """The first two words of each line, as whole numbers."""
    indices = [
        int(word) if len(word) < 12 and word.isascii() and word.isdigit() else inputs.integer(word, f"line {n}: index")
        for n, words in lines
        for word in words[:2]
    ]
    return np.array(indices, dtype=np.int64).reshape(-1, 2)


def inside(places: Array, shape: tuple[int, int], lines: Sequence[Line]) -> Array:
    """Places that are numbered from 1, numbered from 0."""
    for n in np.flatnonzero(((places < 1) | (places > shape)).any(axis=1)).tolist():
        raise InputError(
            f"line {lines[n][0]}: entry {tuple(places[n].tolist())} is outside the {shape[0]} x {shape[1]} matrix, "
            "numbered from 1"
        )
    return places - 1
