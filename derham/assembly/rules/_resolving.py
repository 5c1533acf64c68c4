"""Gauss rules that resolve the user's data, confirmed by a second rule.

Cutting cells leaves nothing that can hide between the points, but a product of smooth factors may still be too much for
the rule. So the data are integrated against each cell's splines twice, the second time with one more point a direction.
Where the two differ, the rule gets more points. What still differs in the end is warned of.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from derham.algebra import Array
from derham.assembly.rules._pieces import bounds_by_patch, cut
from derham.assembly.rules._quadrature import Batch, Cover, Part, Rule, all_cells, batches
from derham.assembly.rules._stacks import stacks
from derham.expressions import Expression, Sampler, place
from derham.geometry import contract
from derham.mesh import Mesh

# Differences between the two rules, as fractions of the integral of the data's absolute value:
_AGREED = 3e-5  # on a cell that keeps its rule
_AIM = 1e-8  # on one that gets more points anyway
_NEGLIGIBLE = 1e-12  # on a cell, against the whole integral
_WARNED = 5e-5  # in all. The error of the first rule can be twice its distance from the second.
_WARNED_OF_CALLABLE = 2e-3

_EXTRA = (2, 5, 12, 28)  # points a direction, tried in turn
_BUDGET = 1 << 20  # of points in one try, or 4 times those of the plain rule
_SAMPLE = 256  # cells of a stack


class _Trial(NamedTuple):
    """Two rules on a part. The arrays have an entry for each of its cells."""

    part: Part
    cells: Array  # their positions
    miss: Array  # the difference between the rules, beyond rounding
    size: Array  # the integral of the data's absolute value
    centre: Array  # in space

    def where(self, chosen: Array) -> _Trial:
        part = self.part.where(chosen[self.cells.searchsorted(self.part.positions)])
        return _Trial(part, *(array[chosen] for array in self[1:]))


def _moments(batch: Batch, data: Sampler, factors: int) -> tuple[Array, Array]:
    """For each cell or box, the integrals against its splines or their squares, and that of the absolute value."""
    weighted = np.moveaxis(batch.sampled(data), -1, 0) * batch.weights
    tests = [batch.splines(n, 0).swapaxes(1, 2) ** factors for n in range(len(batch.local))]
    shape = len(weighted), len(batch.weights), -1
    moments = contract(weighted, tests).reshape(shape).swapaxes(0, 1).reshape(shape[1], -1)
    # A product of two different splines is not tried, so each square stands for those with its neighbours too.
    return moments * factors ** len(tests), abs(weighted).reshape(shape).sum(axis=(0, 2))


def _tried(mesh: Mesh, rule: Rule, data: Sampler, factors: int, part: Part) -> _Trial:
    cells = np.unique(part.positions)
    (miss, size), centre = np.zeros((2, len(cells))), np.zeros((len(cells), mesh.maps[0].dimension))
    for batch in batches(mesh, rule, [part]):
        first, _ = _moments(batch, data, factors)
        finer = (_moments(other, data, factors) for other in batches(mesh, rule, [batch.part.raised(1)]))
        second, sizes = map(np.concatenate, zip(*finer, strict=True))
        own, starts = np.unique(cells.searchsorted(batch.part.positions), return_index=True)
        points = batch.frame.points.mean(axis=tuple(range(1, batch.weights.ndim)))
        misses = abs(np.add.reduceat(first - second, starts)).sum(axis=1)  # the errors of a cell's boxes may cancel
        if data.expression and not part.rough and (misses > _AIM * np.add.reduceat(sizes, starts)).any():
            misses -= np.add.reduceat(data.expression.noise(points, batch.patch) * batch.integrals(1), starts)
        miss[own] += misses.clip(0) / (2 if part.rough else 1)  # at a jump the second rule errs as much as the first
        size[own] += np.add.reduceat(sizes, starts)
        centre[own] = points[starts]
    return _Trial(part, cells, miss, size, centre)


def _confirmed(mesh: Mesh, rule: Rule, data: Sampler, factors: int, cover: Cover) -> Cover:
    """With more points where the data need them. A callable keeps its rule, since nothing is known of it."""

    def points(part: Part, extra: int) -> int:
        sizes = (size + part.extra + extra for size in np.max(rule, axis=0).tolist())
        return len(part.positions) * math.prod(sorted(sizes)[bool(part.side) :])

    trials, done = [_tried(mesh, rule, data, factors, part) for part in cover], list[_Trial]()
    budget, previous = max(_BUDGET, 4 * sum(points(part, 0) for part in cover)), 0
    for extra in _EXTRA if data.expression else ():
        total, wanted = sum(trial.size.sum() for trial in trials + done), []
        rough = sum(trial.miss.sum() for trial in trials + done if trial.part.rough)
        for trial in trials:
            # More points gain little at a jump, so they go there only if the whole integral needs them.
            allowed = (_AIM if previous else _AGREED) * trial.size + _NEGLIGIBLE * total
            more = (trial.miss > allowed) & (not trial.part.rough or rough > _AGREED / 2 * total)
            if (cost := points(trial.where(more).part, extra - previous)) > budget:
                more[:], cost = False, 0
            budget -= cost // len(_EXTRA)
            done.append(trial.where(~more))
            wanted += [trial.where(more).part.raised(extra - previous)] * bool(more.any())
        trials, previous = [_tried(mesh, rule, data, factors, part) for part in wanted], extra
    done = sorted((trial for trial in done + trials if len(trial.cells)), key=lambda trial: trial.part.stack)
    _, _, miss, size, centre = (np.concatenate(own) if n > 1 else own for n, own in enumerate(zip(*done, strict=True)))
    if (share := np.sum(miss) / (np.sum(size) + 1e-300)) > (_WARNED if data.expression else _WARNED_OF_CALLABLE):
        remedy = "give it as an expression, which is integrated adaptively, or " * data.opaque
        warnings.warn(
            f"two Gauss rules disagree on {data.name} by {share:.0e}, most near {place(centre[np.argmax(miss)])}; "
            f"{remedy}use more cells or Gauss points, or put the sides of patches where it jumps",
            stacklevel=3,
        )
    return [trial.part for trial in done]


def _agree_on_a_sample(mesh: Mesh, rule: Rule, data: Sampler, factors: int, cover: Cover) -> bool:
    """Of data that are smooth across many cells, and so much the same for the rule on each. Large cells count more."""
    if sum(len(part.positions) for part in cover) < 4 * _SAMPLE * len(cover):
        return False
    for part in cover:
        stack = stacks(mesh.patches)[part.stack]
        sizes = math.prod(
            line.widths[own[part.positions]] for line, own in zip(stack.lines, stack.intervals, strict=True)
        )
        chosen = np.random.default_rng(0).choice(len(part.positions), _SAMPLE, p=sizes / np.sum(sizes))
        trial = _tried(mesh, rule, data, factors, part.where(np.unique(chosen)))
        if trial.miss.sum() > _AGREED / 3 * trial.size.sum():
            return False
    return True


def resolving(mesh: Mesh, rule: Rule, data: Sequence[Sampler], cover: Cover | None = None, factors: int = 1) -> Cover:
    """A cover of whole cells or sides, by default of all cells, on which the rule integrates the data.

    They stand beside one spline, as in a load, or beside two `factors`, as in a matrix.
    """
    if not (cover := all_cells(mesh) if cover is None else cover):
        return cover
    named = [(one.name, part) for one in data if one.expression for part in one.expression.components]
    together = Expression("", tuple(part for _, part in named))
    if rough := any(part.rough.any() for part in bounds_by_patch(mesh, together)):
        for batch in batches(mesh, [[2] * mesh.directions] * len(rule), [part.where(slice(1)) for part in cover]):
            for one in data:  # data with no values at all are refused at once
                batch.sampled(one)
        cover, enough = cut(mesh, cover, together, [name for name, _ in named])
        if not enough:
            return cover
    for one in data:
        if factors > 1 and not one.varies:  # a number changes a matrix by that factor alone
            continue
        if rough or one.opaque or not _agree_on_a_sample(mesh, rule, one, factors, cover):
            cover = _confirmed(mesh, rule, one, factors, cover)
    return cover
