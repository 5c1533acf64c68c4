"""The inside of a disk whose spokes cross: its rings are moved until the Jacobian is positive.

The distortion (|DF|² + J² + 1) / J is minimised, with J in the denominator replaced by (J + √(ε² + J²)) / 2, which is
positive on a fold too. As ε falls, folds become dear.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from derham.algebra import Array
from derham.domain import Grid
from derham.geometry.maps import collocation, fit, sites
from derham.splines import UNIT, Knots

_FINEST = Knots(3, True, UNIT, (1, 1), 64), Knots(3, False, UNIT, (4, 4), 8)  # of the displacement


def _lines(knots: Knots, count: int) -> Array:
    cells = np.arange(knots.cells)
    return (knots.position(cells)[:, None] + knots.width(cells)[:, None] * np.arange(1, count + 1) / count).ravel()


def displacement(inner: Array, rim: Array, grid: Grid) -> Array:
    """What to add to the net of r inner + r² (rim - inner), as complex numbers: zero if it does not fold.

    Both rings run clockwise.
    """
    from scipy.optimize import minimize

    angular, radial = (min(pair, key=lambda knots: knots.count(0)) for pair in zip(grid, _FINEST, strict=True))
    angles, radii = _lines(grid[0], max(6, 384 // grid[0].cells)), _lines(radial, 6)[:, None]
    (spoke, late), (turn, late_turn) = (
        (collocation(grid[0], angles, order) @ np.column_stack([inner, rim - inner])).T for order in (0, 1)
    )
    spoke, turn = spoke + 2 * radii * late, turn + radii * late_turn
    spokes_jacobian = (turn.conj() * spoke).imag / (2 * np.pi)
    if spokes_jacobian.min() > 0 or (area := spokes_jacobian.mean()) <= 0:
        return np.zeros((1, 1))
    scale = np.sqrt(area)
    # Rounded, the search takes the same path in any unit of length.
    spoke, turn = (spoke / scale).round(7), (turn / (2 * np.pi * scale)).round(7)
    a, da = (collocation(angular, angles, order) for order in (0, 1))
    b, db = (collocation(radial, radii[:, 0], order).toarray()[:, 1:-1] for order in (0, 1))  # pole and rim stay
    # Without this balance the rings near the pole, which are short, would make the problem stiff.
    balance = np.linspace(0, 1, radial.count(0))[1:-1] ** 0.5
    b, db = b * balance / (2 * np.pi * radii), db * balance

    def frame(x: Array) -> tuple[Array, Array, Array]:
        """The derivatives round and along the radius of the unit disk, and the Jacobian."""
        moves = x.view(complex).reshape(b.shape[1], -1)
        around, along = turn + b @ (da @ moves.T).T, spoke + db @ (a @ moves.T).T
        return around, along, (around.conj() * along).imag

    def distortion(x: Array, softness: float) -> tuple[float, Any]:
        around, along, jacobian = frame(x)
        root = np.hypot(softness, jacobian)
        total = root + abs(jacobian)
        weight = (radii + 0.1) * 2 * np.where(jacobian > 0, 1 / total, total / softness**2)  # so that nothing cancels
        density = weight * (abs(around) ** 2 + abs(along) ** 2 + jacobian**2 + 1)
        by_jacobian = 2 * weight * jacobian - density / root
        gradient = (b.T @ (2 * weight * around - 1j * by_jacobian * along)) @ da
        gradient += (db.T @ (2 * weight * along + 1j * by_jacobian * around)) @ a
        return density.mean(), np.ascontiguousarray(gradient).view(float).ravel() / density.size

    x = np.zeros(2 * b.shape[1] * a.shape[1])
    for softness in 0.4 ** np.arange(8):
        x = minimize(distortion, x, (softness,), "L-BFGS-B", jac=True, options={"maxiter": 200}).x
        if frame(x)[2].min() > softness:
            break
    moves = np.pad(scale * balance[:, None] * x.view(complex).reshape(b.shape[1], -1), ((1, 1), (0, 0)))
    for own, knots in zip((angular, radial), grid, strict=True):
        moves = fit(knots, collocation(own, sites(knots)) @ moves.T)
    return moves
