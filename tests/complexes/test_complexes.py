"""The exact construction against the literal one."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq_mat
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, InputError, Mesh
from derham.algebra import assemble, rank
from derham.algebra._matrix import identity
from derham.geometry import first_ring
from derham.splines import TwoScales, two_scale
from tests.conftest import more_examples
from tests.literal import KINDS, POLES, SOLID_KINDS, SOLIDS, Literal, exact
from tests.strategies import TOPOLOGIES, glued_specs, specs, with_control_points

every_topology = pytest.mark.parametrize("topology", TOPOLOGIES)
every_solid = pytest.mark.parametrize("topology", SOLIDS)


def dense(matrix):
    result = fmpq_mat(*matrix.shape)
    for i, j, value in matrix.entries():
        result[i, j] = exact(value)
    return result


def sampled(literal, names, k, differentiate=False):
    return fmpq_mat([list(literal.sampled(name, k, differentiate)) for name in names])


@every_topology
@given(data=st.data())
def test_d_is_differentiation_and_both_bases_span_the_literal_spaces(topology, data):
    assert_literal(data.draw(specs(topology, size=150, cells=3)))


@every_solid
@more_examples(0.2)
@given(data=st.data())
def test_the_same_in_a_solid(topology, data):
    assert_literal(data.draw(specs(topology, size=130, cells=2).filter(lambda spec: spec["refine"])))


def assert_literal(spec):
    in_space = spec["topology"] != "sphere x circle"
    spec = with_control_points(spec) if spec["topology"] in POLES and in_space else spec
    literal, mesh = Literal(spec), Mesh(**spec)
    if not in_space:  # it takes no control points, so the literal construction is told the standard ring
        literal.ring = lambda side: first_ring(mesh.only.shape, mesh.only.grids[0], side).T.tolist()
    degrees = range(len(literal.kinds))
    splines = [sampled(literal, literal.finest_splines(k), k) for k in degrees]
    derivatives = [sampled(literal, literal.finest_splines(k), k, True) for k in degrees[:-1]]
    for basis in ("hb", "thb"):
        forms = Complex(mesh, basis)
        assert not any((forms.d(k + 1) @ forms.d(k)).nnz for k in degrees[:-2])
        written = [dense(forms.extraction(k)) for k in degrees]
        for k in degrees[:-1]:
            assert written[k] * derivatives[k] == dense(forms.d(k).T) * written[k + 1] * splines[k + 1]
        for k in (k for k in degrees if forms.dims[k]):
            ours, theirs = written[k] * splines[k], sampled(literal, literal.active(k), k)
            assert ours.rank() == theirs.rank() == fmpq_mat(ours.tolist() + theirs.tolist()).rank() == forms.dims[k]


@more_examples(3)
@given(specs())
def test_functions_are_numbered_as_documented(spec):
    forms, literal = Complex(Mesh(**spec)), Literal(spec)
    for k in range(3):
        listed = [
            (level, KINDS[k][c], i, j) if pole < 0 else (level, k, pole, i)
            for level, c, i, j, pole in forms.functions(k).tolist()
        ]
        assert listed == literal.active(k)


@more_examples(2)
@given(specs(SOLIDS, size=1200, cells=3))
def test_the_functions_of_a_solid_are_numbered_as_documented(spec):
    forms, literal = Complex(Mesh(**spec)), Literal(spec)
    for k in range(4):
        listed = [
            (level, SOLID_KINDS[k][c], i, j, w) if pole < 0 else (level, k - c, pole, i, c, w)
            for level, c, i, j, w, pole in forms.functions(k).tolist()
        ]
        assert listed == literal.active(k)


@pytest.mark.filterwarnings("ignore:the patches make")
@pytest.mark.parametrize("topology", [*TOPOLOGIES, *SOLIDS, 2, 3])
@given(data=st.data())
def test_thb_zero_forms_are_a_nonnegative_partition_of_unity(topology, data):
    drawn = (
        glued_specs(topology)
        if topology in (2, 3)
        else specs(topology, size=2000 if topology in TOPOLOGIES else 700, cells=6 if topology in TOPOLOGIES else 3)
    )
    assert_partition_of_unity(data.draw(drawn))


def assert_partition_of_unity(spec):
    written = Complex(Mesh(**spec | {"boundary": "natural"})).extraction(0)
    sums = [0] * written.shape[1]
    for _, column, value in written.entries():
        assert value > 0
        sums[column] += value
    assert set(sums) == {1}


@more_examples(2)
@given(specs(size=900))
def test_transfers_keep_the_form(spec):
    fine, coarse = Mesh(**spec), Mesh(**spec | {"refine": spec["refine"][:-1]})
    for k in range(3):
        for source, target in [(Complex(fine, a), Complex(fine, b)) for a, b in (("hb", "thb"), ("thb", "hb"))]:
            assert source.transfer(target, k).T @ target.extraction(k) == source.extraction(k)
        source, target = Complex(coarse, "thb"), Complex(fine, "hb", kind="intermediate")
        written = source.extraction(k).T
        if fine.levels > coarse.levels:
            written = (
                Complex(Mesh(**spec | {"boundary": "natural"}), kind="tensor").level(coarse.levels - 1).two_scale(k)
                @ written
            )
        assert target.extraction(k).T @ source.transfer(target, k) == written


@pytest.mark.filterwarnings("ignore:the patches make")
@given(st.one_of(specs(SOLIDS, size=900, cells=3), glued_specs(2), glued_specs(3, cells=2)))
def test_d_commutes_with_extraction_and_transfer_on_solids_and_patches(spec):
    """Patch by patch, on the finest level, d is the plain tensor-product one."""
    mesh = Mesh(**spec)
    apart = mesh.to_dict() | {"boundary": "natural"} | ({"interfaces": []} if "patches" in spec else {})
    with warnings.catch_warnings(action="ignore"):
        tensor = Complex(Mesh(**apart), kind="tensor").level(mesh.levels - 1)
    hb, thb = Complex(mesh, "hb"), Complex(mesh)
    for k in range(mesh.directions):
        assert hb.transfer(thb, k).T @ thb.extraction(k) == hb.extraction(k)
        for forms in (hb, thb):
            assert tensor.d(k) @ forms.extraction(k).T == forms.extraction(k + 1).T @ forms.d(k)


def test_truncation_follows_its_definition():
    """Giannelli, Jüttler and Speleers: refine, then drop the terms whose support lies in the finer domain."""
    spec = {
        "topology": "disk",
        "degree": 2,
        "elements": [5, 4],
        "refine": [{"boxes": [[3, 0, 7, 3]]}, {"boxes": [[7, 0, 11, 4]]}],
    }
    forms, literal = Complex(Mesh(**spec)), Literal(spec)
    for k in range(3):
        rows, active = [], literal.active(k)
        for level in range(3):
            names, inside = zip(
                *((name, cells <= literal.present(level)) for name, cells in literal.functions(level, k)), strict=True
            )
            if rows:
                refined = (fmpq_mat(rows) * dense(forms.level(level - 1).two_scale(k).T)).tolist()
                rows = [
                    [0 if dropped else value for value, dropped in zip(row, inside, strict=True)] for row in refined
                ]
            rows += [[int(other == name) for other in names] for name in names if name in active]
        assert fmpq_mat(rows) * dense(forms.level(2).extraction(k)) == dense(forms.extraction(k))


def test_two_scale_of_uniform_cubics_is_the_binomial_mask():
    matrix = Complex(Mesh("torus", [3, 1], [8, 1], refine=[{"cells": [[0, 0]], "split": [2, 1]}])).level(0).two_scale(0)
    assert [(i, value) for i, j, value in matrix.entries() if j == 1] == [
        (2 + n, Fraction(c, 8)) for n, c in enumerate([1, 4, 6, 4, 1])
    ]


@pytest.mark.parametrize("kind", ["polar", "intermediate", "vanishing", "tensor"])
def test_a_whole_level_commutes_with_refinement(kind):
    forms = Complex(
        Mesh("sphere", [2, 3], [4, 3], regularity=[1, [2, 1, 2, 2]]).refine(cells=[[0, 0]], split=[3, 2]), kind=kind
    )
    coarse, fine = forms.level(0), forms.level(1)
    for k in range(2):
        assert fine.d(k) @ coarse.two_scale(k) == coarse.two_scale(k + 1) @ coarse.d(k)
    assert [rank(coarse.two_scale(k)) for k in range(3)] == list(coarse.dims)


def test_the_polar_extraction_factors_through_the_intermediate_one():
    mesh = derham.load("sphere")
    for k in range(3):
        polar, intermediate = Complex(mesh).level(1), Complex(mesh, kind="intermediate").level(1)
        assert polar.extraction(k, onto="intermediate") @ intermediate.extraction(k) == polar.extraction(k)
        assert intermediate.extraction(k, onto="intermediate") == identity(intermediate.dims[k])


def test_floats_are_the_exact_entries_rounded():
    d = Complex(derham.load("graded-knots")).d(0)
    expected = np.zeros(d.shape)
    for i, j, value in d.entries():
        expected[i, j] = value
    assert (d.to_scipy().toarray() == expected).all()


def test_misuse_is_named():
    forms = Complex(derham.load("seam-disk"))
    for call, message in [
        (lambda: forms.d(2), "k = 2 must be 0 or 1"),
        (lambda: Complex(forms.mesh, "tbh"), "did you mean 'thb'"),
        (lambda: Complex("seam-disk"), "derham.load"),
        (lambda: forms.level(2), "levels 0 to 1"),
        (lambda: forms.transfer(Complex(derham.load("exact-without-chain")), 0), "not a refinement"),
        (lambda: Complex(forms.mesh, kind="tensor").transfer(forms, 0), "not a subcomplex"),
        (lambda: Complex(Mesh("square", 2, 4, refine=[{"cells": [[0, 0]]}] * 20)).extraction(0), "above the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("name", ["spiral", "cross-with-hole", "sphere"])
def test_working_in_blocks_changes_nothing(name, monkeypatch):
    """Tiny blocks take a small mesh down the path of very large ones."""

    def results():
        mesh = derham.load(name)
        matrices = [Complex(mesh, basis).d(k) for basis in ("hb", "thb") for k in range(2)]
        return derham.check(mesh), [list(matrix.entries()) for matrix in matrices]

    expected = results()
    for module in ("algebra._matrix", "complexes._hierarchy"):
        monkeypatch.setattr(f"derham.{module}.BLOCK", 64)
    assert results() == expected


@pytest.mark.parametrize("topology", ["square", "torus"])
def test_the_rows_of_a_long_uniform_line_are_those_of_knot_insertion(topology):
    """They are looked up in the matrix of a short line."""
    [coarse, fine] = (
        grid[0] for grid in Mesh(topology, 3, 40, regularity=1).refine(split=3, cells=[[0, 0]]).only.grids
    )
    for kind in (0, 1):
        each, expected = np.arange(fine.count(kind)), two_scale(coarse, fine, kind, np.arange(fine.count(kind)))
        assert assemble(expected.shape, TwoScales([(coarse, fine, kind)]).rows(0 * each, each, each)) == expected
