"""Tensor-product splines whose knots may be unclamped or periodic, as GoTools, Psydac and live objects have them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from derham.algebra import Array
from derham.base import InputError, limits, naming
from derham.domain import check_size
from derham.geometry import fit, sites
from derham.io.foreign._knots import Span, closed_topology, grid_keys, read_knots
from derham.io.foreign._maps import Nurbs, in_the_plane
from derham.io.foreign._numbers import check_count
from derham.io.foreign._patches import check_directions
from derham.io.foreign._turning import Turn, turned
from derham.splines import Knots

_ROUNDING = 1e-5  # of a range of knots or points: files print five or six digits


class Spline(NamedTuple):
    """A map with one control point for each B-spline on its knots, also where a periodic one repeats points."""

    degrees: Sequence[int]
    knots: Sequence[Array]
    net: Array  # (count 0, ..., count last, coordinates)
    rational: bool  # then points are multiplied by their weight, which follows them


def _check_knots(knots: Array, degree: int, place: str) -> None:
    if not 1 <= degree <= limits.DEGREE:
        raise InputError(f"{place} has the degree {degree}, which must be from 1 to the limit of {limits.DEGREE}")
    if knots.ndim != 1 or len(knots) < 2 * degree + 2 or not (abs(knots) <= 1e100).all():
        raise InputError(f"{place} must be at least {2 * degree + 2} finite numbers, as its degree is {degree}")
    if (falls := np.diff(knots) < 0).any():
        raise InputError(f"{place}[{falls.argmax() + 1}] is less than the knot before it; knots never decrease")
    if knots[degree] == knots[-1 - degree]:
        raise InputError(f"{place} leaves no interval on which all its B-splines are defined")


def _period(knots: Array, degree: int) -> int:
    """After how many B-splines those of unclamped knots repeat, or 0 if they do not."""
    first, last = knots[degree], knots[-1 - degree]
    count = int(((knots >= first) & (knots < last)).sum())
    inner = knots[1:-1]  # the outermost knots shape no B-spline between `first` and `last`
    overlap = len(knots) - degree - 1 - count
    repeats = overlap > 0 and abs(inner[count:] - inner[:-count] - (last - first)).max() <= _ROUNDING * (last - first)
    return count if repeats else 0


def wrapped(net: Array, direction: int, knots: Array, degree: int) -> Array:
    """The net of a periodic direction, with its first points repeated for the B-splines that cross the seam."""
    _check_knots(knots, degree, place := f"knot vector {direction}")
    if (count := _period(knots, degree)) != net.shape[direction]:
        cause = f"repeats after {count} B-splines" if count else "does not repeat"
        raise InputError(f"{place} is called periodic, with {net.shape[direction]} control points, but {cause}")
    return net.take(np.arange(len(knots) - degree - 1), axis=direction, mode="wrap")


def _clamped(knots: Array, degree: int, net: Array, place: str) -> tuple[Knots, Span, Array, int | None]:
    """The same curves, whose control points run along axis 0, on clamped knots.

    Last comes the regularity at the seam, if both the knots and the points repeat.
    """
    _check_knots(knots, degree, place)
    if len(net) != len(knots) - degree - 1:
        raise InputError(f"{place} has {len(knots) - degree - 1} B-splines, and there are {len(net)} control points")
    first, last = knots[degree], knots[-1 - degree]
    ends = np.concatenate([[first] * (degree + 1), knots[(knots > first) & (knots < last)], [last] * (degree + 1)])
    unit, span = read_knots(ends, degree, place)
    if np.array_equal(ends, knots):
        return unit, span, net, None
    from scipy.interpolate import BSpline

    # A B-spline that ends at `first` or begins at `last` is zero in between, and scipy must not see it.
    start, stop = int((knots <= first).sum()) - degree - 1, int((knots < last).sum())
    curves = BSpline(knots[start : stop + degree + 1], net[start:stop], degree)
    clamped, count = fit(unit, curves(first + (last - first) * sites(unit))), _period(knots, degree)
    size = np.ptp(net.reshape(-1, net.shape[-1]), axis=0).max()
    if not count or abs(net[count:] - net[:-count]).max() > _ROUNDING * size:
        return unit, span, clamped, None
    clamped[-1] = clamped[0]
    return unit, span, clamped, max(degree - int((knots == first).sum()), 0)


def _read(spline: Spline, limit: int) -> tuple[Nurbs, tuple[Span, ...], tuple[int | None, ...]]:
    net, directions = spline.net, len(spline.degrees)
    check_directions(directions, "the geometry")
    if net.ndim != directions + 1 or not directions <= net.shape[-1] - spline.rational <= 3:
        raise InputError(f"the control points must be a grid of {directions} directions, in the plane or in space")
    check_size(2**directions * (net.size // net.shape[-1]), limit, "the geometry")
    if not (abs(net) <= 1e100).all() or (spline.rational and (net[..., -1] < 1e-100).any()):
        raise InputError("a control point is not finite, or its weight not positive")
    found = []
    for n, (knots, degree) in enumerate(zip(spline.knots, spline.degrees, strict=True)):
        unit, span, net, seam = _clamped(knots, degree, np.moveaxis(net, n, 0), f"knot vector {n}")
        net = np.moveaxis(net, 0, n)
        found.append((unit, span, seam))
    grid, spans, seams = zip(*found, strict=True)
    rows = net.reshape(-1, net.shape[-1], order="F")
    nurbs = Nurbs(grid, rows[:, :-1] / rows[:, -1:], rows[:, -1]) if spline.rational else Nurbs(grid, rows)
    return nurbs, spans, seams


def describe_splines(
    splines: Sequence[Spline], interfaces: list[dict[str, Any]] | None, limit: int
) -> tuple[dict[str, Any], list[list[Span]]]:
    """The mesh on the splines' own knots, and the range of those by patch and direction.

    Without a list, the interfaces are found from the points, also between two sides of one patch.
    """
    if not 0 < len(splines) <= limits.PATCHES:
        raise InputError(f"there are {len(splines):,} patches; give from 1 to the limit of {limits.PATCHES:,}")
    check_count(sum(len(knots) for spline in splines for knots in spline.knots), "knots", limit)
    read = []
    for n, spline in enumerate(splines):
        with naming(f"patch {n}"):
            read.append(_read(spline, limit))
    patches, turns, ranges = [], [], []
    for nurbs, (_, spans, seams) in zip(in_the_plane([nurbs for nurbs, _, _ in read]), read, strict=True):
        patch: dict[str, Any] = grid_keys(nurbs.grid) | {"geometry": nurbs.geometry}
        for regularity, seam in zip(patch["regularity"], seams, strict=True):
            regularity[0] = regularity[-1] = regularity[0] if seam is None else seam
        turn = Turn.none(len(seams))
        if seams[0] is None and seams[1] is not None:
            turn = turn._replace(order=(1, 0, *turn.order[2:]))
        patches.append(patch | {"topology": closed_topology([seams[n] is not None for n in turn.order])})
        turns.append(turn)
        ranges.append([spans[n] for n in turn.order])
    spec: dict[str, Any] = {"patches": patches} | ({} if interfaces is None else {"interfaces": interfaces})
    return turned(spec, turns, "so that its periodic direction comes first"), ranges
