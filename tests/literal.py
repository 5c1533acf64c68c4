"""The paper's definitions, followed word for word and slowly. Nothing here uses derham.

A univariate spline is a polynomial on each cell, from the Cox-de Boor recursion. A form is the list of its values
at enough points to determine it, its derivative comes from differentiating the polynomials, and FLINT ranks the
dense matrices. No two-scale relation, incidence matrix or extraction matrix appears.
"""

from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

PERIODIC = {"square": (0, 0), "annulus": (1, 0), "torus": (1, 1), "disk": (1, 0), "sphere": (1, 0)}
POLES = {"disk": (0,), "sphere": (0, 1)}
KINDS = ([(0, 0)], [(1, 0), (0, 1)], [(1, 1)])


def exact(value):
    value = Fraction(value)
    return fmpq(value.numerator, value.denominator)


def cox_de_boor(knots, start):
    """The B-spline on these knots, as a polynomial on the cell that begins at `start`."""
    if len(knots) == 2:
        return fmpq_poly([int(knots[0] <= start < knots[1])])
    total = fmpq_poly([])
    if knots[-2] > knots[0]:
        total += fmpq_poly([-knots[0], 1]) / (knots[-2] - knots[0]) * cox_de_boor(knots[:-1], start)
    if knots[-1] > knots[1]:
        total += fmpq_poly([knots[-1], -1]) / (knots[-1] - knots[1]) * cox_de_boor(knots[1:], start)
    return total


class Line:
    """One direction of one level. Kind 1 is the derivative splines, scaled to unit integral."""

    def __init__(self, degree, periodic, multiplicity):
        self.degree, self.periodic, self.multiplicity = degree, periodic, multiplicity
        self.points = sorted(multiplicity)
        self.cells = len(self.points) - 1
        self.knots = [x for x in self.points[: -1 if periodic else None] for _ in range(multiplicity[x])]

    def count(self, kind):
        return len(self.knots) if self.periodic else len(self.knots) - self.degree - 1 - kind

    def local_knots(self, kind, i):
        size = len(self.knots)
        return [self.knots[n % size] + n // size for n in range(i + kind, i + self.degree + 2)]

    def cells_between(self, low, high):
        turns = range(int(low.floor()), int(high.ceil()))
        return {n for n, x in enumerate(self.points[:-1]) for turn in turns if low <= x + turn < high}

    def support(self, kind, i):
        knots = self.local_knots(kind, i)
        return self.cells_between(knots[0], knots[-1])

    def values(self, kind, i, sites, derivative=False):
        knots, pieces, result = self.local_knots(kind, i), {}, []
        for site in sites:
            total = fmpq(0)
            for x in (site + turn for turn in range(int(knots[-1].ceil()))):
                if knots[0] < x < knots[-1]:
                    start = max(knot for knot in knots if knot <= x)
                    if start not in pieces:
                        pieces[start] = cox_de_boor(knots, start)
                    total += (pieces[start].derivative() if derivative else pieces[start])(x)
            result.append(total * self.degree / (knots[-1] - knots[0]) if kind else total)
        return np.array(result, dtype=object)

    def sites(self, kind):
        """As many points as splines, at which their values are independent."""
        steps = self.degree + 2
        many = [a + (b - a) * n / steps for a, b in pairwise(self.points) for n in range(1, steps)]
        reduced, found = fmpq_mat([list(self.values(kind, i, many)) for i in range(self.count(kind))]).rref()
        assert found == self.count(kind)
        return [many[next(n for n, value in enumerate(row) if value)] for row in reduced.tolist()]


def pair(value):
    return value if isinstance(value, list | tuple) else [value, value]


def lines_of(spec):
    levels = [[], *([] for _ in spec.get("refine", []))]
    for n, periodic in enumerate(PERIODIC[spec["topology"]]):
        degree = pair(spec["degree"])[n]
        cells = None if "breakpoints" in spec else pair(spec["elements"])[n]
        points = (
            [fmpq(i, cells) for i in range(cells + 1)] if cells else [exact(str(x)) for x in spec["breakpoints"][n]]
        )
        regularity = pair(spec.get("regularity", [d - 1 for d in pair(spec["degree"])]))[n]
        listed = regularity if isinstance(regularity, list) else [regularity] * len(points)
        inserted = 1 if isinstance(regularity, list) else degree - regularity
        multiplicity = {x: degree - r for x, r in zip(points, listed, strict=True)}
        if not periodic:
            multiplicity[points[0]] = multiplicity[points[-1]] = degree + 1
        levels[0].append(Line(degree, periodic, multiplicity))
        for level, step in enumerate(spec.get("refine", []), 1):
            parts = pair(step.get("split", 2))[n]
            points = [a + (b - a) * i / parts for a, b in pairwise(points) for i in range(parts)] + [fmpq(1)]
            if "breakpoints" in step:
                points = [exact(str(x)) for x in step["breakpoints"][n]]
            multiplicity = {x: multiplicity.get(x, inserted) for x in points}
            levels[level].append(Line(degree, periodic, multiplicity))
    return levels


def rank(rows):
    return fmpq_mat([list(row) for row in rows]).rank() if len(rows) else 0


class Literal:
    """The hierarchical complex of a mesh description. A function is (level, kinds, i, j) or (level, k, pole, n)."""

    def __init__(self, spec, kind="polar"):
        self.spec, self.kind, self.lines = spec, kind, lines_of(spec)
        self.poles = POLES.get(spec["topology"], ())
        self.essential = spec.get("boundary") == "essential"
        self.split = [
            self._cells(step, lines) for step, lines in zip(spec.get("refine", []), self.lines, strict=False)
        ] + [set()]
        self._values = {}

    @staticmethod
    def _cells(step, lines):
        cells = {tuple(cell) for cell in step.get("cells", [])}
        for i0, j0, i1, j1 in step.get("boxes", []):
            cells |= {(i % lines[0].cells, j % lines[1].cells) for i in range(i0, i1) for j in range(j0, j1)}
        for i, j in step.get("supports", []):
            cells |= set(product(lines[0].support(0, i), lines[1].support(0, j)))
        return cells

    def present(self, level):
        """The cells of a level inside the domain of that level."""
        lines = self.lines[level]
        if level == 0:
            return set(product(*(range(line.cells) for line in lines)))
        children = [
            [new.cells_between(a, b) for a, b in pairwise(old.points)]
            for old, new in zip(self.lines[level - 1], lines, strict=True)
        ]
        return {cell for i, j in self.split[level - 1] for cell in product(children[0][i], children[1][j])}

    def indices(self, level, direction, kind, removed_at_pole):
        line = self.lines[level][direction]
        if line.periodic:
            return range(line.count(kind))
        low, high = (
            removed_at_pole if direction == 1 and side in self.poles else int(self.essential and kind == 0)
            for side in (0, 1)
        )
        return range(low, line.count(kind) - high)

    def functions(self, level, k):
        """Each k-form of a level with the cells of its support, in the documented order."""
        angle, radius = self.lines[level]
        removed = {"polar": (2, 1), "intermediate": (1, 0), "vanishing": (1, 0), "tensor": (0, 0)}[self.kind]
        at_pole = {0: [], 1: []}
        for side in self.poles:
            ring = removed[0] - 1 if side == 0 else radius.count(0) - removed[0]
            for n in range({"polar": (3, 2, 0), "intermediate": (1, 0, 0)}.get(self.kind, (0, 0, 0))[k]):
                at_pole[side].append(((level, k, side, n), set(product(range(angle.cells), radius.support(0, ring)))))
        found = at_pole[0]
        for kinds in KINDS[k]:
            along = {i: angle.support(kinds[0], i) for i in self.indices(level, 0, kinds[0], 0)}
            for j in self.indices(level, 1, kinds[1], removed[kinds[1]]):
                across = radius.support(kinds[1], j)
                found += [((level, kinds, i, j), set(product(cells, across))) for i, cells in along.items()]
        return found + at_pole[1]

    def active(self, k):
        chosen = []
        for level, split in enumerate(self.split):
            present = self.present(level)
            chosen += [name for name, cells in self.functions(level, k) if cells <= present and not cells <= split]
        return chosen

    @cached_property
    def sites(self):
        return [[line.sites(kind) for kind in (0, 1)] for line in self.lines[-1]]

    def spline(self, level, direction, kind, i, derivative=False):
        key = (level, direction, kind, i, derivative)
        if key not in self._values:
            self._values[key] = self.lines[level][direction].values(
                kind, i, self.sites[direction][kind + derivative], derivative
            )
        return self._values[key]

    def ring(self, side):
        """Two coordinates of the first ring relative to the pole. Without control points, any convex ring."""
        count = self.lines[0][0].count(0)
        points = self.spec.get("geometry", {}).get("control_points")
        if points is None:
            return [[fmpq(i) for i in range(count)], [fmpq(i * i - 1) for i in range(count)]]
        pole, ring = (points[-1], points[-2 * count : -count]) if side else (points[0], points[count : 2 * count])
        return [[exact(point[n]) - exact(pole[n]) for point in ring] for n in (0, 1)]

    def terms(self, name):
        """A function as a sum of products: (kinds, angular combination, radial combination)."""
        level, kinds, i, j = name
        if isinstance(kinds, tuple):
            return [(kinds, [(1, level, kinds[0], i, False)], [(1, level, kinds[1], j, False)])]
        k, side, n = kinds, i, j
        last = self.lines[level][1].count(0) - 1
        pole, first = ((1, level, 0, last - ring if side else ring, False) for ring in (0, 1))
        if k == 0 and n == 0:
            one = [(1, 0, 0, i, False) for i in range(self.lines[0][0].count(0))]
            return [((0, 0), one, [pole, first] if self.kind == "polar" else [pole])]
        curve = [(x, 0, 0, i, False) for i, x in enumerate(self.ring(side)[n - 1 + k])]
        if k == 0:
            return [((0, 0), curve, [first])]
        return [((1, 0), [(*term[:4], True) for term in curve], [first]), ((0, 1), curve, [(-1, *pole[1:4], True)])]

    def sampled(self, name, k, differentiate=False):
        """The values of a k-form, or of its derivative, component after component."""
        parts = {
            kinds: np.zeros([len(self.sites[n][kinds[n]]) for n in (1, 0)], dtype=object)
            for kinds in KINDS[k + differentiate]
        }
        for kinds, *factors in self.terms(name):
            for direction in [n for n in (0, 1) if kinds[n] == 0] if differentiate else [None]:
                angular, radial = (
                    sum(
                        c * self.spline(level, n, kind, i, derived or n == direction)
                        for c, level, kind, i, derived in factor
                    )
                    for n, factor in enumerate(factors)
                )
                sign = -1 if direction == 1 and kinds[0] else 1
                rows, columns = np.flatnonzero(radial), np.flatnonzero(angular)
                target = parts[tuple(kind + (n == direction) for n, kind in enumerate(kinds))]
                target[np.ix_(rows, columns)] += sign * np.outer(radial[rows], angular[columns])
        return np.concatenate([part.ravel() for part in parts.values()])

    def finest_splines(self, k):
        level = len(self.lines) - 1
        angle, radius = self.lines[level]
        return [
            (level, kinds, i, j)
            for kinds in KINDS[k]
            for j in range(radius.count(kinds[1]))
            for i in range(angle.count(kinds[0]))
        ]

    def dims(self):
        return tuple(len(self.active(k)) for k in range(3))

    def ranks(self):
        return tuple(rank([self.sampled(name, k, True) for name in self.active(k)]) for k in range(2))

    def betti(self):
        (n0, n1, n2), (r0, r1) = self.dims(), self.ranks()
        return n0 - r0, n1 - r0 - r1, n2 - r1

    def uncovered_cells(self):
        found = set()
        for level, split in enumerate(self.split):
            covered = set().union(*(cells for _, cells in self.functions(level, 0) if cells <= split))
            found |= {(level, *cell) for cell in split - covered}
        return found

    def problematic_pairs(self):
        """(level, first, offset) for each pair that breaks Assumption 3, the second lying further out."""
        found = set()
        for level, (lines, fine) in enumerate(pairwise(self.lines)):
            supports = [{i: lines[n].support(0, i) for i in self.indices(level, n, 0, 1)} for n in (0, 1)]
            nodes = {
                (i, j)
                for i, j in product(*supports)
                if set(product(supports[0][i], supports[1][j])) <= self.split[level]
            }

            def is_node(index, lines=lines, nodes=nodes):
                return (
                    tuple(i % line.count(0) if line.periodic else i for i, line in zip(index, lines, strict=True))
                    in nodes
                )

            def chain(a, b, is_node=is_node):
                steps = [(a[0] + (1 if b[0] > a[0] else -1), a[1])] * (a[0] != b[0]) + [(a[0], a[1] + 1)] * (
                    a[1] != b[1]
                )
                return a == b or any(is_node(step) and chain(step, b) for step in steps)

            reach = [2 * line.degree + 1 for line in lines]
            for first, offset in product(nodes, product(range(-reach[0], reach[0] + 1), range(reach[1] + 1))):
                second = (first[0] + offset[0], first[1] + offset[1])
                if is_node(second) and self._minimal(lines, fine, first, second) and not chain(first, second):
                    found.add((level, first, offset))
        return found

    def _minimal(self, lines, fine, first, second):
        wide = False
        for n, (line, finer, a, b) in enumerate(zip(lines, fine, first, second, strict=True)):
            key = (id(line), n, a, b)
            if key not in self._values:
                low, high = line.local_knots(0, max(a, b))[0], line.local_knots(0, min(a, b))[-1]
                count = finer.count(1)
                turns = range(int(low.floor()) - 1, int(low.floor()) + 2) if line.periodic else [0]
                candidates = (finer.local_knots(1, i + turn * count) for turn in turns for i in range(count))
                self._values[key] = (
                    None if low > high else any(low <= knots[0] and knots[-1] <= high for knots in candidates)
                )
            if self._values[key] is None:
                return False
            wide |= self._values[key]
        return wide
