"""The paper's definitions, word for word and slowly, in two or three directions.

They take a mesh's knots and split cells from the package, and nothing else. Positions are integers, and a periodic
direction is unrolled, so that each way round a seam makes a pair of its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np

from derham import Mesh

Index = tuple[int, ...]
Interval = tuple[int, int]

_PLANES = {
    "square": ["free free", "free free"],
    "annulus": ["", "free free"],
    "torus": ["", ""],
    "disk": ["", "pole free"],
    "sphere": ["", "pole pole"],
}
_SOLIDS = {"cube": "square x interval", "cylinder": "disk x interval", "solid-torus": "disk x circle"}


@dataclass(frozen=True, eq=False)
class Line:
    """One direction of one level. A periodic one has no `ends`, and lists the knots of one turn."""

    degree: int
    knots: tuple[int, ...]
    length: int
    ends: tuple[str, ...]  # each "free", "essential" or "pole"

    def knot(self, number: int) -> int:
        turns, number = (0, number) if self.ends else divmod(number, len(self.knots))
        return self.knots[number] + turns * self.length

    def count(self, kind: int) -> int:
        """Of B-splines for kind 0, and of derivative splines for kind 1."""
        return len(self.knots) - (self.degree + 1 + kind if self.ends else 0)

    def splines(self, kind: int, at_pole: int = 1) -> range:
        """Those that vanish at the poles and the essential ends. With `at_pole` 2, the 0-forms that are not polar."""
        lost = [0 if kind else {"free": 0, "essential": 1, "pole": at_pole}[end] for end in self.ends] or [0, 0]
        return range(lost[0], self.count(kind) - lost[1])

    def support(self, kind: int, spline: int) -> Interval:
        return self.knot(spline + kind), self.knot(spline + self.degree + 1)

    @cached_property
    def points(self) -> list[int]:
        return sorted({*self.knots, self.length})


_shared = cache(Line)  # equal lines are one object, which is quick to look up below


@cache
def cells(line: Line, interval: Interval) -> list[int]:
    """The cells that overlap an interval."""
    turns = range(interval[0] // line.length, interval[1] // line.length + 1) if not line.ends else [0]
    return [
        n
        for n, (start, stop) in enumerate(zip(line.points, line.points[1:], strict=False))
        if any(start + turn * line.length < interval[1] and interval[0] < stop + turn * line.length for turn in turns)
    ]


@cache
def holds_a_spline(line: Line, kind: int, interval: Interval) -> bool:
    """Whether the support of a spline of this kind lies in the interval."""
    count, turn = line.count(kind), interval[0] // line.length
    splines = range(count) if line.ends else range((turn - 1) * count, (turn + 2) * count)
    supports = (line.support(kind, n) for n in splines)
    return any(interval[0] <= start and stop <= interval[1] for start, stop in supports)


@cache
def _overlaps(line: Line, spline: int) -> dict[int, Interval]:
    """The B-splines whose closed supports meet this one's, and where."""
    near = range(spline - 2 * line.degree - 2, spline + 2 * line.degree + 3)
    found = {}
    for other in near if not line.ends else set(near) & set(line.splines(0)):
        (a, b), (c, d) = line.support(0, spline), line.support(0, other)
        if max(a, c) <= min(b, d):
            found[other] = max(a, c), min(b, d)
    return found


@cache
def narrow(coarse: Line, fine: Line) -> list[tuple[Interval, Interval, Interval]]:
    """The runs of cells that hold a fine derivative spline and no coarse one, each with the two cells beside it."""
    count, points = len(coarse.points) - 1, coarse.points
    if not coarse.ends:
        points = [points[n % count] + n // count * coarse.length for n in range(-1, 2 * count + 1)]
    return [
        ((points[a], points[b]), (points[a - 1], points[a]), (points[b], points[b + 1]))
        for a, b in combinations(range(1, len(points) - 1), 2)
        if a <= count and b - a < count
        if holds_a_spline(fine, 1, (points[a], points[b])) and not holds_a_spline(coarse, 1, (points[a], points[b]))
    ]


def _ends(mesh: Mesh) -> list[tuple[str, ...]]:
    plane, _, third = _SOLIDS.get(mesh.topology, mesh.topology).partition(" x ")
    ends = _PLANES[plane] + {"": [], "circle": [""], "interval": ["free free"]}[third]
    given = mesh.to_dict().get("boundary", "natural")
    sides = given if isinstance(given, dict) else {name + side: given for name in "uvw" for side in "01"}
    return [
        tuple(
            "essential" if end == "free" and sides.get(f"{name}{n}") == "essential" else end
            for n, end in enumerate(both.split())
        )
        for name, both in zip("uvw", ends, strict=False)
    ]


def lines(mesh: Mesh, level: int) -> tuple[Line, ...]:
    found = []
    for knots, finest, ends in zip(mesh.only.grids[level], mesh.only.grids[-1], _ends(mesh), strict=True):
        length = math.lcm(*(point.denominator for point in finest.breakpoints()))
        numbers = np.arange(knots.cells + bool(ends))
        repeated = numbers.repeat(knots.multiplicity(numbers)).tolist()
        points = [int(point * length) for point in knots.breakpoints()]
        found.append(_shared(knots.degree, tuple(points[n] for n in repeated), length, ends))
    return tuple(found)


def supports(grid: Sequence[Line]) -> Iterator[frozenset[Index]]:
    """The supports of the 0-forms of the polar complex, as sets of cells."""
    plain = [[cells(line, line.support(0, n)) for n in line.splines(0, at_pole=2)] for line in grid]
    angle, radius = grid[:2]
    for side, end in enumerate(radius.ends):
        if end == "pole":
            rings = cells(radius, radius.support(0, radius.count(0) - 2 if side else 1))
            yield from (frozenset(product(cells(angle, (0, angle.length)), rings, *z)) for z in product(*plain[2:]))
    yield from (frozenset(product(*box)) for box in product(*plain))


@dataclass(frozen=True)
class Step:
    """Two consecutive levels, and the cells of the coarser that are split."""

    coarse: tuple[Line, ...]
    fine: tuple[Line, ...]
    split: frozenset[Index]

    @classmethod
    def all_of(cls, mesh: Mesh) -> list[Step]:
        grids = [lines(mesh, level) for level in range(mesh.levels)]
        return [
            cls(grids[n], grids[n + 1], frozenset(map(tuple, mesh.split_cells(n).tolist())))
            for n in range(mesh.levels - 1)
        ]

    def holds(self, box: Sequence[Interval]) -> bool:
        """Whether a box lies in the split region."""
        return self.split.issuperset(product(*map(cells, self.coarse, box)))

    def union_of_supports(self) -> bool:
        """Assumption 2."""
        return self.split == {cell for support in supports(self.coarse) if support <= self.split for cell in support}

    @cached_property
    def nodes(self) -> set[Index]:
        """The deactivated B-splines that vanish at the poles and the essential sides."""
        return {
            index
            for index in product(*(line.splines(0) for line in self.coarse))
            if self.holds([line.support(0, n) for line, n in zip(self.coarse, index, strict=True)])
        }

    def is_node(self, index: Index) -> bool:
        pairs = zip(self.coarse, index, strict=True)
        return tuple(n if line.ends else n % line.count(0) for line, n in pairs) in self.nodes

    def is_split(self, index: Index) -> bool:
        """Whether the closed box from knots `index` to the next ones, which may be flat, lies in the split region."""
        around = []
        for line, n in zip(self.coarse, index, strict=True):
            lost = [end != "free" for end in line.ends]
            if line.ends and not lost[0] <= n < len(line.knots) - 1 - lost[1]:
                return False
            start, stop = line.knot(n), line.knot(n + 1)
            around.append(cells(line, (start, stop) if start < stop else (start - 1, stop + 1)))
        return not self.split.isdisjoint(product(*around))

    def minimal_intersection(self, overlap: Sequence[Interval]) -> bool:
        """In all directions but one, the overlap holds a derivative spline of the next level."""
        return (
            sum(holds_a_spline(line, 1, side) for line, side in zip(self.fine, overlap, strict=True))
            >= len(overlap) - 1
        )

    @staticmethod
    def moves(start: Index, goal: Index) -> list[Index]:
        """One index changes by one, towards the goal."""
        ways = [(n, a + (1 if b > a else -1)) for n, (a, b) in enumerate(zip(start, goal, strict=True)) if a != b]
        return [(*start[:n], value, *start[n + 1 :]) for n, value in ways]

    def shortest_chain(self, start: Index, goal: Index) -> bool:
        reached = {start}
        while reached and goal not in reached:
            reached = {index for last in reached for index in self.moves(last, goal) if self.is_node(index)}
        return bool(reached)

    def shortest_chains(self) -> bool:
        """Assumption 3."""
        for first in self.nodes:
            for meeting in product(*(found.items() for found in map(_overlaps, self.coarse, first))):
                second, overlap = zip(*meeting, strict=True)
                due = second > first and self.is_node(second) and self.minimal_intersection(overlap)
                if due and not self.shortest_chain(first, second):
                    return False
        return True

    def _hems_in(self, direction: int, across: Sequence[Interval]) -> int:
        """How many narrow intervals are maximal among those whose product with `across` is split."""

        def holds(side: Interval) -> bool:
            return self.holds([*across[:direction], side, *across[direction:]])

        runs = narrow(self.coarse[direction], self.fine[direction])
        return sum(holds(run) and not holds(before) and not holds(after) for run, before, after in runs)

    def pinches(self) -> list[int]:
        """For each pinch, the form degree of its cross spline. The directions are refined in their order."""
        found = []
        for direction in range(len(self.coarse)):
            others = (*self.fine[:direction], *self.coarse[direction + 1 :])
            for kinds in product((0, 1), repeat=len(others)):
                sides = [[line.support(k, n) for n in line.splines(k)] for line, k in zip(others, kinds, strict=True)]
                found += [sum(kinds)] * sum(self._hems_in(direction, across) for across in product(*sides))
        return found

    def lone_rings(self) -> int:
        """In a solid, the narrow runs of heights at which all the cells round an axis are split."""
        angle, radius = self.coarse[:2]
        firsts = [(0, radius.points[1]), (radius.points[-2], radius.length)]
        at_axes = [first for first, end in zip(firsts, radius.ends, strict=False) if end == "pole"]
        return sum(self._hems_in(2, [(0, angle.length), first]) for first in at_axes)


class DiagonalSteps(Step):
    """A wrong reading: several indices may change in one step of a chain."""

    @staticmethod
    def moves(start: Index, goal: Index) -> list[Index]:
        ways = ({a, a + (b > a) - (b < a)} for a, b in zip(start, goal, strict=True))
        return [index for index in product(*ways) if index != start]


class AnyIntersection(Step):
    """A wrong reading: all supports that meet need a chain."""

    def minimal_intersection(self, overlap: Sequence[Interval]) -> bool:
        return True


def assumptions(mesh: Mesh, reading: type[Step] = Step) -> tuple[bool, bool]:
    """Whether Assumptions 2 and 3 hold."""
    steps = reading.all_of(mesh)
    return all(step.union_of_supports() for step in steps), all(step.shortest_chains() for step in steps)
