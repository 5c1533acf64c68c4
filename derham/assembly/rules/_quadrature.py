"""Gauss rules on the active cells, on their sides and on pieces of either, a batch at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from derham.algebra import Array, factorize
from derham.assembly.rules._proxies import frame_at, interior, wedge
from derham.assembly.rules._shares import WHOLE, Share
from derham.assembly.rules._stacks import Stack, stacks
from derham.base import InputError, inputs
from derham.domain import Side, cell_shape, encode
from derham.expressions import Sampler
from derham.geometry import Frame, Map, Samples
from derham.mesh import Mesh
from derham.splines import Knots, gauss

Points: TypeAlias = int | Sequence[int] | None
Rule: TypeAlias = list[list[int]]  # the numbers of Gauss points, by patch and direction

_BATCH = 1 << 15  # points; the arrays of a batch then stay in cache
_KEPT = 1 << 18  # points; the batches of a mesh with no more are kept for its other integrals
_MOST_KEPT = 24  # batches of one stack
_MOST_POINTS = 100

_gauss = cache(gauss)


class Part(NamedTuple):
    """Some cells of a stack, or the same side of each, or else one box in each of those."""

    stack: int
    positions: Array  # among the stack's cells
    side: Side | None = None
    boxes: Array | None = None  # (2, cells, directions): the lower and upper corners, as fractions of the cell
    share: Share = WHOLE  # that holds these cells; the forms are extracted on no others
    extra: int = 0  # Gauss points a direction, beyond those of the rule
    rough: bool = False  # whether data may still jump or peak in these

    def raised(self, points: int) -> Part:
        return self._replace(extra=self.extra + points)

    def where(self, chosen: Array | slice) -> Part:
        return self._replace(
            positions=self.positions[chosen], boxes=None if self.boxes is None else self.boxes[:, chosen]
        )


Cover: TypeAlias = list[Part]  # a domain of integration, in the order of the stacks


class _Repeating(Samples):
    """Samples of which many share their points in a direction. Splines are evaluated once, on the distinct ones."""

    distinct: Samples
    copies: list[Array | slice]
    known: dict[Any, tuple[Array, Array]]

    def splines(self, direction: int, knots: Knots, kind: int, derivative: int = 0) -> tuple[Array, Array]:
        if (key := (direction, knots, kind, derivative)) not in self.known:
            numbers, found = self.distinct.splines(*key)
            self.known[key] = numbers[self.copies[direction]], found[self.copies[direction]]
        return self.known[key]


@dataclass(frozen=True, eq=False)
class Batch:
    """A tensor grid of points in each cell or box of a part."""

    mesh: Mesh
    part: Part
    local: tuple[Array, ...]  # as in `Samples`
    shares: tuple[Array, ...] = ()  # the weights of a rule at these points, as fractions of the cell
    maps: tuple[Map, ...] = ()  # to use in place of the mesh's own
    _splines: dict[tuple[int, int, int], Array] = field(default_factory=dict, init=False)
    _sampled: WeakKeyDictionary[Sampler, Array] = field(default_factory=WeakKeyDictionary, init=False)

    @cached_property
    def stack(self) -> Stack:
        return stacks(self.mesh.patches)[self.part.stack]

    @property
    def patch(self) -> int:
        return self.stack.patch

    @cached_property
    def numbers(self) -> Array:
        """Of the cells, counting active cells block by block."""
        return self.stack.numbers[self.part.positions]

    @cached_property
    def _intervals(self) -> list[Array]:
        return [own[self.part.positions] for own in self.stack.intervals]

    @cached_property
    def widths(self) -> list[Array]:
        """Of the cells, by direction, in the parameters."""
        return [line.widths[own] for line, own in zip(self.stack.lines, self._intervals, strict=True)]

    def splines(self, direction: int, kind: int, derivative: int = 0) -> Array:
        """The values (cells, points, splines) of each cell's own level's splines in one direction."""
        if (key := (direction, kind, derivative)) not in self._splines:
            line, intervals = self.stack.lines[direction], self._intervals[direction]
            self._splines[key] = line.splines(intervals, self.local[direction], kind, derivative)
        return self._splines[key]

    @cached_property
    def frame(self) -> Frame:
        """Its samples are in the cells of level 0."""
        cells, local, copies = [], [], list[Array | slice]()
        for line, intervals, x in zip(self.stack.lines, self._intervals, self.local, strict=True):
            intervals, own = factorize(intervals) if x.ndim == 1 else (intervals, slice(None))
            coarse, start, width = (array[intervals] for array in line.in_coarsest)
            cells.append(coarse)
            local.append(start[:, None] + width[:, None] * x)
            copies.append(own)
        grid = self.mesh.patches[self.patch].grids[0]
        every = (tuple(array[own] for array, own in zip(arrays, copies, strict=True)) for arrays in (cells, local))
        samples = _Repeating(grid, *every)
        samples.distinct, samples.copies, samples.known = Samples(grid, tuple(cells), tuple(local)), copies, {}
        return frame_at(self.mesh, self.patch, samples, self.maps)

    @cached_property
    def weights(self) -> Array:
        """Of volume, area or length in space."""
        across = self.part.side and self.part.side[0]
        weights = abs(self.frame.jacobian) if across is None else self.frame.side_measure(across)
        for n, (widths, shares) in enumerate(zip(self.widths, self.shares, strict=True)):
            if n != across:
                weights = weights * self.frame.samples.along(n, widths[:, None] * shares)
        return weights

    @cached_property
    def inside(self) -> Array:
        """The points in space. Those of a side are moved a little into their cells, where data that jump are known."""
        if self.part.side is None:
            return self.frame.points
        return replace(self, local=tuple(x.clip(1e-7, 1 - 1e-7) for x in self.local)).frame.points

    def sampled(self, data: Sampler) -> Array:
        """The values of the user's data, `inside` if they may jump."""
        if data not in self._sampled:
            self._sampled[data] = self._values_of(data)
        return self._sampled[data]

    def _values_of(self, data: Sampler) -> Array:
        if data.field and not self.maps and same_map(self.mesh, data.field.forms.mesh, self.patch):
            samples = self.frame.samples  # a field with this map needs no inverse of it
            at = np.broadcast_arrays(*(samples.along(n, samples.parameters(n)) for n in range(len(self.local))))
            return data.field.at_parameters(np.stack(at, axis=-1).clip(0, 1), self.patch).reshape(*at[0].shape, -1)
        return data(self.inside if data.expression and data.expression.switches else self.frame.points, self.patch)

    @cached_property
    def outward(self) -> Array:
        """On a side, the unit conormal."""
        assert self.part.side is not None
        return self.frame.conormal(*self.part.side)

    def normal_trace(self, k: int, form: Array) -> Array:
        """The (k - 1)-form in Green's formula, (u, dv) = (δu, v) + ∮ normal trace of u · v."""
        return interior(self.frame, self.outward, k, form)

    def trace(self, k: int, form: Array) -> Array:
        """The part of a k-form that the side sees: the value, the tangential part, or the flux through it."""
        return self.normal_trace(k + 1, wedge(self.frame, self.outward, k, form)) if k else form

    def integrals(self, values: Array | float) -> Array:
        """Of a scalar over each cell or box. Leading axes stay."""
        weighted = values * self.weights
        return weighted.reshape(*weighted.shape[: -len(self.local)], -1).sum(axis=-1)


def same_map(mesh: Mesh, other: Mesh, patch: int) -> bool:
    """Whether a patch is the same in both, but for its refinement and its essential sides."""
    if len(mesh.patches) != len(other.patches):
        return False
    one, two = ((own.topology, own.shape, own.grids[0]) for own in (mesh.patches[patch], other.patches[patch]))
    return one == two


def rule_sizes(mesh: Mesh, points: Points = None, extra: int = 1) -> Rule:
    if points is None:
        return [[knots.degree + extra for knots in patch.grids[-1]] for patch in mesh.patches]
    sizes = [inputs.integer(*entry, least=1) for entry in inputs.per_direction(points, "points", mesh.directions)]
    if max(sizes) > _MOST_POINTS:
        raise InputError(f"points = {max(sizes)} is above the limit of {_MOST_POINTS} a direction")
    return [sizes] * len(mesh.patches)


def all_cells(mesh: Mesh) -> Cover:
    return [Part(n, np.arange(len(stack.numbers))) for n, stack in enumerate(stacks(mesh.patches))]


def in_share(mesh: Mesh, cover: Cover, share: Share) -> Cover:
    """What lies in the share's cells."""
    if share == WHOLE:
        return cover
    spans, found = share.spans(mesh), []
    for part in cover:
        start, stop = spans[part.stack]
        found.append(part.where((part.positions >= start) & (part.positions < stop))._replace(share=share))
    return [part for part in found if len(part.positions)]


def in_block(mesh: Mesh, block: int, samples: Samples) -> Batch:
    """The batch of some points in the active cells of one of the mesh's blocks."""
    number, stack = next(entry for entry in enumerate(stacks(mesh.patches)) if block in entry[1].blocks)
    positions = mesh.blocks[block].cells.keys.searchsorted(encode(samples.cells, cell_shape(samples.grid)))
    return Batch(mesh, Part(number, stack.blocks[block] + positions), samples.local)


def boundary(mesh: Mesh, essential: bool | None = None) -> Cover:
    """The sides of cells on the boundary: all, or only the essential or the natural ones."""
    cover = []
    for part, stack in zip(all_cells(mesh), stacks(mesh.patches), strict=True):
        for direction, end in mesh.boundary_sides(stack.patch):
            if essential in (None, (direction, end) in mesh.patches[stack.patch].essential):
                on_side = stack.ends(direction, part.positions)[:, end] == end * stack.lines[direction].finest.cells
                cover.append(Part(part.stack, part.positions[on_side], (direction, end)))
    return [part for part in cover if len(part.positions)]


def batches(mesh: Mesh, rule: Rule, cover: Cover | None = None) -> Iterator[Batch]:
    """The Gauss points of a cover, by default of all cells."""
    every = stacks(mesh.patches)
    count = sum(len(stack.numbers) for stack in every)
    for whole in all_cells(mesh) if cover is None else cover:
        lines = [_gauss(size + whole.extra) for size in rule[every[whole.stack].patch]]
        if whole.side:
            lines[whole.side[0]] = (np.array([float(whole.side[1])]), np.ones(1))
        nodes, shares = zip(*lines, strict=True)
        points = math.prod(sizes := tuple(map(len, nodes)))
        kept, at_once = every[whole.stack].kept if count * points <= _KEPT else None, max(_BATCH // points, 1)
        for start in range(0, len(whole.positions), at_once):
            part = whole.where(slice(start, start + at_once))
            if part.boxes is None:
                batch, key = (
                    Batch(mesh, part, nodes, shares),
                    (id(mesh), sizes, part.side, part.share, part.extra, part.positions.tobytes()),
                )
                yield batch if kept is None else _kept(kept, key, batch)
                continue
            low, size = part.boxes[0].T[..., None], (part.boxes[1] - part.boxes[0]).T[..., None]
            local = tuple(start + width * x for start, width, x in zip(low, size, nodes, strict=True))
            yield Batch(mesh, part, local, tuple(width * share for width, share in zip(size, shares, strict=True)))


def _kept(kept: dict[Any, Batch], key: Any, batch: Batch) -> Batch:
    if key not in kept and len(kept) >= _MOST_KEPT:
        del kept[next(iter(kept))]
    return kept.setdefault(key, batch)
