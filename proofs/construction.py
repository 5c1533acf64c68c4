"""Section 4: nested levels and the hierarchical bases."""

from collections.abc import Callable
from typing import NamedTuple

from derham import Complex, Mesh
from derham.complexes import LevelComplex
from proofs import jets, pole, univariate
from proofs.evidence import Claim, Evidence, Family
from proofs.families import hierarchies, thin_at_the_pole, whole_steps
from proofs.polar import others_are_intermediate_functions
from proofs.spaces import Spaces, among, contains, nonzero_rows, stack


class Step(NamedTuple):
    """Two consecutive whole levels, and the tensor-product complex of the coarser."""

    coarse: LevelComplex
    fine: LevelComplex
    tensor: LevelComplex


def _steps(family: Family) -> Family:
    def cases(quick: bool) -> list[Step]:
        pairs = [(spaces.forms, Complex(spaces.mesh, kind="tensor")) for spaces in family.cases(quick)]
        return [
            Step(forms.level(n), forms.level(n + 1), tensor.level(n))
            for forms, tensor in pairs
            for n in range(forms.mesh.levels - 1)
        ]

    return family._replace(cases=cases)


def is_nested(step: Step) -> bool:
    return all(
        contains(fine := step.fine.extraction(k), refined := step.coarse.extraction(k) @ step.tensor.two_scale(k).T)
        and refined == step.coarse.two_scale(k).T @ fine
        for k in range(3)
    )


def _rebuilt_geometry() -> Step:
    mesh = Mesh("disk", 2, [4, 2])
    return Step(
        Complex(mesh).level(0), Complex(Mesh("disk", 2, [8, 4])).level(0), Complex(mesh, kind="tensor").level(0)
    )


def _without_the_collapsed_function() -> Step:
    mesh = Mesh("disk", 2, [4, 2]).refine(cells=[[0, 0]])
    coarse, fine, tensor = (Complex(mesh, kind=kind) for kind in ("intermediate", "vanishing", "tensor"))
    return Step(coarse.level(0), fine.level(1), tensor.level(0))


def is_a_basis(spaces: Spaces) -> bool:
    return spaces.dims == tuple(written.shape[0] for written in spaces.written)


def _never_deactivated(kind: str) -> Spaces:
    mesh = Mesh("disk", 2, [4, 3])
    spaces = Spaces(mesh.refine(boxes=[[0, 0, 4, 3]]), kind)
    coarse = Complex(mesh, kind=kind).transfer(spaces.forms, 0).T @ spaces.written[0]
    return spaces.with_rows(0, stack(coarse, spaces.written[0]))


def coarsest_level_at_the_pole(mesh: Mesh) -> int:
    return next(level for level in range(mesh.levels) if (mesh.active_cells(level)[:, 1] == 0).any())


def one_collapsed_function(spaces: Spaces) -> bool:
    found = nonzero_rows(spaces.values_at_pole(0))
    if spaces.forms.functions(0)["level"][found].tolist() != [coarsest_level_at_the_pole(spaces.mesh)]:
        return False
    others = spaces.without(0, found[0]).written
    return all(map(among, others, Spaces(spaces.mesh, "tensor").written))


def polar_functions_share_the_level(spaces: Spaces) -> bool:
    at_pole = [spaces.jets(0), spaces.values_at_pole(1), spaces.values_at_pole(2)]
    levels = [spaces.forms.functions(k)["level"][nonzero_rows(found)].tolist() for k, found in enumerate(at_pole)]
    level = coarsest_level_at_the_pole(spaces.mesh)
    return levels == [[level] * 3, [level] * 2, []] and others_are_intermediate_functions(spaces)


def _nesting(kind: str, control: str, wrong: Callable[[], Step]) -> Evidence:
    return Evidence(
        "For k = 0, 1, 2, the coarse functions, refined as tensor-product splines, lie in the fine space by exact "
        "ranks, and equal the package's two-scale matrix applied to the fine functions.",
        is_nested,
        (_steps(whole_steps(kind)), _steps(hierarchies(kind)[1])),
        control,
        wrong,
    )


def _independence(label: str, kind: str) -> Claim:
    method = "The active functions, written out on the finest level, have full rank."
    evidence = Evidence(
        method, is_a_basis, hierarchies(kind), "coarse functions never deactivated", lambda: _never_deactivated(kind)
    )
    return Claim(
        label, f"Under Assumptions 1 and 2, the hierarchical {kind} functions are linearly independent.", (evidence,)
    )


def _thin_over_part() -> Spaces:
    return Spaces(Mesh("disk", 2, [4, 3]).refine(boxes=[[0, 0, 3, 1]]))


CLAIMS = [
    Claim(
        "Proposition 4.1",
        "Nested knots give nested intermediate spaces.",
        (
            univariate.KNOT_INSERTION,
            _nesting("intermediate", "a fine level without its function at the pole", _without_the_collapsed_function),
        ),
    ),
    Claim(
        "Proposition 4.2",
        "Nested knots give nested polar spaces, with the package's explicit two-scale relations. "
        "The paper derives one for k = 0 only; see *Point 6* below.",
        (pole.TWO_SCALE, _nesting("polar", "standard control points made anew on the fine level", _rebuilt_geometry)),
    ),
    _independence("Theorem 4.1", "intermediate"),
    Claim(
        "Lemma 4.1",
        "Just one intermediate function is nonzero at the pole, on the level of the coarsest cell there. "
        "All others are tensor-product splines.",
        (
            Evidence(
                "The functions with a nonzero value at the pole are listed with their levels; "
                "the others are compared entry by entry with those of the tensor-product hierarchy.",
                one_collapsed_function,
                hierarchies("intermediate"),
                "the tensor-product complex",
                lambda: thin_at_the_pole("tensor"),
            ),
        ),
    ),
    Claim(
        "Lemma 4.2",
        "Under Assumptions 1 and 2, three 0-forms and two 1-forms, all of that level, reach the pole. "
        "All other functions are active intermediate ones.",
        (
            Evidence(
                "The functions with a nonzero jet are listed with their levels; "
                "the others are compared entry by entry.",
                polar_functions_share_the_level,
                hierarchies(),
                "only the first ring of cells split, against Assumption 2",
                thin_at_the_pole,
            ),
        ),
    ),
    Claim(
        "Corollary 4.1",
        "Under Assumptions 1 and 2, hierarchical intermediate forms of zero jet are polar, "
        "and those are all the polar 2-forms.",
        (
            Evidence(
                "The kernel of the jet map is computed and located by exact ranks.",
                jets.holds_all_flat_forms,
                hierarchies(),
                "three cells at the pole split, against Assumption 2",
                _thin_over_part,
            ),
        ),
    ),
    _independence("Theorem 4.2", "polar"),
]
