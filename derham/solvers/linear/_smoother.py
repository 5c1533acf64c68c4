"""An approximate inverse of dᵀMd on the oscillating k-forms of one level, by banded solves along lines of splines.

Take one component, a cell size h, and the geometry frozen at a spline. Let M and K be the mass and stiffness matrices
of one direction, and t = h² times the ratio of their weights there. Then the product over the directions of M + tK,
over h², is about the mass matrix over h² plus dᵀMd. Its inverse is as good at any degree, and however thin the cells
are in one direction, as they are round an axis. Where they are thin in two, a few smaller h are added.

The lines run over tensor-product splines. Their results are averaged onto the functions at poles and interfaces.
"""

from __future__ import annotations

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.sparse.linalg import inv

from derham.algebra import Array, Entries, factorize, locate, ranges
from derham.assembly import Materials, frame_at
from derham.complexes import Glued, Level
from derham.domain import Cells, Index, Kinds
from derham.geometry import Samples, dot
from derham.mesh import Mesh
from derham.splines import Knots, gauss, local_splines, values

_REACH = 0.7  # h² over the squared width of a cell, times the squared degree
_STEP = 20  # between one h² and the next
_AT_ONCE = 1 << 13


def rounded(terms: Entries, rows: int, keys: Array) -> sparse.csr_array:
    """The terms whose columns are among some sorted keys, with their positions there as columns."""
    kept = (columns := locate(keys, terms.columns)) >= 0
    places = terms.rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    return sparse.csr_array((terms.values.floats()[kept], places), shape=(rows, len(keys)))


class _Line(NamedTuple):
    """Some splines of one direction, and what they are in the parameter."""

    own: Array  # for each tensor-product spline, the number of its factor among them
    places: Array  # their order on a line. A circle is folded, so that its matrices are banded too.
    centres: Array
    widths: Array  # of their cells
    mass: Array  # (band, splines): the entry between each and the one that many places on
    stiffness: Array

    @staticmethod
    def of(knots: Knots, kind: int, index: Array) -> _Line:
        (splines, own), count, degree = factorize(index), knots.count(kind), knots.degree - kind
        start, stop = knots.support(kind, splines)
        cells, (nodes, shares) = np.unique(ranges(start, stop) % knots.cells), gauss(degree + 1)
        places = np.minimum(2 * splines, 2 * (count - splines) - 1) if knots.periodic else splines
        near = locate(splines, local_splines(knots, kind, cells))
        left, right = np.broadcast_arrays(near[:, :, None], near[:, None, :])
        used = (left >= 0) & (right >= 0) & ((apart := places[right] - places[left]) >= 0)
        bands = np.zeros((2, apart[used].max() + 1, len(splines)))
        for derivative in range(2 - kind):  # d takes no derivative of a component along its own direction
            found = values(knots, kind, cells, nodes, derivative)
            local = np.einsum("c,p,cpi,cpj->cij", knots.width(cells), shares, found, found)
            np.add.at(bands[derivative], (apart[used], left[used]), local[used])
        own_knots = knots.breakpoint(splines[:, None] + np.arange(kind, knots.degree + 2))
        centres = knots.position(np.minimum(own_knots, stop[:, None])).mean(axis=1)
        return _Line(own, places, centres % 1, knots.width((start + stop - 1) // 2 % knots.cells), *bands)


class _Splines(NamedTuple):
    """Those of one component in one patch."""

    lines: list[_Line]
    orders: list[Array]  # by direction, the splines line by line
    weight: Array  # of their mass, with the material of their derivatives
    ratios: Array  # (directions, splines): the weight of the derivative over that
    squares: Array  # likewise: h², from the width of their cells in space

    @staticmethod
    def of(mesh: Mesh, materials: Materials, patch: int, level: Level, kinds: Kinds, index: Index) -> _Splines:
        lines, k = [_Line.of(*entry) for entry in zip(level.grid, kinds, index, strict=True)], sum(kinds)
        centres = np.column_stack([line.centres[line.own] for line in lines])
        widths = np.column_stack([line.widths[line.own] for line in lines])
        found, mapping = [], mesh.maps[patch]
        for some in (slice(start, start + _AT_ONCE) for start in range(0, len(centres), _AT_ONCE)):
            frame = frame_at(mesh, patch, Samples.at(mapping.knots, centres[some]))
            forms = zip(level.kinds[k] + level.kinds[k + 1], frame.proxies(k) + frame.proxies(k + 1), strict=True)
            squares = {name: dot(proxy, proxy).ravel() for name, proxy in forms}
            ratios = [squares[*kinds[:n], 1, *kinds[n + 1 :]] / squares[kinds] for n in range(len(kinds))]
            sizes = [
                width**2 / dot(dual, dual).ravel() for width, dual in zip(widths[some].T, frame.duals, strict=True)
            ]
            found.append([squares[kinds] * abs(frame.jacobian).ravel(), *ratios, *sizes])
        weight, rest = np.split(np.hstack(found), [1])
        if material := materials.weights.get(k + 1):  # averaged, since it may jump within a support
            shifts = product((-0.6, 0.6), repeat=len(kinds))
            points = (mapping.at((centres + widths * shift).clip(centres / 2, (1 + centres) / 2)) for shift in shifts)
            weight *= np.mean([material.magnitude_at(near, patch) for near in points], axis=0)
        orders = [
            np.lexsort([line.places[line.own], *(other.own for other in lines if other is not line)]) for line in lines
        ]
        ratio, size = np.split(rest, 2)
        return _Splines(lines, orders, weight[0], ratio, size * _REACH / max(knots.degree for knots in level.grid) ** 2)

    def band(self, n: int, square: Array, rows: int) -> Array:
        """M + tK of all lines in direction n, as LAPACK stores a lower band, for h² = `square`."""
        line, order = self.lines[n], self.orders[n]
        root = np.sqrt(square * self.ratios[n])[order]
        own, band = line.own[order], np.zeros((rows, len(order)))
        across = np.array([other.own[order] for other in self.lines if other is not line])
        number = np.append(0, np.diff(across).any(axis=0).cumsum())
        for step in range(min(len(line.mass), len(order))):
            first = np.arange(len(order) - step)
            apart = line.places[own[first + step]] - line.places[own[first]]
            first, apart = (
                part[(number[step:] == number[first]) & (apart < len(line.mass))] for part in (first, apart)
            )
            entry = apart, own[first]
            band[step, first] = line.mass[entry] + root[first] * root[first + step] * line.stiffness[entry]
        return band


class Smoother:
    """For the k-forms of a level with these `keys`: those inside some `cells`, or all. `below` is the level before."""

    def __init__(
        self, mesh: Mesh, materials: Materials, level: Glued, k: int, keys: Array, cells: Cells | None, below: Glued
    ) -> None:
        parts, rows, squares = [], [], []
        for patch, own in enumerate(level.patches):
            tensor = Level.tensor(own.grid)
            near = tensor.functions(k, cells[patch] if cells else None, touching=True)
            extraction = rounded(level.extraction(k, patch, near), len(near), keys)
            rows.append(extraction[used := np.flatnonzero(np.diff(extraction.indptr))])
            finer = [new != old for new, old in zip(own.grid, below.patches[patch].grid, strict=True)]
            for component, _, index in tensor.parts(k, near[used]):
                parts.append(part := _Splines.of(mesh, materials, patch, own, component.kinds, index))
                squares.append(part.squares[finer if any(finer) else slice(None)].max(axis=0))
        weight = np.concatenate([part.weight for part in parts]) / np.concatenate(squares)
        masses = np.concatenate([np.prod([line.mass[0, line.own] for line in part.lines], axis=0) for part in parts])
        starts = np.cumsum([0, *(len(part.weight) for part in parts)])
        orders = [
            np.concatenate(list(map(np.add, own, starts))) for own in zip(*(p.orders for p in parts), strict=True)
        ]
        self.moves = [np.argsort(before)[after] for before, after in pairwise(orders)]
        self.moves_back = [np.argsort(move) for move in self.moves]
        spread = sparse.diags_array(weight**-0.5) @ _least_squares(sparse.vstack(rows, format="csr"), weight * masses)
        self.spread = spread.tocsr()[orders[0]]
        # h goes down to the second smallest width of most cells.
        needed = np.concatenate([np.sort(part.squares, axis=0)[1] for part in parts]) / np.concatenate(squares)
        shares = 1 / _STEP ** np.arange(max(0.5 - np.log(np.quantile(needed, 0.1)) / np.log(_STEP), 1))
        self.terms = [
            (share, [_factor(parts, n, [share * square for square in squares]) for n in range(mesh.directions)])
            for share in shares
        ]

    def __call__(self, residuals: Array) -> Array:
        """Of columns. The halves of each Cholesky factorisation stand either side of the rest, for symmetry."""
        given, total = np.ascontiguousarray((self.spread @ residuals).T), 0
        for share, factors in self.terms:
            x = share * given
            for factor, move in zip(factors, [None, *self.moves], strict=True):
                x = dtbtrs(factor, (x if move is None else x.take(move, axis=1)).T, "L", "N", overwrite_b=True)[0].T
            for factor, move in zip(factors[::-1], [None, *self.moves_back[::-1]], strict=True):
                x = dtbtrs(factor, (x if move is None else x.take(move, axis=1)).T, "L", "T", overwrite_b=True)[0].T
            total = total + x
        return self.spread.T @ np.transpose(total)


def _factor(parts: list[_Splines], n: int, squares: list[Array]) -> Array:
    """The Cholesky factor of all lines in direction n, as one banded matrix."""
    rows = max(len(part.lines[n].mass) for part in parts)
    bands = [part.band(n, square, rows) for part, square in zip(parts, squares, strict=True)]
    return np.asfortranarray(cholesky_banded(np.hstack(bands), lower=True))


def _least_squares(extraction: sparse.csr_array, weights: Array) -> sparse.csr_array:
    """The transpose of the weighted left inverse. Only polar functions share splines, so little is inverted."""
    weighted = sparse.diags_array(weights) @ extraction
    gram = (extraction.T @ weighted).tocsr()
    alone = np.diff(gram.indptr) == 1
    inverse = sparse.diags_array(alone / gram.diagonal())
    if not alone.all():
        polar = sparse.eye_array(len(alone), format="csr")[~alone]
        inverse = inverse + polar.T @ inv((polar @ gram @ polar.T).tocsc()) @ polar
    return weighted @ inverse
