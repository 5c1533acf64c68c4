"""Loads and masses of random expressions from the whole grammar, against a fine rule that shares no code with them."""

import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from derham import Mesh, numeric
from derham.expressions import sampler

FORMS = [
    *(f"{name}({{c}} * {{a}})" for name in ("sin", "cos", "sin", "tanh", "atan", "erf")),
    *(f"{name}(sin({{a}}) * 0.99)" for name in ("asin", "acos", "tan")),
    *(f"{name}(3 * sin({{a}}))" for name in ("exp", "sinh", "cosh")),
    *(f"({{a}} {operation} {{b}})" for operation in ("+", "-", "*", "*", "*", "<", ">=")),
    *(f"{name}({{a}}, {{b}})" for name in ("min", "max", "atan2")),
    *("({a})^2", "sin({c} * {a})^8", "cos({a})^30", "2^sin({a})", "{a} / (0.01 + ({b})^2)", "ln(0.01 + ({a})^2)"),
    *("sqrt(abs({a}))", "sign({a} - 0.3)", "besselj(2, {c} * {a})", "exp(-{c} * ({a})^2)", "(patch + {a})"),
    *("where({a} < 0.4 and not {b} > 0.9, {b}, 1)", "where({a} > 0.6 or {b} == 2, 2, {a})"),
]


def expression(random, depth):
    if not depth:
        return random.choice(["x", "y", f"(x - {random.random():.2f})", f"(x + {random.random():.2f} * y)"])
    a, b = expression(random, depth - 1), expression(random, random.randrange(depth))
    return random.choice(FORMS).format(a=a, b=b, c=random.choice([1, 3, "4*pi", 25]))


def fine(text, degree, cells, panels):
    """The load and the mass on the unit square, and the integral of the absolute value, on panels of uneven widths."""
    found, knots = [], np.pad(np.linspace(0, 1, cells + 1), degree, mode="edge")
    nodes, weights = np.polynomial.legendre.leggauss(3)
    for seed in (panels, panels + 1):
        ends = np.union1d(knots, (np.arange(panels) + np.random.default_rng(seed).random(panels)) / panels)
        x, w = (
            (ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel(),
            np.outer(np.diff(ends), weights / 2),
        )
        found.append((x, w.ravel(), BSpline.design_matrix(x, knots, degree).toarray()))
    (x, wx, bx), (y, wy, by) = found
    values = sampler(text, 1, 2)(np.stack(np.meshgrid(x, y), axis=-1))[..., 0] * np.outer(wy, wx)
    pairs, n = [(b[:, :, None] * b[:, None]).reshape(len(b), -1) for b in (bx, by)], cells + degree
    mass = (pairs[1].T @ values @ pairs[0]).reshape(n, n, n, n).transpose(0, 2, 1, 3).reshape(n * n, -1)
    return (by.T @ values @ bx).ravel(), mass, abs(values).sum()


def misses(random):
    """For the load and the mass, the sum of the errors of the entries, beyond the fine rule's own; 0 if warned of."""
    text, degree, cells = expression(random, random.randint(1, 3)), random.randint(1, 4), random.randint(1, 6)
    *true, sizes = zip(*(fine(text, degree, cells, panels) for panels in (300, 211, 150)), strict=True)
    for integral, (expected, *others) in zip((numeric.load, numeric.mass), true, strict=True):
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            found = integral(Mesh("square", degree, cells), 0, text)
        miss = abs(found - expected).sum() - 2 * max(abs(expected - other).sum() for other in others)
        yield text, 0 if warned else miss / (sizes[0] + 1e-300)


@given(st.randoms(use_true_random=True))
def test_an_integral_is_right_to_four_digits_or_warned_of(random):
    for text, miss in misses(random):
        assert miss < 1e-4, text
