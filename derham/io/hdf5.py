"""HDF5 files, read without following links or loading plug-ins, and within an allowance of memory."""

import io
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, refusing

SIGNATURE = b"\x89HDF"
_DEFLATE = 1
_PLAIN_FILTERS = ((), (1,), (2, 1), (3,), (1, 3), (2, 1, 3))  # with a shuffle and a checksum; others may load a plug-in


@contextmanager
def opened(data: bytes, what: str) -> Iterator[Any]:
    import h5py

    with refusing(f"{what} is damaged"), h5py.File(io.BytesIO(data)) as file:
        yield file


def members(group: Any) -> dict[str, Any]:
    """Without those that MATLAB hides."""
    import h5py

    names = [name for name in group if not name.startswith("#")]
    if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in names):
        raise InputError("the file links to other places, and links are not followed; save plain variables")
    return {name: group[name] for name in names}


def stored(dataset: Any, spend: Callable[[int], None]) -> Array:
    """The array, after `spend` has been told of the bytes that it takes."""
    layout, size = dataset.id.get_create_plist(), dataset.dtype.itemsize
    filters = tuple(layout.get_filter(n)[0] for n in range(layout.get_nfilters()))
    if dataset.external or dataset.is_virtual:
        raise InputError("an array is stored in another file, which is not opened; save plain variables")
    if filters not in _PLAIN_FILTERS or (dataset.dtype.hasobject and "ref" not in (dataset.dtype.metadata or ())):
        raise InputError("an array is stored in a way that MATLAB and Psydac do not use; save it again")
    chunk = size * math.prod(dataset.chunks or ())
    chunks = math.prod(-(-n // m) for n, m in zip(dataset.shape, dataset.chunks or (), strict=False))
    spend(max(size * dataset.size, chunks * max(chunk, 4096) if dataset.chunks else 0))

    def check(info: Any) -> None:  # HDF5 would unpack a chunk to any size
        spend(info.size)
        skipped, packed = dataset.id.read_direct_chunk(info.chunk_offset)
        deflated = not skipped >> filters.index(_DEFLATE) & 1
        if deflated and len(zlib.decompressobj().decompress(packed, chunk + 1)) != chunk:
            raise ValueError("a part of an array unpacks to the wrong size")

    if _DEFLATE in filters:
        dataset.id.chunk_iter(check)
    return np.asarray(dataset[()])
