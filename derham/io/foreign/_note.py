"""The note in another tool's file: the keys of a mesh that its format cannot hold. The tool ignores it."""

import json
from typing import Any

import numpy as np

from derham.base import InputError, inputs, naming
from derham.domain import Grid
from derham.geometry import Map
from derham.io.foreign._knots import closed_topology
from derham.io.foreign._maps import same_points
from derham.io.foreign._patches import alone, patches_of
from derham.io.native import parse_json
from derham.mesh import Mesh
from derham.schema import multiplicities, read_base_grid, regularity_of

NOTE = "the derham note"
_OF_A_PATCH = ("topology", "boundary", "geometry", "regularity", "inserted_regularity", "breakpoints")
_OF_THE_MESH = ("format", "space", "extras", "patches")


def _knot_keys(grid: Grid) -> dict[str, Any]:
    return {
        "breakpoints": [list(map(str, knots.breakpoints())) for knots in grid],
        "regularity": list(map(regularity_of, grid)),
        "inserted_regularity": [knots.degree - knots.inserted for knots in grid],
    }


def note_for(mesh: Mesh, plain: dict[str, Any], tool: str) -> str:
    """The keys of the mesh that the `plain` description, as read back from the tool's format, gets wrong."""
    spec, notes = mesh.to_dict(), []
    for patch, written, other in zip(mesh.patches, patches_of(spec), patches_of(plain), strict=True):
        own = {"boundary": mesh.boundary} | written | _knot_keys(patch.grids[0])
        closed = closed_topology([knots.periodic for knots in patch.grids[0]])
        read = alone(other, mesh.limit).to_dict() | _knot_keys(read_base_grid(other, closed))
        notes.append({key: own[key] for key in _OF_A_PATCH if key in own and own[key] != read.get(key)})
    note: dict[str, Any] = notes[0] if len(notes) == 1 else {"patches": notes} if any(notes) else {}
    if mesh.boundary == "essential":  # also where there is no side to say so
        note["boundary"] = mesh.boundary
    if mesh.space != plain.get("space", "standard"):
        note["space"] = mesh.space
    if extras := {name: text for name, text in mesh.extras if name != tool}:
        note["extras"] = extras
    return json.dumps({"format": spec["format"]} | note) if note else ""


def _check_fit(before: Map, after: Map) -> None:
    for old, new in zip(before.grid, after.grid, strict=True):
        inner = np.arange(1, old.cells)
        same = old.cells == new.cells and np.allclose(old.position(inner), new.position(inner), rtol=0, atol=1e-14)
        if not same or (multiplicities(old) != multiplicities(new))[1:-1].any():
            raise InputError("it no longer matches the file's knots; delete the note")
    if not before.standard and not same_points(before, after):
        raise InputError("it no longer matches the file's geometry; delete the note")


def with_note(plain: dict[str, Any], text: str, limit: int) -> dict[str, Any]:
    """The description with the note's keys put back. A note that the file has outgrown is refused."""
    if not text.strip():
        return plain
    olds = [alone(patch, limit).maps[0] for patch in patches_of(plain)]
    with naming(NOTE):
        note = inputs.table(parse_json(text), "its content", (*_OF_THE_MESH, *_OF_A_PATCH))
        if not isinstance(extras := note.pop("extras", {}), dict):
            raise InputError("extras must be a table of texts")
        spec = plain | note | {"extras": extras | plain.get("extras", {})}
        if "patches" in spec:
            notes = inputs.items(note.get("patches", [{}] * len(olds)), "patches", len(plain.get("patches", ())))
            pairs = zip(plain["patches"], notes, strict=True)
            spec["patches"] = [patch | inputs.table(entry, "patches", _OF_A_PATCH) for patch, entry in pairs]
        for old, patch in zip(olds, patches_of(spec), strict=True):
            _check_fit(old, alone(patch, limit).maps[0])
    return spec
