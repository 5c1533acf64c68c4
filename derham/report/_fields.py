"""Pictures of fields and basis functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from derham.algebra import Array
from derham.base import InputError, expect, inputs
from derham.complexes import Complex, as_complex
from derham.geometry import is_placed, turned
from derham.mesh import Mesh
from derham.report._boxes import CENTRE, Boxes, Rectangles, loop, periodic_directions
from derham.report._slices import Cut, chosen_point, point_caption

if TYPE_CHECKING:
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

    from derham.assembly import Field
    from derham.report._panels import Panel

_ARROWS = 20  # along the longer side of a panel
_BAR = 1.0  # inches for the colour bar


class _Shown(NamedTuple):
    """A field on the sheets of a panel."""

    cells: Rectangles
    corners: Array  # of small pieces of the cells, on the page
    proxies: Array  # (pieces, components)

    @property
    def values(self) -> Array:
        return _shown(self.proxies)


def _shown(proxies: Array) -> Array:
    return np.linalg.norm(proxies, axis=1) if proxies.shape[1] > 1 else proxies[:, 0]


def _at(field: Field, patch: int, parameters: Array) -> Array:
    mesh = field.forms.mesh
    values = field.at_parameters(parameters[:, : mesh.directions], patch=patch).reshape(len(parameters), -1)
    if mesh.periods > 1 and values.shape[1] > 1:
        return turned(values, mesh.maps[patch].period_turn * np.floor(parameters[:, 2]))
    return values


def proxies_at(field: Field, pieces: Rectangles) -> Array:
    """The field in the middle of each rectangle, shape (rectangles, components)."""
    centres, order = pieces.parameters(CENTRE)[:, 0], pieces.patch.argsort(kind="stable")
    parts = [_at(field, n, centres[pieces.patch == n]) for n in np.unique(pieces.patch).tolist()]
    return np.vstack(parts)[order.argsort()]


def _sampled(field: Field, panel: Panel, brief: bool) -> _Shown:
    cells, across = panel.cells()[0], 140 if field.forms.mesh.directions == 2 else 50 if brief else 100
    pieces = cells.strips(max(across / len(panel.whole.slot) ** 0.5, 16))[1]
    return _Shown(cells, panel.page(pieces, loop(1)), proxies_at(field, pieces))


def heart(field: Field) -> Boxes:
    """A point of a solid where the field is strong, and rather inside than at a wall."""
    mesh, random, best = field.forms.mesh, np.random.default_rng(0), []
    most = 4000 if field.coefficients.astype(bool).mean() > 0.1 else mesh.cell_count  # a sample may miss a local one
    for _, patch, cells in mesh.blocks:
        if len(cells.keys):
            keys = random.choice(cells.keys, min(len(cells.keys), most), replace=False)
            centres = Boxes.cells(patch, cells._replace(keys=np.sort(keys))).centres
            inside = np.where(periodic_directions(mesh, patch), 1, np.sin(np.pi * centres)).prod(axis=1) ** 0.25
            strength = inside * abs(_shown(_at(field, patch, centres)))
            best.append((strength.max(), patch, centres[strength.argmax()][None]))
    _, patch, point = max(best, key=lambda entry: entry[0])
    return Boxes(patch, point, point)


def _colour_limit(values: Array, areas: Array) -> float:
    """The largest magnitude, unless that is a singularity: then the one below which 95 % of ∫ value² lies."""
    order = abs(values).argsort()
    sizes = abs(values)[order]
    energy = np.cumsum(areas[order] * (sizes / (sizes[-1] or 1)) ** 2)
    bulk = sizes[energy.searchsorted(0.95 * energy[-1])]
    return float(bulk if sizes[-1] > 1.5 * bulk else sizes[-1]) or 1.0


def _areas(corners: Array) -> Array:
    return np.linalg.norm(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]), axis=1) / 2


def _inches(panel: Panel) -> float:
    """The length on paper of a unit on the page."""
    room = panel.axes.get_position(original=True).size * panel.axes.get_figure().get_size_inches()  # type: ignore[union-attr]
    return float((room / [np.ptp(panel.axes.get_xlim()), np.ptp(panel.axes.get_ylim())]).min())


def _draw_mesh(panel: Panel, cells: Rectangles) -> None:
    """The lines of the cells that are large enough on paper to leave the field in sight. They fade before that."""
    middles = panel.page(cells, np.array([[0, 0.5], [0.5, 0.5], [1, 0.5], [0.5, 0], [0.5, 0.5], [0.5, 1]]))
    widths = np.linalg.norm(np.diff(middles.reshape(-1, 2, 3, 3), axis=2), axis=-1).sum(axis=-1).min(axis=1)
    opacity = np.clip((widths * _inches(panel) - 0.04) / 0.1, 0, 0.7)
    if opacity.any():
        cells = cells.take(opacity > 0)
        outline = loop(int(panel.resolution * cells.sides.max()) + 1, closed=True)
        colours = np.column_stack([np.full((len(cells.slot), 3), 0.55), opacity[opacity > 0]])
        panel.curves(cells, outline, colors=colours, linewidths=0.25)


def _draw_arrows(panel: Panel, points: Array, proxies: Array, longest: float) -> None:
    """An arrow at the point in sight that is nearest to each node of a square grid."""
    side = max(np.ptp(panel.axes.get_xlim()), np.ptp(panel.axes.get_ylim()))
    step = max(side / _ARROWS, 0.17 / _inches(panel))
    in_steps = (points[:, :2] - points[:, :2].mean(axis=0)) / step
    nodes = in_steps.round()
    miss = np.linalg.norm(in_steps - nodes, axis=1)
    near = np.flatnonzero(miss < 0.35)
    near = near[~panel.hidden(points[near])]
    near = near[miss[near].argsort(kind="stable")]
    chosen = near[np.unique(nodes[near], axis=0, return_index=True)[1]]
    vectors = np.pad(proxies[chosen], ((0, 0), (0, 3 - proxies.shape[1])))
    vectors = step * vectors @ panel.view[:2].T / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), longest)
    if len(chosen):
        style: dict[str, Any] = {"units": "inches", "width": 0.016, "scale_units": "xy", "angles": "xy", "scale": 1.1}
        panel.axes.quiver(
            *points[chosen, :2].T, *vectors.T, color="white", pivot="middle", minlength=0, zorder=4, **style
        )


def _paint(panel: Panel, part: _Shown, colours: ScalarMappable) -> None:
    order = part.corners[..., 2].mean(axis=1).argsort(kind="stable")  # the far pieces first
    style = {"edgecolors": "face", "linewidths": 0.2, "antialiased": False, "rasterized": True}
    panel.add(part.corners[order], facecolors=colours.to_rgba(part.values[order]), **style)
    _draw_mesh(panel, part.cells)


def _colour_bar(figure: Figure, values: Array, top: float, vector: bool) -> ScalarMappable:
    """Draw it and give its colours, which reach from zero to `top`, or both ways if the values do."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    low, high = values.min(), values.max()
    bottom, shades = (-top, "RdBu_r") if low < -0.02 * top else (min(low, 0), "viridis")
    colours = ScalarMappable(Normalize(bottom, top), shades)
    beyond = [["neither", "max"], ["min", "both"]][int(low < -top)][int(high > top)]
    label = ["magnitude"] * vector + [f"peak {max(low, high, key=abs):.3g}"] * (beyond != "neither")
    bar = figure.add_axes((1 - 0.9 * _BAR / figure.get_figwidth(), 0.25, 0.016, 0.55))
    figure.colorbar(colours, cax=bar, extend=beyond, label=", ".join(label)).formatter.set_powerlimits((-2, 3))  # type: ignore[attr-defined]
    return colours


def plot_field(
    field: Field,
    *,
    title: str | None = None,
    through: Sequence[float] | None = None,
    patch: int | None = None,
    all_periods: bool = False,
) -> Figure:
    """A form on the parameters and on the mapped domain. A vector shows its magnitude and arrows.

    A solid shows three slices `through` these parameters of a `patch`, or else through a point where the field is
    strong. The colours stop short of a singularity, and the bar then gives the largest value sampled.
    With `all_periods`, the mapped slices of one period of a torus go on round the whole.
    """
    from derham.assembly import Field

    expect(field, Field, "field", "a Field, such as a solution's `u`")
    return draw_field(field, title, chosen_point(field.forms.mesh, through, patch), all_periods)


def draw_field(
    field: Field, title: str | None = None, point: Boxes | None = None, all_periods: bool = False, brief: bool = False
) -> Figure:
    """A `brief` picture of a solid has only one row of slices, more coarsely sampled."""
    from derham.report._canvas import Canvas

    mesh, cuts = field.forms.mesh, []
    if mesh.directions == 3:
        point = point or heart(field)
        cuts = [Cut(point, f"Mapped slices {point_caption(mesh, point)}", True)] * is_placed(mesh)
        if not (brief and cuts):
            cuts.append(Cut(point, "In parameters" if cuts else f"Slices {point_caption(mesh, point)}", False))
    canvas = Canvas(mesh, title, cuts, overview=not cuts, margin=_BAR, all_periods=all_periods)
    shown = [_sampled(field, panel, brief) for panel in canvas.panels]
    weighed = [part for panel, part in zip(canvas.panels, shown, strict=True) if panel.mapped == is_placed(mesh)]
    values, vector = np.concatenate([part.values for part in weighed]), shown[0].proxies.shape[1] > 1
    top = _colour_limit(values, np.concatenate([_areas(part.corners) for part in weighed]))
    colours = _colour_bar(canvas.figure, values, top, vector)
    for panel, part in zip(canvas.panels, shown, strict=True):
        _paint(panel, part, colours)
        if vector and panel.mapped and values.any():
            _draw_arrows(panel, part.corners.mean(axis=1), part.proxies, top)
    return canvas.figure


def plot_function(
    forms: Complex | Mesh,
    k: int,
    number: int,
    *,
    title: str | None = None,
    through: Sequence[float] | None = None,
    patch: int | None = None,
    all_periods: bool = False,
) -> Figure:
    """One basis function, by its number among the k-forms."""
    from derham.assembly import Field

    forms = as_complex(forms)
    functions = forms.functions(k)
    if inputs.integer(number, "function", least=0) >= (count := len(functions)):
        raise InputError(f"function = {number} does not exist; the {k}-forms are numbered from 0 to {count - 1}")
    name = f"{forms.basis.upper()} {k}-form {number}, of level {functions['level'][number]}"
    field = Field(forms, k, np.eye(1, count, number)[0])
    return plot_field(field, title=title or name, through=through, patch=patch, all_periods=all_periods)
