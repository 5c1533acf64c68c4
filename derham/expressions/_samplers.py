"""Users' functions of position: numbers, callables, fields and expressions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from derham.algebra import Array
from derham.base import InputError, brief, inputs
from derham.expressions import _grammar
from derham.expressions._symbolic import Expression

Function: TypeAlias = str | float | Sequence[Any] | Callable[..., Any]


def place(point: Array) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"


@dataclass(frozen=True, eq=False)
class Sampler:
    """From points (..., dimension) of a patch to finite values (..., components)."""

    name: str  # for messages
    parts: Callable[[Array, Any], Sequence[Any]]
    expression: Expression | None = None
    opaque: bool = False  # whether nothing is known of it between the points
    field: Any = None  # the `Field` that it is, if it is one

    @property
    def varies(self) -> bool:
        return self.opaque or not (self.expression is None or self.expression.constant)

    def __call__(self, points: Array, patch: Any = 0) -> Array:
        parts = self.parts(points, patch)
        try:
            real = (np.asarray(part).astype(float, casting="same_kind") for part in parts)
            values = np.stack([np.broadcast_to(part, points.shape[:-1]) for part in real], axis=-1)
        except (TypeError, ValueError):
            raise InputError(
                f"{self.name} must give one real number per point for each component; a function is a number, "
                "an expression in one string, a Field, or a callable of one array per coordinate"
            ) from None
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} is not finite at {place(points[~np.isfinite(values).all(axis=-1)][0])}")
        return values


def sampler_of(expression: Expression, derived: bool = False) -> Sampler:
    name = f"{'a derivative of ' * derived}expression {brief(expression.text)}"
    return Sampler(name, expression.values, expression)


def _flattened(result: Any, axes: int) -> list[Any]:
    """The entries of nested lists. An array with that many `axes`, or with none, is one entry."""
    nested = result.ndim not in (0, axes) if isinstance(result, np.ndarray) else inputs.is_list(result)
    return [entry for part in result for entry in _flattened(part, axes)] if nested else [result]


def sampler(function: Function, count: int | None, dimension: int) -> Sampler:
    """A function with `count` components, or any number, however it was given."""
    if isinstance(function, str):
        return sampler_of(Expression.parse(function, count, dimension))

    field: Any = function if hasattr(function, "at_parameters") else None  # a Field takes its points in one array
    if field and count not in (None, dimension if 0 < field.k < field.forms.mesh.directions else 1):
        raise InputError(f"a {field.k}-form cannot stand for a function with {count} components")

    def parts(points: Array, _: Any) -> Sequence[Any]:
        if field:
            found = list(np.moveaxis(field(points).reshape(*points.shape[:-1], -1), -1, 0))
        elif callable(function):
            found = _flattened(function(*np.moveaxis(points, -1, 0)), points.ndim - 1)
        else:
            found = _flattened(function, 0)
        if count not in (None, len(found)):
            raise InputError(f"a form of this degree has {count} component{'s' * (count != 1)} here, not {len(found)}")
        return found

    return Sampler("the function", parts, opaque=callable(function), field=field)


def predicate(text: str, dimension: int) -> Callable[..., Array]:
    """A test as a function from points (..., dimension), and their patch, to booleans.

    >>> predicate("x < 0.5 and y > 0", 2)(np.array([[0.2, 0.1], [0.2, -0.1]])).tolist()
    [True, False]
    """
    sample = sampler(text, 1, dimension)
    _grammar.as_test(_grammar.parse(text)[0], f"expression {brief(text)}")
    return lambda points, patch=0: sample(points, patch)[..., 0] == 1
