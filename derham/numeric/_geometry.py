"""The map from the parameter square to the domain: checked, evaluated and inverted."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any
from weakref import WeakSet

import numpy as np

from derham._errors import InputError, expect
from derham.algebra._arrays import Array
from derham.mesh._lattice import Region, cell_shape
from derham.mesh._map import Map, Samples
from derham.mesh._mesh import Mesh
from derham.mesh._topologies import TOPOLOGIES, free_sides
from derham.numeric._frame import Frame, dot

NEAR_POLE = 1e-9  # of a cell's width: where the limit at a pole is taken
_UNFOLDED: WeakSet[Map] = WeakSet()


def checked_map(mesh: Mesh) -> Map:
    """The mesh's map, once it is known not to fold."""
    if mesh._map not in _UNFOLDED and (mesh.topology != "square" or mesh._geometry.points is not None):
        _check_unfolded(mesh)
        _warn_of_collapsed_sides(mesh)
        _UNFOLDED.add(mesh._map)
    return mesh._map


def _coarse_frame(mesh: Mesh, local: Array) -> Frame:
    grid = mesh._grids[0]
    return Frame(
        mesh._map, Samples(grid, Region(grid, np.arange(math.prod(cell_shape(grid)))).indices(), (local, local))
    )


def _check_unfolded(mesh: Mesh) -> None:
    """Sample the Jacobian on 2p + 3 lines a direction in every level-0 cell, its edges among them."""
    frame = _coarse_frame(mesh, np.linspace(1e-6, 1 - 1e-6, 2 * max(mesh.degree) + 3))
    lengths = np.prod([np.linalg.norm(tangent, axis=-1) for tangent in frame.tangents], axis=0)
    bad = frame.jacobian * (1 if frame.jacobian.sum() >= 0 else -1) <= 1e-10 * lengths
    if frame.map.dimension == 3 and not bad.any():
        bad[:, 1:] |= dot(frame.normal[:, 1:], frame.normal[:, :-1]) <= 0
        bad[:, :, 1:] |= dot(frame.normal[:, :, 1:], frame.normal[:, :, :-1]) <= 0
    cause = "folds or degenerates"
    if frame.map.dimension == 2 and not bad.any():
        stride, middle = len(bad) // 500 + 1, bad.shape[1] // 2
        bad[::stride, middle, middle] = _coverings(mesh, frame.points[::stride, middle, middle]) > 1.5
        cause = "overlaps itself"
    if bad.any():
        where = tuple(np.argwhere(bad)[0])
        cell = [int(index[where[0]]) for index in frame.samples.cells]
        remedy = "use more cells" if mesh._geometry.points is None else "move the control points there"
        raise InputError(
            f"geometry: the map {cause} in level-0 cell {cell}, near {tuple(frame.points[where].round(4).tolist())}; "
            f"{remedy}"
        )
    for side in TOPOLOGIES[mesh.topology].poles if frame.map.dimension == 3 else ():
        pole, ring = frame.map.net[::-1][:2] if side else frame.map.net[:2]
        spread = np.linalg.svd(ring - pole, compute_uv=False)
        if spread[2] > 1e-4 * spread[0]:
            raise InputError(
                f"geometry: the surface has a cone at radius {side}; put the first ring in one plane with the pole"
            )


def _warn_of_collapsed_sides(mesh: Mesh) -> None:
    net = mesh._map.net
    for direction, side in free_sides(mesh.topology):
        if np.ptp(net.take(-side, axis=1 - direction), axis=0).max() <= 1e-14 * np.ptp(net, axis=(0, 1)).max():
            warnings.warn(
                f"geometry: the side at {side} in direction {direction} is a single point, where forms are "
                "singular and results unreliable; only a disk or a sphere has poles",
                stacklevel=1,
            )


def inner_points(mesh: Mesh) -> Array:
    """Points all over the domain, some of them just inside each side."""
    return _coarse_frame(mesh, np.linspace(1e-6, 1 - 1e-6, 4)).points


def crease(mesh: Mesh) -> list[int] | None:
    """A level-0 cell of a surface whose normal jumps to that of the next cell, if there is one."""
    rough = [(n, knots) for n, knots in enumerate(mesh._grids[0]) if knots.most_repeated == knots.degree]
    if checked_map(mesh).dimension == 2 or not rough:
        return None
    normals = _coarse_frame(mesh, np.linspace(1e-9, 1 - 1e-9, max(mesh.degree) + 2)).normal
    normals = normals.reshape(*mesh.elements[::-1], *normals.shape[1:])  # j, i, points 1, points 0, coordinates
    for direction, knots in rough:
        ends, starts = (normals.take(n, axis=3 - direction) for n in (-1, 0))
        jumps = abs(ends - np.roll(starts, -1, axis=1 - direction)).max(axis=(2, 3)).T > 1e-6
        inner = jumps.take(range(knots.cells - (not knots.periodic)), axis=direction)
        if inner.any():
            return np.argwhere(inner)[0].tolist()
    return None


def _coverings(mesh: Mesh, points: Array) -> Array:
    """How often the boundary winds round each point, which is how often the map covers it."""
    along = np.linspace(0, 1, min(8 * max(mesh.elements), 4000) + 1)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    outline = mesh._map.at(np.column_stack([np.interp(4 * along, range(5), corners[:, n]) for n in (0, 1)])) @ [1, 1j]
    offsets = outline - (points @ [1, 1j])[:, None]
    return abs(np.angle(offsets[:, 1:] * offsets[:, :-1].conj()).sum(axis=1)) / (2 * np.pi)


def as_points(points: Any, dimension: int) -> Array:
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape[-1:] != (dimension,) or not np.isfinite(array).all():
        raise InputError(f"points must be finite numbers in an array of shape (..., {dimension})")
    return array


def as_parameters(mesh: Mesh, parameters: Any) -> Array:
    """Parameters of shape (points, 2), wrapped round the seams."""
    flat = as_points(parameters, 2).reshape(-1, 2)
    flat = np.where([knots.periodic for knots in mesh._grids[0]], flat % 1, flat)
    if (outside := (abs(flat - 0.5) > 0.5 + 1e-12).any(axis=1)).any():
        raise InputError(f"the parameters {tuple(flat[outside][0].tolist())} lie outside the unit square")
    return flat.clip(0, 1)


@dataclass(frozen=True)
class Geometry:
    """The map of a mesh. A folded map is refused. Arrays of points have their coordinates on the last axis.

    >>> geometry = Geometry(Mesh("disk", 3, [32, 4]))
    >>> geometry.inverse(geometry([0.25, 0.5])).round(9).tolist()
    [0.25, 0.5]
    """

    mesh: Mesh

    def __post_init__(self) -> None:
        expect(self.mesh, Mesh, "mesh")
        checked_map(self.mesh)

    @property
    def control_points(self) -> Array:
        """Those of level 0, direction 0 running fastest."""
        return self.mesh._map.net.reshape(-1, self.mesh._map.dimension).copy()

    def _at(self, parameters: Any, orders: tuple[int, int]) -> Array:
        values = self.mesh._map.at(as_parameters(self.mesh, parameters), orders)
        return values.reshape(*np.shape(parameters)[:-1], self.mesh._map.dimension)

    def __call__(self, parameters: Any) -> Array:
        return self._at(parameters, (0, 0))

    def jacobian(self, parameters: Any) -> Array:
        """The derivative of the map, shape (..., dimension, 2). A 1-form's pullback is its proxy times this."""
        return np.stack([self._at(parameters, (1, 0)), self._at(parameters, (0, 1))], axis=-1)

    def metric(self, parameters: Any) -> Array:
        """The first fundamental form, shape (..., 2, 2). The root of its determinant is the area element."""
        jacobian = self.jacobian(parameters)
        return jacobian.swapaxes(-1, -2) @ jacobian

    def inverse(self, points: Any) -> Array:
        """The parameters of points in space, or NaN for a point outside the domain.

        On a surface, a point within a thousandth of the surface's size is taken to its nearest point there.
        """
        from scipy.spatial import KDTree

        mapping = self.mesh._map
        targets = as_points(points, mapping.dimension).reshape(-1, mapping.dimension)
        seeds = self._seeds()
        nearest = KDTree(mapping.at(seeds)).query(targets, k=12)[1]
        size = np.ptp(self.control_points, axis=0).max()
        tight = 1e-10 * size + 16 * np.spacing(abs(mapping.net).max())
        loose = tight if mapping.dimension == 2 else 1e-3 * size
        found, distances = np.zeros((len(targets), 2)), np.full(len(targets), np.inf)
        for attempt, start in enumerate(nearest.T):
            # Beside a crease the first start may end on the wrong face, so a loose fit is not taken at once.
            if len(todo := (distances > (tight if attempt < 4 else loose)).nonzero()[0]):
                parameters = self._newton(seeds[start[todo]], targets[todo])
                reached = np.linalg.norm(mapping.at(parameters) - targets[todo], axis=1)
                better = reached < distances[todo]
                found[todo[better]], distances[todo[better]] = parameters[better], reached[better]
        found[distances > loose] = np.nan
        return found.reshape(*np.shape(points)[:-1], 2)

    def _seeds(self) -> Array:
        """Starting points: a few per cell, and rings that close in on each pole."""
        lines = []
        for knots in self.mesh._grids[0]:
            finer = knots.split(2 * max(2, 48 // knots.cells))
            lines.append(finer.position(np.arange(1, finer.cells, 2)))
        for side in TOPOLOGIES[self.mesh.topology].poles:
            lines[1] = np.append(lines[1], abs(side - 0.5 ** np.arange(3, 44)))
        return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)

    def _newton(self, parameters: Array, targets: Array) -> Array:
        grid, poles = self.mesh._grids[0], TOPOLOGIES[self.mesh.topology].poles
        low, high = [0, 1e-15 * (0 in poles)], [1, 1 - 1e-15 * (1 in poles)]
        moving = np.arange(len(parameters))
        for _ in range(30):
            frame = Frame(self.mesh._map, Samples.at(grid, parameters[moving]))
            miss = targets[moving] - frame.points[:, 0, 0]
            moved = parameters[moving] + np.column_stack([dot(dual[:, 0, 0], miss) for dual in frame.duals]).clip(
                -0.1, 0.1
            )
            moved = np.where([knots.periodic for knots in grid], moved % 1, moved.clip(low, high))
            changed = abs(moved - parameters[moving]).max(axis=1) > 1e-13
            parameters[moving], moving = moved, moving[changed]
            if not len(moving):
                break
        return parameters
