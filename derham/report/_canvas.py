"""A figure as rows of panels, with their titles, scales and the names of patches."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FixedLocator, MaxNLocator

from derham.algebra import Array
from derham.domain import TOPOLOGIES, side_name
from derham.geometry import is_placed
from derham.mesh import Mesh
from derham.report._boxes import ACROSS, CENTRE, Boxes, Sheet, slice_through
from derham.report._panels import Panel, Perspective
from derham.report._slices import Cut

_WIDTH, _TOP, _BOTTOM = 9.6, 0.3, 0.55  # inches
_NOTEBOOK_DPI = 80
_WIDE_ROW, _SLICE_ROW = 4.55, 3.45
_MOST_NAMED, _MOST_SIDES_NAMED = 64, 9  # patches in one panel
HALO = [withStroke(linewidth=2, foreground="white")]  # round a text on the cells
GLUE = "#5b2a86"  # the colour of interfaces and of the numbers of patches


class Picture(Figure):
    """Jupyter shows a plain figure only once pyplot has been used, and this one always."""

    def png(self) -> bytes:
        self.savefig(data := io.BytesIO(), format="png", dpi=_NOTEBOOK_DPI)
        return data.getvalue()

    _repr_png_ = png


def _direction_names(topology: str) -> list[str]:
    plane = TOPOLOGIES[topology].plane
    names = ["u", "v"] if plane == "square" else ["angle", "second angle" if plane == "torus" else "radius"]
    if len(TOPOLOGIES[topology].ends) == 2:
        return names
    return [name if name == letter else f"{letter} ({name})" for name, letter in zip([*names, "w"], "uvw", strict=True)]


def _scale(axes: Axes, corners: Array, room: Array) -> None:
    """Show this part of the page, with no more ticks than there is room for along each axis."""
    sides = np.maximum(corners[1] - corners[0], np.ptp(corners, axis=0).max() / 1000 or 1)
    axes.set(xlim=corners[0, 0] + [0, sides[0]], ylim=corners[0, 1] + [0, sides[1]], aspect=1)
    axes.ticklabel_format(scilimits=(-2, 4))
    lengths = sides * (room / sides).min()
    for axis, length, needed, ends in zip((axes.xaxis, axes.yaxis), lengths, (0.62, 0.5), corners.T, strict=True):
        most, least = max(min(int(length / needed), 5), 1), 1 + int(length > 2.9 * needed)
        ticks = MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=least)
        inside = [tick for tick in ticks.tick_values(*ends) if ends[0] <= tick <= ends[1]]
        axis.set_major_locator(ticks if length > needed else FixedLocator(inside[:1]))


def _close_up(panel: Panel, box: Boxes, whole: Array) -> Array | None:
    """The corners of a square round a box, within those of the `whole` as far as it can be, if the box is small."""
    if not len((shapes := panel.section(box)).slot):
        return None
    near = panel.extent(shapes)
    if not 0 < (reach := 2 * np.ptp(near, axis=0).max()) < np.ptp(whole, axis=0).max() / 5:
        return None
    return near.mean(axis=0).clip(whole[0] + reach, whole[1] - reach) + np.array([[-reach], [reach]])


def _name_patches(panel: Panel) -> None:
    """The number of each patch: in its middle, or under its cube."""
    if isinstance(panel, Perspective):
        patches = list(range(len(panel.mesh.patches)))
        places = np.vstack([panel.middles(Boxes.whole(n))[:1] for n in patches]) - [0, 0 if panel.mapped else 0.86, 0]
    else:
        patches, places = panel.whole.patch.tolist(), panel.page(panel.whole, CENTRE)[:, 0]
    if len(panel.mesh.patches) > 1 and len(patches) <= _MOST_NAMED:
        size = 10 if len(patches) < 20 else 7
        panel.texts(places, list(map(str, patches)), fontsize=size, color=GLUE, fontweight="bold", path_effects=HALO)
    if not (panel.mapped or isinstance(panel, Perspective)) and len(patches) <= _MOST_SIDES_NAMED:
        _name_sides(panel)


def _name_sides(panel: Panel) -> None:
    """Beside each glued side of a chart, what it is glued to."""
    for way in (way for interface in panel.mesh.interfaces for way in (interface, interface.reversed())):
        (patch, (direction, end)), (other, side) = way.first, way.second
        for slot, sheet in enumerate(panel.sheets):
            if sheet.patch == patch and sheet.normal != direction:
                upright = ACROSS[sheet.normal][0] == direction
                local = np.array([[0.5, 1.12 * end - 0.06][:: -1 if upright else 1]])
                backwards = ", reversed" * way.flipped[ACROSS[sheet.normal][int(upright)]]
                place = panel.page(panel.whole.take(np.array([slot])), local)[:, 0]
                panel.texts(place, [f"{other}: {side_name(side)}{backwards}"], fontsize=6.5, rotation=90 * upright)


def _name_axes(panel: Panel) -> None:
    axes, first = panel.axes, panel.sheets[0]
    if not panel.flat or (not panel.mapped and (panel.mesh.glued or len(panel.sheets) > 1)):
        axes.set_axis_off()
    elif not panel.mapped:
        across, up = np.array(_direction_names(panel.mesh.patches[first.patch].topology))[ACROSS[first.normal]]
        axes.set(xlabel=across, ylabel=up)
    else:
        axes.spines[["top", "right"]].set_visible(False)
        if panel.mesh.maps[0].dimension == 3:
            across, up = ("xyz"[row.argmax()] * bool(row.max() > 1 - 1e-6) for row in panel.view[:2])
            axes.set(xlabel=across, ylabel=up)
    if isinstance(panel, Perspective) and not panel.mapped:
        beside = np.array([[-0.05, -0.06, -0.03], [0.6, -0.08, -0.08], [1.08, 0.6, -0.08], [-0.06, -0.08, 0.6]])
        panel.texts(panel.middles(Boxes(0, beside, beside), wrapped=False), "0uvw", fontstyle="italic")


class Canvas:
    """An `overview` of the parameters and the mapped domain, and under it a row for each cut."""

    def __init__(
        self,
        mesh: Mesh,
        title: str | None,
        cuts: Sequence[Cut] = (),
        overview: bool = True,
        margin: float = 0,
        all_periods: bool = False,
    ) -> None:
        self._all_periods = all_periods
        self.mesh, self.panels, self._width = mesh, list[Panel](), _WIDTH - margin
        self._top = _WIDE_ROW * overview + _SLICE_ROW * len(cuts) + _BOTTOM
        self.figure = Picture(figsize=(_WIDTH, self._top + _TOP))
        if title:
            text = "".join(c if c.isprintable() else "?" for c in title)
            height = 1 - 0.1 / self.figure.get_figheight()
            self.figure.suptitle(text, y=height, parse_math=False, usetex=False, fontweight="bold")
        if overview:
            self._overview()
        for cut in cuts:
            self._slices(cut)

    @property
    def perspectives(self) -> list[Perspective]:
        """They come first among the panels."""
        return [panel for panel in self.panels if isinstance(panel, Perspective)]

    def _row(self, count: int, height: float, heading: float) -> list[tuple[Axes, Array]]:
        """Axes side by side under the last row, each with its width and height in inches."""
        room, size = np.array([self._width / count - 0.8, height - heading - 0.5]), self.figure.get_size_inches()
        self._top -= height
        corners = (np.array([0.65 + n * self._width / count, self._top + 0.5]) for n in range(count))
        return [(self.figure.add_axes(tuple(np.concatenate([at / size, room / size]))), room) for at in corners]

    def _add(self, panel: Panel, room: Array, title: str, closely: Boxes | None = None) -> None:
        corners = panel.extent()
        if closely and (window := _close_up(panel, closely, corners)) is not None:
            corners, panel.zoomed = window, True
        if panel.mapped or panel.mesh.glued or not panel.flat:
            corners = corners + np.array([[-0.05], [0.05]]) * np.ptp(corners, axis=0)
        _scale(panel.axes, corners, room)
        panel.axes.set_title(title, fontsize=12 if room[1] > 3 else 10, pad=14)  # clear of marks and of a scale factor
        _name_axes(panel)
        if panel.mesh.glued:
            _name_patches(panel)
        self.panels.append(panel)

    def _overview(self) -> None:
        mesh, solid = self.mesh, self.mesh.directions == 3
        chart = f"Parameter {'cube' if solid else 'square'}{'s' * (len(mesh.patches) > 1)}"
        name = "domain" if mesh.collapsed or (mesh.glued and len(mesh.patches) == 1) else mesh.topology
        sheets = [Sheet(patch) for patch in range(len(mesh.patches))]
        for mapped, (axes, room) in enumerate(self._row(1 + is_placed(mesh), _WIDE_ROW, 0.35)):
            how = bool(mapped), self._all_periods
            panel = Perspective(axes, mesh, *how) if solid else Panel(axes, mesh, sheets, *how)
            self._add(panel, room, f"Mapped {name}" if mapped else chart)

    def _slices(self, cut: Cut) -> None:
        height = (self._top - 0.25) / self.figure.get_figheight()
        self.figure.text(0.02, height, cut.caption, fontsize=9, fontweight="bold")
        patch, [point] = cut.point.patch, cut.point.centres
        for normal, (axes, room) in enumerate(self._row(3, _SLICE_ROW, 0.7)):
            position = float(point[normal] % 1 if self.mesh.patches[patch].grids[0][normal].periodic else point[normal])
            sheets = slice_through(self.mesh, Sheet(patch, normal, position))
            sheets = sheets if cut.mapped or self.mesh.glued else sheets[:1]
            panel = Panel(axes, self.mesh, sheets, cut.mapped, self._all_periods)
            self._add(panel, room, f"{'uvw'[normal]} = {position:.6g}", cut.closely)

    def legend(self, handles: Sequence[Any]) -> None:
        count = len(handles)
        columns, size = (
            (5, 8)
            if count > 8
            else (
                count
                if count <= 5 and sum(len(entry.get_label()) + 8 for entry in handles) < 125
                else (count + 1) // 2,
                10,
            )
        )
        style: dict[str, Any] = {"loc": "lower center", "frameon": False, "borderaxespad": 0.1, "columnspacing": 1.5}
        self.figure.legend(handles=handles, ncols=columns, fontsize=size, **style)
