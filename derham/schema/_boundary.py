"""The `boundary` of a description: one word, or the sides that are essential."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from derham.base import InputError, inputs, warn
from derham.domain import SIDES, Layout, Side, free_sides, side_name

_WORDS = ("natural", "essential")


def _listed(value: object, place: str) -> dict[Any, Any]:
    """A table by side, from a table, a list of the essential sides, or a text such as "u0,v1"."""
    if isinstance(value, Mapping):
        return {key: word for key, word in value.items() if not inputs.is_remark(key)}
    names = re.split(r"\s*,\s*", value.strip()) if isinstance(value, str) else inputs.items(value, place)
    return dict.fromkeys(map(str, names), "essential")


def _conditions(layout: Layout, value: object, place: str, patches: range) -> dict[tuple[int, Side], str]:
    """The condition on each side that `value` speaks of, among those of some patches."""
    boundary = {(patch, side) for patch in patches for side in layout.boundary_sides(patch)}
    if not (isinstance(value, Mapping) or inputs.is_list(value) or re.search(r"[uvwUVW]\d", str(value))):
        return dict.fromkeys(boundary, inputs.choice(value, place, _WORDS))
    found: dict[tuple[int, Side], str] = {}
    for key, word in sorted(_listed(value, place).items(), key=lambda item: ":" in str(item[0])):  # "0:u0" wins
        number, _, name = str(key).rpartition(":")
        side = SIDES[inputs.choice(name, f"{place}: the side", list(SIDES)[: 2 * layout.directions])]
        chosen = [inputs.integer(number, f"{place}: the patch", least=0)] if number else patches
        if chosen[0] not in patches:
            raise InputError(f"{place}.{key}: there is no patch {chosen[0]} here; patches are numbered from 0")
        if not (sides := [(patch, side) for patch in chosen if (patch, side) in boundary]):
            if any(side in dict(layout.patches[patch].collapsed) for patch in chosen):
                warn(f"{place}.{key} is left out: that side is collapsed, and so no boundary")
                continue
            patch = layout.patches[chosen[0]]
            cause = "glued" if side in free_sides(patch.topology) else "a pole" if patch.ends[side[0]] else "a seam"
            others = ", ".join(map(side_name, layout.boundary_sides(chosen[0]))) or "none"
            raise InputError(
                f"{place}.{key} is no boundary: on this {patch.topology} it is {cause}; its boundary sides are {others}"
            )
        found |= dict.fromkeys(sides, inputs.choice(word, f"{place}.{key}", _WORDS))
    return found


def with_boundary(layout: Layout, shared: object, own: list[Any]) -> Layout:
    """The layout with its essential sides. A patch's own `boundary` replaces the shared one."""
    found = _conditions(layout, shared, "boundary", range(len(own)))
    for n, value in enumerate(own):
        if value is not None:
            found |= {(n, side): "natural" for side in layout.boundary_sides(n)}
            found |= _conditions(layout, value, f"patches[{n}].boundary", range(n, n + 1))
    patches, words = [], set()
    for n, patch in enumerate(layout.patches):
        conditions = {side: found.get((n, side), "natural") for side in layout.boundary_sides(n)}
        patches.append(replace(patch, essential=frozenset(s for s, word in conditions.items() if word == "essential")))
        words |= set(conditions.values())
    words = words or {inputs.choice(shared, "boundary", _WORDS) if isinstance(shared, str) else "natural"}
    return replace(layout, patches=tuple(patches), boundary=words.pop() if len(words) == 1 else "mixed")


def write_boundary(layout: Layout, patch: int) -> str | dict[str, str]:
    if layout.boundary != "mixed":
        return layout.boundary
    return dict.fromkeys(map(side_name, sorted(layout.patches[patch].essential)), "essential") or "natural"
