"""Section 3: the intermediate and the polar complex on one level."""

from derham import RationalMatrix
from derham.algebra import rank
from proofs import jets, pole
from proofs.evidence import Claim, Evidence
from proofs.families import hierarchies, single_levels, small
from proofs.spaces import Spaces, among, nonzero_rows, rows, stack


def _joined(spaces: Spaces) -> Spaces:
    """The last 0-form added to the first: the same space, in a basis that is not locally independent."""
    count = spaces.forms.dims[0]
    change = RationalMatrix.from_entries((count, count), [*((n, n, 1) for n in range(count)), (0, count - 1, 1)])
    return spaces.with_rows(0, change @ spaces.written[0])


def _too_large(k: int) -> Spaces:
    return small().with_rows(k, small("intermediate").written[k])


def has_the_stated_sizes(spaces: Spaces) -> bool:
    m, n = spaces.counts
    intermediate = (m * (n - 1) + 1, 2 * m * (n - 1), m * (n - 1))
    expected = (intermediate[0] - m + 2, intermediate[1] - 2 * m + 2, intermediate[2] - m)
    return spaces.intermediate.dims == intermediate and spaces.dims == expected


def _at_the_pole(spaces: Spaces) -> list[RationalMatrix]:
    return [spaces.jets(0), spaces.values_at_pole(1), spaces.values_at_pole(2)]


def only_polar_functions_reach_the_pole(spaces: Spaces) -> bool:
    return list(map(nonzero_rows, _at_the_pole(spaces))) == [[0, 1, 2], [0, 1], []]


def independent_at_the_pole(spaces: Spaces) -> bool:
    return [rank(rows(found, range(count))) for found, count in zip(_at_the_pole(spaces), (3, 2), strict=False)] == [
        3,
        2,
    ]


def others_are_intermediate_functions(spaces: Spaces) -> bool:
    for own, larger, at_pole in zip(spaces.written, spaces.intermediate.written, _at_the_pole(spaces), strict=True):
        others = sorted(set(range(own.shape[0])) - set(nonzero_rows(at_pole)))
        if not among(rows(own, others), larger):
            return False
    return True


def subcomplex_keeps_h2(spaces: Spaces) -> bool:
    """The hypotheses of the second part of Lemma 3.1 hold, and so does its conclusion."""
    larger, own = spaces.intermediate.betti, spaces.betti
    return jets.holds_all_flat_forms(spaces) and larger is not None and own is not None and larger[2] == own[2] == 0


def _part(letter: str, statement: str, *evidence: Evidence) -> Claim:
    return Claim(f"Theorem 3.2 ({letter})", statement, evidence)


CLAIMS = [
    Claim(
        "Lemma 3.1",
        "In a reduced complex, locally closed 1-forms are locally exact. If its H² is zero, so is that of a subcomplex "
        "with all the 1-forms of zero jet and just the 2-forms of zero jet.",
        (
            Evidence(
                "The lemma is about any complex; it is tested on the intermediate ones. "
                "The jets of the locally closed forms lie in the span of the jets of derivatives.",
                jets.closed_forms_are_locally_exact,
                (single_levels("intermediate"), *hierarchies("intermediate")),
                "the polar 0-forms with the intermediate 1-forms",
                lambda: small("intermediate").with_rows(0, small().written[0]),
            ),
            Evidence(
                "With the polar complex as the subcomplex, the hypotheses and the conclusion are each computed.",
                subcomplex_keeps_h2,
                (single_levels(), *hierarchies(guaranteed=True)),
                "all intermediate 2-forms kept",
                lambda: _too_large(2),
            ),
        ),
    ),
    Claim(
        "Lemma 3.2",
        "The intermediate basis functions are locally linearly independent.",
        (
            Evidence(
                "On each cell, the functions that are nonzero there have full rank.",
                Spaces.locally_independent,
                (single_levels("intermediate"),),
                "an outer function added to the one at the pole",
                lambda: _joined(small("intermediate")),
            ),
        ),
    ),
    Claim(
        "Theorem 3.1",
        "The intermediate complex is reduced at the pole, and has Betti numbers (1, 0, 0).",
        (
            Evidence(
                "Every summand of Definition 3.3 lies in its space and their dimensions add up; exact ranks.",
                lambda spaces: jets.is_reduced_as_printed(spaces) and spaces.betti == (1, 0, 0),
                (single_levels("intermediate"),),
                "one 2-form at the pole left out",
                lambda: small("intermediate").without(2, 0),
            ),
        ),
    ),
    _part(
        "A",
        "With m angular B-splines, the polar spaces have m - 2, "
        "2m - 2 and m dimensions fewer than the intermediate ones.",
        Evidence(
            "Exact ranks.",
            has_the_stated_sizes,
            (single_levels(),),
            "all intermediate 1-forms kept",
            lambda: _too_large(1),
        ),
    ),
    _part(
        "B",
        "At the pole, only three 0-forms have a nonzero 1-jet, only two 1-forms are nonzero, and no 2-form is.",
        Evidence(
            "The nonzero jets are listed.",
            only_polar_functions_reach_the_pole,
            (single_levels(),),
            "all intermediate 2-forms kept",
            lambda: _too_large(2),
        ),
    ),
    _part(
        "C",
        "Those three jets, and those two values, are linearly independent.",
        Evidence(
            "Exact ranks.",
            independent_at_the_pole,
            (single_levels(),),
            "the first polar 1-form taken twice",
            lambda: small().with_rows(1, stack(rows(small().written[1], [0]), small().written[1])),
        ),
        pole.INDEPENDENCE,
    ),
    _part(
        "D",
        "All other polar functions are intermediate basis functions. Intermediate forms of zero jet are polar, "
        "and those are all the polar 2-forms.",
        Evidence(
            "Functions are compared entry by entry; the kernel of the jet map is computed and located by exact ranks.",
            lambda spaces: others_are_intermediate_functions(spaces) and jets.holds_all_flat_forms(spaces),
            (single_levels(),),
            "one regular 1-form left out",
            lambda: small().without(1, 2),
        ),
    ),
    _part(
        "E",
        "The polar basis functions are locally linearly independent.",
        Evidence(
            "On each cell, the functions that are nonzero there have full rank.",
            Spaces.locally_independent,
            (single_levels(),),
            "an outer function added to a polar one",
            lambda: _joined(small()),
        ),
        pole.INDEPENDENCE,
    ),
    _part(
        "F",
        "Every polar 1-form is locally exact at the pole.",
        Evidence(
            "Each is locally closed, and its jet lies in the span of the jets of derivatives of polar 0-forms.",
            jets.all_forms_are_locally_exact,
            (single_levels(),),
            "all intermediate 1-forms kept",
            lambda: _too_large(1),
        ),
        pole.COMPLEX,
    ),
    _part(
        "G",
        "The polar spaces form a complex with Betti numbers (1, 0, 0).",
        Evidence(
            "Exact ranks.",
            lambda spaces: spaces.betti == (1, 0, 0),
            (single_levels(),),
            "one polar 0-form left out",
            lambda: small().without(0, 1),
        ),
    ),
]
