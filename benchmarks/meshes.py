"""Benchmark meshes, as mesh-file dictionaries."""

from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.ndimage import binary_opening

Spec = dict[str, Any]


def band_spec(topology: str, n: int, levels: int, p: int = 3) -> Spec:
    """A band round a circle, half as wide on each level, as unions of supports."""
    refine, room = [], np.ones((n, n), bool)
    for level in range(levels):
        x = (np.arange(n << level) + 0.5) / (n << level)
        near = abs(np.hypot(x[:, None] - 0.5, x[None, :] - 0.5) - 0.3) < 0.15 / 2**level
        mask = binary_opening(near & room, np.ones((p + 1, p + 1)))
        room = mask.repeat(2, 0).repeat(2, 1)
        edges = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8), axis=1)
        runs = zip(np.argwhere(edges == 1).tolist(), np.argwhere(edges == -1).tolist(), strict=True)
        refine.append({"boxes": [[i, j0, i + 1, j1] for (i, j0), (_, j1) in runs]})
    return {"topology": topology, "degree": [p, p], "elements": [n, n], "refine": refine}


def scattered_spec(topology: str, n: int, p: int = 3, seed: int = 0) -> Spec:
    """One refinement step of random supports, dense enough that many pairs break the chain condition."""
    corners = np.random.default_rng(seed).integers(0, n - p, size=(n * n // 40, 2)).tolist()
    boxes = [[i, j, i + p + 1, j + p + 1] for i, j in corners]
    return {"topology": topology, "degree": [p, p], "elements": [n, n], "refine": [{"boxes": boxes}]}


def sevenths_spec(n: int) -> Spec:
    """The band on cells whose widths are random multiples of a seventh."""
    widths = np.random.default_rng(0).integers(4, 11, size=(2, n)).tolist()
    breakpoints = [[Fraction(end, sum(row)) for end in accumulate(row, initial=0)] for row in widths]
    return band_spec("disk", n, 3) | {"breakpoints": breakpoints}


def pole_spec(n: int) -> Spec:
    """Twelve levels at part of the pole."""
    return {"topology": "disk", "degree": 3, "elements": [2 * n, 2 * n], "refine": [{"boxes": [[0, 0, n, n]]}] * 11}


def corner_spec(steps: int) -> Spec:
    return {"topology": "square", "degree": 3, "elements": 4, "refine": [{"cells": [[0, 0]]}] * steps}
