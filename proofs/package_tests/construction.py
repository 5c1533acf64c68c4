"""Section 4 on the package: nested levels, and the HB and THB bases against their literal definitions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from derham import Complex, Mesh, RationalMatrix
from derham.algebra import Entries, assemble, identity
from derham.complexes import LevelComplex
from proofs.evidence import Evidence, paired
from proofs.package_tests.reference import literal
from proofs.package_tests.reference.families import (
    CHAINED_SPHERES,
    HIERARCHIES,
    IRREGULAR,
    WHOLE_STEPS,
    without_a_chain,
)
from proofs.package_tests.reference.spaces import (
    Spaces,
    columns,
    contains,
    nonzero_rows,
    of_kind,
    rows,
    stack,
    tensor_supports,
)


class Levels(NamedTuple):
    """Two consecutive whole levels, and the tensor-product complex of the coarser."""

    coarse: LevelComplex
    fine: LevelComplex
    tensor: LevelComplex


def _steps(mesh: Mesh) -> list[Levels]:
    tensor = Complex(mesh, kind="tensor")
    return [
        Levels(forms.level(n), forms.level(n + 1), tensor.level(n))
        for forms in (Complex(mesh), Complex(mesh, kind="intermediate"))
        for n in range(mesh.levels - 1)
    ]


def are_nested(steps: list[Levels]) -> bool:
    return all(
        contains(fine := step.fine.extraction(k), refined := step.coarse.extraction(k) @ step.tensor.two_scale(k).T)
        and refined == step.coarse.two_scale(k).T @ fine
        for step in steps
        for k in range(3)
    )


def _rebuilt_geometry() -> list[Levels]:
    mesh = Mesh("disk", 2, [4, 2])
    return [_steps(mesh.refine(cells=[[0, 0]]))[0]._replace(fine=Complex(Mesh("disk", 2, [8, 4])).level(0))]


def _reaching_out(functions: RationalMatrix, grid: tuple[literal.Line, ...], k: int, step: literal.Step) -> list[int]:
    """The functions, given in the splines of a grid, whose supports do not lie in the split region."""
    outside = [n for n, box in enumerate(tensor_supports(grid, k)) if not step.holds(box)]
    return nonzero_rows(columns(functions, np.array(outside, dtype=np.int64)))


def literal_bases(forms: Complex, k: int) -> list[RationalMatrix]:
    """HB and THB by their recursive definitions, written out in the tensor-product splines of the finest level."""
    levels = list(map(forms.level, range(forms.mesh.levels)))
    written = [level.extraction(k) for level in levels]
    older, newest = 0, list(range(written[0].shape[0]))  # so many rows, and then these functions of the last level
    hb = thb = identity(len(newest))
    for n, step in enumerate(literal.Step.all_of(forms.mesh)):
        coarse = _reaching_out(written[n], step.coarse, k, step)
        fine = _reaching_out(written[n + 1], step.fine, k, step)
        kept = [*range(older), *(older + np.flatnonzero(np.isin(newest, coarse)))]
        refine, size = levels[n].two_scale(k).T, written[n + 1].shape[0]
        truncate = assemble((size, size), Entries.ones(*np.array([fine, fine], dtype=np.int64)))
        older, newest = len(kept), sorted(set(range(size)) - set(fine))
        added = rows(identity(size), newest)
        hb, thb = stack(rows(hb, kept) @ refine, added), stack(rows(thb, kept) @ refine @ truncate, added)
    return [hb @ written[-1], thb @ written[-1]]


def are_the_literal_bases(case: tuple[Spaces, str]) -> bool:
    """The case names the basis of the package that should be the truncated one."""
    hb, thb = case[0], Complex(case[0].mesh, case[1], kind=case[0].kind)
    truncated = [thb.extraction(k) for k in range(3)]
    return (
        hb.dims == thb.dims
        and all([hb.written[k], truncated[k]] == literal_bases(thb, k) for k in range(3))
        and all(
            forms.d(k).T @ written[k + 1] == written[k] @ hb.tensor_d[k]
            for forms, written in ((hb.forms, hb.written), (thb, truncated))
            for k in range(2)
        )
    )


NESTING = Evidence(
    "nesting",
    "The coarse intermediate and polar functions, refined as tensor-product splines, lie in the fine space by exact "
    "ranks, and equal the package's two-scale matrix applied to the fine functions.",
    are_nested,
    (WHOLE_STEPS.each(_steps), IRREGULAR.each(_steps)),
    {"standard control points made anew on the fine level": _rebuilt_geometry},
)
BASES = Evidence(
    "HB and THB",
    "Both polar bases equal their literal definitions entry by entry, and in each the package's d is the derivative "
    "of the written-out functions. The HB functions have full rank.",
    are_the_literal_bases,
    paired("thb", *of_kind("polar", *HIERARCHIES, CHAINED_SPHERES)),
    {"no truncation": lambda: (Spaces(without_a_chain()), "hb")},
)
INTERMEDIATE_BASES = replace(
    BASES,
    name="intermediate bases",
    method="As *HB and THB*, for the intermediate complex.",
    families=paired("thb", *of_kind("intermediate", IRREGULAR)),
    controls={"no truncation": lambda: (Spaces(without_a_chain(), "intermediate"), "hb")},
)
