"""Reference values from outside this project."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

# Cabanas, Toshniwal and Vazquez, the table of the Maxwell experiment: TE is essential, TM is natural.
MAXWELL_TABLE = {
    "essential": (
        1.843077743398,
        1.843077743399,
        3.05737871923,
        3.057378719431,
        3.83564754064,
        4.205510570306,
        4.205510570561,
        5.323023180498,
        5.323023181035,
        5.336927097343,
    ),
    "natural": (
        2.407299320024,
        3.835647518869,
        3.835647519478,
        5.140905182165,
        5.140905184644,
        5.525756653526,
        6.386724989385,
        6.386724989775,
        7.022803672999,
        7.022803700814,
    ),
}

# The paper's 2-form, and its L² errors from a separate implementation, by degree and radial cells: Greville radii,
# mean radius 1, twice as many angular cells, p + 3 Gauss points a direction.
TANH = "tanh(10 * ((x - 1)^2 + (y - 1)^2 - 2))"
TANH_ERRORS = {2: {16: 0.1343, 32: 0.04732, 64: 0.01202}, 3: {16: 0.1228, 32: 0.03857, 64: 0.006906}}

# For the forcing dx + dy on the unit disk under natural conditions, u = d[(x + y)(3 - x² - y²) / 8] and σ = x + y.
CONSTANT_FORCING_SOLUTION = "(3 - 3*x^2 - 2*x*y - y^2) / 8; (3 - x^2 - 2*x*y - 3*y^2) / 8"


def bessel_wavenumbers(boundary: str, count: int) -> list[float]:
    """Those of the unit disk: zeros of J_n' for TE and of J_n for TM, twice each for n > 0."""
    from scipy.special import jn_zeros, jnp_zeros

    zeros = jnp_zeros if boundary == "essential" else jn_zeros
    return sorted(float(zero) for n in range(-count, count + 1) for zero in zeros(abs(n), count))[:count]


# Dauge's benchmark: the first Maxwell eigenvalues of (-1, 1)² less a quadrant, with conducting sides.
L_EIGENVALUES = (1.47562182408, 3.53403136678, math.pi**2, math.pi**2, 11.3894793979)
LOADED_GUIDE = "where(x < 0.5, 2.45, 1)"


def loaded_cutoff() -> float:
    """Of a guide of width 1 with that permittivity: the sines from its two walls meet with equal slopes."""
    from scipy.optimize import brentq

    index = math.sqrt(2.45)
    return float(brentq(lambda k: index * math.tan(k / 2) + math.tan(index * k / 2), 2.1, 2.6, xtol=1e-15))


THICK_L_EIGENVALUE = 9.63972384472  # the first of Dauge's L times (0, 1)


def cylinder_wavenumbers(count: int) -> list[float]:
    """Of a conducting cylinder of radius and height 1: the disk's, with half waves along the axis."""
    families = (("natural", 0), ("essential", 1))  # a TE mode needs a half wave
    return sorted(
        math.hypot(across, waves * math.pi)
        for boundary, fewest in families
        for across in bessel_wavenumbers(boundary, count)
        for waves in range(fewest, count)
    )[:count]


BALL_WAVENUMBERS = (2.74370727,) * 3 + (3.87023858,) * 5  # of the unit ball: zeros of (r jₙ(r))′ for n = 1 and 2
SECTOR_WAVENUMBER = 1.40121802  # of three quarters of the unit disk: the first zero of J′ of order 2/3
# Of tests/data/poles/tesla-periodic.json, per mm, from NGSolve on the axisymmetric problem at orders 6 and 7
TESLA_WAVENUMBER = 0.02675690023

# Dauge's benchmark again: the cube (-1, 1)³ less an octant. It has 4 to 6 sure digits.
FICHERA_EIGENVALUES = (3.21987401386, 5.88041891178, 5.88041891780)


def box_wavenumbers(lengths: Sequence[float], conducting: Sequence[Sequence[bool]], count: int) -> list[float]:
    """Of a rectangle or a box, each of whose sides is a conductor or a magnetic wall, by direction and end.

    A component of E is a product of sines and cosines. It is a cosine along its own direction at a conductor, and along
    the others at a magnetic wall. One combination of the components is a gradient, unless the potential vanishes.
    """
    found = []
    for waves in product(range(count + 2), repeat=len(lengths)):
        halves = [n + (low != high) / 2 for n, (low, high) in zip(waves, conducting, strict=True)]
        along, across = ([n > 0 or low == on for n, (low, _) in zip(halves, conducting, strict=True)] for on in (1, 0))
        components = sum(own and all(across[:n] + across[n + 1 :]) for n, own in enumerate(along))
        if any(halves):
            found += [math.pi * math.hypot(*np.divide(halves, lengths))] * (components - all(across))
    return sorted(found)[:count]


def _zeros(function: Callable[[Any], Any], top: float) -> list[float]:
    from scipy.optimize import brentq

    signs = function(grid := np.linspace(top / 4000, top, 4000)) > 0
    return [brentq(function, grid[n], grid[n + 1], xtol=1e-15) for n in np.flatnonzero(np.diff(signs))]


def slab_wavenumbers(height: float, jump: float, epsilon: float, mu: float, count: int) -> list[float]:
    """Of a conducting rectangle of width 1 with those materials left of the jump: H and H' / ε are continuous."""

    def mismatch(across: float, k: Any) -> Any:
        left, right = (np.sqrt(k**2 * square - across**2 + 0j) for square in (epsilon * mu, 1))
        a, b = left * jump, right * (1 - jump)
        return (left / epsilon * np.sin(a) * np.cos(b) + right * np.sin(b) * np.cos(a)).real

    top = 1.01 * box_wavenumbers([1, height], [[True, True]] * 2, count)[-1]  # the materials only lower them
    waves = range(int(top * height * math.sqrt(epsilon * mu) / math.pi) + 1)
    return sorted(k for n in waves for k in _zeros(partial(mismatch, n * math.pi / height), top))[:count]


def ball_wavenumbers(count: int) -> list[float]:
    """Of the conducting unit ball: the zeros of j_n and of (r j_n)', 2n + 1 times each for n > 0."""
    from scipy.special import spherical_jn

    def slope(n: int, r: Any) -> Any:
        return spherical_jn(n, r) + r * spherical_jn(n, r, derivative=True)

    zeros = ((n, _zeros(partial(kind, n), 10)) for n in range(1, 9) for kind in (spherical_jn, slope))
    return sorted(k for n, own in zeros for k in own * (2 * n + 1))[:count]
