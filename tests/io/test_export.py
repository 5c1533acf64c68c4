"""Export of solids and patches."""

from itertools import product
from math import comb

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, mmread

import derham
from derham import Complex, Mesh, numeric
from derham.io import check_matrices, export

MESHES = {
    "cube": Mesh("cube", [2, 1, 3], [3, 2, 2]).refine(boxes=[[0, 0, 0, 2, 2, 1]], split=[2, 2, 1]),
    "patches": derham.load("l-shape-broken"),
    "solid-torus": Mesh("solid-torus", 2, [4, 3, 4]).refine(cells=[[1, 1, 1]]),
    "sphere x circle": Mesh("sphere x circle", 2, [4, 3, 3]),
}


@pytest.mark.filterwarnings("ignore:.*no mass matrices")
@pytest.mark.parametrize("name", MESHES)
def test_the_exported_complex_has_the_same_cohomology(tmp_path, name):
    mesh = MESHES[name]
    files = {path.name for path in export(mesh, tmp_path)}
    assert (
        check_matrices([tmp_path / f"d{k}.exact.txt" for k in range(mesh.directions)]).betti == derham.check(mesh).betti
    )
    assert derham.load(tmp_path / "mesh.exported.json") == mesh
    assert (f"mass{mesh.directions}.mtx" in files) == (name != "sphere x circle")


@pytest.mark.parametrize("suffix", ["mtx", "npz", "mat"])
def test_the_generators_cycles_and_gauge_are_exported(tmp_path, suffix):
    export(derham.load("l-shape-broken"), tmp_path)
    read = {"mtx": mmread, "npz": sparse.load_npz, "mat": lambda path: loadmat(tmp_path / "complex.mat")[path.stem]}
    d0, d1, closed, cycles, none = (
        read[suffix](tmp_path / f"{name}.{suffix}").toarray()
        for name in ("d0", "d1", "generators1", "cycles1", "generators0")
    )
    assert none.shape == (d0.shape[1], 0)
    assert (cycles.T @ closed).round(12).tolist() == [[1]]
    assert max(abs(d1 @ closed).max(), abs(cycles.T @ d0).max()) < 1e-12
    kept = np.loadtxt(tmp_path / "gauge1.csv", dtype=int, skiprows=1)
    assert len(kept) == np.linalg.matrix_rank(d1[:, kept]) == np.linalg.matrix_rank(d1)


@pytest.mark.parametrize("name", ["cube", "patches", "solid-torus"])
def test_bezier_extraction_evaluates_to_the_functions(tmp_path, name):
    mesh, random = MESHES[name], np.random.default_rng(0)
    export(mesh, tmp_path)
    cells, local = np.genfromtxt(tmp_path / "cells.csv", delimiter=",", names=True), random.random(mesh.directions)
    field = numeric.Field(Complex(mesh), 0, random.standard_normal(Complex(mesh).dims[0]))
    lines = [
        [comb(p, n) * t**n * (1 - t) ** (p - n) for n in range(p + 1)] for p, t in zip(mesh.degree, local, strict=True)
    ]
    bernstein = np.prod(list(product(*lines[::-1])), axis=1)
    values = (field.coefficients @ sparse.load_npz(tmp_path / "bezier0.npz")).reshape(len(cells), -1) @ bernstein
    points = np.column_stack(
        [cells[f"{u}0"] * (1 - t) + cells[f"{u}1"] * t for u, t in zip("uvw", local, strict=False)]
    )
    for patch in range(len(mesh.patches)):
        own = cells["patch"] == patch if mesh.glued else slice(None)
        np.testing.assert_allclose(field.at_parameters(points[own], patch), values[own], atol=1e-12)
