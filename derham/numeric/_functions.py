"""Users' functions of position: numbers, callables and expressions, the last with their derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from derham import _syntax
from derham._errors import InputError, brief
from derham.algebra._arrays import Array

Function: TypeAlias = str | float | Sequence[float] | Callable[..., Any]
Sampler: TypeAlias = Callable[[Array], Array]  # from points (..., dimension) to values (..., components)

_NUMPY_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "Abs": "abs"}


@dataclass(frozen=True)
class Expression:
    """Components as sympy expressions, evaluated by walking their trees."""

    text: str
    components: tuple[Any, ...]

    @staticmethod
    def parse(text: str, count: int, dimension: int) -> Expression:
        trees = _syntax.parse(text)
        try:
            if len(trees) != count:
                raise InputError(
                    f"it has {len(trees)} component{'s' * (len(trees) > 1)}, separated by ';', and needs {count}"
                )
            return Expression(text, tuple(_symbolic(tree, dimension) for tree in trees))
        except InputError as error:
            raise InputError(f"expression {brief(text)}: {error}") from None

    def gradient(self, dimension: int) -> Expression:
        """The derivatives of each component in turn."""
        return Expression(
            self.text,
            tuple(part.diff(_symbol(name)) for part in self.components for name in _syntax.VARIABLES[:dimension]),
        )

    def __call__(self, points: Array) -> Array:
        known = {_symbol(name): points[..., n] for n, name in enumerate(_syntax.VARIABLES[: points.shape[-1]])}
        with np.errstate(all="ignore"):
            parts = [self._value(part, known) for part in self.components]
        return _stacked(parts, points, f"expression {brief(self.text)}, or a derivative of it,")

    def _value(self, node: Any, known: dict[Any, Any]) -> Any:
        from scipy import special

        if node.is_number:
            return float(node) if node.is_extended_real else math.nan
        if node not in known:
            name = type(node).__name__
            own: dict[str, Callable[..., Any]] = {
                "Add": lambda *terms: sum(terms),
                "Mul": lambda *terms: math.prod(terms),
                "Pow": np.power,
            }
            own |= {"erf": special.erf, "besselj": special.jv}
            function = own.get(name) or getattr(np, _NUMPY_NAMES.get(name, name), None)
            if function is None:
                raise InputError(f"expression {brief(self.text)} is not smooth enough to be differentiated twice")
            known[node] = function(*(self._value(argument, known) for argument in node.args))
        return known[node]


def _symbol(name: str) -> Any:
    import sympy

    return sympy.Symbol(name, real=True)


def _symbolic(tree: _syntax.Tree, dimension: int) -> Any:
    """Numbers stay floats, except small exponents, so that sympy never builds a huge integer."""
    import sympy

    if isinstance(tree, float):
        return sympy.Float(tree, 17)
    if isinstance(tree, str):
        if tree not in _syntax.VARIABLES[:dimension]:
            raise InputError("z has no meaning on a flat domain")
        return _symbol(tree)
    arguments = [_symbolic(argument, dimension) for argument in tree.arguments]
    if tree.name in ("^", "besselj"):
        order = int(tree.name == "^")
        if arguments[order].is_number and abs(number := float(arguments[order])) <= 1000 and number.is_integer():
            arguments[order] = sympy.Integer(int(number))
    if tree.name == "/" and arguments[1].is_zero:
        raise InputError("it divides by zero")
    result = (_syntax.OPERATORS.get(tree.name) or getattr(sympy, "Abs" if tree.name == "abs" else tree.name))(
        *arguments
    )
    return sympy.Float(_syntax.finite(lambda: result), 17) if result.is_number else result


def _stacked(parts: Sequence[Any], points: Array, what: str) -> Array:
    try:
        values = np.stack(
            [np.broadcast_to(np.asarray(part).astype(float, casting="same_kind"), points.shape[:-1]) for part in parts],
            axis=-1,
        )
    except (TypeError, ValueError):
        raise InputError(f"{what} must give one real number per point for each component") from None
    if not (finite := np.isfinite(values).all(axis=-1)).all():
        raise InputError(f"{what} is not finite at {tuple(points[~finite][0].round(6).tolist())}")
    return values


def sampler(function: Function, count: int, dimension: int) -> Sampler:
    """A function with `count` components, however it was given."""
    if isinstance(function, str):
        return Expression.parse(function, count, dimension)
    if hasattr(function, "at_parameters"):  # a Field, which takes its points in one array
        field: Any = function
        if (field.k == 1) != (count > 1):
            raise InputError(f"a {field.k}-form cannot stand for a function with {count} components")
        return lambda points: _stacked(
            list(np.moveaxis(field(points).reshape(*points.shape[:-1], count), -1, 0)), points, "the field"
        )

    def sample(points: Array) -> Array:
        result: Any = function(*np.moveaxis(points, -1, 0)) if callable(function) else function
        if count > 1 and (isinstance(result, Real) or len(result) != count):
            raise InputError(f"a 1-form here has {count} components; give a sequence of that many")
        return _stacked(result if count > 1 else [result], points, "the function")

    return sample
