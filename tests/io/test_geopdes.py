"""Files of GeoPDEs. It saved those in tests/data/geopdes, and gave the expected values: see make_files.m there."""

import gzip
import json
import os
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat, savemat
from scipy.io.matlab import MatlabObject

import derham
from derham import InputError, Mesh
from tests.conftest import ROOT
from tests.io.foreign import CONTAINERS, cell, loaded, quietly, version_7
from tests.io.test_gismo import turned_boxes

DATA = ROOT / "tests/data/geopdes"
EXPECTED = json.loads((DATA / "expected.json").read_text())


def plain(value):
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    return list(map(plain, value)) if isinstance(value, list | np.ndarray) else value


def variables(path):
    return {name: value for name, value in loadmat(path, simplify_cells=True).items() if name[0] != "_"}


@pytest.mark.filterwarnings("ignore:.*simplified")
@pytest.mark.parametrize("name", EXPECTED)
def test_sizes_ranks_and_points_are_those_of_geopdes(name, tmp_path):
    mesh, expected = derham.load(DATA / f"{name}.mat"), EXPECTED[name]
    verdict = derham.check(mesh)
    assert list(verdict.dims) == expected["dims"]
    assert list(verdict.betti) == expected.get("betti", list(verdict.betti))
    points = [mapping.at(np.full((1, mesh.directions), 0.3))[0] for mapping in mesh.maps]
    assert np.allclose(points, expected["centres"], rtol=0, atol=1e-14)

    derham.save(mesh, tmp_path / "mesh.json")
    derham.save(derham.load(tmp_path / "mesh.json"), tmp_path / "ours.mat")
    assert derham.load(tmp_path / "ours.mat") == mesh
    ours, theirs = variables(tmp_path / "ours.mat"), variables(DATA / f"{name}.mat")
    for key in theirs.keys() - {"ndof", "geometry", "knots"}:
        assert plain(ours[key]) == plain(theirs[key]), key


def test_the_values_that_the_first_save_line_got_wrong():
    assert (EXPECTED["elbow"]["dims"], EXPECTED["elbow"]["betti"]) == ([92, 166, 76], [1, 0, 1])
    assert (EXPECTED["simplified"]["dims"], EXPECTED["simplified"]["betti"]) == ([64, 112, 57], [1, 0, 8])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["arc-Hdiv.mat", "arc-L2.mat", "elbow-objects.mat.gz", "bend-objects.mat.gz"])
def test_other_spaces_and_plain_saves_give_the_same_mesh(name):
    assert derham.load(DATA / name) == derham.load(DATA / f"{name.partition('-')[0]}.mat")


def test_objects_as_matlab_saves_them(tmp_path):
    def instance(name, **fields):
        return MatlabObject(np.array([[tuple(fields.values())]], [(key, object) for key in fields]), name)

    knots = cell(*[np.array([[0, 0, 0.5, 1, 1]])] * 2)
    lists = {"active": cell(np.array([2, 3, 4]), np.array([1, 2, 5, 6])), "deactivated": cell(np.array([1]))}
    hmsh = instance("hierarchical_mesh", nsub=[2, 2], mesh_of_level=instance("msh_cartesian", nqn_dir=[2, 2]), **lists)
    space = instance("sp_scalar", knots=knots, transform="grad-preserving")
    hspace = instance(
        "hierarchical_space", type="standard", truncated=1, ndof=12, regularity=[0, 0], space_of_level=space
    )
    savemat(tmp_path / "both.mat", {"hmsh": hmsh, "hspace": hspace, "u": np.ones(12)})
    with pytest.warns(UserWarning, match="no NURBS geometry"):
        assert derham.load(tmp_path / "both.mat") == Mesh("square", 1, 2, refine=[{"cells": [[0, 0]]}])
    savemat(tmp_path / "one.mat", {"hmsh": hmsh})
    with pytest.raises(InputError, match="only one of a hierarchical mesh and its space"):
        derham.load(tmp_path / "one.mat")


def test_a_space_of_another_size_is_refused(tmp_path):
    text = gzip.decompress((DATA / "elbow-objects.mat.gz").read_bytes())
    with pytest.raises(InputError, match="GeoPDEs' space has 92 functions, but these knots and cells give"):
        loaded(tmp_path, text.replace(b"# length: 8\nstandard", b"# length: 10\nsimplified"))


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_solid_from_the_first_save_line(container, tmp_path):
    """Two columns of 3 x 3 cells that overlap in one."""
    square = {i + 5 * j for first in (0, 2) for i in range(first, first + 3) for j in range(first, first + 3)}
    cells = sorted(1 + n + 25 * k for n in square for k in range(2))
    breaks = (np.linspace(0, 1, 6), np.linspace(0, 1, 6), [0, 0.5, 1])
    saved = {"deactivated": (cells, []), "nsub": [2] * 3, "breaks": breaks, "degree": [2] * 3, "regularity": [1] * 3}
    with pytest.warns(UserWarning, match="cannot show"):
        verdict = derham.check(loaded(tmp_path, CONTAINERS[container](saved)))
    assert (verdict.dims, verdict.betti) == ((556, 1509, 1362, 409), (1, 1, 0, 0))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_octave_text_after_an_editor(encoding, tmp_path):
    saved = {"knots": ([0, 0, 1, 1],) * 2, "space_type": "standard", "deactivated": ([1],)}
    text = CONTAINERS["octave"](saved).decode().replace("\n", "\r\n")
    assert loaded(tmp_path, text.encode(encoding)) == Mesh("square", 1, 1, refine=[{"cells": [[0, 0]]}])


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_kinds_of_value_in_octave_text(tmp_path):
    script = """nel_dir = 2:3; degree = int8 ([2 1]); nsub = single ([2 2]); space_type = "standard"; truncated = true;
        deactivated = {find([0 1 0 0 0 1]), []}; knots = {[0 0 0 0.5 1 1 1], [0, 0:1/3:1, 1]}; nel = @sin;
        ndim = {eye(2), sparse([1 0]), 1i, '', ones(1, 1, 2), struct('a', {1, 2}), sprintf('a\\n# b')};
        save mesh.txt nel* degree nsub space_type truncated deactivated knots ndim"""
    assert octave(script, tmp_path).returncode == 0
    assert derham.load(tmp_path / "mesh.txt") == Mesh("square", [2, 1], [2, 3], refine=[{"cells": [[1, 0], [1, 2]]}])


def cell_array(*lists):
    return np.fromiter((np.array(entries, dtype=float) for entries in lists), dtype=object)


GEOPDES = Mesh("square", [2, 3], [3, 2], refine=[{"cells": [[1, 0], [0, 1]]}, {"cells": [[3, 1]]}])
DEACTIVATED, ACTIVE = (
    cell_array([2, 4], [10], []),
    cell_array([1, 3, 5, 6], [3, 4, 9, 13, 14, 19, 20], [31, 32, 43, 44]),
)


def geopdes_mesh(folder, **variables):
    savemat(folder / "geopdes.mat", {"degree": [2, 3], "nel_dir": [3, 2]} | variables)
    return quietly(derham.load, folder / "geopdes.mat")  # such a file cannot show its knots


def test_geopdes_counts_from_one_with_direction_0_fastest(tmp_path):
    assert geopdes_mesh(tmp_path, deactivated=DEACTIVATED) == geopdes_mesh(tmp_path, active=ACTIVE) == GEOPDES
    assert geopdes_mesh(tmp_path, deactivated=DEACTIVATED[:2], active=ACTIVE) == GEOPDES
    derham.save(GEOPDES, tmp_path / "ours.mat")
    written = loadmat(tmp_path / "ours.mat")
    for name, lists in (("active", ACTIVE), ("deactivated", DEACTIVATED)):
        assert [cells.ravel().tolist() for cells in written[name].ravel()] == [cells.tolist() for cells in lists]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({}, "missing variable 'deactivated' or 'active'"),
        ({"deactivated": cell_array([0])}, "numbered from 1 to 6"),
        ({"deactivated": cell_array([2], [1])}, "deactivated{2} lists cell 1, whose parent"),
        ({"deactivated": [2, 4]}, "must be a cell array"),
        ({"deactivated": cell_array([[2, 1], [1, 2]])}, "must be a vector"),
        ({"deactivated": cell_array([1] * 6)}, "looks like a mask"),
        ({"active": ACTIVE[:2]}, "do not make up level 2"),
        ({"active": ACTIVE, "deactivated": cell_array([2])}, "do not make up level 1"),
        ({"active": ACTIVE, "degree": [2, 2, 2]}, "three dimensions"),
        ({"active": ACTIVE, "nsubb": 3}, "did you mean 'nsub'"),
    ],
)
def test_bad_geopdes_files(variables, message, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)):
        geopdes_mesh(tmp_path, **variables)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_save_line_of_the_first_release(tmp_path):
    """A struct stands in for the GeoPDEs objects, which answer to the same field names."""
    line = """m = struct('deactivated', {hmsh.deactivated}, 'nsub', hmsh.nsub, ...
        'breaks', {hmsh.mesh_of_level(1).breaks}, 'degree', hspace.space_of_level(1).degree, ...
        'regularity', hspace.regularity); save('-v7', 'mesh.mat', '-struct', 'm'); save('text.mat', '-struct', 'm');"""
    derham.save(GEOPDES, tmp_path / "ours.mat")
    script = f"""ours = load('ours.mat'); assert(ours.deactivated{{1}}', [2 4]);
        hmsh = struct('deactivated', {{{{[2; 4], 10, []}}}}, 'nsub', [2 2]);
        hmsh.mesh_of_level = struct('nel_dir', [3 2], 'breaks', {{{{linspace(0, 1, 4), [0 0.5 1]}}}});
        hspace.space_of_level = struct('degree', [2 3]); hspace.regularity = [1 2];
        {line}"""
    subprocess.run(["octave-cli", "--norc", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    for name in ("mesh.mat", "text.mat"):
        with pytest.warns(UserWarning, match=r"cannot show the repeated knots \(C0 lines\) .* 'simplified'"):
            assert derham.load(tmp_path / name) == GEOPDES


def test_the_gauss_points_follow_the_degree(tmp_path):
    saved = {"knots": ([0, 0, 1, 1],) * 2, "space_type": "standard", "deactivated": ([1],), "nquad": [2, 4]}
    for degree, expected in ((None, [2, 4]), (4, [5, 7])):
        derham.save(loaded(tmp_path, version_7(saved), degree=degree), tmp_path / "ours.mat")
        assert variables(tmp_path / "ours.mat")["nquad"].tolist() == expected


RING = """# nurbs mesh v.2.1
2 2 1 0 1
PATCH 1
1 2
2 3
0 0 1 1
0 0 0 4 4 4
# Each coordinate is multiplied by the weight.
3 6 1.8 3.6 0 0
0 0 1.8 3.6 3 6
1 1 0.6 0.6 1 1
SUBDOMAIN 1
1
"""


@pytest.mark.parametrize(
    "text",
    [
        RING,
        RING.replace("\n", "\r\n\r\n").replace(" ", "\t").encode("utf-16"),
        RING.replace("v.2.1\n2 2 1 0 1", "v.0.7\n2 1 0 1"),
        RING.replace("# nurbs mesh v.2.1\n2 2 1 0 1\nPATCH 1", "2 2").removesuffix("SUBDOMAIN 1\n1\n"),
    ],
    ids=range(4),
)
def test_geometry_texts(text, tmp_path):
    mesh = loaded(tmp_path, text, "geo.txt")
    assert mesh.degree == (1, 2)
    assert np.allclose(mesh.maps[0].at(np.array([[1, 0.5]])), [[4.125, 4.125]])  # (6/4 + 3.6/2) / (1/2 + 0.6/2)
    derham.save(mesh, tmp_path / "geo.mat")
    nurbs = variables(tmp_path / "geo.mat")["geometry"]["nurbs"]
    assert nurbs["knots"][1].tolist() == [0, 0, 0, 4, 4, 4]
    assert loaded(tmp_path, version_7({"geo": nurbs | {"knots": tuple(nurbs["knots"])}})) == mesh


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RING.replace("2 2 1 0 1", "1 2 1 0 1"), "the geometry is a curve"),
        (RING.replace("2 2 1 0 1", "2 2 1 0 2"), "the file ends before SUBDOMAIN 2"),
        (RING.replace("2 2 1 0 1", "2 2 1 0 0"), "line 12: BOUNDARY 1 is called 'SUBDOMAIN 1'"),
        (RING.replace("0.6 0.6", "0.6"), "line 11: the weights of patch 1 must be 6 numbers, not 5"),
        (RING + "BOUNDARY 1\n1\n1 5\n", r"boundaries\(1\) names side 5"),
    ],
    ids=range(5),
)
def test_bad_geometry_texts(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text)


@given(seed=st.integers(0, 2**32), directions=st.sampled_from([2, 3]))
def test_every_orientation_is_written_as_it_is_read(tmp_path_factory, seed, directions):
    """The reader holds each listed interface against the points, and the note does not carry interfaces."""
    boxes = turned_boxes(random.Random(seed), directions)
    patches = [{"geometry": {"corners": corners.tolist()}} for corners in boxes]
    mesh = Mesh.from_dict(
        {"topology": ["square", "cube"][directions - 2], "degree": 1, "elements": 1, "patches": patches}
    )
    derham.save(mesh, path := tmp_path_factory.getbasetemp() / "turned.mat")
    assert derham.load(path) == mesh


def test_the_functions_are_where_the_command_says(cli):
    assert {path.name for path in Path(cli("octave").out.strip()).iterdir()} == {"derham_save.m", "derham_load.m"}


def octave(script, folder):
    """GeoPDEs is found as an installed package, or by OCTAVE_PATH."""
    loading = "".join(f"try, pkg load {name}; end\n" for name in ("nurbs", "geopdes", "geopdes_hierarchical"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["octave-cli", "--quiet", "--eval", loading + script]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=os.environ | {"PATH": path})


def test_the_round_trip_with_geopdes_itself(tmp_path):
    if not shutil.which("octave-cli") or octave("assert (exist ('hierarchical_mesh_mp') > 0)", tmp_path).returncode:
        pytest.skip("needs Octave with GeoPDEs")
    saving, loading = re.findall(r"```matlab\n(.*?)```", (ROOT / "docs/exchange.md").read_text(), re.DOTALL)
    script, meshes = "".join(saving.splitlines(keepends=True)[:2]), {}
    for name in ("elbow", "reversed", "box", "boxes"):
        mesh = quietly(derham.load, DATA / f"{name}.mat")
        meshes[name] = quietly(derham.repair, mesh)
        derham.save(meshes[name], tmp_path / f"{name}.mat")
        script += f"[hmsh, hspace, geometry] = derham_load ('{name}.mat'); {saving}"
        script += (
            f"rename ('peak.mat', '{name}-back.mat'); assert (numel (mp_geo_load ('{name}.mat')), numel (geometry));"
        )
    shutil.copy(tmp_path / "elbow.mat", tmp_path / "repaired.mat")
    script += f"""{loading} derham_save ('curl.mat', hmsh, hspace);
        [hmsh, hspace] = derham_load ('{DATA / "elbow.mat"}');
        [hmsh, hspace] = derham_load ('repaired.mat', hmsh, hspace); derham_save ('own.mat', hmsh, hspace);"""
    assert (run := octave(script, tmp_path)).returncode == 0, run.stderr
    assert re.search(r"derham_load: +\d+ s, building level 2 of \d from \d+ split cells", run.stderr)
    for name, mesh in meshes.items():
        assert quietly(derham.load, tmp_path / f"{name}-back.mat") == mesh  # which holds GeoPDEs' ndof against derham's
    assert derham.load(tmp_path / "curl.mat") == derham.load(tmp_path / "own.mat") == meshes["elbow"]
