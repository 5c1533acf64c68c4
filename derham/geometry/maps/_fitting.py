"""Splines fitted to functions, one direction at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.domain import TOPOLOGIES, Grid
from derham.geometry.maps._map import Map
from derham.geometry.maps._sector import all_periods, cut_open, period_angle, repeated, turned
from derham.splines import Knots, find_cells, gauss, greville, local_splines, values


def _gauss_lines(knots: Knots) -> tuple[Array, Array]:
    cells, (nodes, weights) = np.arange(knots.cells), gauss(2 * knots.degree + 2)
    widths = knots.width(cells)[:, None]
    return (knots.position(cells)[:, None] + widths * nodes).ravel(), (widths * weights).ravel()


def sites(knots: Knots) -> Array:
    """Where `fit` needs the values of a function."""
    return _gauss_lines(knots)[0] if knots.periodic else greville(knots)


def collocation(knots: Knots, points: Array, derivative: int = 0) -> Any:
    """The B-splines at some parameters, as a sparse matrix (points, splines)."""
    from scipy import sparse

    cells, local = find_cells(knots, points)
    places = np.arange(len(cells)).repeat(knots.degree + 1), local_splines(knots, 0, cells).ravel()
    entries = values(knots, 0, cells, local[:, None], derivative).ravel()
    return sparse.csc_array((entries, places), shape=(len(points), knots.count(0)))


def fit(knots: Knots, data: Array) -> Array:
    """The coefficients (splines, ...) for data (sites, ...). A spline on these knots gets its own back.

    An open direction interpolates, which keeps the ends. A periodic one projects in L², which keeps areas well.
    """
    from scipy.sparse.linalg import splu

    matrix, flat = collocation(knots, sites(knots)), data.reshape(len(data), -1)
    if knots.periodic:
        weighted = matrix.T * _gauss_lines(knots)[1]
        matrix, flat = (weighted @ matrix).tocsc(), weighted @ flat
    solve = splu(matrix).solve
    solved = solve(flat.real) + 1j * solve(flat.imag) if np.iscomplexobj(flat) else solve(flat)
    return solved.reshape(-1, *data.shape[1:])


def one_period(knots: Knots, net: Array, periods: int) -> tuple[Knots, Array]:
    """Open knots and sections for the map whose periodic sections `net` turn by one period at the seam."""
    own, angle = cut_open(knots), period_angle(net, periods)
    cells, local = find_cells(knots, sites(own))
    turns, splines = np.divmod(local_splines(knots, 0, cells, wrapped=False), len(net))
    weights, data = values(knots, 0, cells, local[:, None])[:, 0], np.zeros((len(cells), *net.shape[1:]))
    for weight, turn, spline in zip(weights.T, turns.T, splines.T, strict=True):
        data += weight[:, None, None, None] * turned(net[spline], turn[:, None, None] * angle)
    return own, fit(own, data)


def _fit_all(grid: Sequence[Knots], data: Array) -> Array:
    for direction, knots in enumerate(grid):
        data = np.moveaxis(fit(knots, np.moveaxis(data, -2 - direction, 0)), 0, -2 - direction)
    return data


def net_on(mapping: Map, grid: Grid) -> Array:
    """The control points of a map on other knots: the same map if their splines hold it, and else one close by."""
    if mapping.weights is None and mapping.knots == grid:
        return mapping.net.copy()
    data = mapping.on_lines([sites(knots) for knots in grid])
    if mapping.periods > 1 and grid[2].periodic:
        whole = all_periods(data, period_angle(mapping.net, mapping.periods), mapping.periods)
        net = _fit_all((*grid[:2], repeated(grid[2], mapping.periods)), whole)[: grid[2].count(0)]
    else:
        net = _fit_all(grid, data)
    for side in TOPOLOGIES[mapping.topology].poles:
        net[..., -side, :, :] = net[..., -side, :1, :]
    return net
