"""The choice of a method, by what a solve will cost. That is judged from the numbers of functions alone, roughly."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations, product
from typing import TypeVar

from derham.assembly import has_cholmod
from derham.base import InputError, available_bytes, inputs
from derham.complexes import Complex
from derham.solvers.linear._direct import Direct
from derham.solvers.linear._iterative import Iterative
from derham.solvers.linear._krylov import LOG, StalledError
from derham.solvers.linear._lanczos import room
from derham.solvers.linear._matrices import Matrices
from derham.solvers.linear._method import Method

_Result = TypeVar("_Result")
_CHEAP_FILL = 1.5e7  # entries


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
    size, near = forms.dims[k], [n for n in (k - 1, k, k + 1) if 0 <= n <= forms.mesh.directions]
    entries, per_entry, modes = [_entries(forms, n) for n in near], 10 if has_cholmod() else 35, min(modes, size)
    matrices = 12 * sum(entries) + 16 * max(entries) + 800 * size
    if not direct:
        return (
            matrices + 160 * size * modes + (per_entry * _fill(forms, 0) if modes and _poisson_is_cheap(forms) else 0)
        )
    # Lanczos holds its basis, the mass times that, and half as much again at a restart. Verifying takes less.
    vectors = (3 * room(modes) if 3 * room(modes) < size else 7 * size) if modes else 0
    fill = sum(_fill(forms, n) for n in range(min(k + 1, forms.mesh.directions)))
    return matrices + 8 * size * vectors + 40 * _entries(forms, k) + per_entry * fill


def _poisson_is_cheap(forms: Complex) -> bool:
    """Whether a factorisation for 0-forms is repaid by the hundreds of gradients that a search for modes removes."""
    return _fill(forms, 0) <= _CHEAP_FILL * (6 if has_cholmod() else 1)


def _direct_is_quicker(forms: Complex, k: int, modes: int) -> bool:
    """In two directions it always is. A factorisation is repaid sooner by modes, which take many solves."""
    largest = max(forms.dims[max(k - 1, 0) : k + 1])
    return forms.mesh.directions == 2 or largest <= 4000 * (2 if has_cholmod() else 1) * (3 if modes else 1)


def solving(matrices: Matrices, k: int, solver: str, job: Callable[[Method], _Result], modes: int = 0) -> _Result:
    """Do a job on k-forms, which may find that many modes. One that would not fit is refused before any work."""
    forms, free = matrices.forms, available_bytes()
    order = ["direct", "iterative"][:: 1 if _direct_is_quicker(forms, k, modes) else -1]
    needs = {name: needed_bytes(forms, k, modes, name == "direct") for name in order}
    allowed = order if (solver := inputs.choice(solver, "solver", ("auto", *sorted(order)))) == "auto" else [solver]
    if not (fitting := [name for name in allowed if needs[name] <= free]):
        name, other = min(allowed, key=needs.__getitem__), "--solver iterative (solver='iterative'), "
        raise InputError(
            f"the {name} solver needs about {needs[name] / 2**30:.1f} GiB of memory for {forms.dims[k]:,} unknowns, "
            f"and {free / 2**30:.1f} GiB are free; use {other * (needs['iterative'] <= free)}"
            "fewer cells or a lower degree"
        )
    if needs[name := fitting[0]] > 2**30:
        LOG.info(f"{forms.dims[k]:,} unknowns by the {name} solver, in about {needs[name] / 2**30:.1f} GiB")
    if name == "iterative":
        try:
            return job(Iterative(matrices, Direct(matrices) if _poisson_is_cheap(forms) else None))
        except StalledError:
            if "direct" not in fitting:
                raise
        LOG.info("the iterative solver does not converge, so the direct one takes over")
    return job(Direct(matrices))
