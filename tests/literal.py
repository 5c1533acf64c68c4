"""The paper's definitions, followed word for word and slowly. Nothing here uses derham.

A univariate spline is a polynomial on each cell, from the Cox-de Boor recursion, or where cells differ in degree from
its smoothness and its zeros. A form is the list of its values at enough points to determine it, its derivative comes
from differentiating the polynomials, and FLINT ranks the dense matrices. No two-scale relation, incidence matrix or
extraction matrix appears.
"""

from fractions import Fraction
from functools import cache, cached_property, reduce
from itertools import pairwise, product

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

PERIODIC = {"square": (0, 0), "annulus": (1, 0), "torus": (1, 1), "disk": (1, 0), "sphere": (1, 0)}
POLES = {"disk": (0,), "sphere": (0, 1)}
KINDS = ([(0, 0)], [(1, 0), (0, 1)], [(1, 1)])
SOLID_KINDS = ([(0, 0, 0)], [(1, 0, 0), (0, 1, 0), (0, 0, 1)], [(1, 1, 0), (1, 0, 1), (0, 1, 1)], [(1, 1, 1)])
PLANES = list(PERIODIC)
SOLIDS = [f"{plane} x {line}" for plane in PLANES for line in ("interval", "circle")]
PERIODIC |= {name: (*PERIODIC[name.split()[0]], int("circle" in name)) for name in SOLIDS}
POLES |= {name: POLES[name.split()[0]] for name in SOLIDS if name.split()[0] in POLES}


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

    def piece(self, kind, i, start):
        knots = self.local_knots(kind, i)
        return cox_de_boor(knots, start) * (self.degree / (knots[-1] - knots[0]) if kind else 1)

    def values(self, kind, i, sites, derivative=False):
        knots, pieces, result = self.local_knots(kind, i), {}, []
        for site in sites:
            total = fmpq(0)
            for x in (site + turn for turn in range(int(knots[-1].ceil()))):
                if knots[0] < x < knots[-1] or (not self.periodic and x in (0, 1) and knots[0] <= x <= knots[-1]):
                    start = max(knot for knot in knots if knot <= x and knot < knots[-1])
                    if start not in pieces:
                        pieces[start] = self.piece(kind, i, start)
                    total += (pieces[start].derivative() if derivative else pieces[start])(x)
            result.append(total)
        return np.array(result, dtype=object)

    def sites(self, kind):
        """As many points as splines, at which their values are independent."""
        steps = self.degree + 2
        many = [a + (b - a) * n / steps for a, b in pairwise(self.points) for n in range(1, steps)]
        reduced, found = fmpq_mat([list(self.values(kind, i, many)) for i in range(self.count(kind))]).rref()
        assert found == self.count(kind)
        return [many[next(n for n, value in enumerate(row) if value)] for row in reduced.tolist()]


def null_vector(rows):
    """Of a matrix whose kernel is a line."""
    reduced, found = fmpq_mat(rows).rref()
    pivots = [next(n for n, value in enumerate(row) if value) for row in reduced.tolist()[:found]]
    [free] = set(range(len(rows[0]))) - set(pivots)
    return [-reduced[pivots.index(n), free] if n != free else fmpq(1) for n in range(len(rows[0]))]


class MixedLine(Line):
    """With a degree for each cell. A B-spline is known by where it begins and ends, and how flatly."""

    def __init__(self, degrees, periodic, smoothness):
        self.degree, self.degrees, self.periodic = max(degrees), degrees, periodic
        self.points, self.cells = sorted(smoothness), len(degrees)
        self.smoothness = [smoothness[x] for x in self.points]
        # The breakpoint and the order of the zero with which each B-spline begins, and with which each ends.
        self.begins = [(n, m) for n, p in enumerate(degrees) for m in range(self.smoothness[n] + 1, p + 1)]
        self.ends = [(n + 1, m) for n, p in enumerate(degrees) for m in range(p, self.smoothness[n + 1], -1)]
        self.unscaled, self.spline = cache(self.unscaled), cache(self.spline)

    def count(self, kind):
        return len(self.begins) - (kind and not self.periodic)

    def point(self, n):
        return self.points[n % self.cells] + n // self.cells

    def zeros(self, i):
        turns, own = divmod(i, len(self.begins))
        more, other = divmod(i + self.smoothness[0] + 1, len(self.ends))
        (start, first), (stop, last) = self.begins[own], self.ends[other]
        return start + turns * self.cells, first, stop + more * self.cells, last

    def local_knots(self, kind, i):
        return [self.point(n) for n in range(self.zeros(i + kind)[0], self.zeros(i)[2] + 1)]

    def unscaled(self, i):
        start, first, stop, last = self.zeros(i)
        terms = [
            (n, fmpq_poly([0] * m + [1])) for n in range(start, stop) for m in range(self.degrees[n % self.cells] + 1)
        ]
        rows = [[0] * len(terms)]
        for at in range(start, stop + 1):
            derived = [term * ((n == at) - (n == at - 1)) for n, term in terms]
            for _ in range({start: first, stop: last}.get(at, self.smoothness[at % self.cells] + 1)):
                rows.append([term(self.point(at)) for term in derived])
                derived = [term.derivative() for term in derived]
        weighted = list(zip(null_vector(rows), terms, strict=True))
        return {cell: sum(c * term for c, (n, term) in weighted if n == cell) for cell in range(start, stop)}

    def on_cell(self, cell):
        last = sum(n <= cell % self.cells for n, _ in self.begins) - 1 + cell // self.cells * len(self.begins)
        return range(last - self.degrees[cell % self.cells], last + 1)

    def spline(self, i):
        """Scaled so that all sum to one."""
        near = self.on_cell(cell := self.zeros(i)[0])
        columns = [self.unscaled(j)[cell] for j in near] + [fmpq_poly([-1])]
        factors = null_vector([[column[m] for column in columns] for m in range(len(near))])
        return {n: piece * factors[near.index(i)] / factors[-1] for n, piece in self.unscaled(i).items()}

    def piece(self, kind, i, start):
        cell = self.zeros(i + kind)[0] + self.local_knots(kind, i).index(start)
        if kind:
            return sum(self.spline(j)[cell] for j in self.on_cell(cell) if j > i).derivative()
        return self.spline(i)[cell]


def line_of(degrees, periodic, smoothness):
    if len(set(degrees)) > 1:
        return MixedLine(degrees, periodic, smoothness)
    return Line(degrees[0], periodic, {x: degrees[0] - k for x, k in smoothness.items()})


def each(value):
    return value if isinstance(value, list | tuple) else [value] * 3


def lines_of(spec):
    levels = [[], *([] for _ in spec.get("refine", []))]
    for n, periodic in enumerate(PERIODIC[spec["topology"]]):
        degree = each(spec["degree"])[n]
        cells = None if "breakpoints" in spec else each(spec["elements"])[n]
        points = (
            [fmpq(i, cells) for i in range(cells + 1)] if cells else [exact(str(x)) for x in spec["breakpoints"][n]]
        )
        degrees = degree if isinstance(degree, list) else [degree] * (len(points) - 1)
        regularity = each(spec.get("regularity"))[n]
        listed = regularity if isinstance(regularity, list) else [regularity] * len(points)
        if regularity is None:
            listed = [min(pair) - 1 for pair in pairwise([degrees[-1], *degrees, degrees[0]])]
        inserted = [p - regularity if isinstance(regularity, int) else 1 for p in degrees]  # by cell
        smoothness = dict(zip(points, listed, strict=True))
        if not periodic:
            smoothness[points[0]] = smoothness[points[-1]] = -1
        levels[0].append(line_of(degrees, periodic, smoothness))
        for level, step in enumerate(spec.get("refine", []), 1):
            parts, old = each(step.get("split", 2))[n], points
            points = [a + (b - a) * i / parts for a, b in pairwise(points) for i in range(parts)] + [fmpq(1)]
            if "breakpoints" in step:
                points = [exact(str(x)) for x in step["breakpoints"][n]]
            parents = [sum(y <= x for y in old) - 1 for x in points[:-1]]
            degrees = [degrees[parent] + each(step.get("elevate", 0))[n] for parent in parents]
            inserted = [inserted[parent] for parent in parents]
            smoothness = {x: p - m for x, p, m in zip(points, degrees, inserted, strict=False)} | smoothness
            levels[level].append(line_of(degrees, periodic, smoothness))
    return levels


def rank(rows):
    return fmpq_mat([list(row) for row in rows]).rank() if len(rows) else 0


class Literal:
    """The hierarchical complex of a mesh description.

    A function is (level, kinds, *indices). At a pole it is (level, degree, pole, n) for the plane's nth polar form of
    that degree, followed in a solid by the kind and the index of its factor along the axis.
    """

    def __init__(self, spec, kind="polar"):
        self.spec, self.kind, self.lines = spec, kind, lines_of(spec)
        self.poles, self.directions = POLES.get(spec["topology"], ()), range(len(self.lines[0]))
        self.kinds = KINDS if len(self.directions) == 2 else SOLID_KINDS
        self.split = [
            self._cells(step, lines) for step, lines in zip(spec.get("refine", []), self.lines, strict=False)
        ] + [set()]
        self._values = {}

    def essential(self, direction, side):
        boundary = self.spec.get("boundary")
        return (boundary.get(f"{'uvw'[direction]}{side}") if isinstance(boundary, dict) else boundary) == "essential"

    @staticmethod
    def _cells(step, lines):
        cells = {tuple(cell) for cell in step.get("cells", [])}
        for box in step.get("boxes", []):
            cells |= set(
                product(*([i % line.cells for i in range(*box[n :: len(lines)])] for n, line in enumerate(lines)))
            )
        for index in step.get("supports", []):
            cells |= set(product(*(line.support(0, i) for line, i in zip(lines, index, strict=True))))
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
        return {cell for parent in self.split[level - 1] for cell in product(*map(list.__getitem__, children, parent))}

    def supports(self, level, direction, kind, removed_at_pole):
        """The cells of each spline of one direction that the ends leave."""
        line = self.lines[level][direction]
        low, high = (
            removed_at_pole if direction == 1 and side in self.poles else self.essential(direction, side) and kind == 0
            for side in (0, 1)
        )
        kept = range(line.count(kind)) if line.periodic else range(low, line.count(kind) - high)
        return {i: line.support(kind, i) for i in kept}

    def functions(self, level, k, within=None):
        """Each k-form of a level, or each `within` some cells, with its support, in the documented order."""
        angle, radius, *axis = self.lines[level]
        removed = {"polar": (2, 1), "intermediate": (1, 0), "vanishing": (1, 0), "tensor": (0, 0)}[self.kind]
        counts = {"polar": {0: 3, 1: 2}, "intermediate": {0: 1}}.get(self.kind, {})
        factors = {(): []}
        if axis:
            factors = {(kind, i): [cells] for kind in (0, 1) for i, cells in self.supports(level, 2, kind, 0).items()}
        at_pole = {0: [], 1: []}
        for side, (factor, along) in product(self.poles, factors.items()):
            ring = removed[0] - 1 if side == 0 else radius.count(0) - removed[0]
            for n in range(counts.get(degree := k - sum(factor[:1]), 0)):
                cells = set(product(range(angle.cells), radius.support(0, ring), *along))
                at_pole[side].append(((level, degree, side, n, *factor), cells))
        found = at_pole[0]
        for kinds in self.kinds[k]:
            lines = [self.supports(level, n, kind, removed[kind]) for n, kind in enumerate(kinds)]
            for index in (backwards[::-1] for backwards in product(*lines[::-1])):
                if within is None or within.issuperset(product(*map(dict.get, lines, index))):
                    found.append(((level, kinds, *index), set(product(*map(dict.get, lines, index)))))
        return [(name, cells) for name, cells in found + at_pole[1] if within is None or cells <= within]

    def active(self, k):
        chosen = []
        for level, split in enumerate(self.split):
            chosen += [name for name, cells in self.functions(level, k, self.present(level)) if not cells <= split]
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
        points = points[: count * self.lines[0][1].count(0)]
        pole, ring = (points[-1], points[-2 * count : -count]) if side else (points[0], points[count : 2 * count])
        return [[exact(point[n]) - exact(pole[n]) for point in ring] for n in (0, 1)]

    def terms(self, name):
        """A function as a sum of products: (kinds, then a combination of splines for each direction)."""
        level, kinds, *index = name
        if isinstance(kinds, tuple):
            return [(kinds, *([(1, level, kind, i, False)] for kind, i in zip(kinds, index, strict=True)))]
        plane, factor = self.polar_terms(*name[:4]), name[4:]
        return (
            [((*kinds, factor[0]), *rest, [(1, level, *factor, False)]) for kinds, *rest in plane] if factor else plane
        )

    def polar_terms(self, level, k, side, n):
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
            kinds: np.zeros([len(self.sites[n][kinds[n]]) for n in self.directions[::-1]], dtype=object)
            for kinds in self.kinds[k + differentiate]
        }
        for kinds, *factors in self.terms(name):
            for direction in [n for n in self.directions if kinds[n] == 0] if differentiate else [None]:
                values = [
                    sum(
                        c * self.spline(level, n, kind, i, derived or n == direction)
                        for c, level, kind, i, derived in factor
                    )
                    for n, factor in enumerate(factors)
                ][::-1]
                sign, nonzero = (-1) ** sum(kinds[: direction or 0]), list(map(np.flatnonzero, values))
                target = parts[tuple(kind + (n == direction) for n, kind in enumerate(kinds))]
                target[np.ix_(*nonzero)] += sign * reduce(np.multiply.outer, map(np.take, values, nonzero))
        return np.concatenate([part.ravel() for part in parts.values()])

    def finest_splines(self, k):
        return [
            (len(self.lines) - 1, kinds, *backwards[::-1])
            for kinds in self.kinds[k]
            for backwards in product(*(range(self.lines[-1][n].count(kinds[n])) for n in self.directions[::-1]))
        ]

    def dims(self):
        return tuple(len(self.active(k)) for k in range(len(self.kinds)))

    def ranks(self):
        return tuple(rank([self.sampled(name, k, True) for name in self.active(k)]) for k in self.directions)

    def betti(self):
        return tuple(dim - a - b for dim, (a, b) in zip(self.dims(), pairwise([0, *self.ranks(), 0]), strict=True))

    def uncovered_cells(self):
        found = set()
        for level, split in enumerate(self.split):
            covered = set().union(*(cells for _, cells in self.functions(level, 0, split)))
            found |= {(level, *cell) for cell in split - covered}
        return found

    def problematic_pairs(self):
        """(level, first, offset) for each pair that breaks Assumption 3. The last offset but zero is positive."""
        found = set()
        for level, (lines, fine) in enumerate(pairwise(self.lines)):
            supports = [self.supports(level, n, 0, 1) for n in self.directions]
            nodes = {
                index
                for index in product(*supports)
                if set(product(*map(dict.get, supports, index))) <= self.split[level]
            }
            counts = [line.count(0) if line.periodic else None for line in lines]

            def is_node(index, counts=counts, nodes=nodes):
                return tuple(i % count if count else i for i, count in zip(index, counts, strict=True)) in nodes

            def chain(a, b, is_node=is_node):
                steps = [
                    (*a[:n], a[n] + (1 if b[n] > a[n] else -1), *a[n + 1 :]) for n in self.directions if a[n] != b[n]
                ]
                return a == b or any(is_node(step) and chain(step, b) for step in steps)

            for first in nodes:
                overlaps = [
                    {
                        b: wide
                        for b in range(a - 2 * line.degree - 1, a + 2 * line.degree + 2)
                        if (wide := self._wide(line, finer, a, b)) is not None
                    }
                    for line, finer, a in zip(lines, fine, first, strict=True)
                ]
                for second in product(*overlaps):
                    minimal = sum(map(dict.get, overlaps, second)) >= len(lines) - 1
                    if second[::-1] > first[::-1] and minimal and is_node(second) and not chain(first, second):
                        found.add((level, first, tuple(b - a for a, b in zip(first, second, strict=True))))
        return found

    def _wide(self, line, finer, a, b):
        """Whether the overlap of two supports holds a derivative spline of the next level. None if they do not meet."""
        key = (id(line), a, b)
        if key not in self._values:
            low, high = line.local_knots(0, max(a, b))[0], line.local_knots(0, min(a, b))[-1]
            count = finer.count(1)
            turns = range(int(low.floor()) - 1, int(low.floor()) + 2) if line.periodic else [0]
            candidates = (finer.local_knots(1, i + turn * count) for turn in turns for i in range(count))
            self._values[key] = (
                None if low > high else any(low <= knots[0] and knots[-1] <= high for knots in candidates)
            )
        return self._values[key]
