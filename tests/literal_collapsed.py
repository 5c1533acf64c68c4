"""The literal construction on a patch with collapsed sides. Nothing here uses derham."""

from itertools import pairwise, product

import numpy as np
from flint import fmpq, fmpq_mat

from tests.literal import Literal, rank


class Collapsed(Literal):
    """The forms whose traces come from the image of each side. A function is (level, kinds, the splines in its sum)."""

    def __init__(self, spec):
        super().__init__(spec)
        self.sides = [
            ("uvw".index(entry["side"][0]), int(entry["side"][1]), ["uvw".index(letter) for letter in entry["along"]])
            for entry in spec["collapsed"]
        ]

    def essential(self, direction, side):
        return super().essential(direction, side) and (direction, side) not in [entry[:2] for entry in self.sides]

    def _sum(self, lines, kinds, first):
        """All splines that must have the coefficient of one, and whether that must be zero."""
        members, zero = [first], False
        for index in members:
            for n, end in product(self.directions, (0, 1)):
                if lines[n].periodic or kinds[n] or index[n] != end * (lines[n].count(0) - 1):
                    continue
                zero |= self.essential(n, end)
                for m in (m for entry in self.sides if entry[:2] == (n, end) for m in entry[2]):
                    zero |= kinds[m] == 1
                    row = [(*index[:m], i, *index[m + 1 :]) for i in range(lines[m].count(kinds[m]))]
                    members += [other for other in row if other not in members]
        return frozenset(members), zero

    def functions(self, level, k, within=None):
        lines, found = self.lines[level], []
        for kinds in self.kinds[k]:
            seen = set()
            for index in product(*(range(line.count(kind)) for line, kind in zip(lines, kinds, strict=True))):
                if index not in seen:
                    members, zero = self._sum(lines, kinds, index)
                    seen |= members
                    supports = [map(lambda line, kind, i: line.support(kind, i), lines, kinds, one) for one in members]
                    cells = {cell for support in supports for cell in product(*support)}
                    found += [((level, kinds, members), cells)] * (not zero and (within is None or cells <= within))
        return found

    def terms(self, name):
        level, kinds, members = name
        return [term for index in members for term in Literal.terms(self, (level, kinds, *index))]

    def _on_sides(self, name, k, differentiate):
        """On each collapsed side, the values of the components with dρ and a differential of no length."""
        found = []
        for normal, end, along in self.sides:
            parts = {}
            for kinds, *factors in self.terms(name):
                for direction in [n for n in self.directions if not kinds[n]] if differentiate else [None]:
                    target = tuple(kind + (n == direction) for n, kind in enumerate(kinds))
                    values = [
                        self.lines[level][n].values(kind, i, [fmpq(end)], n == direction)
                        if n == normal
                        else self.spline(level, n, kind, i, n == direction)
                        for n, [(_, level, kind, i, _)] in enumerate(factors)
                    ]
                    outer = np.array([np.prod(entry) for entry in product(*values)])
                    parts[target] = parts.get(target, 0) + (-1) ** sum(kinds[: direction or 0]) * outer
            for kinds in self.kinds[k + differentiate]:
                if kinds[normal] and any(kinds[m] for m in along):
                    size = np.prod([len(self.sites[n][kinds[n]]) for n in self.directions if n != normal])
                    found += list(parts.get(kinds, [0] * size))
        return found

    def bounded(self):
        """The dimensions and Betti numbers of the forms that are bounded, and have a bounded derivative."""
        dims, ranks, top = [], [], len(self.kinds) - 1
        for k in range(top + 1):
            names = self.active(k)
            limits = [
                self._on_sides(name, k, False) + (self._on_sides(name, k, True) if k < top else []) for name in names
            ]
            dims.append(len(names) - (lost := fmpq_mat(limits).rank() if names and limits[0] else 0))
            if k < top:
                ranks.append(
                    rank([[*row, *self.sampled(name, k, True)] for row, name in zip(limits, names, strict=True)]) - lost
                )
        return tuple(dims), tuple(dim - a - b for dim, (a, b) in zip(dims, pairwise([0, *ranks, 0]), strict=True))
