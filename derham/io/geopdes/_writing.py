"""Writing a mesh for GeoPDEs. derham_load builds its objects from the file, and `mp_geo_load` its geometry."""

from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, inputs, naming, warn
from derham.domain import cell_shape
from derham.io import foreign
from derham.io.foreign import INSTEAD
from derham.io.geopdes._domain import from_table, interface_table, read_interfaces, write_geometry, write_knots
from derham.io.geopdes._levels import cell_numbers, smoother_than_inserted
from derham.io.geopdes._reading import TOOL, TRANSFORMS, base
from derham.io.matlab import cells, contents, row
from derham.io.native import parse_json
from derham.mesh import Mesh

_KEPT = ("interfaces", "boundaries", "subdomains", "spans", "truncated", "nquad", "degree", "transform")


def _regularity(mesh: Mesh) -> Array:
    """That of inserted knots. GeoPDEs has one for all patches, and on several also for all directions."""
    inserted = np.array([[knots.degree - knots.inserted for knots in patch.grids[0]] for patch in mesh.patches])
    if mesh.levels > 1 and any(smoother_than_inserted(patch.grids[0]) for patch in mesh.patches):
        raise InputError(f"GeoPDEs repeats old knots as often as new ones, and this mesh does not; {INSTEAD}")
    if len(mesh.patches) == 1:
        return inserted
    degrees = {tuple(knots.degree for knots in patch.grids[0]) for patch in mesh.patches}
    if mesh.levels > 1 and (np.ptp(inserted) or len(degrees) > 1 or np.ptp(foreign.common_split(mesh, "GeoPDEs"))):
        raise InputError(
            f"GeoPDEs refines several patches only with one degree, regularity and split throughout; {INSTEAD}"
        )
    return np.full(mesh.directions, inserted.min())


def _tables(mesh: Mesh, kept: dict[str, Any]) -> dict[str, Array]:
    """The interfaces, boundaries and subdomains that the mesh came with, or else one boundary for each free side."""
    made = {
        "interfaces": interface_table(mesh.interfaces),
        "boundaries": [
            {"name": f"BOUNDARY {n + 1}", "nsides": 1, "patches": side[0] + 1, "faces": foreign.side_number(side)}
            for n, side in enumerate(foreign.unglued_sides(mesh))
        ],
        "subdomains": [{"name": "SUBDOMAIN 1", "patches": list(range(1, len(mesh.patches) + 1))}],
    }
    listed = read_interfaces(from_table(kept.get("interfaces", []), "interfaces"), len(mesh.patches), mesh.directions)
    if set(listed) != set(mesh.interfaces):
        if "boundaries" in kept:
            warn("the interfaces have changed, so GeoPDEs' boundaries are made anew")
        kept = {name: table for name, table in kept.items() if name == "subdomains"}
    return {name: from_table(kept.get(name, table), name) for name, table in made.items()}


def _settings(mesh: Mesh, kept: dict[str, Any]) -> dict[str, Any]:
    """What derham_load needs to build the space that the mesh came from."""
    named: dict[str, Any] = {
        name: row(inputs.each(inputs.integer, kept[name], name)) for name in ("truncated", "nquad") if name in kept
    }
    if "transform" in kept:
        named["transform"] = inputs.choice(kept["transform"], "transform", TRANSFORMS)
    if "degree" in kept and np.size(named.get("nquad", ())) == mesh.directions:  # the points follow a change of degree
        old = row(inputs.each(inputs.integer, kept["degree"], "degree", mesh.directions))
        named["nquad"] = np.maximum(named["nquad"] - old + [knots.degree for knots in mesh.patches[0].grids[0]], 1)
    return named


def write(mesh: Mesh) -> bytes:
    grids = [patch.grids[0] for patch in mesh.patches]
    with naming(f"extras.{TOOL}"):
        kept = inputs.table(parse_json(dict(mesh.extras).get(TOOL, "{}")), "its content", _KEPT)
        spans, named = foreign.kept_spans(mesh, kept), _settings(mesh, kept)
        if mapped := foreign.has_geometry(mesh):
            named["geometry"] = write_geometry(list(map(foreign.own_nurbs, mesh.maps)), spans)
        named |= _tables(mesh, kept) if mapped or mesh.glued else {}
    knots = list(map(write_knots, grids, spans))
    named |= {
        "knots": cells(knots) if len(knots) > 1 else knots[0],
        "nsub": row(foreign.common_split(mesh, "GeoPDEs")),
        "regularity": row(_regularity(mesh)),
        "space_type": mesh.space,
        "deactivated": cells(list(map(cell_numbers, mesh.splits))),
        "active": cells(list(map(cell_numbers, zip(*(patch.active for patch in mesh.patches), strict=True)))),
    }
    if len(grids) == 1:
        named |= {"degree": row([knots.degree for knots in grids[0]]), "nel_dir": row(cell_shape(grids[0]))}
        if not all(knots.uniform for knots in grids[0]):
            named["breaks"] = cells([row(np.unique(line)) for line in named["knots"].flat])
    if note := foreign.note_for(mesh, base(named), TOOL):
        named["derham"] = note
    return contents(named)
