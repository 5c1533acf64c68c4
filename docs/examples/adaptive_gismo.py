"""An adaptive loop in pygismo that derham keeps exact, with no file between them.

pygismo fits a THB spline to a function with a steep circular front, and refines its basis where the fit is worst.
Left to itself, that makes a thin ring of fine cells whose de Rham complex has spurious harmonic forms.
One line in the loop has derham repair the basis in place.

The check: the fit is as good as before, every mesh on the way is exact, and Maxwell's wavenumbers on the last one
are those of the unit square, π √(m² + n²), with no zero before them.
"""

import numpy as np
import pygismo

import derham
from derham import numeric, report
from derham.io import refine_gismo

DEGREE, CELLS = 3, 8


def coarse_basis():
    knots = pygismo.nurbs.gsKnotVector(np.clip(np.arange(-DEGREE, CELLS + DEGREE + 1) / CELLS, 0, 1).tolist(), DEGREE)
    return pygismo.hsplines.gsTHBSplineBasis2(pygismo.nurbs.gsTensorBSplineBasis2(knots, knots))


def fitting_errors(basis, points):
    """At each of the points, which are columns."""
    data = np.tanh(30 * (np.hypot(*(points - 0.5)) - 0.3))[None]
    fitting = pygismo.modelling.gsFitting(points, data, basis)
    fitting.compute(1e-12)
    return abs(fitting.result().eval(points) - data)[0]


def adapt(steps, keep_exact):
    """The last mesh, its error, and the number of spurious harmonic forms after each step."""
    basis, spurious = coarse_basis(), []
    line = (np.arange(samples := 3 * CELLS << steps) + 0.5) / samples
    points = np.reshape(np.meshgrid(line, line), (2, -1))
    for level in range(1, steps + 1):
        errors = fitting_errors(basis, points)
        cells = np.unique((points[:, errors > 0.2 * errors.max()].T * (CELLS << level - 1)).astype(int), axis=0)
        basis.refineElements([n for i, j in 2 * cells for n in (level, i, j, i + 2, j + 2)])
        if keep_exact:
            refine_gismo(basis, derham.repair(derham.load(basis), "exact"))
        spurious.append(sum(derham.check(derham.load(basis)).betti) - 1)
    error = fitting_errors(basis, points).max()
    print(f"{basis.size():,} functions, error {error:.1e}, spurious forms after each step: {spurious}")
    return derham.load(basis, boundary="essential"), error, spurious


def main(steps=3, picture="adaptive_gismo.png"):
    print("pygismo alone: ", end="")
    alone, error_alone, spurious = adapt(steps, keep_exact=False)
    assert any(spurious)
    print("with derham:   ", end="")
    mesh, error, spurious = adapt(steps, keep_exact=True)
    assert error < 1.1 * error_alone
    assert not any(spurious)

    modes = numeric.solve_maxwell(mesh, 4)
    print("(k / π)²:", np.round(np.divide(modes.wavenumbers, np.pi) ** 2, 5))
    assert modes.spurious_harmonics == 0
    assert np.allclose(modes.wavenumbers, np.pi * np.sqrt([1, 1, 2, 4]), rtol=1e-4)
    figure = report.plot(alone, repaired=derham.repair(alone, "exact"), title="What pygismo alone makes")
    report.save_figure(figure, picture, dpi=90)


if __name__ == "__main__":
    main()
