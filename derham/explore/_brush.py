"""From the points that a user touched to the cells that are split or merged."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from derham.algebra import EMPTY, Array, contains, distinct
from derham.base import InputError, inputs
from derham.complexes import levels_of
from derham.domain import Cells, Patch, Region, cell_shape, encode, spline_shape, union_of_supports, united
from derham.geometry import Samples
from derham.mesh import Mesh
from derham.splines import Knots

MOST_POINTS = 10_000  # of one stroke


def active_cell(patch: Patch, point: Array) -> tuple[int, list[int]]:
    """The level and the indices of the active cell at some parameters."""
    for level, grid in enumerate(patch.grids):
        index = Samples.at(grid, point[None]).cells
        if not contains(patch.split[level], encode(index, cell_shape(grid)))[0]:
            break
    return level, np.concatenate(index).tolist()


def _nearest_splines(knots: Knots, cells: Array, x: Array, essential: list[bool]) -> Array:
    """Of the B-splines on each cell, the one whose support is best centred on x. An essential end has none."""
    first, last = knots.touching(0, cells, cells + 1)
    splines = np.minimum(first[:, None] + np.arange(knots.degree + 1), last[:, None] - 1)
    middles = sum(knots.position(end.ravel()) for end in knots.support(0, splines)) / 2
    nearest = splines[np.arange(len(x)), abs(np.reshape(middles, splines.shape) - x[:, None]).argmin(axis=1)]
    count = knots.count(0)
    return nearest % count if knots.periodic else nearest.clip(essential[0], count - 1 - essential[1])


class Stroke(NamedTuple):
    """It acts on one level, so that painting over split cells does not dig deeper."""

    mesh: Mesh
    patches: Array
    points: Array  # (points, directions)
    merging: bool
    supports: bool
    level: int  # of the cells that are split, or are no longer; -1 where nothing can be merged

    @staticmethod
    def read(mesh: Mesh, given: Any) -> Stroke:
        """Each point is a patch and its parameters. Without a level, the first point's cell decides."""
        stroke = inputs.table(given, "stroke", ("points", "tool", "brush", "level"))
        listed = inputs.items(stroke.get("points"), "points")
        if not 0 < len(listed) <= MOST_POINTS:
            raise InputError(f"a stroke has from 1 to {MOST_POINTS:,} points, not {len(listed):,}")
        rows = np.array([inputs.each(inputs.double, point, "points", 1 + mesh.directions) for point in listed])
        if (rows < 0).any() or (rows[:, 1:] > 1).any():
            raise InputError("points: each is the number of a patch, and its parameters from 0 to 1")
        patches = np.array([mesh.checked_patch(patch) for patch in rows[:, 0].tolist()])
        merging = inputs.choice(stroke.get("tool", "split"), "tool", ("split", "merge")) == "merge"
        supports = inputs.choice(stroke.get("brush", "cell"), "brush", ("cell", "support")) == "support"
        if "level" in stroke:
            level = mesh.checked_level(stroke["level"])
        else:
            levels = (active_cell(mesh.patches[n], row[1:])[0] - merging for n, row in zip(patches, rows, strict=True))
            level = next((level for level in levels if level >= 0), -1)
        return Stroke(mesh, patches, rows[:, 1:], merging, supports, level)

    def cells(self) -> Cells:
        """A support is that of a 0-form of the complex, so it goes on round a pole and through an interface."""
        level = max(self.level, 0)
        found, forms = [Region(grid, EMPTY) for grid, _ in self.mesh.splits[level]], []
        glued = levels_of(self.mesh, splits=[self.mesh.splits[level]])[0] if self.supports else None
        for n in distinct(self.patches).tolist() if self.level >= 0 else ():
            grid, points, scalar = found[n].grid, self.points[self.patches == n], (0,) * self.mesh.directions
            index = Samples.at(grid, points).cells
            if glued is None:
                found[n] = Region(grid, distinct(encode(index, cell_shape(grid))))
                continue
            essential = [[(m, end) in self.mesh.patches[n].essential for end in (0, 1)] for m in range(len(grid))]
            nearest = list(map(_nearest_splines, grid, index, points.T, essential))
            splines = distinct(encode(nearest, spline_shape(grid, scalar)))
            found[n] = Region(grid, union_of_supports(grid, scalar, splines))
            forms.append(glued.extraction(0, n, splines).columns)
        return united(tuple(found), glued.support(0, distinct(*forms))) if glued and forms else tuple(found)

    def applied(self, first: Mesh) -> Mesh:
        """A new level is as in the `first` mesh, if that had one. Merging a cell also merges all that is inside it."""
        mesh, cells = self.mesh, self.cells()
        if not self.merging:
            deeper = [tuple(Region(grid, EMPTY) for grid, _ in lost) for lost in first.splits[mesh.levels :]]
            more = {(self.level, n): keys for n, (_, keys) in enumerate(cells)}
            return mesh.with_cells(mesh.splits_with(more) + deeper)
        splits = list(mesh.splits)
        for level in range(max(self.level, 0), mesh.levels):
            splits[level] = tuple(map(_outside, splits[level], cells))
        return mesh.with_cells(splits)


def _outside(region: Region, coarse: Region) -> Region:
    """The cells of a region that lie in none of some cells of its level or a coarser one."""
    if not (len(region.keys) and len(coarse.keys)):
        return region
    ancestors = list(map(Knots.cell_at, coarse.grid, region.grid, region.indices()))
    return Region(region.grid, region.keys[~contains(coarse.keys, encode(ancestors, cell_shape(coarse.grid)))])
