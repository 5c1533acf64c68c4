"""The functions of one level on one patch: their keys and their supports.

A tensor-product k-form has as key its number in the paper's order: component by component, direction 0 running
fastest. The polar forms at radius 0 take the negative keys just below these, and those at radius 1 the keys just
above. Sorting keys therefore gives the documented numbering.

In a solid a pole is an axis. Each polar form of the plane is then multiplied by each spline along the axis.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq

from derham.algebra import EMPTY, Array, distinct, integer_type, ranges, run_starts
from derham.complexes.levels._pole import POLAR_COUNTS, RINGS, Pole
from derham.domain import (
    Ends,
    Grid,
    Index,
    Kinds,
    Region,
    Sizes,
    decode,
    encode,
    spline_shape,
    support_boxes,
    union_of_supports,
)
from derham.splines import local_splines


class Component(NamedTuple):
    """The splines of one component of the k-forms, as a lattice.

    At a pole its first direction counts the plane's polar forms, of the degree `kinds[0]`, and the next is the axis.
    """

    kinds: Kinds
    shape: Sizes
    start: int  # their keys are [start, stop)
    stop: int
    pole: Pole | None = None

    def keys(self, local: Array) -> Array:
        return local.astype(integer_type(2 * self.stop), copy=False) + self.start


Part: TypeAlias = tuple[Component, Array, Index]  # some functions: their positions among sorted keys, and their indices


@dataclass(frozen=True, eq=False)
class Functions:
    grid: Grid
    ends: Ends
    poles: tuple[Pole, ...] = ()

    @cached_property
    def kinds(self) -> list[list[Kinds]]:
        """The components of the forms of each degree."""
        directions = range(len(self.grid))
        return [
            [tuple(int(n in chosen) for n in directions) for chosen in combinations(directions, k)]
            for k in range(len(self.grid) + 1)
        ]

    @cached_property
    def components(self) -> dict[Kinds, Component]:
        result = {}
        for of_degree in self.kinds:
            stop = 0
            for kinds in of_degree:
                shape = spline_shape(self.grid, kinds)
                result[kinds] = Component(kinds, shape, stop, stop := stop + math.prod(shape))
        return result

    @cached_property
    def polar(self) -> dict[tuple[int, Kinds], Component]:
        """The polar components by the side of their pole and their kinds."""
        result = {}
        for pole, k in product(self.poles, range(len(self.kinds))):
            lattices = []
            for axial in product((0, 1), repeat=len(self.grid) - 2):
                if 0 <= (degree := k - sum(axial)) < 2 and (count := POLAR_COUNTS[pole.end][degree]):
                    line = self.components[0, 0, *axial]
                    lattices.append(((degree, *axial), (count, *line.shape[2:])))
            stop = self.tensor_count(k) if pole.side else -sum(math.prod(shape) for _, shape in lattices)
            for kinds, shape in lattices:
                result[pole.side, kinds] = Component(kinds, shape, stop, stop := stop + math.prod(shape), pole)
        return result

    @cached_property
    def of_degree(self) -> list[list[Component]]:
        """All components of each degree, in the order of their keys."""
        both = sorted((*self.components.values(), *self.polar.values()), key=lambda component: component.start)
        return [[component for component in both if sum(component.kinds) == k] for k in range(len(self.kinds))]

    def tensor_count(self, k: int) -> int:
        return self.components[self.kinds[k][-1]].stop

    def polar_support(self, pole: Pole) -> tuple[Array, Array]:
        """The radial cells [start, stop) under the polar functions, as arrays of one entry."""
        ring = RINGS[pole.end][0] - 1
        return self.grid[1].support(0, np.array([self.grid[1].count(0) - 1 - ring if pole.side else ring]))

    def _polar_cells(self, pole: Pole, grid: Grid, sections: Array) -> tuple[Array, Array]:
        """In some cross-sections of `grid`, the range of keys of the cells that the polar functions touch."""
        origin = sections.astype(integer_type(math.prod(knots.cells for knots in grid))) * grid[1].cells
        start, stop = grid[1].covering(self.grid[1], *self.polar_support(pole))
        return (origin + int(start[0])) * grid[0].cells, (origin + int(stop[0])) * grid[0].cells

    def _along_axis(self, pole: Pole, region: Region, touching: bool) -> Region:
        """The cross-sections in which the region holds all of those cells, or else one. A plane is one section."""
        sections = region.keys[:1] * 0
        if len(region.grid) > 2:
            sections = region.keys // (region.grid[0].cells * region.grid[1].cells)
            sections = sections[run_starts(sections)]
        start, stop = self._polar_cells(pole, region.grid, sections)
        held = region.keys.searchsorted(stop) - region.keys.searchsorted(start)
        return Region(region.grid[2:], sections[held >= (1 if touching else stop - start)].astype(np.int64))

    def parts(self, k: int, keys: Array) -> Iterator[Part]:
        """The functions with these sorted keys, component by component."""
        for component in self.of_degree[k]:
            first, last = span(keys, component.start, component.stop)
            if last > first:
                yield component, np.arange(first, last), decode(keys[first:last] - component.start, component.shape)

    def tensor_parts(self, k: int, keys: Array) -> Iterator[Part]:
        return (part for part in self.parts(k, keys) if not part[0].pole)

    def polar_functions(self, k: int, region: Region, touching: bool) -> Array:
        """The polar k-forms with their support inside the region, or else `touching` it."""
        found = [EMPTY]
        for component in self.of_degree[k]:
            if not component.pole:
                continue
            axis, count = self._along_axis(component.pole, region, touching), component.shape[0]
            local = axis.splines(self.grid[2:], component.kinds[1:], touching=touching)
            for ends, kind, size in zip(self.ends[2:], component.kinds[1:], component.shape[1:], strict=True):
                local = (
                    local[(local >= RINGS[ends[0]][kind]) & (local < size - RINGS[ends[1]][kind])] if ends else local
                )
            found.append(component.keys(ranges(local * count, (local + 1) * count)))
        return np.concatenate(found)

    def ring_radius(self, pole: Pole) -> fmpq:
        """The Greville distance of the first ring from the pole: the width of the cell there over its degree."""
        radius = self.grid[1]
        start, stop = radius.numerator(ends := np.arange(2) + pole.side * (radius.cells - 1)).tolist()
        return fmpq(stop - start, radius.denominator * int(radius.degrees(ends)[0]))

    def on_cells(self, component: Component, cells: Index) -> Array:
        """The keys of a component's splines on each cell, shape (cells, q + 1 in the last direction, ..., in 0)."""
        index = []
        for n, entry in enumerate(zip(self.grid, component.kinds, cells, strict=True)):
            others = [axis for axis in range(1, len(cells) + 1) if axis != len(cells) - n]
            index.append(np.expand_dims(local_splines(*entry), others))
        return component.keys(encode(index, component.shape))

    def polar_cells(self, k: int, keys: Array) -> Array:
        """Those under the polar ones of some k-forms."""
        cells = [EMPTY]
        for component, positions, _ in self.parts(k, keys):
            if component.pole:
                axial = distinct((keys[positions] - component.start) // component.shape[0])
                sections = union_of_supports(self.grid[2:], component.kinds[1:], axial)
                cells.append(ranges(*self._polar_cells(component.pole, self.grid, sections)))
        return np.concatenate(cells)

    def boxes(self, k: int, keys: Array) -> Array:
        """The support of each k-form as a box of cells, shape (2 x directions, functions)."""
        found = [np.zeros((2 * len(self.grid), 0), dtype=np.int64)]
        for component, _, index in self.parts(k, keys):
            ends: Sequence[Sequence[Array]]
            if component.pole:
                lower, upper = support_boxes(self.grid[2:], component.kinds[1:], index[1:])
                zero, (inner, outer) = 0 * index[0], self.polar_support(component.pole)
                ends = (zero, zero + inner, *lower), (zero + self.grid[0].cells, zero + outer, *upper)
            else:
                ends = support_boxes(self.grid, component.kinds, index)
            found.append(np.vstack([*ends[0], *ends[1]]))
        return np.hstack(found)


def span(keys: Array, start: int, stop: int) -> tuple[int, int]:
    """The positions of the sorted keys in [start, stop)."""
    if keys.dtype != object and stop >= 1 << 63:
        keys = keys.astype(object)
    first, last = keys.searchsorted(np.array([start, stop], dtype=keys.dtype)).tolist()
    return first, last
