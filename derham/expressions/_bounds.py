"""The operations of an expression, at points and on boxes.

On a box, interval arithmetic encloses the values, up to rounding. It also says how much of them is *rough*: what a
Gauss rule on the box may miss. An operation is rough where it switches, or where its argument varies by more than
twice the distance over which the operation is like a polynomial. Roughness is judged operation by operation, so
terms that cancel do not make smooth data look rough, and a large smooth term does not hide a small spike.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np


@cache
def function(name: str) -> Any:
    """An operation on arrays, or None if it has no values."""
    from scipy import special

    own = {
        "add": lambda *terms: sum(terms),
        "mul": lambda *terms: math.prod(terms),
        "erf": lambda x: special.erf(np.asarray(x, dtype=float)),
        "besselj": lambda order, x: special.jv(order, np.asarray(x, dtype=float)),
        "step": lambda x: np.heaviside(x, 0),  # 1 where x is positive
        "signum": np.sign,
        "side": np.sign,
        "size": lambda x, _: abs(x),
        "min": np.minimum,
        "max": np.maximum,
        "where": lambda test, first, second: np.where(test == 1, first, np.where(test == 0, second, np.nan)),
    }
    return own.get(name) or getattr(np, name, None)


class Bounds(NamedTuple):
    low: Any
    high: Any
    rough: Any  # about the height of the part that is not smooth on the box

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def largest(self) -> Any:
        return np.maximum(-self.low, self.high)

    @property
    def smallest(self) -> Any:
        """The distance from zero."""
        return np.maximum(np.maximum(self.low, -self.high), 0)


def exactly(value: Any) -> Bounds:
    return Bounds(np.asarray(value, dtype=float), np.asarray(value, dtype=float), 0.0)


def _times(left: Any, right: Any) -> Any:
    """A product in which zero beats infinity."""
    return np.where((left == 0) | (right == 0), 0, left * right)


def _image(x: Bounds, ends: tuple[Any, Any], smooth: Any) -> Bounds:
    """A function of x with values between the ends. If it is smooth, it hands on the share of x that is rough."""
    low, high = np.minimum(*ends), np.maximum(*ends)
    share = np.where(smooth, np.where(x.rough > 0, np.fmin(x.rough / x.width, 1), 0), 1)
    return Bounds(low, high, _times(share, high - low))


def _add(*terms: Bounds) -> Bounds:
    return Bounds(*map(sum, zip(*terms, strict=True)))


def _product(a: Bounds, b: Bounds) -> Bounds:
    corners = [_times(left, right) for left in a[:2] for right in b[:2]]
    rough = _times(a.rough, b.largest) + _times(b.rough, a.largest)
    return Bounds(reduce(np.minimum, corners), reduce(np.maximum, corners), rough)


def _pow(x: Bounds, exponent: Bounds) -> Bounds:
    if np.ndim(exponent.low) or exponent.width:
        return _monotone("exp", _product(exponent, _monotone("log", x)))
    power = float(exponent.low)
    smooth = (power in range(9)) | (x.width * max(abs(power) / 6, 1) <= 2 * x.smallest)
    if power % 2 != 1:
        ends = (x.smallest, x.largest) if power % 2 == 0 else (np.maximum(x.low, 0), np.maximum(x.high, 0))
        return _image(x, (ends[0] ** power, ends[1] ** power), smooth)
    pole = (power < 0) & (x.smallest == 0)
    return _image(x, (np.where(pole, -np.inf, x.low**power), np.where(pole, np.inf, x.high**power)), smooth)


# For each function that is monotone, or so in |x|: its domain, and the distance over which it is like a polynomial.
_EVERYWHERE = (-np.inf, np.inf)
_MONOTONE: dict[str, tuple[tuple[float, float], Callable[[Bounds], Any]]] = {
    **dict.fromkeys(("exp", "sinh", "cosh"), (_EVERYWHERE, lambda x: 3)),
    **dict.fromkeys(("tanh", "atan"), (_EVERYWHERE, lambda x: np.hypot(x.smallest, 1))),
    **dict.fromkeys(("asin", "acos"), ((-1, 1), lambda x: 1 - x.largest)),
    **dict.fromkeys(("step", "sign", "signum"), (_EVERYWHERE, lambda x: 0)),
    "abs": (_EVERYWHERE, lambda x: np.where(x.low * x.high < 0, 0, np.inf)),
    "erf": (_EVERYWHERE, lambda x: 0.75),
    "log": ((0, np.inf), lambda x: x.smallest),
}


def _monotone(name: str, x: Bounds) -> Bounds:
    domain, reach = _MONOTONE[name]
    low, high = (x.smallest, x.largest) if name in ("abs", "cosh") else x[:2]
    ends = function(name)(np.clip(low, *domain)), function(name)(np.clip(high, *domain))
    return _image(x, ends, x.width <= 2 * reach(x))


def _passes(x: Bounds, phase: float, period: float) -> Any:
    return np.floor((x.high - phase) / period) >= np.ceil((x.low - phase) / period)


def _wave(name: str, crest: float, x: Bounds) -> Bounds:
    ends = function(name)(x.low), function(name)(x.high)
    low = np.where(_passes(x, crest + np.pi, 2 * np.pi), -1, np.minimum(*ends))
    return _image(x, (low, np.where(_passes(x, crest, 2 * np.pi), 1, np.maximum(*ends))), x.width <= 4)


def _tan(x: Bounds) -> Bounds:
    pole = _passes(x, np.pi / 2, np.pi)
    ends = np.where(pole, -np.inf, np.tan(x.low)), np.where(pole, np.inf, np.tan(x.high))
    return _image(x, ends, ~pole & (x.width <= 2 * np.minimum(abs(np.cos(x.low)), abs(np.cos(x.high)))))


def _besselj(order: Bounds, x: Bounds) -> Bounds:
    """Of order 0 or at least 1, neither it nor its slope exceeds 1. Other orders are singular at zero."""
    nu, whole = float(order.low), float(order.low).is_integer()
    middle, near = function("besselj")(nu, (x.low + x.high) / 2), np.minimum(x.smallest / 2, 1)
    size = 1 if whole or nu > 0 else math.gamma(1 - nu) * near**nu + 1
    change = x.width / 2 * (1 if whole or nu >= 1 else size * (1 + abs(nu)) / near)
    ends = np.fmax(middle - change, -size), np.fmin(middle + change, size)
    return _image(x, ends, x.width <= (4 if whole else np.minimum(2 * x.smallest, 4)))


def _atan2(y: Bounds, x: Bounds) -> Bounds:
    corners = [np.arctan2(up, along) for up in y[:2] for along in x[:2]]
    cut = (x.low <= 0) & (y.low <= 0) & (y.high >= 0)
    ends = np.where(cut, -np.pi, reduce(np.minimum, corners)), np.where(cut, np.pi, reduce(np.maximum, corners))
    return _image(_add(x, y), ends, ~cut & (np.maximum(x.width, y.width) <= 2 * np.hypot(x.smallest, y.smallest)))


def _where(test: Bounds, first: Bounds, second: Bounds) -> Bounds:
    low, high = np.minimum(first.low, second.low), np.maximum(first.high, second.high)
    parts = zip(first, second, (low, high, high - low), strict=True)
    return Bounds(*(np.where(test.low > 0, a, np.where(test.high < 1, b, both)) for a, b, both in parts))


def _extreme(name: str, a: Bounds, b: Bounds) -> Bounds:
    low, high = function(name)(a.low, b.low), function(name)(a.high, b.high)
    lower, upper = (a, b) if name == "min" else (b, a)
    return Bounds(low, high, np.where(a.high <= b.low, lower.rough, np.where(b.high <= a.low, upper.rough, high - low)))


_RULES: dict[str, Callable[..., Bounds]] = {
    **{name: partial(_monotone, name) for name in _MONOTONE},
    **{name: partial(_extreme, name) for name in ("min", "max")},
    "side": lambda x: Bounds(np.sign(x.low), np.sign(x.high), 0.0),  # a box may reach beyond the domain
    "size": lambda x, _: Bounds(x.smallest, x.largest, x.rough),
    "add": _add,
    "mul": lambda *factors: reduce(_product, factors),
    "pow": _pow,
    "sin": partial(_wave, "sin", np.pi / 2),
    "cos": partial(_wave, "cos", 0),
    "tan": _tan,
    "besselj": _besselj,
    "atan2": _atan2,
    "where": _where,
}


def bounding(name: str) -> Callable[..., Bounds]:
    """An operation on bounds. What is not a number could be anything."""

    def apply(*arguments: Bounds) -> Bounds:
        low, high, rough = _RULES[name](*arguments)
        low, high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
        return Bounds(low, high, np.fmin(np.fmin(rough, high - low), np.inf))

    return apply
