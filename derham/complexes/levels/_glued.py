"""The complex of one level on all patches, or of several levels side by side, glued so that tangential traces agree.

A function on an interface has a piece in each patch that it touches. It is known by its piece on the leading face, and
the others are that one up to sign. So a row of a matrix is the leading piece's row in its own patch, with each column
carried to its leader. On a collapsed side, all splines along a direction with no length are pieces of one function.
Where two axes meet, each polar form has two pieces.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from derham.algebra import EMPTY, Array, Entries, Rationals, constant_or_all, contains, locate, run_starts
from derham.complexes.levels._level import Level
from derham.complexes.levels._matrices import SheetMatrices, Terms
from derham.complexes.levels._sheets import TENSOR
from derham.domain import AxisEnd, Cells, Faces, Lines, Region, Spots


class _Shared(NamedTuple):
    """Those of some pieces that are not a function by themselves."""

    position: Array
    leader: Array  # the key of the function
    odd: Array  # whether the piece has the other sign
    gone: Array  # whether it is zero instead
    size: Array  # how many pieces the function has


@dataclass(frozen=True, eq=False)
class Glued(SheetMatrices):
    patches: tuple[Level, ...]
    faces: Faces | None = None  # None if no side is glued or collapsed
    joints: tuple[tuple[AxisEnd, AxisEnd], ...] = ()

    @staticmethod
    def side_by_side(levels: Sequence[Glued]) -> Glued:
        """The sheets of all levels. Each level's keys follow those of the one before."""
        first, count = levels[0], len(levels[0].patches)
        if len(levels) == 1:
            return first
        joints = [
            ((a + n * count, *one), (b + n * count, *other))
            for n in range(len(levels))
            for (a, *one), (b, *other) in first.joints
        ]
        faces = first.faces and first.faces.repeated(len(levels))
        return Glued(tuple(sheet for level in levels for sheet in level.patches), faces, tuple(joints))  # type: ignore[arg-type]

    @cached_property
    def _interlocked(self) -> Lines:
        return Lines.of([level.grid for level in self.patches])

    def _on_faces(self, faces: Faces, k: int, spots: Spots) -> tuple[Array, Array, Array]:
        """The positions of the splines that lie on a glued face, their faces, and their interlocking numbers."""
        table, outer = self.forms(k), np.zeros(len(spots.lattice), dtype=bool)
        own = constant_or_all(spots.lattice)
        for coordinate, last in zip(spots.index, table.shape - 1, strict=True):
            outer |= (coordinate == 0) | (coordinate == last[own])
        position = outer.nonzero()[0]
        lattice, index = spots.where(position := position[table.side[spots.lattice[position]] == TENSOR])
        numbers = 2 * np.array(index) + table.kinds[:, lattice]
        face = faces.face(lattice // len(table.slots), numbers, self._interlocked)
        shared = faces.shared[face].nonzero()[0]
        return position[shared], face[shared], numbers[:, shared]

    def _keys(self, k: int, sheet: Array, numbers: Array) -> Array:
        """Of the splines with these interlocking numbers."""
        table, bits = self.forms(k), 1 << np.arange(len(numbers))
        slot = np.zeros(2 ** len(numbers), dtype=np.int64)
        slot[bits @ table.kinds[:, table.tensor_slots]] = table.tensor_slots
        return table.keys(Spots(sheet * len(table.slots) + slot[bits @ (numbers & 1)], tuple(numbers >> 1)))

    @cached_property
    def _sizes(self) -> Array:
        return self.faces.sizes(self._interlocked) if self.faces else EMPTY

    def _at_joints(self, k: int, keys: Array) -> tuple[Array, Array]:
        """The positions of the polar forms at a glued end of an axis, and the keys of their other pieces."""

        def at(patch: int, side: int, end: int) -> list[int]:
            if (part := self.patches[patch].polar.get((side, (k, 0)))) is None:
                return []
            first = self.origins(k)[patch] + (part.stop - part.shape[0] if end else part.start)
            return list(range(first, first + part.shape[0]))

        twins = [pair for one, other in self.joints for pair in zip(at(*one), at(*other), strict=True)]
        own, other = np.array(sorted(twins + [pair[::-1] for pair in twins]), dtype=keys.dtype).reshape(-1, 2).T
        position = ((found := locate(own, keys)) >= 0).nonzero()[0]
        return position, other[found[position]]

    def _shared(self, faces: Faces, k: int, keys: Array, spots: Spots) -> _Shared:
        position, face, numbers = self._on_faces(faces, k, spots)
        patch, moved, odd = faces.carry(numbers, face, faces.leader[face], self._interlocked)
        found = _Shared(position, self._keys(k, patch, moved), odd, faces.vanishes(numbers, face), self._sizes[face])
        if not self.joints:
            return found
        position, other = self._at_joints(k, keys)
        no = np.zeros(len(position), dtype=bool)
        polar = position, np.minimum(keys[position], other), no, no, np.full(len(position), 2)
        return _Shared(*map(np.append, found, polar))

    def entries(self, k: int, given: Terms) -> Entries:
        """Terms on pieces of k-forms as terms on the glued functions."""
        terms = super().entries(k, given)
        if not self.faces:
            return terms
        position, leader, odd, gone, _ = self._shared(self.faces, k, terms.columns, given.spots)
        columns, codes, table = terms.columns, terms.values.codes, terms.values.table
        columns[position] = leader
        if odd.any():
            codes, table = codes.copy(), np.concatenate([table, -table])
            codes[position[odd]] += len(terms.values.table)
        terms = Entries(terms.rows, columns, Rationals(codes, table))
        return terms.where(np.delete(np.arange(len(columns)), position[gone])) if gone.any() else terms

    def pieces(self, k: int, keys: Array) -> tuple[Array, Array]:
        """The sorted keys of all pieces of some k-forms, preceded by the position of each one's function."""
        if not self.faces:
            return np.arange(len(keys)), keys
        position, face, numbers = self._on_faces(self.faces, k, self.forms(k).spots(keys))
        owner, patch, moved = self.faces.pieces(numbers, face, self._interlocked)
        alone, (polar, other) = np.delete(np.arange(len(keys)), position), self._at_joints(k, keys)
        keys = np.concatenate([keys[alone], self._keys(k, patch, moved), other])
        order = keys.argsort(kind="stable")
        return np.concatenate([alone, position[owner], polar])[order], keys[order]

    def functions(self, k: int, cells: Sequence[Region | None] | None = None, *, touching: bool = False) -> Array:
        keys = super().functions(k, cells, touching=touching)
        if not self.faces:
            return keys
        position, leaders, _, gone, sizes = self._shared(self.faces, k, keys, self.forms(k).spots(keys))
        order = (kept := (~gone).nonzero()[0])[leaders[kept].argsort()]
        first = run_starts(leaders[order])
        whole = touching | (np.diff(first, append=len(order)) == sizes[order[first]])
        shared, keys = leaders[order[first[whole]]], np.delete(keys, position)
        return np.insert(keys, keys.searchsorted(shared), shared)

    def support(self, k: int, keys: Array) -> Cells:
        return super().support(k, self.pieces(k, keys)[1])

    def boxes(self, k: int, keys: Array) -> Iterator[tuple[int, Array, Array]]:
        """For each patch, the positions of the k-forms that have a piece there, and the supports of those pieces."""
        owner, pieces = self.pieces(k, keys)
        for patch, first, local in self.by_patch(k, pieces):
            yield patch, owner[first : first + len(local)], self.patches[patch].boxes(k, local)

    def uncovered(self, split: Cells, deactivated: Array | None = None) -> Cells:
        """The split cells that lie under no deactivated 0-form. Assumption 2 holds if there are none."""
        covered = self.support(0, self.functions(0, split) if deactivated is None else deactivated)
        return tuple(
            Region(grid, keys[~contains(under.keys, keys)]) for (grid, keys), under in zip(split, covered, strict=True)
        )

    def in_terms_of(self, other: Glued, k: int, keys: Array) -> Entries:
        """The coefficients of `other`'s functions with these keys (rows) in the k-forms here, a subspace of theirs."""
        parts = []
        for n, first, own in other.by_patch(k, keys):
            splines = own if self.patches[n].ends == other.patches[n].ends else other.patches[n].representatives(k, own)
            terms = self.extraction(k, n, splines[order := splines.argsort(kind="stable")])
            parts.append(terms._replace(rows=first + order[terms.rows]))
        return Entries.join(parts)

    def unglued(self) -> Glued:
        """All tensor-product splines of each patch."""
        return Glued(tuple(Level.tensor(level.grid) for level in self.patches))
