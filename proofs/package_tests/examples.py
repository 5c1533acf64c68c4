"""The examples of "Where the conditions end" in docs/proofs.md, by exact ranks."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from derham import Mesh, check
from proofs.evidence import Evidence, Strength, listed, paired
from proofs.package_tests.reference.families import CHAINED_SOLIDS
from proofs.package_tests.reference.literal import Step, assumptions, cells, lines


def spurious(mesh: Mesh) -> tuple[int, ...]:
    verdict = check(mesh)
    return tuple(found - due for found, due in zip(verdict.betti, verdict.expected_betti, strict=True))


def channel(degree: int, length: int, left: bool, right: bool) -> Mesh:
    """A channel p - 1 cells wide, with or without a room of p + 1 cells a side at each end."""
    room, far = degree + 1, degree + 2 + length
    rooms = [[1, 1, 1 + room, 1 + room]] * left + [[far, 1, far + room, 1 + room]] * right
    return Mesh("square", degree, [far + room + 1, room + 2]).refine(boxes=[[1 + room, 2, far, room], *rooms])


def wavy_ring(half: int, first: bool = True, second: bool = True) -> Mesh:
    """Two arcs round the axis at different heights, with or without each of their two joints."""
    lower = [0, 0, 1, half + 3 if first else half - 1, 3, 4]
    upper = [half, 0, 3, 2 * half + 3 if second else 2 * half - 1, 3, 6]
    return Mesh("solid-torus", 2, [2 * half, 4, 7]).refine(boxes=[lower, upper])


def two_hooks(count: int = 8) -> Mesh:
    """Two chains of supports in a cube. They share no minimal intersection, yet a fine 3-form passes between them."""
    corners = [(1, 4, 1), (1, 5, 1), (2, 5, 1), (4, 2, 5), (4, 1, 5), (4, 1, 4), (5, 1, 4), (5, 1, 3)]
    return Mesh("cube", 3, 10).refine(boxes=[[*corner, *(n + 4 for n in corner)] for corner in corners[:count]])


class Lookalikes(NamedTuple):
    """A mesh with one spurious 1-form, and exact meshes in which each of its windows of some width occurs."""

    broken: Mesh
    exact: Sequence[Mesh]
    width: int
    chained: bool = False  # whether all of them meet Assumptions 2 and 3


def windows_cannot_tell(case: Lookalikes) -> bool:
    along = lines(case.broken, 0)[0]
    unit = along.points[1]

    def seen(mesh: Mesh, start: int) -> list[list[int]]:
        columns = cells(along, (start * unit, (start + case.width) * unit))
        return [cell for cell in mesh.split_cells(0).tolist() if cell[0] in columns]

    starts = range(case.broken.elements[0])
    return (
        spurious(case.broken)[:3] == (0, 1, 0)
        and not any(any(spurious(mesh)) for mesh in case.exact)
        and all(any(seen(case.broken, start) == seen(mesh, start) for mesh in case.exact) for start in starts)
        and all(all(assumptions(mesh)) == case.chained for mesh in (case.broken, *case.exact))
    )


def _channels(degree: int, length: int) -> Lookalikes:
    exact = [channel(degree, length, True, False), channel(degree, length, False, True)]
    return Lookalikes(channel(degree, length, True, True), exact, length)


def _rings(half: int) -> Lookalikes:
    return Lookalikes(wavy_ring(half), [wavy_ring(half, first=False), wavy_ring(half, second=False)], half - 3, True)


def lone_rings_decide(case: tuple[Mesh, bool]) -> bool:
    """The case is a solid, and whether to look at its axes."""
    mesh, steps = case[0], Step.all_of(case[0])
    rings = sum(step.lone_rings() for step in steps) * case[1]
    return not any(step.pinches() for step in steps) and spurious(mesh) == (0, rings, 0, 0)


[_CHANNELS] = listed(
    Strength.SAMPLED, "degrees 2 to 5, lengths 8, 24 and 100", list(product(range(2, 6), (8, 24, 100)))
)
[_HALVES] = listed(Strength.SAMPLED, "wavy rings with n = 4, 8 and 20", [4, 8, 20], 1)
[_HOOKS] = listed(Strength.SAMPLED, "eight supports on 10 x 10 x 10 cells", [8])

CHANNELS = Evidence(
    "channels",
    "The channel with both rooms has a spurious 1-form, those with one room are exact, and each window as long as the "
    "channel occurs in one of these.",
    windows_cannot_tell,
    (_CHANNELS.each(lambda case: _channels(*case)),),
    {"windows that reach both rooms": lambda: _channels(3, 8)._replace(width=10)},
)
RINGS = Evidence(
    "wavy rings",
    "The ring meets Assumptions 2 and 3 and has a spurious 1-form. With one joint cut it meets them and is exact, and "
    "each window of n - 3 cells occurs in a cut ring.",
    windows_cannot_tell,
    (_HALVES.each(_rings),),
    {"windows that reach both joints": lambda: _rings(4)._replace(width=8)},
)
HOOKS = Evidence(
    "two hooks",
    "The mesh meets the literal Assumptions 2 and 3, and exact ranks find one spurious 2-form.",
    lambda mesh: all(assumptions(mesh)) and spurious(mesh) == (0, 0, 1, 0),
    (_HOOKS.each(two_hooks),),
    {"the last support left out": lambda: two_hooks(7)},
)
SOLID_RANKS = Evidence(
    "solid ranks",
    "There is no pinch, and exact ranks find a spurious 1-form for each lone ring and nothing else.",
    lone_rings_decide,
    paired(True, CHAINED_SOLIDS, _HALVES.each(wavy_ring)),
    {"a wavy ring with its axis ignored": lambda: (wavy_ring(4), False)},
)
