"""The cell complex of the patches themselves, and the integrals of forms over its cells.

With one cell of degree 1 in each patch, the forms are the corners, edges and faces of the patches. That complex
has the domain's cohomology, relative to its essential sides.
"""

from dataclasses import replace

import numpy as np

from derham.algebra import EMPTY, Array, Entries, RationalMatrix, Rationals, assemble, locate
from derham.complexes._complex import Complex
from derham.complexes._hierarchy import Hierarchy
from derham.complexes.levels import Level
from derham.domain import End, Layout, Shape, encode
from derham.splines import UNIT, Knots, bernstein, local_splines


def skeleton(mesh: Layout) -> Layout:
    patches = []
    for patch in mesh.patches:
        grid = tuple(Knots(1, knots.periodic, UNIT, (2 - knots.periodic,) * 2) for knots in patch.grids[0])
        patches.append(replace(patch, shape=Shape(), grids=(grid,), split=(EMPTY,)))
    return replace(mesh.parts, patches=tuple(patches), space="standard", extras=(), misfit="")


def cell_complex(mesh: Layout) -> Hierarchy:
    return Hierarchy.of(skeleton(mesh), End.COLLAPSED)


def _at_seam(knots: Knots) -> Entries:
    """The B-splines (rows, sorted) that are not zero there, with their values."""
    [splines], (table, _) = local_splines(knots, 0, first := np.array([0])), bernstein(knots, 0, first)
    return assemble((knots.count(0), 1), Entries(splines, 0 * splines, Rationals.of(table[0, 0]))).terms


def _integrals(level: Level, cells: Level, k: int, keys: Array) -> Entries:
    """Of tensor-product splines (columns, by position) over the patch's k-cells (rows, as keys of `cells`).

    A derivative spline has the integral 1. Across a cell, a B-spline gives its value at that end, or at the
    seam. This commutes with d.
    """
    parts = []
    for component, rows, index in level.parts(k, keys):
        keep, place, values = np.ones(len(rows), dtype=bool), [], Rationals.repeated(1, len(rows))
        for knots, kind, number in zip(level.grid, component.kinds, index, strict=True):
            place.append(0 * number if kind or knots.periodic else np.sign(number))
            if not kind and knots.periodic:
                splines, _, at_seam = _at_seam(knots)
                keep &= (position := locate(splines, number)) >= 0
                values = values * at_seam[position]
            elif not kind:
                keep &= (number == 0) | (number == knots.count(0) - 1)
        target = cells.components[component.kinds]
        parts.append(Entries(target.keys(encode(place, target.shape)), rows, values).where(keep))
    return Entries.join(parts)


def _truncated(hierarchy: Hierarchy, k: int, rows: RationalMatrix) -> RationalMatrix:
    """Linear forms in the HB coefficients, as forms in the THB ones.

    The change from HB to THB is I + N with N nilpotent, so its inverse is I - N + N² - ...
    """
    selection, term = hierarchy[k], rows
    while term.nnz:
        numbers, by_level = term.terms.columns, []
        for keys, first in zip(selection.active, selection.offsets, strict=False):
            own = term.terms.where((numbers >= first) & (numbers < first + len(keys)))
            by_level.append([own._replace(columns=keys[own.columns - first])])
        rows = rows + (term := term - assemble(rows.shape, *hierarchy.pull(k, by_level, False)))
    return rows


def integrals(forms: Complex, cells: Hierarchy, k: int, chains: RationalMatrix) -> RationalMatrix:
    """The integrals of the k-forms (rows) over some sums of k-cells of the `cell_complex` (columns)."""
    hierarchy, [whole], parts = forms.hierarchy, cells.levels, []
    for n, glued in enumerate(hierarchy.levels):
        for patch, first, own in whole.by_patch(k, cells[k].active[0]):
            level, wanted = glued.patches[patch], whole.patches[patch].representatives(k, own)
            splines = Level.tensor(level.grid).functions(k, hierarchy.splits[n - 1][patch] if n else None)
            terms = _integrals(level, whole.patches[patch], k, splines)
            over = np.full(whole.patches[patch].tensor_count(k), -1)
            over[wanted] = first + np.arange(len(own))
            terms = terms._replace(rows=over[terms.rows]).where(over[terms.rows] >= 0)
            coefficients = glued.extraction(k, patch, splines)
            coefficients = coefficients._replace(columns=hierarchy.number(k, n, coefficients.columns))
            functions = assemble((len(splines), hierarchy.dims[k]), coefficients.where(coefficients.columns >= 0))
            parts.append(terms.times(functions))
    rows = chains.T @ assemble((cells.dims[k], hierarchy.dims[k]), *parts)
    return forms.bounded.acting(_truncated(hierarchy, k, rows) if forms.basis == "thb" else rows, k).T
