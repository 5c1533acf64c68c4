"""Generators, cycles and gauges, checked in exact arithmetic."""

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, InputError, Mesh, RationalMatrix, gauge, generators, report
from derham.algebra import identity, rank, take_rows
from derham.topology import expected_betti
from derham.topology._generators import integral_cycles
from tests.conftest import more_examples
from tests.literal import SOLIDS
from tests.strategies import collapsed_spec, glued_specs, pinched, random_blocks, random_spec, specs

pytestmark = pytest.mark.filterwarnings("ignore:the patches make")
RANDOM = st.randoms(use_true_random=True)
BASES = st.sampled_from(["thb", "hb"])


def verify(forms):
    betti, top = derham.cohomology(forms).betti, forms.mesh.directions
    for k in range(top + 1):
        closed, cycles = generators(forms, k)
        assert cycles.T @ closed == identity(betti[k])
        assert k == 0 or (cycles.T @ forms.d(k - 1)).nnz == 0
        if k < top:
            assert (forms.d(k) @ closed).nnz == 0
            kept = gauge(forms, k)
            assert (np.diff(kept) > 0).all()
            assert len(kept) == rank(take_rows(forms.d(k).T, kept)) == rank(forms.d(k))
    assert len(gauge(forms, top)) == 0


@more_examples(4)
@given(
    specs(sides=True) | specs(sides=True, varying=True),
    BASES,
    st.sampled_from(["polar", "polar", "intermediate", "vanishing", "tensor"]),
)
def test_on_planes(spec, basis, kind):
    verify(Complex(Mesh(**spec), basis, kind=kind))


@more_examples(2)
@given(specs(SOLIDS, size=500, cells=3, varying=True) | glued_specs(2) | glued_specs(3, cells=2), BASES)
def test_on_solids_and_patches(spec, basis):
    verify(Complex(Mesh(**spec), basis))


@more_examples(2)
@given(RANDOM, st.sampled_from(["square", "annulus", "square x interval", "annulus x interval"]), BASES)
def test_with_collapsed_sides(random, topology, basis):
    verify(Complex(Mesh.from_dict(collapsed_spec(random, topology, size=400, cells=3)), basis))


@pytest.mark.filterwarnings("ignore")  # blocks may touch in the pole alone
@given(RANDOM, st.sampled_from([2, 3]), BASES)
def test_on_patches_round_a_collapsed_side(random, directions, basis):
    verify(Complex(Mesh.from_dict(pinched(random, random_blocks(random, directions, 2))), basis))


@given(RANDOM, BASES)
def test_on_an_axis_glued_to_itself(random, basis):
    spec = random_spec(random, "disk x interval", size=900, cells=3, uniform=True)
    spec["boundary"] = {"v1": spec["boundary"]["v1"]}
    verify(Complex(Mesh.from_dict(spec | {"interfaces": [{"patches": [0, 0], "sides": ["w0", "w1"]}]}), basis))


@given(specs(), BASES)
def test_in_the_simplified_space(spec, basis):
    verify(Complex(Mesh(**spec, space="simplified"), basis))


@pytest.mark.parametrize("basis", ["thb", "hb"])
@pytest.mark.parametrize(
    "name", ["seam-disk", "cross-with-hole", "l-shape-broken", "cube-broken", "solid-torus-broken"]
)
def test_on_broken_examples(name, basis):
    verify(Complex(derham.load(name), basis))


@pytest.mark.parametrize("basis", ["thb", "hb"])
@pytest.mark.parametrize(
    ("topology", "boundary"), [("annulus", "natural"), ("annulus", "essential"), ("torus", "natural")]
)
def test_own_classes_come_first_and_survive_refinement(topology, boundary, basis):
    """A spurious form is a derivative on a uniform finer mesh, and an own class is the same class there."""
    coarse = Mesh(topology, 2, [8, 8], boundary=boundary)
    forms = Complex(coarse.refine(supports=[[2, 2], [4, 4]]), basis)
    fine, own = Complex(coarse.refine(boxes=[[0, 0, 8, 8]])), expected_betti(coarse)[1]
    periods = generators(fine, 1)[1].T @ forms.transfer(fine, 1) @ generators(forms, 1)[0]
    assert periods == RationalMatrix.from_entries((own, own + 1), [(n, n, 1) for n in range(own)])


def test_a_cycle_that_winds_twice_is_halved():
    """The trefoil's complement has loops a and b with 2a = 3b: a is three meridians, and b two."""
    closed = RationalMatrix.from_entries((2, 1), [(0, 0, "3/2"), (1, 0, 1)])
    cycles = integral_cycles(closed, RationalMatrix.from_entries((2, 1), [(1, 0, 1)]))
    assert cycles == RationalMatrix.from_entries((2, 1), [(1, 0, "1/2")])


def test_the_gauge_leaves_out_a_spanning_tree():
    forms = Complex(Mesh("cube", 2, [3, 2, 2]))
    edges = np.delete(forms.d(0).to_scipy().toarray(), gauge(forms, 1), axis=0)
    tree = networkx.MultiGraph([tuple(np.flatnonzero(row)) for row in edges])
    assert networkx.is_tree(tree)
    assert len(tree) == forms.dims[0]


@pytest.mark.parametrize("function", [gauge, generators])
def test_bad_arguments(function):
    with pytest.raises(InputError, match="k = 3 must be"):
        function(Mesh("disk", 2, [4, 4]), 3)
    with pytest.raises(InputError, match="must be a Mesh"):
        function("disk", 1)


def test_the_picture_shows_the_cycle_round_the_hole():
    axes = report.plot_generator(Mesh("annulus", 2, [16, 2]), 1).axes[1]
    [cycle] = (drawn for drawn in axes.collections if drawn.get_zorder() == 6)
    points = cycle.get_paths()[0].vertices @ [1, 1j]
    np.testing.assert_allclose(abs(points), 0.5, atol=0.01)
    assert np.ptp(np.angle(points)) > 6
    assert "spurious" in report.plot_generator(derham.load("solid-torus-broken"), 2).get_suptitle()
    with pytest.raises(InputError, match="number = 1 does not exist; the 1-forms have 1 generator"):
        report.plot_generator(Mesh("annulus", 2, [4, 2]), 1, 1)
