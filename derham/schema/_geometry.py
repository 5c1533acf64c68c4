"""The `geometry` of a mesh description."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, inputs, limits, warn, with_article
from derham.domain import TOPOLOGIES, Grid, Shape, spline_shape
from derham.geometry import (
    LINE,
    NOT_IN_SPACE,
    check_pole,
    outline_distance,
    outline_turns,
    period_angle,
    size_names,
    sizes_of,
    turned,
)
from derham.schema._nurbs import read_knots, read_weights, write_knots

_SIZES = ("radius", "inner_radius", "height", "major_radius")
_CLOSED = 1e-9  # of the largest coordinate: how well a period must meet the next
_MAPS = ("control_points", "corners", "nurbs", "outline")


def read_geometry(value: object, topology: str, grid: Grid) -> Shape:
    spec = inputs.table(value, "geometry", ("radii", "unit", *_SIZES, *_MAPS, "centre", "periods"))
    periods = _read_periods(spec.pop("periods", 1), topology)
    given = [key for key in _MAPS if key in spec]
    _check_keys(spec, given, topology)
    if not given:
        shape = _read_standard(spec, topology)
    elif "outline" in spec:
        shape = _read_outline(spec)
    elif "nurbs" in spec:
        shape = _read_nurbs(spec["nurbs"], topology, grid, periods)
    else:
        knots = (LINE,) * len(grid) if "corners" in spec else None
        net = _read_net(spec[given[0]], f"geometry.{given[0]}", topology, knots or grid)
        shape = Shape(points=frozen(net), knots=knots)
    shape = replace(shape, periods=periods)
    for side in TOPOLOGIES[topology].poles:
        check_pole(shape, grid, side, f"geometry.{given[0] if given else 'control_points'}")
    return shape


def _read_periods(value: object, topology: str) -> int:
    periods = inputs.integer(value, "geometry.periods", least=1)
    if periods > 1 and (TOPOLOGIES[topology].ends[2:] != ((),) or topology in NOT_IN_SPACE):
        raise InputError(
            "geometry.periods needs a solid round the z axis, whose direction 2 is a circle; "
            f"this is {with_article(topology)}"
        )
    if periods > limits.PERIODS:
        raise InputError(f"geometry.periods = {periods} is above the limit of {limits.PERIODS:,}")
    return periods


def _check_keys(spec: dict[str, Any], given: list[str], topology: str) -> None:
    if spec and topology in NOT_IN_SPACE:
        raise InputError(f"geometry: a {topology} does not fit in three-dimensional space; leave the key out")
    if len(given) > 1:
        raise InputError(f"geometry has both {given[0]!r} and {given[1]!r}; keep one")
    sizes = [] if given else size_names(topology)
    for key in spec:
        if key in ("radii", "unit") and (TOPOLOGIES[topology].plane != "disk" or given):
            cause = f"applies only to a disk without {given[0] if given else 'control_points'}"
        elif key in _SIZES and key not in sizes:
            has = f"has the sizes {', '.join(sizes)}" if sizes else "has no sizes"
            cause = f"does not apply: {with_article(topology)}{f' with {given[0]}' if given else ''} {has}"
        elif key == "corners" and topology not in ("square", "cube"):
            cause = "applies only to a square or a cube"
        elif key == "outline" and topology != "disk":
            cause = "applies only to a disk"
        elif key == "centre" and "outline" not in spec:
            cause = "applies only with an outline"
        else:
            continue
        raise InputError(f"geometry.{key} {cause}; leave it out")


def _read_standard(spec: dict[str, Any], topology: str) -> Shape:
    shape = Shape(
        inputs.choice(spec.get("radii", "greville"), "geometry.radii", ("greville", "uniform")),
        inputs.choice(spec.get("unit", "area"), "geometry.unit", ("area", "control")),
        sizes=tuple((key, inputs.double(spec[key], f"geometry.{key}")) for key in _SIZES if key in spec),
    )
    for key, size in shape.sizes:
        if size < 1e-50:
            raise InputError(f"geometry.{key} = {size:g} must be positive, and at least 1e-50")
    sizes = sizes_of(shape, topology)
    for less, more in (("inner_radius", "radius"), ("radius", "major_radius")):
        if sizes[less] >= sizes[more]:
            raise InputError(f"geometry.{less} = {sizes[less]:g} must be below {more} = {sizes[more]:g}")
    return shape


def frozen(points: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, points.reshape(-1, points.shape[-1]).tolist()))


def _read_points(rows: list[Any], place: str, dimension: int) -> Array:
    plain = all(type(row) is list and len(row) == dimension and set(map(type, row)) == {float} for row in rows)
    if plain and (abs(points := np.array(rows)) <= 1e100).all():
        return points
    return np.array([inputs.each(inputs.double, row, f"{place}[{n}]", dimension) for n, row in enumerate(rows)])


def _read_net(value: object, place: str, topology: str, grid: Grid, periods: int = 1) -> Array:
    """Control points on some knots, shape (count last, ..., count 0, dimension)."""
    shape, rows = spline_shape(grid, (0,) * len(grid)), inputs.items(value, place)
    if len(rows) != math.prod(shape):
        owner = {"geometry.control_points": "level 0", "geometry.corners": f"a {topology}"}.get(place, "the map")
        noun = "corners" if place == "geometry.corners" else "B-splines"
        raise InputError(
            f"{place} has {len(rows)} entries; {owner} needs one point for each of its {' x '.join(map(str, shape))} = "
            f"{math.prod(shape)} {noun}, direction 0 running fastest"
        )
    dimension = len(inputs.items(rows[0], f"{place}[0]"))
    allowed = (3,) if topology in ("sphere", "torus") or len(grid) == 3 else (2, 3)
    if dimension not in allowed:
        needed = " or ".join(map(str, allowed))
        raise InputError(f"{place}[0] has {dimension} coordinates; {with_article(topology)} needs {needed}")
    points = _read_points(rows, place, dimension)
    numbers = np.arange(len(points)).reshape(shape[::-1])
    for side in TOPOLOGIES[topology].poles:
        ring = numbers[..., -side, :]
        _identify(points, ring, ring[..., :1], place, f"all {shape[0]} points of the ring at a pole must be the same")
    for n, knots in enumerate(grid):
        if not knots.periodic and not TOPOLOGIES[topology].ends[n]:
            last, first = numbers.take([-1], axis=-1 - n), numbers.take([0], axis=-1 - n)
            rule = f"{with_article(topology)} closes in direction {n}, so they must be the same"
            if n == 2 and periods > 1:
                _close_period(points, last, first, place, periods)
            else:
                _identify(points, last, first, place, rule)
    return points.reshape(*shape[::-1], dimension)


def _identify(points: Array, these: Array, those: Array, place: str, rule: str) -> None:
    """Make numbered points equal that differ by no more than the rounding of a sine or cosine."""
    these, those = (numbers.ravel() for numbers in np.broadcast_arrays(these, those))
    apart = abs(points[these] - points[those]).max(axis=1)
    if apart[worst := apart.argmax()] > 1e-14 * abs(points).max():
        raise InputError(f"{place}[{these[worst]}] differs from [{those[worst]}] by {apart[worst]:.2g}; {rule}")
    points[these] = points[those]


def _close_period(points: Array, last: Array, first: Array, place: str, periods: int) -> None:
    wanted = turned(points[first], period_angle(points[np.concatenate([first, last])], periods))
    if (apart := abs(points[last] - wanted).max()) > _CLOSED * abs(points).max():
        raise InputError(
            f"{place}: the last section in direction 2 is {apart:.2g} from the first one turned by 1/{periods} of a "
            "turn round the z axis; with geometry.periods they must be the same"
        )


def _read_nurbs(value: object, topology: str, grid: Grid, periods: int) -> Shape:
    place = "geometry.nurbs"
    spec = inputs.table(value, place, ("degree", "knots", "control_points", "weights"))
    for key in ("degree", "knots", "control_points"):
        if key not in spec:
            raise InputError(f"{place}: missing key {key!r}; it needs 'degree', 'knots' and 'control_points'")
    knots = read_knots(spec["degree"], spec["knots"], grid)
    net = _read_net(spec["control_points"], f"{place}.control_points", topology, knots, periods)
    shape = Shape(points=frozen(net), knots=knots)
    return replace(shape, weights=read_weights(spec["weights"], net.shape[:-1], grid)) if "weights" in spec else shape


def _read_outline(spec: dict[str, Any]) -> Shape:
    place = "geometry.outline"
    rows = inputs.items(spec["outline"], place)
    if len(rows) < 3:
        raise InputError(f"{place} has {len(rows)} points; a closed curve needs at least 3")
    centre = tuple(inputs.each(inputs.double, spec["centre"], "geometry.centre", 2)) if "centre" in spec else None
    shape = Shape(outline=frozen(_read_points(rows, place, 2)), centre=centre)
    area, turns = outline_turns(shape)
    if not area or turns > 1:
        raise InputError(f"{place} must run once round an area; list its points in order along the curve")
    if not turns:
        raise InputError(f"{place} does not run round its centre; geometry.centre must be a point inside it")
    return shape


def warn_of_misfit(shape: Shape, grid: Grid) -> None:
    if shape.outline and (miss := outline_distance(shape, grid)) > 0.02 * np.ptp(shape.outline, axis=0).max():
        warn(f"geometry.outline: the fitted boundary misses a point by {miss:.2g}; use more angular cells")


def write_geometry(shape: Shape) -> dict[str, Any]:
    if shape.periods > 1:
        return {"periods": shape.periods} | write_geometry(replace(shape, periods=1))
    if shape.outline is not None:
        return {"outline": list(map(list, shape.outline))} | ({"centre": list(shape.centre)} if shape.centre else {})
    if shape.points is None:
        disk = {} if (shape.radii, shape.unit) == ("greville", "area") else {"radii": shape.radii, "unit": shape.unit}
        return {**disk, **dict(shape.sizes)}
    points = list(map(list, shape.points))
    if shape.knots is None:
        return {"control_points": points}
    if set(shape.knots) == {LINE} and shape.weights is None:
        return {"corners": points}
    weights = {} if shape.weights is None else {"weights": list(shape.weights)}
    return {"nurbs": {**write_knots(shape.knots), "control_points": points, **weights}}
