"""Reading a cochain complex from files of any of the formats."""

import os
from collections.abc import Sequence

from derham.base import InputError, PathLike, decode, limits, read_unpacked, reading, refusing
from derham.io.matlab import is_mat, variables
from derham.io.matrices._arrays import NPY, from_arrays, numpy_arrays
from derham.io.matrices._given import GivenMatrix
from derham.io.matrices._market import matrix_market
from derham.io.matrices._rounded import TOLERANCE, MatrixVerdict, given_cohomology
from derham.io.matrices._tables import table


def _read(path: PathLike, limit: int) -> list[GivenMatrix]:
    name, (data, suffix) = os.fspath(path), read_unpacked(path)
    of_numpy = suffix in (".npz", ".npy") or data.startswith((b"PK\x03", NPY))
    if of_numpy or is_mat(data):
        with refusing("the file is damaged or holds no matrix"):
            return from_arrays(name, numpy_arrays(data, limit) if of_numpy else variables(data), limit)
    if "\0" in (text := decode(data)):
        raise InputError("the format of this file is unknown; give Matrix Market, CSV, triplets, .npy, .npz or .mat")
    market = suffix in (".mtx", ".mm") or "matrixmarket" in text[:10_000].lower()
    return [(matrix_market if market else table)(name, text, limit)]


def check_matrices(
    paths: Sequence[PathLike],
    *,
    tolerance: float = TOLERANCE,
    numerical: bool = False,
    max_functions: int = limits.FUNCTIONS,
) -> MatrixVerdict:
    """The Betti numbers of the cochain complex d0, d1, ... stored as text, or in .npy, .npz or .mat files.

    Floats are turned into the simplest rationals within the relative `tolerance`. With `numerical`, ranks come
    from singular values instead and are not exact.
    """
    given = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        with reading(path):
            given += _read(path, max_functions)
    return given_cohomology(given, tolerance, numerical)
