"""The geometric map, evaluated in floating point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from derham.algebra import Array
from derham.domain import Collapse, Grid, Kinds
from derham.geometry.maps._samples import Samples, contract
from derham.geometry.maps._sector import period_angle
from derham.splines import UNIT, Knots

LINE = Knots(1, False, UNIT, (2, 2))  # one linear cell
_LINE_AT_ONCE = 512  # parameters
_GATHERED = 1 << 21  # numbers of the control net that are copied out at once


@dataclass(frozen=True, eq=False)
class Map:
    """A tensor-product spline or NURBS map, with control points of shape (count last, ..., count 0, dimension)."""

    grid: Grid  # level 0 of the mesh
    knots: Grid  # of the map itself
    net: Array
    weights: Array | None  # in the shape of the net, less its last axis
    topology: str
    standard: bool  # whether it is the standard shape of that topology
    collapsed: tuple[Collapse, ...] = ()  # as the mesh has them
    periods: int = 1  # above 1, direction 2 has open knots, and its last section is the first one turned

    @property
    def directions(self) -> int:
        return len(self.grid)

    @property
    def dimension(self) -> int:
        return int(self.net.shape[-1])

    @property
    def surface(self) -> bool:
        return self.dimension > self.directions

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The lowest and the highest coordinates of the control points."""
        points = self.net.reshape(-1, self.dimension)
        return points.min(axis=0), points.max(axis=0)

    @cached_property
    def size(self) -> float:
        """The longest side of that box."""
        return float((self.box[1] - self.box[0]).max())

    @cached_property
    def period_turn(self) -> float:
        """The angle round the z axis from one period to the next."""
        return period_angle(self.net, self.periods) if self.periods > 1 else 0.0

    @cached_property
    def origin(self) -> Array:
        """A corner, on a collapsed side if there is one: differences there are then exactly zero."""
        [(direction, end), *_] = [side for side, _ in self.collapsed] or [(0, 0)]
        return self.net.take(-end, axis=-2 - direction).reshape(-1, self.dimension)[0]

    @cached_property
    def _nets(self) -> dict[Kinds, Array]:
        """The coefficients, coordinates first, of each kind of spline that was asked for. Weights come last."""
        net = self.net
        if self.weights is not None:  # homogeneous, about a point of the domain so that nothing large cancels
            net = np.concatenate([(net - self.origin) * self.weights[..., None], self.weights[..., None]], axis=-1)
        return {(0,) * self.directions: np.ascontiguousarray(np.moveaxis(net, -1, 0))}

    @cached_property
    def _slopes(self) -> Array | None:
        """Of an affine map, its first derivatives as rows."""
        if self.weights is not None or any(knots != LINE for knots in self.knots):
            return None
        steps = [np.diff(self.net, axis=-2 - n).reshape(-1, self.dimension) for n in range(self.directions)]
        return np.array(steps)[:, 0] if all((step == step[0]).all() for step in steps) else None

    def _coefficients(self, kinds: Kinds) -> Array:
        """A first derivative comes from differences of control points, which are exactly zero round a pole.

        It therefore keeps its relative accuracy however close to the pole the point is.
        """
        if kinds not in self._nets:
            n = kinds.index(1)
            net = self._coefficients((*kinds[:n], 0, *kinds[n + 1 :]))
            self._nets[kinds] = np.roll(net, -1, axis=-1 - n) - net
        return self._nets[kinds]

    def _polynomial(self, samples: Samples, orders: Kinds) -> Array:
        kinds = tuple(min(order, 1) for order in orders)
        splines = [samples.splines(n, knots, kinds[n], orders[n] - kinds[n]) for n, knots in enumerate(self.knots)]
        net, places, stride = self._coefficients(kinds), np.zeros((), dtype=np.int64), 1
        for direction, (numbers, _) in enumerate(splines):
            places = places + samples.along(direction, numbers * stride)
            stride *= net.shape[-1 - direction]
        return contract(net.reshape(len(net), -1).take(places, axis=1), [found for _, found in splines])

    def _rational(self, samples: Samples, orders: Kinds) -> Array:
        """Leibniz's rule for (weight · map), solved for the map's highest derivative."""
        weight, quotient = dict[Kinds, Array](), dict[Kinds, Array]()
        for order in product(*(range(n + 1) for n in orders)):
            homogeneous = self._polynomial(samples, order)
            rest, weight[order] = homogeneous[:-1], homogeneous[-1]
            for lower, known in quotient.items():
                if times := math.prod(map(math.comb, order, lower)):
                    rest -= times * weight[tuple(n - m for n, m in zip(order, lower, strict=True))] * known
            quotient[order] = rest / weight[(0,) * len(orders)]
        return quotient[orders]

    def __call__(self, samples: Samples, orders: Kinds = ()) -> Array:
        """The map, or its partial derivative of the given orders, with coordinates on the last axis."""
        orders = tuple(orders) or (0,) * self.directions
        if sum(orders) == 1 and self._slopes is not None:
            shape = (len(samples.cells[0]), *(local.shape[-1] for local in reversed(samples.local)))
            return np.moveaxis(np.multiply.outer(self._slopes[orders.index(1)], np.ones(shape)), 0, -1)
        if self.weights is None:
            return np.moveaxis(self._polynomial(samples, orders), 0, -1)
        values = np.moveaxis(self._rational(samples, orders), 0, -1)
        return values if any(orders) else values + self.origin

    def at(self, parameters: Array, orders: Kinds = ()) -> Array:
        """The same at parameters of shape (points, directions)."""
        step = max(_GATHERED // math.prod(knots.degree + 1 for knots in self.knots), 1)
        parts = [
            self(Samples.at(self.knots, parameters[start : start + step]), orders).reshape(-1, self.dimension)
            for start in range(0, len(parameters), step)
        ]
        return np.concatenate([np.zeros((0, self.dimension)), *parts])

    def on_lines(self, lines: Sequence[Array], orders: Kinds = ()) -> Array:
        """The same on the tensor grid of some parameters by direction, shape (last, ..., direction 0, dimension)."""
        for n, line in enumerate(lines):
            if len(line) > _LINE_AT_ONCE:  # its matrix of splines is dense
                parts = [self.on_lines([*lines[:n], half, *lines[n + 1 :]], orders) for half in np.array_split(line, 2)]
                return np.concatenate(parts, axis=-2 - n)
        whole = Samples((LINE,) * len(lines), (np.zeros(1, dtype=np.int64),) * len(lines), tuple(lines))
        return self(whole, orders)[0]
