"""The families of meshes on which the package is tested. The literal predicate decides which assumptions they meet."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count, islice, product
from typing import Any

from derham import Mesh, repair
from derham.census import sampled
from proofs.evidence import Family, Strength
from proofs.package_tests.reference.literal import Index, assumptions, lines, supports

PLANES = ("square", "annulus", "torus", "disk", "sphere")


def _few(cases: Sequence[Any], quick: bool) -> Sequence[Any]:
    return cases[len(cases) // 7 :: len(cases) // 3 + 1] if quick else cases


def _exhaustive(name: str, scope: str, pinned: int, meshes: Callable[[], Sequence[Mesh]]) -> Family:
    listing = cache(meshes)
    return Family(Strength.EXHAUSTIVE, scope, lambda quick: _few(listing(), quick), name, pinned)


def drawn(name: str, scope: str, size: int, meshes: Callable[[bool], Iterator[Mesh]], few: int = 3) -> Family:
    cases = cache(lambda quick: list(islice(meshes(quick), few if quick else size)))
    return Family(Strength.SAMPLED, scope, cases, name, size)


def _levels(topology: str, degrees: Sequence[int], sizes: Sequence[tuple[int, int]]) -> list[Mesh]:
    smoothness = [(degree, regularity) for degree in degrees for regularity in range(1, degree)]
    return [
        Mesh(topology, [p, q], cells, regularity=[r, s])
        for (p, r), (q, s), cells in product(smoothness, smoothness, sizes)
    ]


def _supports(mesh: Mesh) -> list[frozenset[Index]]:
    """Those that can be split on the finest level."""
    present = set(map(tuple, mesh.active_cells(mesh.levels - 1).tolist()))
    return list(dict.fromkeys(support for support in supports(lines(mesh, mesh.levels - 1)) if support <= present))


def unions(mesh: Mesh, most: int | None = None) -> list[Mesh]:
    """A disk or sphere, bisected at most once, with each union of at most so many supports split on its finest level.

    Of those that differ by a rotation which maps the mesh to itself, one is kept.
    """
    pieces, angles, parts = _supports(mesh), mesh.elements[0], 2 ** (mesh.levels - 1)
    before = set(map(tuple, mesh.split_cells(0).tolist()))
    turns = [turn for turn in range(angles) if {((i + turn) % angles, j) for i, j in before} == before]

    def least(region: frozenset[Index]) -> tuple[Index, ...]:
        return min(tuple(sorted(((i + turn * parts) % (angles * parts), j) for i, j in region)) for turn in turns)

    found: set[tuple[Index, ...]] = set()
    newest: set[tuple[Index, ...]] = {()}
    for _ in range(most or len(pieces)):
        newest = {least(piece.union(region)) for region in newest for piece in pieces} - found
        found |= newest
    return [mesh.refine(cells=region) for region in sorted(found)]


def _one_step(topology: str) -> list[Mesh]:
    bases = ((2, [4, 4], None), (2, [6, 5], 3), (3, [6, 5], 3))
    return [mesh for degree, cells, most in bases for mesh in unions(Mesh(topology, degree, cells), most)]


def guaranteed(family: Family, pinned: int) -> Family:
    """The meshes of an exhaustive family that meet Assumption 3."""

    def cases(quick: bool) -> Sequence[Mesh]:
        meshes = family.cases(False)
        return _few([mesh for mesh in meshes[:: len(meshes) // 20 if quick else 1] if all(assumptions(mesh))], quick)

    scope = f"those of the {family.name} that meet Assumption 3"
    return Family(family.strength, scope, cases, f"chained {family.name}", pinned)


def _irregular(bases: Sequence[Mesh], most: int) -> Iterator[Mesh]:
    for number in count():
        mesh = sampled(bases[number % len(bases)], 0, number, 4, True)
        if math.prod(knots.count(0) for knots in mesh.only.grids[-1]) <= most:
            yield mesh


def _polar(quick: bool) -> Iterator[Mesh]:
    bases = [Mesh("disk", degree, [5, 4]) for degree in product((2, 3), repeat=2)]
    return (mesh for mesh in _irregular(bases, 400 if quick else 1200) if assumptions(mesh)[0])


def _meeting_both(meshes: Iterator[Mesh]) -> Iterator[Mesh]:
    return (mesh for mesh in meshes if all(assumptions(mesh)))


def _planes(quick: bool) -> Iterator[Mesh]:
    domains = [*product(PLANES, ["natural"]), *product(("square", "annulus", "disk"), ["essential"])]
    bases = [
        Mesh(topology, [p, q], [p + 6, q + 5], boundary=boundary)
        for (p, q), (topology, boundary) in product([(2, 2), (3, 3), (2, 4), (4, 3), (5, 5), (1, 3)], domains)
        if p > 1 or topology not in ("disk", "sphere")
    ]
    for mesh in _irregular(bases, 800 if quick else 4000):
        yield mesh
        if mesh.boundary == "essential" and mesh.topology != "disk":
            yield Mesh.from_dict(mesh.to_dict() | {"boundary": {"v1": "essential"}})


def _solids(quick: bool) -> Iterator[Mesh]:
    for number in count():
        draw, plane, third = random.Random(number), PLANES[number % 5], ("interval", "circle")[number // 5 % 2]
        closed = plane in PLANES[2::2] and third == "circle"
        boundary = "natural" if closed else draw.choice(["natural", "essential"])
        mesh = Mesh(f"{plane} x {third}", 2, [5, 4, 5], boundary=boundary)
        for _ in range(1 if quick else draw.randint(1, 2)):
            if pieces := _supports(mesh):
                mesh = mesh.refine(cells=sorted(frozenset().union(*draw.choices(pieces, k=draw.randint(2, 6)))))
        yield mesh


LEVELS = _exhaustive(
    "levels",
    "uniform disks of 3 x 1, 4 x 2 and 6 x 3 cells, with degrees 2 to 4 and every regularity in each direction",
    108,
    lambda: _levels("disk", (2, 3, 4), [(3, 1), (4, 2), (6, 3)]),
)
WHOLE_STEPS = _exhaustive(
    "whole steps",
    "uniform disks of 3 x 1 and 4 x 3 cells and spheres of 3 x 2, with degrees 2 and 3 and every regularity, each cell "
    "split into 1 to 3 parts a direction",
    243,
    lambda: [
        mesh.refine(boxes=[[0, 0, *mesh.elements]], split=split)
        for mesh in _levels("disk", (2, 3), [(3, 1), (4, 3)]) + _levels("sphere", (2, 3), [(3, 2)])
        for split in product((1, 2, 3), repeat=2)
    ],
)
DISKS = _exhaustive(
    "disks",
    "one bisection of a uniform disk, up to rotation: all unions of supports at degree 2 on 4 x 4 cells, and of up to "
    "three at degrees 2 and 3 on 6 x 5",
    892,
    lambda: _one_step("disk"),
)
SMALL_DISKS = _exhaustive(
    "small disks", "those of the disks that have 4 x 4 cells", 35, lambda: unions(Mesh("disk", 2, [4, 4]))
)
SPHERES = _exhaustive("spheres", "as the disks, with two poles", 337, lambda: _one_step("sphere"))
TWO_STEPS = _exhaustive(
    "two-step disks",
    "two bisections of the disk of degree 2 on 4 x 2 cells, up to rotation: all unions of supports, and within each, "
    "all unions of one or two",
    591,
    lambda: [mesh for first in unions(Mesh("disk", 2, [4, 2])) for mesh in unions(first, 2)],
)
NARROW_DISKS = _exhaustive(
    "narrow disks",
    "one bisection at degree 2, up to rotation: all unions of supports on 3 to 6 by 2 to 4 cells",
    666,
    lambda: [mesh for cells in product(range(3, 7), range(2, 5)) for mesh in unions(Mesh("disk", 2, cells))],
)
IRREGULAR = drawn(
    "irregular disks",
    "disks that meet Assumption 2, with up to four levels, degrees 2 and 3, uneven and repeated knots "
    "and unequal splits",
    40,
    _polar,
)
REPAIRED = drawn(
    "repaired disks",
    "the irregular disks after `repair`, where they meet Assumptions 2 and 3",
    40,
    lambda quick: _meeting_both(map(repair, _polar(quick))),
)
ANY_PLANES = drawn(
    "planes",
    "the five plane topologies under natural, essential and mixed conditions, with up to four levels, degrees 1 to 5, "
    "uneven and repeated knots, unequal splits and stray cells",
    400,
    _planes,
    12,
)
REPAIRED_PLANES = drawn(
    "repaired planes",
    "the first of the planes after `repair`, where they meet Assumptions 2 and 3",
    100,
    lambda quick: _meeting_both(map(repair, _planes(quick))),
)

SOLIDS = drawn(
    "solids",
    "the ten solid topologies at degree 2 on 5 x 4 x 5 cells, under natural and essential conditions, with one or two "
    "bisections of two to six supports",
    100,
    _solids,
    1,
)
CHAINED_SOLIDS = drawn(
    "chained solids",
    "drawn as the solids, and kept if they meet Assumptions 2 and 3",
    150,
    lambda quick: _meeting_both(_solids(quick)),
    2,
)
CHAINED_DISKS, CHAINED_SPHERES = guaranteed(DISKS, 426), guaranteed(SPHERES, 188)

HIERARCHIES = (DISKS, TWO_STEPS, IRREGULAR)
GUARANTEED = (CHAINED_DISKS, guaranteed(TWO_STEPS, 473), REPAIRED)


def without_a_chain(topology: str = "disk") -> Mesh:
    """Assumption 2 holds and Assumption 3 does not."""
    return Mesh(topology, 3, [16, 10]).refine(boxes=[[0, 2, 4, 6], [12, 4, 16, 8]])


def thin_at_the_pole(cells: int = 4) -> Mesh:
    """Assumption 2 fails: only cells of the first ring are split."""
    return Mesh("disk", 2, [4, 3]).refine(boxes=[[0, 0, cells, 1]])
