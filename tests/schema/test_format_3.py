"""Files of format 3 keep opening, and the formats of other tools refuse what only it holds."""

import json
import math
import tomllib

import pytest

import derham
from derham import InputError, check, numeric
from tests.conftest import ROOT

FOLDER = ROOT / "tests/data/format-3"
FROZEN = {
    "collapsed-listed.json": ((152, 400, 360, 112), "collapsed sides other than those of its geometry"),
    "collapsed-none.toml": ((16, 24, 9), "collapsed sides other than those of its geometry"),
    "degrees.json": ((157, 341, 186), "a degree that differs from cell to cell"),
    "glued-axis.json": ((101, 299, 302, 104), "an interface at the end of an axis"),
    "period-nurbs.toml": ((36, 87, 69, 18), "a geometry of one period"),
    "period-points.json": ((30, 71, 55, 14), "a geometry of one period"),
    "period-standard.json": ((33, 87, 78, 24), "a geometry of one period"),
}  # the dimensions of each file's complex, and what it has that is new


@pytest.mark.parametrize("name", FROZEN)
def test_files_of_format_3_keep_opening(name):
    mesh, parse = derham.load(FOLDER / name), json.loads if name.endswith(".json") else tomllib.loads
    assert check(mesh).dims == FROZEN[name][0]
    assert mesh.to_dict() == parse((FOLDER / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("name", "volume"), [("period-nurbs.toml", math.pi), ("period-standard.json", math.pi**2 / 80)]
)
def test_one_period_keeps_its_volume(name, volume):
    assert numeric.mass(derham.load(FOLDER / name), 0, points=8).sum() == pytest.approx(volume)


@pytest.mark.parametrize("name", FROZEN)
def test_other_formats_refuse_them_by_name(name, tmp_path):
    mesh = derham.load(FOLDER / name)
    for suffix in (".xml", ".mat", ".g2"):
        with pytest.raises(InputError, match=f"a {suffix} file cannot hold {FROZEN[name][1]}"):
            derham.save(mesh, tmp_path / f"mesh{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".xml", ".mat", ".g2"])
def test_other_formats_hold_the_collapsed_sides_of_a_geometry(suffix, tmp_path):
    derham.save(mesh := derham.load(ROOT / "tests/data/poles/cone.xml", degree=2), tmp_path / f"cone{suffix}")
    assert check(derham.load(tmp_path / f"cone{suffix}")) == check(mesh)
