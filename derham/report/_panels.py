"""Drawing on one panel of a picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

from derham.algebra import Array
from derham.mesh import Mesh
from derham.report._boxes import CENTRE, Boxes, Rectangles, Sheet, loop, periodic_directions
from derham.report._projection import VIEW, Projection

_RASTER_ABOVE = 20_000  # polygons; more would make an SVG or PDF file unwieldy


class Style(NamedTuple):
    """Of a box: filled, or else outlined by a line of some `width`, and perhaps hatched."""

    colour: str
    width: float = 0
    linestyle: str = "-"
    hatch: str | None = None
    zorder: float = 1

    def keywords(self) -> dict[str, Any]:
        ground = to_rgba("white", 0.45) if self.hatch else "none"  # so that hatching shows on the darkest level too
        face, edge = (ground, self.colour) if self.width else (to_rgba(self.colour, 0.5), "none")
        line = {"linewidth": self.width, "linestyle": self.linestyle}
        return {"facecolor": face, "edgecolor": edge, "hatch": self.hatch, "zorder": self.zorder} | line


class Panel(Projection):
    """Some sheets on a pair of axes. If it is `zoomed`, it shows only a part of them."""

    def __init__(
        self, axes: Axes, mesh: Mesh, sheets: Sequence[Sheet], mapped: bool, all_periods: bool = False
    ) -> None:
        super().__init__(mesh, sheets, mapped, all_periods)
        self.axes, self.zoomed = axes, False

    def _steps(self, shapes: Rectangles) -> int:
        return 1 if len(shapes.slot) > _RASTER_ABOVE else max(math.ceil(self.resolution * shapes.sides.max()), 1)

    def add(self, polygons: Array, **style: Any) -> None:
        drawn = PolyCollection(polygons[..., :2], **{"rasterized": len(polygons) > _RASTER_ABOVE} | style)  # type: ignore[arg-type]
        self.axes.add_collection(drawn, autolim=False)

    def tiles(self, shapes: Rectangles, colours: Array, edges: Array, width: float) -> None:
        """Rectangles, each with the colours of its face and its edges. In space, the near ones hide the far ones."""
        if self.flat:
            edges = edges[:, 3:] * edges + (1 - edges[:, 3:]) * colours  # opaque, so that no gap shows between two
            polygons = self.page(shapes, loop(self._steps(shapes)))
            self.add(polygons, facecolors=colours, edgecolors=edges[:, :3], linewidths=width)
            return
        owner, pieces, outer = shapes.strips(self.resolution / 2)
        corners = self.page(pieces, loop(1))
        normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        faces = colours[owner] * self.light(normals)
        # An edge is a polygon of no area, painted straight after its piece.
        piece, side = (outer & (edges[owner, 3:] > 0)).nonzero()
        lines = corners[piece[:, None], (side[:, None] + np.array([0, 1, 1, 0])) % 4]
        depth = corners[..., 2].mean(axis=1).argsort(kind="stable").argsort()
        order = np.concatenate([2 * depth, 2 * depth[piece] + 1]).argsort()
        opaque = np.concatenate([faces[:, 3] == 1, np.ones(len(piece), dtype=bool)])[order]
        self.add(
            np.vstack([corners, lines])[order],
            facecolors=np.vstack([faces, np.zeros((len(piece), 4))])[order],
            edgecolors=np.vstack([faces, edges[owner[piece]]])[order],
            linewidths=np.where(order < len(faces), 0.3, 1.5 * width) * opaque,
            rasterized=True,
        )

    def light(self, normals: Array) -> Array:
        """Factors of red, green, blue and opacity, for faces with these normals."""
        return np.ones((len(normals), 4))

    def curves(self, shapes: Rectangles, local: Array, **style: Any) -> None:
        """Lines through these points of each rectangle, as far as they are in sight."""
        points = self.page(shapes, local)
        lines = np.where(self.hidden(points)[..., None], np.nan, points[..., :2])
        self.axes.add_collection(LineCollection(list(lines), **style), autolim=False)

    def boxes(self, boxes: Boxes, style: Style) -> None:
        """Boxes on top of the tiles."""
        shapes, keywords = self.section(boxes), style.keywords()
        if not len(shapes.slot):
            return
        if self.flat:
            self.add(self.page(shapes, loop(self._steps(shapes))), **keywords)
            return
        if style.width:
            line = {"linewidths": style.width, "linestyles": style.linestyle, "zorder": style.zorder}
            self.curves(shapes, loop(self._steps(shapes), closed=True), colors=style.colour, **line)
        if style.hatch or not style.width:
            polygons = self.page(shapes.strips(self.resolution)[1], loop(1))
            self.add(polygons[~self.hidden(polygons.mean(axis=1))], **keywords | {"linewidth": 0, "linestyle": "-"})

    def lines(self, sides: Boxes, **style: Any) -> None:
        """The lines in which the sheets meet sides of a patch."""
        along = np.linspace([0, 0], [1, 1], math.ceil(self.resolution) + 1)
        self.curves(self.rims(sides), along, clip_on=self.zoomed, **style)

    def rims(self, sides: Boxes) -> Rectangles:
        shapes = self.section(sides)
        return shapes.take((shapes.sides == 0).any(axis=1))

    def dots(self, sides: Boxes, colour: str, **style: Any) -> None:
        """Those lines as dots, which still show where a line has no length."""
        along = np.linspace([0, 0], [1, 1], max(round(25 / len(self.mesh.patches) ** 0.5), 5))
        self.scatter(self.page(self.rims(sides), along).reshape(-1, 3), colour, **style)

    def marks(self, boxes: Boxes, colour: str, **style: Any) -> None:
        """A marker in the middle of each box. One out of sight is faint."""
        cut = np.isin(range(3), self.whole.normal)  # a box keeps its length across the sheets, so that they meet it
        shapes = self.section(Boxes(boxes.patch, *(np.where(cut, end, boxes.centres) for end in boxes[1:])))
        self.scatter(self.page(shapes, CENTRE)[:, 0], colour, **style)

    def scatter(self, points: Array, colour: str, **style: Any) -> None:
        colours = np.where(self.hidden(points)[:, None], to_rgba(colour, 0.25), to_rgba(colour))
        self.axes.scatter(points[:, 0], points[:, 1], c=colours, clip_on=self.zoomed, **style)

    def texts(self, points: Array, texts: Sequence[str], **style: Any) -> None:
        for (x, y, _), text, hidden in zip(points, texts, self.hidden(points), strict=True):
            if not hidden:
                self.axes.text(x, y, text, ha="center", va="center", zorder=7, clip_on=self.zoomed, **style)


class Perspective(Panel):
    """A solid seen through its boundary: mapped, or else as cubes side by side. Marks and outlines are never hidden."""

    def __init__(self, axes: Axes, mesh: Mesh, mapped: bool, all_periods: bool = False) -> None:
        everywhere = [(normal, end) for normal in range(3) for end in (0, 1)]
        sides = [
            Sheet(patch, *side)
            for patch in range(len(mesh.patches))
            for side in (mapped and mesh.boundary_sides(patch)) or everywhere
        ]
        super().__init__(axes, mesh, sides, mapped, all_periods)
        self.whole = self.whole._replace(slot=self.whole.patch)
        self.resolution = max((96 if mapped else 24) / (len(mesh.patches) * self.copies) ** 0.5, 8)
        self.view, self.flat = VIEW, False

    def page(self, shapes: Rectangles, local: Array) -> Array:
        if self.mapped:
            return super().page(shapes, local)
        return shapes.parameters(local) @ VIEW.T + self.offsets(shapes.slot, len(self.mesh.patches), 1.7)

    def hidden(self, points: Array) -> Array:
        return np.zeros(points.shape[:-1], dtype=bool)

    def light(self, normals: Array) -> Array:
        brightness = 0.72 + 0.28 * abs(normals @ [-0.3, 0.75, 0.59])
        return np.where(np.arange(4) < 3, brightness[:, None], 1)

    def boxes(self, boxes: Boxes, style: Style) -> None:
        """Only their edges, which hide nothing."""
        edges = self.within(boxes).edges().repeated(self.copies)
        along = np.linspace([0, 0], [1, 1], self._steps(edges) + 1 if self.mapped else 2)
        width = max(0.75 * style.width, 0.9)
        self.curves(edges, along, colors=style.colour, linewidths=width, linestyles=style.linestyle, zorder=4)

    def lines(self, sides: Boxes, **style: Any) -> None:
        """The edges of the sides are drawn with the boundary."""

    def rims(self, sides: Boxes) -> Rectangles:
        return sides.edges().repeated(self.copies)

    def middles(self, boxes: Boxes, wrapped: bool = True) -> Array:
        centres = np.where(periodic_directions(self.mesh, boxes.patch) & wrapped, boxes.centres % 1, boxes.centres)
        points = Rectangles.across(boxes.patch, Boxes(boxes.patch, centres, centres), 2, centres[:, 2])
        return self.page(points.repeated(self.copies), CENTRE)[:, 0]

    def marks(self, boxes: Boxes, colour: str, **style: Any) -> None:
        self.scatter(self.middles(boxes), colour, **style)
