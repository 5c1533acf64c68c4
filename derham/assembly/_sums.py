"""Sums over Gauss points into vectors and sparse matrices, one direction at a time.

Each cell is assembled in the tensor-product splines of its own level and patch, and then carried to the hierarchical
basis by the exact extraction matrix, rounded. Poles, interfaces and orientations are all in that matrix.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, groupby, product
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from derham.algebra import Array, factorize
from derham.assembly.rules import WHOLE, Batch, Part, Share, stacks
from derham.complexes import Complex, LevelExtraction, extract
from derham.domain import Index, Kinds
from derham.geometry import contract, dot

Weigh: TypeAlias = Callable[[Batch, Array], Array]  # a symmetric linear map of the proxies at each point

_ENTRIES = 1 << 18  # of a matrix, handled at once


class LocalBasis(NamedTuple):
    """The splines of one component on some cells."""

    rows: Array  # (cells, splines last, ..., splines 0): their rows in the stack's extraction matrix
    values: list[Array]  # by direction: (cells, points, splines)

    def moments(self, values: Array) -> Array:
        """The sum over the points of the values times each spline, in the shape of `rows`."""
        return contract(values, [factor.swapaxes(1, 2) for factor in self.values])

    def combined(self, coefficients: Array) -> Array:
        """The values at the points of splines with a coefficient, on the last axis, for each row of the extraction."""
        return contract(coefficients.take(self.rows, axis=-1), self.values)


class Extraction(NamedTuple):
    """The k-forms on a stack. The rows are the tensor-product splines of its levels, component by component."""

    matrix: sparse.csr_array
    kinds: Sequence[Kinds]  # of each component
    rows: list[Array]  # likewise, as in `LocalBasis`
    starts: list[int]  # of the components among the rows, and the end
    padded: bool  # whether cells of a lower degree list a spline twice, the second time with the value 0
    first: int  # the position in the stack of the first cell that it has


def _extraction(forms: Complex, k: int, own: Sequence[tuple[LevelExtraction, Index]], first: int) -> Extraction:
    firsts, every = list(accumulate((len(on.keys) for on, _ in own), initial=0)), own[0][0].level.kinds[k]
    order, rows, starts = [], [], [0]
    for kinds in every:
        local = np.concatenate(
            [on.local(on.level.components[kinds], cells) + n for (on, cells), n in zip(own, firsts[:-1], strict=True)]
        )
        used, positions = factorize(local.ravel())
        order.append(used)
        rows.append((positions.astype(np.int32) + starts[-1]).reshape(local.shape))
        starts.append(starts[-1] + len(used))
    terms = [on.matrix.terms for on, _ in own]
    content = np.concatenate([part.values.floats() for part in terms]), np.concatenate([part.columns for part in terms])
    ends = np.concatenate([[0], *(np.diff(on.matrix.row_starts) for on, _ in own)]).cumsum()
    matrix = sparse.csr_array((*content, ends), shape=(firsts[-1], forms.dim(k)))
    padded = any(line.lower for line in own[0][0].level.grid)
    return Extraction(_narrow(matrix[np.concatenate(order)]), every, rows, starts, padded, first)


def extractions(forms: Complex, k: int, share: Share = WHOLE) -> list[Extraction]:
    """By stack, on the cells of a share. They are the exact matrices, rounded."""

    def make() -> list[Extraction]:
        blocks, every = share.blocks(forms.mesh), stacks(forms.mesh.patches)
        exact = forms.cellwise(k) if share == WHOLE else extract(forms.bounded, blocks, k)
        return [
            _extraction(forms, k, [(exact[n], blocks[n].cells.indices()) for n in stack.blocks], start)
            for stack, (start, _) in zip(every, share.spans(forms.mesh), strict=True)
        ]

    return forms.cached(("rounded extraction", k, share), make)


def extraction_on(forms: Complex, k: int, part: Part) -> Extraction:
    return extractions(forms, k, part.share)[part.stack]


def local_bases(forms: Complex, k: int, batch: Batch) -> list[LocalBasis]:
    """By component."""
    own = extraction_on(forms, k, batch.part)
    return [
        LocalBasis(rows[batch.part.positions - own.first], [batch.splines(*entry) for entry in enumerate(kinds)])
        for kinds, rows in zip(own.kinds, own.rows, strict=True)
    ]


def _narrow(matrix: sparse.csr_array) -> sparse.csr_array:
    """With 32-bit indices if they fit. Products keep them, and so need a quarter less memory."""
    if max(matrix.nnz, *matrix.shape) < 1 << 31:
        matrix.indices, matrix.indptr = (part.astype(np.int32, copy=False) for part in (matrix.indices, matrix.indptr))
    return matrix


def derivative(forms: Complex, k: int) -> sparse.csr_array:
    return forms.cached(("rounded d", k), lambda: _narrow(forms.d(k).to_scipy()))


def vector(forms: Complex, k: int, over: Iterable[Batch], values: Callable[[Batch], Array]) -> Array:
    """The integrals of the values against each k-form. Several values, on a first axis, give a column each."""
    total = np.zeros(forms.dims[k])
    for (stack, share), of_stack in groupby(over, key=lambda batch: (batch.part.stack, batch.part.share)):
        extraction, sums = extractions(forms, k, share)[stack].matrix, None
        for batch in of_stack:
            weighted = values(batch) * batch.weights[..., None]
            several = weighted.shape[: -batch.weights.ndim - 1]
            sums = np.zeros((*several, extraction.shape[0])) if sums is None else sums
            for basis, proxy in zip(local_bases(forms, k, batch), batch.frame.proxies(k), strict=True):
                moments = basis.moments(dot(weighted, proxy))
                for n in np.ndindex(several):
                    np.add.at(sums[n], basis.rows.ravel(), moments[n].ravel())
        total = total + sums @ extraction
    return total.T


@lru_cache(maxsize=64)
def _pairs(left: tuple[int, ...], right: tuple[int, ...]) -> Array:
    """For each pair of splines on a cell, in the order of `contract`: the left one, the right one, and their offset.

    `left` and `right` count the splines by direction, last first.
    """
    i, j = (part := np.indices(np.ravel([left, right], order="F").tolist()).reshape(2 * len(left), -1))[::2], part[1::2]
    offset = np.ravel_multi_index(j - i + np.subtract(left, 1)[:, None], np.add(left, right) - 1)
    return np.array([np.ravel_multi_index(i, left), np.ravel_multi_index(j, right), offset])


class _Stencil:
    """The rows of one component in a stack's matrix. Entries lie by their offset to the column, so none is sorted."""

    def __init__(self, extraction: Extraction, component: int) -> None:
        self.first, self.width = extraction.starts[component], extraction.starts[-1]
        self.padded = extraction.padded
        own = extraction.rows[component].shape[1:]
        sizes = (math.prod(np.add(own, rows.shape[1:]) - 1) for rows in extraction.rows)
        self.starts = list(accumulate(map(int, sizes), initial=0))
        self.entries = np.zeros((extraction.starts[component + 1] - self.first, self.starts[-1]))
        self.columns = np.zeros(self.entries.shape, dtype=np.int32)

    def add(self, left: LocalBasis, right: LocalBasis, target: int, weights: Array) -> None:
        """The sums over the points of the weights times each spline of `left` times each of `right`."""
        pairs = [
            np.einsum("cpi,cpj->cpij", a, b).reshape(*a.shape[:2], -1).swapaxes(1, 2)
            for a, b in zip(left.values, right.values, strict=True)
        ]
        spline, other, offset = _pairs(left.rows.shape[1:], right.rows.shape[1:])
        rows, columns = (basis.rows.reshape(len(weights), -1) for basis in (left, right))
        origins = (rows.astype(np.int64) - self.first) * self.starts[-1] + self.starts[target]
        for start in range(0, len(weights), step := max(_ENTRIES // len(spline), 1)):
            cells = slice(start, start + step)
            places = origins[cells].take(spline, axis=1)
            places += offset
            local = contract(weights[cells], [pair[cells] for pair in pairs])
            np.add.at(self.entries.ravel(), places.ravel(), local.ravel())
            real = local.ravel().nonzero()[0] if self.padded else slice(None)
            self.columns.ravel()[places.ravel()[real]] = columns[cells].take(other, axis=1).ravel()[real]

    def rows(self) -> Iterator[tuple[slice, sparse.csr_array]]:
        """Their numbers and the rows, a few at a time."""
        # A product with the extraction matrix first clears an array as long as that is wide.
        for start in range(0, len(self.entries), step := max(max(_ENTRIES, 2 * self.width) // self.starts[-1], 1)):
            used = (entries := self.entries[start : start + step]) != 0
            ends = np.append(0, used.sum(axis=1).cumsum()).astype(np.int32)
            content = entries[used], self.columns[start : start + step][used], ends
            numbers = slice(self.first + start, self.first + start + len(entries))
            yield numbers, sparse.csr_array(content, shape=(len(entries), self.width))


def _stack_rows(
    forms: Complex, k: int, extraction: Extraction, over: Iterable[Batch], weigh: Weigh
) -> Iterator[tuple[slice, sparse.csr_array]]:
    stencils = [_Stencil(extraction, component) for component in range(len(extraction.kinds))]
    for batch in over:
        bases, proxies = local_bases(forms, k, batch), batch.frame.proxies(k)
        weighted = [weigh(batch, proxy) * batch.weights[..., None] for proxy in proxies]
        for a, b in product(range(len(bases)), repeat=2):
            if (weights := dot(proxies[a], weighted[b])).any():
                stencils[a].add(bases[a], bases[b], b, weights)
    while stencils:
        yield from stencils.pop().rows()


def matrix(forms: Complex, k: int, over: Iterable[Batch], weigh: Weigh) -> sparse.csr_array:
    """The integrals of each k-form against each, weighed. It takes about twice the memory of the result."""
    left, right = ([sparse.csr_array((0, forms.dim(k)))] for _ in range(2))
    for (stack, share), of_stack in groupby(over, key=lambda batch: (batch.part.stack, batch.part.share)):
        extraction = extractions(forms, k, share)[stack]
        for numbers, rows in _stack_rows(forms, k, extraction, of_stack, weigh):
            left.append(extraction.matrix[numbers])
            right.append(rows @ extraction.matrix)
    stacked = sparse.vstack(right, format="csr")
    right.clear()
    stacked = sparse.vstack(left, format="csr").T.tocsr() @ stacked
    return stacked.T.tocsr()  # the same matrix, now with sorted columns
