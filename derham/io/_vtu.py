"""Meshes and fields for ParaView."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from derham.algebra import Array, contains
from derham.base import InputError, PathLike, brief, check_writable, expect, inputs, replacing, suffix_of
from derham.domain import Region, box_cells, cell_shape, encode
from derham.geometry import Samples, folds, is_placed, turned
from derham.mesh import Mesh
from derham.topology import Site, check, spurious_sites, unmet_sites

if TYPE_CHECKING:
    from derham.assembly import Field

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS = {2: np.array(_SQUARE), 3: np.array([(i, j, k) for k in (0, 1) for i, j in _SQUARE])}  # in VTK's order
_OWN = ("level", "patch", "fault", "fold")


def vtu_format(path: PathLike) -> str:
    return suffix_of(path, (".vtu",), "VTU file")


def _in_space(vectors: Array) -> Array:
    flat = vectors.reshape(-1, vectors.shape[-1])
    return np.pad(flat, ((0, 0), (0, 3 - flat.shape[1]))) if flat.shape[1] > 1 else flat[:, 0]


def _repeated(values: Array, turns: Array) -> Array:
    """Once for each period. Rows of three numbers are points or vectors, which turn."""
    return np.concatenate([turned(values, turn) if turn and values.shape[1:] == (3,) else values for turn in turns])


def _meeting(mesh: Mesh, sites: Sequence[Site]) -> Array:
    """Whether each active cell overlaps one of the sites."""
    boxes, met = defaultdict(list), [np.zeros(len(block.cells.keys), dtype=bool) for block in mesh.blocks]
    for site in sites:
        boxes[site.level, site.patch].append(site.box)
    for (level, patch), listed in boxes.items():
        grids = mesh.patches[patch].grids
        region = Region(grids[level], box_cells(grids[level], np.array(listed), 1 << 62, ""))
        for n, (own, _, cells) in list(enumerate(mesh.blocks))[patch :: len(mesh.patches)]:
            coarser = grids[min(own, level)]  # the two are compared there
            ancestors = [a.cell_at(b, index) for a, b, index in zip(coarser, cells.grid, cells.indices(), strict=True)]
            met[n] |= contains(region.on(coarser).keys, encode(ancestors, cell_shape(coarser)))
    return np.concatenate(met)


def _marks(mesh: Mesh) -> dict[str, Array]:
    """What derham itself says of each active cell."""
    verdict, counts = check(mesh), [len(block.cells.keys) for block in mesh.blocks]
    folded = [
        Site(0, n, (*cell, *(cell + 1)))
        for n, mapping in enumerate(mesh.maps)
        if not mapping.standard
        for cell in folds(mapping)
    ]
    fault = np.where(_meeting(mesh, spurious_sites(mesh, verdict)), 2, _meeting(mesh, unmet_sites(mesh, verdict)))
    level, patch = np.array([block[:2] for block in mesh.blocks]).repeat(counts, axis=0).T
    return dict(zip(_OWN, (level, patch, fault, 1 * _meeting(mesh, folded)), strict=True))


def _cell_data(mesh: Mesh, name: str, values: Any) -> Array:
    place, wanted = f"fields[{brief(name)}]", f"a Field, or a real number for each of the {mesh.cell_count:,} cells"
    if name in _OWN:
        raise InputError(f"{place}: derham writes cell data of that name itself; choose another")
    try:
        array = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{place} must be {wanted}, not {type(values).__name__}") from None
    if array.shape[:1] != (mesh.cell_count,) or array.ndim > 2 or not array.size:
        raise InputError(f"{place} must be {wanted}, not an array of shape {array.shape}")
    return _in_space(array) if array.shape[1:] == (2,) else array


def _sorted(mesh: Mesh, fields: Mapping[str, Field | Array]) -> tuple[dict[str, Field], dict[str, Array]]:
    """The forms, and the values on cells."""
    from derham.assembly import Field

    forms, arrays = {}, {}
    for name, field in fields.items():
        expect(name, str, "the name of a field", "text")
        if not name.isprintable() or set(name) & set("<>&\"'"):
            raise InputError(f"the field name {brief(name)} cannot stand in a VTU file; leave out <, >, & and quotes")
        if not isinstance(field, Field):
            arrays[name] = _cell_data(mesh, name, field)
        elif field.forms.mesh.natural != mesh.natural:
            raise InputError(f"the field {brief(name)} lives on another mesh; transfer it first")
        else:
            forms[name] = field
    return forms, arrays


def _connected(points: Array, patches: Array, directions: int, pieces: int) -> Array:
    """The corners of each piece. Those of a patch whose map reverses orientation are mirrored."""
    numbers = np.arange(len(points)).reshape(-1, *[pieces + 1] * directions)
    first = numbers[(slice(None), *[slice(pieces)] * directions)].ravel()
    corners = first[:, None] + _CORNERS[directions] @ (pieces + 1) ** np.arange(directions)
    # The Jacobian in the middle of a multilinear piece, up to a factor; on a surface it means nothing.
    tangents = np.einsum("cd,ncx->ndx", 2 * _CORNERS[directions] - 1, points[corners, :directions])
    oriented = directions == 3 or not points[:, 2].any()
    mirrored = (np.bincount(patches, np.linalg.det(tangents)) < 0)[patches] & oriented
    return np.where(mirrored[:, None], corners[:, np.arange(2**directions) ^ 1], corners)


def write_vtu(
    mesh: Mesh,
    path: PathLike,
    fields: Mapping[str, Field | Array] | None = None,
    *,
    pieces: int = 1,
    all_periods: bool = False,
) -> None:
    """Write the mapped cells as quadrilaterals or hexahedra, `pieces` to a side, with their levels, patches and faults.

    Each of the `fields` is a `Field`, or an array with a value for each active cell, such as that of `estimate`.
    With `all_periods`, one period of a torus is repeated to make the whole, and the vectors turn with it.
    """
    import meshio

    expect(mesh, Mesh, "mesh")
    expect(fields, Mapping | None, "fields", "a mapping of names to fields")
    vtu_format(path)
    check_writable(path)
    pieces = inputs.integer(pieces, "pieces", least=1)
    copies = mesh.periods if all_periods else 1
    if mesh.cell_count * copies * pieces**mesh.directions > mesh.limit:
        given = f"pieces = {pieces}" + f" in {copies} periods" * (copies > 1)
        raise InputError(f"{given} makes more cells than the limit of {mesh.limit:,}; use fewer")
    forms, arrays = _sorted(mesh, fields or {})

    def at(local: Array, cells: Region) -> Samples:
        return Samples(cells.grid, cells.indices(), (local,) * mesh.directions)

    nodes = np.linspace(0, 1, pieces + 1)
    inside = np.clip(nodes, 1e-7, 1 - 1e-7)  # forms have only a limit at a pole
    blocks = {n: block for n, block in enumerate(mesh.blocks) if len(block.cells.keys)}
    apart = np.array([0 if is_placed(mesh) else 1.25 * max(mapping.size for mapping in mesh.maps), 0, 0])
    points = np.vstack([_in_space(mesh.maps[n](at(nodes, cells))) + n * apart for _, n, cells in blocks.values()])
    point_data = {
        name: np.concatenate([_in_space(field.sample(n, at(inside, block.cells))) for n, block in blocks.items()])
        for name, field in forms.items()
    }
    each, turns = pieces**mesh.directions, mesh.maps[0].period_turn * np.arange(copies)
    cell_data = {
        name: [_repeated(values.repeat(each, axis=0), turns)] for name, values in (_marks(mesh) | arrays).items()
    }
    points, point_data = _repeated(points, turns), {name: _repeated(data, turns) for name, data in point_data.items()}
    kind = "quad" if mesh.directions == 2 else "hexahedron"
    cells = [(kind, _connected(points, cell_data["patch"][0], mesh.directions, pieces))]
    with replacing(path) as temporary:
        meshio.Mesh(points, cells, point_data=point_data, cell_data=cell_data).write(temporary, file_format="vtu")
