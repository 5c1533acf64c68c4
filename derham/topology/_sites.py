"""Where to look for what is wrong with a mesh."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from derham.domain import normal_boxes
from derham.mesh import Mesh
from derham.topology._verdict import Verdict, pinch_cause
from derham.topology._witnesses import witnesses

_NECK, _LOOSE = "two supports have no shortest chain", "a cell is under no refined support"


class Site(NamedTuple):
    """A box of cells round a fault. It may pass a seam, but no open end."""

    level: int
    patch: int
    box: tuple[int, ...]
    k: int | None = None  # the degree of the spurious form there, if this is not just where a condition fails
    cause: str = ""


def _clipped(mesh: Mesh, site: Site) -> Site:
    box = normal_boxes(mesh.patches[site.patch].grids[site.level], np.array(site.box)[:, None])
    return site._replace(box=tuple(box[:, 0].tolist()))


def spurious_sites(mesh: Mesh, verdict: Verdict) -> list[Site]:
    """The boxes of the faults, unless finer levels make up for all. Where shapes show none, those of witnesses."""
    if verdict.exact:
        return []
    found = [Site(fault.level, fault.patch, fault.box, fault.k, fault.cause) for fault in verdict.faults]
    found = found or [Site(w.level, w.patch, w.box, w.k) for w in witnesses(mesh, "hb")]
    return list(dict.fromkeys(_clipped(mesh, site) for site in found))


def unmet_sites(mesh: Mesh, verdict: Verdict) -> list[Site]:
    """Where the conditions fail: each problematic pair's overlap with one more cell all round, loose cells, pinches."""
    margin = np.repeat([-1, 1], mesh.directions)
    necks = [
        _clipped(mesh, Site(pair.level, 0, pair.overlap + margin, None, _NECK)) for pair in verdict.problematic_pairs
    ]
    loose = [Site(level, 0, (*cell, *(n + 1 for n in cell)), None, _LOOSE) for level, *cell in verdict.uncovered_cells]
    pinched = [Site(pinch.level, pinch.patch, pinch.box, None, pinch_cause(pinch)) for pinch in verdict.pinches]
    return list(dict.fromkeys(necks + loose + pinched))
