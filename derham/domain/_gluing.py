"""Which faces, edges and corners of patches are the same one.

A face of a patch, of any dimension, has a *place* in each direction: 0 or 1 at that end, or 2 along it. Its code is
these places as digits to base 3, direction 0 last. Interfaces identify sides, and with them their edges and corners.
On a collapsed side, faces are the same if they differ only in the directions that have no length there.

A spline has a place too. Number the splines of a direction as they interlock, B_0, D_0, B_1, ...: the first and the
last are at the ends, and all others along it. Splines are glued where their faces are. Along a direction with no
length all B-splines are one function, and the derivative splines are zero.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

import numpy as np

from derham.algebra import Array, owned_ranges
from derham.base import InputError
from derham.domain._lattice import Grid, box_members
from derham.domain._topologies import Side, side_name
from derham.splines import Knots

ALONG = 2
PatchSide: TypeAlias = tuple[int, Side]
AxisEnd: TypeAlias = tuple[int, int, int]  # a patch, the radius of its axis, and the end of direction 2


class Interface(NamedTuple):
    """Direction n of the first patch runs along direction `along[n]` of the second, backwards if `flipped[n]`."""

    first: PatchSide
    second: PatchSide
    along: tuple[int, ...]
    flipped: tuple[bool, ...]

    def reversed(self) -> Interface:
        back = tuple(map(self.along.index, range(len(self.along))))
        return Interface(self.second, self.first, back, tuple(self.flipped[n] for n in back))

    def __str__(self) -> str:
        return f"{describe_side(self.first)} and {describe_side(self.second)}"


class Collapse(NamedTuple):
    """A side that shrinks to a point or a line, and the directions that have no length there."""

    side: Side
    along: tuple[int, ...]


def describe_side(side: PatchSide) -> str:
    return f"side {side_name(side[1])} of patch {side[0]}"


@dataclass(frozen=True, eq=False)
class Faces:
    """Tables with a row for each face, patch by patch and by code. The first of a class of faces is its leader."""

    leader: Array
    clamped: Array  # whether the face lies in an essential side of any patch
    along: Array  # (directions, faces): for each direction of the leader, the face's own
    flipped: Array  # likewise; meaningful where the leader runs along that direction
    dead: Array  # (directions, faces): whether the face runs along that direction of its own, with no length

    @staticmethod
    def of(
        directions: int,
        collapsed: Sequence[Sequence[Collapse]],
        interfaces: Sequence[Interface],
        essential: Sequence[PatchSide],
    ) -> Faces:
        """Of as many patches as `collapsed` has entries."""
        places = [code[::-1] for code in product(range(3), repeat=directions)]
        faces = list(product(range(len(collapsed)), places))
        row = {face: n for n, face in enumerate(faces)}
        exits = defaultdict(list)
        for interface in (*interfaces, *(interface.reversed() for interface in interfaces)):
            exits[interface.first[0]].append(interface)
        leader, frames = [-1] * len(faces), [tuple((n, False) for n in range(directions))] * len(faces)
        for first in range(len(faces)):
            todo = [first] if leader[first] < 0 else []
            while todo:
                leader[known := todo.pop()] = first
                patch, place = faces[known]
                same: list[tuple[int, tuple[tuple[int, bool], ...], Interface | None]]
                same = [(row[patch, moved], frames[known], None) for moved in _slid(collapsed[patch], place)]
                for way in (way for way in exits[patch] if place[way.first[1][0]] == way.first[1][1]):
                    frame = tuple((way.along[n], flip != way.flipped[n]) for n, flip in frames[known])
                    same.append((row[way.second[0], _across(way, place)], frame, way))
                for other, frame, by in same:
                    if leader[other] < 0:
                        leader[other], frames[other] = first, frame
                        todo.append(other)
                    elif any(
                        a != b for a, b, at in zip(frame, frames[other], faces[first][1], strict=True) if at == ALONG
                    ):
                        cause = f"the interface of {by}" if by else f"a collapsed side of patch {patch}"
                        raise InputError(f"{cause} glues an edge to itself, backwards")
        clamped = np.zeros(len(faces), dtype=bool)
        for patch, (direction, end) in essential:
            clamped[[leader[row[patch, place]] for place in places if place[direction] == end]] = True
        along, flipped = np.array(frames).transpose(2, 1, 0)
        runs = np.tile(np.array(places).T == ALONG, len(collapsed))
        dead = runs.copy()
        dead[along, np.arange(len(faces))] &= ~runs[:, leader]
        return Faces(np.array(leader), clamped[leader], along, flipped.astype(bool), dead)

    def repeated(self, times: int) -> Faces:
        """For so many copies of the patches, each glued among themselves."""
        leader = (self.leader + len(self.leader) * np.arange(times)[:, None]).ravel()
        return Faces(leader, *(np.tile(own, times) for own in (self.clamped, self.along, self.flipped, self.dead)))

    @cached_property
    def shared(self) -> Array:
        """Whether each face's class has others."""
        return np.bincount(self.leader)[self.leader] > 1

    def face(self, patch: Array, index: Array, lines: Lines) -> Array:
        """The face of each spline, given by its interlocking numbers (directions, splines)."""
        place = np.where(index == 0, 0, np.where(index == lines.last[:, patch], 1, ALONG))
        place[lines.turn[:, patch] > 0] = ALONG
        return patch * 3 ** len(index) + 3 ** np.arange(len(index)) @ place

    def vanishes(self, index: Array, face: Array) -> Array:
        """Whether a spline is no part of any function: on an essential side, or a derivative along no length."""
        return self.clamped[face] | (self.dead[:, face] & (index % 2 == 1)).any(axis=0)

    def _widths(self, face: Array, lines: Lines) -> Array:
        """How many pieces of one function a face holds, by direction. A seam has no end, so a face there holds none."""
        directions = len(self.dead)
        patch, code = np.divmod(face, 3**directions)
        turn, at_end = lines.turn[:, patch], code // 3 ** np.arange(directions)[:, None] % 3 != ALONG
        inner = np.where(turn > 0, turn // 2, lines.last[:, patch] // 2 - 1)
        return np.where(self.dead[:, face], inner, ~(at_end & (turn > 0)))

    def sizes(self, lines: Lines) -> Array:
        """How many pieces a function on each face has, as floats: there may be more than any array could hold."""
        own = self._widths(np.arange(len(self.leader)), lines).prod(axis=0, dtype=float)
        return np.bincount(self.leader, own)[self.leader]

    def pieces(self, index: Array, face: Array, lines: Lines) -> tuple[Array, Array, Array]:
        """All pieces of the functions with these splines: the position of the function, the patch and the numbers."""
        owner, target = self.copies(face)
        patch, moved, _ = self.carry(index[:, owner], face[owner], target, lines)
        if not self.dead.any():
            return owner, patch, moved
        widths = self._widths(target, lines)
        piece, steps = box_members(list(0 * widths), list(widths))
        inner = 2 * (np.array(steps) + (lines.turn[:, patch[piece]] == 0))
        return owner[piece], patch[piece], np.where(self.dead[:, target[piece]], inner, moved[:, piece])

    def copies(self, face: Array) -> tuple[Array, Array]:
        """Every face of each face's class, preceded by the position of that face."""
        order = self.leader.argsort(kind="stable")
        owner, member = owned_ranges(
            *(self.leader[order].searchsorted(self.leader[face], end) for end in ("left", "right"))
        )
        return owner, order[member]

    def carry(self, index: Array, face: Array, target: Array, lines: Lines) -> tuple[Array, Array, Array]:
        """Splines as another face of their class sees them: its patch, their numbers, and whether the sign changes.

        Along a direction with no length, the number is 0.
        """
        directions, each = len(index), np.arange(len(face))
        patch, code = np.divmod(target, 3**directions)
        moved, odd = np.zeros_like(index), np.zeros(len(face), dtype=bool)
        source, goal = self.along[:, face], self.along[:, target]
        derivative = index[source, each] % 2 == 1
        for n in range(directions):
            own, last, turn = index[source[n], each], lines.last[goal[n], patch], lines.turn[goal[n], patch]
            flip, place = self.flipped[n, face] != self.flipped[n, target], code // 3 ** goal[n] % 3
            mirrored = np.where(turn > 0, (last - own) % np.maximum(turn, 1), last - own)
            runs = (place == ALONG) & ~self.dead[goal[n], target]
            moved[goal[n], each] = np.where(runs, np.where(flip, mirrored, own), (place == 1) * last)
            odd ^= flip & derivative[n]
        for m, n in combinations(range(directions), 2):  # du∧dv = -dv∧du
            odd ^= derivative[m] & derivative[n] & ((source[m] < source[n]) != (goal[m] < goal[n]))
        return patch, moved, odd


class Lines(NamedTuple):
    """The interlocking numbers of one level, each of shape (directions, patches)."""

    last: Array  # the last of an open direction; in any direction, mirroring takes n to `last` - n
    turn: Array  # how many make one turn of a periodic direction, else 0

    @staticmethod
    def of(grids: Sequence[Grid]) -> Lines:
        def ends(knots: Knots) -> tuple[int, int]:
            if knots.periodic:
                return 2 * (knots.multiplicities[0] - knots.degree + sum(knots.lower[:1]) - 2), 2 * knots.count(0)
            return 2 * knots.count(0) - 2, 0

        return Lines(*np.array([list(map(ends, grid)) for grid in grids]).T)


def _slid(collapsed: Sequence[Collapse], place: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The places that differ from one on a collapsed side in a direction with no length."""
    for (direction, end), along in collapsed:
        for n, at in product(along, range(3)) if place[direction] == end else ():
            yield (*place[:n], at, *place[n + 1 :])


def _across(interface: Interface, place: tuple[int, ...]) -> tuple[int, ...]:
    """The place in the second patch of a face in the first one's side."""
    moved = (at if at == ALONG else at ^ flip for at, flip in zip(place, interface.flipped, strict=True))
    other = dict(zip(interface.along, moved, strict=True))
    other.update([interface.second[1]])
    return tuple(other[n] for n in range(len(place)))
