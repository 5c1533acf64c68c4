"""Telling the libraries apart, and the tensor-product splines of splipy, splinepy and geomdl."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derham.base import InputError, refusing
from derham.io import foreign
from derham.io.foreign import Spline
from derham.io.live import _pygismo
from derham.io.live._classes import classes

_WANTED = "a file name, a spline of pygismo, splinepy, splipy or geomdl, or a list of such splines"
_TRIMMED = "a trimmed shape cannot be represented; derham reads whole spline surfaces and volumes"


def _of_splipy(thing: Any) -> Spline:
    if "splipy.TrimmedSurface" in classes(thing):
        raise InputError(_TRIMMED)
    degrees, knots = [basis.order - 1 for basis in thing.bases], [np.array(basis.knots, float) for basis in thing.bases]
    net = np.array(thing.controlpoints, float)
    for n, basis in enumerate(thing.bases):
        net = foreign.wrapped(net, n, knots[n], degrees[n]) if basis.periodic >= 0 else net
    return Spline(degrees, knots, net, bool(thing.rational))


def _of_splinepy(thing: Any) -> Spline:
    degrees, rows = list(map(int, thing.degrees)), np.array(thing.control_points, float)
    knots = thing.knot_vectors if thing.has_knot_vectors else [np.repeat([0, 1], degree + 1) for degree in degrees]
    if thing.is_rational:
        rows = np.column_stack([rows, np.ones(len(rows))]) * np.reshape(thing.weights, (-1, 1))
    net = rows.reshape(*thing.control_mesh_resolutions, -1, order="F")
    return Spline(degrees, [np.array(line, float) for line in knots], net, bool(thing.is_rational))


def _of_geomdl(thing: Any) -> Spline:
    foreign.check_directions(thing.pdimension, "the geometry")
    if thing.trims:
        raise InputError(_TRIMMED)
    rows, (u, v, *w) = np.array(thing.ctrlptsw if thing.rational else thing.ctrlpts, float), thing.cpsize
    net = rows.reshape(*w, u, v, rows.shape[1])  # v runs fastest, then u, then w
    knots = [np.array(line, float) for line in thing.knotvector]
    return Spline(thing.degree, knots, np.moveaxis(net, 0, 2) if w else net, bool(thing.rational))


_SPLINES: dict[str, Callable[[Any], Spline]] = {
    "splipy.SplineObject": _of_splipy,
    "splinepy.Spline": _of_splinepy,
    "geomdl.SplineGeometry": _of_geomdl,
}
_GROUPS: dict[str, Callable[[Any], Any]] = {
    "splipy.SplineModel": lambda model: [node.obj for node in model.catalogue.top_nodes()],
    "splinepy.Multipatch": lambda group: group.patches,
    "geomdl.AbstractContainer": list,
}


def _splines(thing: Any) -> list[Spline]:
    for name in classes(thing):
        with refusing(f"this {name} is not complete"):
            if name in _SPLINES:
                return [_SPLINES[name](thing)]
            if name in _GROUPS:
                return [spline for member in _GROUPS[name](thing) for spline in _splines(member)]
    if _pygismo.is_one(thing):
        raise InputError("a list with objects of pygismo can hold no others")
    raise InputError(f"source must be {_WANTED}, not {type(thing).__name__}")


def describe(source: Any, limit: int) -> dict[str, Any]:
    things = source if isinstance(source, list | tuple) else [source]
    if not things:
        raise InputError(f"source must be {_WANTED}, not an empty list")
    if all(map(_pygismo.is_one, things)):
        return _pygismo.describe(things, limit)
    return foreign.describe_splines([spline for thing in things for spline in _splines(thing)], None, limit)[0]
