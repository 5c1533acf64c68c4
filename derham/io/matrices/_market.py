"""Matrix Market files, and the same layout with exact fractions."""

import numpy as np

from derham.algebra import RationalMatrix, objects
from derham.base import InputError, inputs
from derham.io.matrices._entries import check_shape, from_lines, inside, read_places
from derham.io.matrices._given import GivenMatrix

_FIELDS = ("real", "double", "integer", "unsigned_integer", "rational", "pattern")


def exact_text(matrix: RationalMatrix) -> str:
    """Matrix Market's coordinate layout, with the field `rational` and entries such as -3/8."""
    rows, columns, values = matrix.terms
    values = values.compact()
    written = objects(map(str, values.table))[values.codes]
    lines = map("{} {} {}\n".format, (rows + 1).tolist(), (columns + 1).tolist(), written)
    sizes = f"{matrix.shape[0]} {matrix.shape[1]} {matrix.nnz}"
    return f"%%MatrixMarket matrix coordinate rational general\n{sizes}\n" + "".join(lines)


def matrix_market(name: str, text: str, limit: int) -> GivenMatrix:
    header = text.lstrip().partition("\n")[0].lower().split()
    if len(header) != 5 or header[0].lstrip("%") != "matrixmarket" or header[1] != "matrix":
        raise InputError("line 1 is not a Matrix Market header, such as %%MatrixMarket matrix coordinate real general")
    dense = inputs.choice(header[2], "line 1: layout", ("coordinate", "array")) == "array"
    field = inputs.choice(header[3], "line 1: field", _FIELDS)
    mirror = {"general": 0, "symmetric": 1, "skew_symmetric": -1}
    sign = mirror[inputs.choice(header[4], "line 1: symmetry", mirror)]
    if field == "pattern" and (dense or sign < 0):
        raise InputError("line 1: a pattern can be neither an array nor skew-symmetric")
    lines = [(n, words) for n, line in enumerate(text.split("\n"), 1) if (words := line.partition("%")[0].split())]
    if not lines:
        raise InputError("the line of sizes is missing")
    place = f"line {lines[0][0]}"
    sizes = [inputs.integer(word, f"{place}: size", 0) for word in inputs.items(lines[0][1], place, 3 - dense)]
    shape = check_shape(sizes[:2], limit)
    if sign and shape[0] != shape[1]:
        raise InputError(f"{place}: a symmetric matrix must be square")
    count = (shape[0] * (shape[0] + sign) // 2 if sign else shape[0] * shape[1]) if dense else sizes[2]
    if len(lines) - 1 != count:
        raise InputError(f"{place} announces {count} entries but {len(lines) - 1} follow; the file may be cut short")
    lines = lines[1:]
    for n, words in lines:
        if len(words) != (1 if dense else 2 + (field != "pattern")):
            raise InputError(f"line {n} has {len(words)} values, which does not fit the header")
        if field == "unsigned_integer" and words[-1].startswith("-"):
            raise InputError(f"line {n} has a negative entry, but the header says unsigned-integer")
    if dense:  # column by column
        by_column = np.triu_indices(shape[0], int(sign < 0)) if sign else np.divmod(np.arange(count), max(shape[0], 1))
        return from_lines(name, shape, np.column_stack(by_column[::-1]), lines, sign)
    values = [(n, ["1"]) for n, _ in lines] if field == "pattern" else lines
    return from_lines(name, shape, inside(read_places(lines), shape, lines), values, sign)
