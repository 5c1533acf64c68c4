"""Equal shares of the cells, so that several processes can each assemble one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from derham.assembly.rules._stacks import stacks
from derham.base import InputError, inputs
from derham.domain import Block
from derham.mesh import Mesh


class Share(NamedTuple):
    """One of some runs of cells, in the order of the stacks."""

    number: int = 0
    among: int = 1

    @staticmethod
    def of(part: Any) -> Share:
        """From a user's `part`."""
        if part is None:
            return WHOLE
        first, second = inputs.items(part, "part, the pair (i, n) for the i-th of n shares,", 2)
        number, among = inputs.integer(first, "part[0]", least=0), inputs.integer(second, "part[1]", least=1)
        if number >= among:
            raise InputError(f"part = ({number}, {among}) does not exist: the shares are counted from 0 to {among - 1}")
        return Share(number, among)

    def spans(self, mesh: Mesh) -> list[list[int]]:
        """For each stack, the positions [start, stop) of its cells that are in the share."""
        counts = np.array([len(stack.numbers) for stack in stacks(mesh.patches)])
        ends = np.array([int(counts.sum()) * n // self.among for n in (self.number, self.number + 1)])
        return (ends - (counts.cumsum() - counts)[:, None]).clip(0, counts[:, None]).tolist()

    def blocks(self, mesh: Mesh) -> list[Block]:
        """The mesh's, with only these cells."""
        blocks = list(mesh.blocks)
        for stack, span in zip(stacks(mesh.patches), self.spans(mesh), strict=True):
            for number, first in stack.blocks.items():
                cells, own = blocks[number].cells, slice(*(max(end - first, 0) for end in span))
                blocks[number] = blocks[number]._replace(cells=cells._replace(keys=cells.keys[own]))
        return blocks


WHOLE = Share()
