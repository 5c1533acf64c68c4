"""From points in space to parameters, by Newton's method from the nearest of many seeds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from derham.algebra import Array
from derham.base import InputError
from derham.domain import TOPOLOGIES
from derham.geometry.maps._compiled import compiled
from derham.geometry.maps._map import Map
from derham.geometry.maps._sector import turned

NEAR_POLE = 1e-9  # of a cell's width: where the limit at a pole is taken
_AT_ONCE = 1 << 13  # points
_INSIDE = 1e-10  # of a patch's size: how far outside it a point may be
_ON_SURFACE = 1e-3  # the same for a surface, whose nearest point is taken
_SEEDS, _CAREFUL = 12, 4  # starts for each point, and how many are tried before a loose fit is taken
_ANGLES = (0.1, 0.35, 0.65, 0.9)  # more starts round a collapsed side, where the nearest seed says little of the angle
_STEPS, _LONGEST, _SHORTEST = 40, 0.1, 1e-13  # of Newton's method, and their lengths in the parameters
_CLOSER = 0.01  # of the distance from a collapsed side: what one step must leave, since the Jacobian vanishes there
_OFF_POLE = 1e-15  # the least radius
_ROUNDING = 16 * np.finfo(float).eps


def _as_points(points: Any, dimension: int) -> Array:
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape[-1:] != (dimension,) or not np.isfinite(array).all():
        raise InputError(f"points must be finite numbers in an array of shape (..., {dimension})")
    return array


def as_parameters(mapping: Map, parameters: Any) -> Array:
    """Parameters of shape (points, directions), wrapped round the seams."""
    flat = _as_points(parameters, mapping.directions).reshape(-1, mapping.directions)
    wrapped = np.tile([knots.periodic for knots in mapping.grid], (len(flat), 1))
    if mapping.periods > 1:  # its two ends are different points
        wrapped[:, 2] = flat[:, 2] != 1
    flat = np.where(wrapped, flat % 1, flat)
    if (outside := (abs(flat - 0.5) > 0.5 + 1e-12).any(axis=1)).any():
        box = "square" if mapping.directions == 2 else "cube"
        raise InputError(f"the parameters {tuple(flat[outside][0].tolist())} lie outside the unit {box}")
    return flat.clip(0, 1)


def inverse(mapping: Map, points: Any) -> Array:
    """The parameters of points (..., dimension), or NaN."""
    return locate([mapping], points)[1]


def locate(maps: Sequence[Map], points: Any) -> tuple[Array, Array]:
    """The patch of each point and its parameters there; -1 and NaN outside. An interface goes to the first patch."""
    given = _as_points(points, maps[0].dimension)
    shape, targets = given.shape[:-1], given.reshape(-1, maps[0].dimension)
    patches, found = np.full(len(targets), -1), np.full((len(targets), maps[0].directions), np.nan)
    distances = np.full(len(targets), np.inf)
    for number, mapping in enumerate(maps):
        low, high = mapping.box
        tight = _INSIDE * mapping.size + _ROUNDING * max(high.max(), -low.min())
        loose = max(_ON_SURFACE * mapping.size, tight) if mapping.surface else tight
        in_box = ((targets >= low - loose) & (targets <= high + loose)).all(axis=1)
        candidates = (in_box & (distances > tight)).nonzero()[0]
        for todo in (candidates[start : start + _AT_ONCE] for start in range(0, len(candidates), _AT_ONCE)):
            parameters, reached = _search_of(mapping).nearest(targets[todo], tight, loose)
            better = (reached <= loose) & (reached < distances[todo])
            chosen = todo[better]
            patches[chosen], found[chosen], distances[chosen] = number, parameters[better], reached[better]
    return patches.reshape(shape), found.reshape(*shape, maps[0].directions)


def locate_in_any_period(maps: Sequence[Map], points: Any) -> tuple[Array, Array, Array]:
    """The same for maps of one period of a torus, with the angle that turns that period onto each point's own."""
    given, periods = _as_points(points, maps[0].dimension), maps[0].periods
    if periods == 1:
        return *locate(maps, given), np.zeros(given.shape[:-1])
    targets, middle, step = given.reshape(-1, 3), maps[0].net[len(maps[0].net) // 2, 0, 0], 2 * np.pi / periods
    likeliest = np.round((np.arctan2(targets[:, 1], targets[:, 0]) - np.arctan2(middle[1], middle[0])) / step)
    patches, found, angles = np.full(len(targets), -1), np.full((len(targets), 3), np.nan), np.zeros(len(targets))
    for further in sorted(range(-(periods // 2), periods - periods // 2), key=abs):  # the sections may be twisted
        if not len(todo := (patches < 0).nonzero()[0]):
            break
        angles[todo] = (likeliest[todo] + further) * step
        patches[todo], found[todo] = locate(maps, turned(targets[todo], -angles[todo]))
    return patches.reshape(given.shape[:-1]), found.reshape(given.shape), angles.reshape(given.shape[:-1])


def _seed_lines(mapping: Map) -> list[Array]:
    """Starting parameters: a few for each cell of the map, and in two directions rings that close in on each pole."""
    lines, plane = [], mapping.directions == 2
    for knots in mapping.knots:
        finer = knots.split(2 * max(1 + plane, (48 if plane else 24) // knots.cells))
        lines.append(finer.position(np.arange(1, finer.cells, 2)))
    for side in TOPOLOGIES[mapping.topology].poles if plane else ():
        lines[1] = np.append(lines[1], abs(side - 0.5 ** np.arange(3, 44)))
    return lines


def _round_the_pole(parameters: Array, steps: Array, side: int) -> None:
    """Take the steps straight in the plane of which angle and radius are polar coordinates, so they pass a pole."""
    if not (near := abs(parameters[:, 1] - side) < 0.25).any():
        return
    radius, outward = abs(parameters[near, 1] - side), 1 - 2 * side
    moved = radius + outward * steps[near, 1] + 2j * np.pi * radius * steps[near, 0]
    steps[near, 0], steps[near, 1] = (
        np.angle(moved) / (2 * np.pi),
        outward * (np.maximum(abs(moved), _OFF_POLE) - radius),
    )


def _least_squares(tangents: Array, misses: Array) -> Array:
    """The steps (points, directions) that make up the misses, from tangents (points, directions, dimension)."""
    matrix, right = tangents.swapaxes(1, 2), misses[..., None]
    if matrix.shape[1] > matrix.shape[2]:
        matrix, right = tangents @ matrix, tangents @ right
    try:
        return np.linalg.solve(matrix, right)[..., 0]
    except np.linalg.LinAlgError:  # the Jacobian may vanish on the boundary
        return (np.linalg.pinv(matrix) @ right)[..., 0]


class _Search:
    """What is kept of a map between searches. Points are taken from its `origin`, to keep their digits."""

    def __init__(self, mapping: Map) -> None:
        from scipy.spatial import KDTree

        self.poles, self.collapsed = TOPOLOGIES[mapping.topology].poles, mapping.collapsed
        self.periodic = np.array([knots.periodic for knots in mapping.grid])
        self.periodic[2:] &= mapping.periods == 1  # the seam of one period is a jump in space
        self.origin, self.map = mapping.origin, compiled(mapping)
        self.lines = _seed_lines(mapping)
        seeds = mapping.on_lines(self.lines).reshape(-1, mapping.dimension) - self.origin
        self.tree = KDTree(seeds, balanced_tree=False, compact_nodes=False)  # which is quicker to build

    def _seeds(self, targets: Array, rank: int) -> Array:
        """For each target the nearest seed, or the second nearest, and so on."""
        index = np.unravel_index(self.tree.query(targets, k=[rank])[1][:, 0], list(map(len, self.lines)), order="F")
        return np.array([line[n] for line, n in zip(self.lines, index, strict=True)]).T

    def _starts(self) -> Iterator[tuple[int, dict[int, float]]]:
        """The rank of a seed, and parameters that replace its own."""
        yield from ((rank, {}) for rank in range(1, _SEEDS + 1))
        for along in sorted({along for _, along in self.collapsed}):
            yield from ((1, dict(zip(along, at, strict=True))) for at in product(_ANGLES, repeat=len(along)))

    def nearest(self, targets: Array, tight: float, loose: float) -> tuple[Array, Array]:
        """The best parameters found for each target, and how far their point is from it."""
        targets, todo = targets - self.origin, np.arange(len(targets))
        found, distances = np.zeros((len(targets), len(self.lines))), np.full(len(targets), np.inf)
        for attempt, (rank, replaced) in enumerate(self._starts(), 1):
            parameters = self._seeds(targets[todo], rank)
            for direction, at in replaced.items():
                parameters[:, direction] = at
            reached = self._newton(parameters, targets[todo])
            better = reached < distances[todo]
            found[todo[better]], distances[todo[better]] = parameters[better], reached[better]
            # Beside a crease the first start may end on the wrong face, so a loose fit is not taken at once.
            careful = attempt < _CAREFUL or bool(self.collapsed)
            if not len(todo := todo[distances[todo] > (tight if careful else loose)]):
                break
        return found, distances

    def _moved(self, parameters: Array, steps: Array) -> Array:
        for side in self.poles:
            _round_the_pole(parameters, steps, side)
        moved = parameters + np.minimum(np.maximum(steps, -_LONGEST), _LONGEST)
        for (n, end), _ in self.collapsed:
            least = np.maximum(_CLOSER * abs(parameters[:, n] - end), _OFF_POLE)
            moved[:, n] = np.minimum(moved[:, n], 1 - least) if end else np.maximum(moved[:, n], least)
        return np.where(self.periodic, moved % 1, np.minimum(np.maximum(moved, 0), 1))

    def _newton(self, parameters: Array, targets: Array) -> Array:
        """Move the parameters towards the targets, and give the distances that are left."""
        distances, rounding = np.zeros(len(targets)), _ROUNDING * abs(targets).max(axis=1)
        rows, at, moving = np.arange(len(targets)), parameters, np.ones(len(targets), dtype=bool)
        for left in reversed(range(_STEPS)):
            misses = targets - self.map.points(at)
            apart = np.sqrt((misses * misses).sum(axis=1))
            if not (moving := moving & (apart > rounding) & (left > 0)).all():
                parameters[rows], distances[rows] = at, apart
                if not moving.any():
                    break
                rows, at, misses, targets, rounding = (own[moving] for own in (rows, at, misses, targets, rounding))
            before, at = at, self._moved(at, _least_squares(self.map.tangents(at).swapaxes(0, 1), misses))
            moving = abs(at - before).max(axis=1) > _SHORTEST
        return distances


_SEARCHES: WeakKeyDictionary[Map, _Search] = WeakKeyDictionary()


def _search_of(mapping: Map) -> _Search:
    if mapping not in _SEARCHES:
        _SEARCHES[mapping] = _Search(mapping)
    return _SEARCHES[mapping]
