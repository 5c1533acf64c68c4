"""What rests on what: the claims in our words, each with its proof and its tests."""

from proofs.evidence import Claim, Evidence, Lemma
from proofs.package_tests import (
    blocks,
    construction,
    differences,
    exactness,
    examples,
    pinches,
    polar,
    rings,
    univariate,
)
from proofs.package_tests.definitions import DEFINITIONS
from proofs.steps.pole import GRADIENT, JET_HOMOTOPY
from proofs.steps.windows import WINDOWS


def _lemmas(*titles: str, page: str = "proofs.md") -> tuple[Lemma, ...]:
    return tuple(Lemma(title, page) for title in titles)


def _of_conditions(title: str) -> tuple[Lemma, ...]:
    return _lemmas(title, page="conditions.md")


def _misprint(label: str, amended: str, *tests: Evidence) -> Claim:
    return Claim(f"{label}, as amended", f"False as printed. {amended}", tests=tests)


_ONE_LEVEL, _AT_THE_POLE, _JETS = _lemmas("One level"), _lemmas("Levels at the pole"), _lemmas("Jets")
_DISK = (exactness.DISK_RANKS,)

THEOREM = Claim(
    "Theorem 5.1, at fixed degrees",
    "Under Assumptions 2 and 3, the hierarchical polar complex has Betti numbers (1, 0, 0).",
    theorem="disk_theorem",
    tests=(DEFINITIONS, blocks.AFFINE, blocks.COMPLEX, exactness.CONDITIONS, *_DISK),
)
PLANE = Claim(
    "Annulus, torus and essential sides",
    "Under Assumptions 2 and 3, a square, annulus, torus or disk has the cohomology of its level 0, whichever sides "
    "are essential.",
    theorem="plane_theorem",
    tests=(DEFINITIONS, exactness.CONDITIONS, pinches.COUNT),
)
POLAR_BASIS = Claim(
    "Theorem 3.2 (A) to (F)",
    "With m angular B-splines, the polar spaces are m - 2, 2m - 2 and m dimensions below the intermediate ones. At the "
    "pole, just three 0-forms have a 1-jet and two 1-forms a value, and these are independent. All other polar "
    "functions are intermediate ones, and intermediate forms of zero jet are polar. The basis is locally independent, "
    "and every 1-form is locally exact at the pole.",
    _lemmas("Polar basis"),
    tests=(blocks.AFFINE, blocks.COMPLEX, blocks.INDEPENDENCE, polar.POLAR_BASIS, polar.LOCAL_RANKS),
)
REDUCED = Claim(
    "Lemma 3.1",
    "In a reduced complex, locally closed 1-forms are locally exact. If its H² is zero, so is that of a subcomplex "
    "with all the 1-forms of zero jet and just the 2-forms of zero jet.",
    _lemmas("Reduced complexes"),
    (JET_HOMOTOPY,),
)
LOCAL = Claim(
    "Lemma 3.2",
    "The intermediate basis functions are locally linearly independent.",
    _ONE_LEVEL,
    ("Blossom.blossom_dual",),
    tests=(polar.LOCAL_RANKS,),
)
COARSEST = Claim(
    "Lemma 4.1",
    "Just one intermediate function is nonzero at the pole, on the level of the coarsest cell there. All others are "
    "tensor-product splines.",
    _AT_THE_POLE,
    tests=(rings.AT_THE_POLE,),
)
POLAR_LEVEL = Claim(
    "Lemma 4.2",
    "Under Assumption 2, three 0-forms and two 1-forms, all of that level, reach the pole. All other functions are "
    "active intermediate ones.",
    _AT_THE_POLE,
    ("Polar.ring_refine",),
    tests=(rings.AT_THE_POLE,),
)
JETS = Claim(
    "Lemma 5.1, as amended",
    "Under Assumption 2, the jets of the hierarchical intermediate complex are those of a reduced complex, and its "
    "basis functions of zero jet span all its forms of zero jet.",
    _JETS,
    uses=(POLAR_LEVEL,),
    tests=(rings.JET_SPACES,),
)
QUOTIENT = Claim(
    "Quotient complex",
    "Under Assumption 2, the intermediate complex modulo the polar one has no cohomology.",
    _lemmas("The quotient"),
    (JET_HOMOTOPY,),
    (JETS,),
    tests=(exactness.QUOTIENT,),
)
NO_PINCH = Claim(
    "No pinch, on any mesh",
    "A mesh with no pinch and no lone ring is exact: with two poles, on glued patches, with collapsed sides, and where "
    "the degree rises or varies.",
    _of_conditions("The theorem of no pinch"),
    ("Algebra.acyclic_steps",),
    suite=("tests/topology/test_pinches.py",),
)
SUPPORTS = Claim(
    "Only the supports matter",
    "Two meshes with the same cells, gluing and supports have the same dimensions and Betti numbers.",
    _of_conditions("Only the supports matter"),
    suite=("tests/topology/test_tchebycheffian.py",),
)
LONE_RINGS = Claim(
    "Lone rings",
    "A solid patch with no pinch has one spurious 1-form for each lone ring, and no other spurious form.",
    _lemmas("Lone rings"),
    uses=(NO_PINCH,),
    tests=(examples.SOLID_RANKS,),
)
CRITERION = Claim(
    "A criterion in the plane",
    "Under Assumption 2 alone, a plane patch has no spurious 2-form. It is exact if and only if it has no pinch, and "
    "if and only if its Euler characteristic is the domain's.",
    _lemmas("Counting pinches"),
    uses=(NO_PINCH,),
    tests=(pinches.COUNT,),
)

OF_THE_PAPER = [
    Claim(
        "Theorem 2.1",
        "B-splines are locally linearly independent, non-negative and sum to one. At a clamped end, derivative i - 1 "
        "is nonzero for just the first i of them. This is classical, and the written arguments take it as known.",
        tests=(univariate.BASIS, univariate.ENDS),
    ),
    Claim(
        "Theorem 2.2",
        "The periodic tensor-product complex has Betti numbers (1, 1, 0).",
        _ONE_LEVEL,
        ("Level.homotopy",),
        tests=(polar.LEVEL_RANKS,),
    ),
    REDUCED,
    LOCAL,
    Claim(
        "Theorem 3.1",
        "The intermediate complex is reduced at the pole, and has Betti numbers (1, 0, 0).",
        _ONE_LEVEL,
        ("Level.homotopy",),
        tests=(polar.LEVEL_RANKS, differences.PRODUCTS),
    ),
    POLAR_BASIS,
    Claim(
        "Theorem 3.2 (G)",
        "The polar spaces form a complex with Betti numbers (1, 0, 0). This is Theorem 5.1 with one level.",
        theorem="disk_theorem",
        tests=(polar.LEVEL_RANKS,),
    ),
    Claim(
        "Smoothness at the pole",
        "If the first ring's curve winds once round the pole and is nowhere tangent to a ray from it, polar 0-forms "
        "are C¹ there in physical coordinates, and polar 1-forms are continuous.",
        _lemmas("Smoothness"),
        (GRADIENT,),
    ),
    Claim(
        "Appendix B",
        "The printed blocks at the pole, with their square roots, span the same spaces as the package's rational ones.",
        tests=(blocks.PRINTED,),
    ),
    Claim(
        "Proposition 4.1",
        "Nested knots give nested intermediate spaces.",
        _lemmas("Nesting"),
        ("Insertion.K_first",),
        tests=(univariate.KNOT_INSERTION, construction.NESTING),
    ),
    Claim(
        "Proposition 4.2",
        "Nested knots give nested polar spaces.",
        _lemmas("Nesting"),
        ("Polar.refine_level",),
        tests=(blocks.TWO_SCALE, construction.NESTING),
    ),
    Claim(
        "Theorem 4.1",
        "The hierarchical intermediate functions are linearly independent.",
        _lemmas("Independence"),
        uses=(LOCAL,),
        tests=(construction.INTERMEDIATE_BASES,),
    ),
    COARSEST,
    POLAR_LEVEL,
    Claim(
        "Corollary 4.1",
        "Under Assumption 2, hierarchical intermediate forms of zero jet are polar, and all polar 2-forms are such.",
        uses=(JETS,),
        tests=(rings.JET_SPACES,),
    ),
    Claim(
        "Theorem 4.2",
        "The hierarchical polar functions are linearly independent.",
        _lemmas("Independence"),
        uses=(POLAR_BASIS,),
        tests=(construction.BASES,),
    ),
    Claim(
        "Corollary 5.1",
        "Under Assumption 2, no intermediate function with a nonzero jet is coarser than the level of Lemma 4.1.",
        uses=(COARSEST,),
        tests=(rings.AT_THE_POLE,),
    ),
    Claim(
        "Proposition 5.1",
        "Under Assumptions 2 and 3, the intermediate forms that vanish at the pole have no cohomology. They are those "
        "of an annulus with one essential side.",
        _ONE_LEVEL,
        ("Main.plane_holds",),
        tests=_DISK,
    ),
    Claim(
        "Corollary 5.2",
        "Under Assumptions 2 and 3, the hierarchical intermediate complex has Betti numbers (1, 0, 0).",
        steps=("Main.disk_holds",),
        uses=(QUOTIENT,),
        tests=_DISK,
    ),
    JETS,
    Claim(
        "Proposition 5.2",
        "H⁰ of the hierarchical polar complex has dimension 1. Coq has this under Assumptions 2 and 3. Without them, "
        "level 0 holds the constants, and the finest level has no other closed 0-form.",
        steps=("Plane.disk_coarse",),
        tests=_DISK,
    ),
    Claim("Proposition 5.3", "Under Assumptions 2 and 3, its H² is zero.", theorem="disk_theorem", tests=_DISK),
    QUOTIENT,
    Claim("Proposition 5.4", "Under Assumptions 2 and 3, its H¹ is zero.", theorem="disk_theorem", tests=_DISK),
    THEOREM,
]

BEYOND_THE_PAPER = [
    Claim(
        "The square",
        "Under Assumptions 2 and 3, the square has Betti numbers (1, 0, 0).",
        theorem="square_theorem",
        tests=(DEFINITIONS, pinches.COUNT),
    ),
    PLANE,
    Claim(
        "No pinch, in a solid patch",
        "Under Assumption 2, a solid with at most one axis, no pinch and no lone ring has the cohomology of its level "
        "0, whichever sides are essential.",
        theorem="solid_theorem",
        tests=(DEFINITIONS, examples.SOLID_RANKS),
    ),
    Claim(
        "The hypotheses are not empty",
        "A refined disk and a refined cylinder meet them. A square meets all but Assumption 3, and is not exact.",
        theorem="examples",
    ),
    NO_PINCH,
    Claim(
        "Two poles",
        "Under Assumptions 2 and 3, the same construction at both ends gives the sphere's Betti numbers (1, 0, 1).",
        steps=("Pinch.no_plane_pinch",),
        uses=(NO_PINCH,),
        tests=(exactness.SPHERE_RANKS,),
    ),
    Claim(
        "Degrees that rise or vary",
        "Assumptions 2 and 3 make one plane patch exact there too. This completes Theorem 5.1 as the paper states it.",
        _of_conditions("The theorem in the plane"),
        uses=(NO_PINCH,),
        suite=("tests/topology/test_pinches.py",),
    ),
    SUPPORTS,
    Claim(
        "The method of shapes",
        "A step has the cohomology of its rim, which `--method cubical` computes.",
        _of_conditions("The method of shapes"),
        uses=(SUPPORTS,),
        suite=("tests/cubical/test_criterion.py",),
    ),
    Claim(
        "Tchebycheffian splines",
        "Where they have a basis like that of B-splines, they have the dimensions and Betti numbers of the polynomial "
        "mesh with the same cells and smoothness.",
        _of_conditions("Tchebycheffian splines"),
        uses=(SUPPORTS,),
        suite=("tests/topology/test_tchebycheffian.py",),
    ),
    CRITERION,
    LONE_RINGS,
    Claim(
        "Quadratic solids",
        "At degree 2, with simple knots and bisection, Assumptions 2 and 3 allow no pinch in a solid.",
        _lemmas("Quadratic solids"),
        (WINDOWS,),
        tests=(pinches.CLAUSES, examples.SOLID_RANKS),
    ),
    Claim(
        "The plane conditions do not suffice in solids",
        "As derham reads them in three directions, Assumptions 2 and 3 do not make a solid torus of degree 2 or a "
        "cube of degree 3 exact. The paper claims nothing in solids. The evidence is the exact ranks of two meshes.",
        tests=(examples.RINGS, examples.HOOKS),
    ),
    Claim(
        "No local condition",
        "No condition on windows of bounded size is necessary and sufficient: on the square without Assumption 2, at "
        "any degree from 2, or on the solid torus of degree 2 even under Assumptions 2 and 3.",
        _lemmas("No local condition"),
        uses=(CRITERION, LONE_RINGS),
        tests=(examples.CHANNELS, examples.RINGS),
    ),
]

AMENDMENTS = [
    _misprint(
        "Point 1: scaling",
        "With derivative splines of unit integral, d takes polar 0-forms to the 1-forms of Appendix B.",
        univariate.DERIVATIVE,
        differences.SCALING,
    ),
    _misprint(
        "Point 2: radii", "The Maxwell table comes from control points at the Greville radii.", differences.RADII
    ),
    _misprint(
        "Point 3: Kronecker order",
        "With the angle running fastest, control points are refined by K_ρ ⊗ K_θ.",
        differences.KRONECKER,
    ),
    _misprint(
        "Point 4: reduced at the pole",
        "The products in Definition 3.3 lie in the spaces of a single level. In a hierarchy only their jets do.",
        differences.PRODUCTS,
        rings.JET_SPACES,
    ),
    _misprint(
        "Point 5: chains round the seam",
        "Where two supports meet both ways round, Assumption 3 asks for a chain each way.",
        differences.SEAM,
    ),
    _misprint(
        "Point 6: a row index",
        "In the two-scale relation of polar 0-forms, coefficient i > 3 comes from row i + n - 2 of the intermediate "
        "refinement matrix, where the fine level has n angular B-splines.",
        differences.ROWS,
    ),
]

CLAIMS = OF_THE_PAPER + BEYOND_THE_PAPER + AMENDMENTS
