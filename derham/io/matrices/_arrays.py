"""Matrices as numpy's and MATLAB's arrays."""

import io
import math
import re
import zipfile
from itertools import pairwise
from typing import IO, Any

import numpy as np
from flint import fmpq

from derham.algebra import Entries, Rationals, assemble, objects
from derham.base import InputError, brief, check_file_size
from derham.io.matrices._entries import check_shape, norm_bound
from derham.io.matrices._given import GivenMatrix

NPY = b"\x93NUMPY"


def _from_array(name: str, array: Any, limit: int) -> GivenMatrix:
    from scipy.sparse import coo_array

    if array.dtype.kind not in "biuf":
        raise InputError(f"{brief(name)} is not a matrix of real numbers; save plain matrices named d0, d1, ...")
    shape, kind = check_shape(array.shape, limit), array.dtype.newbyteorder("=")
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    entries = coo_array(array.astype(np.promote_types(kind, float) if kind.kind == "f" else kind))
    if kind.kind in "bf":  # True and True make True, and floats round; integers are added up without overflow below
        entries.sum_duplicates()
    if not np.isfinite(entries.data).all():
        raise InputError(f"{brief(name)} holds NaN or infinity")
    values, codes = np.unique(entries.data, return_inverse=True)
    exact = objects(fmpq(*value.as_integer_ratio()) for value in values.tolist())
    rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
    matrix = assemble(shape, Entries(rows, columns, Rationals(codes, exact)))
    if kind.kind != "f" or not (rough := (values != values.round()) | (abs(values) > 1 << 53)).any():
        return GivenMatrix(name, matrix, rounded=False)
    with np.errstate(over="ignore"):
        finer = bool((values.astype(float) != values).any())
    precision = float(np.finfo(kind).eps) * (kind.itemsize < 8)
    sizes = (rough * abs(values) / abs(values).max()).astype(float)
    return GivenMatrix(name, matrix, True, finer, precision, precision * norm_bound(rows, columns, sizes[codes]))


def _check_header(file: IO[bytes], size: int) -> None:
    """numpy allocates whatever the header of an array announces."""
    version = np.lib.format.read_magic(file)
    shape, _, dtype = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")(file)
    if dtype.hasobject:
        raise InputError("it holds Python objects; save each sparse matrix with scipy.sparse.save_npz")
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError("an array is larger than its data")


def numpy_arrays(data: bytes, limit: int) -> dict[str, Any]:
    from scipy.sparse import load_npz

    if data.startswith(NPY):
        _check_header(io.BytesIO(data), len(data))
        return {"": np.load(io.BytesIO(data), allow_pickle=False)}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_file_size(sum(member.file_size for member in archive.infolist()), "the unpacked file")
        for member in archive.infolist():
            with archive.open(member) as file:
                _check_header(file, member.file_size)
    arrays = dict(np.load(io.BytesIO(data), allow_pickle=False))
    if "format" not in arrays:
        return arrays
    check_shape(arrays["shape"].tolist(), limit)
    return {"": load_npz(io.BytesIO(data))}


def _from_triplets(arrays: dict[str, Any], limit: int) -> Any:
    """MATLAB's sparse(i, j, v, m, n), where m and n may be left out."""
    from scipy.sparse import coo_array

    places = np.array([arrays["i"].ravel(), arrays["j"].ravel()])
    if (places != places.round()).any() or (places < 1).any():
        raise InputError("i and j must be whole numbers, counted from 1")
    sizes = [arrays[key].item() if key in arrays else top for key, top in zip("mn", places.max(axis=1), strict=True)]
    shape = check_shape([int(size) for size in sizes], limit)
    return coo_array((arrays["v"].ravel(), tuple(places.astype(np.int64) - 1)), shape=shape)


def from_arrays(name: str, arrays: dict[str, Any], limit: int) -> list[GivenMatrix]:
    if len(arrays) == 1:
        return [_from_array(name, next(iter(arrays.values())), limit)]
    lower = {"v" if key in ("s", "S") else key.lower(): value for key, value in arrays.items()}
    if set("ijv") <= set(lower) <= set("ijvmn") and len(lower) == len(arrays):
        return [_from_array(name, _from_triplets(lower, limit), limit)]
    maps = sorted((int(match[1]), key) for key in arrays if (match := re.fullmatch(r"[dD]_?(\d{1,3})", key)))
    if not maps or any(after != before + 1 for (before, _), (after, _) in pairwise(maps)):
        raise InputError(f"expected one matrix, matrices named d0, d1, ..., or i, j and v; found {brief(list(arrays))}")
    return [_from_array(f"{name}:{key}", arrays[key], limit) for _, key in maps]
