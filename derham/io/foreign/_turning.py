"""Another tool's patches may have their angle and radius in any direction. derham's topologies fix both."""

from collections.abc import Container, Iterator, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from derham.base import InputError, inputs, warn
from derham.domain import SIDES, TOPOLOGIES, side_name, topology_named
from derham.io.foreign._patches import alone, patches_of

_LETTERS = "uvw"
_BY_DIRECTION = ("degree", "elements", "inserted_regularity", "split")


class Turn(NamedTuple):
    """For each new direction, the old one that it is, and whether it runs backwards."""

    order: tuple[int, ...]
    backwards: tuple[bool, ...]

    @staticmethod
    def none(directions: int) -> "Turn":
        return Turn(tuple(range(directions)), (False,) * directions)

    def __str__(self) -> str:
        old = (f"{n}{' backwards' * back}" for n, back in zip(*self, strict=True))
        return f"{', '.join(_LETTERS[: len(self.order)])} are the file's directions {', '.join(old)}"


def without(spec: Any, keys: Container[str]) -> Any:
    """A description without some keys, also in its patches. One that is not valid is left for the schema to refuse."""
    if not isinstance(spec, dict):
        return spec
    kept = {key: value for key, value in spec.items() if inputs.normal_word(key) not in keys}
    for key, value in kept.items():
        if inputs.normal_word(key) == "patches" and isinstance(value, list):
            kept[key] = [without(patch, keys) for patch in value]
    return kept


def _reordered(table: dict[str, Any], turn: Turn) -> dict[str, Any]:
    """A table with its numbers, regularities and knots by direction in the new order."""

    def mirrored(key: str, entry: Any) -> Any:
        if not inputs.is_list(entry):
            return entry
        return entry[::-1] if key == "regularity" else [1 - inputs.rational(x, key) for x in entry[::-1]]

    return table | {
        key: [mirrored(key, table[key][n]) if back else table[key][n] for n, back in zip(*turn, strict=True)]
        for key in (*_BY_DIRECTION, "regularity", "breakpoints", "knots")
        if inputs.is_list(table.get(key))
    }


def _turned_patch(patch: dict[str, Any], turn: Turn) -> dict[str, Any]:
    if turn == Turn.none(len(turn.order)):
        return patch
    flips = tuple(np.flatnonzero(turn.backwards).tolist())
    turned = _reordered(patch, turn)
    if nurbs := patch.get("geometry", {}).get("nurbs"):
        counts = [len(knots) - degree - 1 for knots, degree in zip(nurbs["knots"], nurbs["degree"], strict=True)]
        old = np.flip(np.arange(np.prod(counts)).reshape(counts, order="F").transpose(turn.order), flips).ravel("F")
        moved = {key: np.array(nurbs[key])[old].tolist() for key in ("control_points", "weights") if key in nurbs}
        turned["geometry"] = {"nurbs": _reordered(nurbs, turn) | moved}
    cells = np.array([len(x) - 1 for x in turned["breakpoints"]] if "breakpoints" in turned else turned["elements"])
    turned["refine"] = []
    for step in patch.get("refine", ()):
        boxes = np.reshape(step["boxes"], (-1, 2, len(cells)))[..., turn.order]  # (boxes, lower and upper, directions)
        boxes = np.where(turn.backwards, cells - boxes[:, ::-1], boxes)
        turned["refine"].append(_reordered(step, turn) | {"boxes": boxes.reshape(-1, 2 * len(cells))})
        cells = cells * turned["refine"][-1].get("split", 2)
    return turned


def _turned_interface(interface: dict[str, Any], turns: Sequence[Turn]) -> dict[str, Any]:
    first, second = both = [turns[n] for n in interface["patches"]]
    sides = [SIDES[name] for name in interface["sides"]]
    normals = [turn.order.index(side[0]) for turn, side in zip(both, sides, strict=True)]
    names = [side_name((n, side[1] ^ turn.backwards[n])) for n, side, turn in zip(normals, sides, both, strict=True)]
    if "along" not in interface:
        return interface | {"sides": names}
    along = []
    for old, back in zip(*first, strict=True):
        if old != sides[0][0]:
            word = interface["along"][old - (old > sides[0][0])]
            new = second.order.index(_LETTERS.index(word[-1]))
            along.append("-" * (back ^ word.startswith("-") ^ second.backwards[new]) + _LETTERS[new])
    return interface | {"sides": names, "along": along}


def turned(spec: dict[str, Any], turns: Sequence[Turn], reason: str) -> dict[str, Any]:
    """A reader's description with a turn for each patch, and a warning if that changes anything."""
    if not (changed := [n for n, turn in enumerate(turns) if turn != Turn.none(len(turn.order))]):
        return spec
    which = f"patch {changed[0]} is" + f", with {len(changed) - 1} more," * (len(changed) > 1)
    lost = "; the file's ranges of knots, names and lists of sides are not kept" * ("extras" in spec)
    warn(f"{which if len(turns) > 1 else 'the patch is'} turned {reason}: {turns[changed[0]]}{lost}")
    patches = list(map(_turned_patch, patches_of(spec), turns))
    spec = without(spec | {"patches": patches} if "patches" in spec else patches[0], ("extras",))
    if "interfaces" in spec:
        spec["interfaces"] = [_turned_interface(interface, turns) for interface in spec["interfaces"]]
    return spec


def _turns(patch: dict[str, Any], topology: str) -> Iterator[Turn]:
    """Those worth trying, beginning with none. Mirroring helps only to bring a single pole to radius 0."""
    directions = len(patch["degree"])
    yield Turn.none(directions)
    if "nurbs" in patch.get("geometry", ()) and "collapsed" not in patch and isinstance(patch.get("boundary", ""), str):
        for mirror in (False, True)[: 1 + (len(TOPOLOGIES[topology].poles) == 1)]:
            for order in list(permutations(range(directions)))[not mirror :]:
                yield Turn(order, (False, mirror, False)[:directions])


def _fitting_turn(patch: dict[str, Any], topology: str, limit: int) -> Turn:
    errors = []
    for turn in _turns(patch, topology):
        try:
            alone(_turned_patch(patch | {"refine": []}, turn) | {"topology": topology}, limit)
        except InputError as error:
            errors.append(error)
        else:
            return turn
    raise errors[0]


def as_topology(spec: dict[str, Any], name: str, limit: int) -> dict[str, Any]:
    """Another tool's cells may be read as any domain. Their geometry stays if, turned, it closes as that one does."""
    topology, patches = topology_named(name), patches_of(spec)
    if not all("geometry" in patch for patch in patches):
        return spec
    try:
        turns = [_fitting_turn(patch, topology, limit) for patch in patches]
    except InputError as error:
        if len(patches) > 1:
            return spec  # the schema refuses it, and names the patch
        warn(f"the file's geometry is not carried over: {error}")
        return without(spec, ("geometry", "interfaces"))
    spec, ends = turned(spec, turns, f"to fit the topology {topology}"), TOPOLOGIES[topology].ends

    def is_a_seam(interface: dict[str, Any]) -> bool:
        normals = {SIDES[side][0] for side in interface["sides"]}
        return len(set(interface["patches"])) == len(normals) == 1 and not ends[normals.pop()]

    if "interfaces" in spec:
        return spec | {"interfaces": [interface for interface in spec["interfaces"] if not is_a_seam(interface)]}
    return spec
