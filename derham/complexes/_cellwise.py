"""Hierarchical functions seen from the active cells: on each, a combination of its own level's B-splines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from derham.algebra import EMPTY, Array, RationalMatrix, assemble, integer_type, take_rows
from derham.complexes._bounded import Bounded
from derham.complexes.levels import Component, Level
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
    stack, tensor = hierarchy.stack, hierarchy.stack.unglued()
    keys = tensor.functions(k, [block.cells for block in blocks], touching=True)
    terms = hierarchy.pulled(k, [stack.coefficients(k, tensor, keys)], forms.truncated)
    stacked = forms.acting(assemble((len(keys), hierarchy.dim(k)), *terms), k)
    nothing = take_rows(stacked, EMPTY)
    found = [LevelExtraction(level, EMPTY, nothing) for level in stack.patches]
    for sheet, first, own in tensor.by_patch(k, keys):
        own = own.astype(integer_type(2 * stack.patches[sheet].tensor_count(k)), copy=False)
        found[sheet] = LevelExtraction(stack.patches[sheet], own, take_rows(stacked, first + np.arange(len(own))))
    return found
