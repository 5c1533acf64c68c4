"""The matrices of some sheets, a few rows at a time. Their columns are keys of functions."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import fmpq

from derham.algebra import (
    Array,
    Entries,
    RationalMatrix,
    Rationals,
    assemble,
    constant_or_all,
    distinct,
    identity,
    objects,
)
from derham.complexes.levels._functions import Functions
from derham.complexes.levels._pole import RINGS, polar_two_scale
from derham.complexes.levels._sheets import TENSOR, Sheets
from derham.domain import End, Kinds, Spots
from derham.splines import TwoScale, TwoScales

_SIGNS = objects([fmpq(1), fmpq(-1)])
_ONE = identity(1)
_JOINED = 1 << 12  # rows; the terms of fewer are treated together, and those of more where they lie


class Terms(NamedTuple):
    """Entries whose columns are splines, or polar forms."""

    rows: Array
    spots: Spots
    values: Rationals

    def where(self, keep: Array) -> Terms:
        return Terms(self.rows[keep], self.spots.where(keep), self.values[keep])

    @staticmethod
    def join(parts: list[Terms]) -> Terms:
        rows, spots, values = zip(*parts, strict=True)
        return Terms(np.concatenate(rows), Spots.join(spots), Rationals.join(values))


@lru_cache(maxsize=256)
def _polar_block(k: int, ratio: fmpq) -> RationalMatrix:
    block = polar_two_scale(k, ratio)
    rows, columns = np.indices(block.shape).reshape(2, -1)
    return assemble(block.shape, Entries(rows, columns, Rationals.of(block.ravel())))


def _two_scale(coarse: Functions, fine: Functions, n: int, side: int, kinds: Kinds) -> TwoScale:
    """Of one lattice in direction n."""
    if side == TENSOR or n == 2:
        return coarse.grid[n], fine.grid[n], kinds[n]
    for pole in fine.poles:
        if n == 0 and pole.side == side and pole.end is End.POLE:
            return _polar_block(kinds[0], fine.ring_radius(pole) / coarse.ring_radius(pole))
    return _ONE


@dataclass(frozen=True, eq=False)
class SheetMatrices(Sheets):
    _two_scales: dict[tuple[Sheets, int], TwoScales] = field(default_factory=dict, init=False, repr=False)

    def _regular(self, k: int, spots: Spots) -> Array | None:
        """Which splines the ends leave as they are. None if all."""
        table, keep = self.forms(k), np.ones(len(spots.lattice), dtype=bool)
        own = constant_or_all(spots.lattice)
        for coordinate, low, high, shape in zip(spots.index, table.low, table.high, table.shape, strict=True):
            if low.any():
                keep &= coordinate >= low[own]
            if (high < shape).any():
                keep &= coordinate < high[own]
        return None if keep.all() else keep

    def _at_poles(self, k: int, terms: Terms) -> list[Terms]:
        """Those of the terms that lie on the first rings, as terms on the polar forms."""
        table, found = self.forms(k), []
        for lattice in distinct(terms.spots.lattice).tolist():
            sheet, slot = divmod(lattice, len(table.slots))
            level, (side, kinds), own = self.patches[sheet], table.slots[slot], terms.spots.lattice == lattice
            for pole in level.poles if side == TENSOR else ():
                for ring in range(RINGS[pole.end][kinds[1]]):
                    radius = table.shape[1, lattice] - 1 - ring if pole.side else ring
                    chosen = (own & (terms.spots.index[1] == radius)).nonzero()[0]
                    angles = terms.spots.index[0][chosen]
                    if not len(chosen) or not (
                        coefficients := pole.coefficients(level.grid[0], kinds[:2], ring, angles)
                    ):
                        continue
                    block, row = coefficients
                    term, form = np.divmod(np.arange(len(chosen) * block.shape[1]), block.shape[1])
                    rows, (_, index), values = terms.where(chosen[term])
                    polar = lattice - slot + table.slot(pole.side, (sum(kinds[:2]), 0, *kinds[2:]))
                    spots = Spots(np.full(len(term), polar), (form, 0 * form, *index[2:]))
                    weights = Rationals(row[term] * block.shape[1] + form, block.ravel())
                    found.append(Terms(rows, spots, weights * values).where(weights.is_nonzero()))
        return found

    def entries(self, k: int, terms: Terms) -> Entries:
        """Of terms on functions."""
        return Entries(terms.rows, self.forms(k).keys(terms.spots), terms.values)

    def substitute(self, k: int, terms: Terms) -> Entries:
        """Rewrite linear forms in the coefficients of splines as forms in those of the k-forms here.

        This is multiplication by the transposed extraction matrix, of which only the needed columns are made.
        """
        if (regular := self._regular(k, terms.spots)) is None:
            return self.entries(k, terms)
        found = self.entries(k, terms.where(regular.nonzero()[0]))
        polar = self._at_poles(k, terms.where(~regular)) if self._with_poles else []
        return Entries.join([found, self.substitute(k, Terms.join(polar))]) if polar else found

    def coefficients(self, k: int, tensor: Sheets, keys: Array) -> Entries:
        """Of some splines of the same sheets (rows), taken with no poles or ends, in the k-forms (columns)."""
        table, spots = self.forms(k), tensor.forms(k).spots(keys)
        sheet, component = np.divmod(spots.lattice, len(table.tensor_slots))
        spots = spots._replace(lattice=sheet * len(table.slots) + table.tensor_slots[component])
        return self.substitute(k, Terms(np.arange(len(keys)), spots, Rationals.repeated(1, len(keys))))

    def extraction(self, k: int, sheet: int, tensor_keys: Array) -> Entries:
        """The same for the splines of one sheet, by its own keys."""
        spots = self.forms(k).spots(self.lifted(k, sheet, tensor_keys))
        return self.substitute(k, Terms(np.arange(len(tensor_keys)), spots, Rationals.repeated(1, len(tensor_keys))))

    def d(self, k: int, keys: Array) -> Entries:
        """The rows of the derivative of k-forms that belong to some (k + 1)-forms.

        A derivative spline's coefficient is the difference of the two coefficients beside it. A polar 1-form's is that
        of the next polar 0-form less that of the first.
        """
        upper, lower, parts = self.forms(k + 1), self.forms(k), []
        spots, sheets = upper.spots(keys), np.arange(len(self.patches))[:, None]
        for n, kind in enumerate(upper.kinds):
            siblings = [lower.slot(side, (*own[:n], 0, *own[n + 1 :])) if own[n] else 0 for side, own in upper.slots]
            rows = kind[spots.lattice].nonzero()[0]
            source, index = spots.where(rows) if len(rows) < len(keys) else spots
            lattice, sign = (
                (sheets * len(lower.slots) + siblings).ravel()[source],
                upper.kinds[:n].sum(axis=0)[source] & 1,
            )
            after = index[n] + 1
            after[after == lower.shape[n][constant_or_all(lattice)]] = 0
            before = index[n] * (upper.side[source] == TENSOR) if n == 0 and self._with_poles else index[n]
            for face, code in ((after, sign), (before, 1 - sign)):
                parts.append(Terms(rows, Spots(lattice, (*index[:n], face, *index[n + 1 :])), Rationals(code, _SIGNS)))
        if len(keys) < _JOINED:
            parts = [Terms.join(parts)]
        return Entries.join([self.substitute(k, terms) for terms in parts])

    def two_scale(self, coarse: SheetMatrices, k: int, keys: Array, back: int = 0) -> Entries:
        """The rows of the two-scale matrix that belong to some of the k-forms here. Columns are coarse keys.

        Each sheet refines the one of `coarse` that has its number, less `back`.
        """
        directions = len((table := self.forms(k)).shape)
        if (coarse, k) not in self._two_scales:
            pairs = list(zip(coarse.patches, self.patches[back:], strict=False))
            lines = [_two_scale(*pair, n, *slot) for pair in pairs for slot in table.slots for n in range(directions)]
            self._two_scales[coarse, k] = TwoScales(lines)
        lattice, index = table.spots(keys)
        lattice, owner, parents = lattice - back * len(table.slots), np.arange(len(keys)), list[Array]()
        weights = Rationals.repeated(1, 0)
        for n, splines in enumerate(index):
            term, columns, values = self._two_scales[coarse, k].rows(lattice * directions + n, splines, owner)
            owner, parents = owner[term], [*(parent[term] for parent in parents), columns]
            weights = weights[term] * values if n else values
            if n and len(weights) > 4 * len(weights.table):  # products repeat only where their factors do
                weights = weights.interned()
        return coarse.substitute(k, Terms(owner, Spots(lattice[owner], tuple(parents)), weights))
