"""The matrices of one level on one patch, a few rows at a time. Their columns are keys of functions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from flint import fmpq

from derham.algebra import EMPTY, Array, Entries, Rationals, objects, owned_ranges
from derham.complexes._functions import Component, Functions
from derham.complexes._pole import POLAR_DERIVATIVE, RINGS, Pole, polar_two_scale
from derham.domain import End, Grid, Index, Kinds, encode
from derham.splines import two_scale_rows

_SIGNS = objects([fmpq(1), fmpq(-1)])

Sum: TypeAlias = tuple[Array, Index, Rationals]  # terms on the splines of one component: rows, indices and values


@dataclass(frozen=True, eq=False)
class Level(Functions):
    @staticmethod
    def tensor(grid: Grid) -> Level:
        """All tensor-product splines, whatever the ends."""
        return Level(grid, ((),) * len(grid))

    def substitute(self, component: Component, rows: Array, index: Index, values: Rationals) -> list[Entries]:
        """Rewrite linear forms in a component's coefficients as forms in this level's own coefficients.

        This is multiplication by the transposed extraction matrix, of which only the needed columns are made.
        """
        terms = Entries(rows, component.keys(encode(index, component.shape)), values)
        if component.is_whole or (regular := component.is_regular(index)).all():
            return [terms]
        parts, kinds = [terms.where(regular)], component.kinds
        rest = (~regular).nonzero()[0]
        for pole in () if component.pole else self.poles:
            depth = component.shape[1] - 1 - index[1][rest] if pole.side else index[1][rest]
            for ring in range(RINGS[pole.end][kinds[1]]):
                chosen = rest[depth == ring]
                if len(chosen) and (found := pole.coefficients(self.grid[0], kinds[:2], ring, index[0][chosen])):
                    polar, (table, row) = self.polar[pole.side, (sum(kinds[:2]), *kinds[2:])], found
                    at = (row, *(coordinate[chosen] for coordinate in index[2:]))
                    parts += self.substitute(polar, *_mixed(table, rows[chosen], at, values[chosen]))
        return parts

    def extraction(self, k: int, tensor_keys: Array) -> Entries:
        """The coefficients of some tensor-product splines (rows) in this level's k-forms (columns)."""
        parts = []
        for component, rows, index in self.parts(k, tensor_keys):
            parts += self.substitute(component, rows, index, Rationals.repeated(1, len(rows)))
        return Entries.join(parts)

    def representatives(self, k: int, keys: Array) -> Array:
        """A tensor-product spline with the coefficient of each k-form. Any spline of a collapsed ring will do."""
        found = [EMPTY]
        for component, rows, index in self.parts(k, keys):
            if component.pole:
                ring = self.components[0, 0, *component.kinds[1:]]
                radius = index[0] + component.pole.side * (ring.shape[1] - 1)
                found.append(ring.keys(encode((index[0], radius, *index[1:]), ring.shape)))
            else:
                found.append(keys[rows])
        return np.concatenate(found)

    def d(self, k: int, keys: Array) -> Entries:
        """The rows of the derivative of k-forms that belong to some (k + 1)-forms."""
        parts = []
        for component, rows, index in self.parts(k + 1, keys):
            for position, direction in enumerate(n for n, kind in enumerate(component.kinds) if kind):
                lower = self._sibling(
                    component, tuple(kind - (n == direction) for n, kind in enumerate(component.kinds))
                )
                if component.pole and direction == 0:
                    parts += self.substitute(lower, *_mixed(POLAR_DERIVATIVE, rows, index))
                    continue
                # A derivative spline's coefficient is the difference of the two coefficients beside it.
                after = index[direction] + 1
                after[after == lower.shape[direction]] = 0
                for sign, face in enumerate(((*index[:direction], after, *index[direction + 1 :]), index)):
                    parts += self.substitute(
                        lower, rows, face, Rationals(np.full(len(rows), (sign + position) % 2), _SIGNS)
                    )
        return Entries.join(parts)

    def _sibling(self, component: Component, kinds: Kinds) -> Component:
        return self.polar[component.pole.side, kinds] if component.pole else self.components[kinds]

    def two_scale(self, coarse: Level, k: int, keys: Array) -> Entries:
        """The rows of the two-scale matrix that belong to some of this level's k-forms. Columns are coarse keys."""
        parts = []
        for component, rows, index in self.parts(k, keys):
            kinds = component.kinds
            if not component.pole:
                parts += coarse.substitute(
                    coarse.components[kinds], *_parents(coarse.grid, self.grid, kinds, rows, index)
                )
                continue
            block = np.array([[fmpq(1)]])
            if component.pole.end is End.POLE:
                block = polar_two_scale(kinds[0], self.ring_radius(component.pole) / coarse.ring_radius(component.pole))
            owner, axial, values = _parents(coarse.grid[2:], self.grid[2:], kinds[1:], np.arange(len(rows)), index[1:])
            terms = _mixed(block, rows[owner], (index[0][owner], *axial), values)
            parts += coarse.substitute(coarse.polar[component.pole.side, kinds], *terms)
        return Entries.join(parts)

    def ring_radius(self, pole: Pole) -> fmpq:
        """The Greville distance of the first ring from the pole: the width of the cell there over its degree."""
        radius = self.grid[1]
        start, stop = radius.numerator(ends := np.arange(2) + pole.side * (radius.cells - 1)).tolist()
        return fmpq(stop - start, radius.denominator * int(radius.degrees(ends)[0]))


def _parents(coarse: Grid, fine: Grid, kinds: Kinds, rows: Array, index: Sequence[Array]) -> Sum:
    """The product of the two-scale relations of some directions."""
    owner, parents, weights = np.arange(len(rows)), list[Array](), Rationals.repeated(1, len(rows))
    for n, (old, new, kind, splines) in enumerate(zip(coarse, fine, kinds, index, strict=True)):
        matrix, row = two_scale_rows(old, new, kind, splines)
        term, entry = owned_ranges(matrix.row_starts[row[owner]], matrix.row_starts[row[owner] + 1])
        owner, parents = owner[term], [*(parent[term] for parent in parents), matrix.terms.columns[entry]]
        weights = weights[term] * matrix.terms.values[entry] if n else matrix.terms.values[entry]
        if n and len(weights) > 4 * len(weights.table):  # products repeat only where their factors do
            weights = weights.interned()
    return rows[owner], tuple(parents), weights


def _mixed(table: Array, rows: Array, index: Index, factors: Rationals | None = None) -> Sum:
    """The terms with their first index n replaced by the combination `table[n]` of polar forms."""
    term, column = np.divmod(np.arange(len(rows) * table.shape[1]), table.shape[1])
    values = Rationals(index[0][term] * table.shape[1] + column, table.ravel())
    keep = values.is_nonzero()
    term, column, values = term[keep], column[keep], values[keep]
    return (
        rows[term],
        (column, *(other[term] for other in index[1:])),
        values if factors is None else values * factors[term],
    )
