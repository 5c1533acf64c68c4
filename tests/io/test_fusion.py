"""Equilibria made here, from shapes whose area and volume are known."""

import gzip
import io
import math
import re
import struct
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import netcdf_file

import derham
from derham import InputError, numeric
from tests.conftest import more_examples
from tests.geometry.shapes import anywhere, measure

AXIS = (1.75, 0.05)
VOLUME = 2 * math.pi * 3 * math.pi * 0.4 * 0.2  # by Pappus's theorem


def geqdsk(padding=0, sizes=(3, 4), limiter=0):
    """A circle of radius 1/2 round (1.7, 0), drawn out to an X-point where two tangents meet at a right angle."""
    arc = 1.7 + 0.5 * np.exp(1j * np.linspace(-np.pi / 4, 5 * np.pi / 4, 46))
    legs = np.interp(np.arange(1, 11), [0, 5, 10], [arc[-1], 1.7 - 0.5**0.5 * 1j, arc[0]])
    boundary = np.concatenate([arc, legs, np.zeros(padding)])

    def rows(numbers):
        return "".join(f"{x:16.9E}" + "\n" * (n % 5 == 4 or n == len(numbers) - 1) for n, x in enumerate(numbers))

    head = [2, 2, 1.7, 0.7, 0, *AXIS, -1, 0, 2, 1e6, -1, 0, AXIS[0], 0, AXIS[1], 0, 0, 0, 0]
    grids = "".join(rows([-0.5] * count) for count in [sizes[0]] * 4 + [math.prod(sizes), sizes[0]])
    wall = rows([1.0] * 2 * limiter)
    counts = f"{len(boundary):5}{limiter:5}"
    return f"{'a test':48}   3{sizes[0]:4}{sizes[1]:4}\n{rows(head)}{grids}{counts}\n{rows(boundary.view(float))}{wall}"


def section(s, theta, phi, tilt):
    """An ellipse of half-axes 0.4 and 0.2 that turns with two field periods. `tilt` breaks stellarator symmetry."""
    return 3 + 0.05 * (1 - s) + np.sqrt(s) * (0.3 * np.exp(1j * theta) + 0.1 * np.exp(1j * (tilt + 2 * phi - theta)))


def wout(tilt=0.0, **changes):
    s = np.linspace(0, 1, 6)[:, None]

    def modes(constant, first, second):
        return np.hstack([constant + 0 * s, first * np.sqrt(s), second * np.sqrt(s)])

    cos, sin = 0.1 * math.cos(tilt), 0.1 * math.sin(tilt)
    variables = {"xm": [0.0, 1, 1], "xn": [0.0, 0, 2], "lasym__logical__": np.int32(tilt != 0), "ier_flag": np.int32(0)}
    variables |= {"volume_p": VOLUME, "rmnc": modes(3 + 0.05 * (1 - s), 0.3, cos), "zmns": modes(0, 0.3, -cos)}
    variables |= {"rmns": modes(0, 0, sin), "zmnc": modes(0, 0, sin)} if tilt else {}
    with netcdf_file(buffer := io.BytesIO(), "w", version=2) as file:
        for name, value in (variables | changes).items():
            if value is not None:
                value = np.asarray(value)
                for size in {f"n{size}": size for size in value.shape}.items() - file.dimensions.items():
                    file.createDimension(*size)
                file.createVariable(name, value.dtype, [f"n{size}" for size in value.shape])[...] = value
        file.flush()
        return buffer.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The mesh of some data, in a file with no suffix, and its notices."""
    path = tmp_path_factory.mktemp("fusion") / "equilibrium"

    def load(data, **options):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return derham.load(path, **options), [str(warning.message) for warning in caught]

    return load


def test_an_equilibrium_is_a_disk_round_its_magnetic_axis(read):
    mesh, [notice] = read(geqdsk())
    assert (mesh.topology, mesh.degree, mesh.elements) == ("disk", (3, 3), (48, 8))
    assert measure(mesh) == pytest.approx(0.75 * math.pi / 4 + 0.25, rel=1e-4)  # a fold would be refused
    assert numeric.Geometry(mesh)([0, 0]).tolist() == pytest.approx(AXIS)
    rim = numeric.Geometry(mesh)(np.column_stack([np.linspace(0, 1, 20000), np.ones(20000)]))
    misses = np.linalg.norm(np.array(mesh.to_dict()["geometry"]["outline"])[:, None] - rim, axis=-1).min(axis=1)
    assert np.hypot(rim[:, 0] - 1.7, rim[:, 1] + 0.5**0.5).min() < 2e-4  # the X-point
    assert float(re.search(r"within (\S+) of the data", notice)[1]) == pytest.approx(misses.max(), abs=5e-5)
    assert read(geqdsk(), degree=2, elements=[12, 2], subdivide=2)[0].elements == (24, 4)


@pytest.mark.parametrize(
    "data",
    [
        geqdsk(padding=7),
        geqdsk().replace("\n", "\r\n").encode("utf-16"),
        geqdsk().replace("E", "D"),
        re.sub(r"(E...)", r"\1  ", geqdsk()),
        geqdsk() + " &OUT1\n anything = 'else'\n",
        gzip.compress(geqdsk().encode()),
        geqdsk(sizes=(2, 1025)),
        geqdsk(sizes=(1025, 2)),
        geqdsk(limiter=10_000),
    ],
    ids=["padded", "windows", "doubles", "spaced", "namelist", "packed", "tall", "wide", "long limiter"],
)
def test_an_equilibrium_is_read_as_codes_write_it(read, data):
    assert read(data)[0] == read(geqdsk())[0]


@pytest.mark.parametrize("rest", ["", "    0 0.66E+00    0\n", " &OUT1\n"])
def test_a_short_limiter_does_not_stand_in_the_way(read, rest):
    mesh, notices = read(geqdsk(limiter=10).replace("   56   10", "   56   19") + rest)
    assert mesh == read(geqdsk())[0]
    assert "the limiter does not have as many points" in notices[0]
    with pytest.raises(InputError, match="cut off"):
        read(geqdsk().replace("   56    0", "   56   19")[:-5])


@pytest.mark.parametrize("tilt", [0, 0.7])
def test_a_stellarator_is_a_solid_torus_on_its_flux_surfaces(read, tilt):
    mesh, [notice] = read(wout(tilt), degree=3, elements=[12, 2, 24])
    assert measure(mesh) == pytest.approx(VOLUME, rel=1e-5)
    u, v, w = (parameters := anywhere(3)).T
    x, y, z = numeric.Geometry(mesh)(parameters).T
    wanted = section(v**2, 2 * np.pi * u, 2 * np.pi * w, tilt)
    misses = np.hypot(abs(x + 1j * y - wanted.real * np.exp(2j * np.pi * w)), z - wanted.imag)
    assert misses.max() < 2e-4
    assert 0.3 < float(re.search(r"within (\S+) of the data", notice)[1]) / misses.max() < 3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (geqdsk()[:1500], "may be cut off|not a row of numbers"),
        (geqdsk().replace("   3   3   4", "   3 99999 99999"), "above the limit"),
        (geqdsk().replace("   3   3   4", "   3   4   4"), "as many numbers as line 1"),
        (geqdsk().replace("   56    0", "    0    0"), "boundary has 0 points"),
        (geqdsk().replace("1.750000000E+00", "1.850000000E+00", 1), "magnetic axis is given twice"),
        (geqdsk().replace("1.750000000E+00", "2.750000000E+00"), "does not run round its centre"),
        (wout()[:300], "damaged or cut off"),
        (wout(rmnc=None), "no variable 'rmnc'"),
        (wout(0.7, zmnc=None), "no variable 'zmnc'"),
        (wout(xm=[0.0, 1]), r"xm must be numbers of shape \(3,\)"),
        (wout(xn=[0.0, 2, 2]), "a mode twice"),
        (wout(xn=[0, 0, 2.5]), "whole numbers"),
        (wout(xn=[0, 0, 1e15]), "whole numbers up to"),
        (wout(zmns=np.full((6, 3), np.nan)), "not finite"),
        (wout(rmnc=np.zeros((6, 3)), zmns=np.zeros((6, 3))), "no volume"),
        (b"CDF\x05" + wout()[4:], "nccopy"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_bad_equilibrium_is_refused_with_its_cause(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_a_doubtful_run_is_reported(read):
    _, notices = read(wout(ier_flag=np.int32(2), volume_p=5.0), elements=4)
    assert "its ier_flag is 2" in notices[0]
    assert f"the volume {VOLUME:.4g}, but volume_p is 5" in notices[1]


def test_sizes_are_refused_before_they_are_allocated(read):
    """The last file is 1 MB, and has a thousand variables that are all the same bytes."""

    def named(text):
        return struct.pack(">i4s", 4, text.encode())

    aliased = b"CDF\x01" + struct.pack(">3i", 0, 10, 1) + named("size") + struct.pack(">5i", 1 << 17, 0, 0, 11, 1000)
    aliased += b"".join(named(f"{n:04}") + struct.pack(">7i", 1, 0, 0, 0, 6, 1 << 20, 0) for n in range(1000))
    read(wout(), elements=4)  # what it imports does not count
    tracemalloc.start()
    for data, options in (
        (wout(), {"elements": 10**5}),
        (geqdsk(), {"subdivide": 10**6}),
        (aliased + bytes(1 << 20), {}),
    ):
        with pytest.raises(InputError, match=r"above the limit|damaged"):
            read(data, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20


@more_examples(5)
@given(st.data())
def test_an_equilibrium_with_one_line_or_character_changed_is_read_rightly_or_refused(read, data):
    lines = geqdsk().splitlines(keepends=True)
    n = data.draw(st.integers(0, len(lines) - 1))
    at, other = data.draw(st.integers(0, len(lines[n]) - 2)), data.draw(st.sampled_from("x,*\0é"))
    line = lines[n]
    lines[n] = data.draw(st.sampled_from(["", line * 2, f"\n{line}", line[16:], line[:at] + other + line[at + 1 :]]))
    try:
        mesh, _ = read("".join(lines))
    except InputError:
        return
    assert mesh == read(geqdsk())[0]


@more_examples(5)
@given(st.data())
def test_a_wout_file_with_one_word_of_its_header_changed_is_read_rightly_or_objected_to(read, data):
    clean = wout(0.7)
    header = clean.index(struct.pack(">d", 3.05))
    at = 4 * data.draw(st.integers(0, header // 4 - 1))
    word = data.draw(st.sampled_from([-1, 0, 1, 2, 5, 7, 1 << 20, (1 << 31) - 1]))
    try:
        mesh, notices = read(clean[:at] + struct.pack(">i", word) + clean[at + 4 :], elements=4)
    except InputError:
        return
    assert mesh == read(clean, elements=4)[0] or "but volume_p is" in notices[0]
