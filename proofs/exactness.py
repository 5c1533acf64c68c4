"""Section 5: the cohomology of the hierarchical complexes, and the case of two poles."""

from derham import Mesh, check
from derham.algebra import rank
from proofs import jets, pole
from proofs.construction import coarsest_level_at_the_pole
from proofs.evidence import Claim, Evidence
from proofs.families import hierarchies, single_levels, small, thin_at_the_pole, without_a_chain
from proofs.spaces import Spaces, nonzero_rows

_NO_CHAIN = "two supports with no shortest chain, against Assumption 3"
_RANKS = "Exact ranks of the functions and their derivatives, written out on the finest level."


def no_coarser_function_reaches_the_pole(spaces: Spaces) -> bool:
    level = coarsest_level_at_the_pole(spaces.mesh)
    return all((spaces.forms.functions(k)["level"][nonzero_rows(spaces.jets(k))] >= level).all() for k in range(3))


def quotient_is_acyclic(spaces: Spaces) -> bool:
    """Its dimensions are those that the proof of Proposition 5.4 counts, and the long exact sequence then pairs up."""
    larger = spaces.intermediate
    v0, v1 = map(rank, jets.angular_spaces(larger))
    sizes = [big - own for big, own in zip(larger.dims, spaces.dims, strict=True)]
    return (
        sizes == [v0 - 2, v0 + v1 - 2, v1] and jets.quotient_betti(spaces) == (0, 0, 0) and spaces.betti == larger.betti
    )


def _betti(label: str, statement: str, kind: str, k: slice, expected: tuple[int, ...]) -> Claim:
    def test(spaces: Spaces) -> bool:
        return spaces.betti is not None and spaces.betti[k] == expected

    return Claim(
        label,
        statement,
        (Evidence(_RANKS, test, hierarchies(kind, guaranteed=True), _NO_CHAIN, lambda: without_a_chain(kind)),),
    )


def _agrees_with_check(spaces: Spaces, expected: tuple[int, ...]) -> bool:
    return spaces.betti == check(spaces.mesh).betti == expected


def _island() -> Spaces:
    return Spaces(Mesh("disk", 2, [4, 4]).refine(cells=[[1, 2]]))


CLAIMS = [
    Claim(
        "Corollary 5.1",
        "Under Assumptions 1 and 2, no intermediate function with a nonzero jet is coarser than the level of Lemma "
        "4.1.",
        (
            Evidence(
                "The functions with a nonzero jet are listed with their levels.",
                no_coarser_function_reaches_the_pole,
                hierarchies("intermediate"),
                "only the first ring of cells split, against Assumption 2",
                lambda: thin_at_the_pole("intermediate"),
            ),
        ),
    ),
    _betti(
        "Proposition 5.1",
        "Under Assumptions 1 to 3, the intermediate forms that vanish at the pole have no cohomology.",
        "vanishing",
        slice(3),
        (0, 0, 0),
    ),
    _betti(
        "Corollary 5.2",
        "Under Assumptions 1 to 3, the hierarchical intermediate complex has Betti numbers (1, 0, 0).",
        "intermediate",
        slice(3),
        (1, 0, 0),
    ),
    Claim(
        "Lemma 5.1",
        "Under Assumptions 1 and 2, the jets of the hierarchical intermediate complex are those of a reduced complex, "
        "and its basis functions of zero jet span all its forms of zero jet.",
        (
            Evidence(
                "The spans of the jets are compared with the angular spaces V⁰ and V¹ by exact ranks.",
                jets.has_reduced_jets,
                hierarchies("intermediate"),
                "only the first ring of cells split, against Assumption 2",
                lambda: thin_at_the_pole("intermediate"),
            ),
        ),
        correction="The printed lemma claims the decomposition itself, not only for jets, and does not name "
        "Assumption 2. See *Point 4* below.",
    ),
    Claim(
        "Proposition 5.2",
        "H⁰ of the hierarchical polar complex has dimension 1.",
        (
            Evidence(
                _RANKS,
                lambda spaces: spaces.betti is not None and spaces.betti[0] == 1,
                hierarchies(),
                "one polar 0-form left out",
                lambda: small().without(0, 0),
            ),
        ),
    ),
    Claim(
        "Quotient complex",
        "Under Assumptions 1 and 2, the intermediate complex modulo the polar one has the dimensions that the paper "
        "counts, "
        "and no cohomology. By the long exact sequence the two complexes then have the same, "
        "whether or not Assumption 3 holds.",
        (
            Evidence(
                "The inclusion, the quotient's dimensions and ranks, "
                "and both complexes' Betti numbers are each computed.",
                quotient_is_acyclic,
                hierarchies(),
                "one polar 0-form left out",
                lambda: small().without(0, 0),
            ),
        ),
    ),
    Claim(
        "Proposition 5.3",
        "Under Assumptions 1 to 3, H² of the hierarchical polar complex is zero.",
        (
            Evidence(
                _RANKS,
                lambda spaces: spaces.betti is not None and spaces.betti[2] == 0,
                hierarchies(guaranteed=True),
                "a single cell split, against Assumption 2",
                _island,
            ),
        ),
    ),
    _betti(
        "Proposition 5.4",
        "Under Assumptions 1 to 3, H¹ of the hierarchical polar complex is zero.",
        "polar",
        slice(1, 2),
        (0,),
    ),
    Claim(
        "Theorem 5.1",
        "Under Assumptions 1 to 3, the hierarchical polar complex has Betti numbers (1, 0, 0). "
        "Here and above, Assumption 3 is read as in *Point 5* below.",
        (
            Evidence(
                f"{_RANKS} `derham.check` must agree. The [census](census/README.md) tries many more meshes.",
                lambda spaces: _agrees_with_check(spaces, (1, 0, 0)),
                hierarchies(guaranteed=True),
                _NO_CHAIN,
                without_a_chain,
            ),
        ),
    ),
    Claim(
        "Two poles",
        "The same construction at both ends gives, under Assumptions 1 to 3, the sphere's Betti numbers (1, 0, 1). "
        "The paper says only that this case can be handled analogously.",
        (
            pole.COMPLEX,
            Evidence(
                f"{_RANKS} `derham.check` must agree.",
                lambda spaces: _agrees_with_check(spaces, (1, 0, 1)),
                (single_levels(topology="sphere"), *hierarchies(guaranteed=True, topology="sphere")),
                _NO_CHAIN,
                lambda: without_a_chain(topology="sphere"),
            ),
        ),
    ),
]
