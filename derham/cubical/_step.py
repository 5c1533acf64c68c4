"""What one refinement step adds to the cohomology.

A step puts the fine forms with support in the split cells in the place of the coarse ones with support there. The
splines of a direction on one coarse cell are a row, B, D, B, ..., B. The fine line is the coarse one with the middle of
each row drawn out into several splines, which gives each fine spline a coarse *image*. The support only grows under
this map, and it acts on cohomology as the two-scale relation does. So the step adds the cohomology of the *rim*: the
fine cubes that lie in the split cells while their images do not. docs/conditions.md has the argument.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from derham.algebra import Array, contains, distinct, merge_ranges, ranges
from derham.cubical._grid import Cubes, Runs, where_depth, without
from derham.domain import Cells, Grid, Layout
from derham.splines import Knots


def support(knots: Knots, number: Array) -> tuple[Array, Array]:
    """The cells [start, stop) of splines, by their interlocking numbers."""
    return knots.breakpoint((number + 1) // 2), knots.reaching(number // 2 + 1)


def first_preimage(coarse: Knots, fine: Knots, number: Array) -> Array:
    """The first fine spline that each coarse one stands for. It has moved up by what the middles before it gained."""
    cell = coarse.reaching(number, lasts=1)  # the first whose middle spline is not before this one
    return number + 2 * (fine.first_spline(fine.cell_at(coarse, cell)) - coarse.first_spline(cell))


def image(coarse: Knots, fine: Knots, number: Array) -> Array:
    """The coarse spline that stands for each fine one. It is one of those on the first cell of that."""
    first = 2 * coarse.first_spline(coarse.cell_at(fine, support(fine, number)[0]))
    later = first[:, None] + np.arange(1, 2 * coarse.degree + 1)
    return first + (first_preimage(coarse, fine, later) <= number[:, None]).sum(axis=1)


def _image_end(end: int, coarse: Knots, fine: Knots, number: Array) -> Array:
    return support(coarse, image(coarse, fine, number))[end]


@dataclass(frozen=True, eq=False)
class Step:
    split: Cells
    coarse: Cubes
    fine: Cubes

    @staticmethod
    def of(mesh: Layout, split: Cells, finer: tuple[Grid, ...]) -> Step:
        sizes = Cubes.room_for(finer)
        return Step(split, Cubes(mesh, tuple(grid for grid, _ in split), sizes), Cubes(mesh, finer, sizes))

    def _rule(
        self, cubes: Cubes, n: int, rule: Callable[[Knots, Knots, Array], Array], keys: Array, at: Array
    ) -> Array:
        """`rule(coarse knots, the cubes' knots, at)` in direction n, in the patch of each key."""
        patch = cubes.coordinate(keys, -1)
        return self.fine.each(n, patch, lambda p, own: rule(self.coarse.grids[p][n], cubes.grids[p][n], own), at)

    def inside(self, cubes: Cubes) -> Runs:
        """The cubes of either level whose supports lie in the split cells, patch by patch."""

        def begins_from(coarse: Knots, own: Knots, point: Array) -> Array:
            return 2 * own.first_knot(own.cell_at(coarse, point)) - 1

        def ends_after(coarse: Knots, own: Knots, point: Array) -> Array:
            return 2 * own.first_spline(own.cell_at(coarse, point))

        def width(coarse: Knots, own: Knots, number: Array) -> Array:
            start, stop = support(own, number)
            return coarse.cell_at(own, stop - 1) + 1 - coarse.cell_at(own, start)

        def rows_under(n: int, keys: Array) -> Array:
            return self._rule(cubes, n, width, keys, cubes.coordinate(keys, n))

        # Along direction 0, the cubes of each line that touch none of its gaps.
        starts, stops = self._cells
        origins = distinct(starts - cubes.coordinate(starts, 0))
        lengths = np.array([grid[0].cells for grid in self.coarse.grids])[cubes.coordinate(origins, -1)]
        low, high = without((origins, origins + lengths), (starts, stops))
        at = cubes.coordinate(low, 0)
        first = self._rule(cubes, 0, ends_after, low, at)
        last = self._rule(cubes, 0, begins_from, low, at + (high - low).astype(np.int64))
        runs = without(
            (origins, origins + cubes.counts[0, cubes.coordinate(origins, -1)]), cubes.along(low - at, first, last)
        )
        # In each other direction, those that every row of cells under them has.
        for n in range(1, len(cubes.counts)):
            row = cubes.coordinate(runs[0], n)
            first = self._rule(cubes, n, ends_after, runs[0], row)
            last = self._rule(cubes, n, begins_from, runs[0], row + 1)
            runs = where_depth([cubes.spread(runs, n, first, last)], [1], partial(rows_under, n))
        return cubes.with_whole_poles(runs)

    @cached_property
    def _cells(self) -> Runs:
        return self.coarse.cells(self.split)

    @cached_property
    def removed(self) -> Runs:
        return self.inside(self.coarse)

    @cached_property
    def added(self) -> Runs:
        return self.inside(self.fine)

    def _preimage(self, runs: Runs) -> Runs:
        cubes, start = self.fine, self.fine.coordinate(runs[0], 0)
        stop = start + (runs[1] - runs[0]).astype(np.int64)
        runs = cubes.along(
            runs[0] - start, *(self._rule(cubes, 0, first_preimage, runs[0], end) for end in (start, stop))
        )
        for n in range(1, len(cubes.counts)):
            row = cubes.coordinate(runs[0], n)
            runs = cubes.spread(
                runs, n, *(self._rule(cubes, n, first_preimage, runs[0], end) for end in (row, row + 1))
            )
        return cubes.with_whole_poles(merge_ranges(*runs))

    @cached_property
    def rim(self) -> Array:
        (inner, special), (matched, also) = map(self.fine.glued, (self.added, self._preimage(self.removed)))
        return np.sort(np.concatenate([ranges(*without(inner, matched)), special[~contains(also, special)]]))

    def missing(self, keys: Array) -> tuple[Array, Array, Array]:
        """The supports of the images of some cubes, piece by piece: the cube's position, the patch and the box.

        Beside a pole a cube's image may be the pole itself. The box then keeps to that cube's angles.
        """
        patch, index = self.fine.index(keys)
        owner = np.arange(len(keys))
        if faces := self.fine.mesh.faces:
            face = faces.face(patch, index, self.fine.lines)
            owner, target = faces.copies(face)
            patch, index, _ = faces.carry(index[:, owner], face[owner], target, self.fine.lines)
        keys, boxes = self.fine.key(patch, index), np.zeros((2, *index.shape), dtype=np.int64)
        for n, number in enumerate(index):
            boxes[:, n] = [self._rule(self.fine, n, partial(_image_end, end), keys, number) for end in (0, 1)]
        pole = self.fine.at_pole(patch, index[1])
        boxes[0, 0, pole], boxes[1, 0, pole] = 0, np.array([grid[0].cells for grid in self.coarse.grids])[patch[pole]]
        for number, own in enumerate(self.fine.mesh.patches):
            for (n, end), along in own.collapsed:
                on_side = (patch == number) & (index[n] == end * self.fine.lines.last[n, number])
                for m in along:
                    boxes[0, m, on_side], boxes[1, m, on_side] = 0, self.coarse.grids[number][m].cells
        return owner, patch, boxes.reshape(2 * len(index), -1)
