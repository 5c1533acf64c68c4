"""Pinches under bisection, as clauses for a SAT solver: the section "Quadratic solids" of docs/proofs.md.

Everything is counted in knot numbers. A variable says that a cell is split, or that a B-spline is a node.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

import z3

from proofs.evidence import Evidence, Strength, listed

SECONDS = 120  # far more than z3 needs
Index = tuple[int, ...]
Clause = list[tuple[bool, str, Index]]  # one of these must hold: the truth value of "split" or "node" at an index


def _box(start: Sequence[int], stop: Sequence[int]) -> list[Index]:
    return list(product(*map(range, start, stop)))


def rules(degree: Index, size: Index, covered: bool = True, chained: bool = True) -> Iterator[Clause]:
    """What the definitions and assumptions say of the B-splines that meet a box of cells at the origin."""
    splines = _box([-p for p in degree], size)
    for spline in splines:
        support = _box(spline, [i + p + 1 for i, p in zip(spline, degree, strict=True)])
        yield from ([(False, "node", spline), (True, "split", cell)] for cell in support)
        yield [(True, "node", spline), *((False, "split", cell) for cell in support)]
    for cell in _box([0] * len(size), size) if covered else []:
        over = _box([i - p for i, p in zip(cell, degree, strict=True)], [i + 1 for i in cell])
        yield [(False, "split", cell), *((True, "node", spline) for spline in over)]
    for start, goal in permutations(splines, 2) if chained else []:
        overlaps = [(p + 1 - abs(a - b), p) for a, b, p in zip(start, goal, degree, strict=True)]
        # A fine derivative spline is p half cells long.
        if min(overlaps)[0] >= 0 and sum(2 * width < p for width, p in overlaps) <= 1:
            ways = [(n, a + (1 if b > a else -1)) for n, (a, b) in enumerate(zip(start, goal, strict=True)) if a != b]
            steps = [(True, "node", (*start[:n], value, *start[n + 1 :])) for n, value in ways]
            yield [(False, "node", start), (False, "node", goal), *steps]


class Degrees(NamedTuple):
    """The first is that of the direction across the pinch."""

    degree: Index
    covered: bool = True
    chained: bool = True


def _pinch(size: Index) -> Iterator[Clause]:
    """The box is split, and some cell beside it in direction 0 is not, on either side."""
    yield from ([(True, "split", cell)] for cell in _box([0] * len(size), size))
    for beside in (-1, size[0]):
        yield [(False, "split", (beside, *rest)) for rest in product(*map(range, size[1:]))]


def _contradictory(clauses: Sequence[Clause]) -> bool:
    numbers: dict[tuple[str, Index], int] = {}

    def literal(truth: bool, name: str, at: Index) -> str:
        return f"{'' if truth else '-'}{numbers.setdefault((name, at), len(numbers) + 1)}"

    text = "".join(" ".join(literal(*entry) for entry in clause) + " 0\n" for clause in clauses)  # DIMACS
    solver = z3.SolverFor("QF_FD")
    solver.from_string(f"p cnf {len(numbers)} {len(clauses)}\n{text}")
    solver.set(timeout=1000 * SECONDS)
    if (answer := solver.check()) == z3.unknown:  # which must pass neither for a proof nor for a control
        raise RuntimeError(f"z3 gave no answer: {solver.reason_unknown()}")
    return bool(answer == z3.unsat)


def no_window_is_a_pinch(case: Degrees) -> bool:
    """A narrow interval has p / 2 to p - 1 cells. The cross spline meets at least p / 2 and at most p + 1."""
    p, *others = case.degree
    sizes = product(range((p + 1) // 2, p), *(range((q + 1) // 2, q + 2) for q in others))
    return all(_contradictory([*rules(case.degree, size, *case[1:]), *_pinch(size)]) for size in sizes)


WINDOWS = Evidence(
    "windows",
    "No window of a solid that meets Assumptions 2 and 3 is a pinch.",
    no_window_is_a_pinch,
    listed(Strength.SOLVER, "all sizes under bisection of simple knots, degree 2", [Degrees((2, 2, 2))]),
    {
        "without Assumption 2": lambda: Degrees((2, 2, 2), covered=False),
        "without Assumption 3": lambda: Degrees((2, 2, 2), chained=False),
        "with both at degree 3": lambda: Degrees((3, 3, 3)),
    },
)
