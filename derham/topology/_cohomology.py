"""Betti numbers from exact ranks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from derham.algebra import RationalMatrix, annihilates, chain_ranks, expect_exact, rank
from derham.base import InputError, expect
from derham.complexes import Complex, Hierarchy, cell_complex, skeleton
from derham.domain import Layout

_SMALL = 20_000  # entries


@dataclass(frozen=True)
class Cohomology:
    """The dimensions of a cochain complex, the ranks of its maps, and what follows from them."""

    dims: tuple[int, ...]
    ranks: tuple[int, ...]
    betti: tuple[int, ...]
    euler: int


def from_ranks(dims: Sequence[int], ranks: Sequence[int]) -> Cohomology:
    betti = tuple(dim - before - after for dim, (before, after) in zip(dims, pairwise([0, *ranks, 0]), strict=True))
    return Cohomology(tuple(dims), tuple(ranks), betti, sum(dims[::2]) - sum(dims[1::2]))


def hierarchical_cohomology(hierarchy: Hierarchy) -> Cohomology:
    """Each map is ranked in the basis where it contracts.

    THB 0-forms sum to one, so the rows of d0 sum to zero, and a row beside an interface becomes an edge as soon as
    its coarse end has been contracted. HB forms of the top degree have unit integral, so the same holds for the
    columns of the last map, unless that is too small to be worth building twice.
    """
    last = len(hierarchy.dims) - 2
    maps = [hierarchy.thb_d(0)]
    for k in range(1, last + 1):
        maps.append(hierarchy.thb_d(k))
        if not annihilates(maps[-1], maps[-2]):
            raise RuntimeError("d∘d is not zero: this is a bug in derham; please report it with the mesh file")
    if maps[-1].nnz <= _SMALL:
        return from_ranks(hierarchy.dims, chain_ranks(maps))
    del maps[-1]
    ranks = chain_ranks(maps)
    maps.clear()
    return from_ranks(hierarchy.dims, [*ranks, rank(hierarchy.hb_derivatives(last))])


def of_bounded(forms: Complex, whole: Cohomology) -> Cohomology:
    """From that of the hierarchy, which beside a collapsed side has some more pairs of a form and its derivative."""
    if not forms.mesh.collapsed or not (pairs := forms.bounded.pairs):
        return whole
    dims = [dim - forms.bounded.lost(k) for k, dim in enumerate(whole.dims)]
    return from_ranks(dims, [rank - count for rank, count in zip(whole.ranks, pairs, strict=True)])


def expected_betti(mesh: Layout) -> tuple[int, ...]:
    """The Betti numbers of the domain relative to its essential sides, from the cell complex of its patches."""
    return _betti_of(skeleton(mesh))


@lru_cache(maxsize=64)
def _betti_of(cells: Layout) -> tuple[int, ...]:
    hierarchy = cell_complex(cells)
    return from_ranks(hierarchy.dims, [rank(hierarchy.thb_d(k)) for k in range(cells.directions)]).betti


def cohomology(source: Complex | Sequence[RationalMatrix]) -> Cohomology:
    """The cohomology over the rationals of a `Complex` of any kind, or of the matrices d0, d1, ... of any complex.

    >>> from derham.mesh import Mesh
    >>> cohomology(Complex(Mesh("disk", 2, [4, 4]), kind="tensor"))
    Cohomology(dims=(24, 44, 20), ranks=(23, 20), betti=(1, 1, 0), euler=0)
    """
    if isinstance(source, Complex):
        return of_bounded(source, hierarchical_cohomology(source.hierarchy))
    expect(source, Sequence, "source", "a Complex or a list of matrices")
    if not source:
        raise InputError("a complex needs at least one matrix")
    for k, matrix in enumerate(source):
        expect_exact(matrix, f"d{k}")
    for k, (before, after) in enumerate(pairwise(source)):
        if after.shape[1] != before.shape[0]:
            raise InputError(f"d{k} has {before.shape[0]} rows but d{k + 1} has {after.shape[1]} columns")
        for row, column, value in (after @ before).entries():
            raise InputError(
                f"d{k + 1} d{k} is not zero: its entry [{row}, {column}] (from 0) is about {float(value):.3g}"
            )
    return from_ranks(
        [source[0].shape[1], *(matrix.shape[0] for matrix in source)], [rank(matrix) for matrix in source]
    )
