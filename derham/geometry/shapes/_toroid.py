"""A solid torus given by Fourier series on nested surfaces, as in VMEC, and its spline fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from derham.algebra import Array
from derham.domain import Grid
from derham.geometry.maps import Map, fit, sites


def _waves(parameters: Array, numbers: Array) -> Array:
    return np.exp(2j * np.pi * np.multiply.outer(parameters, numbers))


@dataclass(frozen=True, eq=False)
class Toroid:
    """R and Z are the real parts of Σ c(s) exp(i (m θ - n φ)), with θ = 2π u, s = v² and φ = 2π w."""

    m: Array
    n: Array
    coefficients: Array  # (surfaces, R or Z, modes), at equal steps in s from the axis to the boundary

    def _at_radii(self, radii: Array) -> Array:
        """The coefficients between the surfaces. They are smooth in s, after those of odd m are divided by √s."""
        from scipy.interpolate import make_interp_spline

        s, given = np.linspace(0, 1, len(self.coefficients)), self.coefficients.copy()
        given[0] *= self.m == 0
        even = make_interp_spline(s, given, min(3, len(s) - 1))
        odd = make_interp_spline(s[1:], given[1:] / np.sqrt(s[1:, None, None]), min(3, len(s) - 2))
        return np.where(self.m % 2, radii[:, None, None] * odd(radii**2), even(radii**2))

    def _summed(self, poloidal: Array, radial: Array, toroidal: list[Array]) -> Array:
        """Shape (w, v, u, 3), from factors (u, modes), (v, R or Z, modes), and (w, modes) for each coordinate."""
        parts = [(radial[:, n // 2, None] * poloidal) @ factor.T for n, factor in enumerate(toroidal)]
        return np.stack(parts, axis=-1).real.transpose(2, 0, 1, 3)

    def _toroidal(self, w: Array) -> list[Array]:
        """The factors that make x and y of R, and z of Z."""
        waves, angle = _waves(w, -self.n), 2 * np.pi * w[:, None]
        return [waves * np.cos(angle), waves * np.sin(angle), waves]

    def net(self, grid: Grid) -> Array:
        """Control points. Each factor of each mode is fitted by itself."""
        radial = fit(grid[1], self._at_radii(sites(grid[1])))
        # Only m = ±1 leaves the axis with a slope, so each first ring is a linear image of one ring.
        radial[1] = np.where(abs(self.m) == 1, radial[1], radial[0])
        poloidal = fit(grid[0], _waves(sites(grid[0]), self.m))
        net = self._summed(poloidal, radial, [fit(grid[2], factor) for factor in self._toroidal(sites(grid[2]))])
        net[:, 0] = net[:, 0, :1]
        return net

    def volume(self) -> float:
        """Inside the last surface: ∮ R² / 2 dZ dφ, by a rule that is exact if 256 x 1024 points suffice."""
        counts = min(3 * abs(self.m).max() + 1, 256), min(3 * abs(self.n).max() + 1, 1024)
        u, w = (np.arange(count) / count for count in counts)
        (of_radius, of_height), poloidal, toroidal = self.coefficients[-1], _waves(u, self.m), _waves(w, -self.n).T
        radius, rise = (((poloidal * part) @ toroidal).real for part in (of_radius, 1j * self.m * of_height))
        return float(2 * np.pi**2 * abs((radius**2 * rise).mean()))

    def distance(self, mapping: Map) -> float:
        """How far a map's boundary is from the last surface, across it, at up to 256 x 1024 points."""
        u, w = (
            np.linspace(0, 1, min(4 * max(knots.cells, int(abs(numbers).max())) + 1, most), endpoint=False)
            for knots, numbers, most in ((mapping.grid[0], self.m, 256), (mapping.grid[2], self.n, 1024))
        )
        lines = [u, np.ones(1), w]
        miss = mapping.on_lines(lines) - self._summed(_waves(u, self.m), self.coefficients[-1:], self._toroidal(w))
        normal = np.cross(mapping.on_lines(lines, (1, 0, 0)), mapping.on_lines(lines, (0, 0, 1)))
        lengths = np.linalg.norm(normal, axis=-1)
        return float((abs((miss * normal).sum(axis=-1)) / np.where(lengths > 0, lengths, 1)).max())
