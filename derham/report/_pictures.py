"""Pictures of meshes and their faults. matplotlib is imported on first use."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from derham.base import PathLike, expect, replacing, suffix_of
from derham.complexes import check_refinement
from derham.geometry import fold_warnings
from derham.mesh import Mesh
from derham.report._boxes import Boxes
from derham.report._slices import chosen_point, cuts_of, shown_sites
from derham.topology import Site, Verdict, check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {".png": {"Software": None}, ".svg": {"Date": None, "Creator": None}, ".pdf": {"CreationDate": None}}
PICTURE_SUFFIXES = tuple(_FORMATS)


def plot(
    mesh: Mesh,
    *,
    repaired: Mesh | None = None,
    original: Mesh | None = None,
    title: str | None = None,
    through: Sequence[float] | None = None,
    patch: int | None = None,
    all_periods: bool = False,
) -> Figure:
    """The parameters and the mapped domain, with cells shaded by level, and the faults and folds marked.

    The cells that a repair adds are hatched: give the `repaired` mesh, or the `original` of this one.
    A solid shows its refined regions in perspective, and three slices through each fault, or else `through` these
    parameters of a `patch`. With `all_periods`, one period of a torus is repeated to show the whole.
    """
    expect(mesh, Mesh, "mesh")
    for name, other in (("repaired", repaired), ("original", original)):
        expect(other, Mesh | None, name, "a Mesh")
    point, verdict = chosen_point(mesh, through, patch), check(mesh)
    for message in fold_warnings(mesh.maps):
        warnings.warn(message, stacklevel=2)
    repair = original or mesh, repaired or mesh
    return picture(mesh, verdict, shown_sites(mesh, verdict), repair, title, point, all_periods)


def picture(
    mesh: Mesh,
    verdict: Verdict,
    sites: Sequence[Site],
    repair: tuple[Mesh, Mesh],
    title: str | None = None,
    point: Boxes | None = None,
    all_periods: bool = False,
    sliced: bool = True,
) -> Figure:
    from derham.report._canvas import Canvas
    from derham.report._marks import draw

    check_refinement(*repair)
    canvas = Canvas(
        mesh, title, cuts_of(mesh, sites, point) if sliced and mesh.directions == 3 else (), all_periods=all_periods
    )
    draw(canvas, verdict, sites, repair)
    return canvas.figure


def picture_format(path: PathLike) -> str:
    return suffix_of(path, _FORMATS, "picture format")


def save_figure(figure: Figure, path: PathLike, *, dpi: int = 130) -> None:
    """Write a figure atomically, as .png, .svg or .pdf."""
    suffix = picture_format(path)
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(temporary, format=suffix[1:], dpi=dpi, metadata=_FORMATS[suffix])
