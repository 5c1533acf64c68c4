"""The meshes of a census: every union of supports up to rotation, or random hierarchies."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from derham.algebra import EMPTY, Array, contains, distinct
from derham.base import InputError
from derham.complexes import Glued, levels_of
from derham.domain import Cells, Region, count_cells, united
from derham.mesh import Mesh
from derham.schema import collapsed_entries, read_finer_grid

_MOST_UNIONS = 2_000_000
_MOST_CELLS = 4096


def _finest(mesh: Mesh) -> tuple[Glued, Cells, Array]:
    """The finest level, its cells, and its 0-forms whose supports can be split."""
    level, cells = levels_of(mesh)[-1], tuple(patch.active[-1] for patch in mesh.patches)
    return level, cells, level.functions(0, cells)


def _picked(cells: Cells, numbers: Sequence[int]) -> Cells:
    """Some of the cells, by their numbers through all patches."""
    chosen = np.zeros(count_cells(cells), dtype=bool)
    chosen[numbers] = True
    parts = np.split(chosen, np.cumsum([len(keys) for _, keys in cells]))
    return tuple(Region(grid, keys[part]) for (grid, keys), part in zip(cells, parts, strict=False))


def unions(base: Mesh, most: int | None) -> list[int]:
    """The nonempty unions of at most `most` supports on the finest level, as bit masks of its active cells.

    Of those that differ by a turn which maps the base mesh to itself, only one is kept.
    """
    level, cells, keys = _finest(base)
    if (size := count_cells(cells)) > _MOST_CELLS:
        raise InputError(
            f"the finest level has {size:,} cells, above the limit of {_MOST_CELLS:,} for enumeration; use --sample"
        )

    def as_mask(held: Iterable[Array]) -> int:
        return sum(1 << n for n in np.concatenate(list(held)).nonzero()[0].tolist())

    supports = {
        as_mask(contains(under.keys, own.keys) for under, own in zip(level.support(0, key), cells, strict=True))
        for key in keys[:, None]
    }
    # Each direction that can turn: its cells, their distance in bits, and the mask of the first of each line.
    turns = [
        (knots.cells, math.prod(base.elements[:n]), as_mask([cells[0].indices()[n] == 0]))
        for n, knots in enumerate(cells[0].grid)
        if base.levels == 1 and not base.glued and knots.periodic and knots.even and knots.uniform
    ]

    def canonical(mask: int) -> int:
        orbit = [mask]
        for count, stride, first in turns:
            for earlier in range(len(orbit) * (count - 1)):
                orbit.append((orbit[earlier] & ~first) >> stride | (orbit[earlier] & first) << stride * (count - 1))
        return min(orbit)

    found, newest, count = {0}, {0}, 0
    while newest and count != most:
        previous, newest, count = newest, set(), count + 1
        for mask in previous:
            newest |= {canonical(mask | support) for support in supports if support & ~mask} - found
            if len(found) + len(newest) > _MOST_UNIONS:
                raise InputError(
                    f"there are more unions than the limit of {_MOST_UNIONS:,}; lower --supports, or use --sample"
                )
        found |= newest
    return sorted(found - {0})


def from_mask(base: Mesh, mask: int) -> Mesh:
    cells = tuple(patch.active[-1] for patch in base.patches)
    return base.with_cells([*base.splits[:-1], _picked(cells, [n for n in range(mask.bit_length()) if mask >> n & 1])])


def _varied_base(base: Mesh, draw: random.Random, degrees: bool) -> Mesh:
    """The base's topology, degree, cell counts and sides, on uneven and repeated knots. Cells may draw `degrees` too.

    Glued patches keep their breakpoints and degrees, and take one regularity for all.
    """
    spec, poles = base.to_dict(), any(patch.poles for patch in base.patches)
    spec["collapsed"] = collapsed_entries(base)
    own = spec.get("patches", [spec])
    for patch in own:
        patch |= {"refine": [], "geometry": None, "inserted_regularity": None}
    if base.glued:
        lowest = min(knots.lowest for patch in base.patches for knots in patch.grids[0])
        smoothness = draw.choice([None, draw.randint(poles, lowest - 1)])
        for patch in own:
            patch["regularity"] = smoothness
        return Mesh.from_dict(spec)
    spec |= {"breakpoints": [], "regularity": []}
    for n, knots in enumerate(base.only.grids[0]):
        least, cells, each = int(poles and n < 2), knots.cells, knots.degrees(np.arange(knots.cells)).tolist()
        if degrees and draw.random() < 0.6:
            spec["degree"][n] = each = [draw.choice([degree, draw.randint(least + 1, degree + 1)]) for degree in each]
        widths = [draw.randint(1, 3) for _ in range(cells)] if draw.random() < 0.5 else [1] * cells
        spec["breakpoints"].append([Fraction(sum(widths[:n]), sum(widths)) for n in range(cells + 1)])
        most = [min(pair) - 1 for pair in pairwise([each[-1], *each])]
        listed = [draw.choice([smooth, draw.randint(least, smooth)]) for smooth in most]
        spec["regularity"].append(draw.choice([None, draw.randint(least, min(most)), [*listed, listed[0]]]))
    return Mesh.from_dict(spec)


def _varied_step(mesh: Mesh, draw: random.Random) -> dict[str, Any]:
    if mesh.glued:
        return {"split": draw.choice([2, 2, 3])}
    grid = mesh.only.grids[-1]
    if draw.random() < 0.7 or max(knots.cells for knots in grid) > 64:
        plane = draw.choice([(2, 2), (2, 2), (2, 3), (3, 2), (1, 2), (2, 1), (4, 2)])
        return {"split": (*plane, *(draw.choice([2, 2, 1]) for _ in grid[2:]))}
    cuts: list[list[Any]] = [[], [Fraction(1, 2)], [Fraction(1, 3)], [Fraction(3, 4)], [Fraction(1, 5), Fraction(1, 2)]]
    return {
        "breakpoints": [
            [*(a + (b - a) * cut for a, b in pairwise(knots.breakpoints()) for cut in [0, *draw.choice(cuts)]), 1]
            for knots in grid
        ]
    }


def sampled(base: Mesh, seed: int, number: int, levels: int, vary: bool, degrees: bool = False) -> Mesh:
    """The mesh with that seed and number: a few supports on each new level, and sometimes stray cells."""
    draw = random.Random(f"{seed}:{number}")
    mesh = _varied_base(base, draw, degrees) if vary else base
    strays = draw.random() < 0.15
    for _ in range(draw.randint(1, levels - mesh.levels)):
        level, cells, keys = _finest(mesh)
        if not len(keys):
            break
        split = level.support(0, distinct(keys[[draw.randrange(len(keys)) for _ in range(draw.randint(1, 5))]]))
        if strays:
            split = united(
                split, _picked(cells, [draw.randrange(count_cells(cells)) for _ in range(draw.randint(0, 6))])
            )
        step = _varied_step(mesh, draw) if vary else {}
        if degrees and draw.random() < 0.6:
            rises = [draw.choice([0, 1, 1, 2]) for _ in range(1 if mesh.glued else mesh.directions)]
            step = draw.choice([step, {"split": 1}]) | {"elevate": rises[0] if mesh.glued else rises}
        finer = tuple(Region(read_finer_grid(grid, step, "refine"), EMPTY) for grid, _ in cells)
        mesh = mesh.with_cells([*mesh.splits[:-1], split, finer])
    return mesh
