"""The forms and their gradients at the Gauss points, as sparse matrices.

On a cell a proxy is a sum of splines s times the frame's vectors e, so its derivative by a parameter is Σ s' e + s e'.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from derham.algebra import EMPTY, Array, factorize
from derham.assembly._integrals import require_integrable
from derham.assembly._sums import extraction_on, local_bases
from derham.assembly.rules import (
    Batch,
    Cover,
    Points,
    Rule,
    Share,
    all_cells,
    batches,
    components,
    in_share,
    rule_sizes,
    stacks,
)
from derham.assembly.rules import boundary as on_boundary
from derham.base import InputError, available_bytes, expect
from derham.complexes import Complex, as_complex
from derham.geometry import Frame, dot
from derham.mesh import Mesh

_ENTRY = 12  # bytes
_POINT = 100  # bytes of a point's coordinates, weight, cell and normal, while they are gathered
_LOCAL = 1 << 19  # entries of one matrix that are made at once

Terms = list[tuple[Array, Array]]  # products of splines (cells, points, splines) and factors (cells, points, matrices)


def _flat(batch: Batch, values: Array) -> Array:
    """With one axis for all points of a cell, and one for all that a point has."""
    return values.reshape(len(batch.numbers), batch.weights[0].size, -1)


def _splines(batch: Batch, kinds: Sequence[int], by: int | None = None) -> Array:
    """The tensor products, or their derivatives `by` a parameter."""

    def product(inner: Array, outer: Array) -> Array:
        both = outer[:, :, None, :, None] * inner[:, None, :, None, :]
        return both.reshape(len(both), outer.shape[1] * inner.shape[1], -1)

    return reduce(product, (batch.splines(n, kind, int(n == by)) for n, kind in enumerate(kinds)))


def _proxy_slopes(frame: Frame, k: int, by: int) -> list[Array]:
    """The derivatives of `frame.proxies` by a parameter."""
    if k == 0:
        return [0 * frame.proxies(0)[0]]
    bends = [frame.derivative(by, n) for n in range(frame.map.directions)]
    pairs = list(zip(bends, frame.duals, strict=True))

    def of_dual(own: Array) -> Array:  # its products with the tangents are constant, and it stays in a surface
        normal = (dot(own, dual)[..., None] * (bend - frame.tangential(bend)) for bend, dual in pairs)
        return reduce(np.add, normal) - sum(dot(own, bend)[..., None] * dual for bend, dual in pairs)

    if k == 1:
        return list(map(of_dual, frame.duals))
    growth = reduce(np.add, map(dot, bends, frame.duals))[..., None]  # of the Jacobian's logarithm
    turns = [0] if k == len(bends) else [bends[2], -bends[1], bends[0]]
    return [turn / frame.jacobian[..., None] - growth * e for turn, e in zip(turns, frame.proxies(k), strict=True)]


def _values(batch: Batch, k: int, every: Sequence[Sequence[int]]) -> list[Terms]:
    pairs = zip(every, batch.frame.proxies(k), strict=True)
    return [[(_splines(batch, kinds), _flat(batch, proxy))] for kinds, proxy in pairs]


def _gradients(batch: Batch, k: int, every: Sequence[Sequence[int]]) -> list[Terms]:
    def outer(proxy: Array, by: int) -> Array:
        return _flat(batch, proxy[..., None] * batch.frame.duals[by][..., None, :])

    parameters, found = range(batch.mesh.directions), []
    slopes = [_proxy_slopes(batch.frame, k, by) for by in parameters]
    for c, (kinds, proxy) in enumerate(zip(every, batch.frame.proxies(k), strict=True)):
        of_frame = _splines(batch, kinds), reduce(np.add, (outer(slopes[by][c], by) for by in parameters))
        found.append([of_frame, *((_splines(batch, kinds, by), outer(proxy, by)) for by in parameters)])
    return found


def _require_room(needed: float, what: str) -> None:
    if needed > (free := available_bytes()):
        raise InputError(
            f"tabulating the {what} needs about {needed / 2**30:.1f} GiB of memory, and {free / 2**30:.1f} GiB are "
            "free; take one share of the cells at a time, with part=(i, n)"
        )


@dataclass(frozen=True, eq=False)
class Tabulation:
    """The k-forms at the Gauss points. Each matrix has a row for each point and a column for each form.

    `values[c]` is component c of the proxy, and `gradients[c][x]` its derivative along coordinate x. The gradients
    are made when they are first asked for. On a surface they are tangential.
    """

    points: Array = field(repr=False)  # (points, dimension)
    weights: Array = field(repr=False)
    cells: Array = field(repr=False)  # the number of each point's cell
    normals: Array | None = field(repr=False)  # on the boundary: the outward unit vectors
    values: tuple[sparse.csr_array, ...]
    _source: _Source = field(repr=False)

    @cached_property
    def gradients(self) -> tuple[tuple[sparse.csr_array, ...], ...]:
        dimension = self.points.shape[1]
        found = self._source.matrices(_gradients, len(self.values) * dimension, "gradients")
        return tuple(found[start : start + dimension] for start in range(0, len(found), dimension))


@dataclass(frozen=True, eq=False)
class _Source:
    forms: Complex
    k: int
    rule: Rule
    cover: Cover

    @cached_property
    def sizes(self) -> Array:
        """For each part of the cover: its cells, and on each of them the points and the tensor-product splines."""
        mesh, sizes = self.forms.mesh, []
        for part in self.cover:
            stack = stacks(mesh.patches)[part.stack]
            degrees = [line.runs[0][0].degree for line in stack.lines]
            kinds = (kinds for kinds in np.ndindex((2,) * len(degrees)) if sum(kinds) == self.k)
            points = (size for n, size in enumerate(self.rule[stack.patch]) if not part.side or n != part.side[0])
            splines = sum(math.prod(np.add(degrees, 1) - own) for own in kinds)
            sizes.append((len(part.positions), math.prod(points), splines))
        return np.array(sizes, dtype=np.int64).reshape(-1, 3)

    def batches(self) -> Iterator[Batch]:
        steps = np.maximum(_LOCAL // self.sizes[:, 1:].prod(axis=1), 1).tolist()
        cover = [
            part.where(slice(start, start + step))
            for part, step in zip(self.cover, steps, strict=True)
            for start in range(0, len(part.positions), step)
        ]
        return batches(self.forms.mesh, self.rule, cover)

    def matrices(self, terms_of: Callable[..., list[Terms]], count: int, what: str) -> tuple[sparse.csr_array, ...]:
        """Each is joined from its pieces in turn, which takes the room of one more."""
        cells, points, splines = self.sizes.T
        _require_room(cells @ (points * (_POINT + _ENTRY * splines * (count + 1.0))), what)
        pieces = [[sparse.csr_array((0, self.forms.dim(self.k)))] for _ in range(count)]
        for batch in self.batches():
            extraction, bases = extraction_on(self.forms, self.k, batch.part), local_bases(self.forms, self.k, batch)
            terms, rows = terms_of(batch, self.k, extraction.kinds), batch.weights.size
            columns = np.hstack([basis.rows.reshape(len(batch.numbers), -1) for basis in bases])
            used, position = factorize(columns.ravel())
            columns = position.reshape(columns.shape).repeat(rows // len(columns), axis=0)
            places = columns.ravel().astype(np.int32), np.arange(rows + 1, dtype=np.int32) * (columns.size // rows)
            for n, own in enumerate(pieces):
                local = [sum(spline * factor[..., n, None] for spline, factor in of_one) for of_one in terms]
                tensor = sparse.csr_array((np.dstack(local).ravel(), *places), shape=(rows, len(used)))
                own.append((tensor @ extraction.matrix[used]).sorted_indices())
            if len(pieces[0]) % 16 == 0:  # where levels overlap, a cell has more forms than splines
                done, entries = sum(piece.shape[0] for piece in pieces[0]), sum(p.nnz for own in pieces for p in own)
                _require_room(_ENTRY * entries * ((1 + 1 / count) * (cells @ points) / done - 1), f"rest of the {what}")
        return tuple(sparse.vstack(pieces.pop(0), format="csr") for _ in range(count))


def tabulate(
    forms: Complex | Mesh, k: int, *, points: Points = None, part: Sequence[int] | None = None, boundary: bool = False
) -> Tabulation:
    """The k-forms at the Gauss points of the cells, or of the `boundary`. All k share the points.

    `points` is the size of the rule in each direction, by default the degree plus one. With `part=(i, n)` only the
    i-th of n shares of the cells is taken.

    >>> table = tabulate(Mesh("square", 2, 3), 0)
    >>> round(float(table.weights @ table.values[0].sum(axis=1)), 9)  # the integral of the sum of all 0-forms
    1.0
    """
    forms = as_complex(forms)
    mesh, k, dimension = forms.mesh, forms.degree(k), forms.mesh.maps[0].dimension
    expect(boundary, bool, "boundary", "True or False")
    require_integrable(forms, k)
    cover = in_share(mesh, on_boundary(mesh) if boundary else all_cells(mesh), Share.of(part))
    source = _Source(forms, k, rule_sizes(mesh, points), cover)
    values = source.matrices(_values, components(mesh, k), "values")
    places, normals, weights, cells = [np.zeros((0, dimension))], [np.zeros((0, dimension))], [np.zeros(0)], [EMPTY]
    for batch in source.batches():
        places.append(batch.frame.points.reshape(-1, dimension))
        normals += [batch.outward.reshape(-1, dimension)] if boundary else []
        weights.append(batch.weights.ravel())
        cells.append(batch.numbers.repeat(batch.weights[0].size))
    gathered = np.concatenate(places), np.concatenate(weights), np.concatenate(cells)
    return Tabulation(*gathered, np.concatenate(normals) if boundary else None, values, source)
