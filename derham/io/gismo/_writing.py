"""Writing G+Smo XML: the patches are put into the document that the mesh came with, or into a new one.

A map that lies in the mesh's own splines is written in their basis. Any other, as a NURBS under a refined mesh, keeps
its knots, and a <MultiBasis> beside it holds the mesh.
"""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from derham.algebra import Array, contains
from derham.base import InputError, inputs, naming, warn
from derham.domain import Grid, Patch, as_boxes, cell_shape, varying_degree
from derham.geometry import Map
from derham.io import foreign
from derham.io.foreign import Nurbs, Span, holds, side_number
from derham.io.gismo._hierarchical import thb_coefficients
from derham.io.gismo._patch import basis_of, kind_of, read_basis, read_map
from derham.io.gismo._reading import SPANS, TOOL, Patches, describe, document, listed_interfaces, patches_of
from derham.io.gismo._xml import attribute, children, text_of
from derham.mesh import Mesh

_STEPS = 13  # G+Smo holds boxes on one fixed level, in integers of 32 bits


def _check_levels(mesh: Mesh) -> None:
    instead = "write .json, .toml or .mat instead"
    if set(foreign.common_split(mesh, "G+Smo")) != {2}:
        raise InputError(f"G+Smo only bisects cells, and this mesh has another split; {instead}")
    if mesh.levels > 1 and any(knots.inserted > 1 for patch in mesh.patches for knots in patch.grids[0]):
        raise InputError(f"G+Smo inserts single knots, and this mesh inserts repeated ones; {instead}")
    cells = max(max(cell_shape(patch.grids[0])) for patch in mesh.patches)
    if (steps := mesh.levels - 1) > (most := min(_STEPS, ((2**31 - 1) // cells).bit_length() - 1)):
        raise InputError(f"G+Smo cannot open more than {most} refinement steps, and this mesh has {steps}; {instead}")
    if mesh.space != "standard":
        warn(f"G+Smo has no {mesh.space} space, and builds the standard one on these cells")


def _boxes(patch: Patch) -> Array:
    """Rows of a level, then the lower and the upper corner of a box of its cells."""
    levels = [np.insert(2 * as_boxes(patch.refined(n)), 0, n + 1, axis=1) for n in range(len(patch.grids))]
    return np.vstack(levels)


def boxes_of(mesh: Mesh) -> list[Array]:
    """The refinement of each patch, as G+Smo's `refineElements` takes it."""
    if what := varying_degree(mesh):
        raise InputError(f"G+Smo cannot hold {what}")
    _check_levels(mesh)
    return list(map(_boxes, mesh.patches))


def _rows(rows: Array) -> str:
    return "\n" + "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())


def _retype(element: Element, name: str) -> None:
    del element[:]
    element.attrib = {"type": name} | {key: x for key, x in element.items() if key.lower() not in ("type", "levels")}


def _tensor(element: Element, grid: Grid, spans: Sequence[Span]) -> None:
    _retype(element, f"TensorBSplineBasis{len(grid)}")
    for n, (knots, span) in enumerate(zip(grid, spans, strict=True)):
        basis = SubElement(element, "Basis", type="BSplineBasis", index=str(n))
        text = _rows(foreign.knot_vector(knots, span)[None]).strip()
        SubElement(basis, "KnotVector", degree=str(knots.degree)).text = text


def _hierarchy(element: Element, patch: Patch, spans: Sequence[Span]) -> None:
    family = "HB" if attribute(element, "type").lower().startswith("hb") else "THB"
    _retype(element, f"{family}SplineBasis{len(spans)}")
    element.set("levels", str(len(patch.grids)))
    _tensor(SubElement(element, "Basis"), patch.grids[0], spans)
    for level, *corners in _boxes(patch).tolist():
        SubElement(element, "box", level=str(level)).text = " ".join(map(str, corners))


def _coefs(element: Element, points: Array) -> None:
    SubElement(element, "coefs", geoDim=str(points.shape[1])).text = _rows(points)


def _tensor_geometry(element: Element, nurbs: Nurbs, spans: Sequence[Span]) -> None:
    _retype(element, f"Tensor{'BSpline' if nurbs.weights is None else 'Nurbs'}{len(spans)}")
    if nurbs.weights is None:
        _tensor(SubElement(element, "Basis"), nurbs.grid, spans)
    else:
        basis = SubElement(element, "Basis", type=f"TensorNurbsBasis{len(spans)}")
        _tensor(SubElement(basis, "Basis"), nurbs.grid, spans)
        SubElement(basis, "weights").text = _rows(nurbs.weights[:, None])
    _coefs(element, nurbs.points)


def _spans(element: Element, directions: int, limit: int) -> Sequence[Span]:
    if len(element):
        return read_basis(basis_of(element), limit).spans
    written = element.attrib.pop(SPANS, "").split() or foreign.UNIT_SPAN * directions
    ends = [inputs.double(end, SPANS) for end in inputs.items(written, SPANS, 2 * directions)]
    return list(zip(ends[::2], ends[1::2], strict=True))


def _sums(element: Element, patch: Patch, mapping: Map, limit: int) -> list[Nurbs]:
    """The map on the levels of the patch, as `thb_coefficients` takes it; nothing if it is not in their span."""
    own, grid = foreign.own_nurbs(mapping), foreign.clamped(patch.grids[0])
    if len(element):  # the hierarchical map that the mesh came with
        basis = read_basis(basis_of(element), limit)
        old, sums = basis.patch(limit), read_map(element, basis, limit)
        spec: dict[str, Any] = basis.spec | {"refine": [], "geometry": sums[-1].geometry if sums else None}
        if not foreign.same_points(Mesh.from_dict(spec, max_functions=limit).maps[0], mapping):
            del element[:]
        elif holds(grid, basis.grid) and holds(basis.grid, grid) and len(old.split) <= len(patch.split):
            still_split = all(contains(new, keys).all() for keys, new in zip(old.split, patch.split, strict=False))
            return sums if still_split else []
    fits = holds(grid, own.grid) and (own.weights is None or len(patch.grids) == 1)
    return [foreign.on_grid(own, grid)] if fits else []


def _group(root: Element, patches: Patches, name: str, mesh: Mesh) -> None:
    """Make the <MultiPatch> or <MultiBasis> list the mesh's interfaces. One that does is left as it is."""
    if patches.group is not None and set(listed_interfaces(patches, mesh.directions)) == set(mesh.interfaces):
        return
    group = SubElement(root, name, parDim=str(mesh.directions)) if patches.group is None else patches.group
    taken = [int(word) for child in root if (word := attribute(child, "id")).isdecimal() and len(word) < 10]
    seen = Counter(attribute(element, "id") for element in patches.elements)
    unnamed = [x for x in patches.elements if not (word := attribute(x, "id")).isdecimal() or seen[word] > 1]
    unnamed += [group] * (not attribute(group, "id"))
    for number, element in enumerate(unnamed, start=max(taken, default=-1) + 1):
        element.set("id", str(number))
    if children(group, "boundary"):
        warn("the interfaces have changed, so the file's lists of boundary sides are made anew")
    del group[:]
    ids, rows = patches.ids, []
    in_order = ids == list(range(ids[0], ids[0] + len(ids)))
    listed = SubElement(group, "patches", type="id_range" if in_order else "id_index")
    listed.text = " ".join(map(str, (ids[0], ids[-1]) if in_order else ids))
    for first, second, along, flipped in mesh.interfaces:
        senses = [int(not flip) for flip in flipped]
        rows.append([ids[first[0]], side_number(first), ids[second[0]], side_number(second), *along, *senses])
    SubElement(group, "interfaces").text = _rows(np.array(rows))
    free = [[ids[side[0]], side_number(side)] for side in foreign.unglued_sides(mesh)]
    SubElement(group, "boundary").text = _rows(np.array(free))


def _document(mesh: Mesh, mapped: bool) -> tuple[Element, Patches, Patches]:
    """The document to fill, its geometries, and its bases."""
    if kept := dict(mesh.extras).get(TOOL):
        root = document(kept, mesh.limit)
        geometries, bases = patches_of(root, "geometry"), patches_of(root, "basis")
        if len(bases.elements) != len(mesh.patches):
            bases = Patches([])
        used = geometries.elements if mapped else bases.elements
        emptied = all(not len(element) for element in bases.elements) and (mapped or not geometries.elements)
        if len(used) == len(mesh.patches) and emptied and {kind_of(x)[1] for x in used} == {mesh.directions}:
            return root, geometries, bases
        warn("the rest of the G+Smo file that the mesh came from no longer fits, and is left out")
    root = Element("xml")
    made = [SubElement(root, "Geometry" if mapped else "Basis", id=str(n)) for n in range(len(mesh.patches))]
    return (root, Patches(made), Patches([])) if mapped else (root, Patches([]), Patches(made))


def _geometry(element: Element, patch: Patch, sums: list[Nurbs], spans: Sequence[Span]) -> None:
    """A map in the splines of its patch. One that was hierarchical stays so, also without refinement."""
    if len(patch.grids) == 1 and (sums[0].weights is not None or "hb" not in attribute(element, "type").lower()):
        _tensor_geometry(element, sums[0], spans)
    else:
        _retype(element, f"THBSpline{len(spans)}")
        _hierarchy(SubElement(element, "Basis"), patch, spans)
        _coefs(element, thb_coefficients(patch, sums))


def write(mesh: Mesh) -> str:
    _check_levels(mesh)
    with naming(f"extras.{TOOL}"):
        root, geometries, bases = _document(mesh, foreign.has_geometry(mesh))
        spans = [_spans(element, mesh.directions, mesh.limit) for element in geometries.elements]
        sums = [_sums(*each, mesh.limit) for each in zip(geometries.elements, mesh.patches, mesh.maps, strict=False)]
    beside = bool(bases.elements) or not all(sums)
    for n, element in enumerate(geometries.elements):
        if not beside:
            _geometry(element, mesh.patches[n], sums[n], spans[n])
        elif not len(element):
            _tensor_geometry(element, foreign.own_nurbs(mesh.maps[n]), spans[n])
    if bases.elements:
        spans = [_spans(element, mesh.directions, mesh.limit) for element in bases.elements]
    elif beside:
        bases = Patches([SubElement(root, "Basis") for _ in mesh.patches])
    for element, patch, span in zip(bases.elements, mesh.patches, spans, strict=False):
        _hierarchy(element, patch, span)
    if geometries.elements and (mesh.glued or geometries.group is not None):
        _group(root, geometries, "MultiPatch", mesh)
    if bases.elements and (mesh.glued or geometries.elements or bases.group is not None):
        _group(root, bases, "MultiBasis", mesh)
    with warnings.catch_warnings(action="ignore"):
        plain = describe(document(text_of(root), mesh.limit), mesh.limit)
    if note := foreign.note_for(mesh, plain, TOOL):
        root.set("derham", note)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text_of(root)}\n'
