"""Repair: split more cells until a mesh meets a goal.

The conditions on a level concern only the cells split on that level. So levels are mended from the finest to the
coarsest, each first taking on the ancestors of what the finer ones added.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from derham.base import InputError, inputs
from derham.complexes import Complex, Glued, Hierarchy, levels_of
from derham.domain import (
    Cells,
    Region,
    cell_shape,
    check_size,
    count_cells,
    nested,
    on_level_of,
    united,
)
from derham.mesh import Mesh
from derham.topology._admissibility import classes
from derham.topology._check import has_chains, has_conditions, is_exact, needs_pinches
from derham.topology._faults import without_faults
from derham.topology.conditions import Chains, Pinches, cover, join


def repair(mesh: Mesh, goal: str = "guaranteed", admissible: int | None = None, *, basis: str = "hb") -> Mesh:
    """A refinement of `mesh` that meets the goal. A mesh that meets it already is returned as it is.

    With the goal "guaranteed" the sufficient conditions hold afterwards. With "exact" the cohomology is right, and
    cells are split where a spurious class lives, or at the pinches if that is fewer. Either way the result is exact.
    The simplified space has no conditions, so there both goals are "exact". `admissible` also limits the number of
    levels that meet on a cell, for all forms in `basis`; a limit met in HB is met in THB too.

    >>> from derham.topology import check
    >>> check(repair(Mesh("disk", 2, [4, 4]).refine(supports=[[0, 2], [1, 4]]))).guaranteed
    True
    """
    basis, goal = Complex(mesh, basis).basis, inputs.choice(goal, "goal", ("guaranteed", "exact"))
    mend = _to_guaranteed if goal == "guaranteed" and has_conditions(mesh) else _to_exact
    most = None if admissible is None else inputs.integer(admissible, "admissible", least=1)
    repaired = mend(mesh)
    while most is not None and max(classes(repaired, basis)) > most:
        repaired = mend(_graded(repaired, most, basis))
    return mesh if repaired == mesh else repaired


def _failing_levels(mesh: Mesh) -> set[int]:
    """All levels at once are far quicker to test than each on its own."""
    found = set()
    if mesh.levels > 1 and needs_pinches(mesh):
        found |= set((Pinches(mesh, mesh.splits[:-1], mesh.splits[1:]).runs.sheet // len(mesh.patches)).tolist())
    if mesh.levels > 1 and has_chains(mesh):
        found |= {n for n, loose in enumerate(Hierarchy.of(mesh).uncovered()) if len(loose.keys)}
        found |= {n for n, chains in Chains.of_all_steps(mesh).items() if n in found or chains.blocked()[0].size}
    return found


def _to_guaranteed(mesh: Mesh) -> Mesh:
    """Each kind of move may call for the others again, so they take turns until none adds a cell."""
    if not (failing := _failing_levels(mesh)):
        return mesh
    levels = levels_of(mesh) if has_chains(mesh) else ()

    def mend(number: int, cells: Cells) -> Cells:
        if number not in failing and count_cells(cells) == count_cells(mesh.splits[number]):
            return cells
        while True:
            before = count_cells(cells := _covered(levels[number], cells) if levels else cells)
            if levels:
                [(grid, split)] = cells
                cells = (Region(grid, join(Chains.of(mesh, number, split), levels[number].patches[0], split)),)
            if count_cells(cells) == before and needs_pinches(mesh):
                [cells] = Pinches(mesh, [cells], [mesh.splits[number + 1]]).mended()
            if count_cells(cells) == before:
                return cells

    return mesh.with_cells(nested(mesh.splits, mend))


def _covered(level: Glued, cells: Cells) -> Cells:
    [(grid, split)], [loose] = cells, level.uncovered(cells)
    return (Region(grid, cover(level.patches[0], split, loose.keys)),)


def _to_exact(mesh: Mesh) -> Mesh:
    if mesh.space == "simplified":
        return _simplified_to_exact(mesh)
    mended = mesh.with_cells(nested(mesh.splits, partial(without_faults, mesh)))
    cancelled = mended != mesh and mesh.levels > 2 and is_exact(mesh)
    if cancelled or mended == mesh:
        return mesh
    # A fault's box takes all patches round it, so widening the pinches may add less.
    return mended if has_chains(mesh) else min(mended, _to_guaranteed(mesh), key=lambda own: own.split_count)


def _simplified_to_exact(mesh: Mesh) -> Mesh:
    """Shapes say nothing of this space. So ever larger repairs are tried, and ranks say when one is enough."""
    standard, levels = Mesh(_layout=replace(mesh.parts, space="standard")), levels_of(mesh.natural)

    def supports(number: int, cells: Cells) -> Cells:
        while count_cells(loose := levels[number].uncovered(cells)):
            cells = united(cells, levels[number].support(0, levels[number].functions(0, loose, touching=True)))
        return without_faults(standard, number, cells)

    attempts = (
        lambda: mesh.splits,
        lambda: repair(standard).splits,
        lambda: nested(mesh.splits, supports),
        lambda: standard.refine(strategy="macro").splits,
    )
    for attempt in attempts:
        if is_exact(mended := mesh.with_cells(attempt())):
            return mended
    raise InputError("no repair was found that makes the simplified space exact; use the standard space")


def _graded(mesh: Mesh, most: int, basis: str) -> Mesh:
    """Split cells so that functions of level l are zero on all cells of level l + `most`.

    In HB those that touch such cells must be deactivated. In THB it is enough that truncation removes them there,
    which it does if the functions of level l + 1 that touch those cells are all in use.
    """
    if most == 1:
        return uniform(mesh, mesh.levels - 1, "admissible = 1")
    levels, splits = levels_of(mesh), list(mesh.splits)

    def grade(number: int, cells: Cells) -> Cells:
        if number + most < mesh.levels:
            level = levels[own := number + (basis == "thb")]
            below = on_level_of(splits[number + most - 1], splits[own])
            for k in range(mesh.directions + 1):
                keys = level.functions(k, below, touching=True)
                for patch, _, local in level.by_patch(k, keys):
                    if any(part.pole for part, _, _ in level.patches[patch].parts(k, local)):
                        check_size(4 * below[patch].grid[0].cells, mesh.limit, f"admissible = {most}")
                cells = united(cells, on_level_of(level.support(k, keys), cells))
        splits[number] = cells
        return cells

    graded = mesh.with_cells(nested(mesh.splits, grade))
    if graded == mesh:
        raise InputError(f"no grading of the simplified space has the class {most}; use the standard space")
    return graded


def uniform(mesh: Mesh, steps: int, place: str) -> Mesh:
    """The mesh with every cell split on its first `steps` levels, which exist."""
    finest = sum(math.prod(cell_shape(grid)) for grid, _ in mesh.splits[steps])
    check_size(2**mesh.directions * finest, mesh.limit, place)
    whole = [
        tuple(Region(grid, np.arange(math.prod(cell_shape(grid)))) for grid, _ in cells)
        for cells in mesh.splits[:steps]
    ]
    return mesh.with_cells([*whole, *mesh.splits[steps:]])


def added_cells(before: Mesh, after: Mesh) -> int:
    """How many more cells `after` splits."""
    return after.split_count - before.split_count
