"""Conjugate gradients and LOBPCG for blocks of columns and semidefinite matrices.

SciPy's stop on the Euclidean norm of the residual, which means little where cells differ in size by orders of
magnitude. These stop on its norm in the preconditioner, which is about the error in energy.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from derham.algebra import Array
from derham.assembly import Solver
from derham.base import InputError
from derham.solvers.linear._matrices import dots

LOG = logging.getLogger("derham.progress")

_MOST_STEPS = 5000
_PATIENCE = 200  # steps over which the rate is judged
_QUIET = 10  # seconds between two lines of progress
_ENOUGH = 1e-8  # a relative residual that is accepted if rounding allows no better
_MODE_TOLERANCE = 3e-7  # of a mode in energy; its eigenvalue's error is about the square
_INDEPENDENT = 1e-10  # the least eigenvalue of a Gram matrix of unit columns


class StalledError(InputError):
    """An iteration will not arrive."""


@dataclass
class Monitor:
    """It counts the steps of an iteration, shows progress, and ends one that will not arrive."""

    task: str
    tolerance: float
    best: list[float] = field(default_factory=list)  # the least relative residual so far, step by step
    shown: float = field(default_factory=time.monotonic)

    def arrived(self, residual: float) -> bool:
        self.best.append(min([residual, *self.best[-1:]]))
        if residual <= self.tolerance:
            return True
        if time.monotonic() > self.shown + _QUIET:
            self.shown = time.monotonic()
            LOG.info(f"{self.task}: iteration {self.steps}, residual {residual:.0e} of {self.tolerance:.0e} wanted")
        gain = self.best[-1] / self.best[-_PATIENCE] if self.steps > _PATIENCE else 0
        if not np.isfinite(residual) or self.best[-1] * gain ** ((_MOST_STEPS - self.steps) / _PATIENCE) > _ENOUGH:
            raise self.failure()
        return False

    @property
    def steps(self) -> int:
        return len(self.best) - 1

    def failure(self) -> StalledError:
        return StalledError(
            f"the iterative solver does not converge ({self.task}: residual {self.best[-1]:.0e} after {self.steps} "
            "iterations); avoid very thin or skew cells and extreme materials, or use --solver direct (solver='direct')"
        )


def _quotient(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


def conjugate_gradients(matrix: Solver, inverse: Solver, right: Array, least: Array | float, monitor: Monitor) -> Array:
    """A solution for each column. The residual is relative to the first one, or to `least` if that is larger.

    Rounding leaves a little of `right` outside the range of a singular matrix. The iteration gets down to that and
    then diverges, so each column ends there with its best iterate.
    """
    residual, direction = right.copy(), inverse(right)
    x, best, squares = np.zeros_like(right), np.zeros_like(right), dots(right, direction)
    unit = np.maximum(np.maximum(squares, np.square(least)), np.finfo(float).tiny)
    lowest = np.sqrt(abs(squares) / unit)
    going, idle = lowest > monitor.tolerance, np.zeros(len(unit))
    while not monitor.arrived(lowest[going].max(initial=0)):
        image = matrix(direction)
        step = _quotient(squares, dots(direction, image)) * going
        x += step * direction
        residual -= step * image
        smoothed = inverse(residual)
        squares, previous = dots(residual, smoothed), squares
        direction = smoothed + _quotient(squares, previous) * going * direction
        better = (now := np.sqrt(abs(squares) / unit)) < lowest
        np.copyto(best, x, where=better)
        lowest, idle = np.minimum(now, lowest), np.where(better, 0, idle + 1)
        going &= (lowest > monitor.tolerance) & ~((lowest < _ENOUGH) & (idle > 15))
    residual = right - matrix(best)  # which rounding can part from the one that was updated
    monitor.best[-1] = np.sqrt(abs(dots(residual, inverse(residual))) / unit).max(initial=0)
    if not monitor.best[-1] < 10 * _ENOUGH:
        raise monitor.failure()
    return best


def _whitening(gram: Array) -> Array:
    """The combinations that make columns orthonormal, without those that are next to nothing."""
    squares, vectors = linalg.eigh(gram)
    return vectors[:, squares > _INDEPENDENT] / np.sqrt(squares[squares > _INDEPENDENT])


def lobpcg(
    stiffness: Solver,
    mass: Solver,
    inverse: Solver,
    project: Callable[[Array, float], Array],
    start: Array,
    count: int,
    task: str,
) -> tuple[Array, Array, int]:
    """Knyazev's method: the lowest eigenvalues off the kernel, their vectors, and the number of steps.

    `project` removes the kernel from unit columns, to a tolerance. `start` has a few more columns than `count`.
    The basis is kept orthonormal: the vectors, their last changes, and the new directions.
    """
    monitor, size = Monitor(task, _MODE_TOLERANCE), start.shape[1]
    basis, weighted, images, fresh = start[:, :0], start[:, :0], start[:, :0], start
    while True:
        fresh = project(fresh / np.sqrt(dots(fresh, mass(fresh))), 1e-10)
        more = mass(fresh)
        for _ in range(2):
            overlap = weighted.T @ fresh
            fresh, more = fresh - basis @ overlap, more - weighted @ overlap
            change = _whitening(fresh.T @ more)
            fresh, more = fresh @ change, more @ change
        old = min(size, basis.shape[1])
        basis, weighted, images = map(np.hstack, ([basis, fresh], [weighted, more], [images, stiffness(fresh)]))
        values, vectors = linalg.eigh(basis.T @ images, basis.T @ weighted)
        # Of the other Ritz vectors, the combinations that the previous vectors had a part in.
        kept = np.hstack([vectors[:, :size], vectors[:, size:] @ linalg.qr(vectors[:old, size:].T, mode="economic")[0]])
        basis, weighted, images, values = basis @ kept, weighted @ kept, images @ kept, values[:size]
        if len(values) < count or not values[0] > 0:
            monitor.best.append(1)
            raise monitor.failure()
        residual = images[:, :size] - weighted[:, :size] * values
        fresh = inverse(residual)
        errors = np.sqrt(abs(dots(residual, fresh)) / values)
        if monitor.arrived(errors[:count].max()):
            return values[:count], basis[:, :count], monitor.steps
        fresh = fresh[:, errors > _MODE_TOLERANCE / 3]
