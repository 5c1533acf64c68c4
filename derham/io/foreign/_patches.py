"""Patches and their sides, which both tools number u0, u1, v0, ... from 1."""

import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

from derham.base import InputError
from derham.domain import Interface, PatchSide, Shape
from derham.mesh import Mesh
from derham.schema import write_interface


def check_directions(count: int, place: str) -> None:
    if count not in (2, 3):
        what = "a curve" if count == 1 else f"of dimension {count}"
        raise InputError(f"{place} is {what}; derham needs a surface or a volume")


def numbered_side(patch: int, number: int, directions: int, place: str) -> PatchSide:
    if not 1 <= number <= 2 * directions:
        raise InputError(f"{place} names side {number}; sides are numbered from 1 to {2 * directions}")
    return patch, divmod(number - 1, 2)


def side_number(side: PatchSide) -> int:
    return 2 * side[1][0] + side[1][1] + 1


def glued(first: PatchSide, second: PatchSide, along: Sequence[int], flipped: Sequence[bool]) -> Interface:
    """The interface from what the directions within its first side do, in the form in which a mesh holds it."""
    (normal, end), (other, other_end) = first[1], second[1]
    interface = Interface(
        first,
        second,
        (*along[:normal], other, *along[normal:]),
        (*flipped[:normal], end == other_end, *flipped[normal:]),
    )
    return min(interface, interface.reversed())


def description(patches: list[dict[str, Any]], interfaces: Sequence[Interface] | None) -> dict[str, Any]:
    spec = patches[0] if len(patches) == 1 else {"patches": patches}
    return spec if interfaces is None else spec | {"interfaces": list(map(write_interface, dict.fromkeys(interfaces)))}


def patches_of(spec: dict[str, Any]) -> list[dict[str, Any]]:
    return list(spec.get("patches", [spec]))


def alone(patch: dict[str, Any], limit: int, refined: bool = False) -> Mesh:
    """One patch without its neighbours, by default only its level 0."""
    with warnings.catch_warnings(action="ignore"):
        keys = patch.keys() - {"interfaces", "boundary", *["refine"] * (not refined)}
        return Mesh.from_dict({key: patch[key] for key in keys}, max_functions=limit)


def has_geometry(mesh: Mesh) -> bool:
    return all(patch.shape != Shape() for patch in mesh.patches)


def unglued_sides(mesh: Mesh) -> list[PatchSide]:
    """To another tool, seams and poles are among them."""
    taken = {side for interface in mesh.interfaces for side in (interface.first, interface.second)}
    sides = product(range(len(mesh.patches)), product(range(mesh.directions), (0, 1)))
    return [side for side in sides if side not in taken]
