"""Where shapes, given by their parameters, land on the page: as they are, or mapped."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from derham.algebra import EMPTY, Array
from derham.geometry import turned
from derham.mesh import Mesh
from derham.report._boxes import CENTRE, Boxes, Rectangles, Sheet, layer, loop, meets, periodic_directions

_TILT, _TURN = np.radians(28), np.radians(-35)
VIEW = np.array([[0, 1, 0], [-np.sin(_TILT), 0, np.cos(_TILT)], [np.cos(_TILT), 0, np.sin(_TILT)]]) @ np.array(
    [[np.cos(_TURN), np.sin(_TURN), 0], [-np.sin(_TURN), np.cos(_TURN), 0], [0, 0, 1]]
)  # rows: right, up, towards the viewer


def _face_on(points: Array) -> tuple[Array, float]:
    """The view straight onto the plane nearest to some points, with z or else y upwards, and how far they leave it."""
    middle = points.mean(axis=0)
    _, spread, frame = np.linalg.svd(points - middle, full_matrices=False)
    upwards = np.eye(3)[1 if abs(frame[2, 2]) > 0.99 else 2]
    right = np.cross(upwards, frame[2])
    right /= np.linalg.norm(right)
    # Along an axis it follows that axis. Otherwise it leads away from the origin, as the radius of a torus does.
    if (right.sum() if abs(right).max() > 1 - 1e-6 else right @ middle) < 0:
        right = -right
    up = np.cross(frame[2], right)
    up *= np.sign(up @ upwards)
    return np.array([right, up, np.cross(right, up)]), spread[2] / (spread[1] or 1)


class Projection:
    """Some sheets: mapped, or else as squares side by side. Mapped ones may go on through `all_periods` of a torus."""

    def __init__(self, mesh: Mesh, sheets: Sequence[Sheet], mapped: bool, all_periods: bool = False) -> None:
        self.mesh, self.sheets, self.mapped = mesh, sheets, mapped
        self.copies = mesh.periods if all_periods and mapped and sheets[0].normal != 2 else 1
        # So many straight pieces a side follow the map.
        self.resolution = max(96 / (len(sheets) * self.copies) ** 0.5, 12) if mapped else 1
        self.whole = Rectangles.join(
            Rectangles.across(slot, Boxes.whole(sheet.patch), sheet.normal, sheet.position)
            for slot, sheet in enumerate(sheets)
        ).repeated(self.copies)

    @cached_property
    def _samples(self) -> Rectangles:
        return self.whole.strips(self.resolution / 2)[1]

    @cached_property
    def _plane(self) -> tuple[Array, float]:
        if not self.mapped or self.mesh.maps[0].dimension == 2:
            return np.eye(3), 0
        return _face_on(self.in_space(self._samples, loop(1)).reshape(-1, 3))

    @cached_property
    def flat(self) -> bool:
        return bool(self._plane[1] < 0.02)

    @property
    def face_on(self) -> bool:
        """What is flat is seen so, and a slice that is only bent."""
        return self.flat or (self.mesh.directions == 3 and bool(self._plane[1] < 0.45))

    @cached_property
    def view(self) -> Array:
        return self._plane[0] if self.face_on else VIEW

    def in_space(self, shapes: Rectangles, local: Array) -> Array:
        """Mapped points, shape (rectangles, points, 3)."""
        parameters, points = shapes.parameters(local), np.zeros((len(shapes.slot), len(local), 3))
        for patch in np.unique(shapes.patch).tolist():
            mapping, own = self.mesh.maps[patch], shapes.patch == patch
            inside = np.where(periodic_directions(self.mesh, patch), parameters[own] % 1, parameters[own].clip(0, 1))
            found = mapping.at(inside.reshape(-1, 3)[:, : mapping.directions])
            points[own, :, : mapping.dimension] = found.reshape(-1, len(local), mapping.dimension)
            if mapping.periods > 1:
                points[own] = turned(points[own], mapping.period_turn * np.floor(parameters[own, :, 2]))
        return points

    def offsets(self, slot: Array, count: int, step: float = 1.25) -> Array:
        """Where the squares of a chart lie: row by row from the top."""
        row, column = np.divmod(slot, math.ceil(count**0.5))
        return step * np.column_stack([column, -row, 0 * slot])[:, None]

    def page(self, shapes: Rectangles, local: Array) -> Array:
        """Points of rectangles as (right, up, height above the page), shape (rectangles, points, 3)."""
        if self.mapped:
            return self.in_space(shapes, local) @ self.view.T
        return np.pad(shapes.points(local), ((0, 0), (0, 0), (0, 1))) + self.offsets(shapes.slot, len(self.sheets))

    def extent(self, shapes: Rectangles | None = None) -> Array:
        """The lower left and upper right corners on the page."""
        points = self.page(self._samples, loop(1)) if shapes is None else self.page(shapes, loop(8))
        return np.array([points[..., :2].min(axis=(0, 1)), points[..., :2].max(axis=(0, 1))])

    def within(self, boxes: Boxes) -> Boxes:
        """Cut at the seams that are open on the page: all in parameters, and the ends of a single period."""
        cut = (np.arange(3) == 2) & (self.copies < self.mesh.periods) | (not self.mapped)
        return boxes.unwrapped(periodic_directions(self.mesh, boxes.patch) & cut) if cut.any() else boxes

    def meeting(self, boxes: Boxes) -> tuple[Array, Rectangles]:
        """Where the sheets meet boxes: the number of the box, and the rectangle."""
        periodic, owners, parts = periodic_directions(self.mesh, boxes.patch), [EMPTY], []
        for slot, sheet in enumerate(self.sheets):
            if sheet.patch == boxes.patch:
                owners.append(np.flatnonzero(meets(sheet, boxes, periodic)))
                parts.append(Rectangles.across(slot, boxes, sheet.normal, sheet.position).take(owners[-1]))
        return np.concatenate(owners), Rectangles.join(parts)

    def section(self, boxes: Boxes) -> Rectangles:
        return self.meeting(self.within(boxes))[1].repeated(self.copies)

    def cells(self, most: float = math.inf) -> tuple[Rectangles, Array, bool]:
        """The active cells on the sheets, their levels, and whether they were so many that they were merged."""
        found = [
            (slot, sheet, level, layer(region, sheet))
            for slot, sheet in enumerate(self.sheets)
            for level, region in enumerate(self.mesh.patches[sheet.patch].active)
        ]
        merged = sum(len(region.keys) for *_, region in found) > most
        parts = [
            Rectangles.across(slot, Boxes.cells(sheet.patch, region, merged), sheet.normal, sheet.position)
            for slot, sheet, _, region in found
        ]
        levels = np.repeat([level for _, _, level, _ in found], [len(part.slot) for part in parts])
        return Rectangles.join(parts).repeated(self.copies), np.tile(levels, self.copies), merged

    @cached_property
    def _surface(self) -> tuple[Any, Array]:
        """Many points of the sheets: a search tree of their places on the page, and their heights."""
        from scipy.spatial import KDTree

        points = self.page(self.whole.strips(2.5 * self.resolution)[1], CENTRE)[:, 0]
        # The highest in each small square, or the crowd of points at a far pole would hide those in front of it.
        page, height = points[order := (-points[:, 2]).argsort(), :2], points[order, 2]
        kept = np.unique(page // (np.ptp(page, axis=0).max() / 150), axis=0, return_index=True)[1]
        return KDTree(page[kept]), height[kept]

    def hidden(self, points: Array) -> Array:
        """Whether a nearer part of a sheet lies over each point of the page."""
        if self.flat:
            return np.zeros(points.shape[:-1], dtype=bool)
        tree, heights = self._surface
        nearest = heights[tree.query(points[..., :2], k=4)[1]].max(axis=-1)
        return nearest > points[..., 2] + 0.1 * np.ptp(tree.data, axis=0).max()
