"""One level as a cubical complex, and sets of its cubes held as runs.

Number the splines of a direction as they interlock, B_0, D_0, B_1, ...: even numbers are vertices and odd ones edges.
A form is then a cube, of the dimension of its degree, and d is the coboundary. At a pole the ring of B_1 is one
vertex and what lies further in is left out. That drops two polar 0-forms and their two derivatives, which all have
the same support and so never change the cohomology.

All patches share one lattice of keys, with direction 0 fastest and the patch slowest. A set is a pair of arrays, the
starts and stops of its runs along direction 0, so that its cost follows its outline and not its volume.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from derham.algebra import Array, integer_type, merge_ranges, owned_ranges, ranges, run_starts
from derham.domain import Cells, Grid, Layout, Lines, Region
from derham.splines import Knots

Runs: TypeAlias = tuple[Array, Array]
_POLE = 2  # the number of B_1


def where_depth(layers: Sequence[Runs], weights: Sequence[int], wanted: Callable[[Array], Any]) -> Runs:
    """Where the weights of the runs that lie over a key add up to what is `wanted` of that key's line."""
    ends = np.concatenate([end for runs in layers for end in runs])
    steps = np.repeat(
        [sign * weight for weight in weights for sign in (1, -1)], [len(e) for runs in layers for e in runs]
    )
    order = ends.argsort(kind="stable")
    ends, depth = ends[order], steps[order].cumsum()
    between = ((ends[1:] > ends[:-1]) & (depth[:-1] > 0)).nonzero()[0]
    between = between[depth[between] == wanted(ends[between])]
    return merge_ranges(ends[between], ends[between + 1])


def without(runs: Runs, others: Runs) -> Runs:
    return where_depth((runs, others), (1, 2), lambda _: 1)


@dataclass(frozen=True, eq=False)
class Cubes:
    mesh: Layout
    grids: tuple[Grid, ...]  # by patch
    sizes: tuple[int, ...]  # of the lattice, with room to spare in each direction

    @staticmethod
    def room_for(grids: Sequence[Grid]) -> tuple[int, ...]:
        return (*(2 * max(knots.count(0) for knots in line) + 1 for line in zip(*grids, strict=True)), len(grids))

    @cached_property
    def lines(self) -> Lines:
        return Lines.of(self.grids)

    @cached_property
    def counts(self) -> Array:
        """Of cubes along each direction of each patch."""
        return np.where(self.lines.turn > 0, self.lines.turn, self.lines.last + 1)

    @cached_property
    def strides(self) -> list[int]:
        return [math.prod(self.sizes[:n]) for n in range(len(self.sizes))]

    def key(self, patch: Array, index: Sequence[Array] | Array) -> Array:
        keys = patch.astype(integer_type(math.prod(self.sizes)))
        for coordinate, size in zip(index[::-1], self.sizes[-2::-1], strict=True):
            keys = keys * size + coordinate
        return keys

    def coordinate(self, keys: Array, n: int) -> Array:
        """In direction n, or for n = -1 the patch."""
        return (keys // self.strides[n] % self.sizes[n]).astype(np.int64, copy=False)

    def index(self, keys: Array) -> tuple[Array, Array]:
        """The patches, and the numbers by direction."""
        *index, patch = (self.coordinate(keys, n) for n in range(len(self.sizes)))
        return patch, np.array(index)

    def each(self, n: int, patch: Array, rule: Callable[[int, Array], Array], values: Array) -> Array:
        """`rule(a patch, its values)`, taken once for all patches that have the same knots in direction n."""
        if len(groups := self._alike[n]) == 1:
            return rule(0, values)
        result = np.empty_like(values)
        for members in groups:
            chosen = np.isin(patch, members)
            result[chosen] = rule(members[0], values[chosen])
        return result

    @cached_property
    def _alike(self) -> list[list[list[int]]]:
        groups: list[dict[tuple[Knots, ...], list[int]]] = [defaultdict(list) for _ in self.grids[0]]
        for number, patch in enumerate(self.mesh.patches):
            for n, by_knots in enumerate(groups):
                by_knots[self.grids[number][n], *(grid[n] for grid in patch.grids)].append(number)
        return [list(by_knots.values()) for by_knots in groups]

    def cells(self, cells: Cells) -> Runs:
        """Cells of the mesh, as a set on this lattice."""
        starts, stops = [], []
        for patch, (grid, keys) in enumerate(cells):
            first = run_starts(keys + keys // grid[0].cells - np.arange(len(keys)))
            starts.append(self.key(np.full(len(first), patch), Region(grid, keys[first]).indices()))
            stops.append(starts[-1] + np.diff(first, append=len(keys)))
        return np.concatenate(starts), np.concatenate(stops)

    def boxes(self, patch: Array, lower: Array, upper: Array) -> Runs:
        """The union of boxes of cubes, each of shape (directions, boxes)."""
        owner, rows = np.arange(len(patch)), list[Array]()
        for n in range(1, len(lower)):
            parent, row = owned_ranges(lower[n, owner], np.maximum(lower[n, owner], upper[n, owner]))
            owner, rows = owner[parent], [*(earlier[parent] for earlier in rows), row]
        origin = self.key(patch[owner], [0 * owner, *rows])
        return merge_ranges(origin + lower[0, owner], origin + upper[0, owner])

    def everything(self) -> Runs:
        return self.boxes(np.arange(len(self.grids)), 0 * self.counts, self.counts)

    def spread(self, runs: Runs, n: int, first: Array, last: Array) -> Runs:
        """Each run copied to the rows [first, last) of direction n, round any seam. The copies are not merged."""
        patch = self.coordinate(runs[0], -1)
        count, is_open = self.counts[n, patch], self.lines.turn[n, patch] == 0
        first, last = (np.where(is_open, end.clip(0, count), end) for end in (first, last))
        owner, row = owned_ranges(first, np.maximum(first, last))
        shift = (row % count[owner] - self.coordinate(runs[0], n)[owner]).astype(runs[0].dtype) * self.strides[n]
        return runs[0][owner] + shift, runs[1][owner] + shift

    def along(self, origins: Array, first: Array, last: Array) -> Runs:
        """The cubes [first, last) of the lines that begin at `origins`, round any seam."""
        patch = self.coordinate(origins, -1)
        count, is_open = self.counts[0, patch], self.lines.turn[0, patch] == 0
        length = np.minimum(last - np.where(is_open, first.clip(0), first), count)
        first = np.where(is_open, first.clip(0), first % count)
        over = np.where(is_open, 0, first + length - count)
        stops = origins + np.minimum(first + length, count), origins + over
        return merge_ranges(np.concatenate([origins + first, origins]), np.concatenate(stops))

    @cached_property
    def poles(self) -> Array:
        """For each end of direction 1 and each patch, the number of its pole's vertex; without one, beyond that end."""
        found = np.array([np.full(len(self.grids), -1), self.counts[1]])
        for number, patch in enumerate(self.mesh.patches):
            for side in patch.poles:
                found[side, number] += (1 - 2 * side) * (_POLE + 1)
        return found

    @cached_property
    def has_pole(self) -> Array:
        return np.array([[side in patch.poles for patch in self.mesh.patches] for side in (0, 1)])

    def at_pole(self, patch: Array, radial: Array) -> Array:
        return (radial == self.poles[:, patch]).any(axis=0)

    def with_whole_poles(self, runs: Runs) -> Runs:
        """The set without what lies inside a pole's ring, and without those rings that it holds only in part."""
        if not self.has_pole.any():
            return runs
        patch, radial = self.coordinate(runs[0], -1), self.coordinate(runs[0], 1)
        keep = (radial > self.poles[0, patch]) & (radial < self.poles[1, patch])
        keep |= self.at_pole(patch, radial) & (runs[1] - runs[0] == self.counts[0, patch])
        return runs[0][keep], runs[1][keep]

    @cached_property
    def _ends(self) -> Array:
        """Whether each (end, direction, patch) is glued, collapsed or essential."""
        special = np.zeros((2, *self.counts.shape), dtype=bool)
        for number, patch in enumerate(self.mesh.patches):
            for n, end in (*patch.essential, *(side for side, _ in patch.collapsed)):
                special[end, n, number] = True
        for number, (n, end) in (side for way in self.mesh.interfaces for side in (way.first, way.second)):
            special[end, n, number] = True
        return special

    def glued(self, runs: Runs) -> tuple[Runs, Array]:
        """A set as its runs of ordinary cubes, and the leaders of those on poles and interfaces that it holds whole."""
        patch, index = self.index(runs[0])
        ends, last = self._ends[:, :, patch], self.lines.last[:, patch]
        on_side = ((ends[0] & (index == 0)) | (ends[1] & (index == last)))[1:].any(axis=0)
        pole = self.at_pole(patch, index[1])
        head = ends[0, 0] & (index[0] == 0)
        tail = ends[1, 0] & (index[0] + (runs[1] - runs[0]) > last[0])
        plain = ~on_side & ~pole
        inner = (runs[0] + head)[plain], (runs[1] - tail)[plain]
        special = runs[0][pole & ~on_side]
        if faces := self.mesh.faces:
            sides = ranges(runs[0], np.where(on_side, np.where(pole, runs[0] + 1, runs[1]), runs[0]))
            patch, index = self.index(np.concatenate([sides, runs[0][plain & head], runs[1][plain & tail] - 1]))
            keep = ~faces.vanishes(index, faces.face(patch, index, self.lines))
            leaders = np.sort(self.leaders(patch[keep], index[:, keep])[0])
            first = run_starts(leaders)
            face = faces.face(*self.index(leaders[first]), self.lines)
            whole = np.diff(first, append=len(leaders)) == faces.sizes(self.lines)[face]
            special = np.sort(np.concatenate([special, leaders[first[whole]]]))
        return merge_ranges(*inner), special

    def leaders(self, patch: Array, index: Array) -> tuple[Array, Array]:
        """The key that each cube is known by, and its sign there: 0 for an edge with no length, as round a pole."""
        sign, patch, index = np.ones(len(patch), dtype=np.int64), patch.copy(), index.copy()
        if faces := self.mesh.faces:
            face = faces.face(patch, index, self.lines)
            other = (faces.leader[face] != face).nonzero()[0]
            own, face = index[:, other], face[other]
            patch[other], index[:, other], odd = faces.carry(own, face, faces.leader[face], self.lines)
            sign[other] = (1 - 2 * odd) * ~faces.vanishes(own, face)
        if self.has_pole.any():
            pole = self.at_pole(patch, index[1])
            sign[pole & (index[0] % 2 == 1)], index[0, pole] = 0, 0
        return self.key(patch, index), sign

    def dims(self, runs: Runs) -> Array:
        """How many forms of each degree a set stands for."""
        (starts, stops), special = self.glued(runs)
        _, index = self.index(starts)
        length, degree = (stops - starts).astype(np.int64), (index[1:] % 2).sum(axis=0)
        edges = (length + index[0] % 2) // 2
        patch, index = self.index(special)
        own = (index % 2).sum(axis=0)
        polar = own[self.at_pole(patch, index[1])]
        total = np.zeros(len(self.sizes), dtype=np.int64)
        for degrees, count in ((degree, length - edges), (degree + 1, edges), (own, 1), (polar, 2), (polar + 1, 2)):
            np.add.at(total, degrees, count)
        return total

    def incidence(self, keys: Array) -> tuple[Array, Array, Array]:
        """Each cube of a sorted set with each of its faces in the set: their positions, and the sign."""
        patch, index = self.index(keys)
        found, before = [], np.zeros(len(keys), dtype=np.int64)
        for n, odd in enumerate(index % 2):
            cubes = odd.nonzero()[0]
            for step in (-1, 1):
                face = index[:, cubes]
                face[n] = (face[n] + step) % self.counts[n, patch[cubes]]
                leader, sign = self.leaders(patch[cubes], face)
                position = keys.searchsorted(leader)
                held = (keys.take(position, mode="clip") == leader) & (sign != 0)
                found.append((cubes[held], position[held], (sign * step * (1 - 2 * (before[cubes] % 2)))[held]))
            before += odd
        upper, lower, sign = map(np.concatenate, zip(*found, strict=True))
        return upper, lower, sign
