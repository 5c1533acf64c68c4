"""The cells of a mesh and the marks of its faults. Each function gives the legend's entries for what it drew."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from derham.algebra import Array
from derham.mesh import Mesh
from derham.report._boxes import ACROSS, Boxes, Rectangles, periodic_directions, skin
from derham.report._canvas import GLUE, HALO, Canvas
from derham.report._panels import Panel, Perspective, Style
from derham.report._slices import MOST_CUTS, added_boxes, degree_runs, folded, grouped_boxes, pair_supports, site_box
from derham.report._text import describe_level
from derham.topology import RING, Pinch, Site, Verdict

_FAULT, _LINES, _DEGREE = "#d1150f", "#33414f", "#00707a"
_LOOSE, _FOLD = Style("#e08a00"), Style("#c217c9")
_SPURIOUS, _ADDED = Style("#7a0a06", 1.6, ":", zorder=4.5), Style("#0a7d3b", 0.6, hatch="////", zorder=3)
_PINCH, _RING = (Style("#b86e00", 1.4, hatch=hatch, zorder=3.2) for hatch in ("\\" * 4, "xxxx"))
_MOST_CELLS = 150_000  # more cannot be told apart, and are drawn as regions
_MOST_SOLID_CELLS = 20_000  # the same for split cells in perspective


def _draw_refined_regions(panel: Panel, shades: Array, lines: Array) -> None:
    """The cells split on each level, in the shade of their children. All but the finest let the next show through."""
    mesh, levels = panel.mesh, range(panel.mesh.levels - 1)
    merged = mesh.split_count > _MOST_SOLID_CELLS
    skins = [Rectangles.join(skin(n, cells, merged) for n, cells in enumerate(mesh.splits[level])) for level in levels]
    skins = [part.repeated(panel.copies) for part in skins]
    counts = [len(part.slot) for part in (panel.whole, *skins)]
    opacity = np.full(mesh.levels, max(0.9 / mesh.levels, 0.15))
    opacity[-1], opacity[0] = 1, 0.14  # the first is that of the boundary
    faces = np.column_stack([shades[:, :3] * np.where(np.arange(mesh.levels), 1, 0.85)[:, None], opacity])
    edges = np.column_stack([np.tile(lines[:3], (mesh.levels, 1)), np.where(opacity < 1, 0.2, 1 - merged)])
    edges[0, 3] = 0.6
    panel.tiles(Rectangles.join([panel.whole, *skins]), faces.repeat(counts, axis=0), edges.repeat(counts, axis=0), 0.3)


def _draw_cells(canvas: Canvas) -> list[Artist]:
    mesh, lines = canvas.mesh, np.array(to_rgba(_LINES))
    shades = colormaps["Blues"](np.linspace(0.04, min(0.04 + 0.3 * (mesh.levels - 1), 0.75), mesh.levels))
    for panel in canvas.panels:
        if isinstance(panel, Perspective):
            _draw_refined_regions(panel, shades, lines)
            continue
        cells, levels, merged = panel.cells(_MOST_CELLS)
        if merged:
            owner, cells, _ = cells.strips(panel.resolution)
            levels = levels[owner]
        width = 0.4 if merged or panel.zoomed else min(0.4, 12 / len(levels) ** 0.5)
        panel.tiles(cells, shades[levels], np.tile(lines * (not merged), (len(levels), 1)), width)
    shown = range(mesh.levels) if mesh.levels <= 6 else (0, mesh.levels // 2, mesh.levels - 1)
    return [Patch(facecolor=shades[n], edgecolor=_LINES, linewidth=0.4, label=describe_level(mesh, n)) for n in shown]


def _draw_sides(canvas: Canvas, label: str, sides: Sequence[Boxes], **style: Any) -> list[Artist]:
    for panel in canvas.panels:
        for side in sides:
            panel.lines(side, zorder=3.5, **style)
    return [Line2D([], [], label=label, **style)] if sides else []


def _draw_degrees(canvas: Canvas) -> list[Artist]:
    """Where the degree differs from cell to cell: lines between the runs of one degree, and in parameters its value."""
    mesh, changes = canvas.mesh, []
    for patch, direction in product(range(len(mesh.patches)), range(mesh.directions)):
        runs = degree_runs(mesh, patch, direction)
        changes += [Boxes.side(patch, direction, start) for start, _, _ in runs[1:]]
        for panel in canvas.panels[len(canvas.perspectives) :]:
            for slot, sheet in enumerate(panel.sheets):
                if sheet.patch == patch and sheet.normal != direction and not panel.mapped:
                    _name_degrees(panel, slot, runs, upright=ACROSS[sheet.normal][1] == direction)
    return _draw_sides(canvas, "the degree p changes", changes, color=_DEGREE, linestyle=(0, (6, 1.5)), linewidth=1.3)


def _name_degrees(panel: Panel, slot: int, runs: Sequence[tuple[float, float, int]], upright: bool) -> None:
    """Just inside the top or the right side, where a run has room."""
    wide = [run for run in runs if run[1] - run[0] > 0.08 * len(panel.sheets) ** 0.5]
    local = np.array([[(start + stop) / 2, 0.965] for start, stop, _ in wide]).reshape(-1, 2)
    places = panel.page(panel.whole.take(np.array([slot])), local[:, ::-1] if upright else local)[0]
    style = {"fontsize": 7, "color": _DEGREE, "rotation": 90 * upright, "path_effects": HALO}
    panel.texts(places, [f"p={degree}" for _, _, degree in wide], **style)


def _draw_collapsed(canvas: Canvas) -> list[Artist]:
    sides = [Boxes.side(n, *side) for n, patch in enumerate(canvas.mesh.patches) for side, _ in patch.collapsed]
    for panel in canvas.panels:
        for side in sides:
            panel.dots(side, _LINES, s=16, linewidths=0, zorder=3.6)
    return [Line2D([], [], marker="o", markersize=4, color=_LINES, linestyle="", label="collapsed side")] * bool(sides)


def _draw_boxes(panels: Sequence[Panel], label: str, boxes: Iterable[Boxes], style: Style) -> list[Artist]:
    drawn = [part for part in boxes if len(part.lower)]
    for panel in panels:
        for part in drawn:
            panel.boxes(part, style)
    return [Patch(label=label, **style.keywords())] if drawn and panels else []


def _draw_pairs(canvas: Canvas, verdict: Verdict) -> list[Artist]:
    """The more pairs there are, the finer their marks. In perspective, the supports would only clutter."""
    if not verdict.problematic_pairs:
        return []
    thin, supports = min(1, 4 / len(verdict.problematic_pairs) ** 0.5), []
    for level, grid in enumerate(canvas.mesh.only.grids):
        if pairs := [pair for pair in verdict.problematic_pairs if pair.level == level]:
            supports.append(pair_supports(grid, pairs))
            overlaps, size = Boxes.of(0, grid, [pair.overlap for pair in pairs]), 440 / 2 ** (len(grid) - 1) * thin**2
            for panel in canvas.panels:
                panel.marks(overlaps, _FAULT, marker="X", s=size, edgecolors="white", linewidths=thin, zorder=6)
    flat = canvas.panels[len(canvas.perspectives) :]
    outlines = _draw_boxes(flat, "supports with no shortest chain", supports, Style(_FAULT, 2.2 * thin, zorder=4))
    return [*outlines, Line2D([], [], marker="X", markersize=11, color=_FAULT, linestyle="", label="where they meet")]


def _loose(mesh: Mesh, verdict: Verdict) -> Iterable[Boxes]:
    rows = np.array(verdict.uncovered_cells, dtype=np.int64).reshape(-1, 1 + mesh.directions)
    for level, grid in enumerate(mesh.patches[0].grids):
        cells = rows[rows[:, 0] == level, 1:]
        yield Boxes.of(0, grid, np.hstack([cells, cells + 1]))


def _draw_sites(canvas: Canvas, sites: Sequence[Site]) -> list[Artist]:
    """Outline the spurious classes, and in perspective number the faults that have slices."""
    boxes = [site_box(canvas.mesh, site) for site in sites]
    tag = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": _FAULT}
    for panel in canvas.perspectives:
        for n, box in enumerate(boxes[:MOST_CUTS], 1):
            at = tuple(panel.middles(box)[0, :2])
            panel.axes.annotate(str(n), at, (9, 9), textcoords="offset points", color=_FAULT, bbox=tag, zorder=8)
    spurious = grouped_boxes(canvas.mesh, [site for site in sites if site.k is not None])
    return _draw_boxes(canvas.panels, "round a spurious form", (part for _, part in spurious), _SPURIOUS)


def _draw_pinches(canvas: Canvas, pinches: Sequence[Pinch]) -> list[Artist]:
    """In perspective, many would only clutter."""
    panels, handles = canvas.panels[len(canvas.perspectives) * (len(pinches) > MOST_CUTS) :], []
    for label, ring, style in (("a pinch", False, _PINCH), ("a lone ring", True, _RING)):
        found = grouped_boxes(canvas.mesh, [pinch for pinch in pinches if (pinch.place == RING) == ring])
        handles += _draw_boxes(panels, label, (part for _, part in found), style)
    return handles


def draw_arrow(canvas: Canvas, edge: Boxes, forwards: bool) -> None:
    """In the middle of an edge of a patch."""
    normal = 2 if canvas.mesh.directions == 2 else int((edge.upper - edge.lower).argmin())
    shape = Rectangles.across(edge.patch, edge, normal, edge.centres[:, normal])
    for panel in canvas.panels:
        [(tail, head)] = panel.page(shape, np.array([[0.49, 0.49], [0.51, 0.51]])[:: 1 if forwards else -1])[..., :2]
        style = {"arrowstyle": "-|>", "color": _FAULT, "mutation_scale": 25, "shrinkA": 0, "shrinkB": 0}
        panel.axes.annotate("", tuple(head), tuple(tail), arrowprops=style, annotation_clip=False, zorder=7)


def draw_generator(canvas: Canvas, form: Sequence[Boxes], cycle: Sequence[Boxes]) -> None:
    """A closed form and its cycle. Those boxes of the cycle that are points or edges are drawn as such."""
    handles = _draw_cells(canvas) + _draw_boxes(canvas.panels, "supports of the closed form", form, _LOOSE)
    for panel, boxes in product(canvas.panels, cycle):
        if (boxes.lower == boxes.upper)[:, : canvas.mesh.directions].all():
            panel.marks(boxes, _FAULT, s=80, zorder=6)
        else:
            panel.boxes(boxes, Style(_FAULT, 3, zorder=6))
    canvas.legend([*handles, Line2D([], [], color=_FAULT, linewidth=2.5, label="its cycle")])


def draw(canvas: Canvas, verdict: Verdict, sites: Sequence[Site], repair: tuple[Mesh, Mesh]) -> None:
    """The `repair` is a mesh and a refinement of it."""
    mesh, panels = canvas.mesh, canvas.panels
    turning = [periodic_directions(mesh, n).nonzero()[0].tolist() for n in range(len(mesh.patches))]
    seams = [Boxes.side(n, direction, 0) for n, directions in enumerate(turning) for direction in directions]
    glued = [Boxes.side(n, *side) for interface in mesh.interfaces for n, side in interface[:2]]
    canvas.legend(
        _draw_cells(canvas)
        + _draw_sides(canvas, "seam", seams, color="black", linestyle=(0, (4, 3)), linewidth=1.6)
        + _draw_sides(canvas, "interface", glued, color=GLUE, linewidth=1.3)
        + _draw_collapsed(canvas)
        + _draw_degrees(canvas)
        + _draw_boxes(panels, "the map folds", folded(mesh), _FOLD)
        + _draw_pairs(canvas, verdict)
        + _draw_boxes(panels, "under no refined support", _loose(mesh, verdict), _LOOSE)
        + _draw_pinches(canvas, verdict.pinches)
        + _draw_sites(canvas, sites)
        + _draw_boxes(panels, "split by the repair", added_boxes(*repair), _ADDED)
    )
