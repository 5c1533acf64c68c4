"""Matrices as other codes store them: every digit counts, and every layout is read or refused."""

import gzip
import re
import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite, savemat

from derham import InputError, RationalMatrix
from derham.base import limits
from derham.io import check_matrices
from derham.io.matrices._files import _read
from tests.conftest import ROOT, more_examples
from tests.io.matrices.test_matrices import THREE_SPHERE, TORUS, coboundaries, rescaled

DATA = ROOT / "tests/data/matrices"
MATRIX = [[-1, 1, 0, 0], [0, Fraction(1, 10), Fraction(-5, 2), 0], [0, 0, 0, 0]]
COMMAS = "-1,1,0,0\n0,0.1,-2.5,0\n0,0,0,0\n"
TRIPLETS = "1 1 -1\n1 2 1\n2 2 0.1\n2 3 -2.5\n"
MARKET = "%%MatrixMarket matrix coordinate real general\n3 4 4\n" + TRIPLETS


def entries(path, data):
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return _read(path, 1000)[0].matrix.to_sympy().tolist()


@pytest.mark.parametrize(
    ("name", "options", "rank"),
    [
        ("near_one.mtx", [], 2),
        ("near_one.mtx", ["--tolerance", 0], 2),
        ("near_one.mtx", ["--tolerance", 1e-15], 1),
        ("underflow.mtx", [], 1),
        ("decimals.mtx", ["--tolerance", 0], 1),
        ("booldup.npz", [], 1),
        ("uns.mtx", [], 1),
    ],
)
def test_entries_are_taken_as_stored(cli, name, options, rank):
    assert cli("check", "--json", "--matrices", DATA / name, *options).records[0]["ranks"] == [rank]


def test_long_doubles_keep_their_digits_and_doubles_printed_long_do_not_gain_any(cli):
    np.save("long.npy", np.array([[1, 1], [1, 1 + np.finfo(np.longdouble).eps]], dtype=np.longdouble))
    wider = np.finfo(np.longdouble).eps < np.finfo(float).eps
    assert cli("check", "--json", "--matrices", "long.npy").records[0]["ranks"] == [1 + wider]
    np.savetxt("thirds.txt", [[1 / 3, 1], [1, 3]], fmt="%.25e")
    assert check_matrices(["thirds.txt"]).ranks == (1,)


def test_the_digits_written_set_the_numerical_cut(cli):
    [record] = cli("check", "--json", "--numerical", "--matrices", DATA / "d0-six-digits.mtx").records
    assert (record["betti"][0], record["warnings"]) == (1, [])
    assert "low precision" in cli("check", "--matrices", DATA / "d0-six-digits.mtx").err


@pytest.mark.parametrize("form", ["%.4g", "%.6g", "%.6f", "%.7e", "%.11g", "single"])
def test_a_rounded_complex_keeps_its_numerical_betti_numbers(cli, form):
    d0, d1 = coboundaries(TORUS)
    turn, other = (np.linalg.qr(np.random.default_rng(0).random((n, n)))[0] for n in d0.shape)
    for name, matrix in (("d0", turn @ d0 @ other), ("d1", d1 @ turn.T)):
        with open(name, "wb") as file:
            np.save(file, matrix.astype("f4")) if form == "single" else np.savetxt(file, matrix, form, ",")
    run = cli("check", "--json", "--numerical", "--matrices", "d0", "d1")
    assert (run.records[0]["betti"], "unclear" in run.err) == ([1, 2, 1], False)


def test_an_unclear_gap_is_warned_of(cli):
    np.save("graded.npy", np.diag(10.0 ** -np.arange(16)))
    np.save("once-single.npy", np.array([[1 / 3, 1], [1, 3]], dtype="f4").astype(float))
    np.savetxt("short.csv", [[0.33, 1], [1, 3]], "%g", ",")
    np.savetxt("halves.csv", [[0.5, 1], [1, 3]], "%g", ",")
    for name in ("graded.npy", "once-single.npy", "short.csv", "halves.csv"):
        assert ("unclear" in cli("check", "--numerical", "--matrices", name).err) == (name != "halves.csv")


def test_round_off_is_not_multiplied_exactly(cli, monkeypatch):
    def product(after, before, exact=RationalMatrix.__matmul__):
        assert after.nnz < after.shape[0] * after.shape[1]
        return exact(after, before)

    monkeypatch.setattr(RationalMatrix, "__matmul__", product)
    noise = np.random.default_rng(0).standard_normal
    savemat("noisy.mat", {f"d{k}": d + 1e-16 * noise(d.shape) for k, d in enumerate(coboundaries(THREE_SPHERE))})
    assert check_matrices(["noisy.mat"]).betti == (1, 0, 0, 1)
    np.save("alone.npy", np.tile(rescaled([1 / 3])[0], (20, 1)) + 1e-16 * noise((420, 7)))
    with pytest.warns(UserWarning, match="may depend"):
        assert check_matrices(["alone.npy"]).ranks == (6,)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "data",
    [
        MARKET,
        gzip.compress(MARKET.encode(), mtime=0),
        COMMAS,
        COMMAS.replace("\n", "\r\n").encode("utf-16"),
        "sep=;\n" + COMMAS.replace(",", ";").replace(".", ","),
        COMMAS.replace(",", "\t"),
        "# d0\n" + COMMAS.replace(",", "   "),
        re.sub(r"[-\d.]+", r'"\g<0>"', COMMAS) + ",,,\n",
        ",0,1,2,3\n0,-1,1,0,0\n1,0,0.1,-2.5,0\n2,0,0,0,0\n",
        TRIPLETS + "3 4 0\n",
        re.sub(r"(?<![.\d])\d(?![.\d])", r"\g<0>.0000000e+00", TRIPLETS + "3 4 0\n"),
        "row,col,value\n3,4,0\n" + TRIPLETS.replace(" ", ","),
        re.sub(r"(?m)^(\d) (\d)", r"   (\1,\2)    ", TRIPLETS + "3 4 0\n"),
    ],
    ids=range(13),
)
def test_text_as_people_save_it(tmp_path, data):
    assert entries(tmp_path / "d0.txt", data) == MATRIX


def test_arrays_and_triplets_in_binary_files(cli):
    d0 = coboundaries(TORUS)[0]
    i, j, v = sparse.find(d0)
    np.save("a.npy", np.asfortranarray(d0.astype(">i2")))
    savemat("b.mat", {"i": i + 1.0, "j": j + 1.0, "v": v, "m": 22, "n": 7})
    assert (check_matrices(["a.npy"]).betti, check_matrices(["b.mat"]).betti) == ((1, 15), (1, 16))


@pytest.mark.parametrize(
    ("text", "shape", "warning"),
    [
        (TRIPLETS, (2, 3), "triplets of a 2 x 3 matrix"),
        ("0 0 1\n0 1 1\n1 2 1\n2 2 1\n", (4, 3), "number them from 1"),
        ("1,2,3\n4,5,6\n", (2, 3), "as a full matrix"),
        ("0,1\n5,6\n", (2, 2), "numbers the columns"),
        ("5,6,\n", (1, 2), "empty last column"),
        ("a,b\n5,6\n", (1, 2), "skipped as a heading"),
        (MARKET.replace("1 2 1", "1 1 1"), (3, 4), "lines 3 and 4 give the same place"),
    ],
)
def test_a_guess_is_told(tmp_path, text, shape, warning):
    with pytest.warns(UserWarning, match=warning):
        assert np.shape(entries(tmp_path / "d0.txt", text)) == shape


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((DATA / "sym_both.mtx").read_text(), "lines 4 and 5 give an entry and its mirror image"),
        ((DATA / "skew_diag.mtx").read_text(), "line 3: a skew-symmetric matrix has no entry on its diagonal"),
        (MARKET.replace("real", "unsigned-integer"), "line 3 has a negative entry"),
        (MARKET.partition("\n")[2], "put its header first"),
        (COMMAS.replace("0.1", ""), "line 2: entry = '' is not a number"),
        (COMMAS.replace("0.1,", ""), "line 2 has 3 values, but line 1 has 4"),
        ("i,j,v\n0,1,1\n", "numbered from 1"),
        ("1 1 1\n9999999999 9999999999 0\n", "above the limit"),
        ("1e999999999", "beyond the limit"),
        (gzip.compress(b"0 " * 6000, mtime=0), "the unpacked file is larger than the limit"),
        (gzip.compress(MARKET.encode(), mtime=0)[:-9], "damaged"),
        (b"\x93NUMPY\1\0\x47\0{'descr': '<f8', 'fortran_order': False, 'shape': (9999999, 9999999)} \n", "larger than"),
    ],
    ids=range(12),
)
def test_bad_matrices_are_refused_with_the_cause(tmp_path, monkeypatch, data, message):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    (tmp_path / "d0").write_bytes(data if isinstance(data, bytes) else data.encode())
    with pytest.raises(InputError, match=message):
        check_matrices([tmp_path / "d0"])


NUMBERS = {"7": 7, "-0.3": Fraction(-3, 10), "2/3": Fraction(2, 3), "1D2": 100, "1e-330": Fraction(1, 10**330), "0": 0}
NONSENSE = ["", "x", "nan", "Inf", "1e", "1.2.3", "--1", "1/0", "1+2i", "0x10", "1_0", "#N/A"]


@more_examples(15)
@given(st.data(), st.sampled_from(["coordinate", "array", "csv", "triplets"]), st.sampled_from([*NUMBERS, *NONSENSE]))
def test_one_changed_entry_is_read_rightly_or_refused_with_its_line(tmp_path_factory, data, layout, word):
    path = tmp_path_factory.getbasetemp() / "changed.txt"
    matrix = np.random.default_rng(data.draw(st.integers(0, 99))).integers(-9, 9, (4, 5))
    i, j = data.draw(st.tuples(st.integers(0, 3), st.integers(0, 4)))
    matrix[i, j] = 12345
    with open(path, "wb") as file:
        if layout == "csv":
            np.savetxt(file, matrix, "%d", ",")
        elif layout == "triplets":
            np.savetxt(file, [*(np.column_stack(sparse.find(matrix)) + np.array([1, 1, 0])), [4, 5, 0]], "%d")
        else:
            mmwrite(file, matrix if layout == "array" else sparse.coo_array(matrix))
    before, _, after = path.read_text().partition("12345")
    if word in NUMBERS:
        expected = matrix.astype(object)
        expected[i, j] = NUMBERS[word]
        with warnings.catch_warnings(action="error"):
            assert entries(path, before + word + after) == expected.tolist()
    else:
        line = before.count("\n") + 1
        with pytest.raises(InputError, match=rf"line {line}\b|entries but"):
            entries(path, before + word + after)


def test_a_table_is_counted_before_it_is_cut_up(tmp_path, monkeypatch):
    monkeypatch.setattr("derham.io.matrices._tables._MOST_CELLS", 12)
    assert entries(tmp_path / "d0.csv", COMMAS) == MATRIX
    with pytest.raises(InputError, match="the limit of 12 numbers"):
        entries(tmp_path / "d0.csv", COMMAS + "x")


@pytest.mark.parametrize("names", [("d0", "D0"), ("d0", "d1", "d_1"), ("i", "j", "v", "s")])
def test_two_arrays_for_one_role_are_refused(tmp_path, names):
    np.savez(tmp_path / "twice.npz", **dict.fromkeys(names, np.ones((1, 1))))
    with pytest.raises(InputError, match="expected one matrix"):
        check_matrices([tmp_path / "twice.npz"])


def test_the_heading_gives_the_order_of_triplets():
    assert check_matrices([DATA / "reordered.csv"]).betti == (1, 1)


@pytest.mark.parametrize(
    "text",
    [
        "col,row,x\n2,1,5\n3,2,7",
        "data;Column;Row\n5;2;1\n7;3;2",
        ",j,v,i\n0,2,5,1\n1,3,7,2",
        "val row_ind col_ind\n5 1 2\n7 2 3",
    ],
)
def test_triplets_in_any_order_of_their_columns(tmp_path, text):
    assert entries(tmp_path / "d0.csv", text) == [[0, 5, 0], [0, 0, 7]]


@pytest.mark.parametrize(
    "text", [(DATA / "empty-column.csv").read_text(), "i;j;value\n1;1;\n2;2;", "a\tb\tvalue\n1\t1\t\n2\t2\t"]
)
def test_a_column_with_a_heading_and_no_values_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"line 2 has no value in the column 'value'"):
        entries(tmp_path / "d0.csv", text)
