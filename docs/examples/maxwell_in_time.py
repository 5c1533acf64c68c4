"""Maxwell's equations in time, in a locally refined cube with conducting walls.

    ∂E/∂t = curl B,    ∂B/∂t = -curl E.

E is a 1-form and B a 2-form. The second equation holds exactly, as dB/dt = -dE, and the first weakly. The start is a
standing wave on top of the field of a resting charge. Its commuting projection gives a B without divergence, and a
resting field without curl, so that this stays at rest. The steps are those of the implicit midpoint rule.

The check: over 1,000 steps the energy, the charge and div B are kept to 1e-12, and E follows the known wave.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import splu

import derham
from derham import numeric, report

FREQUENCY = np.pi * 2**0.5
WAVE_E = "0; 0; sin(pi*x) * sin(pi*y)"  # times cos(ωt + π/4)
WAVE_B = "-sin(pi*x) * cos(pi*y) / sqrt(2); cos(pi*x) * sin(pi*y) / sqrt(2); 0"  # times sin(ωt + π/4)
POTENTIAL = "20 * x*(1-x) * y*(1-y) * z*(1-z)"


def main(cells=6, steps=1000, duration=2.0, tolerance=1e-2, picture="maxwell_in_time.png"):
    mesh = derham.Mesh("cube", 3, [cells, cells, cells // 2], boundary="essential")
    forms = derham.Complex(derham.repair(mesh.refine(boxes=[[0, 0, 0, cells // 2, cells // 2, cells // 2]])))
    wave = numeric.project(forms, 1, WAVE_E, commuting=True).coefficients
    resting = -numeric.project(forms, 0, POTENTIAL, commuting=True).d().coefficients
    E, B = resting + wave / 2**0.5, numeric.project(forms, 2, WAVE_B, commuting=True).coefficients / 2**0.5

    gradient, curl, divergence = (forms.d(k).to_scipy() for k in range(3))
    M1, M2, dt = numeric.mass(forms, 1), numeric.mass(forms, 2), duration / steps
    solve = splu((M1 + dt**2 / 4 * curl.T @ M2 @ curl).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    def energy():
        return E @ (M1 @ E) + B @ (M2 @ B)

    def charge():
        """Its inner products with the 0-forms."""
        return -gradient.T @ (M1 @ E)

    first_energy, first_charge, first_flux, drifts, amplitudes = energy(), charge(), abs(B).max(), [], []
    for _ in range(steps):
        change = solve(dt * (curl.T @ (M2 @ (B - dt / 2 * (curl @ E)))))
        E, B = E + change, B - dt * (curl @ (E + change / 2))
        moved = abs(charge() - first_charge).max() / abs(first_charge).max()
        drifts.append([abs(energy() / first_energy - 1), moved, abs(divergence @ B).max() / first_flux])
        amplitudes.append((E - resting) @ (M1 @ wave) * 4)

    names, phase = ["energy", "charge", "div B"], np.cos(FREQUENCY * duration + np.pi / 4)
    error = numeric.Field(forms, 1, (E - resting) / phase).error(WAVE_E) * 2
    print(f"{forms.dims[1]:,} unknowns for E, and a relative error of {error:.1e} in its wave")
    print(", ".join(f"{name} drifts by {most:.0e}" for name, most in zip(names, np.max(drifts, axis=0), strict=True)))
    assert np.max(drifts) < 1e-12
    assert error < tolerance

    times, figure = dt * np.arange(1, steps + 1), Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, subplot_kw={"xlabel": "time"})
    left.plot(times, np.cos(FREQUENCY * times + np.pi / 4), label="known")
    left.plot(times[::25], amplitudes[::25], "o", label="computed")
    right.semilogy(times, np.maximum(drifts, 1e-17), label=names, linewidth=0.8)
    for axes, title in ((left, "Amplitude of the wave"), (right, "Relative drift")):
        axes.set_title(title)
        axes.legend()
    report.save_figure(figure, picture, dpi=90)


if __name__ == "__main__":
    main()
