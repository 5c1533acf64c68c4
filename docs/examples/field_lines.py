"""Field lines and a Poincaré plot of the vacuum field in a stellarator: python field_lines.py [WOUT]

The vacuum field has no curl and no divergence, and is tangent to the wall. It is the harmonic 1-form, and its period
is the current through the torus's hole. One field period of the device is enough to compute it.

The check: the rotational transform ι, the turns of a line round the core for each turn round the z axis, at s = 0.5.
For a VMEC file with no pressure and no current it is the file's own. Without a file the device is a slender rotating
ellipse, for which ι is known.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.io import netcdf_file

import derham
from derham import numeric, report

STEPS = 16  # of Runge and Kutta's rule in one period


def write_ellipse(path, periods=3, a=1.3, b=0.7, major=200.0):
    """A VMEC file. The ellipse makes half a turn in each period, so ι = periods (a - b)² / (2a² + 2b²)."""
    radii = np.sqrt(np.linspace(0, 1, 9))[:, None]
    r, z = radii * [0, a + b, a - b] / 2 + [major, 0, 0], radii * [0, a + b, b - a] / 2
    iota = np.full(9, periods * (a - b) ** 2 / (2 * a**2 + 2 * b**2))
    with netcdf_file(path, "w") as file:
        file.createDimension("s", 9)
        file.createDimension("m", 3)
        for name, axes, values in (
            ("xm", "m", [0, 1, 1]),
            ("xn", "m", [0, 0, periods]),
            ("rmnc", "sm", r),
            ("zmns", "sm", z),
            ("iotaf", "s", iota),
        ):
            file.createVariable(name, "d", tuple(axes))[:] = values


def trace(field, geometry, starts, periods):
    """The parameters (u, v) of each line whenever it has gone through a period. The angle u keeps counting."""

    def slope(w, uv):
        at = np.column_stack([uv[:, 0] % 1, uv[:, 1].clip(0, 1), np.full(len(uv), w)])
        along = np.linalg.solve(geometry.jacobian(at), field.at_parameters(at)[..., None])[..., 0]
        return along[:, :2] / along[:, 2:]

    uv, h, crossings = starts, 1 / STEPS, [starts]
    for _ in range(periods):
        for w in np.arange(STEPS) * h:
            k1 = slope(w, uv)
            k2 = slope(w + h / 2, uv + h / 2 * k1)
            k3 = slope(w + h / 2, uv + h / 2 * k2)
            uv = uv + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(w + h, uv + h * k3))
        crossings.append(uv)
    return np.array(crossings)


def main(wout=None, elements=(24, 8, 24), periods=150, tolerance=2e-4, picture="field_lines.png"):
    with tempfile.TemporaryDirectory() as folder:
        if wout is None:
            write_ellipse(wout := Path(folder, "wout_ellipse.nc"))
        mesh = derham.load(wout, one_period=True, elements=elements)
        with netcdf_file(wout, mmap=False) as file:
            known, copies = file.variables["iotaf"].data, np.gcd.reduce(file.variables["xn"].data.astype(int))
    [field], geometry = numeric.harmonic_forms(mesh, 1, periods=[1]), numeric.Geometry(mesh)

    s = np.arange(1, 10) / 10  # the radial parameter is √s
    crossings = trace(field, geometry, np.column_stack([0 * s, s**0.5]), periods)
    t = (np.arange(periods) + 0.5) / periods
    weights = np.exp(-1 / (t * (1 - t)))  # with these, a mean along a line converges far sooner
    iota = copies * np.average(np.diff(crossings[..., 0], axis=0), axis=0, weights=weights)
    surfaces = np.linspace(0, 1, len(known))
    expected = np.interp(0.5, surfaces, known)
    print(f"{field.forms.dims[0]:,} unknowns. At s = 0.5, ι = {iota[4]:.5f}, and the file has {expected:.5f}")
    assert abs(iota[4] - expected) < tolerance

    figure = Figure(figsize=(7, 4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.4])
    wall = np.column_stack([np.linspace(0, 1, 200), np.ones(200)])
    for uv, style in ((wall, "k-"), *((line, ".") for line in crossings.swapaxes(0, 1))):
        x, y, z = geometry(np.column_stack([uv[:, 0] % 1, uv[:, 1].clip(0, 1), np.zeros(len(uv))])).T
        left.plot(np.hypot(x, y), z, style, markersize=2)
    left.set(aspect=1, xlabel="R", ylabel="z", title="Poincaré plot")
    right.plot(surfaces, known, label="the file's")
    right.plot(s, iota, "o", label="from the lines")
    right.set(xlabel="s", title="Rotational transform")
    right.legend()
    report.save_figure(figure, picture, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:2])
