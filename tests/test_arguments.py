"""The ordinary slips of a Python user end in our own error, which says what was wanted."""

import subprocess
import sys

import numpy as np
import pytest

import derham
from derham import Complex, InputError, Mesh, algebra, io, numeric, report, topology

MESH = Mesh("disk", 2, [6, 4])
FORMS = Complex(MESH)
U = numeric.Field(MESH, 0, np.ones(FORMS.dims[0]))

SLIPS = [
    (lambda: derham.check("seam-disk"), "must be a Mesh, from derham.load"),
    (lambda: derham.cohomology(MESH), "a Complex or a list of matrices"),
    (lambda: derham.cohomology([FORMS.d(0).to_scipy()]), "d0 must be a RationalMatrix"),
    (lambda: derham.load(MESH.to_dict()), "source must be a file name"),
    (lambda: derham.save("mesh.json", MESH), "mesh must be a Mesh"),
    (lambda: algebra.rank(np.eye(2)), "matrix must be a RationalMatrix"),
    (lambda: FORMS.d(0) @ U.coefficients, "to_scipy"),
    (lambda: FORMS.transfer(Mesh("disk", 2, [12, 8]), 0), "the same level 0"),
    (lambda: topology.chain_graph(FORMS, 0), "mesh must be a Mesh"),
    (lambda: MESH.refine(where="x < 0.5"), "where must be a function"),
    (lambda: MESH.refine(where=lambda u, v: u + v - 0.3), "true or false"),
    (lambda: MESH.refine(where=lambda u, v: None), "true or false"),
    (lambda: numeric.Geometry(FORMS), "mesh must be a Mesh"),
    (lambda: numeric.estimate(U), "solution must be a HodgeSolution"),
    (lambda: U + U.d(), "a 0-form and a 1-form"),
    (lambda: U - U.transfer(Complex(MESH, "hb")), "different complexes"),
    (lambda: U * U, "must be a number"),
    (lambda: U.error(U.d()), "a 1-form cannot stand"),
    (lambda: report.plot(MESH, repaired=True), "repaired must be a Mesh"),
    (lambda: report.plot_field(MESH), "field must be a Field"),
    (lambda: report.save_figure("a.png", MESH), "path must be a file name"),
    (lambda: report.write_report([MESH], "pages"), "a mapping of names to meshes"),
    (lambda: io.write_vtu(MESH, "a.vtu", U), "a mapping of names to fields"),
    (lambda: io.write_vtu(MESH, "a.vtu", {"eta": U.coefficients}), "must be a Field"),
    (lambda: io.write_vtu(MESH, "a.json"), "use .vtu"),
]


@pytest.mark.parametrize(("call", "message"), SLIPS, ids=[message for _, message in SLIPS])
def test_a_slip_is_named(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        call()
    assert list(tmp_path.iterdir()) == []


def test_heavy_libraries_load_only_when_they_are_needed():
    script = """
import sys, derham
assert not {"sympy", "matplotlib", "networkx", "meshio", "scipy"} & set(sys.modules)
assert derham.numeric.mass and derham.report.plot and derham.symbolic.standard_ring and derham.cli.main
assert not hasattr(derham, "numerics")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
