"""Levels below level 0, made by dropping every other breakpoint. Only preconditioners use them.

They are subspaces of level 0 except at a pole, where coarser angular splines only approximate the first ring.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from flint import fmpq

from derham.algebra import EMPTY, Rationals, objects
from derham.complexes._complex import Complex
from derham.complexes._hierarchy import Hierarchy
from derham.complexes.levels import Glued, Level, Pole
from derham.mesh import Mesh
from derham.splines import Knots, two_scale

_FEWEST_ROUND = 12  # cells that a periodic direction needs to be coarsened; an open one needs 4
_UNIT = 1 << 40


def _knots(knots: Knots) -> Knots:
    """The rule is the same from both ends, so knots that match across an interface still do."""
    if knots.cells < (max(_FEWEST_ROUND, 2 * knots.degree + 4) if knots.periodic else 4):
        return knots
    kept = np.arange(knots.cells + 1)
    changes = np.diff(knots.degrees(kept.clip(0, knots.cells - 1)), prepend=0) != 0  # of the degree
    kept = kept[(np.minimum(kept, kept[::-1]) % 2 == 0) | changes]
    points, multiplicities = knots.breakpoints(), knots.multiplicity(kept).tolist()
    degrees = knots.degrees(kept[:-1]).tolist()
    return Knots.through(
        [points[n] for n in kept], multiplicities, degree=degrees, periodic=knots.periodic, inserted=knots.inserted
    )


def _pole(pole: Pole, angle: Knots) -> Pole:
    if angle == pole.angle:
        return pole
    inserted = two_scale(angle, pole.angle, 0, np.arange(pole.angle.count(0))).to_scipy().toarray()
    fitted = np.linalg.lstsq(inserted, Rationals.of(pole.coordinates.ravel()).floats().reshape(-1, 3))[0]
    coordinates = objects(fmpq(round(value * _UNIT), _UNIT) for value in fitted.ravel().tolist())
    return replace(pole, angle=angle, coordinates=coordinates.reshape(-1, 3))


def coarser(glued: Glued) -> Glued | None:
    """The level below level 0 or below one of these, if any direction has cells to spare."""

    @cache
    def below(level: Level) -> Level:
        grid = tuple(map(_knots, level.grid))
        return Level(grid, level.ends, tuple(_pole(pole, grid[0]) for pole in level.poles))

    found = replace(glued, patches=tuple(map(below, glued.patches)))
    return found if any(old.grid != new.grid for old, new in zip(glued.patches, found.patches, strict=True)) else None


def complex_of(level: Glued, like: Mesh) -> Complex:
    """The forms of one whole level, numbered by their keys, on the geometry of a mesh."""
    pairs = zip(like.patches, level.patches, strict=True)
    patches = tuple(replace(patch, grids=(own.grid,), split=(EMPTY,)) for patch, own in pairs)
    forms = Complex(mesh := Mesh(_layout=replace(like.parts, patches=patches, space="standard")))
    vars(mesh)["maps"], vars(forms)["hierarchy"] = like.maps, Hierarchy.whole(level)
    return forms
