"""The complex of one level on all patches, glued so that tangential traces agree.

The keys of each patch follow those of the one before. A function on an interface has a piece in each patch that it
touches. It is known by its piece on the leading face, and the others are that one up to sign. So a row of a matrix
is the leading piece's row in its own patch, with each column carried to its leader. On a collapsed side, all splines
along a direction with no length are pieces of one function. Where two axes meet, each polar form has two pieces.

Patches with the same knots and ends share one `Level`, which answers for all of them at once.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from derham.algebra import EMPTY, Array, Entries, Rationals, contains, integer_type, locate, ranges, run_starts
from derham.complexes._functions import span
from derham.complexes._level import Level
from derham.domain import AxisEnd, Cells, Faces, Lines, Region, cell_shape


class _Shared(NamedTuple):
    """Those of some pieces that are not a function by themselves."""

    position: Array
    leader: Array  # the key of the function
    odd: Array  # whether the piece has the other sign
    gone: Array  # whether it is zero instead
    size: Array  # how many pieces the function has


@dataclass(frozen=True, eq=False)
class Glued:
    patches: tuple[Level, ...]
    faces: Faces | None = None  # None if no side is glued or collapsed
    joints: tuple[tuple[AxisEnd, AxisEnd], ...] = ()

    @cached_property
    def origins(self) -> list[list[int]]:
        """For each degree, what is added to each patch's keys. The last entry is above them all."""
        origins = []
        for parts in zip(*(level.of_degree for level in self.patches), strict=True):
            steps = [before[-1].stop - after[0].start for before, after in pairwise(parts)]
            origins.append(list(accumulate([*steps, parts[-1][-1].stop], initial=0)))
        return origins

    def _lifted(self, k: int, patch: int, keys: Array) -> Array:
        keys = keys.astype(integer_type(2 * self.origins[k][-1]), copy=False)
        return keys + self.origins[k][patch] if patch else keys

    def _alike(self, traits: Iterable[Hashable]) -> list[list[int]]:
        """The patches in groups that share their level and a trait. Where keys pass 64 bits, each is on its own."""
        groups: dict[Hashable, list[int]] = defaultdict(list)
        small = integer_type(len(self.patches) * sum(origins[-1] for origins in self.origins)) is not object
        for n, trait in enumerate(traits):
            groups[(self.patches[n], trait) if small else n].append(n)
        return list(groups.values())

    def by_patch(self, k: int, keys: Array) -> Iterator[tuple[int, int, Array]]:
        """For each patch that has some of the sorted keys: its number, the first one's position, and its own keys."""
        for patch, (level, origin) in enumerate(zip(self.patches, self.origins[k], strict=False)):
            first, last = span(keys, origin + level.of_degree[k][0].start, origin + level.of_degree[k][-1].stop)
            if last > first:
                yield patch, first, keys[first:last] - origin if patch else keys[first:last]

    @cached_property
    def _lines(self) -> Lines:
        return Lines.of([level.grid for level in self.patches])

    @cached_property
    def _lattices(self) -> list[tuple[Array, Array, Array, Array]]:
        """For each degree, the starts, stops, shapes and kinds of the tensor-product components, patch by patch."""
        tables = []
        for k, origins in enumerate(self.origins):
            parts = [
                (origin + part.start, origin + part.stop, part.shape, part.kinds)
                for level, origin in zip(self.patches, origins, strict=False)
                for part in map(level.components.__getitem__, level.kinds[k])
            ]
            starts, stops, shapes, kinds = zip(*parts, strict=True)
            ends = np.array([starts, stops], dtype=integer_type(2 * origins[-1]))
            tables.append((ends[0], ends[1], np.array(shapes).T, np.array(kinds).T))
        return tables

    def _on_faces(self, faces: Faces, k: int, keys: Array) -> tuple[Array, Array, Array]:
        """The positions of the keys that lie on a glued face, their faces, and their interlocking numbers."""
        starts, stops, shapes, kinds = self._lattices[k]
        lattice = starts.searchsorted(keys, side="right") - 1
        rest, index, outer = keys - starts[lattice], [], np.zeros(len(keys), dtype=bool)
        for sizes in shapes:
            size = sizes[lattice]
            line = rest // size
            index.append((rest - line * size).astype(np.int64, copy=False))
            outer |= (index[-1] == 0) | (index[-1] == size - 1)
            rest = line
        position = outer.nonzero()[0]
        position = position[(lattice[position] >= 0) & (keys[position] < stops[lattice[position]])]  # not polar
        lattice = lattice[position]
        numbers = 2 * np.array([coordinate[position] for coordinate in index]) + kinds[:, lattice]
        face = faces.face(lattice // len(self.patches[0].kinds[k]), numbers, self._lines)
        shared = faces.shared[face]
        return position[shared], face[shared], numbers[:, shared]

    def _keys(self, k: int, patch: Array, numbers: Array) -> Array:
        """Of the splines with these interlocking numbers."""
        starts, _, shapes, _ = self._lattices[k]
        bits, components = 1 << np.arange(len(numbers)), self.patches[0].kinds[k]
        component = np.zeros(2 ** len(numbers), dtype=np.int64)
        component[np.array(components) @ bits] = range(len(components))
        lattice = patch * len(components) + component[bits @ (numbers % 2)]
        keys = np.zeros(len(patch), dtype=starts.dtype)
        for coordinate, sizes in zip(numbers[::-1] // 2, shapes[::-1], strict=True):
            keys = keys * sizes[lattice] + coordinate
        return keys + starts[lattice]

    @cached_property
    def _sizes(self) -> Array:
        return self.faces.sizes(self._lines) if self.faces else EMPTY

    def _at_joints(self, k: int, keys: Array) -> tuple[Array, Array]:
        """The positions of the polar forms at a glued end of an axis, and the keys of their other pieces."""

        def at(patch: int, side: int, end: int) -> list[int]:
            if (part := self.patches[patch].polar.get((side, (k, 0)))) is None:
                return []
            first = self.origins[k][patch] + (part.stop - part.shape[0] if end else part.start)
            return list(range(first, first + part.shape[0]))

        twins = [pair for one, other in self.joints for pair in zip(at(*one), at(*other), strict=True)]
        own, other = np.array(sorted(twins + [pair[::-1] for pair in twins]), dtype=keys.dtype).reshape(-1, 2).T
        position = ((found := locate(own, keys)) >= 0).nonzero()[0]
        return position, other[found[position]]

    def _shared(self, faces: Faces, k: int, keys: Array) -> _Shared:
        position, face, numbers = self._on_faces(faces, k, keys)
        patch, moved, odd = faces.carry(numbers, face, faces.leader[face], self._lines)
        found = _Shared(position, self._keys(k, patch, moved), odd, faces.vanishes(numbers, face), self._sizes[face])
        if not self.joints:
            return found
        position, other = self._at_joints(k, keys)
        no = np.zeros(len(position), dtype=bool)
        polar = position, np.minimum(keys[position], other), no, no, np.full(len(position), 2)
        return _Shared(*map(np.append, found, polar))

    def glue(self, k: int, terms: Entries) -> Entries:
        """Terms on pieces of k-forms as terms on the glued functions."""
        if not self.faces:
            return terms
        position, leader, odd, gone, _ = self._shared(self.faces, k, terms.columns)
        columns, codes, table = terms.columns.copy(), terms.values.codes, terms.values.table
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
        position, face, numbers = self._on_faces(self.faces, k, keys)
        owner, patch, moved = self.faces.pieces(numbers, face, self._lines)
        alone, (polar, other) = np.delete(np.arange(len(keys)), position), self._at_joints(k, keys)
        keys = np.concatenate([keys[alone], self._keys(k, patch, moved), other])
        order = keys.argsort(kind="stable")
        return np.concatenate([alone, position[owner], polar])[order], keys[order]

    def functions(self, k: int, cells: Cells | None = None, *, touching: bool = False) -> Array:
        """The k-forms with their support inside the cells, or else `touching` them. Without cells, all."""
        found = []
        for members in self._alike((cells[n].grid if cells else None) for n in range(len(self.patches))):
            level, region = self.patches[members[0]], cells[members[0]] if cells else None
            if len(members) == 1:
                found.append(self._lifted(k, members[0], level.functions(k, region, touching=touching)))
                continue
            if cells and region:
                size = math.prod(cell_shape(region.grid))
                region = Region(
                    region.grid, np.concatenate([cells[n].keys + copy * size for copy, n in enumerate(members)])
                )
            copy, local = np.divmod(
                level.functions(k, region, touching=touching, copies=len(members)), level.tensor_count(k)
            )
            found.append(local + np.array(self.origins[k])[members][copy])
        keys = found[0] if len(self.patches) == 1 else np.sort(np.concatenate(found), kind="stable")
        if not self.faces:
            return keys
        position, leaders, _, gone, sizes = self._shared(self.faces, k, keys)
        order = (kept := (~gone).nonzero()[0])[leaders[kept].argsort()]
        first = run_starts(leaders[order])
        whole = touching | (np.diff(first, append=len(order)) == sizes[order[first]])
        shared, keys = leaders[order[first[whole]]], np.delete(keys, position)
        return np.insert(keys, keys.searchsorted(shared), shared)

    def support(self, k: int, keys: Array) -> Cells:
        """The union of the supports of some k-forms."""
        own = {patch: local for patch, _, local in self.by_patch(k, self.pieces(k, keys)[1])}
        return tuple(
            level.support(k, own[n]) if n in own else Region(level.grid, EMPTY) for n, level in enumerate(self.patches)
        )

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

    def placed(self, k: int, patch: int, first: int, terms: Entries) -> Entries:
        """A patch's rows, counted from `first`, with its keys of k-forms turned into keys of pieces."""
        return (terms.shifted(first) if first else terms)._replace(columns=self._lifted(k, patch, terms.columns))

    def _rows(
        self, k: int, keys: Array, source: Glued, degree: int, rows_of: Callable[[int, Array], Entries]
    ) -> Entries:
        """Some k-forms' rows of a matrix on `source`'s forms of a degree, given a patch's rows for its own keys."""
        held, parts = {patch: (first, own) for patch, first, own in self.by_patch(k, keys)}, []
        for members in ([n for n in group if n in held] for group in self._alike(source.patches)):
            if len(members) == 1:
                first, own = held[members[0]]
                parts.append(source.placed(degree, members[0], first, rows_of(members[0], own)))
            elif members:
                own = np.concatenate([held[n][1] for n in members])
                order = own.argsort(kind="stable")
                first, counts = np.array([(held[n][0], len(held[n][1])) for n in members]).T
                rows, columns, values = rows_of(members[0], own[order])
                origins = np.array(source.origins[degree])[members].repeat(counts)
                parts.append(
                    Entries(ranges(first, first + counts)[order[rows]], columns + origins[order[rows]], values)
                )
        return source.glue(degree, Entries.join(parts))

    def d(self, k: int, keys: Array) -> Entries:
        """The rows of the derivative of k-forms that belong to some (k + 1)-forms. Columns are keys."""
        return self._rows(k + 1, keys, self, k, lambda n, own: self.patches[n].d(k, own))

    def two_scale(self, coarse: Glued, k: int, keys: Array) -> Entries:
        """The rows of the two-scale matrix that belong to some of this level's k-forms. Columns are coarse keys."""
        return self._rows(k, keys, coarse, k, lambda n, own: self.patches[n].two_scale(coarse.patches[n], k, own))

    def extraction(self, k: int, patch: int, tensor_keys: Array) -> Entries:
        """The coefficients of some tensor-product splines of a patch (rows) in the k-forms (columns, as keys)."""
        return self.glue(k, self.placed(k, patch, 0, self.patches[patch].extraction(k, tensor_keys)))

    def in_terms_of(self, other: Glued, k: int, keys: Array) -> Entries:
        """The coefficients of `other`'s functions with these keys (rows) in the k-forms here, a subspace of theirs."""
        parts = []
        for n, first, own in other.by_patch(k, keys):
            if self.patches[n].ends == other.patches[n].ends:
                parts.append((n, first, Entries.ones(np.arange(len(own)), own)))
            else:
                splines = other.patches[n].representatives(k, own)
                order = splines.argsort()
                terms = self.patches[n].extraction(k, splines[order])
                parts.append((n, first, terms._replace(rows=order[terms.rows])))
        return self.glue(k, Entries.join([self.placed(k, *part) for part in parts]))

    def unglued(self) -> Glued:
        """All tensor-product splines of each patch."""
        return Glued(tuple(Level.tensor(level.grid) for level in self.patches))
