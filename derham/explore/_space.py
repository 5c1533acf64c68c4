"""A solid or a surface in space, as small quadrilaterals for plotly to turn."""

from __future__ import annotations

import base64
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.explore._domain import Domain
from derham.explore._scene import Scene
from derham.geometry import LINE, Map, is_placed
from derham.report import (
    CENTRE,
    MOST_CUTS,
    Boxes,
    Rectangles,
    apart,
    loop,
    periodic_directions,
    proxies_at,
    site_box,
    skin,
)

_MOST_TILES = 20_000  # cells of a surface, or split cells of a solid; more are drawn as regions
_MOST_BOXES = 200  # of one kind of mark


def plotly_script() -> Path | None:
    """The library as its Python package ships it, if that is installed."""
    package = find_spec("plotly")
    path = Path(package.origin).parent / "package_data" / "plotly.min.js" if package and package.origin else None
    return path if path and path.is_file() else None


def _packed(array: Array, kind: str = "<f4") -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()


def _straight(mapping: Map) -> bool:
    return mapping.weights is None and all(knots == LINE for knots in mapping.knots)


class _Space:
    """The mapped domain, or else cubes of parameters side by side. It is scaled to fill the unit ball."""

    def __init__(self, domain: Domain) -> None:
        self.mesh, self.mapped = domain.mesh, is_placed(domain.mesh)
        mesh, patches = self.mesh, range(len(self.mesh.patches))
        self._projection = domain.projection(None)
        straight = not self.mapped or all(map(_straight, mesh.maps))
        self._resolution = 1 if straight else max(32 / len(patches) ** 0.5, 8)
        whole = self._projection.whole
        if mesh.directions == 3:
            every = [(n, end) for n in range(3) for end in (0, 1)]
            sides = [(n, side) for n in patches for side in (self.mapped and mesh.boundary_sides(n)) or every]
            whole = Rectangles.join(Rectangles.across(n, Boxes.whole(n), *side) for n, side in sides)
        points = self._unscaled(whole.strips(self._resolution)[1], loop(1)).reshape(-1, 3)
        self._middle = (points.min(axis=0) + points.max(axis=0)) / 2
        self._size = np.linalg.norm(points - self._middle, axis=1).max() or 1
        self.boundary = self.tiles("boundary", whole)

    def _unscaled(self, shapes: Rectangles, local: Array) -> Array:
        if self.mapped:
            return self._projection.in_space(shapes, local)
        return shapes.parameters(local) + self._projection.offsets(shapes.patch, len(self.mesh.patches))

    def points(self, shapes: Rectangles, local: Array) -> Array:
        return (self._unscaled(shapes, local) - self._middle) / self._size

    def pieces(self, shapes: Rectangles) -> tuple[Array, Rectangles, Array]:
        return shapes.strips(self._resolution)

    def tiles(self, role: str, shapes: Rectangles) -> dict[str, Any]:
        """The four corners of each piece, and which of its four sides are sides of its rectangle."""
        _, pieces, outer = self.pieces(shapes)
        return {"role": role, "corners": _packed(self.points(pieces, loop(1))), "outer": _packed(outer, "u1")}

    def edges(self, boxes: Boxes) -> Rectangles:
        some = Boxes(boxes.patch, boxes.lower[:_MOST_BOXES], boxes.upper[:_MOST_BOXES])
        some = (
            self._projection.within(some) if self.mapped else some.unwrapped(periodic_directions(self.mesh, some.patch))
        )
        return some.edges() if self.mesh.directions == 3 else Rectangles.across(0, some, 2, 0.5)

    def tag(self, box: Boxes) -> dict[str, Any]:
        [[middle]] = self.points(Rectangles.across(0, box, 2, box.centres[:, 2]), CENTRE)
        radius = np.linalg.norm(self.points(self.edges(box), loop(2)) - middle, axis=-1).max()
        return {"at": middle.tolist(), "radius": radius}


_space = lru_cache(maxsize=2)(_Space)


def _surface(scene: Scene, space: _Space) -> list[dict[str, Any]]:
    """The cells, coloured by level or by a field. A click on a piece is one `at` its patch and its middle."""
    cells, levels, merged = scene.chart.cells(_MOST_TILES)
    owner, pieces, _ = space.pieces(cells)
    values = levels[owner]
    if scene.field is not None:
        values = np.linalg.norm(proxies_at(scene.version.spurious_field(scene.field), pieces), axis=1)
    at = None if merged else _packed(np.column_stack([pieces.patch, pieces.points(CENTRE)[:, 0]]), "<f8")
    return [space.tiles("cells", cells) | {"values": _packed(values), "at": at, "ruled": not merged}]


def _solid(scene: Scene, space: _Space) -> list[dict[str, Any]]:
    """The boundary, the slice, and the skin of each refined region."""
    mesh, layers = scene.mesh, [space.boundary, space.tiles("slice", scene.chart.whole)]
    merged = mesh.split_count > _MOST_TILES
    for level, cells in enumerate(mesh.splits[:-1], 1):
        shapes = Rectangles.join(skin(n, region, merged) for n, region in enumerate(cells) if len(region.keys))
        layers.append(space.tiles("region", shapes) | {"level": level, "ruled": not merged})
    return layers


def in_space(scene: Scene) -> dict[str, Any]:
    """Edges in space soon make a tangle. So failing conditions get only a few numbers, and a chosen fault is alone."""
    space, mesh = _space(scene.version.domain), scene.mesh
    layers = (_solid if mesh.directions == 3 else _surface)(scene, space)
    sites = scene.version.sites
    if scene.fault is None:
        first = sites[:_MOST_BOXES]
        spurious = [site for site in first if site.k is not None]
        numbers = list(map(first.index, apart(mesh, first, spurious[:MOST_CUTS])))
    else:
        spurious, numbers = [], [scene.fault]
    for role, marks in (scene.marks | {"spurious": [site_box(mesh, site) for site in spurious]}).items():
        if marks:
            layers.append(space.tiles(role, Rectangles.join(map(space.edges, marks))))
    tags = [{"fault": n, "spurious": sites[n].k is not None} | space.tag(site_box(mesh, sites[n])) for n in numbers]
    return {"layers": layers, "tags": tags}
