"""What the page draws of a domain whatever its refinement: the sheets, their sides, and their maps as nets."""

from __future__ import annotations

import secrets
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.domain import Side, free_sides, side_name
from derham.geometry import fold_warnings, is_placed
from derham.mesh import Mesh
from derham.report import ACROSS, Boxes, Projection, Sheet, degree_runs, folded, slice_through

_STRAIGHT = 2e-4  # how far a net may leave the map, as a share of the domain's size: under a pixel


def _thinned(net: Array, tolerance: float) -> Array:
    """A net (t, s, 2) without the rows and columns that lie halfway between their neighbours."""
    for _ in range(2):
        while len(net) % 2 and abs(net[:-2:2] + net[2::2] - 2 * net[1::2]).max() < 2 * tolerance:
            net = net[::2]
        if len(net) == 4 and abs(np.diff(net, 2, axis=0)).max() < tolerance:
            net = net[::3]
        net = net.swapaxes(0, 1)
    return net


def _one_sided(net: Array) -> bool:
    """Whether all pieces of a net face the same way, so that none hides another."""
    rising, falling = net[1:, 1:] - net[:-1, :-1], net[1:, :-1] - net[:-1, 1:]
    areas = rising[..., 0] * falling[..., 1] - rising[..., 1] * falling[..., 0]
    return bool((areas > 0).all() or (areas < 0).all())


def rows(chart: Projection, boxes: Iterable[Boxes]) -> list[list[float]]:
    """Where the sheets meet boxes: a sheet's number, the lower ends in its two directions, and the upper ones.

    They are not cut at a seam, so that the page draws no edge there.
    """
    parts = (chart.meeting(part)[1] for part in boxes if len(part.lower))
    return [row for shapes in parts for row in np.column_stack([shapes.slot, shapes.corners]).tolist()]


class Domain:
    """Versions of a mesh share it while only their refinement differs, so the map is sampled once.

    Its `mesh` is the first of them, and so has the knots and degrees of levels that a later one has merged away.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.key = mesh, secrets.token_hex(4)
        self.projection = lru_cache(maxsize=4)(self._projection)
        self._partners = {
            a: b for way in mesh.interfaces for a, b in ((way.first, way.second), (way.second, way.first))
        }

    @cached_property
    def warnings(self) -> list[str]:
        return fold_warnings(self.mesh.maps)

    @cached_property
    def in_space(self) -> bool:
        """Whether there is something to turn."""
        return self.mesh.directions == 3 or (is_placed(self.mesh) and self.mesh.maps[0].dimension == 3)

    def _projection(self, cut: Sheet | None) -> Projection:
        """The patches of a plane mesh, or the slice of a solid that begins with this sheet."""
        sheets = slice_through(self.mesh, cut) if cut else [Sheet(n) for n in range(len(self.mesh.patches))]
        return Projection(self.mesh, sheets, mapped=True)

    def _nets(self, mapped: Projection) -> list[Array] | None:
        """Each sheet's points on the page at evenly spaced parameters, unless the sheets do not lie on a page."""
        if not (is_placed(self.mesh) and mapped.face_on):
            return None
        pieces = 192 if not self.in_space and len(mapped.sheets) < 4 else 96 if len(mapped.sheets) < 10 else 24
        line = np.linspace(0, 1, pieces + 1)
        local = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
        nets = mapped.page(mapped.whole, local)[..., :2].reshape(-1, len(line), len(line), 2)
        if self.in_space and not all(map(_one_sided, nets)):
            return None
        return [_thinned(net, _STRAIGHT * np.ptp(nets, axis=(0, 1, 2)).max()) for net in nets]

    def _side(self, patch: int, side: Side) -> dict[str, str]:
        own = self.mesh.patches[patch]
        if other := self._partners.get((patch, side)):
            return {"kind": "interface", "label": f"{side_name(side)} = {other[0]}:{side_name(other[1])}"}
        if side in self.mesh.boundary_sides(patch):
            kind = "essential" if side in own.essential else "natural"
        else:
            kind = "collapsed" if side in free_sides(own.topology) else "pole" if own.ends[side[0]] else "seam"
        return {"kind": kind, "label": f"{side_name(side)}: {kind}"}

    def frame(self, cut: Sheet | None) -> dict[str, Any]:
        mapped = self.projection(cut)
        count, nets = len(mapped.sheets), self._nets(mapped)
        origins = mapped.offsets(np.arange(count), count, 1.3)[:, 0, :2].tolist()
        sheets = [
            sheet._asdict()
            | {
                "origin": origins[slot],
                "net": nets and nets[slot].tolist(),
                "sides": [self._side(sheet.patch, (n, end)) for n in ACROSS[sheet.normal].tolist() for end in (0, 1)],
                "degrees": [degree_runs(self.mesh, sheet.patch, n) for n in ACROSS[sheet.normal].tolist()],
            }
            for slot, sheet in enumerate(mapped.sheets)
        ]
        return {"sheets": sheets, "mapped": nets is not None, "folds": rows(mapped, folded(self.mesh))}
