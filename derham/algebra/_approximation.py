"""The simplest rational near a double."""

import math
from fractions import Fraction


def simplest_within(value: Fraction, tolerance: Fraction) -> Fraction:
    """The rational of least denominator within `tolerance` of the value, by continued fractions."""
    if abs(value) <= tolerance:
        return Fraction(0)
    if abs(round(value) - value) <= tolerance:
        return Fraction(round(value))
    low, high = abs(value) - tolerance, abs(value) + tolerance
    p, q, earlier_p, earlier_q = 1, 0, 0, 1
    while math.ceil(low) > high:
        whole = math.floor(low)
        p, q, earlier_p, earlier_q = whole * p + earlier_p, whole * q + earlier_q, p, q
        low, high = 1 / (high - whole), 1 / (low - whole)
    found = Fraction(math.ceil(low) * p + earlier_p, math.ceil(low) * q + earlier_q)
    return found if value > 0 else -found
