"""The cohomology of matrices from another code, whose entries may have been rounded."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np
from flint import fmpq

from derham.algebra import (
    Array,
    RationalMatrix,
    Rationals,
    assemble,
    objects,
    rank,
    simplest_within,
    to_fmpq,
    to_fraction,
)
from derham.base import InputError, limits
from derham.io.matrices._given import (
    Defect,
    GivenMatrix,
    first_defect,
    fit,
    mix_up,
    not_a_complex,
    probed_defect,
    residuals,
)
from derham.topology import Cohomology, from_ranks

TOLERANCE = limits.ROUNDING
_DENSE_ENTRIES = 30_000_000
_SHORTEST = 0.01  # numbers with a coarser rounding than this, such as 0.1 and 2.4, are taken to be meant
_MOST_TINY = 1_000  # more entries of round-off than this are not ranked, which could take hours
_CLEAR_GAP = 100


@dataclass(frozen=True)
class MatrixVerdict(Cohomology):
    """The cohomology of given matrices, and how it was obtained.

    `method` is "exact" for entries taken as given, "rationalised" for floats moved to rationals within
    `tolerance`, and "numerical" for ranks by singular values. Then `gaps` holds, for each matrix, the smallest
    singular value kept and the largest dropped, relative to the largest.
    """

    method: str
    tolerance: float | None
    gaps: tuple[tuple[float | None, float | None], ...] | None
    note: str


def _simplest(value: fmpq, tolerance: Fraction, floor: fmpq) -> fmpq:
    if abs(value) <= floor:
        return fmpq(0)
    return to_fmpq(simplest_within(exact := to_fraction(value), tolerance * abs(exact)))


def _reading(given: GivenMatrix, tolerance: float, drop_tiny: bool) -> Callable[[fmpq], fmpq]:
    """What each stored value is taken for."""
    if not (given.rounded and tolerance):
        return fmpq
    floor = to_fmpq(Fraction(tolerance)) * given.largest * int(drop_tiny)
    return partial(_simplest, tolerance=Fraction(tolerance), floor=floor)


def _read(matrix: RationalMatrix, reading: Callable[[fmpq], fmpq]) -> RationalMatrix:
    if reading is fmpq:
        return matrix
    values = matrix.terms.values.compact()
    return assemble(
        matrix.shape, matrix.terms._replace(values=Rationals(values.codes, objects(map(reading, values.table))))
    )


def _as_complex(
    given: Sequence[GivenMatrix], tolerance: float = 0, drop_tiny: bool = False
) -> list[RationalMatrix] | Defect:
    """The matrices in the simplest rationals within the tolerance, or the reason why those are no complex."""
    readings = [_reading(entry, tolerance, drop_tiny) for entry in given]
    if defect := probed_defect(given, readings):
        return defect
    matrices = [_read(entry.matrix, reading) for entry, reading in zip(given, readings, strict=True)]
    return first_defect(matrices) or matrices


def _ranked(given: Sequence[GivenMatrix], ranks: Sequence[int]) -> Cohomology:
    return from_ranks([given[0].matrix.shape[1], *(entry.matrix.shape[0] for entry in given)], ranks)


def given_cohomology(given: Sequence[GivenMatrix], tolerance: float, numerical: bool) -> MatrixVerdict:
    if not 0 <= tolerance < (most := 1e-3 if numerical else 1):
        raise InputError(f"tolerance = {tolerance} must be at least 0 and below {most}")
    if not given:
        raise InputError("a complex needs at least one matrix")
    for before, after in pairwise(given):
        if not fit([before.matrix, after.matrix]):
            raise InputError(
                f"{before.name} has {before.matrix.shape[0]} rows but {after.name} has {after.matrix.shape[1]} "
                f"columns; each matrix must take the one before it as its input{mix_up(given)}"
            )
    return _numerical(given, tolerance) if numerical else _rational(given, tolerance)


def _rational(given: Sequence[GivenMatrix], tolerance: float) -> MatrixVerdict:
    stored, rounded = _as_complex(given), any(entry.rounded for entry in given)
    for entry in given if len(given) == 1 or isinstance(stored, Defect) else ():  # d∘d = 0 would vouch for the digits
        if 0 < tolerance < entry.precision <= _SHORTEST:
            advice = f"--tolerance {10 * entry.precision:.0e}, or --numerical"
            warnings.warn(f"{entry.name} is stored in low precision; if it was rounded, try {advice}", stacklevel=1)
    nearby = _nearby(given, tolerance) if rounded and tolerance else None
    # The default tolerance is for doubles. Who stores more digits than those have may mean them.
    finer = tolerance == TOLERANCE and any(entry.finer for entry in given)
    if nearby and (isinstance(stored, Defect) or not finer):
        return nearby
    if isinstance(stored, Defect):
        near = rounded and max(residuals([entry.scaled for entry in given])) <= 1e-4
        advice = (
            "; no rational complex is near at this --tolerance, so try another, "
            "or --numerical for ranks by singular values; of a derham export, check the .exact.txt files"
        )
        raise not_a_complex(given, stored, advice if near else mix_up(given))
    found = _ranked(given, list(map(rank, stored)))
    if nearby and nearby.betti != found.betti:
        warnings.warn(
            f"the result depends on digits that no double holds: within {tolerance:g} of the entries the Betti "
            f"numbers are {nearby.betti}; if those digits are round-off, give a --tolerance",
            stacklevel=1,
        )
    note = "Entries were taken exactly as given; d∘d = 0 and the ranks are exact."
    return MatrixVerdict(**vars(found), method="exact", tolerance=None, gaps=None, note=note)


def _tiny(given: GivenMatrix, tolerance: float) -> int:
    values = given.matrix.terms.values
    return int((abs(values.table) <= to_fmpq(Fraction(tolerance)) * given.largest)[values.codes].sum())


def _nearby(given: Sequence[GivenMatrix], tolerance: float) -> MatrixVerdict | None:
    """The cohomology of a rational complex near the floats, if there is one.

    Tiny entries are most often noise, but in a deep hierarchy they are real. They are kept if d∘d = 0 holds with
    them, unless there is no product to vouch for them.
    """
    tiny = sum(_tiny(entry, tolerance) for entry in given if entry.rounded)
    drops = [False] if not tiny else [False, True] if len(given) > 1 else [True, False]
    if drops[0] and tiny > _MOST_TINY:
        drops.pop()
        warnings.warn(f"the result may depend on the entries below {tolerance:g} of the largest", stacklevel=1)
    readings = {drop: _as_complex(given, tolerance, drop) for drop in drops}
    complexes = {drop: matrices for drop, matrices in readings.items() if not isinstance(matrices, Defect)}
    if not complexes:
        return None
    found, *others = (_ranked(given, list(map(rank, matrices))) for matrices in complexes.values())
    zeroed = next(iter(complexes))
    if others and others[0] != found:
        warnings.warn(
            f"the result depends on entries below {tolerance:g} of the largest: "
            f"{'with' if zeroed else 'without'} them the Betti numbers are {others[0].betti}",
            stacklevel=1,
        )
    _warn_if_arbitrary([m for m, entry in zip(complexes[zeroed], given, strict=True) if entry.rounded], tolerance)
    note = (
        f"Floats were turned into the simplest rationals within {tolerance:g} (relative)"
        + f", and {tiny:,} that small against the largest into zero" * zeroed
        + "; for those, d∘d = 0 and the ranks are exact."
    )
    return MatrixVerdict(**vars(found), method="rationalised", tolerance=tolerance, gaps=None, note=note)


def _warn_if_arbitrary(matrices: Sequence[RationalMatrix], tolerance: float) -> None:
    """Every number is within t of a fraction p/q with pq near 1/t, so such a fraction says nothing of its source."""
    tables = (matrix.terms.values.compact().table for matrix in matrices)
    if any(
        abs(int(value.p)) > (1 if value.q > 1 else 1 << 53) and abs(int(value.p * value.q)) > 0.01 / tolerance
        for table in tables
        for value in table
    ):
        warnings.warn(
            "some entries are near no simple rational, so the result is that of a nearby complex; "
            "compare with --numerical",
            stacklevel=1,
        )


def _check_rounded_product(given: Sequence[GivenMatrix], tolerance: float, noises: Sequence[float]) -> None:
    """Refuse a d∘d that neither the tolerance nor the rounding of the entries explains."""
    scaled = [entry.scaled for entry in given]
    for k, residual in enumerate(residuals(scaled)):
        if residual <= max(1000 * tolerance, scaled[k].shape[0] * np.finfo(float).eps):
            continue
        # To first order, the error in an entry of a product: each factor's noise times the other's row or column.
        explained = noises[k] * abs(scaled[k + 1]).sum(axis=1).max() + noises[k + 1] * abs(scaled[k]).sum(axis=0).max()
        if residual > explained:
            defect = _as_complex(pair := given[k : k + 2])
            if isinstance(defect, Defect):
                raise not_a_complex(pair, defect, mix_up(given) or "; that is more than rounding at this --tolerance")
        else:
            warnings.warn(
                f"{given[k + 1].name} times {given[k].name} is {residual:.1e} of their entries, which is more than "
                "rounding at this --tolerance; it is put down to the few digits stored",
                stacklevel=1,
            )


def _singular_values(given: GivenMatrix) -> Array:
    """Descending, in units of the largest entry."""
    if given.matrix.shape[0] * given.matrix.shape[1] > _DENSE_ENTRIES:
        raise InputError(f"{given.name} is too large for a dense SVD: the limit is {_DENSE_ENTRIES:,} entries")
    return np.linalg.svd(given.scaled.toarray(), compute_uv=False)


def _numerical(given: Sequence[GivenMatrix], tolerance: float) -> MatrixVerdict:
    """Ranks by singular values. By Weyl's inequality, rounding moves none of them by more than its own 2-norm."""
    coarse = [entry for entry in given if tolerance == TOLERANCE < entry.precision <= _SHORTEST]
    noises = [entry.noise * any(entry is other for other in coarse) for entry in given]
    _check_rounded_product(given, tolerance, noises)
    ranks, gaps, cuts = [], [], []
    for entry, noise in zip(given, noises, strict=True):
        values = _singular_values(entry)
        values /= (top := values.max(initial=0) or 1)
        cuts.append(max(100 * tolerance, max(entry.matrix.shape) * np.finfo(float).eps, noise / top))
        ranks.append(kept := int((values > cuts[-1]).sum()))
        least, dropped = float(values[kept - 1]) if kept else None, float(values[kept]) if kept < len(values) else None
        gaps.append((least, dropped))
        # Unclear: near what was dropped, within the rounding, or so small that it may be rounding that does not show.
        if least and least < max(_CLEAR_GAP * max(dropped or 0, cuts[-1]), min(entry.noise / top, _SHORTEST), 1e-6):
            warnings.warn(
                f"the rank of {entry.name} is unclear: the smallest singular value kept is {least:.1e} of the largest, "
                f"and the cut is at {cuts[-1]:.1e}; store more digits, or give their accuracy as --tolerance",
                stacklevel=1,
            )
    note = (
        f"Numerical ranks, not exact ones: singular values below {max(cuts):.2g} of the largest count as zero"
        + ", as the digits stored allow no less" * bool(coarse)
    )
    used = max([tolerance, *(entry.precision for entry in coarse)])
    return MatrixVerdict(
        **vars(_ranked(given, ranks)), method="numerical", tolerance=used, gaps=tuple(gaps), note=f"{note}."
    )
