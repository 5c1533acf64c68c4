"""What a solve will cost, from the numbers of functions alone. The constants are rough."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import combinations, product
from pathlib import Path

from derham.assembly import has_cholmod
from derham.complexes import Complex

_CHEAP_FILL = 1.5e7  # entries
_CGROUPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The free memory, within any limit on this process or its container."""
    import psutil

    room = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - psutil.Process().memory_info().vms)
    for path in _CGROUPS:
        with suppress(OSError, ValueError):
            room.append(int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return float(min(room))


def _entries(forms: Complex, k: int) -> float:
    """Of the mass matrix, if no function is truncated."""
    degrees = forms.mesh.degree
    components = list(combinations(range(len(degrees)), k))
    pairs = product(components, repeat=2)
    row = sum(math.prod(2 * p + 1 - (n in a) - (n in b) for n, p in enumerate(degrees)) for a, b in pairs)
    return forms.dims[k] * min(row / len(components), forms.dims[k])


def _fill(forms: Complex, k: int) -> float:
    """The entries of a Cholesky factor, as nested dissection leaves them."""
    directions, size = forms.mesh.directions, forms.dims[k]
    components, degree = math.comb(directions, k), math.prod(forms.mesh.degree) ** (1 / directions)
    separator = components * degree * (size / components) ** (1 - 1 / directions)
    return min(separator**2 * (4 if directions == 3 else 1.5 * math.log2(2 + size / 100)), size**2 / 2)


def needed_bytes(forms: Complex, k: int, modes: int, direct: bool) -> float:
    near = [n for n in (k - 1, k, k + 1) if 0 <= n <= forms.mesh.directions]
    entries = [_entries(forms, n) for n in near]
    vectors = 8 * forms.dims[k] * (100 + (6 if direct else 20) * min(modes, forms.dims[k]))
    matrices = 12 * sum(entries) + 16 * max(entries) + vectors
    per_entry = 10 if has_cholmod() else 35
    if direct:
        return matrices + 40 * _entries(forms, k) + per_entry * sum(_fill(forms, n) for n in near if n <= k)
    return matrices + (per_entry * _fill(forms, 0) if modes and poisson_is_cheap(forms) else 0)


def poisson_is_cheap(forms: Complex) -> bool:
    """Whether a factorisation for 0-forms is repaid by the hundreds of gradients that a search for modes removes."""
    return _fill(forms, 0) <= _CHEAP_FILL * (6 if has_cholmod() else 1)


def direct_is_quicker(forms: Complex, k: int, modes: int) -> bool:
    """In two directions it always is. A factorisation is repaid sooner by modes, which take many solves."""
    largest = max(forms.dims[max(k - 1, 0) : k + 1])
    return forms.mesh.directions == 2 or largest <= 4000 * (2 if has_cholmod() else 1) * (3 if modes else 1)
