"""Writing .g2. The format has room for nothing but maps, so the mesh must be the one that its maps show."""

import warnings
from collections.abc import Sequence

import numpy as np

from derham.algebra import Array
from derham.base import InputError, inputs, naming, warn
from derham.geometry import Map, is_placed, net_on, unrolled
from derham.io import foreign
from derham.io.foreign import INSTEAD, Span
from derham.io.gotools._reading import SPLINES, TOOL, parse
from derham.io.native import parse_json
from derham.mesh import Mesh
from derham.splines import Knots


def _knot_vector(knots: Knots, span: Span) -> tuple[Array, Array]:
    """The knots, and the number of each of their B-splines. A periodic direction is unclamped, and repeats some."""
    if not knots.periodic:
        return foreign.knot_vector(knots, span), np.arange(knots.count(0))
    unit, splines = unrolled(knots)
    return span[0] * (1 - unit) + span[1] * unit, splines


def _object(mapping: Map, spans: Sequence[Span]) -> str:
    """The map on the splines of the mesh."""
    net, rational = mapping.net, mapping.weights is not None
    if mapping.weights is not None:
        net = np.concatenate([net, np.ones_like(net[..., :1])], axis=-1) * mapping.weights[..., None]
    net = net_on(Map(mapping.grid, mapping.knots, net, None, "square", False), mapping.grid)
    kind = next(kind for kind, directions in SPLINES.items() if directions == mapping.directions)
    rows = [[kind, 1, 0, 0], [mapping.dimension, int(rational)]]
    for n, (knots, span) in enumerate(zip(mapping.grid, spans, strict=True)):
        vector, splines = _knot_vector(knots, span)
        rows += [[len(splines), knots.degree + 1], vector.tolist()]
        net = net.take(splines, axis=-2 - n)
    return "".join(" ".join(map(repr, row)) + "\n" for row in rows + net.reshape(-1, net.shape[-1]).tolist())


def _check_read_back(mesh: Mesh, text: str) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):
            read = Mesh.from_dict(parse(text, mesh.limit), max_functions=mesh.limit)
    except InputError as error:
        raise InputError(f"a .g2 file of these maps could not be read again, as {error}; {INSTEAD}") from None
    if not all(map(foreign.same_points, mesh.maps, read.maps)):
        raise InputError(
            "a .g2 file has one set of knots for the mesh and its map, and this map is no spline on the mesh's knots; "
            "write .json, .xml or .mat instead"
        )
    if set(read.interfaces) != set(mesh.interfaces):
        raise InputError(f"a .g2 file lists no interfaces, and the geometry shows others than this mesh has; {INSTEAD}")


def write(mesh: Mesh) -> str:
    if any(len(cells.keys) for level in mesh.splits for cells in level):
        raise InputError("a .g2 file holds no levels, and this mesh is refined; write .json, .xml or .mat instead")
    if not is_placed(mesh):
        raise InputError(f"a .g2 file holds only a geometry, and this mesh has none in space; {INSTEAD}")
    with naming(f"extras.{TOOL}"):
        kept = inputs.table(parse_json(dict(mesh.extras).get(TOOL, "{}")), "its content", ("spans",))
        spans = foreign.kept_spans(mesh, kept)
    text = "".join(map(_object, mesh.maps, spans))
    _check_read_back(mesh, text)
    if poled := next((patch for patch in mesh.patches if patch.poles), None):
        warn(f"a .g2 file cannot say that a pole is smooth; read it with --topology '{poled.topology}'")
    if mesh.boundary != "natural":
        warn("a .g2 file holds no boundary conditions; name the essential sides with --boundary when reading it")
    return text
