"""A directed search for solids that meet the paper's two conditions and are not exact.

Random meshes never meet one. So a pinch or a lone ring is planted, and z3 chooses among the B-splines that touch it such
that the two conditions hold. `check` then judges each mesh that it finds.
"""

import random
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from derham import Mesh, Verdict, check
from derham.domain import Region, box_cells, support_boxes
from derham.topology import Chains

_TRIES = 40


class Plant(NamedTuple):
    """A box of cells that is split, and cannot be made longer in the last direction."""

    base: Mesh
    box: tuple[int, ...]


def _in_a_cube(degree: int, *sizes: int) -> Plant:
    return Plant(Mesh("cube", degree, 3 * degree + 1), (*[degree + 1] * 3, *(degree + 1 + size for size in sizes)))


def _round_the_axis(topology: str, degree: int, layers: int) -> Plant:
    base = Mesh(topology, degree, [4 * degree, degree + 2, 3 * degree + 1])
    return Plant(base, (0, 0, degree + 1, 4 * degree, 2, degree + 1 + layers))


# The boxes in a cube are the supports of fine 3-forms.
PLANTS = {
    "cube, degree 2, one cell": _in_a_cube(2, 1, 1, 1),
    "cube, degree 2, 2 x 2 x 1 cells": _in_a_cube(2, 2, 2, 1),
    "cube, degree 3, 2 x 2 x 2 cells": _in_a_cube(3, 2, 2, 2),
    "cube, degree 4, 2 x 2 x 2 cells": _in_a_cube(4, 2, 2, 2),
    "solid torus, degree 2, a ring of one layer": _round_the_axis("solid-torus", 2, 1),
    "cylinder, degree 2, a ring of one layer": _round_the_axis("cylinder", 2, 1),
    "cylinder, degree 3, a ring of two layers": _round_the_axis("cylinder", 3, 2),
}


def _clauses(plant: Plant) -> tuple[list[list[int]], dict[int, list[int]]]:
    """With a variable for each node, and then for each cell. Also the support of each node's variable."""
    grid, whole = plant.base.only.grids[0], plant.base.refine(boxes=[[0, 0, 0, *plant.base.elements]])
    chains = Chains.of(whole, 0)

    def cells(box: object) -> list[int]:
        return (len(chains.nodes) + 1 + box_cells(grid, np.array([box]), 1 << 30, "")).tolist()

    near = Region(grid, box_cells(grid, np.array([plant.box]), 1 << 30, "")).splines(grid, (0, 0, 0), touching=True)
    index = np.array(np.unravel_index(np.intersect1d(near, chains.nodes), chains.shape, order="F"))
    nodes, boxes = (chains.position(index) + 1).tolist(), np.vstack(support_boxes(grid, (0, 0, 0), list(index))).T
    supports = dict(zip(nodes, map(cells, boxes), strict=True))
    clauses = [[cell] for cell in cells(plant.box)]
    for layer in (plant.box[2] - 1, plant.box[5]):
        clauses.append([-cell for cell in cells([*plant.box[:2], layer, *plant.box[3:5], layer + 1])])
    covering: dict[int, list[int]] = {}
    for (node, support), ring in zip(supports.items(), index[1].tolist(), strict=True):
        clauses += [[node, *(-cell for cell in support)], *([-node, cell] for cell in support)]
        for cell in support:
            covering.setdefault(cell, []).extend([node] * (ring > 1))  # ring 1 is no 0-form beside an axis
    clauses += [[-cell, *own] for cell, own in covering.items()]
    # Two nodes with a minimal intersection have a node as the first step of a chain, each way round a seam.
    pairs = np.array(list(combinations(range(len(nodes)), 2))).T
    for turns in product(*([-1, 0, 1] if knots.periodic else [0] for knots in grid)):
        first, second = index[:, pairs[0]], index[:, pairs[1]] + np.multiply(turns, chains.shape)[:, None]
        sharing = chains.minimal_intersection(first, second)
        first, second = first[:, sharing], second[:, sharing]
        steps = [chains.position(first + np.sign(second - first) * unit[:, None]) + 1 for unit in np.eye(3, dtype=int)]
        for one, other, *onward in np.array(
            [chains.position(first) + 1, chains.position(second) + 1, *steps]
        ).T.tolist():
            clauses.append([-one, -other, *(step for step in onward if step != one and step in supports)])
    return clauses, {node: box.tolist() for node, box in zip(nodes, boxes, strict=True)}


def candidates(plant: Plant) -> Iterator[Mesh]:
    """Unions of supports that hold the plant. Each avoids one more of the supports, while that is possible."""
    import z3

    (clauses, boxes), draw, solver = _clauses(plant), random.Random(0), z3.Solver()
    variables = {abs(literal) for clause in clauses for literal in clause}
    terms = (" ".join(f"v{n}" if n > 0 else f"(not v{-n})" for n in clause) for clause in clauses)
    solver.from_string(
        "".join([*(f"(declare-const v{n} Bool)" for n in variables), *(f"(assert (or {t}))" for t in terms)])
    )
    avoided: list[z3.BoolRef] = []
    for _ in range(_TRIES):
        if solver.check(*avoided) == z3.sat:
            chosen = [node for node in boxes if z3.is_true(solver.model()[z3.Bool(f"v{node}")])]
            yield plant.base.refine(boxes=[boxes[node] for node in chosen])
            avoided.append(z3.Not(z3.Bool(f"v{draw.choice(chosen)}")))
        elif avoided:
            avoided.pop(draw.randrange(len(avoided)))
        else:
            return


def search(plant: Plant) -> tuple[Mesh, Verdict] | None:
    """A mesh that the paper's conditions alone would call guaranteed, and that is not exact."""
    for mesh in candidates(plant):
        verdict = check(mesh, method="both")
        if verdict.conditions.union_of_supports and verdict.conditions.shortest_chains and not verdict.exact:
            return mesh, verdict
    return None
