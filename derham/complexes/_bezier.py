"""Bezier extraction: the hierarchical functions in the Bernstein basis of each active cell, exactly."""

import math

import numpy as np

from derham.algebra import Entries, RationalMatrix, Rationals, assemble
from derham.complexes._complex import Complex
from derham.domain import decode
from derham.splines import bernstein


def bezier_extraction(forms: Complex, k: int) -> RationalMatrix:
    """Functions (rows) against Bernstein polynomials (columns): by cell, then component, direction 0 fastest."""
    parts, first = [], 0
    for extraction, (_, _, region) in zip(forms.cellwise(k), forms.mesh.blocks, strict=True):
        cells, level = region.indices(), extraction.level
        sizes = [
            [knots.degree + 1 - kind for knots, kind in zip(level.grid, kinds, strict=True)] for kinds in level.kinds[k]
        ]
        per_cell, offset = sum(map(math.prod, sizes)), first
        for kinds, counts in zip(level.kinds[k], sizes, strict=True):
            size = math.prod(counts)
            local = extraction.local(level.components[kinds], cells).reshape(-1, size)
            cell, polynomial, spline = np.indices((len(local), size, size)).reshape(3, -1)
            factors = []
            for n, (b, s) in enumerate(
                zip(decode(polynomial, tuple(counts)), decode(spline, tuple(counts)), strict=True)
            ):
                table, pattern = bernstein(knots := level.grid[n], kinds[n], cells[n])
                factors.append(Rationals((pattern[cell] * counts[n] + b) * counts[n] + s, table.ravel()))
                if kinds[n]:
                    widths = Rationals.scaled(
                        knots.numerator(cells[n] + 1) - knots.numerator(cells[n]), knots.denominator
                    )
                    factors.append(Rationals(widths.codes[cell], 1 / widths.table))
            values = math.prod(factors[1:], start=factors[0])
            terms = Entries(offset + cell * per_cell + polynomial, local[cell, spline], values)
            parts.append(terms.where(values.is_nonzero()).times(extraction.matrix).transposed())
            offset += size
        first += len(region.keys) * per_cell
    return assemble((forms.dims[k], first), *parts)
