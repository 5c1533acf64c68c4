"""Another degree or other cells for a patch, on the same domain and with the same parts refined."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from derham.algebra import EMPTY
from derham.base import InputError, inputs
from derham.domain import Grid, Patch, Shape, as_boxes, box_cells, check_size, estimated_functions, within_limits
from derham.geometry import check_pole, map_of, net_on
from derham.schema._directions import lower_degrees, multiplicities, read_base_grid, write_base_grid
from derham.schema._geometry import frozen
from derham.splines import Knots


@dataclass(frozen=True)
class Resolution:
    """Each is one number, one for each direction, or None to keep the file's, also in one direction."""

    degree: Any = None
    subdivide: Any = None
    elements: Any = None

    def numbers(self, name: str, defaults: list[int]) -> list[int]:
        if (value := getattr(self, name)) is None:
            return defaults
        given = zip(inputs.per_direction(value, name, len(defaults)), defaults, strict=True)
        return [kept if entry[0] is None else inputs.integer(*entry, least=1) for entry, kept in given]

    def completing(self, spec: dict[str, Any]) -> dict[str, Any]:
        """The description of a patch, with the degree and the cells from here if it has none."""
        missing = {"degree": self.degree, "elements": None if "breakpoints" in spec else self.elements}
        return {key: value for key, value in missing.items() if value is not None} | spec

    def applied(self, patch: Patch, limit: int) -> Patch:
        if self.degree is None and self.subdivide is None and self.elements is None:
            return patch
        base = patch.grids[0] if self.elements is None else self._with_elements(patch)
        degrees = self.numbers("degree", [0] * len(base))
        parts = self.numbers("subdivide", [1] * len(base))
        cells = math.prod(n * knots.cells for n, knots in zip(parts, base, strict=True))
        check_size(2.0 ** len(base) * cells, limit, "elements")
        of_map = patch.shape.knots or (base if patch.shape.points is not None else ())
        raised = tuple(
            _with_degree(knots, degrees[n], of_map[n : n + 1]).split(parts[n]) for n, knots in enumerate(base)
        )
        grids = [read_base_grid(write_base_grid(raised), patch.topology)]
        check_size(estimated_functions(grids, []), limit, "elements")
        split = []
        for level in range(len(patch.grids) - 1):
            place = f"refine[{level}]"
            split.append(box_cells(grids[-1], as_boxes(patch.refined(level)) * (parts * 2), limit, place))
            grids.append(within_limits(_step(grids[-1], patch.grids[level], patch.grids[level + 1], place), place))
        shape = carried_shape(patch, grids[0])
        for side in patch.poles:
            check_pole(shape, grids[0], side, "geometry")
        return replace(patch, shape=shape, grids=tuple(grids), split=(*split, EMPTY))

    def _with_elements(self, patch: Patch) -> Grid:
        grid, shape = patch.grids[0], patch.shape
        cells = self.numbers("elements", [knots.cells for knots in grid])
        if cells == [knots.cells for knots in grid] and all(knots.uniform for knots in grid):
            return grid
        if len(patch.grids) > 1:
            raise InputError("elements cannot replace cells that are refined; use subdivide, which keeps them")
        if not all(knots.uniform and knots.even for knots in grid) or (
            shape.points is not None and any(knots.cells > 1 for knots in shape.knots or grid)
        ):
            raise InputError("elements is for a file with no knots of its own, and this has some; use subdivide")
        return read_base_grid(write_base_grid(grid) | {"elements": cells}, patch.topology)


def _with_degree(knots: Knots, degree: int, of_map: Grid) -> Knots:
    """The continuity stays at the map's knots and at repeated ones. Elsewhere it is the highest, as before.

    All cells get the same degree, but for 0, which keeps them as they are.
    """
    if degree in (0, knots.degree * (not knots.lower)):
        return knots

    def repeated(smoothness: int, old: int, kept: bool = False) -> int:
        return max(degree - smoothness, 1) if kept or smoothness < old - 1 else 1

    points, own = knots.breakpoints(), {point for other in of_map for point in other.breakpoints()}
    smoothness, beside = knots.smoothness(np.arange(len(points))).tolist(), lower_degrees(knots).tolist()
    counts = list(map(repeated, smoothness, beside, (x in own for x in points)))
    inserted = repeated(knots.degree - knots.inserted, knots.degree)
    return Knots.through(points, counts, degree=degree, periodic=knots.periodic, inserted=inserted)


def _step(grid: Grid, coarse: Grid, fine: Grid, place: str) -> Grid:
    """The level after `grid` that is to it as `fine` is to `coarse`."""
    finer = []
    for knots, old, new in zip(grid, coarse, fine, strict=True):
        knots = knots.elevated(new.degree - old.degree)
        if old.base == new.base:
            finer.append(knots.split(new.parts // old.parts))
        elif knots.cells == old.cells:
            finer.append(knots.with_breakpoints(new.breakpoints()))
        else:
            raise InputError(f"{place} lists its breakpoints, which subdivide cannot keep; refine it uniformly")
    return tuple(finer)


def carried_shape(patch: Patch, grid: Grid) -> Shape:
    """The same domain under another level 0. Only control points depend on that level."""
    shape, old = patch.shape, patch.grids[0]
    if shape.points is None or shape.knots is not None or grid == old:
        return shape
    if all(new.degree >= knots.degree for new, knots in zip(grid, old, strict=True)):
        return replace(shape, points=frozen(net_on(map_of(patch), grid)))
    if any(knots.periodic or knots.lower for knots in old):
        degrees = ", ".join(str(knots.degree) for knots in old)
        raise InputError(f"geometry.control_points need the degrees {degrees}; a lower one would change the domain")
    return replace(shape, knots=tuple(map(_as_a_map_has_them, old)))


def _as_a_map_has_them(knots: Knots) -> Knots:
    counts = multiplicities(knots).tolist()
    return Knots.through(knots.breakpoints(), counts, degree=knots.degree, periodic=False, inserted=1)
