"""Checking a mesh."""

from __future__ import annotations

import warnings
from dataclasses import replace
from itertools import accumulate

import numpy as np

from derham.base import inputs
from derham.complexes import Complex
from derham.cubical import Fault, shapes
from derham.domain import Layout
from derham.mesh import Mesh
from derham.topology._cohomology import Cohomology, cohomology, expected_betti, from_ranks, of_bounded
from derham.topology._verdict import PAPER, Conditions, Verdict, counted
from derham.topology.conditions import RING, ProblematicPair, pinches, problematic_pairs

METHODS = ("ranks", "cubical", "both")
_PLANE, _PINCH = (
    f"derham's manual, docs/conditions.md: the theorem {which}" for which in ("in the plane", "of no pinch")
)


class Disagreement(RuntimeError):
    """The two methods gave different results."""


def has_conditions(mesh: Layout) -> bool:
    return mesh.space == "standard"


def has_chains(mesh: Layout) -> bool:
    """Whether the paper's two conditions apply."""
    return has_conditions(mesh) and not (mesh.glued or mesh.collapsed)


def needs_pinches(mesh: Layout) -> bool:
    """On one plane patch the paper's conditions leave no room for them."""
    return has_conditions(mesh) and not (has_chains(mesh) and mesh.directions == 2)


def theorem(mesh: Mesh) -> str | None:
    """The result by which the conditions that apply imply exactness on this mesh."""
    if not has_conditions(mesh):
        return None
    if needs_pinches(mesh):
        return _PINCH
    in_paper = (mesh.topology, mesh.boundary) == ("disk", "natural") and not any(k.lower for k in mesh.only.grids[0])
    return PAPER if in_paper else _PLANE


def _by_shapes(forms: Complex) -> tuple[Cohomology | None, tuple[Fault, ...]]:
    """The cohomology if the shapes decide it, and the faults."""
    if (mesh := forms.mesh).space != "standard":
        return None, ()
    found = shapes(mesh)
    if (spurious := found.spurious) is None:
        return None, found.faults
    rest = (dim - true - more for dim, true, more in zip(found.dims, expected_betti(mesh), spurious, strict=True))
    ranks = list(accumulate(rest, lambda before, left: left - before))
    if ranks.pop():
        raise RuntimeError("the shapes contradict the Euler characteristic: this is a bug in derham; please report it")
    return of_bounded(forms, from_ranks(found.dims, ranks)), found.faults


def _decide(forms: Complex, method: str) -> tuple[Cohomology, str, tuple[Fault, ...]]:
    """The cohomology, the method that gave it, and the faults. Ranks look for faults only if there are some."""
    mesh = forms.mesh
    ranked = None if method == "cubical" else cohomology(forms)
    if ranked and method == "ranks" and ranked.betti == expected_betti(mesh):
        return ranked, method, ()
    shaped, faults = _by_shapes(forms)
    if shaped is None:
        return ranked or cohomology(forms), "ranks", faults
    if method == "both" and ranked and ranked != shaped:
        raise Disagreement(
            f"THE METHODS DISAGREE: ranks give the dimensions {ranked.dims} and Betti numbers {ranked.betti}, and "
            f"shapes {shaped.dims} and {shaped.betti}. This is a bug in derham; please report it with the mesh file"
        )
    return ranked or shaped, method, faults


def is_exact(mesh: Mesh) -> bool:
    return _decide(Complex(mesh), "cubical")[0].betti == expected_betti(mesh)


def check(mesh: Mesh, *, method: str = "ranks") -> Verdict:
    """Compute the Betti numbers of a mesh exactly and, apart from that, test the sufficient conditions.

    The `method` is "ranks" of d, "cubical" for the shapes of the refined regions, or "both". Where shapes cannot
    decide, ranks do, and the verdict's `method` says so.

    >>> verdict = check(Mesh("disk", 2, [4, 4]).refine(supports=[[0, 2], [1, 4]]))
    >>> verdict.betti, verdict.exact, verdict.guaranteed
    ((1, 1, 0), False, False)
    """
    forms = Complex(mesh)
    found, method, faults = _decide(forms, inputs.choice(method, "method", METHODS))
    expected = expected_betti(mesh)
    pairs: list[ProblematicPair] = []
    uncovered: list[tuple[int, ...]] = []
    if has_chains(mesh) and mesh.levels > 1:
        pairs = problematic_pairs(mesh)
        for number, loose in enumerate(forms.hierarchy.uncovered()):
            uncovered += [(number, *cell) for cell in np.column_stack(loose.indices()).tolist()]
    pinched = pinches(mesh) if needs_pinches(mesh) else ()
    rings = [pinch.place == RING for pinch in pinched]
    has_axis = mesh.directions > 2 and any(patch.singular for patch in mesh.patches)
    conditions = Conditions(
        union_of_supports=not uncovered if has_chains(mesh) else None,
        shortest_chains=not pairs if has_chains(mesh) else None,
        no_pinch=all(rings) if needs_pinches(mesh) else None,
        no_lone_ring=not any(rings) if needs_pinches(mesh) and has_axis else None,
    )
    verdict = Verdict(
        **vars(found),
        expected_betti=expected,
        exact=found.betti == expected,
        guaranteed=has_conditions(mesh) and False not in conditions.values(),
        conditions=conditions,
        problematic_pairs=tuple(pairs),
        uncovered_cells=tuple(uncovered),
        theorem=theorem(mesh),
        method=method,
        faults=faults,
        pinches=pinched,
    )
    if verdict.guaranteed and not verdict.exact:
        warnings.warn(str(verdict), RuntimeWarning, stacklevel=2)
    if mesh.space == "simplified":
        warnings.warn(_cost_of_simplifying(mesh, verdict), stacklevel=2)
    return verdict


def _cost_of_simplifying(mesh: Mesh, verdict: Verdict) -> str:
    standard = cohomology(Complex(Mesh(_layout=replace(mesh.parts, space="standard"))))
    if standard.dims == verdict.dims:
        return "the space is the simplified one, which on these cells is the standard one"
    fewer = counted(sum(standard.dims) - sum(verdict.dims), "function")
    return (
        f"the space is the simplified one, with {fewer} fewer; on these cells "
        f"the standard space has the dimensions {standard.dims} and the Betti numbers {standard.betti}"
    )
