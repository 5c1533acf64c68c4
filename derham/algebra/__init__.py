"""Sparse matrices over the rationals and their exact ranks. Nothing here knows of splines."""

from derham.algebra._approximation import simplest_within
from derham.algebra._arrays import (
    EMPTY,
    Array,
    Numbering,
    constant_or_all,
    contains,
    distinct,
    distinct_rows,
    factorize,
    integer_type,
    locate,
    merge_ranges,
    owned_ranges,
    ranges,
    run_starts,
)
from derham.algebra._elimination import Vector, back_substitute, combine, dot, eliminate, nonzero_rows, separate
from derham.algebra._graphs import components
from derham.algebra._matrix import (
    BLOCK,
    Entries,
    RationalMatrix,
    annihilates,
    assemble,
    expect_exact,
    identity,
    take_rows,
)
from derham.algebra._pivots import Pivoting, Splitting
from derham.algebra._rank import chain_ranks, from_columns, kernel, rank
from derham.algebra._rationals import Rationals, objects, to_fmpq, to_fraction

__all__ = ["RationalMatrix", "kernel", "rank"]
