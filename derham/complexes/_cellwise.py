"""Hierarchical functions seen from the active cells: on each, a combination of its own level's B-splines."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from derham.algebra import Array, Entries, RationalMatrix, assemble, take_rows
from derham.complexes._bounded import Bounded
from derham.complexes._functions import Component
from derham.complexes._level import Level
from derham.domain import Block, Index


class LevelExtraction(NamedTuple):
    """The k-forms on one block: the active cells of a level in a patch."""

    level: Level
    keys: Array  # the tensor-product splines that are nonzero there
    matrix: RationalMatrix  # their coefficients (rows) in each hierarchical function (columns)

    def local(self, component: Component, cells: Index) -> Array:
        """The rows of a component's splines on each cell, in the shape of `Level.on_cells`."""
        return self.keys.searchsorted(self.level.on_cells(component, cells))


def extract(forms: Bounded, blocks: Sequence[Block], k: int) -> list[LevelExtraction]:
    hierarchy = forms.hierarchy
    keys = [Level.tensor(block.cells.grid).functions(k, block.cells, touching=True) for block in blocks]
    starts = np.cumsum([0, *map(len, keys)]).tolist()
    terms: list[list[Entries]] = [[] for _ in hierarchy.levels]
    for (level, patch, _), wanted, start in zip(blocks, keys, starts, strict=False):
        terms[level].append(hierarchy.levels[level].extraction(k, patch, wanted).shifted(start))
    stacked = forms.acting(assemble((starts[-1], hierarchy.dim(k)), *hierarchy.pull(k, terms, forms.truncated)), k)
    return [
        LevelExtraction(hierarchy.levels[level].patches[patch], wanted, take_rows(stacked, np.arange(*ends)))
        for (level, patch, _), wanted, ends in zip(blocks, keys, pairwise(starts), strict=True)
    ]
