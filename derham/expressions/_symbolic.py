"""Users' expressions in sympy: differentiated there, and evaluated by walking their trees."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, brief
from derham.expressions import _bounds, _grammar

_SWITCHES = ("step", "signum", "min", "max")
_ROUNDING = 1e-14  # of a coordinate, with room for what a formula adds


@cache
def _own_functions() -> dict[str, Any]:
    """Functions that sympy must leave as they are written.

    Its own exp turns exp(1000 x - 1000) into a product that overflows, and its own abs brings in complex parts.
    An abs has the derivative `sign`, and that the derivative `kink`, which has no value. The piecewise functions are
    differentiated piece by piece: `signum` is the user's sign, and `size` an abs whose slope, `side`, is not expected
    to change.
    """
    import sympy

    def define(name: str, of_number: Callable[[Any], Any], derivative: str) -> Any:
        methods = {
            "eval": classmethod(lambda _, argument: of_number(argument) if argument.is_number else None),
            "fdiff": lambda self, _=1: functions[derivative](self.args[0]),
        }
        return type(sympy.Function)(name.capitalize() + "_", (sympy.Function,), methods)

    def piecewise(name: str, derivative: Callable[..., Any]) -> Any:
        def evaluated(_: Any, *arguments: Any) -> Any:
            if name == "where" and (arguments[0].is_number or arguments[1] == arguments[2]):
                return arguments[2 if arguments[0].is_zero else 1]
            if all(argument.is_number for argument in arguments):
                return sympy.Float(_bounds.function(name)(*map(float, arguments)), 17)
            return None

        methods = {"eval": classmethod(evaluated), "_eval_derivative": lambda self, x: derivative(x, *self.args)}
        return type(sympy.Function)(name.capitalize() + "_", (sympy.Function,), methods)

    def either(x: Any, test: Any, first: Any, second: Any) -> Any:
        return functions["where"](test, first.diff(x), second.diff(x))

    functions = {
        **{name: piecewise(name, lambda *_: sympy.S.Zero) for name in ("step", "signum", "side")},
        "size": piecewise("size", lambda x, a, margin: functions["side"](a + margin) * a.diff(x)),
        "where": piecewise("where", either),
        "min": piecewise("min", lambda x, a, b: either(x, functions["step"](b - a), a, b)),
        "max": piecewise("max", lambda x, a, b: either(x, functions["step"](a - b), a, b)),
        "exp": define("exp", sympy.exp, "exp"),
        "abs": define("abs", sympy.Abs, "sign"),
        "sign": define("sign", sympy.sign, "kink"),
        "kink": define("kink", lambda _: sympy.S.Zero, "kink"),
    }
    return functions


def _operation(name: str) -> Any:
    import sympy

    own = _own_functions()
    step, signum, where = own["step"], own["signum"], own["where"]
    tests = {
        "<": lambda a, b: step(b - a),
        ">": lambda a, b: step(a - b),
        "<=": lambda a, b: 1 - step(a - b),
        ">=": lambda a, b: 1 - step(b - a),
        "==": lambda a, b: 1 - signum(a - b) ** 2,
        "!=": lambda a, b: signum(a - b) ** 2,
        "and": lambda a, b: where(a, b, 0),
        "or": lambda a, b: where(a, 1, b),
        "not": lambda a: 1 - a,
        "sign": signum,
    }
    return tests.get(name) or _grammar.OPERATORS.get(name) or own.get(name) or getattr(sympy, name)


def _name(node: Any) -> str:
    return type(node).__name__.lower().rstrip("_")


def _symbol(name: str) -> Any:
    import sympy

    return sympy.Symbol(name, real=True)


def _symbolic(tree: _grammar.Tree, dimension: int) -> Any:
    """Numbers stay floats, except small exponents, so that sympy never builds a huge integer."""
    import sympy

    if isinstance(tree, float):
        return sympy.Float(tree, 17)
    if isinstance(tree, str):
        if tree in _grammar.COORDINATES[dimension:]:
            raise InputError("z has no meaning on a flat domain")
        return _symbol(tree)
    arguments = [_symbolic(argument, dimension) for argument in tree.arguments]
    if tree.name in ("^", "besselj"):
        order = int(tree.name == "^")
        if arguments[order].is_number and abs(number := float(arguments[order])) <= 1000 and number.is_integer():
            arguments[order] = sympy.Integer(int(number))
    if tree.name == "/" and arguments[1].is_zero:
        raise InputError("it divides by zero")
    result = _operation(tree.name)(*arguments).replace(sympy.Abs, _own_functions()["abs"])  # as from sqrt(x^2)
    return sympy.Float(_grammar.finite(lambda: result), 17) if result.is_number else result


def _without_idle_kinks(part: Any) -> Any:
    """Drop each kink whose factor is zero along it, as in the second derivative of abs(x)^3."""
    from sympy import Dummy, S

    own = _own_functions()
    for kink in part.atoms(own["kink"]):
        [argument] = kink.args
        factor = part.xreplace({kink: (unknown := Dummy())}).diff(unknown)
        if factor.xreplace({own["abs"](argument): S.Zero}).subs(argument, 0).is_zero:
            part = part.xreplace({kink: S.Zero})
    return part


@dataclass(frozen=True)
class Expression:
    """The components of an expression, or of its derivatives."""

    text: str
    components: tuple[Any, ...]

    @staticmethod
    def parse(text: str, count: int | None, dimension: int) -> Expression:
        trees = _grammar.parse(text)
        try:
            if count not in (None, len(trees)):
                found = f"{len(trees)} component{'s' * (len(trees) > 1)}"
                raise InputError(f"it has {found}, separated by ';', and needs {count}")
            return Expression(text, tuple(_symbolic(tree, dimension) for tree in trees))
        except InputError as error:
            raise InputError(f"expression {brief(text)}: {error}") from None

    @property
    def constant(self) -> bool:
        return all(part.is_number for part in self.components)

    @cached_property
    def switches(self) -> tuple[Any, ...]:
        """The functions at whose zeros it passes from one piece to another."""
        found = (node for part in self.components for node in part.atoms(*map(_own_functions().get, _SWITCHES)))
        return tuple(sorted({node.args[0] - sum(node.args[1:]) for node in found}, key=str))

    def jump(self, points: Array, patches: Array) -> Array | None:
        """A place where two of its pieces do not meet, if one is found between neighbours in a list of points."""

        def at(parts: tuple[Any, ...], where: Array, patch: Array) -> Array:
            return np.array(np.broadcast_arrays(patch, *Expression(self.text, parts).values(where, patch))[1:])

        for switch in self.switches:
            [signs] = at((switch,), points, patches) > 0
            pairs = ((signs[1:] != signs[:-1]) & (patches[1:] == patches[:-1])).nonzero()[0][:1000]
            ends, patch = points[[pairs, pairs + 1]], patches[pairs]
            for _ in range(60):  # bisection
                beyond = (at((switch,), middle := ends.mean(axis=0), patch)[0] > 0) != signs[pairs]
                ends[beyond.astype(int), np.arange(len(pairs))] = middle
            gaps = abs(at(self.components, ends[0], patch) - at(self.components, ends[1], patch)).max(axis=0)
            if len(jumps := (gaps > 1e-7 * abs(at(self.components, points, patches)).max()).nonzero()[0]):
                return ends[0, jumps[0]]
        return None

    def _matrix(self, entries: Array) -> Any:
        """Its entries are components, counted from 1, or 0 for zero."""
        import sympy

        return sympy.Matrix([[(0, *self.components)[n] for n in row] for row in entries.tolist()])

    def minors(self, entries: Array) -> Expression:
        """The leading principal minors of such a matrix."""
        matrix = self._matrix(entries)
        return Expression(self.text, tuple(matrix[:n, :n].det("laplace") for n in range(1, len(entries) + 1)))

    def inverse(self, entries: Array) -> Expression:
        """The entries of the inverse of such a matrix, up to their signs, that are not zero."""
        matrix, pairs = self._matrix(entries), zip(*np.triu_indices(len(entries)), strict=True)
        if matrix.is_diagonal():
            return Expression(self.text, tuple(1 / entry for entry in matrix.diagonal()))
        minors = (matrix.minor_submatrix(int(i), int(j)).det("laplace") for i, j in pairs)
        return Expression(self.text, tuple(minor / matrix.det("laplace") for minor in minors if minor != 0))

    def within(self, points: Array, patch: Any = 0) -> Expression:
        """The same, with no kink at each abs whose argument has one sign at these points.

        It is still an abs where the argument has the other sign between them, so errors are those of the formula.
        """
        absolute, size = _own_functions()["abs"], _own_functions()["size"]

        def opened(argument: Any) -> Any:
            [values] = Expression(self.text, (argument,)).values(points, patch)
            for sign in (1, -1):
                if (sign * values >= 0).all():  # the margin keeps the slope on a side where the argument is zero
                    return size(argument, sign * 1e-9 * float(abs(values).max()))
            return absolute(argument)

        return Expression(self.text, tuple(part.replace(absolute, opened) for part in self.components))

    def gradient(self, dimension: int) -> Expression:
        """The derivatives of each component in turn."""
        symbols = list(map(_symbol, _grammar.COORDINATES[:dimension]))
        derivatives = (_without_idle_kinks(part.diff(symbol)) for part in self.components for symbol in symbols)
        return Expression(self.text, tuple(derivatives))

    def values(self, points: Array, patch: Any = 0) -> list[Any]:
        """Of each component. The derivatives of a steep layer overflow on the way, and get a second try."""
        for precision in (np.float64, np.longdouble):
            coordinates = np.moveaxis(points.astype(precision, copy=False), -1, 0)
            found = self._walk([*coordinates], np.asarray(patch, dtype=float), float, _bounds.function)
            with np.errstate(over="ignore"):
                parts = [np.asarray(part, dtype=float) for part in found]
            if all(np.isfinite(part).all() for part in parts):
                break
        return parts

    def bounds(self, low: Array, high: Array, patch: Any = 0) -> list[_bounds.Bounds]:
        """Of each component, on the boxes between corners of shape (..., dimension)."""
        sides = [_bounds.Bounds(low[..., n], high[..., n], 0.0) for n in range(low.shape[-1])]
        found = self._walk(sides, _bounds.exactly(patch), _bounds.exactly, _bounds.bounding)
        return [_bounds.Bounds(*(np.broadcast_to(entry, low.shape[:-1]) for entry in part)) for part in found]

    def noise(self, points: Array, patch: Any = 0) -> Array:
        """About how much rounding there is in its values, in all components. Terms that cancel leave theirs."""
        margin = _ROUNDING * abs(points).max(axis=-1, keepdims=True)
        widths = sum(part.width for part in self.bounds(points - margin, points + margin, patch))
        return np.nan_to_num(widths, posinf=0)

    def _walk(
        self, coordinates: list[Any], patch: Any, number: Callable[[float], Any], operation: Callable[[str], Any]
    ) -> list[Any]:
        """Evaluate in some arithmetic, each repeated part once."""
        known = dict(zip(map(_symbol, _grammar.COORDINATES), coordinates, strict=False)) | {_symbol("patch"): patch}

        def value(node: Any) -> Any:
            if node not in known:
                if not node.args:  # a number
                    known[node] = number(float(node) if node.is_extended_real else math.nan)
                elif _bounds.function(_name(node)) is None:
                    raise InputError(f"expression {brief(self.text)} is not smooth enough to be differentiated twice")
                else:
                    known[node] = operation(_name(node))(*map(value, node.args))
            return known[node]

        with np.errstate(all="ignore"):
            found = list(map(value, self.components))
        known.clear()  # `value` refers to itself, so these arrays would wait for the garbage collector
        return found
