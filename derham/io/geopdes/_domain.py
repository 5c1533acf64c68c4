"""The domain as GeoPDEs' `mp_geo_load` gives it: `geometry`, `interfaces`, `boundaries` and `subdomains`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, inputs, limits
from derham.domain import Grid, Interface, PatchSide
from derham.io import foreign
from derham.io.foreign import Nurbs, Span, side_number
from derham.io.matlab import Struct, array, cells, integers, is_cell, records, row, text, vectors

ENDS = ("patch1", "side1", "patch2", "side2")
SENSES = {2: ("ornt",), 3: ("flag", "ornt1", "ornt2")}
_FIELDS = {
    "interfaces": ("ref", *ENDS, *SENSES[2], *SENSES[3]),
    "boundaries": ("name", "nsides", "patches", "faces"),
    "subdomains": ("name", "patches"),
}


def _read_nurbs(nurbs: Struct) -> tuple[Nurbs, tuple[Span, ...]]:
    """A struct of the NURBS toolbox. Its `coefs` are x, y and z times the weight, and the weight."""
    foreign.check_directions(nurbs["knots"][0].size if is_cell(nurbs["knots"][0]) else 1, nurbs.place)
    lines = vectors(*nurbs["knots"])
    orders, place = integers(*nurbs["order"], len(lines)), f"{nurbs.place}.knots"
    read = [foreign.read_knots(line, orders[n] - 1, f"{place}{{{n + 1}}}") for n, line in enumerate(lines)]
    grid, spans = zip(*read, strict=True)
    coefs, shape = array(*nurbs["coefs"]), (4, *foreign.spline_counts(grid))
    if coefs.shape != shape:
        raise InputError(f"{nurbs.place}.coefs has the size {coefs.shape}, and the knots need {shape}")
    rows = coefs.reshape(4, -1, order="F").T.astype(float)
    if (bad := (rows[:, 3] < 1e-100) | (abs(rows) > 1e100).any(axis=1)).any():
        raise InputError(f"{nurbs.place}: control point {bad.argmax() + 1} is too large, or its weight not positive")
    return Nurbs(grid, rows[:, :3] / rows[:, 3:], None if (rows[:, 3] == 1).all() else rows[:, 3]), spans


def read_geometry(value: Any, place: str) -> tuple[list[Nurbs], list[tuple[Span, ...]]]:
    """The map of each patch, and its spans. As in GeoPDEs, patches that all have z = 0 lie in the plane."""
    if len(patches := records(value, place, least=1)) > limits.PATCHES:
        raise InputError(f"{place} has more patches than the limit of {limits.PATCHES:,}")
    read = [_read_nurbs(records(*x["nurbs"], least=1)[0] if "nurbs" in x.fields else x) for x in patches]
    return foreign.in_the_plane([nurbs for nurbs, _ in read]), [spans for _, spans in read]


def write_knots(grid: Grid, spans: Sequence[Span]) -> Array:
    return cells([row(foreign.knot_vector(knots, span)) for knots, span in zip(grid, spans, strict=True)])


def write_geometry(maps: Sequence[Nurbs], spans: Sequence[Sequence[Span]]) -> Array:
    patches = []
    for (grid, points, weights), own in zip(maps, spans, strict=True):
        rows = np.hstack([np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), np.ones((len(points), 1))])
        counts = foreign.spline_counts(grid)
        nurbs = {
            "form": "B-NURBS",
            "dim": row(4),
            "number": row(counts),
            "coefs": (rows.T * (1 if weights is None else weights)).reshape(4, *counts, order="F"),
            "knots": write_knots(grid, own),
            "order": row([knots.degree + 1 for knots in grid]),
        }
        patches.append({"nurbs": nurbs})
    return cells(patches)


def _side(patch: int, side: int, patches: int, directions: int, place: str) -> PatchSide:
    if not 1 <= patch <= patches:
        raise InputError(f"{place} names patch {patch}; patches are numbered from 1 to {patches}")
    return foreign.numbered_side(patch - 1, side, directions, place)


def read_interfaces(value: Any, patches: int, directions: int) -> list[Interface]:
    """`flag` is -1 if two faces meet with their directions swapped, and `ornt` if one of the first runs backwards."""
    interfaces = []
    for entry in records(value, "interfaces"):
        numbers = [integers(*entry[name], 1)[0] for name in ENDS + SENSES[directions]]
        first, second = (_side(numbers[n], numbers[n + 1], patches, directions, entry.place) for n in (0, 2))
        if not set(senses := numbers[4:]) <= {1, -1}:
            raise InputError(f"{entry.place}: {' and '.join(SENSES[directions])} must be 1 or -1, not {senses}")
        along = [n for n in range(directions) if n != second[1][0]][:: senses[0]]
        interfaces.append(foreign.glued(first, second, along, [sense < 0 for sense in senses[1 - directions :]]))
    return interfaces


def interface_table(interfaces: Sequence[Interface]) -> list[dict[str, Any]]:
    table = []
    for n, (first, second, along, flipped) in enumerate(interfaces):
        within = [m for m in range(len(along)) if m != first[1][0]]
        senses = [1 if along[within[0]] < along[within[-1]] else -1] * (len(along) == 3)
        senses += [-1 if flipped[m] else 1 for m in within]
        ends = first[0] + 1, side_number(first), second[0] + 1, side_number(second)
        names = ("ref", *ENDS, *SENSES[len(along)])
        table.append(dict(zip(names, (f"INTERFACE {n + 1}", *ends, *senses), strict=True)))
    return table


def tables(named: dict[str, Any], patches: int, directions: int) -> dict[str, list[dict[str, Any]]]:
    """The interfaces, boundaries and subdomains as plain lists, to be kept for GeoPDEs."""

    def plain(entry: Struct, name: str) -> Any:
        value, place = entry[name]
        return text(value if len(value) else "", place) if name in ("ref", "name") else integers(value, place)

    found = {
        kind: [
            {name: plain(entry, name) for name in fields if hasattr(entry.fields.get(name), "__len__")}
            for entry in records(named[kind], kind)
        ]
        for kind, fields in _FIELDS.items()
        if kind in named
    }
    for n, entry in enumerate(found.get("boundaries", ())):
        numbers = entry.get("patches", [])
        faces = inputs.items(entry.get("faces", []), f"boundaries({n + 1}).faces", len(numbers))
        for patch, side in zip(numbers, faces, strict=True):
            _side(patch, side, patches, directions, f"boundaries({n + 1})")
    for n, entry in enumerate(found.get("subdomains", ())):
        for patch in entry.get("patches", []):
            _side(patch, 1, patches, directions, f"subdomains({n + 1})")
    return {kind: table for kind, table in found.items() if table}


def from_table(table: Any, kind: str) -> Array:
    """The struct array of a plain list. GeoPDEs has the patches of a boundary in a column."""

    def value(name: str, entry: Any) -> Any:
        if name in ("ref", "name"):
            return text(entry, f"{kind}.{name}")
        numbers = row(inputs.each(inputs.integer, entry if inputs.is_list(entry) else [entry], f"{kind}.{name}"))
        return numbers.T if kind == "boundaries" else numbers

    entries = [inputs.table(entry, kind, _FIELDS[kind]) for entry in inputs.items(table, kind)]
    names = [name for name in _FIELDS[kind] if any(name in entry for entry in entries)]
    empty = {name: "" if name in ("ref", "name") else [] for name in names}
    return cells([{name: value(name, entry.get(name, empty[name])) for name in names} for entry in entries])
