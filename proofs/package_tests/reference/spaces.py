"""A complex of the package, with every function written out in the tensor-product splines of the finest level.

By Theorem 2.1 these coefficients decide everything: splines are independent on each cell, and a jet at the pole
is an invertible combination of the first rings' coefficients. Spaces are matrices whose rows span them.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import product

import numpy as np

from derham import Complex, Mesh, RationalMatrix
from derham.algebra import Array, Entries, assemble, kernel, rank, take_rows
from proofs.evidence import Family
from proofs.package_tests.reference import literal

KINDS = (((0, 0),), ((1, 0), (0, 1)), ((1, 1),))  # the components of the k-forms: 1 stands for a derivative spline


def stack(*matrices: RationalMatrix) -> RationalMatrix:
    starts = np.cumsum([0, *(matrix.shape[0] for matrix in matrices)]).tolist()
    return assemble(
        (starts[-1], matrices[0].shape[1]), *(m.terms.shifted(n) for m, n in zip(matrices, starts, strict=False))
    )


def beside(*matrices: RationalMatrix) -> RationalMatrix:
    return stack(*(matrix.T for matrix in matrices)).T


def rows(matrix: RationalMatrix, numbers: Iterable[int]) -> RationalMatrix:
    return take_rows(matrix, np.fromiter(numbers, dtype=np.int64))


def columns(matrix: RationalMatrix, numbers: Array) -> RationalMatrix:
    return matrix @ assemble((matrix.shape[1], len(numbers)), Entries.ones(numbers, np.arange(len(numbers))))


def nonzero_rows(matrix: RationalMatrix) -> list[int]:
    return sorted(set(matrix.terms.rows.tolist()))


def contains(space: RationalMatrix, forms: RationalMatrix) -> bool:
    return rank(stack(space, forms)) == rank(space)


def same_span(left: RationalMatrix, right: RationalMatrix) -> bool:
    return rank(left) == rank(right) == rank(stack(left, right))


def among(functions: RationalMatrix, others: RationalMatrix) -> bool:
    """Whether each row is, entry by entry, a row of `others`."""

    def listed(matrix: RationalMatrix) -> set[tuple[object, ...]]:
        found: list[list[object]] = [[] for _ in range(matrix.shape[0])]
        for i, *entry in matrix.entries():
            found[i] += entry
        return set(map(tuple, found))

    return listed(functions) <= listed(others)


def vanishing(space: RationalMatrix, image: RationalMatrix) -> RationalMatrix:
    """The combinations of the rows of `space` for which the same combination of the rows of `image` is zero."""
    return kernel(image.T).T @ space


@dataclass(frozen=True)
class Spaces:
    """The HB functions of a complex. `altered` replaces those of some degree, to make a wrong variant."""

    mesh: Mesh
    kind: str = "polar"
    altered: dict[int, RationalMatrix] = field(default_factory=dict, repr=False)

    @cached_property
    def forms(self) -> Complex:
        return Complex(self.mesh, "hb", kind=self.kind)

    @cached_property
    def written(self) -> list[RationalMatrix]:
        return [self.altered.get(k) or self.forms.extraction(k) for k in range(3)]

    @cached_property
    def intermediate(self) -> Spaces:
        return written_out(self.mesh, "intermediate")

    @cached_property
    def grid(self) -> tuple[literal.Line, ...]:
        return literal.lines(self.mesh, self.mesh.levels - 1)

    @cached_property
    def tensor_d(self) -> list[RationalMatrix]:
        """Acting from the right."""
        return [Complex(self.mesh, kind="tensor").level(self.mesh.levels - 1).d(k).T for k in range(2)]

    @property
    def counts(self) -> tuple[int, ...]:
        """Of B-splines in each direction."""
        return tuple(line.count(0) for line in self.grid)

    def start(self, kinds: tuple[int, ...]) -> int:
        """The number of the first tensor-product spline of a component."""
        return self.counts[0] * self.counts[1] * (kinds == (0, 1))

    def with_rows(self, k: int, functions: RationalMatrix) -> Spaces:
        return replace(self, altered={k: functions})

    def without(self, k: int, number: int) -> Spaces:
        return self.with_rows(k, rows(self.written[k], (n for n in range(self.forms.dims[k]) if n != number)))

    def ring(self, forms: RationalMatrix, kinds: tuple[int, ...], j: int) -> RationalMatrix:
        """The coefficients of one component on a ring: for each form, a periodic spline."""
        return columns(forms, self.start(kinds) + j * self.counts[0] + np.arange(self.counts[0]))

    def jet_parts(self, k: int, forms: RationalMatrix) -> list[RationalMatrix]:
        """The jets that the paper uses: J¹ of a 0-form; J¹ of f_θ and J⁰ of f_ρ; J⁰ of a 2-form.

        A part that is a radial derivative or a derivative spline lacks a factor p / h, the same for all.
        """
        parts = []
        for kinds in KINDS[k]:
            parts.append(self.ring(forms, kinds, 0))
            if kinds[1] == 0:
                parts.append(self.ring(forms, kinds, 1) - parts[-1])
        return parts

    def jets(self, k: int, forms: RationalMatrix | None = None) -> RationalMatrix:
        return beside(*self.jet_parts(k, forms or self.written[k]))

    def values_at_pole(self, k: int) -> RationalMatrix:
        return beside(*(self.ring(self.written[k], kinds, 0) for kinds in KINDS[k]))

    def derivatives(self, k: int) -> RationalMatrix:
        return self.written[k] @ self.tensor_d[k]

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return tuple(map(rank, self.written))

    def holds(self, k: int, forms: RationalMatrix) -> bool:
        return rank(stack(self.written[k], forms)) == self.dims[k]

    @cached_property
    def betti(self) -> tuple[int, ...] | None:
        """From the written-out functions, not from the package's d matrices. None if the spaces are no complex."""
        if not all(self.holds(k + 1, self.derivatives(k)) for k in range(2)):
            return None
        (n0, n1, n2), (r0, r1) = self.dims, (rank(self.derivatives(k)) for k in range(2))
        return n0 - r0, n1 - r0 - r1, n2 - r1

    def locally_independent(self) -> bool:
        for k in range(3):
            on_cell: dict[literal.Index, list[int]] = {}
            for number, box in enumerate(tensor_supports(self.grid, k)):
                for cell in product(*map(literal.cells, self.grid, box)):
                    on_cell.setdefault(cell, []).append(number)
            pieces = (columns(self.written[k], np.array(numbers)) for numbers in on_cell.values())
            if any(rank(local) != len(nonzero_rows(local)) for local in pieces):
                return False
        return True


def tensor_supports(grid: tuple[literal.Line, ...], k: int) -> list[tuple[literal.Interval, ...]]:
    """Of all the tensor-product k-forms, in their order."""
    return [
        (grid[0].support(a, i), grid[1].support(b, j))
        for a, b in KINDS[k]
        for j in range(grid[1].count(b))
        for i in range(grid[0].count(a))
    ]


@cache
def written_out(mesh: Mesh, kind: str = "polar") -> Spaces:
    return Spaces(mesh, kind)


def of_kind(kind: str, *families: Family) -> tuple[Family, ...]:
    return tuple(family.each(lambda mesh: written_out(mesh, kind)) for family in families)


def small(kind: str = "polar") -> Spaces:
    """The disk from which wrong variants are made."""
    return Spaces(Mesh("disk", 2, [4, 3]), kind)
