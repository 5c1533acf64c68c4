"""Sparse Gaussian elimination over the rationals, on rows held as dictionaries."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Container, Iterable
from itertools import pairwise
from typing import TypeAlias

from flint import fmpq

from derham.algebra._arrays import run_starts
from derham.algebra._matrix import RationalMatrix

Vector: TypeAlias = dict[int, fmpq]  # the nonzero entries
Pivots: TypeAlias = list[tuple[int, Vector]]

_THRESHOLD = 8  # about what sparse LU codes allow


def nonzero_rows(matrix: RationalMatrix) -> list[Vector]:
    rows, columns, values = matrix.terms
    pairs = list(zip(columns.tolist(), values.expanded().tolist(), strict=True))
    return [dict(pairs[start:stop]) for start, stop in pairwise([*run_starts(rows).tolist(), len(rows)])]


def dot(left: Vector, right: Vector) -> fmpq:
    return sum((left[n] * right[n] for n in left.keys() & right.keys()), fmpq(0))


def combine(vector: Vector, factor: fmpq, other: Vector) -> Vector:
    """vector + factor * other."""
    total = vector | {n: vector.get(n, 0) + factor * value for n, value in other.items()}
    return {n: value for n, value in total.items() if value}


def eliminate(
    rows: Iterable[Vector], reserved: Container[int] = (), *, while_sparse: bool = False, steady: bool = False
) -> tuple[Pivots, list[Vector]]:
    """Triangularise, never pivoting on a `reserved` column.

    Returns the pivots in order, each a column and the rest of its row scaled so that the unknown equals the
    rest's dot product with the solution, and the leftover rows, which involve reserved columns only.
    With `while_sparse` it stops early, leaving over all rows once they have filled in.
    To limit fill-in, the shortest row goes first and pivots on its rarest column. If the pivots are to be `steady`,
    so that they also serve in floating point, it passes over entries that are far smaller than the row's largest.
    """
    alive = {number: dict(row) for number, row in enumerate(rows) if row}
    users: defaultdict[int, set[int]] = defaultdict(set)
    for number, row in alive.items():
        for column in row:
            users[column].add(number)
    queue = sorted((len(row), number) for number, row in alive.items())
    pivots: Pivots = []
    leftover: list[Vector] = []
    while queue:
        length, number = heapq.heappop(queue)
        if number not in alive or len(alive[number]) != length:
            continue
        if while_sparse and length > max(6, len(users) // 16):
            return pivots, [*leftover, *alive.values()]
        row = alive.pop(number)
        for column in row:
            users[column].discard(number)
        choices = [(len(users[column]), column) for column in row if column not in reserved]
        if not choices:
            leftover += [row] if row else []
            continue
        if steady:
            least = max(abs(row[column]) for _, column in choices) / _THRESHOLD
            choices = [choice for choice in choices if abs(row[choice[1]]) >= least]
        pivot = min(choices)[1]
        scale = -1 / row.pop(pivot)
        rest = {column: value * scale for column, value in row.items()}
        pivots.append((pivot, rest))
        for user in users.pop(pivot):
            target = alive[user]
            factor = target.pop(pivot)
            for column, value in rest.items():
                if column not in target:
                    target[column] = factor * value
                    users[column].add(user)
                elif total := target[column] + factor * value:
                    target[column] = total
                else:
                    del target[column]
                    users[column].discard(user)
            heapq.heappush(queue, (len(target), user))
    return pivots, leftover


def back_substitute(pivots: Pivots, free: Vector) -> Vector:
    """The solution of the homogeneous system with the given free unknowns, the other free ones being zero."""
    solution = dict(free)
    for pivot, rest in reversed(pivots):
        if value := dot(rest, solution):
            solution[pivot] = value
    return solution


def separate(rows: Iterable[Vector], target: Vector) -> Vector | None:
    """A sparse x with row . x = 0 for every row and target . x = 1. None if the target lies in the rows' span."""
    one = -1  # a column for the right-hand side
    pivots, inconsistent = eliminate([*rows, target | {one: fmpq(-1)}], reserved=(one,))
    if inconsistent:
        return None
    solution = back_substitute(pivots, {one: fmpq(1)})
    del solution[one]
    return solution
