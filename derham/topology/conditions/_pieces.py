"""The split cells as each piece of the domain sees them: the inside of a patch, a shared face or edge, or an axis.

A function on a face lies in the split region if the cells beside the face are split in every patch round it. So a cell
of a face counts as split just if all those are. It is known by its place in the leading patch, with 0 in the
directions that the face does not run along. The pieces of all levels are treated at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from derham.algebra import Array, run_starts
from derham.domain import ALONG, Cells, Faces, Grid, Layout, cell_shape, decode, encode


class Runs(NamedTuple):
    """Boxes of split cells on pieces, each of which cannot be made longer in its direction."""

    sheet: Array
    code: Array
    direction: Array
    boxes: Array  # (2, directions, runs); round a seam the numbers go on

    def where(self, keep: Array) -> Runs:
        return Runs(*(field[..., keep] for field in self))


@dataclass(frozen=True, eq=False)
class Pieces:
    """A *sheet* is one level of one patch. A piece is a sheet and a code: that of a face or, later, an axis."""

    mesh: Layout
    splits: Sequence[Cells]  # of some levels

    @cached_property
    def grids(self) -> list[Grid]:
        return [region.grid for cells in self.splits for region in cells]

    @cached_property
    def counts(self) -> Array:
        """Of cells, shape (directions, sheets)."""
        return np.array(list(map(cell_shape, self.grids))).T

    @cached_property
    def periodic(self) -> Array:
        return np.array([[knots.periodic for knots in grid] for grid in self.grids]).T

    @cached_property
    def places(self) -> Array:
        """By direction and code."""
        n = self.mesh.directions
        faces = np.arange(3**n) // 3 ** np.arange(n)[:, None] % 3
        return np.hstack([faces, np.array([[0, 0], [0, 1], [ALONG, ALONG]])[:n]])

    @property
    def inside(self) -> int:
        """The code of the patch itself."""
        return int(3**self.mesh.directions) - 1

    def _whole(self, sheet: Array, code: Array, index: Array, needed: Array) -> tuple[Array, Array, Array]:
        """Those cells that are listed as often as `needed`."""
        keys = encode([*index, code, sheet], (*self.counts.max(axis=1).tolist(), self.inside + 3, len(self.grids)))
        first = run_starts(keys[order := keys.argsort()])
        chosen = order[first[np.diff(first, append=len(keys)) == needed[order[first]]]]
        return sheet[chosen], code[chosen], index[:, chosen]

    def _beside(self, faces: Faces) -> Array:
        """For each level and face, how many cells of its patch lie beside one of its own. A seam is no face."""
        counts, periodic = (table.repeat(self.inside + 1, axis=1) for table in (self.counts, self.periodic))
        seam = periodic & np.tile(self.places[:, : self.inside + 1] != ALONG, len(self.grids))
        found = np.where(np.tile(faces.dead, len(self.splits)), counts, ~seam).prod(axis=0, dtype=float)
        return found.reshape(len(self.splits), -1)

    def _on_faces(self, faces: Faces, sheet: Array, index: Array) -> tuple[Array, Array, Array]:
        last, codes, patches = self.counts[:, sheet] - 1, self.inside + 1, len(self.mesh.patches)
        outer = ((index == 0) | (index == last)).any(axis=0).nonzero()[0]
        places = self.places[:, None, : self.inside]
        cell, code = (
            ((places == ALONG) | (index[:, outer, None] == places * last[:, outer, None])).all(axis=0).nonzero()
        )
        cell, beside = outer[cell], self._beside(faces)
        level, face = np.divmod(sheet[cell] * codes + code, patches * codes)
        keep = faces.shared[face] & ~faces.clamped[face] & (beside[level, face] > 0)
        cell, level, face = cell[keep], level[keep], face[keep]
        own, (patch, code) = faces.along[:, face], np.divmod(faces.leader[face], codes)
        moved = np.where(faces.flipped[:, face], last[own, cell] - index[own, cell], index[own, cell])
        needed = np.array([np.bincount(faces.leader, row) for row in beside])[level, faces.leader[face]]
        return self._whole(level * patches + patch, code, moved * (self.places[:, code] == ALONG), needed)

    @cached_property
    def _rings(self) -> Array:
        """For each end of the radius and each sheet, how many rings of cells lie under the polar functions."""
        found = np.zeros((2, len(self.grids)), dtype=np.int64)
        for sheet, (_, radius, *_) in enumerate(self.grids):
            for side in self.mesh.patches[sheet % len(self.mesh.patches)].poles:
                found[side, sheet] = np.ptp(radius.support(0, np.array([radius.count(0) - 2 if side else 1])))
        return found

    def _on_axes(self, sheet: Array, index: Array) -> tuple[Array, Array, Array]:
        depth = np.array([index[1], self.counts[1, sheet] - 1 - index[1]])
        side, cell = (depth < self._rings[:, sheet]).nonzero()
        needed = self._rings[side, sheet[cell]] * self.counts[0, sheet[cell]]
        return self._whole(sheet[cell], self.inside + 1 + side, index[:, cell] * np.array([[0], [0], [1]]), needed)

    @cached_property
    def split(self) -> tuple[Array, Array, Array]:
        """The sheet, the code and the index (directions, cells) of each split cell of each piece."""
        regions = [region.keys for cells in self.splits for region in cells]
        sheet = np.arange(len(regions)).repeat(list(map(len, regions)))
        index = np.array(decode(np.concatenate(regions), tuple(self.counts[:, sheet])))
        found = [(sheet, np.full(len(sheet), self.inside), index)]
        if self.mesh.faces:
            found.append(self._on_faces(self.mesh.faces, sheet, index))
        if self.mesh.directions > 2 and self._rings.any():
            found.append(self._on_axes(sheet, index))
        sheet, code, index = map(np.hstack, zip(*found, strict=True))
        return sheet, code, index

    def in_patches(self, runs: Runs) -> tuple[Array, Runs, Array]:
        """The cells beside some boxes of pieces, as boxes in every patch round them.

        Before them come the positions of their sources, and after them whether each goes round a side with no length.
        """
        owner, patches, codes = np.arange(len(runs.sheet)), len(self.mesh.patches), self.inside + 1
        (sheet, code, direction, boxes), dead = runs, np.zeros(runs.boxes.shape[1:], dtype=bool)
        if faces := self.mesh.faces:
            owner, face = faces.copies(sheet % patches * codes + np.minimum(code, self.inside))
            sheet, code, direction, given = runs.where(owner)
            sheet, code = sheet // patches * patches + face // codes, np.where(code < codes, face % codes, code)
            own, each, dead = faces.along[:, face], np.arange(len(face)), faces.dead[:, face]
            direction, boxes = own[direction, each], np.empty_like(given)
            boxes[:, own, each] = np.where(faces.flipped[:, face], self.counts[own, sheet] - given[::-1], given)
        counts, place, axis = self.counts[:, sheet], self.places[:, code], code > self.inside
        dead[0] |= axis
        depth = np.where(dead, counts, np.where(axis, self._rings[place[1] % 2, sheet], 1))
        at_end = np.where(place == 1, [counts - depth, counts], [0 * depth, depth])
        boxes = np.where((place == ALONG) & ~dead, boxes, at_end)
        return owner, Runs(sheet, code, direction, boxes), dead.sum(axis=0) > 0
