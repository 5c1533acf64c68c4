"""The `interfaces` of a description: read as listed and held against the geometry, or found from it."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from derham.algebra import Array, components
from derham.base import InputError, inputs, warn
from derham.domain import SIDES, Faces, Interface, Patch, PatchSide, describe_side, free_sides, side_name
from derham.geometry import Outlines, orientations

_LETTERS = "uvw"
_NAMED = 5  # pairs of sides in a warning


def read_interfaces(listed: object, patches: Sequence[Patch], max_gap: float) -> tuple[tuple[Interface, ...], str]:
    """The interfaces, and why solves refuse them, if they do."""
    outlines, gaps = Outlines.of(patches), list[tuple[float, str]]()
    if listed is not None:
        interfaces = inputs.each(partial(_read, patches, outlines, gaps), listed, "interfaces")
    elif len(patches) > 1 and (bare := [n for n in range(len(patches)) if n not in outlines.maps]):
        raise InputError(
            f"patches[{bare[0]}] has no geometry to find its neighbours by; give one, or list 'interfaces'"
        )
    else:
        interfaces = outlines.coinciding(set())
    _check_other_sides(_glued_sides(interfaces), outlines, listed is not None)
    if way := next(filter(outlines.overlap, interfaces), None):
        warn(f"{way} meet from the same side, so the patches overlap in space")
    # This also refuses gluings that fold an edge onto itself.
    leaders = Faces.of(len(patches[0].grids[0]), [patch.collapsed for patch in patches], interfaces, ()).leader
    if listed is None and (pieces := _pieces(leaders, len(patches))) > 1:
        warn(f"the patches make {pieces} separate pieces: no side of one is a side of another")
    return tuple(sorted(min(interface, interface.reversed()) for interface in interfaces)), _misfit(gaps, max_gap)


def _misfit(gaps: Sequence[tuple[float, str]], max_gap: float) -> str:
    if not gaps:
        return ""
    widest, words = max(gaps)
    words += f", the widest of {len(gaps)} such" * (len(gaps) > 1)
    if widest <= max_gap:
        warn(f"{words}; they are glued as listed, so forms jump there in space")
        return ""
    enough = float(f"{widest * 1.05:.2g}")
    words += f"; solves need --max-gap {enough:g} (max_gap in Python) to accept that"
    warn(f"{words}. The verdict does not depend on it")
    return words


def _glued_sides(interfaces: Sequence[Interface]) -> set[PatchSide]:
    glued: set[PatchSide] = set()
    for patch, side in (end for interface in interfaces for end in (interface.first, interface.second)):
        if (patch, side) in glued:
            raise InputError(f"{describe_side((patch, side))} is glued twice; a side can meet only one other")
        glued.add((patch, side))
    return glued


def _check_other_sides(glued: set[PatchSide], outlines: Outlines, listed: bool) -> None:
    """Tell of the sides that are not glued, and yet coincide or touch."""
    if listed and (unlisted := outlines.coinciding(glued)):
        more = f"; and {len(unlisted) - _NAMED} more pairs" if len(unlisted) > _NAMED else ""
        warn(
            f"{'; '.join(map(str, unlisted[:_NAMED]))}{more} coincide, but no interface lists them, so they stay apart"
        )
        glued = glued | {side for interface in unlisted for side in (interface.first, interface.second)}
    if found := outlines.touching(glued):
        if not listed:
            raise InputError(
                f"{found}; patches must meet point for point along whole sides. "
                "To keep these apart, list 'interfaces' without them"
            )
        warn(f"{found}; no interface lists them, so they stay apart")


def _pieces(leaders: Array, patches: int) -> int:
    per_patch = len(leaders) // patches
    return components(patches, np.arange(len(leaders)) // per_patch, leaders // per_patch)[0]


def _ends(patches: Sequence[Patch], spec: dict[str, Any], place: str) -> Iterator[PatchSide]:
    if missing := [key for key in ("patches", "sides") if key not in spec]:
        raise InputError(f'{place}: missing key {missing[0]!r}; write {{"patches": [0, 1], "sides": ["u1", "u0"]}}')
    numbers = inputs.each(partial(inputs.integer, least=0), spec["patches"], f"{place}.patches", 2)
    for n, (patch, name) in enumerate(zip(numbers, inputs.items(spec["sides"], f"{place}.sides", 2), strict=True)):
        if patch >= len(patches):
            raise InputError(
                f"{place}.patches[{n}] = {patch} does not exist; there are {len(patches)}, numbered from 0"
            )
        if not (sides := [side_name(side) for side in free_sides(patches[patch].topology)]):
            raise InputError(f"{place}: patch {patch} is a {patches[patch].topology}, which has no side to glue")
        yield patch, SIDES[inputs.choice(name, f"{place}.sides[{n}]", sides)]


def _read(
    patches: Sequence[Patch], outlines: Outlines, gaps: list[tuple[float, str]], entry: object, place: str
) -> Interface:
    spec = inputs.table(entry, place, ("patches", "sides", "along"))
    ends = list(_ends(patches, spec, place))
    options = orientations(patches, *ends)
    if "along" in spec:
        given = inputs.items(spec["along"], f"{place}.along", len(patches[0].grids[0]) - 1)
        written = [str(word).strip().lower().removeprefix("+") for word in given]
        if not (chosen := [option for option in options if write_interface(option)["along"] == written]):
            known = " or ".join(str(write_interface(option)["along"]) for option in options)
            raise InputError(f"{place}.along = {inputs.shown(given)} does not fit these sides; use {known or 'others'}")
    elif not (chosen := options):
        raise InputError(
            f"{place}: one side is periodic or has a pole where the other does not, so they cannot be glued"
        )
    if not outlines.has(*ends):
        return chosen[0]
    interface, best = (min(ways, key=outlines.distance) for ways in (chosen, options))
    if outlines.coincide(interface):
        return interface
    if outlines.coincide(best):
        raise InputError(f"{place}: {interface} meet the other way round; 'along' is {write_interface(best)['along']}")
    if outlines.same_points(interface):
        warn(f"{place}: {interface} are parametrised differently, so forms jump there in space")
    elif outlines.near(best):
        relative, width = outlines.gap(interface)
        apart = f"with their points up to {width:.3g} apart, or {relative:.2g} of their size"
        gaps.append((relative, f"{interface} do not meet: there is a gap or a T-junction, {apart}"))
    else:
        warn(f"{place}: {interface} lie apart in space, and are glued as listed")
    return interface


def write_interface(interface: Interface) -> dict[str, Any]:
    (first, side), (second, other) = interface.first, interface.second
    along = ["-" * flip + _LETTERS[m] for m, flip in zip(interface.along, interface.flipped, strict=True)]
    del along[side[0]]
    return {"patches": [first, second], "sides": [side_name(side), side_name(other)], "along": along}
