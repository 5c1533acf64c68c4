from fractions import Fraction

import networkx
import numpy as np
import pytest
import sympy
from flint import fmpq_mat
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import InputError, RationalMatrix
from derham.algebra import Pivoting, kernel, rank, take_rows
from derham.algebra._approximation import simplest_within
from derham.algebra._graphs import components
from derham.algebra._matrix import annihilates
from derham.algebra._rank import chain_ranks
from tests.conftest import more_examples
from tests.literal import exact

AWKWARD = [
    1,
    -1,
    2,
    Fraction(1, 3),
    Fraction(-5, 7),
    2**61,
    -(2**61),
    2**70 + 1,
    Fraction(1, 2**47),
    Fraction(3, 10**30),
]
randoms = st.randoms(use_true_random=True)


def dense(shape, entries):
    matrix = fmpq_mat(*shape)
    for i, j, value in entries:
        matrix[i, j] += exact(value)
    return matrix


def scattered(random, shape, count, values):
    return [(random.randrange(shape[0]), random.randrange(shape[1]), random.choice(values)) for _ in range(count)]


@more_examples(3)
@given(randoms, st.sampled_from([5, 300, 3000]))
def test_sums_and_products_never_overflow(random, count):
    values = random.sample(AWKWARD, random.randint(1, len(AWKWARD)))
    a, b = scattered(random, (30, 40), count, values), scattered(random, (40, 20), count, values)
    left, right = RationalMatrix.from_entries((30, 40), a), RationalMatrix.from_entries((40, 20), b)
    product = left @ right
    assert dense((30, 20), product.entries()) == dense((30, 40), a) * dense((40, 20), b)
    assert dense((30, 20), (product + product).T.T.entries()) == 2 * dense((30, 40), a) * dense((40, 20), b)
    assert (left - left).nnz == 0


def test_many_equal_large_terms_add_up_exactly():
    from derham.algebra._matrix import Entries, assemble
    from derham.algebra._rationals import Rationals

    zeros = np.zeros(1000, dtype=np.int64)
    total = assemble((1, 1), Entries(zeros, zeros, Rationals.repeated(2**60 - 1, 1000)))
    assert list(total.entries()) == [(0, 0, 1000 * (2**60 - 1))]


@more_examples(4)
@given(randoms)
def test_rank_and_kernel_agree_with_flint(random):
    shape = (random.randint(1, 200), random.randint(1, 120))[:: random.choice([1, -1])]
    entries = scattered(random, shape, random.choice([0, 20, 200, 2000]), AWKWARD[:5])
    for row in range(shape[0]):  # edges of a graph, which the contraction takes
        scale = random.choice(AWKWARD)
        entries += [(row, random.randrange(shape[1]), scale), (row, random.randrange(shape[1]), -scale)]
    matrix, expected = RationalMatrix.from_entries(shape, entries), dense(shape, entries).rank()
    assert rank(matrix) == rank(matrix.T) == expected
    if matrix.nnz < 800:
        null = kernel(matrix)
        assert (matrix @ null).nnz == 0
        assert null.shape[1] == dense(null.shape, null.entries()).rank() == shape[1] - expected


@more_examples(5)
@given(randoms)
def test_pivots_are_an_invertible_block_and_the_rest_have_null_vectors(random):
    shape = (random.randint(1, 70), random.randint(1, 70))
    entries = scattered(random, shape, random.choice([0, 20, 100]), AWKWARD[:5])
    for row in range(shape[0]):
        scale = random.choice(AWKWARD)
        entries += [(row, random.randrange(shape[1]), scale), (row, random.randrange(shape[1]), -scale)]
    matrix = RationalMatrix.from_entries(shape, entries)
    matrix = random.choice([matrix, matrix.T])
    pivoting, expected = Pivoting(matrix), dense(shape, entries).rank()
    block = take_rows(take_rows(matrix, pivoting.pivots(True)).T, pivoting.pivots(False))
    assert block.shape == (expected, expected)
    assert dense(block.shape, block.entries()).rank() == expected
    for left, acting in ((False, matrix), (True, matrix.T)):
        free = np.delete(np.arange(acting.shape[1]), pivoting.pivots(left))
        null = pivoting.null(left, free)
        assert (acting @ null).nnz == 0
        assert list(take_rows(null, free).entries()) == [(n, n, 1) for n in range(len(free))]


@pytest.mark.parametrize(("nodes", "edges"), [(1, 0), (40, 25), (3000, 2000), (3000, 9000), (6000, 4000)])
def test_components_agree_with_networkx(nodes, edges):
    tails, heads = np.random.default_rng(0).integers(nodes, size=(2, edges))
    graph = networkx.empty_graph(nodes)
    graph.add_edges_from(zip(tails.tolist(), heads.tolist(), strict=True))
    count, component = components(nodes, tails, heads)
    found = {frozenset((component == n).nonzero()[0].tolist()) for n in range(count)}
    assert found == set(map(frozenset, networkx.connected_components(graph)))


def test_rank_is_over_the_rationals():
    tiny = RationalMatrix.from_entries((2, 2), [(0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 1 + Fraction(1, 10**40))])
    assert rank(tiny) == 2
    assert rank(RationalMatrix.from_entries((1, 1), [(0, 0, (2**31 - 1) * (2**61 - 1))])) == 1


def test_conversions():
    matrix = RationalMatrix.from_entries((2, 3), [(0, 2, "1/3"), (1, 0, Fraction(10**400 + 1, 10**401))])
    assert matrix.to_sympy() == sympy.Matrix(
        [[0, 0, sympy.Rational(1, 3)], [sympy.Rational(10**400 + 1, 10**401), 0, 0]]
    )
    assert matrix.to_scipy().toarray().tolist() == [[0, 0, 1 / 3], [0.1, 0, 0]]
    with pytest.raises(InputError, match="outside a 2 x 3"):
        RationalMatrix.from_entries((2, 3), [(2, 0, 1)])
    with pytest.raises(InputError, match="cannot multiply"):
        matrix @ matrix


@more_examples(10)
@given(st.fractions(-3, 3, max_denominator=500), st.fractions("1/2000", "1/10"))
def test_simplest_fraction_has_the_least_denominator(value, tolerance):
    least = next(q for q in range(1, 501) if abs(Fraction(round(value * q), q) - value) <= tolerance)
    found = simplest_within(value, tolerance)
    assert found.denominator == least
    assert abs(found - value) <= tolerance


@pytest.mark.parametrize("scale", [Fraction(1, 8), Fraction(2**40 + 1, 3**30), Fraction(2**32)])
@pytest.mark.parametrize("flaw", [0, 1, Fraction(1, 2**70), 2**64])
def test_a_large_product_is_zero_only_if_it_is(monkeypatch, scale, flaw):
    """Differences round triangles sum to zero. No flaw may hide in rounding or in an overflow."""
    monkeypatch.setattr("derham.algebra._matrix.BLOCK", 4)
    edges = [
        (n + step, m, sign * scale)
        for n in (0, 3)
        for step in range(3)
        for m, sign in ((n + step, 1), (n + (step + 1) % 3, -1))
    ]
    before = RationalMatrix.from_entries((6, 6), [*edges, (4, 0, flaw)])
    after = RationalMatrix.from_entries((2, 6), [(n // 3, n, scale) for n in range(6)])
    assert annihilates(after, before) == (not flaw)


@pytest.mark.parametrize("basis", ["hb", "thb"])
def test_gauging_keeps_the_rank_of_the_curl(basis):
    forms = derham.Complex(derham.load("solid-torus-broken"), basis)
    maps = [forms.d(k) for k in range(3)]
    assert chain_ranks(maps) == list(map(rank, maps))
