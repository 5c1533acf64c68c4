"""Two small identities at the pole, for the sections "Polar basis" and "Reduced complexes" of docs/proofs.md."""

import sympy

from proofs.evidence import Evidence, Strength, listed


def gradient_has_one_limit(power: int) -> bool:
    """Of f = a x + b y + a term of this order in ρ, where (x, y) is ρ times the first ring's curve to first order.

    At one angle, each function and its derivative along θ are unknown numbers.
    """
    rho, a, b = sympy.symbols("rho a b")

    def term(name: str, order: int) -> sympy.Matrix:
        """∂θ / ρ and ∂ρ of ρ^order times an unknown function."""
        value, along, outwards = sympy.symbols(f"{name} {name}_theta {name}_rho")
        return sympy.Matrix([[along, order * value + rho * outwards]]) * rho ** (order - 1)

    jacobian = sympy.Matrix([term("x", 1), term("y", 1)])
    gradient = (sympy.Matrix([[a, b]]) * jacobian + term("rest", power)) * jacobian.adjugate() / jacobian.det()
    return bool(gradient.subs(rho, 0).applyfunc(sympy.cancel) == sympy.Matrix([[a, b]]))


def contracts_jets(sign: int) -> bool:
    """On the jets (α, ∂α, β) of α + dρ∧β, with δ the derivative along the pole."""
    delta = sympy.Symbol("delta", commutative=False)
    derivative = sympy.Matrix([[delta, 0, 0], [0, delta, 0], [0, 1, sign * delta]])
    homotopy = sympy.Matrix([[0, 0, 0], [0, 0, 1], [0, 0, 0]])
    return bool(derivative * homotopy + homotopy * derivative == sympy.diag(0, 1, 1))


GRADIENT = Evidence(
    "gradient",
    "An affine function plus a flat one has a gradient at the pole that does not depend on the angle.",
    gradient_has_one_limit,
    listed(Strength.SYMBOLIC, "one identity, at an angle where the curve is not tangent to its ray", [2]),
    {"a rest of first order": lambda: 1},
)
JET_HOMOTOPY = Evidence(
    "jet homotopy",
    "On the three parts of a jet, dh + hd is the identity less the trace.",
    contracts_jets,
    listed(Strength.SYMBOLIC, "one identity between 3 x 3 matrices", [-1]),
    {"a derivative that commutes with dρ": lambda: 1},
)
