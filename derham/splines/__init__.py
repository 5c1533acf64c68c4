"""Splines in one direction: knots, supports, derivatives and the two-scale relation. All of it is private.

A direction carries two spaces, told apart by their `kind`. Kind 0 is the B-splines B_i of degree p, on knots i to
i + p + 1. Kind 1 is the derivative splines D_i of degree p - 1, on knots i + 1 to i + p + 1 and scaled to unit
integral, so that B_i' = D_{i-1} - D_i. Where the degree differs from cell to cell, B_i still begins at knot i, and D_i
lives where B_i and B_{i+1} overlap.
"""

from derham.splines._bundle import Bundle
from derham.splines._knots import UNIT, Knots
from derham.splines._pieces import bernstein
from derham.splines._two_scale import TwoScale, TwoScales, discrete_bsplines, two_scale, two_scale_rows
from derham.splines._values import find_cells, gauss, greville, local_splines, values

__all__: list[str] = []
