"""The `collapsed` sides of a description: as listed, or found from the geometry."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from derham.base import InputError, inputs, warn
from derham.domain import SIDES, Collapse, Layout, Patch, describe_side, free_sides, side_name
from derham.geometry import HARDLY_ANY, NO_LENGTH, ROUNDING, collapsed_sides, map_of, side_lengths

_LETTERS = "uvw"


def _holds_an_axis(patch: Patch, collapse: Collapse) -> bool:
    return bool(patch.poles) and collapse.side[0] == 2


def _found(patch: Patch) -> tuple[Collapse, ...]:
    if patch.shape.points is None:
        return ()
    return tuple(one for one in collapsed_sides(map_of(replace(patch, collapsed=()))) if not _holds_an_axis(patch, one))


def _tell_of_doubt(number: int, patch: Patch) -> None:
    for side, lengths in side_lengths(map_of(patch)) if patch.shape.points else ():
        shortest, name = min(lengths.values(), default=1), describe_side((number, side))
        if shortest <= NO_LENGTH and _holds_an_axis(patch, Collapse(side, ())):
            warn(f"{name} has no area, but holds the end of an axis and so counts as boundary; use a cube's topology")
        elif ROUNDING < shortest <= HARDLY_ANY:
            taken, other = ("collapsed", "a wall") if shortest <= NO_LENGTH else ("a wall", "collapsed")
            warn(
                f"{name} is {shortest:.1g} of the patch's width, and is taken as {taken}; "
                f"if it is {other}, say so with the key 'collapsed'"
            )


def _read(patches: Sequence[Patch], entry: object, place: str) -> tuple[int, Collapse]:
    spec = inputs.table(entry, place, ("patch", "side", "along"))
    if "side" not in spec or ("patch" not in spec and len(patches) > 1):
        missing = "side" if "side" not in spec else "patch"
        raise InputError(f'{place}: missing key {missing!r}; write {{"patch": 0, "side": "v0", "along": ["u"]}}')
    if (number := inputs.integer(spec.get("patch", 0), f"{place}.patch", least=0)) >= len(patches):
        raise InputError(f"{place}.patch = {number} does not exist; there are {len(patches)}, numbered from 0")
    patch = patches[number]
    if not (sides := list(map(side_name, free_sides(patch.topology)))):
        raise InputError(f"{place}: patch {number} is a {patch.topology}, which has no side")
    side = SIDES[inputs.choice(spec["side"], f"{place}.side", sides)]
    letters = [letter for n, letter in enumerate(_LETTERS[: len(patch.grids[0])]) if n != side[0]]
    given = spec.get("along", letters if len(letters) == 1 else [])
    named = inputs.each(
        lambda word, at: inputs.choice(word, at, letters),
        re.findall(r"[^\s,]", given) if isinstance(given, str) else given,
        f"{place}.along",
    )
    if not named:
        raise InputError(f"{place}.along must name the directions that have no length there: {' or '.join(letters)}")
    collapse = Collapse(side, tuple(sorted({_LETTERS.index(letter) for letter in named})))
    if _holds_an_axis(patch, collapse):
        raise InputError(f"{place}: {describe_side((number, side))} holds the end of an axis, and cannot collapse")
    return number, collapse


def with_collapsed(listed: object, patches: Sequence[Patch]) -> list[Patch]:
    if listed is None:
        for entry in enumerate(patches):
            _tell_of_doubt(*entry)
        return [replace(patch, collapsed=found) if (found := _found(patch)) else patch for patch in patches]
    own: list[dict[object, Collapse]] = [{} for _ in patches]
    for n, (number, collapse) in enumerate(inputs.each(partial(_read, patches), listed, "collapsed")):
        if own[number].setdefault(collapse.side, collapse) is not collapse:
            raise InputError(f"collapsed[{n}] lists {describe_side((number, collapse.side))} again; list it once")
    return [replace(patch, collapsed=tuple(sorted(sides.values()))) for patch, sides in zip(patches, own, strict=True)]


def collapsed_entries(layout: Layout) -> list[dict[str, Any]]:
    return [
        {"patch": number, "side": side_name(side), "along": [_LETTERS[n] for n in along]}
        for number, patch in enumerate(layout.patches)
        for side, along in patch.collapsed
    ]


def collapse_shows(layout: Layout) -> bool:
    """Whether a reader would find just these collapsed sides from the geometry."""
    return all(patch.collapsed == _found(patch) for patch in layout.patches)
