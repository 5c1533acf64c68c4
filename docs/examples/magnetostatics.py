"""The magnetic field of a coil in a solid torus, from a gauged vector potential.

    curl curl A = J  in the torus,    B = curl A,    B × n = 0  on its wall.

The current J winds round the core of the torus, where the mesh is refined. A is fixed only up to a gradient, and up to
the closed form that circles the tunnel. The gauge removes both, and leaves a positive definite system.

A gauged system has a solution whatever its right side. That is a wrong one unless the discrete J has no divergence,
no flux through the wall, and no net current round the tunnel. The commuting projection on the 2-forms with essential
sides keeps all three.

The check: B agrees with that of derham's Hodge solver to 1e-8, and is near the known field (1 - 4r²)⁵ / R round
the z axis. Here R is the distance from that axis, and r from the core.
"""

import numpy as np
from scipy.sparse.linalg import splu

import derham
from derham import numeric, report

R = "sqrt(x^2 + y^2)"
BUMP = f"(1 - 4 * ({R} - 1)^2 - 4 * z^2)"  # zero on the wall
KNOWN = f"-y * {BUMP}^5 / {R}^2; x * {BUMP}^5 / {R}^2; 0"
CURRENT = "; ".join(f"40 * {BUMP}^4 * {part} / {R}^2" for part in ("x*z", "y*z", f"(1 - {R}) * {R}"))  # its curl


def torus(around, cells, boundary):
    mesh = derham.Mesh("solid-torus", 2, [around, cells, around], boundary=boundary)
    return derham.Complex(mesh.refine(boxes=[[0, 0, 0, around, cells // 2, around]], split=[1, 2, 1]))


def main(around=12, cells=8, tolerance=0.02, picture="magnetostatics.png"):
    forms = torus(around, cells, "natural")
    J = numeric.project(torus(around, cells, "essential"), 2, CURRENT, commuting=True)
    potentials, currents = numeric.tabulate(forms, 1), numeric.tabulate(J.forms, 2)
    pairs = zip(potentials.values, currents.values, strict=True)
    load = sum(v.T @ (potentials.weights * (j @ J.coefficients)) for v, j in pairs)

    kept, A = derham.gauge(forms, 1), np.zeros(forms.dims[1])
    system = numeric.stiffness(forms, 1)[kept][:, kept]
    A[kept] = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(load[kept])
    B = numeric.Field(forms, 1, A).d()

    apart = (B - numeric.solve_hodge(forms, 1, forcing=J).u.d()).norm() / B.norm()
    error = B.error(KNOWN) / B.norm()
    print(f"The gauge keeps {len(kept):,} of {forms.dims[1]:,} unknowns")
    print(f"B is {apart:.0e} from the Hodge solver's, and {error:.1e} from the known field")
    assert apart < 1e-8
    assert error < tolerance
    report.save_figure(report.plot_field(B, title="The field of a coil", through=[0, 0.2, 0]), picture, dpi=80)


if __name__ == "__main__":
    main()
