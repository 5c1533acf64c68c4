"""The map of a patch: the user's own, or a standard shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from derham.algebra import Array
from derham.domain import TOPOLOGIES, Grid, Layout, Patch, Shape, spline_shape
from derham.geometry.maps import HARDLY_ANY, LINE, Map, collapsed_sides, cut_open, fit, one_period, sites, snapped
from derham.geometry.shapes._outline import outline_net
from derham.splines import UNIT, Knots, gauss, greville, local_splines, values

_TURN = Knots(9, True, UNIT, (1, 1), 16)  # its circle is round to 1e-11, whatever the mesh
NOT_IN_SPACE = ("sphere x circle", "torus x circle")


def is_placed(layout: Layout) -> bool:
    """Whether the maps show the domain: glued standard shapes lie on top of each other, and two solids fit no space."""
    if (layout.glued or layout.collapsed) and all(patch.shape.standard for patch in layout.patches):
        return False
    return not any(patch.shape.standard and patch.topology in NOT_IN_SPACE for patch in layout.patches)


def size_names(topology: str) -> list[str]:
    """The sizes that a standard shape has."""
    if topology in NOT_IN_SPACE:
        return []
    plane, third = TOPOLOGIES[topology].plane, TOPOLOGIES[topology].ends[2:]
    revolved, closed = third == ((),), plane in ("sphere", "torus")
    ring = revolved and plane == "square"
    has = {
        "radius": plane != "square" or ring,
        "inner_radius": plane == "annulus" or ring or (closed and bool(third)),
        "height": ring or (bool(third) and not revolved and not closed),
        "major_radius": plane == "torus" or (revolved and not ring),
    }
    return [name for name in has if has[name]]


def sizes_of(shape: Shape, topology: str) -> dict[str, float]:
    """All sizes. A radius that is left out keeps its standard proportion."""
    given = dict(shape.sizes)
    radius = given.get("radius", given.get("major_radius", 1) / 2 if "major_radius" in size_names(topology) else 1)
    return {"radius": radius, "inner_radius": radius / 2, "height": 1, "major_radius": 2 * radius} | given


def standard_shape_note(patches: Sequence[Patch]) -> str:
    """What a mesh with no geometry of its own is solved on; for any other, nothing."""
    standard = [patch for patch in patches if patch.shape.standard]
    if not standard:
        return ""
    topology, sizes = standard[0].topology, sizes_of(standard[0].shape, standard[0].topology)
    listed = ", ".join(f"{name.replace('_', ' ')} {sizes[name]:g}" for name in size_names(topology))
    unit = topology in ("square", "cube") and not standard[0].shape.sizes
    shape = f"the unit {topology}" if unit else f"the {topology} of {listed}"
    if standard[0].shape.periods > 1:
        shape = f"one of {standard[0].shape.periods} periods of {shape}"
    if len(patches) > 1:
        return f"{len(standard)} of the {len(patches)} patches are solved on the standard shape, such as {shape}"
    return f"solved on the standard shape: {shape}"


def standard_ring(knots: Knots, unit: str = "area") -> Array:
    """Control points of a curve near a circle. On simple uniform knots they are the paper's, up to their radius.

    They lie at the Greville angles and turn clockwise, so that dθ∧dρ is positive. Unless they must stay on the unit
    circle, each is pushed out by the spread of its knots, which keeps the curve round on uneven knots too.
    """
    count, centres = knots.count(0), greville(knots)
    angle = -2 * np.pi * (centres - centres.mean() + 0.5)
    radius = np.ones(count)
    if unit == "area" and knots.lower:  # a spline of several degrees has no such knots, so the circle is fitted
        angle = -2 * np.pi * (sites(knots) - centres.mean() + 0.5)
        return fit(knots, np.column_stack([np.cos(angle), np.sin(angle)]))
    if unit == "area" and knots.degree > 1:
        inner = knots.position(knots.breakpoint(np.arange(count)[:, None] + np.arange(1, knots.degree + 1)))
        radius += 2 * np.pi**2 * inner.var(axis=1) / (knots.degree - 1)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _circle(knots: Knots) -> Array:
    """The standard ring, scaled so that its curve encloses the area π."""
    ring, cells = standard_ring(knots), np.arange(knots.cells)
    nodes, weights = gauss(knots.degree)
    local = ring[local_splines(knots, 0, cells)]
    point, tangent = (values(knots, 0, cells, nodes, order) @ local for order in (0, 1))
    area = abs(knots.width(cells) @ (point[..., 0] * tangent[..., 1]) @ weights)
    return ring * np.sqrt(np.pi / area) if area > 1e-9 else ring


def _meridian(knots: Knots) -> Array:
    """Control points (radius, height) of a half circle, which leaves both poles horizontally."""
    angles = np.pi * greville(knots)
    net = fit(knots, np.column_stack([np.sin(angles), np.cos(angles)]))
    net[[0, -1], 0], net[:2, 1], net[-2:, 1] = 0, 1, -1
    return net


def _revolved(profile: Array, circle: Array) -> Array:
    """Points (..., 2) of radius and height, turned round the z axis: shape (..., points of the circle, 3)."""
    radius, height = profile[..., None, :1], profile[..., None, 1:]
    return np.concatenate([radius * circle, height * np.ones((len(circle), 1))], axis=-1)


def _true_circle(knots: Knots) -> Array:
    """On the knots of `_TURN`, the circle that the standard ring of these knots stands for."""
    angles = -2 * np.pi * (sites(_TURN) - greville(knots).mean() + 0.5)
    return fit(_TURN, np.column_stack([np.cos(angles), np.sin(angles)]))


def _section(shape: Shape, plane: str, grid: Grid, size: dict[str, float], ideal: bool) -> Array:
    """The control points of a standard shape of two directions."""
    radial, circle = greville(grid[1]), _true_circle if ideal else _circle
    if plane == "square":
        return np.stack(np.meshgrid(greville(grid[0]), radial), axis=-1)
    ring = circle(grid[0]) if shape.unit == "area" or ideal else standard_ring(grid[0], "control")
    if plane == "disk":
        radii = radial if shape.radii == "greville" else np.linspace(0, 1, len(radial))
        return np.multiply.outer(size["radius"] * radii, ring)
    if plane == "annulus":
        return np.multiply.outer(size["inner_radius"] + (size["radius"] - size["inner_radius"]) * radial, ring)
    if plane == "sphere":
        return _revolved(size["radius"] * _meridian(cut_open(_TURN) if ideal else grid[1]), ring)
    return _revolved(size["radius"] * circle(grid[1]) + [size["major_radius"], 0], ring)


def _standard(shape: Shape, topology: str, grid: Grid, ideal: bool = False) -> tuple[Grid, Array]:
    """Knots and control points. A solid is its section thickened, drawn out, or turned round the z axis."""
    if topology in NOT_IN_SPACE:  # the cube of its parameters stands in for it
        return (LINE,) * 3, np.indices((2, 2, 2), dtype=float).T
    plane, size = TOPOLOGIES[topology].plane, sizes_of(shape, topology)
    grid = (LINE, LINE, *grid[2:]) if plane == "square" else grid
    section, shell = _section(shape, plane, given := grid, size, ideal), plane in ("sphere", "torus")
    if ideal and plane != "square":
        grid = (_TURN, {"sphere": cut_open(_TURN), "torus": _TURN}.get(plane, grid[1]), *grid[2:])
    if len(grid) == 2:
        return grid, section
    if shell:
        inner = _section(shape, plane, given, size | {"radius": size["inner_radius"]}, ideal)
        return (*grid[:2], LINE), np.stack([inner, section])
    if not grid[2].periodic:
        ends = [np.pad(section, ((0, 0), (0, 0), (0, 1)), constant_values=z) for z in (0, size["height"])]
        return (*grid[:2], LINE), np.stack(ends)
    if plane == "square":
        section = section * [size["radius"] - size["inner_radius"], size["height"]]
    profile = np.add(section, [size["inner_radius" if plane == "square" else "major_radius"], 0])
    turn, circle = _TURN, _circle(_TURN)
    if shape.periods > 1:
        angles = 2 * np.pi / shape.periods * sites(turn := cut_open(_TURN))
        circle = fit(turn, np.column_stack([np.cos(angles), np.sin(angles)]))
    return (*grid[:2], turn), np.moveaxis(_revolved(profile, circle), 2, 0)


def map_on(shape: Shape, topology: str, grid: Grid) -> Map:
    """The map of a shape under a mesh whose level 0 is `grid`."""
    knots, weights = shape.knots or grid, None
    if shape.points is not None:
        net = np.array(shape.points).reshape(*spline_shape(knots, (0,) * len(grid))[::-1], -1)
        weights = None if shape.weights is None else np.reshape(shape.weights, net.shape[:-1])
        if shape.periods > 1 and knots[2].periodic:
            along, net = one_period(knots[2], net, shape.periods)
            knots = (*knots[:2], along)
    elif shape.outline is not None:
        net = outline_net(shape, grid)
    else:
        knots, net = _standard(shape, topology, grid)
    return Map(grid, knots, net, weights, topology, shape.standard, periods=shape.periods)


def ideal_map(patch: Patch, mapping: Map) -> Map:
    """The patch's map, but for a standard shape with circles that are round to 1e-11, whatever the mesh."""
    if not mapping.standard:
        return mapping
    knots, net = _standard(patch.shape, patch.topology, mapping.grid, ideal=True)
    return replace(mapping, knots=knots, net=net)


def map_of(patch: Patch) -> Map:
    mapping = map_on(patch.shape, patch.topology, patch.grids[0])
    if not patch.collapsed:
        return mapping
    shown = set(collapsed_sides(mapping, HARDLY_ANY)).intersection(patch.collapsed)
    return replace(mapping, net=snapped(mapping.net, sorted(shown)), collapsed=patch.collapsed)
