"""Matrices as plain tables, such as CSV: a row to a line, or MATLAB's triplets."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from derham.algebra import Array
from derham.base import InputError, brief, warn
from derham.io.matrices._entries import Line, check_shape, from_lines, inside, read_number, read_places
from derham.io.matrices._given import GivenMatrix

_MOST_CELLS = 30_000_000
_GAPS = str.maketrans(",;\t\n", "    ")
_COMMENT = re.compile(r"(?<!\d)%|#(?!N/A|[A-Z/0]+[!?])")  # but not 5%, or a spreadsheet's #DIV/0!
_INDEX_NAMES = [
    re.compile(rf"({names})([ _]?(ind|idx|index|indices))?", re.IGNORECASE)
    for names in ("i|r|rows?", "j|c|cols?|columns?")
]


def _cells(text: str) -> list[Line]:
    """The lines of a table, cut at semicolons, tabs, commas or spaces. With the first two, 0,5 is a half."""
    text = re.sub(r"(?m)^[ \t]*\( *(\d+), *(\d+)\)[ \t]", r"\1 \2 ", text)  # as MATLAB prints a sparse matrix
    kept = [(n, _COMMENT.split(line)[0].rstrip()) for n, line in enumerate(text.split("\n"), 1)]
    kept = [(n, line) for n, line in kept if line.strip(' \t,;"') and not line.lower().startswith("sep=")]
    if not kept:
        raise InputError("the file holds no numbers")
    marks = [mark for mark in ";\t," if any(mark in line.strip().rstrip(";") for _, line in kept)]
    if not marks or (marks == ["\t"] and not kept[0][1].startswith("\t0\t1") and '"' not in text):
        return [(n, line.rstrip(";").replace('"', "").split()) for n, line in kept]
    try:
        rows = [next(csv.reader([line.rstrip(",;")], delimiter=marks[0], skipinitialspace=True)) for _, line in kept]
    except csv.Error as error:
        raise InputError(f"the table cannot be read: {error}") from None
    if marks[0] == "," and all(line.endswith(",") for _, line in kept):
        warn("every line ends with a comma; the empty last column was left out")
    comma = "," if marks[0] == "," else "."
    return [(n, [cell.strip().replace(",", comma) for cell in row]) for (n, _), row in zip(kept, rows, strict=True)]


def _triplets(name: str, lines: Sequence[Line], places: Array, limit: int) -> GivenMatrix:
    shape = check_shape(places.max(axis=0).tolist(), limit)
    sized = _gives_size(lines, places)
    return from_lines(name, shape, inside(places, shape, lines)[: len(lines) - sized], lines[: len(lines) - sized])


def _gives_size(lines: Sequence[Line], places: Array) -> bool:
    """Whether triplets end as `spconvert` has them end, with the numbers of rows and columns and a zero."""
    n, words = lines[-1]
    return bool((places[-1] == places.max(axis=0)).all() and not read_number(words[2], f"line {n}: entry"))


def _as_triplets(name: str, lines: Sequence[Line], commas: bool, limit: int) -> GivenMatrix | None:
    """Three columns without names may be triplets or a full matrix. Where there is doubt, say which was taken."""
    try:
        places = read_places(lines)
    except InputError:
        return None
    if places.min() < 0 or places.max() < 1 + (places.min() == 0):
        return None
    if len(lines) > 2 and lines[0][1][2] == str(len(lines) - 1) and (places[0] == places.max(axis=0)).all():
        raise InputError(
            f"line {lines[0][0]} seems to give the sizes of a Matrix Market file; put its header first, such as "
            "%%MatrixMarket matrix coordinate real general"
        )
    if places.min() == 0 or (commas and len(lines) <= 3):
        doubt = "a full matrix; if they are triplets, number them from 1 and put the line i,j,value first"
        warn(f"the three columns were read as {doubt}")
        return None
    found = _triplets(name, lines, places, limit)
    if not _gives_size(lines, places):
        rows, columns = found.matrix.shape
        warn(
            f"the three columns were read as the triplets of a {rows} x {columns} matrix; to confirm or change its "
            "size, end with a line of the rows, the columns and 0; save a full matrix of three columns as .mtx"
        )
    return found


def _triplet_columns(header: list[str]) -> list[int]:
    """Where a heading has the row, the column and the value, if those are what it names."""
    named = [[n for n, word in enumerate(header) if names.fullmatch(word)] for names in _INDEX_NAMES]
    if len(header) != 3 or not all(named):
        return []
    indices = [found[0] for found in named]
    return [*indices, 3 - sum(indices)]


def _without_labels(lines: list[Line], delimited: bool) -> tuple[list[Line], bool]:
    """The lines under the headings and beside pandas' labels, and whether they are triplets, now in their order."""
    header, order = list[str](), list[int]()
    while len(lines) > 1 and all(re.match(r"(?!nan$|inf)[^\W\d]|$", word, re.IGNORECASE) for word in lines[0][1]):
        n, header = lines.pop(0)
        if not (order := _triplet_columns(header[header[:1] == [""] :])):
            warn(f"line {n} was skipped as a heading")
    if (order or delimited) and len(header) > (width := len(lines[0][1])):
        raise InputError(f"line {lines[0][0]} has no value in the column {brief(header[width])}")
    if header[:1] == [""] or lines[0][1] == ["", *map(str, range(len(lines[0][1]) - 1))]:  # rows with labels
        lines = [(n, words[1:]) for n, words in lines[not header :]]
    for n, words in lines if order else ():
        if len(words) != 3:
            raise InputError(f"line {n} has {len(words)} values, but the heading names 3")
        words[:] = [words[column] for column in order]
    return lines, bool(order)


def table(name: str, text: str, limit: int) -> GivenMatrix:
    """A full matrix with a row to a line, or the triplets (row, column, value) of a sparse one."""
    blocks = (text[start : start + (1 << 20)] for start in range(0, len(text), 1 << 20))
    if sum(len(block.translate(_GAPS).split()) for block in blocks) > _MOST_CELLS:
        raise InputError(f"the table has more than the limit of {_MOST_CELLS:,} numbers; save it as a sparse .npz")
    lines, of_triplets = _without_labels(_cells(text), any(mark in text for mark in ",;\t"))
    if not lines or not (width := len(lines[0][1])):
        raise InputError("the file holds no numbers")
    for n, words in lines:
        if len(words) != width:
            read_number(lines[0][1][0], f"line {lines[0][0]}: entry")  # if this is no number, that is the cause
            raise InputError(f"line {n} has {len(words)} values, but line {lines[0][0]} has {width}")
    if of_triplets:
        return _triplets(name, lines, read_places(lines), limit)
    if width == 3 and (found := _as_triplets(name, lines, "," in text and "(" not in text, limit)):
        return found
    if width > 1 and len(lines) > 1 and lines[0][1] == list(map(str, range(width))):
        warn(f"line {lines[0][0]} was read as a row; remove it if it numbers the columns")
    shape = check_shape((len(lines), width), limit)
    filled = [(i, j) for i, (_, words) in enumerate(lines) for j, word in enumerate(words) if word != "0"]
    values = [(lines[i][0], [lines[i][1][j]]) for i, j in filled]
    return from_lines(name, shape, np.array(filled, dtype=np.int64).reshape(-1, 2), values)
