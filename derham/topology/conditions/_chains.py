"""Minimal intersections and shortest chains: the paper's Assumption 3.

The nodes of a level are its deactivated tensor-product 0-forms that vanish at the poles and, under essential
conditions, on the boundary. Indices are not wrapped at a seam, so each way round makes its own pair.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from derham.algebra import Array, distinct, locate
from derham.base import InputError, expect, inputs
from derham.complexes import Glued, Level
from derham.domain import End, Grid, Region, decode, encode, ends_of, spline_shape, wrap
from derham.mesh import Mesh

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class ProblematicPair:
    """Two deactivated B-splines that share a minimal intersection and have no shortest chain.

    `offset` leads from `first` to `second`, round the seam if need be. `overlap` is the intersection of the two
    supports as a box of cells, possibly of zero width. No chain from `first` gets further than `dead_end`.
    """

    level: int
    first: tuple[int, ...]
    second: tuple[int, ...]
    offset: tuple[int, ...]
    overlap: tuple[int, ...]
    crosses_seam: bool
    dead_end: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Chains:
    """The nodes of one level. Pairs are given by two arrays of indices, each of shape (directions, pairs)."""

    grid: Grid
    fine: Grid
    nodes: Array  # sorted keys

    @staticmethod
    def of(mesh: Mesh, level: int, split: Array | None = None) -> Chains:
        expect(mesh, Mesh, "mesh")
        if mesh.glued or mesh.collapsed:
            raise InputError(
                "chains are defined on one patch with no interfaces and no collapsed side; see the verdict's pinches"
            )
        patch, level = mesh.only, mesh.checked_level(level)
        region = Region(patch.grids[level], patch.split[level] if split is None else split)
        nodes = Level(region.grid, ends_of(patch.topology, patch.essential, End.CLAMPED)).functions(0, region)
        return Chains(region.grid, patch.grids[min(level + 1, mesh.levels - 1)], nodes)

    @staticmethod
    def of_all_steps(mesh: Mesh) -> dict[int, Chains]:
        """Of the levels that have some nodes, by their numbers."""
        patch = mesh.only
        ends = ends_of(patch.topology, patch.essential, End.CLAMPED)
        levels = Glued(tuple(Level(grid, ends) for grid in patch.grids))
        nodes = levels.functions(0, [region for (region,) in mesh.splits])
        return {n: Chains(patch.grids[n], patch.grids[n + 1], own) for n, _, own in levels.by_patch(0, nodes)}

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return spline_shape(self.grid, (0,) * len(self.grid))

    def position(self, index: Array) -> Array:
        """Where each index is among the nodes, or -1."""
        return locate(self.nodes, wrap(self.grid, list(index), self.shape))

    def overlap(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The breakpoints between which the closed supports meet. They do not where start > stop."""
        start = [knots.support(0, n)[0] for knots, n in zip(self.grid, np.maximum(first, second), strict=True)]
        stop = [knots.support(0, n)[1] for knots, n in zip(self.grid, np.minimum(first, second), strict=True)]
        return np.array(start), np.array(stop)

    def minimal_intersection(self, first: Array, second: Array) -> Array:
        """Whether the supports meet, and in all directions but one by a derivative spline of the next level."""
        start, stop = self.overlap(first, second)
        wide = np.zeros(first.shape[1], dtype=np.int64)
        for coarse, fine, low, high in zip(self.grid, self.fine, start, stop, strict=True):
            begin, end = fine.inside(1, *fine.covering(coarse, low, high))
            wide += end > begin
        return (wide >= len(self.grid) - 1) & (start <= stop).all(axis=0)

    def blocked(self) -> tuple[Array, Array]:
        """The pairs with a minimal intersection whose chain cannot take its first step.

        Every problematic pair has one of these between its ends. Two nodes in one row or column always have a
        chain, since the supports between them lie in the union of theirs.
        """
        index, directions = np.array(decode(self.nodes, self.shape)), len(self.grid)
        stopped = {(n, sign): self.position(index + sign * self._unit(n)) < 0 for n, sign in self._steps}
        found = []
        for signs in product(*[(1, -1, 0)] * (directions - 1), (1, 0)):
            if len(ways := [stopped[step] for step in enumerate(signs) if step[1]]) > 1:
                corners = index[:, np.logical_and.reduce(ways)]
                lengths = (range(1, reach + 1) if sign else [0] for reach, sign in zip(self.reach, signs, strict=True))
                offsets = (np.array(list(product(*lengths))) * signs).T
                first = corners.repeat(offsets.shape[1], axis=1)
                second = first + np.tile(offsets, corners.shape[1])
                found.append(self._sharing(second, first, second))
        first, second = map(np.hstack, zip(*found, strict=True))
        return first, second

    @property
    def reach(self) -> list[int]:
        """How far apart two B-splines can be whose closed supports meet."""
        return [knots.degree + knots.most_repeated for knots in self.grid]

    @property
    def _steps(self) -> list[tuple[int, int]]:
        """Directions and signs. A pair is seen from the end that is lower in the last direction."""
        return list(product(range(len(self.grid)), (1, -1)))[:-1]

    def _unit(self, direction: int) -> Array:
        return np.eye(len(self.grid), dtype=np.int64)[:, [direction]]

    def _sharing(self, new: Array, first: Array, second: Array) -> tuple[Array, Array]:
        """The pairs whose `new` end is a node and which share a minimal intersection."""
        keep = (self.position(new) >= 0).nonzero()[0]
        if len(keep):
            keep = keep[self.minimal_intersection(first[:, keep], second[:, keep])]
        return first[:, keep], second[:, keep]

    def _keys(self, first: Array, second: Array) -> Array:
        """One key for each pair, in the order of its first end and then its offset."""
        offset = second - first + np.array(self.reach)[:, None]
        sizes = (*self.shape, *(2 * reach + 1 for reach in self.reach))
        return encode([*first % np.array(self.shape)[:, None], *offset][::-1], sizes[::-1])

    def _distinct(self, first: Array, second: Array) -> tuple[Array, Array]:
        kept = np.unique(self._keys(first, second), return_index=True)[1]
        turns = first[:, kept] - first[:, kept] % np.array(self.shape)[:, None]
        return first[:, kept] - turns, second[:, kept] - turns

    def suspects(self) -> tuple[Array, Array]:
        """The pairs from which some chain runs into a blocked pair."""
        found = [self.blocked()]
        while found[-1][0].shape[1]:
            (first, second), earlier = found[-1], []
            for n, sign in self._steps:
                away = sign * (second[n] - first[n]) >= 0
                before = first[:, away] - sign * self._unit(n)
                earlier.append(self._sharing(before, before, second[:, away]))
            found.append(self._distinct(*map(np.hstack, zip(*earlier, strict=True))))
        return self._distinct(*map(np.hstack, zip(*found, strict=True)))

    def chainless(self) -> tuple[Array, Array, Array]:
        """The pairs with no shortest chain, and the furthest that a chain from the first end gets.

        A suspect is joined if a step leads to a pair that is joined or no suspect. So the shortest are settled first.
        """
        first, second = self.suspects()
        keys, length = self._keys(first, second), abs(second - first).sum(axis=0)
        stuck, dead_end = np.ones(len(keys), dtype=bool), np.arange(len(keys))
        for pairs in ((length == distance).nonzero()[0] for distance in distinct(length)):
            for n in range(len(self.grid)):
                step = np.sign(second[n, pairs] - first[n, pairs])
                after = first[:, pairs] + step * self._unit(n)
                possible = (step != 0) & (self.position(after) >= 0)
                own, onward = pairs[possible], locate(keys, self._keys(after, second[:, pairs])[possible])
                stuck[own] &= (onward >= 0) & stuck[onward]
                further = length[dead_end[onward]] < length[dead_end[own]]
                dead_end[own[further]] = dead_end[onward[further]]
        sense = 3 ** np.arange(len(self.grid)) @ np.sign(second - first)  # that of the last offset which is not zero
        chosen = stuck & (sense > 0)
        return first[:, chosen], second[:, chosen], first[:, dead_end[chosen]]


def problematic_pairs(mesh: Mesh) -> list[ProblematicPair]:
    return [pair for level, chains in Chains.of_all_steps(mesh).items() for pair in _problematic(level, chains)]


def _problematic(level: int, chains: Chains) -> list[ProblematicPair]:
    if len(chains.nodes) < 2:
        return []
    first, second, dead_ends = chains.chainless()
    start, stop = chains.overlap(first, second)
    crosses = np.zeros(first.shape[1], dtype=bool)
    for n, knots in enumerate(chains.grid):
        if knots.periodic:
            lowest = knots.support(0, np.minimum(first, second)[n])[0]
            highest = knots.support(0, np.maximum(first, second)[n])[1]
            crosses |= lowest // knots.cells != (highest - 1) // knots.cells
            turns = start[n] // knots.cells * knots.cells
            start[n], stop[n] = start[n] - turns, stop[n] - turns
    ends = (first.T, second.T % chains.shape, (second - first).T, np.vstack([start, stop]).T, dead_ends.T)
    return [
        ProblematicPair(level, one, other, offset, box, seam, end)
        for seam, one, other, offset, box, end in zip(
            crosses.tolist(), *(map(tuple, rows.tolist()) for rows in ends), strict=True
        )
    ]


def chain_graph(mesh: Mesh, level: int) -> networkx.Graph[tuple[int, ...]]:
    """The graph in which chains run: its nodes are indices, joined where they differ by one step."""
    import networkx

    chains = Chains.of(mesh, level)
    index = np.array(decode(chains.nodes, chains.shape))
    labels = list(map(tuple, index.T.tolist()))
    graph: networkx.Graph[tuple[int, ...]] = networkx.Graph()
    graph.add_nodes_from(labels)
    for step in np.eye(len(index), dtype=np.int64):
        neighbours = chains.position(index + step[:, None]).tolist()
        graph.add_edges_from((label, labels[n]) for label, n in zip(labels, neighbours, strict=True) if n >= 0)
    return graph


def _pair(mesh: Mesh, first: Sequence[int], second: Sequence[int]) -> Array:
    return inputs.integer_rows([first, second], "the two B-splines", mesh.directions).T


def minimal_intersection(mesh: Mesh, level: int, first: Sequence[int], second: Sequence[int]) -> bool:
    """Whether two B-splines are nodes of the chain graph and share a minimal intersection.

    To go round a seam, let an index run below 0 or past the count.
    """
    chains, ends = Chains.of(mesh, level), _pair(mesh, first, second)
    return bool((chains.position(ends) >= 0).all() and chains.minimal_intersection(ends[:, :1], ends[:, 1:])[0])


def shortest_chain(mesh: Mesh, level: int, first: Sequence[int], second: Sequence[int]) -> list[tuple[int, ...]] | None:
    """A chain of deactivated B-splines in which every step leads towards `second`, or None.

    To go round a seam, let an index run below 0 or past the count.

    >>> shortest_chain(Mesh("annulus", 2, [6, 6]).refine(boxes=[[5, 0, 9, 4]]), 0, (-1, 2), (0, 2))
    [(-1, 2), (0, 2)]
    """
    import networkx

    chains = Chains.of(mesh, level)
    box = networkx.grid_graph([range(min(ends), max(ends) + 1) for ends in _pair(mesh, first, second).tolist()][::-1])
    labels = list(box)
    box.remove_nodes_from(label for label, n in zip(labels, chains.position(np.array(labels).T), strict=True) if n < 0)
    if tuple(first) not in box:
        return None
    length = sum(abs(a - b) for a, b in zip(first, second, strict=True))
    chain: list[tuple[int, ...]] | None = networkx.single_source_shortest_path(box, tuple(first), length).get(
        tuple(second)
    )
    return chain
