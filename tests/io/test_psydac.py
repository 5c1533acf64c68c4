"""Psydac's geometry files, written here as its `Geometry.export` lays them out."""

import io
import math

import h5py
import numpy as np
import pytest
import yaml
from scipy.interpolate import NdBSpline

import derham
from derham import Complex, InputError
from tests.geometry.shapes import ROOT_HALF, anywhere, measure
from tests.io.foreign import loaded, quietly

LINE = [0.0, 0, 1, 1]


def psydac(patches, joins=(), change=lambda file: None):
    listed = [
        {"name": f"patch_{n}", "mapping_id": f"mapping_{n}", "type": ["Spline", "Nurbs"]["weights" in x] + "Mapping"}
        for n, x in enumerate(patches)
    ]
    connectivity = {
        f"join {n}": [
            {"axis": str(a), "ext": str(e), "patch": f"patch_{p}", "mapping": f"mapping_{p}"} for p, a, e in x
        ]
        for n, x in enumerate(joins)
    }
    geometry = {"ldim": len(patches[0]["degree"]), "pdim": np.shape(patches[0]["points"])[-1], "patches": listed}
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["geometry.yml"] = np.array(yaml.dump(geometry), dtype="S")
        file["topology.yml"] = np.array(yaml.dump({"connectivity": connectivity}), dtype="S")
        for n, patch in enumerate(patches):
            group = file.create_group(f"mapping_{n}")
            periodic = patch.get("periodic", [False] * len(patch["degree"]))
            group.attrs.update(degree=patch["degree"], periodic=periodic, rational=False)  # Psydac writes it so
            group.update({f"knots_{m}": knots for m, knots in enumerate(patch["knots"])})
            group.update({key: patch[key] for key in ("points", "weights") if key in patch})
        change(file)
    return buffer.getvalue()


def quarter(turn=1):
    arc = np.outer([1, 2], np.array([1, 1 + 1j, 1j]) * turn)
    weights = [[1, ROOT_HALF, 1]] * 2
    return {
        "degree": [1, 2],
        "knots": [LINE, [0, 0, 0, 1, 1, 1]],
        "points": arc[..., None].view(float),
        "weights": weights,
    }


def ring(inner=1.0, outer=2.0):
    """The radius comes first, and the angle has eight periodic cubic B-splines."""
    points = np.outer(np.linspace(inner, outer, 3), np.exp(2j * np.pi * np.arange(8) / 8))[..., None].view(float)
    knots = [np.array([0.0, 0, 0, 1, 1, 1]), np.arange(-3, 12) * np.pi / 4]
    return {"degree": [2, 3], "knots": knots, "points": points, "periodic": [False, True]}


def test_patches_are_glued_as_listed(tmp_path):
    patches, joins = [quarter(1j**n) for n in range(4)], [((n, 1, 1), ((n + 1) % 4, 1, -1)) for n in range(4)]
    mesh = loaded(tmp_path, psydac(patches, joins), subdivide=4)
    assert derham.check(mesh).betti == (1, 1, 0)
    assert sum(measure(mesh, n) for n in range(4)) == pytest.approx(3 * math.pi, rel=1e-9)
    with pytest.warns(UserWarning, match="coincide, but no interface lists them"):
        assert derham.check(loaded(tmp_path, psydac(patches, joins[1:]))).betti == (1, 0, 0)


def test_a_periodic_direction_keeps_its_splines_and_its_points(tmp_path):
    with pytest.warns(UserWarning, match="u, v are the file's directions 1, 0"):
        mesh = loaded(tmp_path, psydac([ring()]))
    assert (mesh.topology, mesh.degree, Complex(mesh).dims) == ("annulus", (3, 2), (24, 40, 16))
    theirs = NdBSpline(tuple(ring()["knots"]), ring()["points"][:, np.arange(11) % 8], (2, 3))
    np.testing.assert_allclose(mesh.maps[0].at(anywhere(2)), theirs(anywhere(2)[:, ::-1] * [1, 2 * np.pi]), atol=1e-13)
    two = quietly(loaded, tmp_path, psydac([ring(), ring(2, 3)], [((0, 0, 1), (1, 0, -1))]))
    assert (Complex(two).dims[0], derham.check(two).betti) == (40, (1, 1, 0))
    assert Complex(quietly(loaded, tmp_path, psydac([ring(0)]), topology="disk")).dims[0] == 3 + 8


def replacing(name, value):
    def change(file):
        del file[name]
        if value is not None:
            file[name] = value(file) if callable(value) else value

    return psydac([quarter()], change=change)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"text", "not an HDF5 file"),
        (psydac([quarter()])[:3000], "damaged"),
        (replacing("geometry.yml", None), "has no 'geometry.yml'"),
        (replacing("geometry.yml", np.bytes_("a: [")), "damaged"),
        (replacing("geometry.yml", np.bytes_("!!python/name:os.getcwd ''")), "geometry.yml has no 'pdim'"),
        (replacing("mapping_0/weights", None), "patch 0: its group has no 'weights'"),
        (replacing("mapping_0/weights", np.ones(6)), r"weights has the shape \(6,\)"),
        (replacing("mapping_0/points", np.full((2, 3, 2), np.nan)), "not finite"),
        (replacing("mapping_0/points", h5py.SoftLink("/mapping_0/weights")), "links are not followed"),
        (replacing("mapping_0/knots_0", [0, 0, 0.5, 1, 1]), "has 3 B-splines, and there are 2 control points"),
        (replacing("mapping_0/knots_0", lambda f: f.create_dataset("big", (10**10,), float)), "above|than the limit"),
        (psydac([quarter() | {"periodic": [False, True]}]), "called periodic, with 3 control points, but does not"),
        (psydac([quarter()], [((0, 1, 1), (3, 1, -1))]), "names the patch 'patch_3'"),
        (psydac([quarter()], [((0, 1, 0), (0, 1, -1))]), "ext is -1 or 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, data, "geometry.h5")
