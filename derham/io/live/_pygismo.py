"""pygismo's objects. It shows the boxes of a hierarchical basis only in its XML, which is read from memory."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from derham.algebra import contains
from derham.base import InputError, expect, refusing
from derham.io import foreign
from derham.io.live._classes import classes
from derham.mesh import Mesh

_KINDS = ("pygismo.gsMultiPatch", "pygismo.gsGeometry", "pygismo.gsMultiBasis", "pygismo.gsBasis")


def is_one(thing: object) -> bool:
    return not set(_KINDS).isdisjoint(classes(thing))


def _by_kind(things: Sequence[Any]) -> list[list[Any]]:
    return [[thing for thing in things if kind in classes(thing)] for kind in _KINDS]


def _xml(things: Sequence[Any]) -> str:
    import pygismo

    def joined(geometries: Sequence[Any]) -> Any:
        group = pygismo.core.gsMultiPatch()
        for geometry in geometries:
            group.addPatch(geometry)
        return group

    multipatches, geometries, multibases, bases = _by_kind(things)
    multipatches += [joined(geometries)] if geometries else []
    if bases:  # gsMultiBasis.addBasis would take a basis over, and it would be freed twice
        multibases.append(pygismo.core.gsMultiBasis(joined([x.makeGeometry(np.zeros((x.size(), 1))) for x in bases])))
    counts = [group.nPatches() for group in multipatches] + [group.nBases() for group in multibases]
    if len(multipatches) > 1 or len(multibases) > 1:
        raise InputError("give one gsMultiPatch or some geometries, one gsMultiBasis or some bases, or one of each")
    if len(set(counts)) > 1 or not all(counts):
        raise InputError(f"the patches number {' and '.join(map(str, counts))}; give some, and as many bases as maps")
    if len(bases) > 1 and not multipatches:
        raise InputError("the bases of several patches need a gsMultiBasis or geometries to say how they meet")
    data = pygismo.io.gsFileData()
    data.setFloatPrecision(17)
    for group in multipatches + multibases:
        data.add(group)
    return str(data)


def describe(things: Sequence[Any], limit: int) -> dict[str, Any]:
    from derham.io import gismo

    with refusing("pygismo cannot write this object"):
        text = _xml(things)
    spec = gismo.parse(text, limit)
    if gismo.SPANS not in spec["extras"]["gismo"]:  # nothing else in this document is the user's
        del spec["extras"]
    multipatches, geometries, multibases, _ = _by_kind(things)
    if multipatches or (multibases and not geometries):
        return spec
    del spec["interfaces"]  # the user listed none, so any are found from the points
    if geometries and "patches" not in spec:
        return {"patches": [foreign.without(spec, ("extras",))], "extras": spec.get("extras")}
    return spec


def refine_gismo(target: Any, mesh: Mesh) -> None:
    """Split the cells of a mesh in the pygismo object that it was loaded from, as after a repair. `target` is changed.

    It is what `load` took: a THB or HB basis or geometry, a gsMultiBasis or gsMultiPatch of them, or a list. Of a list
    with both geometries and bases, the bases are refined.
    """
    from derham.io import gismo

    expect(mesh, Mesh, "mesh")
    things = target if isinstance(target, list | tuple) else [target]
    if not things or not all(map(is_one, things)):
        raise InputError(f"target must be a basis or a geometry of pygismo, not {type(target).__name__}")
    with warnings.catch_warnings(action="ignore"):
        spec = describe(things, mesh.limit)
        own = [foreign.alone(patch, mesh.limit, refined=True) for patch in foreign.patches_of(spec)]
    multipatches, geometries, multibases, bases = _by_kind(things)
    members = (
        [group.basis(n) for group in multibases for n in range(len(own))]
        or bases
        or [group.patch(n) for group in multipatches for n in range(len(own))]
        or geometries
    )
    if len(own) != len(mesh.patches):
        raise InputError(f"the mesh has {len(mesh.patches)} patches, and the target {len(own)}")
    boxes = gismo.boxes_of(mesh)
    for n, (member, old, patch) in enumerate(zip(members, own, mesh.patches, strict=True)):
        place, before = f"patch {n} of the target" if len(own) > 1 else "the target", old.patches[0]
        grids = [foreign.clamped(x.grids[0]) for x in (before, patch)]
        if len(grids[0]) != len(grids[1]) or not (foreign.holds(*grids) and foreign.holds(*grids[::-1])):
            raise InputError(f"{place} has other knots or degrees on level 0 than the mesh; load the mesh from it")
        if foreign.has_geometry(old) and not foreign.same_points(old.maps[0], mesh.maps[n]):
            raise InputError(f"{place} has another map than the mesh, as when `topology` has turned the patch")
        kept = [contains(new, keys).all() for keys, new in zip(before.split, patch.split, strict=False)]
        if len(before.split) > len(patch.split) or not all(kept):
            raise InputError(f"{place} has split cells that the mesh has not; load the mesh from it again")
        if len(boxes[n]) and "HBSpline" not in type(member).__name__:
            raise InputError(f"{place} is a {type(member).__name__}, which has no levels; make a THB basis of it")
    for member, rows in zip(members, boxes, strict=True):
        if len(rows):
            member.refineElements(rows.ravel().tolist())
