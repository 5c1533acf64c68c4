"""The two moves of a repair, on one level: cover a cell with a support, and join a pair by an L-shaped chain.

Both are greedy. In each round a move is made if it is the cheapest of all that want any of its cells, so distant
moves are made together and close ones see each other's effect.
"""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np

from derham.algebra import Array, contains, distinct, factorize
from derham.base import InputError
from derham.complexes import Level
from derham.domain import Region, box_members, cell_shape, support_boxes, wrap
from derham.topology.conditions._chains import Chains


class _Claims(NamedTuple):
    """The cells that each of some moves would split."""

    moves: int
    move: Array
    cells: Array

    @staticmethod
    def of(level: Level, boxes: Array) -> _Claims:
        move, index = box_members(*map(list, np.split(boxes, 2)))
        return _Claims(boxes.shape[1], move, wrap(level.grid, index, cell_shape(level.grid)))

    def where(self, keep: Array) -> _Claims:
        return _Claims(self.moves, self.move[keep], self.cells[keep])

    def sizes(self) -> Array:
        return np.bincount(self.move, minlength=self.moves)

    def winners(self, *costs: Array) -> Array:
        """The moves that are cheapest on all their cells. Ties are scrambled, or a row of them would take turns."""
        scramble = (np.arange(self.moves) * 2654435761) % (1 << 32)
        place = np.lexsort((scramble, *costs[::-1])).argsort()
        cells, cell = factorize(self.cells)
        best = np.full(len(cells), self.moves)
        np.minimum.at(best, cell, place[self.move])
        return self.where(best[cell] != place[self.move]).sizes() == 0


def _supports(level: Level, index: Array | tuple[Array, ...]) -> Array:
    return np.vstack(support_boxes(level.grid, (0,) * len(level.grid), list(index)))


def _at_pole(level: Level, boxes: Array) -> Array:
    touches = np.zeros(boxes.shape[1], dtype=bool)
    for pole in level.poles:
        touches |= boxes[len(level.grid) + 1] == level.grid[1].cells if pole.side else boxes[1] == 0
    return touches


def cover(level: Level, split: Array, targets: Array) -> Array:
    """Split supports of 0-forms until each target cell lies under one, taking those that add least per target."""
    while len(targets):
        keys = level.functions(0, Region(level.grid, targets), touching=True)
        if not len(keys):
            raise InputError(
                "no repair can meet the paper's conditions: a level has no 0-form to refine under essential "
                "conditions; use more cells or a higher degree"
            )
        candidates = level.boxes(0, keys)
        # A whole ring is worth a look only if most of it can be split already, or nothing else will do.
        polar = np.concatenate([np.full(len(rows), bool(part.pole)) for part, rows, _ in level.parts(0, keys)])
        if polar.any() and not polar.all():
            small = np.subtract(*np.split(candidates, 2)[::-1]).prod(axis=0, dtype=float) <= 2 * len(split)
            candidates = np.hstack([candidates[:, ~polar], np.unique(candidates[:, polar & small], axis=1)])
        claims = _Claims.of(level, candidates)
        new, wanted = ~contains(split, claims.cells), contains(targets, claims.cells)
        cost = claims.where(new).sizes() / claims.where(wanted).sizes()
        chosen = claims.where(new | wanted).winners(cost, _at_pole(level, candidates))
        cells = distinct(claims.cells[chosen[claims.move]])
        split, targets = distinct(split, cells), targets[~contains(cells, targets)]
    return split


def join(chains: Chains, level: Level, split: Array) -> Array:
    """One round of joining blocked pairs, each by its cheapest chain of straight legs.

    Such a chain needs only its corners to be split: the supports along each leg lie between two that are.
    """
    first, second = chains.blocked()
    pairs, orders = first.shape[1], list(permutations(range(len(first))))[::-1]
    # By order of the legs, then corner, then pair; a corner has gone the first few legs.
    gone = [np.isin(range(len(first)), order[:legs])[:, None] for order in orders for legs in range(1, len(first))]
    corners = _supports(level, np.hstack([np.where(mask, second, first) for mask in gone]))
    chain = (np.arange(len(orders)).repeat(len(first) - 1)[:, None] * pairs + np.arange(pairs)).ravel()
    claims = _Claims.of(level, corners)
    claims = claims.where(~contains(split, claims.cells))
    cells, cell = factorize(claims.cells)
    move, cell = np.divmod(distinct(chain[claims.move] * len(cells) + cell), max(len(cells), 1))
    claims = _Claims(len(orders) * pairs, move, cells[cell])
    at_pole = np.bincount(chain, _at_pole(level, corners), claims.moves) > 0
    cost = (2 * claims.sizes() + at_pole).reshape(len(orders), pairs)
    by_pair = _Claims(pairs, claims.move % max(pairs, 1), claims.cells)
    chosen = np.zeros(cost.shape, dtype=bool)
    chosen[cost.argmin(axis=0), np.arange(pairs)] = by_pair.winners(cost.min(axis=0))
    return distinct(split, claims.cells[chosen.ravel()[claims.move]])
