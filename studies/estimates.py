"""reports/experiments/estimates.md: the estimates of `solve maxwell --estimate` against known wavenumbers."""

import math
import sys
import warnings
from collections.abc import Callable
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple

import numpy as np

from derham import Complex, Mesh, cohomology, load, numeric, repair
from derham.base import write_text
from derham.report import markdown_table, sure_digits
from studies import REPORTS, ROOT, published
from studies.accuracy import rectangle, three_patch_l
from studies.solids import fichera, thick_l

FLOOR = 1e-11  # no estimate is lower, so a smaller error counts as this


class Case(NamedTuple):
    mesh: Mesh
    true: Callable[[int], Any]  # that many of the lowest wavenumbers
    most: int
    materials: dict[str, str] | None = None


class Mode(NamedTuple):
    error: float
    estimate: float
    units: float  # by how many of its last digit the printed value is off


def _box(random: Random, directions: int = 2) -> Case:
    degree = random.randint(1, 5 if directions == 2 else 3)
    lengths = [random.choice([1, 1, 2, round(random.uniform(0.3, 3), 2)]) for _ in range(directions)]
    cells = [random.randint(1 + (degree == 1), 16 if directions == 2 else 5) for _ in lengths]
    alike = random.choice([None, True, True, False])
    walls = [[random.random() < 0.5 if alike is None else alike for _ in range(2)] for _ in lengths]
    keys: dict[str, Any] = {
        "boundary": {
            f"{n}{end}": "essential" for n, own in zip("uvw", walls, strict=False) for end in (0, 1) if own[end]
        },
        "geometry": {"corners": (np.indices((2,) * directions).T.reshape(-1, directions) * lengths).tolist()},
        "regularity": random.choice([degree - 1, degree - 1, random.randrange(degree)]),
    }
    if random.random() < 0.25:
        ends = [np.cumsum([0, *(random.randint(1, 4) for _ in range(n))]).tolist() for n in cells]
        keys["breakpoints"] = [[f"{end}/{own[-1]}" for end in own] for own in ends]
    mesh = Mesh("square" if directions == 2 else "cube", degree, cells, **keys)
    if directions == 2 and random.random() < 0.25:
        mesh = repair(mesh.refine(boxes=[[0, 0, *(random.randint(1, n) for n in cells)]]))
    return Case(mesh, lambda count: published.box_wavenumbers(lengths, walls, count), 40 if directions == 2 else 16)


def _disk(random: Random) -> Case:
    degree, boundary = random.randint(2, 5), random.choice(["essential", "natural"])
    mesh = Mesh("disk", degree, [random.randint(degree + 2, 32), random.randint(1, 12)], boundary=boundary)
    return Case(mesh, lambda count: published.bessel_wavenumbers(boundary, count), 30)


def _slab(random: Random) -> Case:
    degree, cells, height = random.randint(1, 4), random.randint(3, 32), random.choice([0.1, 0.45, 1])
    jump = random.choice([random.randint(1, cells - 1) / cells, round(random.uniform(0.1, 0.9), 2)])
    name, contrast = random.choice(["epsilon", "mu"]), random.choice([2.45, 4, 10, 50])
    keys = {"geometry": rectangle(0, 0, 1, height), "regularity": random.choice([degree - 1, degree - 1, 0])}
    mesh = Mesh("square", degree, [cells, random.randint(2, 8)], boundary="essential", **keys)  # type: ignore[arg-type]
    both = (contrast, 1.0) if name == "epsilon" else (1.0, contrast)
    materials = {name: f"where(x < {jump}, {contrast}, 1)"}
    return Case(mesh, lambda count: published.slab_wavenumbers(height, jump, *both, count), 12, materials)


def _corner(random: Random) -> Case:
    mesh = three_patch_l(random.randint(1, 5), random.randint(1, 12))
    if random.random() < 0.3:
        mesh = numeric.adapt_maxwell(mesh, 1, random.randint(1, 5)).mesh
    return Case(mesh, lambda count: np.sqrt(published.L_EIGENVALUES[:count]), 5)


def _cylinder(random: Random) -> Case:
    degree = random.randint(2, 4)
    cells = [random.randint(degree + 2, 12), random.randint(1, 4), random.randint(1, 4)]
    return Case(Mesh("cylinder", degree, cells, boundary="essential"), published.cylinder_wavenumbers, 16)


def _solid_corner(random: Random) -> Case:
    degree, cells = random.randint(1, 3), random.randint(1, 3)
    if random.random() < 0.3:
        return Case(thick_l(degree, [2 * cells, 2 * cells, 2]), lambda _: [published.THICK_L_EIGENVALUE**0.5], 1)
    return Case(fichera(degree, cells), lambda count: np.sqrt(published.FICHERA_EIGENVALUES[:count]), 3)


def _collapsed(random: Random) -> Case:
    name, degree = random.choice(["disk.xml", "disk.xml", "triangle.json", "ball.xml"]), random.randint(2, 4)
    size = random.randint(1, 6)
    true: Callable[[int], Any] = published.ball_wavenumbers
    if name == "ball.xml":
        degree, size = min(degree, 3), 1 + size % 2
    elif name == "disk.xml":
        true = lambda count: published.bessel_wavenumbers("essential", count)  # noqa: E731
    else:  # half of a square, whose modes are those that are even across the diagonal
        true = lambda count: sorted(math.pi * math.hypot(m, n) for m in range(1, 12) for n in range(m + 1))[:count]  # noqa: E731
    mesh = load(ROOT / "tests/data/poles" / name, degree=degree, subdivide=size, boundary="essential")
    return Case(mesh, true, 16)


FAMILIES: dict[str, tuple[Callable[[Random], Case], int]] = {  # and how many meshes
    "Rectangles": (_box, 100),
    "Disks": (_disk, 50),
    "Slabs": (_slab, 80),
    "The L": (_corner, 40),
    "Boxes": (lambda random: _box(random, 3), 30),
    "Cylinders": (_cylinder, 20),
    "The thick L and the Fichera corner": (_solid_corner, 15),
    "Collapsed sides: disk, triangle and ball": (_collapsed, 35),
}


def modes(family: str, seed: int) -> list[Mode]:
    """Of one random mesh."""
    with warnings.catch_warnings(action="ignore"):  # that the mesh is too coarse, which the estimates say too
        mesh, true, most, materials = FAMILIES[family][0](random := Random(f"{family} {seed}"))
        available = cohomology(forms := Complex(mesh)).ranks[1] // random.choice([1, 4, 8, 8])
        count = max(min(random.choice([most, random.randint(1, most)]), available), 1)
        found = numeric.solve_maxwell(forms, count, estimate=True, **(materials or {}))  # type: ignore[arg-type]
    result = []
    for value, estimate, known in zip(found.wavenumbers, found.error_estimates or (), true(count), strict=True):
        printed = Decimal(sure_digits(value, estimate) or "NaN")
        units = 0.0 if printed.is_nan() else abs(float(printed) - known) / 10.0 ** int(printed.as_tuple().exponent)
        result.append(Mode(max(abs(value / known - 1), FLOOR), estimate, units))
    return result


def _row(name: str, found: list[Mode]) -> list[Any]:
    ratios = np.array([mode.estimate / mode.error for mode in found if mode.estimate < 1])
    figures = ratios.min(), np.median(ratios), ratios.max()
    within = (ratios <= 10).sum()
    shares = f"{within / len(ratios):.1%}", f"{max(mode.units for mode in found):.2f}"
    return [name, f"{len(found):,}", len(found) - len(ratios), *(f"{figure:.3g}" for figure in figures), *shares]


def main() -> None:
    rows, every = [], []
    for family, (_, count) in FAMILIES.items():
        every += (found := [mode for seed in range(count) for mode in modes(family, seed)])
        rows.append(_row(family, found))
        print(*rows[-1], file=sys.stderr)
    header = ["Domains", "Wavenumbers", "Cannot tell", "Least", "Median", "Greatest", "At most 10", "Worst last digit"]
    page = f"""# Error estimates

Written by `python -m studies estimates`. It solves on {sum(count for _, count in FAMILIES.values())} seeded random meshes of degrees 1 to 5, from a single cell upwards,
for up to 40 wavenumbers each; a quarter of the meshes may be asked for all that they have, the others for a quarter or an eighth.
It compares the n-th with the n-th true one. Rectangles and boxes have any mix of conducting and
magnetic walls, and some have uneven cells or local refinement. Slabs have a jump of ε or μ by up to 50, often inside a cell.
The true values are from separation of variables, or for the corners from Dauge's benchmark.

*Cannot tell* counts the wavenumbers for which derham warned that the mesh is too coarse, and printed no digit. For the others,
the next four columns describe the estimate divided by the true error. An error below {FLOOR:.0e} counts as that. The last column
is the largest distance of a printed value from the true one, in units of its last digit. The greatest ratios are those of accurate
modes that lie within the range of a less accurate one.

{markdown_table(header, [*rows, _row("**All**", every)])}"""
    write_text(REPORTS / "experiments/estimates.md", page)
