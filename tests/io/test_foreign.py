"""Every reader of another tool's files: one thing changed in a valid file, damage at random, and the limits."""

import gzip
import os
import random
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import NdBSpline
from scipy.io import loadmat

import derham
from derham import InputError
from derham.io.foreign import _numbers
from tests.conftest import ROOT, more_examples
from tests.io.foreign import (
    CONTAINERS,
    degree_of,
    gismo_basis,
    gismo_geometry,
    loaded,
    nurbs_struct,
    octave_text,
    quietly,
    version_7,
    version_73,
    words,
)
from tests.io.test_formats import damaged
from tests.literal import SOLIDS
from tests.strategies import specs


def two_patches():
    """Two NURBS side by side, the second upside down. Sides, patches and cells count from 1."""
    knots = [[0, 0, 0, 0.5, 1, 1, 1], [0, 0, 0, 0.5, 1, 1, 1]]
    left = [[x, y + x * (3 - x) / 9] for y in range(4) for x in range(4)]
    right = [[x + 3, 3 - y] for y in range(4) for x in range(4)]
    patches = [{"knots": list(map(list, knots)), "points": points, "weights": [1.0] * 16} for points in (left, right)]
    patches[0]["weights"][5] = 0.75
    return {"patches": patches, "interface": [1, 2, 2, 1], "sense": -1, "cell": 2}


def as_gismo(model):
    (a, side, b, other), (patch, cell) = model["interface"], divmod(model["cell"] - 1, 4)
    box = [1, *(2 * n for n in (cell % 2, cell // 2, cell % 2 + 1, cell // 2 + 1))]
    text = "".join(gismo_geometry(11 + n, **own) for n, own in enumerate(model["patches"]))
    for n, own in enumerate(model["patches"]):
        text += gismo_basis(own["knots"], [box] * (n == patch), more=f'id="{21 + n}"')
    sense = {1: 1, -1: 0}.get(model["sense"], 7)
    return f"""<xml>{text}<MultiPatch parDim="2" id="0"><patches type="id_range">11 12</patches>
        <interfaces>{10 + a} {side} {10 + b} {other} 0 1 1 {sense}</interfaces></MultiPatch>
        <MultiBasis parDim="2" id="1"><patches type="id_index">21 22</patches></MultiBasis></xml>""".encode()


def as_geometry_text(model):
    lines = ["# nurbs mesh v.2.1", "2 2 2 1 1"]
    for n, own in enumerate(model["patches"]):
        degrees, coefs = list(map(degree_of, own["knots"])), nurbs_struct(**own)["coefs"].reshape(4, -1, order="F")
        counts = [len(line) - degree - 1 for line, degree in zip(own["knots"], degrees, strict=True)]
        lines += [f"PATCH {n + 1}", *map(words, [degrees, counts, *own["knots"], *coefs[[0, 1, 3]]])]
    lines += ["INTERFACE 1", *map(words, [model["interface"][:2], model["interface"][2:], model["sense"]])]
    return "\n".join([*lines, "SUBDOMAIN 1", "1 2", "BOUNDARY 1 <b>&\"'", "2", "1 1", "2 2", ""]).encode()


def as_variables(model):
    ends = dict(zip(("patch1", "side1", "patch2", "side2"), model["interface"], strict=True))
    return {
        "knots": tuple(tuple(own["knots"]) for own in model["patches"]),
        "regularity": [1, 1],
        "space_type": "standard",
        "deactivated": ([model["cell"]], []),
        "geometry": [{"nurbs": nurbs_struct(**own)} for own in model["patches"]],
        "interfaces": ends | {"ornt": model["sense"]},
    }


WRITERS = {"gismo": as_gismo, "geo": as_geometry_text} | {
    name: lambda model, write=write: write(as_variables(model)) for name, write in CONTAINERS.items()
}


def change_one_thing(model, draw):
    """Returns the cause that a refusal must name, or None if the file is still valid."""
    own, inner = draw.choice(model["patches"]), draw.choice([5, 6, 9, 10])
    line = draw.choice(own["knots"])
    target, place, value, cause = draw.choice(
        [
            (own["points"][inner], draw.randrange(2), draw.uniform(-9, 9), None),
            (own["weights"], inner, draw.uniform(0.1, 9), None),
            (own["knots"][0], 3, draw.randint(1, 999) / 1000, None),
            (line, slice(None), (draw.randint(-9, 9) + np.array(line) * draw.randint(1, 9)).tolist(), None),
            (model, "cell", draw.randint(1, 8), None),
            (line, 3, draw.choice([-1, 2]), "decreases"),
            (line, 0, -1, "unclamped"),
            (line, 3, float("nan"), "not a number|real numbers"),
            (own["points"][inner], 0, float("inf"), "not a number|real numbers"),
            (own["weights"], inner, draw.choice([0, -1]), "positive"),
            (line, slice(3, 3), [0.25], "basis needs|must be 20 numbers|knots need"),
            (model["interface"], draw.choice([1, 3]), draw.choice([0, 5]), "sides are numbered from 1 to 4"),
            (model["interface"], draw.choice([0, 2]), 3, "names (the id 13|patch 3)"),
            (model, "sense", 1, "the other way round"),
            (model, "sense", 2, "1 or -1|0 and 1"),
            (own["points"][7 if own is model["patches"][0] else 4], 0, 3.2, "gap"),
        ]
    )
    target[place] = value
    return "sides are numbered|at least 1" if target is model["interface"] and not value else cause


@pytest.mark.parametrize("reader", WRITERS)
@more_examples(3)
@given(seed=st.integers(0, 2**32))
def test_one_change_is_read_rightly_or_refused_with_its_cause(reader, tmp_path_factory, seed):
    folder, model = tmp_path_factory.getbasetemp(), two_patches()
    if (cause := change_one_thing(model, random.Random(seed))) == "gap":  # which only a solve refuses
        with pytest.warns(UserWarning, match="gap|overlap"):
            mesh = loaded(folder, WRITERS[reader](model))
        with pytest.raises(InputError, match="solves need --max-gap"):
            derham.numeric.mass(mesh, 0)
        return
    if cause:
        with pytest.raises(InputError, match=cause):
            loaded(folder, WRITERS[reader](model))
        return
    mesh = loaded(folder, WRITERS[reader](model))
    assert mesh.to_dict()["interfaces"] == [{"patches": [0, 1], "sides": ["u1", "u0"], "along": ["-v"]}]
    for n, own in enumerate(model["patches"]):
        patch, cell = divmod(model["cell"] - 1, 4)
        assert mesh.patches[n].split[0].tolist() == [cell] * (patch == n and reader != "geo")
        rows = np.column_stack([own["points"], np.ones(16)]) * np.reshape(own["weights"], (-1, 1))
        unit = tuple((np.array(line) - line[0]) / np.ptp(line) for line in own["knots"])
        parameters = np.random.default_rng(seed).random((9, 2))
        expected = NdBSpline(unit, rows.reshape(4, 4, 3).swapaxes(0, 1), 2)(parameters)
        assert np.allclose(mesh.maps[n].at(parameters), expected[:, :2] / expected[:, 2:], rtol=0, atol=1e-12)
        assert np.allclose(np.array(mesh.patches[n].grids[0][0].breakpoints(), float), np.unique(unit[0]))


@pytest.fixture(scope="module")
def originals():
    objects = gzip.decompress((ROOT / "tests/data/geopdes/elbow-objects.mat.gz").read_bytes())
    return {name: write(two_patches()) for name, write in WRITERS.items()} | {"objects": objects}


@pytest.mark.parametrize("reader", [*WRITERS, "objects"])
@more_examples(2)
@given(seed=st.integers(0, 2**32))
def test_damaged_files_end_in_a_mesh_or_our_error(reader, originals, tmp_path_factory, seed):
    try:
        data = damaged(originals[reader], random.Random(seed))
        mesh = quietly(loaded, tmp_path_factory.getbasetemp(), data, "damaged", max_functions=10**5)
    except InputError as error:
        assert "damaged: " in str(error)
    else:
        assert mesh.directions == 2


@pytest.mark.parametrize("suffix", [".xml", ".mat"])
@given(spec=specs(SOLIDS, uniform=True, size=1500), space=st.sampled_from(["standard", "simplified"]))
def test_solids_of_every_topology_survive(suffix, tmp_path_factory, spec, space):
    mesh, path = derham.Mesh.from_dict(spec | {"space": space}), tmp_path_factory.getbasetemp() / f"solid{suffix}"
    quietly(derham.save, mesh, path)
    assert derham.load(path) == mesh


def test_names_stay_text(cli, tmp_path):
    (tmp_path / "geo.txt").write_bytes(as_geometry_text(two_patches()))
    for source, target in (("geo.txt", "a.toml"), ("a.toml", "b.xml"), ("b.xml", "c.json"), ("c.json", "d.mat")):
        assert cli("convert", source, target).status == 0
    assert loadmat("d.mat", simplify_cells=True)["boundaries"]["name"] == "BOUNDARY 1 <b>&\"'"
    assert "<b>" not in (tmp_path / "b.xml").read_text()


def nested(depth):
    return (nested(depth - 1),) if depth else 1


def links(file):
    file["degree"] = h5py.ExternalLink("other.mat", "/degree")


def cycle(file):
    file["active"][0, 0] = file["active"].ref


def stored_elsewhere(file):
    file.create_dataset("degree", (2,), "f8", external=[("other.bin", 0, 16)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        *((lambda write=write: write({"active": nested(40)}), "nested deeper") for write in CONTAINERS.values()),
        (lambda: version_73({"active": (1,)}, cycle), "nested deeper"),
        (lambda: version_73({}, links), "links are not followed"),
        (lambda: version_73({}, stored_elsewhere), "stored in another file"),
        (lambda: b"Octave-1-L\0", "'-binary' and '-hdf5' files are not read"),
        (lambda: version_7({"a": 1})[:128], "when `save` fails on an object; save a GeoPDEs mesh with derham_save"),
        (lambda: octave_text({"a": [1, 2]}).replace(b"2.0", b"two"), "line 9: the Octave file is damaged"),
    ],
)
def test_what_a_container_may_not_hold(make, message, tmp_path):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, make())


def swollen_chunk(file):
    array = file.create_dataset("degree", (8,), "f8", compression="gzip")
    array.id.write_direct_chunk((0,), zlib.compress(bytes(1 << 24)))


def bombs():
    """Small files that ask for a great deal of memory."""
    square = gismo_basis([[0, 0, 1, 1]] * 2)
    yield gzip.compress(b" " * (1 << 24)) * 100
    yield gzip.compress(b"<a/>" * (1 << 20)) * 20
    yield gzip.compress(b"# nurbs mesh v.2.1\n") + gzip.compress(b"1\n" * (1 << 20)) * 20
    yield gzip.compress(b"# nurbs mesh v.2.1\n") + gzip.compress(b"1;" * (1 << 20)) * 9
    yield square.replace('degree="1"', 'degree="1" mode="uniform" csize="999999999999"').encode()
    yield gismo_basis([[0, 0, 1, 1]] * 3, [[40, 0, 0, 0, 2**40, 2**40, 2**40]]).encode()
    yield f'<xml>{square}<MultiBasis><patches type="id_range">0 999999999999</patches></MultiBasis></xml>'.encode()
    yield b"# nurbs mesh v.2.1\n3 3 999999999999 0 0\n"
    yield b"# name: a\n# type: double_range\n# base, limit, increment\n1 1e15 1\n"
    yield b"# name: a\n# type: diagonal matrix\n# rows: 1\n# columns: 999999999999\n1\n"
    yield version_7({"degree": 2, "nel_dir": [1e5, 1e5, 1e5], "deactivated": ([1],)})
    yield version_7({"degree": 2, "nel_dir": 2, "nsub": 1e9, "deactivated": ([1],)})
    yield version_73({}, lambda file: file.create_dataset("degree", (10**6, 10**6), "f8"))
    yield version_73({}, swollen_chunk)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as Linux does")
def test_limits_hold_under_a_cap_on_memory(tmp_path):
    for n, data in enumerate(files := list(bombs())):
        (tmp_path / f"{n:02}").write_bytes(data)
    script = "import resource, sys, derham.cli; resource.setrlimit(resource.RLIMIT_AS, (1500 << 20,) * 2)\n"
    script += "sys.exit(derham.cli.main(['check', *sys.argv[1:]]))"
    command = [sys.executable, "-c", script, *sorted(tmp_path.iterdir())]
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=os.environ | {"OMP_NUM_THREADS": "1"})
    errors = run.stderr.splitlines()
    assert (run.returncode, len(errors)) == (2, len(files))
    assert all("limit" in error for error in errors[:-1])
    assert "unpacks to the wrong size" in errors[-1]


@pytest.mark.parametrize("reader", WRITERS)
def test_the_knots_of_all_patches_count_together(reader, tmp_path, monkeypatch):
    """Each of the four vectors has seven, and each fits the limit."""
    monkeypatch.setattr(_numbers, "most_of", lambda what, _: 20 if what == "knots" else 10**6)
    with pytest.raises(InputError, match="the file has more knots than the limit of 20"):
        loaded(tmp_path, WRITERS[reader](two_patches()))
