"""A whole description."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from derham.algebra import EMPTY, Array
from derham.base import InputError, inputs, limits, naming, with_article
from derham.domain import (
    Grid,
    Interface,
    Layout,
    Patch,
    Region,
    as_boxes,
    check_depth,
    check_size,
    estimated_functions,
    topology_named,
    varying_degree,
)
from derham.geometry import check_joints
from derham.schema._boundary import with_boundary, write_boundary
from derham.schema._collapsed import collapse_shows, collapsed_entries, with_collapsed
from derham.schema._directions import read_base_grid, read_finer_grid, write_base_grid, write_finer_grid
from derham.schema._geometry import read_geometry, warn_of_misfit, write_geometry
from derham.schema._interfaces import read_interfaces, write_interface
from derham.schema._matching import matched
from derham.schema._resolution import Resolution
from derham.schema._steps import STEP_KEYS, read_cells

FORMAT = 3
_CELLS = ("elements", "breakpoints")
_SHARED = ("topology", "degree", *_CELLS, "regularity", "inserted_regularity")
_OF_A_PATCH = ("format", *_SHARED, "boundary", "refine", "geometry")
_KEYS = (*_OF_A_PATCH, "patches", "interfaces", "collapsed", "space", "extras")
_AS_GIVEN = Resolution()


def read_layout(
    description: Mapping[str, Any], limit: int, resolution: Resolution = _AS_GIVEN, max_gap: float = 0
) -> Layout:
    _check_format(description)
    if (max_gap := inputs.double(max_gap, "max_gap")) < 0:
        raise InputError(f"max_gap = {max_gap:g} must not be negative")
    spec = inputs.table(description, "", _KEYS)
    specs = _patch_specs(spec)
    patches, size = [], 0.0
    for n, own in enumerate(specs):
        with naming(f"patches[{n}]") if "patches" in spec else nullcontext():
            patches.append(resolution.applied(_read_patch(resolution.completing(own), limit), limit))
            warn_of_misfit(patches[-1].shape, patches[-1].grids[0])
            check_size(size := size + estimated_functions(patches[-1].grids, patches[-1].split), limit, "refine")
            if len(patches[-1].grids[0]) != len(patches[0].grids[0]):
                raise InputError(" cannot be glued to ".join(with_article(patches[m].topology) for m in (-1, 0)))
            if patches[-1].shape.periods != patches[0].shape.periods:
                raise InputError("geometry.periods differs from that of the first patch; give all the same")
    patches = with_collapsed(spec.get("collapsed"), patches)
    interfaces, misfit = tuple[Interface, ...](), ""
    if len(patches) > 1 or spec.keys() & {"patches", "interfaces"}:
        interfaces, misfit = read_interfaces(spec.get("interfaces"), patches, max_gap)
        patches = matched(patches, interfaces, limit)
    space = inputs.choice(spec.get("space", "standard"), "space", ("standard", "simplified"))
    layout = Layout(tuple(patches), interfaces, "natural", space, _extras(spec.get("extras", {})), limit, misfit)
    check_joints(layout)
    conditions = [own.get("boundary") if "patches" in spec else None for own in specs]
    layout = with_boundary(layout, spec.get("boundary", "natural"), conditions)
    return layout.resplit(layout.splits)


def _patch_specs(spec: dict[str, Any]) -> list[dict[str, Any]]:
    if "patches" not in spec:
        return [spec]
    for key in spec.keys() & {"refine", "geometry"}:
        raise InputError(f"the key {key!r} stands beside 'patches'; move it into the patch that it is for")
    listed = inputs.items(spec["patches"], "patches")
    if not 0 < len(listed) <= limits.PATCHES:
        raise InputError(f"patches has {len(listed):,} entries; give from 1 to the limit of {limits.PATCHES:,}")
    own = inputs.each(partial(inputs.table, known=_OF_A_PATCH), listed, "patches")
    shared = {key: spec[key] for key in _SHARED if key in spec}
    but_cells = {key: value for key, value in shared.items() if key not in _CELLS}  # a patch's own replace both kinds
    return [(but_cells if one.keys() & _CELLS else shared) | one for one in own]


def _read_patch(spec: dict[str, Any], limit: int) -> Patch:
    for key in ("topology", "degree"):
        if key not in spec:
            raise InputError(f"missing key {key!r}; every mesh needs 'topology', 'degree' and 'elements'")
    topology = topology_named(spec["topology"])
    grids, split = [read_base_grid(spec, topology)], list[Array]()
    check_size(estimated_functions(grids, split), limit, "elements")
    shape = read_geometry(spec.get("geometry", {}), topology, grids[0])
    for level, entry in enumerate(inputs.items(spec.get("refine", []), "refine")):
        place = f"refine[{level}]"
        step = inputs.table(entry, place, STEP_KEYS)
        previous = Region(grids[level - 1], split[-1]) if level else None
        split.append(read_cells(grids[level], step, place, previous, level, limit))
        check_depth(level)
        grids.append(read_finer_grid(grids[-1], step, place))
    depth = _depth(grids, split)
    return Patch(topology, frozenset(), shape, tuple(grids[: depth + 1]), (*split[:depth], EMPTY))


def _depth(grids: Sequence[Grid], split: Sequence[Array]) -> int:
    """The number of steps, without those at the end that bisect nothing."""
    steps = range(len(grids) - 1)
    return max((n + 1 for n in steps if len(split[n]) or write_finer_grid(*grids[n : n + 2])), default=0)


def _extras(value: object) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, Mapping) or not all(isinstance(text, str) for pair in value.items() for text in pair):
        raise InputError("extras must be a table of texts")
    return tuple(value.items())


def _write_patch(patch: Patch, boundary: object) -> dict[str, Any]:
    spec = {"topology": patch.topology, **write_base_grid(patch.grids[0]), "boundary": boundary}
    spec["refine"] = [
        {"boxes": as_boxes(patch.refined(level)).tolist(), **write_finer_grid(*patch.grids[level : level + 2])}
        for level in range(_depth(patch.grids, patch.split))
    ]
    geometry = write_geometry(patch.shape)
    return spec | {"geometry": geometry} if geometry else spec


def write_layout(layout: Layout) -> dict[str, Any]:
    """The description, in the oldest format that holds it."""
    patches = [_write_patch(patch, write_boundary(layout, n)) for n, patch in enumerate(layout.patches)]
    spec = patches[0] if len(patches) == 1 else {"patches": patches}
    if layout.glued:
        spec["interfaces"] = list(map(write_interface, layout.interfaces))
        if len(patches) > 1 and layout.boundary != "mixed":
            spec = {"boundary": layout.boundary} | spec
            for patch in patches:
                del patch["boundary"]
    spec |= {} if collapse_shows(layout) else {"collapsed": collapsed_entries(layout)}
    spec |= {"space": layout.space} if layout.space != "standard" else {}
    spec |= {"extras": dict(layout.extras)} if layout.extras else {}
    first = (
        layout.directions == 2
        and layout.boundary != "mixed"
        and spec.keys() <= set(_OF_A_PATCH) - {"inserted_regularity"}
        and spec.get("geometry", {}).keys() <= {"radii", "unit", "control_points"}
    )
    return {"format": 3 if beyond_format_2(layout) else 1 if first else 2} | spec


def beyond_format_2(layout: Layout) -> str:
    """What the mesh has that only format 3 holds, in words, if anything."""
    if any(patch.shape.periods > 1 for patch in layout.patches):
        return "a geometry of one period"
    if what := varying_degree(layout):
        return what
    if layout.joints:
        return "an interface at the end of an axis"
    return "" if collapse_shows(layout) else "collapsed sides other than those of its geometry"


def _check_format(description: object) -> None:
    """Look at the version first: a newer file may have keys that this release does not know."""
    for key, value in description.items() if isinstance(description, Mapping) else ():
        stated = inputs.normal_word(str(key)) == "format" and value is not None
        if stated and inputs.integer(value, "format", 1) > FORMAT:
            raise InputError(
                f"format = {value} is newer than the format {FORMAT} that this derham reads; upgrade derham"
            )
