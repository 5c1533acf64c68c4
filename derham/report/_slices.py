"""Which faults a picture shows, and where it slices a solid."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from derham.algebra import EMPTY, Array, contains, run_starts
from derham.base import InputError, inputs
from derham.domain import Grid, Region, support_boxes
from derham.geometry import folds, is_placed
from derham.mesh import Mesh
from derham.report._boxes import Boxes, periodic_directions
from derham.report._text import describe_site
from derham.topology import Pinch, ProblematicPair, Site, Verdict, spurious_sites, unmet_sites

MOST_CUTS = 8  # faults that get a row of slices


class Cut(NamedTuple):
    """The three slices of a solid through a point."""

    point: Boxes
    caption: str
    mapped: bool
    closely: Boxes | None = None  # if this is small, only its surroundings are shown


def site_box(mesh: Mesh, site: Site) -> Boxes:
    return Boxes.of(site.patch, mesh.patches[site.patch].grids[site.level], [site.box])


def grouped_boxes(mesh: Mesh, sites: Sequence[Site | Pinch]) -> Iterable[tuple[Array, Boxes]]:
    """The numbers and the boxes of some sites, by level and patch."""
    groups = defaultdict(list)
    for number, site in enumerate(sites):
        groups[site.level, site.patch].append(number)
    for (level, patch), own in groups.items():
        yield np.array(own), Boxes.of(patch, mesh.patches[patch].grids[level], [sites[n].box for n in own])


def folded(mesh: Mesh) -> list[Boxes]:
    found = [(n, mapping.grid, folds(mapping)) for n, mapping in enumerate(mesh.maps) if not mapping.standard]
    return [Boxes.of(n, grid, np.hstack([cells, cells + 1])) for n, grid, cells in found if len(cells)]


def degree_runs(mesh: Mesh, patch: int, direction: int) -> list[tuple[float, float, int]]:
    """The ends and the degree of each run of level-0 cells with one degree. There are none if all have the same."""
    knots = mesh.patches[patch].grids[0][direction]
    if knots.lowest == knots.degree:
        return []
    starts = run_starts(degrees := knots.degrees(np.arange(knots.cells)))
    ends = knots.position(np.append(starts, knots.cells)).tolist()
    return list(zip(ends, ends[1:], degrees[starts].tolist(), strict=False))


def added_boxes(before: Mesh, after: Mesh) -> Iterable[Boxes]:
    for level, cells in enumerate(after.splits):
        for n, (grid, keys) in enumerate(cells):
            old = before.splits[level][n].keys if level < before.levels else EMPTY
            yield Boxes.cells(n, Region(grid, keys[~contains(old, keys)]), merged=True)


def pair_supports(grid: Grid, pairs: Sequence[ProblematicPair]) -> Boxes:
    ends = np.unique([end for pair in pairs for end in (pair.first, pair.second)], axis=0)
    return Boxes.of(0, grid, np.vstack(support_boxes(grid, (0,) * len(grid), list(ends.T))).T)


def chosen_point(mesh: Mesh, through: Sequence[float] | None, patch: int | None) -> Boxes | None:
    """The point of a solid through which a user wants it sliced."""
    if through is None and patch is None:
        return None
    if mesh.directions == 2:
        raise InputError("`through` and `patch` place the slices of a solid, and this mesh has two directions")
    listed = inputs.items((0.5,) * 3 if through is None else through, "through", 3)
    point = np.array([[inputs.double(x, f"through[{n}]") for n, x in enumerate(listed)]])
    if ((point < 0) | (point > 1)).any():
        raise InputError(f"through = {point[0].tolist()} must be three parameters from 0 to 1")
    return Boxes(mesh.checked_patch(patch), point, point)


def point_caption(mesh: Mesh, box: Boxes) -> str:
    return f"through ({', '.join(f'{x:.4g}' for x in box.centres[0])})" + f" of patch {box.patch}" * mesh.glued


def apart(mesh: Mesh, sites: Sequence[Site], shown: Sequence[Site]) -> list[Site]:
    """The first few sites that are not beside an earlier one of their level."""
    kept, n = list(shown), mesh.directions
    for site in sites:
        if len(kept) > MOST_CUTS:
            break
        boxes = np.array([other.box for other in kept if other[:2] == site[:2]], dtype=np.int64)
        lower, upper = boxes.reshape(-1, 2, n).swapaxes(0, 1)
        if not ((lower <= site.box[n:]) & (upper >= site.box[:n])).all(axis=1).any():
            kept.append(site)
    return kept


def shown_sites(mesh: Mesh, verdict: Verdict) -> list[Site]:
    """The faults that a picture outlines or slices. On one plane patch, any failing conditions show them all."""
    if mesh.directions == 2:
        return [] if verdict.problematic_pairs or verdict.uncovered_cells else spurious_sites(mesh, verdict)
    return apart(mesh, unmet_sites(mesh, verdict), spurious_sites(mesh, verdict))


def _split_cell_in(mesh: Mesh, site: Site) -> Boxes:
    """The split cell nearest to the middle of a site. The middle itself may miss a small island."""
    box, cells = site_box(mesh, site), Boxes.cells(site.patch, mesh.splits[site.level][site.patch])
    offsets = cells.centres - box.centres
    offsets = np.where(periodic_directions(mesh, site.patch), (offsets + 0.5) % 1 - 0.5, offsets)  # the short way
    offsets /= box.upper - box.lower
    inside = np.flatnonzero((abs(offsets) < 0.5).all(axis=1))
    return cells.take(inside[np.linalg.norm(offsets[inside], axis=1).argmin()]) if len(inside) else box


def cuts_of(mesh: Mesh, sites: Sequence[Site], point: Boxes | None) -> list[Cut]:
    """Slices through a chosen point, or through each fault and the first fold, or else through the finest cells."""
    mapped = mesh.glued and is_placed(mesh)  # a single patch shows best as the boxes that its file lists
    if point:
        return [Cut(point, f"Slices {point_caption(mesh, point)}", mapped)]
    names = [f"Fault {n}" + f" of {len(sites)} or more" * (len(sites) > MOST_CUTS) for n in range(1, MOST_CUTS + 1)]
    cuts = [
        Cut(_split_cell_in(mesh, site), f"{name}: {describe_site(mesh, site)}", mapped, site_box(mesh, site))
        for name, site in zip(names, sites, strict=False)
    ]
    cuts += [Cut(cells.take(0), f"Fold: slices {point_caption(mesh, cells)}", True) for cells in folded(mesh)[:1]]
    if cuts:
        return cuts
    block = next(block for block in reversed(mesh.blocks) if len(block.cells.keys))
    boxes = Boxes.cells(block.patch, block.cells, merged=True)
    largest = boxes.take((boxes.upper - boxes.lower).prod(axis=1).argmax())
    return [Cut(largest, f"Slices {point_caption(mesh, largest)}", mapped, largest)]
