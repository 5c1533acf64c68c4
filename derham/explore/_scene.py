"""What the page draws of one version, as rectangles of parameters, and what it says of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from derham.algebra import Array, distinct
from derham.base import InputError, inputs
from derham.domain import Region, normal_boxes, side_name
from derham.explore._brush import Stroke, active_cell
from derham.explore._domain import rows
from derham.explore._explanations import explain_site
from derham.explore._history import MOST_FIELDS, Version
from derham.mesh import Mesh
from derham.report import (
    ACROSS,
    Boxes,
    Projection,
    Rectangles,
    Sheet,
    added_boxes,
    cuts_of,
    describe,
    describe_level,
    describe_site,
    grouped_boxes,
    heart,
    layer,
    pair_supports,
    proxies_at,
    site_box,
)
from derham.topology import Site, added_cells, check, has_conditions, why_exact

VIEW_KEYS = ("slice", "fault", "goal", "field")
GOALS = ("guaranteed", "exact")
_MOST_LISTED = 99  # faults. The others are found by their marks.
_MOST_SAMPLES = 8_000  # of a field; the weakest are left out


def _lines(region: Region, direction: int) -> Array:
    """The parameters at which the cells of a region begin or end."""
    cells = distinct(region.indices()[direction])
    return region.grid[direction].position(distinct(cells, cells + 1))


def _cell_at(mesh: Mesh, patch: int, point: Array) -> tuple[int, list[int], Boxes]:
    """The level, the indices and the box of the active cell at some parameters."""
    level, index = active_cell(mesh.patches[patch], point)
    return level, index, Boxes.of(patch, mesh.patches[patch].grids[level], [[*index, *(n + 1 for n in index)]])


def _one_of(value: Any, name: str, count: int) -> int | None:
    if value is not None and (value := inputs.integer(value, name, least=0)) >= count:
        raise InputError(f"{name} = {value} does not exist; there are {count}, numbered from 0")
    return value


@dataclass(frozen=True)
class Scene:
    """A version as a user looks at it: through a slice, and with a fault, a repair or a spurious field chosen."""

    version: Version
    cut: Sheet | None
    fault: int | None
    goal: str | None
    field: int | None
    hasty: bool  # whether it leaves the faults to a later request

    @staticmethod
    def read(version: Version, given: Any, after_edit: bool = False) -> Scene:
        view = inputs.table(given, "view", VIEW_KEYS)
        goal = inputs.choice(view["goal"], "goal", GOALS) if "goal" in view else None
        fault = _one_of(view["fault"], "fault", len(version.sites)) if "fault" in view else None
        field = _one_of(view.get("field"), "field", len(version.spurious))
        scene = Scene(version, None, fault, goal, field, after_edit and version.needs_witnesses)
        return replace(scene, cut=scene.read_slice(view.get("slice", {}))) if version.mesh.directions == 3 else scene

    def read_slice(self, given: Any) -> Sheet:
        """With no position it goes through the chosen fault or field, or else where a picture's would."""
        asked, mesh = inputs.table(given, "slice", ("patch", "normal", "position")), self.mesh
        normal = _one_of(asked.get("normal", 2), "normal", 3) or 0
        if "position" in asked:
            if not 0 <= (position := inputs.double(asked["position"], "position")) <= 1:
                raise InputError(f"position = {position} must be from 0 to 1")
            return Sheet(mesh.checked_patch(asked.get("patch")), normal, position)
        if self.field is not None and self.fault is None:
            point = heart(self.version.spurious_field(self.field))
        else:
            point = cuts_of(mesh, self.sites[self.fault or 0 :][:1], None)[0].point
        if (patch := mesh.checked_patch(asked.get("patch", point.patch))) != point.patch:
            point = Boxes.whole(patch)
        *_, cell = _cell_at(mesh, patch, point.centres[0] % 1)
        return Sheet(patch, normal, float(cell.centres[0, normal]))

    @property
    def mesh(self) -> Mesh:
        return self.version.mesh

    @property
    def sites(self) -> list[Site]:
        return [] if self.hasty else self.version.sites

    @cached_property
    def chart(self) -> Projection:
        return Projection(self.mesh, self.version.domain.projection(self.cut).sheets, mapped=False)

    @cached_property
    def marks(self) -> dict[str, list[Boxes]]:
        """The boxes of what the user has chosen."""
        chosen = [] if self.fault is None else [self.sites[self.fault]]
        return {
            "added": list(added_boxes(self.mesh, self.version.repaired(self.goal))) if self.goal else [],
            "supports": [boxes for site in chosen for boxes in self._supports(site)],
            "chosen": [site_box(self.mesh, site) for site in chosen],
        }

    def _supports(self, site: Site) -> list[Boxes]:
        """Those of the problematic pairs that a site stands for."""
        verdict = self.version.verdict
        near = [pair for pair in verdict.problematic_pairs if pair.level == site.level]
        grid = self.mesh.patches[site.patch].grids[site.level]
        grown = np.array([pair.overlap for pair in near]).reshape(-1, 2 * len(grid)) + np.repeat([-1, 1], len(grid))
        own = np.equal(site.box, normal_boxes(grid, grown.astype(np.int64).T).T).all(axis=1)
        return [pair_supports(grid, [near[n] for n in np.flatnonzero(own)])] if own.any() else []

    def _cells(self) -> list[dict[str, Any]]:
        """Neighbours are merged into boxes, which the page rules by the `lines`. So the cost follows the outlines."""
        return [
            {
                "slot": slot,
                "level": level,
                "boxes": Rectangles.across(slot, Boxes.cells(0, cells, merged=True), sheet.normal, 0).corners.tolist(),
                "lines": [_lines(cells, direction).tolist() for direction in ACROSS[sheet.normal]],
            }
            for slot, sheet in enumerate(self.chart.sheets)
            for level, region in enumerate(self.mesh.patches[sheet.patch].active)
            if len(region.keys) and len((cells := layer(region, sheet)).keys)
        ]

    def _slice(self, cut: Sheet) -> dict[str, Any]:
        """The slice, and the ends of all layers of cells that it can be moved to."""
        regions = [region for region in self.mesh.patches[cut.patch].active if len(region.keys)]
        ends = np.unique(np.concatenate([_lines(region, cut.normal) for region in regions]))
        return cut._asdict() | {"ends": ends.tolist()}

    def _faults(self) -> dict[str, list[list[float]]]:
        """The rows of all faults, each followed by the fault's number."""
        sites, found = self.sites, []
        for numbers, boxes in grouped_boxes(self.mesh, sites):
            owner, shapes = self.chart.meeting(boxes)
            found += np.column_stack([shapes.slot, shapes.corners, numbers[owner]]).tolist()
        kinds = {"spurious": False, "unmet": True}
        return {
            name: [row for row in found if (sites[int(row[-1])].k is None) == unmet] for name, unmet in kinds.items()
        }

    def _listed(self, site: Site) -> dict[str, Any]:
        return {"text": describe_site(self.mesh, site), "spurious": site.k is not None}

    def _preview(self, goal: str) -> dict[str, Any]:
        repaired = self.version.repaired(goal)
        return {"added": added_cells(self.mesh, repaired), "dims": check(repaired, method="cubical").dims}

    def _field(self, number: int) -> dict[str, Any]:
        """Small rectangles, each with its share of the greatest magnitude and its arrow on the mapped page."""
        pieces = self.chart.cells()[0].strips(72 / len(self.chart.sheets) ** 0.5)[1]
        proxies = proxies_at(self.version.spurious_field(number), pieces)
        sizes = np.linalg.norm(proxies, axis=1)
        strongest, peak = (-sizes).argsort()[:_MOST_SAMPLES], sizes.max()
        view = self.version.domain.projection(self.cut).view
        arrows = proxies @ view[:2, : proxies.shape[1]].T * (proxies.shape[1] > 1)
        table = np.column_stack([pieces.slot, pieces.corners, np.column_stack([sizes, arrows]) / (peak or 1)])
        return {"peak": peak, "rows": table[strongest].tolist()}

    def _sides(self) -> list[tuple[str, bool]]:
        """Each side of the boundary by its name in a mesh file, and whether it is essential."""
        return [
            (f"{n}:" * (len(self.mesh.patches) > 1) + side_name(side), side in patch.essential)
            for n, patch in enumerate(self.mesh.patches)
            for side in self.mesh.boundary_sides(n)
        ]

    def shown(self, known: object = None) -> dict[str, Any]:
        """All that the page needs. The frame is left out if its key is the `known` one."""
        version, mesh, verdict = self.version, self.mesh, self.version.verdict
        by_direction = zip(*(patch.grids[0] for patch in mesh.patches), strict=True)
        key = f"{version.domain.key} {self.cut}"
        return {
            "name": version.source.name,
            "description": describe(mesh),
            "count": mesh.cell_count,
            "levels": mesh.levels,
            "patches": len(mesh.patches),
            "degree": [(min(k.lowest for k in own), max(k.degree for k in own)) for own in by_direction],
            "level_names": [describe_level(mesh, level) for level in range(mesh.levels)],
            "sides": self._sides(),
            "domain": version.domain.key,
            "space": version.domain.in_space,
            "sentence": str(verdict),
            "reason": why_exact(mesh, verdict),
            "conditions": has_conditions(mesh),
            **{name: getattr(verdict, name) for name in ("dims", "betti", "expected_betti", "exact", "guaranteed")},
            "warnings": [*version.domain.warnings, *version.notes],
            "faults": list(map(self._listed, self.sites[:_MOST_LISTED])),
            "hasty": self.hasty,
            "fault_count": len(self.sites),
            "explanation": "" if self.fault is None else explain_site(mesh, self.sites[self.fault]),
            "spurious": version.spurious[:MOST_FIELDS],
            "slice": self.cut and self._slice(self.cut),
            "key": key,
            "frame": None if key == known else version.domain.frame(self.cut),
            "cells": self._cells(),
            "marks": {name: rows(self.chart, boxes) for name, boxes in self.marks.items()} | self._faults(),
            "preview": self.goal and self._preview(self.goal),
            "field": None if self.field is None else self._field(self.field),
        }

    def target(self, stroke: Stroke) -> dict[str, Any]:
        """What a stroke would touch, and the active cell at its end."""
        touched = [Boxes.cells(n, cells, merged=True) for n, cells in enumerate(stroke.cells()) if len(cells.keys)]
        patch = int(stroke.patches[-1])
        level, index, cell = _cell_at(self.mesh, patch, stroke.points[-1])
        grid = self.mesh.patches[patch].grids[level]
        degree = " x ".join(str(knots.degrees(np.array([n]))[0]) for knots, n in zip(grid, index, strict=True))
        return {
            "rows": rows(self.chart, touched),
            "cell": rows(self.chart, [cell]),
            "text": f"Cell {index} of level {level}"
            + f", patch {patch}" * (len(self.mesh.patches) > 1)
            + f", degree {degree}",
        }
