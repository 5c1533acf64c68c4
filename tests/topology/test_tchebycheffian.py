"""Splines with trigonometric and exponential pieces have the verdict of their polynomial twin.

They are built from their smoothness and their zeros alone, to 100 digits, and ranked by elimination with a wide gap.
"""

from decimal import Decimal, localcontext
from functools import cache

import numpy as np
import pytest
from mpmath import mp

import derham
from tests.literal import Literal, MixedLine
from tests.strategies import with_control_points

DIGITS, ZERO, NONZERO = 100, 1e-65, 1e-35


def real(x):
    return mp.mpf(int(x.p)) / int(x.q)


def null_vector(rows):
    """The equations are one fewer than the unknowns, and independent."""
    return mp.qr(mp.matrix(rows).T)[0][:, len(rows)]


class Line(MixedLine):
    """A cell of degree p holds the polynomials of degree p - 2, and exp(±rx) for a real or an imaginary rate r."""

    def __init__(self, degrees, periodic, smoothness, rates):
        super().__init__(degrees, periodic, smoothness)
        self.rates = rates

    def generators(self, cell, x, order):
        """Their derivatives of some order."""
        rate, x = mp.mpmathify(self.rates[cell % self.cells]), real(x - self.point(cell))
        powers = [mp.ff(m, order) * x ** max(m - order, 0) for m in range(self.degrees[cell % self.cells] - 1)]
        wave, mirrored = (own**order * mp.exp(own * x) for own in (rate, -rate))
        return [*powers, *((wave.real, wave.imag) if rate.imag else (wave, mirrored))]

    def unscaled(self, i):
        start, first, stop, last = self.zeros(i)
        rows = [
            [g * ((n == at) - (n == at - 1)) for n in range(start, stop) for g in self.generators(n, self.point(at), m)]
            for at in range(start, stop + 1)
            for m in range({start: first, stop: last}.get(at, self.smoothness[at % self.cells] + 1))
        ]
        weights = iter(null_vector(rows))
        return {n: [next(weights) for _ in range(self.degrees[n % self.cells] + 1)] for n in range(start, stop)}

    def spline(self, i):
        near = self.on_cell(cell := self.zeros(i)[0])
        factors = mp.lu_solve(mp.matrix([self.unscaled(j)[cell] for j in near]).T, [1] + [0] * (len(near) - 1))
        return {n: [factors[near.index(i)] * weight for weight in piece] for n, piece in self.unscaled(i).items()}

    def values(self, kind, i, sites, derivative=False):
        def at(x):
            for cell in range(self.zeros(i + kind)[0], self.zeros(i)[2]):
                if self.point(cell) <= (moved := x + cell // self.cells) < self.point(cell + 1):
                    for j in [j for j in self.on_cell(cell) if j > i] if kind else [i]:
                        yield mp.fdot(self.spline(j)[cell], self.generators(cell, moved, kind + derivative))

        return np.array([Decimal(str(mp.fsum(at(x)))) for x in sites])


class Tchebycheffian(Literal):
    def __init__(self, spec, rates):
        """The `rates` are for the cells of level 0, in turn."""
        super().__init__(spec)
        self.sites  # noqa: B018 (those of the twin serve, as the dimensions will show)
        coarsest = self.lines[0]
        self.lines = [[self._like(*pair, rates) for pair in zip(lines, coarsest, strict=True)] for lines in self.lines]
        self.sampled = cache(self.sampled)

    @staticmethod
    def _like(twin, coarsest, rates):
        own = [rates[(sum(y <= x for y in coarsest.points) - 1) % len(rates)] for x in twin.points[:-1]]
        if isinstance(twin, MixedLine):
            return Line(twin.degrees, twin.periodic, dict(zip(twin.points, twin.smoothness, strict=True)), own)
        smoothness = {x: twin.degree - count for x, count in twin.multiplicity.items()}
        return Line([twin.degree] * twin.cells, twin.periodic, smoothness, own)

    def ring(self, side):
        return [[Decimal(int(x.p)) / int(x.q) for x in row] for row in super().ring(side)]


def rank(rows):
    rows, found = np.array([row / (abs(row).max() or 1) for row in rows]), 0
    while len(rows):
        pivot, rows = rows[0], rows[1:]
        size = abs(pivot[column := abs(pivot).argmax()])
        assert not ZERO < size < NONZERO
        if size > NONZERO:
            places = np.ix_(abs(rows[:, column]) > 0, pivot != 0)
            rows[places] -= np.outer(rows[places[0][:, 0], column] / pivot[column], pivot[places[1][0]])
            found += 1
    return found


MESHES = {
    "a neck": ("square", 2, [5, 5], [{"boxes": [[0, 0, 3, 3], [2, 2, 5, 5]]}], (1, 1, 0)),
    "an island": ("square", [[2, 3, 3, 2], 2], [4, 3], [{"boxes": [[1, 1, 3, 2]]}], (1, 0, 1)),
    "a rising degree": (
        "annulus",
        2,
        [4, 3],
        [{"boxes": [[3, 0, 6, 2]], "elevate": [1, 0], "split": [1, 2]}],
        (1, 1, 0),
    ),
    "a pole": ("disk", 2, [4, 4], [{"supports": [[0, 2], [1, 4]]}], (1, 1, 0)),
}


@pytest.mark.parametrize(("name", "rates"), list(zip(MESHES, [[3j], [4], [4, 2j, 5j], [2j, 3]], strict=True)))
def test_the_polynomial_twin_gives_the_verdict(name, rates):
    *described, betti = MESHES[name]
    spec = dict(zip(("topology", "degree", "elements", "refine"), described, strict=True))
    spec = with_control_points(spec) if spec["topology"] == "disk" else spec
    with mp.workdps(DIGITS), localcontext(prec=DIGITS):
        slow = Tchebycheffian(spec, rates)
        forms = [[slow.sampled(own, k) for own in slow.active(k)] for k in range(3)]
        derivatives = [[slow.sampled(own, k, True) for own in slow.active(k)] for k in range(2)]
        dims, ranks = tuple(map(rank, forms)), tuple(map(rank, derivatives))
        assert [rank(forms[k + 1] + derivatives[k]) for k in range(2)] == list(dims[1:])  # it is a complex
    twin = derham.check(derham.Mesh(**spec))
    assert (dims, ranks, betti) == (twin.dims, twin.ranks, twin.betti)
