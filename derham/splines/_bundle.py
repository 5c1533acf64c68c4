"""Many knot vectors at once, so that no Python runs for each level and patch."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.splines._knots import UNIT, Knots

Rule = Callable[[Knots, Any, Array, Array], tuple[Array, Array]]  # of knots, a kind, and the ends of some ranges


class _Evens(Knots):
    """With arrays as fields, and an entry for each question. On even knots all answers are plain arithmetic."""

    even = True


def _is_plain(knots: Knots, source: Knots) -> bool:
    nested = max(knots.parts, source.parts) % min(knots.parts, source.parts) == 0
    return knots.even and nested and knots.base == source.base


class Bundle:
    """Some knots, each with a `source` on whose cells the questions are asked: itself, or a coarser or finer level."""

    def __init__(self, knots: Sequence[Knots], sources: Sequence[Knots]) -> None:
        self._pairs = list(zip(knots, sources, strict=True))
        traits: Sequence[Hashable] = self._pairs
        if len(set(traits)) > 1:
            traits = [pair[0].periodic if _is_plain(*pair) else pair for pair in self._pairs]
            numbers = [
                (own.degree, own.multiplicities[0], own.cells, own.inserted, other.cells) for own, other in self._pairs
            ]
            self._numbers = np.array(numbers).T
        self._groups = {trait: n for n, trait in enumerate(dict.fromkeys(traits))}
        self._group = np.array([self._groups[trait] for trait in traits])

    def _answer(self, rule: Rule, trait: Any, which: Array, kind: Array, start: Array, stop: Array) -> Any:
        if not isinstance(trait, bool):
            knots, source = trait
            return rule(knots, kind, *knots.covering(source, start, stop))
        degree, first, cells, inserted, given = self._numbers[:, which]
        finer, coarser = np.maximum(cells // given, 1), np.maximum(given // cells, 1)
        knots = _Evens(degree, trait, UNIT, (first, first), cells, inserted)
        return rule(knots, kind, start * finer // coarser, -(-stop * finer // coarser))

    def map(self, rule: Rule, which: Array, kind: Array, start: Array, stop: Array) -> Any:
        """The rule on each range of a source, once that is carried to the knots with the number `which`."""
        if len(self._groups) == 1:
            return self._answer(rule, next(iter(self._groups)), which, kind, start, stop)
        found, order = np.empty((2, len(which)), dtype=np.int64), self._group[which].argsort(kind="stable")
        cuts = self._group[which[order]].searchsorted(np.arange(1, len(self._groups)))
        for trait, own in zip(self._groups, np.split(order, cuts), strict=True):
            if len(own):
                found[:, own] = self._answer(rule, trait, which[own], kind[own], start[own], stop[own])
        return found
