"""Where the sides of patches meet in space. This only proposes interfaces; the gluing itself is combinatorial."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np

from derham.algebra import Array
from derham.domain import End, Interface, Patch, PatchSide, Shape, Side, describe_side, free_sides
from derham.geometry.maps import Map, dot
from derham.geometry.shapes import map_of

# Distances, as fractions of the size of a side:
_SAME = 2e-5  # the rounding of a file with five or six digits
_GAP = 0.025  # two free sides that face each other this closely were meant to meet
_APART = 0.45  # beyond this a listed interface is meant as a periodic one
_BULGE = 0.05  # of a curved side between its samples
_DIFFERENCE = 1e-5  # the step of a parameter from which a search takes its tangents
_SAMPLES, _STEP = 9, 0.01  # points along a side, and a small step of a parameter


def orientations(patches: Sequence[Patch], first: PatchSide, second: PatchSide) -> list[Interface]:
    """Every way to glue two sides, beginning with the one that keeps the order and sense of the directions."""
    (a, (normal, end)), (b, (other, other_end)) = first, second

    def ends(patch: int, direction: int, flipped: bool = False) -> list[bool]:
        """Which ends of a direction are poles. A periodic one has none."""
        return [at is End.POLE for at in patches[patch].ends[direction][:: 1 - 2 * flipped]]

    return [
        Interface(first, second, along, flipped)
        for along in permutations(range(len(patches[a].grids[0])))
        if along[normal] == other
        for flipped in product((False, True), repeat=len(along))
        if flipped[normal] == (end == other_end)
        and all(ends(a, n) == ends(b, m, flipped[n]) for n, m in enumerate(along) if n != normal)
    ]


@cache
def _parameters(side: Side, directions: int) -> Array:
    """A grid on a side, shape (samples or 1, ..., directions), with direction 0 on the first axis."""
    lines = [[float(side[1])] if n == side[0] else np.linspace(0, 1, _SAMPLES) for n in range(directions)]
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)


def _in_space(mapping: Map, parameters: Array, derivative: int | None = None) -> Array:
    orders = tuple(int(n == derivative) for n in range(parameters.shape[-1]))
    points = mapping.at(parameters.reshape(-1, len(orders)), orders)
    return np.hstack([points, np.zeros((len(points), 3 - points.shape[1]))]).reshape(*parameters.shape[:-1], 3)


def _in_box(probes: Array, samples: Array, slack: float) -> bool:
    """Whether any probe lies in the box round the samples of a side, along their principal axes."""
    axes = np.linalg.svd(samples - samples.mean(axis=0), full_matrices=False)[2].T
    probes, samples = probes @ axes, samples @ axes
    reach = slack + _BULGE * np.ptp(samples, axis=0)
    return bool(((probes >= samples.min(axis=0) - reach) & (probes <= samples.max(axis=0) + reach)).all(axis=1).any())


@dataclass(frozen=True, eq=False)
class Outlines:
    """Points on each side of the patches that have a geometry. A side that is a single point meets nothing."""

    patches: Sequence[Patch]
    maps: dict[int, Map]
    points: dict[PatchSide, Array]
    sizes: dict[PatchSide, float]
    tangents: dict[int, Array]  # at the centre of each patch, by direction

    @staticmethod
    def of(patches: Sequence[Patch]) -> Outlines:
        maps = {n: map_of(patch) for n, patch in enumerate(patches) if patch.shape != Shape()}
        points, sizes, tangents = {}, {}, {}
        for n, mapping in maps.items():
            if sides := free_sides(patches[n].topology):
                count = mapping.directions
                grids = [_parameters(side, count) for side in sides]
                steps = 0.5 + _STEP * np.eye(count + 1, count)  # a step from the centre each way, then the centre
                found = _in_space(mapping, np.vstack([steps, *(grid.reshape(-1, count) for grid in grids)]))
                tangents[n] = (found[:count] - found[count]) / _STEP
                found = found[len(steps) :].reshape(len(sides), -1, 3)
                widths = np.linalg.norm(np.ptp(found, axis=1), axis=1)
                for side, grid, own, width in zip(sides, grids, found, widths, strict=True):
                    if width > 1e-9 * widths.max():
                        points[n, side], sizes[n, side] = own.reshape(*grid.shape[:-1], 3), float(width)
        return Outlines(patches, maps, points, sizes, tangents)

    def has(self, *sides: PatchSide) -> bool:
        return all(side in self.points for side in sides)

    def _misses(self, way: Interface) -> Array:
        """The distances between the points that an interface glues, relative to the larger side."""
        other = np.flip(self.points[way.second].transpose(*way.along, -1), tuple(np.flatnonzero(way.flipped)))
        return np.linalg.norm(self.points[way.first] - other, axis=-1) / self._size(way)

    def _size(self, way: Interface) -> float:
        return max(self.sizes[way.first], self.sizes[way.second])

    def distance(self, way: Interface) -> float:
        return float(self._misses(way).mean())

    def coincide(self, way: Interface) -> bool:
        rounding = 1e-6 * abs(self.points[way.first]).max() / self._size(way)  # of a small side far from the origin
        thickness = min(np.linalg.norm(self.tangents[patch][side[0]]) for patch, side in (way.first, way.second))
        return bool(self._misses(way).max() <= min(np.clip(rounding, _SAME, 1e-3), thickness / self._size(way) / 4))

    def overlap(self, way: Interface) -> bool:
        """Whether two flat patches or solids lie on the same side of their interface: orientation then turns over."""
        if not self.has(way.first, way.second) or any(self.maps[n].surface for n, _ in (way.first, way.second)):
            return False
        first, second = (self.tangents[n][:, : len(way.along)] / self._size(way) for n, _ in (way.first, way.second))
        turned = np.linalg.det(first) * np.linalg.det(second[list(way.along)]) * (-1) ** sum(way.flipped)
        return bool(turned < 0) and self.coincide(way)

    def near(self, way: Interface) -> bool:
        return self.distance(way) < (_GAP if way.first[0] == way.second[0] else _APART)

    def same_points(self, way: Interface) -> bool:
        """Whether two sides cover each other, whatever their parameters."""
        return all(
            np.linalg.norm(self._nearest(other, points := self.points[side].reshape(-1, 3))[1] - points, axis=1).max()
            <= 10 * _SAME * self._size(way)
            for side, other in permutations((way.first, way.second))
        )

    def gap(self, way: Interface) -> tuple[float, float]:
        """How far apart the glued points are at most: relative to the larger side, and in space."""
        return (widest := float(self._misses(way).max())), widest * self._size(way)

    def _close_pairs(self, glued: Collection[PatchSide], reach: float) -> list[tuple[PatchSide, PatchSide]]:
        """The pairs of free sides whose centres are within `reach` times the size of one of them."""
        from scipy.spatial import KDTree

        collapsed = {(n, side) for n in self.maps for side, _ in self.patches[n].collapsed}
        sides = [side for side in self.points if side not in glued and side not in collapsed]
        if not sides:
            return []
        centres = np.array([self.points[side].reshape(-1, 3).mean(axis=0) for side in sides])
        found = KDTree(centres).query_ball_point(centres, [reach * self.sizes[side] for side in sides])
        pairs = {(min(m, n), max(m, n)) for m, others in enumerate(found) for n in others if m != n}
        return [(sides[m], sides[n]) for m, n in sorted(pairs)]

    def coinciding(self, glued: Collection[PatchSide]) -> list[Interface]:
        """The interfaces that the geometry shows among the sides not yet glued."""
        ways = (filter(self.coincide, orientations(self.patches, *pair)) for pair in self._close_pairs(glued, _SAME))
        found = sorted((self.distance(way), way) for options in ways if (way := next(options, None)))
        nearest = {side: distance for distance, way in found[::-1] for side in way[:2]}
        # Across a very thin patch its two neighbours nearly coincide too, but each has a far better match.
        return sorted(way for distance, way in found if distance <= 1e-9 + 100 * max(map(nearest.__getitem__, way[:2])))

    def _nearest(self, side: PatchSide, targets: Array) -> tuple[Array, Array]:
        """The parameters and the points of a side that are nearest to the targets, by Gauss-Newton steps."""
        mapping, directions = self.maps[side[0]], self.points[side].ndim - 1
        start = np.linalg.norm(self.points[side].reshape(-1, 1, 3) - targets, axis=-1).argmin(axis=0)
        parameters = _parameters(side[1], directions).reshape(-1, directions)[start].clip(0, 1)
        along = [n for n in range(directions) if n != side[1][0]]
        for _ in range(8):
            inward = np.where(parameters[:, along] < 0.5, _DIFFERENCE, -_DIFFERENCE).T[..., None]
            moved = parameters + inward * np.eye(directions)[along, None]
            points = _in_space(mapping, np.concatenate([parameters[None], moved]))  # one call is most of the cost
            tangents = ((points[1:] - points[0]) / inward).transpose(1, 2, 0)
            step = np.linalg.pinv(tangents, 1e-7) @ (targets - points[0])[..., None]
            before = parameters[:, along]
            parameters[:, along] = (before + np.nan_to_num(step[..., 0]).clip(-0.2, 0.2)).clip(0, 1)
            if abs(parameters[:, along] - before).max() < _SAME / 10:
                break
        return parameters, _in_space(mapping, parameters)

    def _outward(self, side: PatchSide, parameters: Array) -> Array:
        """Across the side, and about as long as the patch is thick."""
        return _in_space(self.maps[side[0]], parameters, side[1][0]) * (2 * side[1][1] - 1)

    def _breadth(self, side: PatchSide) -> float:
        """Its length in the direction in which it is shortest."""
        points = self.points[side]
        steps = (np.linalg.norm(np.diff(points, axis=n), axis=-1).sum(axis=n) for n in range(points.ndim - 1))
        return float(min(lengths.max() for n, lengths in enumerate(steps) if n != side[1][0]))

    def _contact(self, side: PatchSide, other: PatchSide) -> str:
        """How the inner points of a side lie against another, in words. Nothing if they are clear of it."""
        size = min(self.sizes[side], self.sizes[other])
        inner = tuple(slice(1, -1) if length > 1 else slice(None) for length in self.points[side].shape[:-1])
        probes, around = self.points[side][inner].reshape(-1, 3), self.points[other].reshape(-1, 3)
        if not _in_box(probes, around, _GAP * size):
            return ""
        found, points = self._nearest(other, probes)
        if (gap := np.linalg.norm(points - probes, axis=1)).min() > _GAP * size:
            return ""
        out = self._outward(side, _parameters(side[1], len(inner))[inner].reshape(-1, len(inner)))
        back = self._outward(other, found)
        thickness = np.linalg.norm(out, axis=1)
        facing = dot(out, back) < -0.5 * thickness * np.linalg.norm(back, axis=1)
        facing &= dot(points - probes, out) > -0.4 * thickness**2  # not a thin patch's far side
        if (gap <= np.minimum(_SAME * size, thickness / 4)).any() and (facing.any() or side[0] != other[0]):
            alike = any(map(self.same_points, orientations(self.patches, side, other)[:1]))
            return "are parametrised differently" if alike else "overlap without matching, as at a T-junction"
        close = facing & (gap <= _GAP * min(size, self._breadth(side), self._breadth(other)))
        for n in set(range(len(inner))) - {other[1][0]}:  # straight across, and not along to an edge that they share
            tangent = _in_space(self.maps[other[0]], found, n)
            close &= abs(dot(points - probes, tangent)) <= 0.5 * gap * np.linalg.norm(tangent, axis=1)
        return f"have a gap of {gap[close].max():.2g} between them" if close.mean() > 0.25 else ""

    def touching(self, glued: Collection[PatchSide]) -> str:
        """Two free sides that overlap in part or nearly meet, in words, if there are any."""
        for first, second in self._close_pairs(glued, 1.1):
            if cause := self._contact(first, second) or self._contact(second, first):
                return f"{describe_side(first)} and {describe_side(second)} {cause}"
        return ""
