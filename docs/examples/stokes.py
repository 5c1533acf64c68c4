"""Stokes flow in a locally refined disk, with a velocity that has no divergence at all.

    -Δu + ∇p = f  and  div u = 0  in the disk,    u = 0  on its rim.

The velocity is a 1-form turned by a right angle, so its divergence is d of that form, and the pressure is a 2-form.
On an exact mesh d reaches every pressure of mean zero, and div u = 0 holds at every point.
An essential side keeps the flow from crossing the rim, and Nitsche's terms keep it from slipping there.

The check: against a known solution, the velocity converges at the order of the degree, and its divergence is rounding.
"""

import numpy as np
import sympy
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.linalg import splu

import derham
from derham import numeric, report

DEGREE = 3


def known_solution():
    """The velocity and the force, as functions of x and y."""
    x, y = sympy.symbols("x y")
    stream, pressure = (1 - x**2 - y**2) ** 2 * sympy.sin(2 * x + y), sympy.exp(x) * y
    u = [stream.diff(y), -stream.diff(x)]
    f = [pressure.diff(along) - part.diff(x, 2) - part.diff(y, 2) for part, along in zip(u, (x, y), strict=True)]
    return sympy.lambdify((x, y), u), sympy.lambdify((x, y), f)


def turned(table):
    """For each component of the velocity, the matrices of its values and of its gradient."""
    return (table.values[1], table.gradients[1]), (-table.values[0], [-part for part in table.gradients[0]])


def solve(forms, force):
    """The 1-form of the velocity."""
    inside, rim = numeric.tabulate(forms, 1), numeric.tabulate(forms, 1, boundary=True)
    dx, ds = sparse.diags_array(inside.weights), sparse.diags_array(rim.weights)
    depth = np.bincount(inside.cells, inside.weights)[rim.cells] / np.bincount(rim.cells, rim.weights)[rim.cells]
    penalty = sparse.diags_array(5 * DEGREE**2 / depth)

    viscous = sum(part.T @ dx @ part for _, gradient in turned(inside) for part in gradient)
    for v, gradient in turned(rim):
        outward = sum(sparse.diags_array(n) @ part for n, part in zip(rim.normals.T, gradient, strict=True))
        viscous += v.T @ ds @ (penalty @ v - outward) - outward.T @ ds @ v
    load = sum(v.T @ dx @ f for (v, _), f in zip(turned(inside), force(*inside.points.T), strict=True))

    # The unknowns of the pressure are its inner products with the 2-forms, so d itself is the constraint.
    # Its first row follows from the others, since no flow crosses the rim.
    divergence = forms.d(1).to_scipy()[1:]
    system = sparse.block_array([[viscous, divergence.T], [divergence, None]], format="csc")
    right, factors = np.append(load, np.zeros(divergence.shape[0])), splu(system)
    found = factors.solve(right)
    found += factors.solve(right - system @ found)  # pivoting loses digits, and one correction brings them back
    return numeric.Field(forms, 1, found[: forms.dims[1]])


def main(sizes=(4, 8, 16), picture="stokes.png"):
    (velocity, force), errors = known_solution(), []
    for n in sizes:
        mesh = derham.Mesh("disk", DEGREE, [4 * n, n], boundary="essential")
        forms = derham.Complex(derham.repair(mesh.refine(boxes=[[0, 0, 2 * n, n // 2]])))
        form = solve(forms, force)
        errors.append(form.error(lambda x, y: [-velocity(x, y)[1], velocity(x, y)[0]]))
        print(f"{forms.dims[1]:6,} velocities: error {errors[-1]:.2e}, divergence {form.d().norm():.0e}")
        assert form.d().norm() < 1e-10
    order = np.log(errors[-2] / errors[-1]) / np.log(sizes[-1] / sizes[-2])
    print(f"order {order:.2f}")
    assert order > DEGREE - 0.2

    table, figure = numeric.tabulate(forms, 1, points=2), Figure(figsize=(5.8, 4.6), layout="compressed")
    u, axes = [v @ form.coefficients for v, _ in turned(table)], figure.subplots(subplot_kw={"aspect": 1})
    figure.colorbar(axes.tricontourf(*table.points.T, np.hypot(*u), 30), label="speed")
    grid = np.meshgrid(*[np.linspace(-1, 1, 61)] * 2)
    a = form(np.stack(grid, axis=-1))
    axes.streamplot(*grid, a[..., 1], -a[..., 0], color="white", linewidth=0.7)
    report.save_figure(figure, picture, dpi=90)


if __name__ == "__main__":
    main()
