"""Reading Psydac's geometries.

The YAML text `geometry.yml` lists the patches, each with the group that holds its knots, points and weights.
`topology.yml` lists the pairs of sides that meet. Their orientation is taken from the points.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, brief, decode, inputs, limits, naming
from derham.domain import side_name
from derham.io import foreign, hdf5
from derham.io.foreign import Spline

_YAML_BYTES = 1000 * limits.PATCHES  # Psydac writes about 600 for each patch


def is_geometry(data: bytes, suffix: str) -> bool:
    return suffix in (".h5", ".hdf5") or (data.startswith(hdf5.SIGNATURE) and b"geometry.yml" in data)


def _entry(table: Any, key: str, place: str) -> Any:
    if not hasattr(table, "keys") or key not in table:
        raise InputError(f"{place} has no {brief(key)}, so this is not a geometry as Psydac writes it")
    return table[key]


def _yaml(members: dict[str, Any], name: str) -> Any:
    """Texts, lists and tables only: this loader builds no objects."""
    import yaml

    def spend(size: int) -> None:
        if size > _YAML_BYTES:
            raise InputError(f"{name} is longer than the limit of {_YAML_BYTES:,} bytes")

    text = hdf5.stored(_entry(members, name, "the file"), spend).tobytes().rstrip(b"\0")
    return yaml.load(decode(text), yaml.BaseLoader)


def _spline(group: Any, rational: bool, dimension: int, spend: Callable[[int], None]) -> Spline:
    members = hdf5.members(group)

    def numbers(name: str) -> Array:
        array = hdf5.stored(_entry(members, name, "its group"), spend)
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name} must be real numbers, not {array.dtype}")
        return array.astype(float)

    degrees = inputs.each(inputs.integer, _entry(group.attrs, "degree", "its group"), "degree")
    foreign.check_directions(len(degrees), "the geometry")
    periodic = inputs.items(_entry(group.attrs, "periodic", "its group"), "periodic", len(degrees))
    knots, net = [numbers(f"knots_{n}") for n in range(len(degrees))], numbers("points")
    if net.ndim != len(degrees) + 1 or net.shape[-1] < dimension:
        raise InputError(f"points has the shape {net.shape}, not {len(degrees)} axes and {dimension} coordinates")
    net = net[..., :dimension]
    if rational:
        if (weights := numbers("weights")).shape != net.shape[:-1]:
            raise InputError(f"weights has the shape {weights.shape}, and the points need {net.shape[:-1]}")
        net = np.concatenate([net * weights[..., None], weights[..., None]], axis=-1)
    for n in np.flatnonzero(periodic).tolist():
        net = foreign.wrapped(net, n, knots[n], degrees[n])
    return Spline(degrees, knots, net, rational)


def _interface(sides: Any, numbers: dict[str, int], place: str) -> dict[str, Any]:
    patches, names = [], []
    for side in inputs.items(inputs.items(sides, place)[:2], place, 2):
        patch, mapping = _entry(side, "patch", place), side.get("mapping")
        if not (known := [name for name in (f"{mapping}({patch})", str(patch), str(mapping)) if name in numbers]):
            raise InputError(f"{place} names the patch {brief(patch)}, which geometry.yml does not list")
        axis, end = (inputs.integer(_entry(side, key, place), f"{place}: {key}") for key in ("axis", "ext"))
        if not 0 <= axis <= 2 or abs(end) != 1:
            raise InputError(f"{place} has axis {axis} and ext {end}; an axis counts from 0, and ext is -1 or 1")
        patches.append(numbers[known[0]])
        names.append(side_name((axis, int(end > 0))))
    return {"patches": patches, "sides": names}


def describe(data: bytes, limit: int) -> dict[str, Any]:
    if not data.startswith(hdf5.SIGNATURE):
        raise InputError("this is not an HDF5 file")
    splines, numbers, used = [], dict[str, int](), 0

    def spend(size: int) -> None:
        nonlocal used
        foreign.check_count((used := used + size) // 8, "numbers", limit)

    with hdf5.opened(data, "the HDF5 file") as file:
        members = hdf5.members(file)
        geometry, topology = _yaml(members, "geometry.yml"), _yaml(members, "topology.yml")
        dimension = inputs.integer(_entry(geometry, "pdim", "geometry.yml"), "geometry.yml: pdim", least=1)
        if len(listed := inputs.items(_entry(geometry, "patches", "geometry.yml"), "patches")) > limits.PATCHES:
            raise InputError(f"the file has more patches than the limit of {limits.PATCHES:,}")
        for n, patch in enumerate(listed):
            with naming(f"patch {n}"):
                name, group, kind = (_entry(patch, key, "geometry.yml") for key in ("name", "mapping_id", "type"))
                rational = inputs.choice(kind, "its type", ("SplineMapping", "NurbsMapping")) == "NurbsMapping"
                splines.append(_spline(_entry(members, group, "the file"), rational, dimension, spend))
                numbers = {group: n} | numbers | {name: n}
        joins = _entry(topology, "connectivity", "topology.yml") or {}
        interfaces = [_interface(sides, numbers, f"the interface {brief(name)}") for name, sides in joins.items()]
    return foreign.describe_splines(splines, interfaces, limit)[0]
