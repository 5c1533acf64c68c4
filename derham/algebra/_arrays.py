"""Set operations on sorted integer keys.

Keys are int64 arrays, or arrays of Python integers where 64 bits would overflow. Everything here sorts, which
is several times faster on keys than the hashing in `numpy.unique` and `numpy.isin`.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EMPTY: Array = np.zeros(0, dtype=np.int64)
_MANY = 4096  # numbers; gathering for fewer costs too little to be worth a test


def integer_type(bound: int) -> Any:
    """A dtype that holds integers up to `bound`, with room to add a few of them."""
    return np.int64 if bound < 1 << 60 else object


def run_starts(ordered: Array) -> Array:
    """Where each run of equal values begins."""
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return first.nonzero()[0]


def constant_or_all(numbers: Array) -> Any:
    """Just the number, if there are many and all are the same. What a table has for it then needs no gathering."""
    return numbers[0] if len(numbers) > _MANY and numbers[0] == numbers[-1] and not np.ptp(numbers) else numbers


def distinct(*keys: Array) -> Array:
    """The sorted union."""
    ordered = np.sort(np.concatenate(keys))
    return ordered[run_starts(ordered)]


def factorize(keys: Array) -> tuple[Array, Array]:
    """The sorted distinct keys, and each key's position among them."""
    if len(keys) > 256 and keys.dtype != object:
        low, high = int(keys.min()), int(keys.max())
        if high - low < 16 * len(keys):
            shifted = keys - low
            seen = np.zeros(high - low + 1, dtype=bool)
            seen[shifted] = True
            values, position = seen.nonzero()[0], np.empty(len(seen), dtype=np.int64)
            position[values] = np.arange(len(values))
            return values + low, position[shifted]
    values = distinct(keys)
    return values, values.searchsorted(keys)


def distinct_rows(rows: Array) -> tuple[list[tuple[int, ...]], Array]:
    """The different rows of an integer array, and each row's position among them."""
    if rows.dtype == object:
        seen: dict[tuple[int, ...], int] = {}
        position = np.array([seen.setdefault(tuple(row), len(seen)) for row in rows.tolist()], dtype=np.int64)
        return list(seen), position
    as_bytes = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}")[:, 0]
    _, first, position = np.unique(as_bytes, return_index=True, return_inverse=True)
    return list(map(tuple, rows[first].tolist())), position


def locate(ordered: Array, keys: Array) -> Array:
    """Each key's position in the sorted array, or -1 where it is absent."""
    if not len(ordered):
        return np.full(keys.shape, -1)
    position = ordered.searchsorted(keys)
    position[ordered.take(position, mode="clip") != keys] = -1
    return position


class Numbering:
    """Consecutive numbers for sorted keys. Keys that span little get a table, and others a search among runs."""

    def __init__(self, ordered: Array, first: int) -> None:
        self._table = None
        if (
            ordered.dtype != object
            and len(ordered) > 256
            and ordered[-1] - ordered[0] < min(32 * len(ordered), 1 << 23)
        ):
            self._origin = int(ordered[0]) - 1
            self._table = np.full(int(ordered[-1]) - self._origin + 2, -1, dtype=np.int32)
            self._table[ordered - self._origin] = np.arange(first, first + len(ordered))
        starts = run_starts(ordered - np.arange(len(ordered)))
        self._keys = ordered[starts]
        self._shift = np.append(0, starts + first - self._keys)
        self._stop = np.append(-1 << 62, self._keys + np.diff(starts, append=len(ordered)))

    def __call__(self, keys: Array) -> Array:
        """The number of each key, or -1."""
        if self._table is not None:
            return self._table.take(keys - self._origin, mode="clip").astype(np.int64)
        run = self._keys.searchsorted(keys, side="right")
        return np.where(keys < self._stop[run], keys + self._shift[run], -1).astype(np.int64, copy=False)


def contains(ordered: Array, keys: Array) -> Array:
    return locate(ordered, keys) >= 0


def ranges(starts: Array, stops: Array) -> Array:
    """All the ranges [start, stop), one after another."""
    counts = (stops - starts).astype(np.int64)
    ends = counts.cumsum()
    return (starts - (ends - counts)).repeat(counts) + np.arange(ends[-1] if len(ends) else 0)


def owned_ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """`ranges`, preceded by the number of the range that each value comes from."""
    return np.arange(len(starts)).repeat(stops - starts), ranges(starts, stops)


def merge_ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """The union of the ranges [start, stop) as sorted, disjoint ranges."""
    keep = stops > starts
    # Sorting the two ends apart pairs them differently, but covers the same integers.
    starts, stops = np.sort(starts[keep]), np.sort(stops[keep])
    gap = np.ones(len(starts) + 1, dtype=bool)
    gap[1:-1] = starts[1:] > stops[:-1]
    return starts[gap[:-1]], stops[gap[1:]]
