"""Witnesses of spurious cohomology, found in small windows round the faults.

A closed form z is not a derivative if some cycle c, a vector orthogonal to all derivatives, has c . z = 1. Both
are sought among the HB functions that touch a window, and windows grow until every spurious class is found.
"""

from __future__ import annotations

import random
from collections import defaultdict, deque
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from flint import fmpq

from derham.algebra import (
    Array,
    RationalMatrix,
    Vector,
    back_substitute,
    combine,
    dot,
    eliminate,
    from_columns,
    locate,
    nonzero_rows,
    separate,
    take_rows,
    to_fraction,
)
from derham.complexes import Complex
from derham.domain import normal_boxes
from derham.mesh import Mesh
from derham.topology._cohomology import cohomology, expected_betti
from derham.topology._generators import own_cycles
from derham.topology._windows import Supports, Window, rounds


@dataclass(frozen=True)
class Witness:
    """Proof of one spurious class of k-forms, as sparse vectors over the k-forms of a basis.

    `form` is closed: d(k) @ form = 0. `cycle` sees no derivative: cycle @ d(k - 1) = 0. Since cycle @ form = 1,
    the form is not a derivative. Each cycle gives 0 with the other witnesses' forms, and each form has zero
    periods, so it is a derivative in the continuum. Both were found among the functions that touch `box`, a box of
    cells of `level` in `patch`, or its continuation across the interfaces.
    """

    k: int
    level: int
    box: tuple[int, ...]
    form: dict[int, Fraction] = field(repr=False)
    cycle: dict[int, Fraction] = field(repr=False)
    patch: int = field(default=0, repr=False)


class Search:
    """The search for the spurious k-forms of a complex in the HB basis."""

    def __init__(self, forms: Complex, k: int) -> None:
        self.forms, self.k = forms, k
        self.found: list[tuple[Window, Vector, Vector]] = []
        self._closed = forms.d(k).T if k < forms.mesh.directions else None
        self._periods = own_cycles(forms, k)
        self._near: defaultdict[int, set[int]] = defaultdict(set)  # by function, the witnesses that use it
        self._random = random.Random(0)

    def run(self, wanted: int) -> None:
        """Find `wanted` classes."""
        supports = Supports(self.forms.mesh, self.forms.hierarchy, self.k)
        kept = self.forms.bounded.kept(self.k)
        for windows in rounds(self.forms.mesh, self.k):
            queue = deque(windows)
            while queue and len(self.found) < wanted:
                inside = locate(kept, supports.touching(window := queue.popleft()))
                if pair := self._find(inside[inside >= 0]):
                    self._keep(window, *pair)
                    queue.append(window)  # it may hold another
            if len(self.found) == wanted:
                return
        raise RuntimeError("a spurious class has no witness: this is a bug in derham; please report it with the mesh")

    def _find(self, inside: Array) -> tuple[Vector, Vector] | None:
        numbers = inside.tolist()
        derivatives = _columns(self.forms.d(self.k - 1), inside)
        constraints = _columns(self._periods, inside) + (_columns(self._closed, inside) if self._closed else [])
        members = set(numbers)
        for earlier in self._neighbours(numbers):
            constraints.append({n: value for n, value in self.found[earlier][2].items() if n in members})
        # If any local cycle sees a closed form, a random one does, but for a chance of 2^-60. A miss only moves
        # the search on to a larger window.
        pivots, _ = eliminate(derivatives)
        free = members.difference(pivot for pivot, _ in pivots)
        generic = back_substitute(pivots, {n: fmpq(self._random.getrandbits(60) + 1) for n in sorted(free)})
        form = separate(constraints, generic)
        cycle = form and separate(derivatives, form)
        return (form, cycle) if form and cycle else None

    def _neighbours(self, numbers: Vector | list[int]) -> list[int]:
        return sorted({witness for n in numbers for witness in self._near.get(n, ())})

    def _keep(self, window: Window, form: Vector, cycle: Vector) -> None:
        for earlier in self._neighbours(cycle):
            _, other_form, other_cycle = self.found[earlier]
            if overlap := dot(cycle, other_form):
                cycle = combine(cycle, -overlap, other_cycle)
        for n in form.keys() | cycle.keys():
            self._near[n].add(len(self.found))
        self.found.append((window, form, cycle))


def _columns(matrix: RationalMatrix, rows: Array) -> list[Vector]:
    """The nonzero columns of a matrix, cut down to the given rows."""
    columns: defaultdict[int, Vector] = defaultdict(dict)
    local, where, values = take_rows(matrix, rows).terms
    for row, column, value in zip(rows[local].tolist(), where.tolist(), values.expanded(), strict=True):
        columns[column][row] = value
    return list(columns.values())


def witnesses(mesh: Mesh, basis: str = "thb") -> list[Witness]:
    """One witness for each spurious class, with coefficients in the given basis.

    >>> [witness] = witnesses(Mesh("disk", 2, [4, 4]).refine(supports=[[0, 2], [1, 4]]))
    >>> witness.k, sum(value * witness.cycle.get(n, 0) for n, value in witness.form.items())
    (1, Fraction(1, 1))
    """
    target, source, result = Complex(mesh, basis), Complex(mesh, "hb"), []
    for k, (found, true) in enumerate(zip(cohomology(source).betti, expected_betti(mesh), strict=True)):
        if found == true:
            continue
        (search := Search(source, k)).run(found - true)
        windows, *vectors = zip(*search.found, strict=True)
        forms, cycles = (from_columns(source.dims[k], list(columns)) for columns in vectors)
        if target.basis != source.basis:
            forms, cycles = source.transfer(target, k) @ forms, target.transfer(source, k).T @ cycles
        for (level, patch, box), *pair in zip(windows, nonzero_rows(forms.T), nonzero_rows(cycles.T), strict=True):
            form, cycle = ({n: to_fraction(value) for n, value in vector.items()} for vector in pair)
            box = normal_boxes(mesh.splits[level][patch].grid, np.array(box)[:, None])[:, 0]
            result.append(Witness(k, level, tuple(box.tolist()), form, cycle, patch))
    return result
