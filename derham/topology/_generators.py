"""A basis of the cohomology with its cycles, and a gauge. Both come from one exact elimination of each d.

The elimination gives closed forms and cycles for all classes, in no useful order. The cycles of the patches' own cell
complex then pick out the domain's classes: integrals over them are the periods.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat, fmpz_mat

from derham.algebra import Array, RationalMatrix, Splitting, assemble, from_columns, nonzero_rows, take_rows
from derham.complexes import Complex, Hierarchy, as_complex, integrals, skeleton
from derham.mesh import Mesh


def _splitting(forms: Complex) -> Splitting:
    """THB rows contract from the 0-forms up, and HB columns from the top degree down."""
    return forms.cached("splitting", lambda: Splitting(forms.dims, partial(_oriented, forms), forms.basis == "hb"))


def _oriented(forms: Complex, k: int) -> RationalMatrix:
    return forms.d(k).T if forms.basis == "hb" else forms.d(k)


def closed_forms(forms: Complex, k: int) -> RationalMatrix:
    """One for each class, in no useful order. They cost less than the `generators`."""
    return _splitting(forms).generators(k)[0]


def _sparse(dense: fmpq_mat) -> RationalMatrix:
    return from_columns(dense.nrows(), [dict(enumerate(column)) for column in dense.transpose().tolist()])


def _dense(matrix: RationalMatrix) -> fmpq_mat:
    dense = fmpq_mat(*matrix.shape)
    for row, column, value in zip(*matrix.terms[:2], matrix.terms.values.expanded(), strict=True):
        dense[int(row), int(column)] = value
    return dense


def _columns(matrix: RationalMatrix, numbers: Array) -> RationalMatrix:
    return take_rows(matrix.T, numbers).T


def _beside(left: RationalMatrix, right: RationalMatrix) -> RationalMatrix:
    moved = right.terms._replace(columns=right.terms.columns + left.shape[1])
    return assemble((left.shape[0], left.shape[1] + right.shape[1]), left.terms, moved)


def integral_cycles(closed: RationalMatrix, cycles: RationalMatrix) -> RationalMatrix:
    """Combinations of the cycles whose dual closed forms have only integer entries.

    Elimination may give a cycle that winds several times, as round a knot. Then its form has fractions, and a basis of
    the lattice that the forms' rows span divides them out.
    """
    count = closed.shape[1]
    if not (rows := [row for row in nonzero_rows(closed) if any(value.q != 1 for value in row.values())]):
        return cycles
    unit = math.lcm(*(int(value.q) for row in rows for value in row.values()))
    rows += [{n: 1} for n in range(count)]
    lattice = fmpz_mat([[int(row.get(n, 0) * unit) for n in range(count)] for row in rows]).hnf()
    return cycles @ _sparse(fmpq_mat(lattice.tolist()[:count]).transpose() / unit)


def _cell_cycles(forms: Complex, k: int) -> tuple[Hierarchy, RationalMatrix]:
    """The cell complex of the patches, and a cycle of it (columns) for each class."""
    kind = "intermediate" if forms.kind == "polar" else forms.kind
    cells = Complex(Mesh(_layout=skeleton(forms.mesh)), kind=kind).hierarchy
    return cells, integral_cycles(*Splitting(cells.dims, cells.thb_d).generators(k))


def own_cycles(forms: Complex, k: int) -> RationalMatrix:
    """One column for each class of the domain: the integrals of the k-forms over a cycle of the patches' cells."""
    cells, chains = _cell_cycles(forms, k)
    return integrals(forms, cells, k, chains) if chains.shape[1] else assemble((forms.dims[k], 0))


class Stretch(NamedTuple):
    """A corner, edge or face of a patch, or all of it, in one of the domain's cycles."""

    cycle: int
    weight: float
    patch: int
    ends: tuple[int | None, ...]  # by direction: the end at which it lies, or None if it runs along


def stretches(forms: Complex, k: int) -> Iterator[Stretch]:
    """What the `own_cycles` integrate over."""
    cells, chains = _cell_cycles(forms, k)
    [whole], keys = cells.levels, cells[k].active[0]
    for number, cycle, weight in chains.entries():
        [(patch, _, own)] = whole.by_patch(k, keys[number : number + 1])
        [(component, _, index)] = whole.patches[patch].parts(k, whole.patches[patch].representatives(k, own))
        ends = tuple(None if kind else int(end) for kind, [end] in zip(component.kinds, index, strict=True))
        yield Stretch(cycle, float(weight), patch, ends)


def _generators(forms: Complex, k: int) -> tuple[RationalMatrix, RationalMatrix]:
    closed, cycles = _splitting(forms).generators(k)
    if not closed.shape[1] or not (own := own_cycles(forms, k)).shape[1]:
        return closed, cycles
    periods = own.T @ closed
    chosen = Splitting(periods.shape[::-1], lambda _: periods).columns(0)
    others = np.delete(np.arange(closed.shape[1]), chosen)
    true = _columns(closed, chosen) @ _sparse(_dense(_columns(periods, chosen)).inv())
    spurious = _columns(closed, others) - true @ _columns(periods, others)
    return _beside(true, spurious), _beside(own, _columns(cycles, others))


def generators(forms: Complex | Mesh, k: int) -> tuple[RationalMatrix, RationalMatrix]:
    """Closed k-forms Z and cycles C, with a column for each class of the cohomology, and CᵀZ = I.

    A cycle gives zero with every derivative, so Cᵀu holds the coordinates of a closed form's class. The domain's own
    classes come first. For those Cᵀu is the integral of u over a closed curve or surface, or one that ends on essential
    sides, and the periods of Z are integers. The spurious classes follow, and their periods are zero.

    >>> closed, cycles = generators(Mesh("annulus", 2, [4, 2]), 1)
    >>> closed.shape, (cycles.T @ closed).to_sympy().tolist()
    ((28, 1), [[1]])
    """
    forms = as_complex(forms)
    return forms.cached(("generators", k := forms.degree(k)), lambda: _generators(forms, k))


def gauge(forms: Complex | Mesh, k: int) -> Array:
    """The sorted numbers of the k-forms to keep: those columns of d(k) are independent and span its range.

    For 1-forms they are a cotree. The others are a spanning tree, and one more for each class of the cohomology.

    >>> forms = Complex(Mesh("annulus", 2, [4, 2]))
    >>> forms.dims, len(gauge(forms, 1))
    ((16, 28, 12), 12)
    """
    forms = as_complex(forms)
    return _splitting(forms).columns(forms.degree(k))
