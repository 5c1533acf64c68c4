"""A tokamak's G-EQDSK file, as a disk inside its plasma boundary."""

import math
import re
import warnings
from collections.abc import Iterator
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, brief, decode, warn
from derham.geometry import outline_distance
from derham.io.fusion._fit import MOST_NUMBERS, level_0, tell_fit
from derham.schema import Resolution, read_geometry

_REAL = r"[-+]?(?:\d{1,30}\.\d{0,30}|\.\d{1,30})(?:[ed][-+]?\d{1,3}(?![\d.])|[ed][-+]\d\d|[-+]\d{3}(?![\d.]))?"
_NUMBER = re.compile(rf"{_REAL}|[-+]?(?:nan|inf(?:inity)?)|(?<!\S)[-+]?\d+(?:e[-+]?\d+)?(?!\S)", re.IGNORECASE)
_HEADER = re.compile(rf"([^\n]{{0,220}}?)[ \t]*\n(?=\s*{_REAL}\s*{_REAL})", re.IGNORECASE)


def is_geqdsk(data: bytes, suffix: str) -> bool:
    start = data[:2000].replace(b"\0", b"").decode("latin-1").replace("\r\n", "\n").replace("\r", "\n")
    found = re.match(rf"[^\n<{{]*\d[ \d]{{3}}[ \d]?\d *\n\s*(?:{_REAL} *){{5}}\n", start.lstrip(), re.IGNORECASE)
    return bool(found) or suffix in (".geqdsk", ".eqdsk", ".gfile")


def _two_counts(line: str, width: int) -> tuple[int, int] | None:
    """The whole numbers that end a line. Fortran gives each `width` columns, and those that fill them touch."""
    words = line.split()[-2:]
    apart = len(words) == 2 and all(re.fullmatch(r"[0-9]{1,12}", word) for word in words)
    columns = line.rstrip().rjust(2 * width)[-2 * width :]
    fields = [columns[:width], columns[width:]]
    if not (apart and max(map(len, words)) <= width) and all(re.fullmatch(r" *[1-9][0-9]*", x) for x in fields):
        return int(fields[0]), int(fields[1])
    return (int(words[0]), int(words[1])) if apart else None


def _in_columns(text: str, seen: list[float], limiter: bool) -> Iterator[str]:
    """Lines as freeqdsk needs them. It reads by column, and codes and editors do not all keep to the columns.

    The first twenty numbers are also added to `seen`. Without `limiter`, the count of its points becomes 0.
    """
    for number, match in enumerate(re.finditer(r".*\n?", text), start=2):
        line = match[0]
        if re.fullmatch(r"\s*\d{1,5}\s*\d{1,5}\s*", line) and (counts := _two_counts(line, 5)):
            yield f"{counts[0]:>5}{counts[1] * limiter:>5}"
            continue
        if len(line) > 1 << 16 or _NUMBER.sub("", line).strip():
            raise InputError(f"line {number} is not a row of numbers: {brief(line.strip())}")
        # Fortran writes 1.0D+00 for a double, and 1.0-100 where the exponent has three digits.
        row = [float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[-+]))", "e", word)) for word in _NUMBER.findall(line)]
        seen += row[: 20 - len(seen)]
        for start in range(0, len(row), 5):
            yield "".join(f"{x:16.9E}" if 1e-99 < abs(x) < 1e99 else f"{x:16.8E}" for x in row[start : start + 5])


def _parsed(text: str, sizes: tuple[int, int], limiter: bool) -> tuple[Any, list[float]]:
    """What freeqdsk reads from the rows after line 1, and their first twenty numbers."""
    from freeqdsk import geqdsk

    first = list[float]()
    lines = chain([f"g 0 {sizes[0]} {sizes[1]}"], _in_columns(text, first, limiter))
    source: Any = SimpleNamespace(readline=lambda: next(lines, ""))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The value of")
        warnings.filterwarnings("error", "Additional elements")
        try:
            return geqdsk.read(source), first
        except InputError:
            raise
        except EOFError:
            raise InputError("the file ends before its boundary does; it may be cut off") from None
        except (ValueError, UserWarning):
            raise InputError("the rows do not have as many numbers as line 1 and the boundary count call for") from None


def _boundary_and_axis(data: bytes) -> tuple[Array, list[float]]:
    text = decode(data).lstrip()
    if not (header := _HEADER.match(text)) or not (sizes := _two_counts(header[1], 4)):
        raise InputError("line 1 of a G-EQDSK file must end with the sizes of its grid, and numbers must follow it")
    if (points := math.prod(sizes)) > MOST_NUMBERS:
        raise InputError(f"the grid of line 1 has {points:,} points, above the limit of {MOST_NUMBERS:,}")
    if 2 * points > len(text):
        raise InputError(f"the file is too short for the {sizes[0]} x {sizes[1]} grid of line 1; it may be cut off")
    rows = text.partition("\n")[2]
    try:
        found, first = _parsed(rows, sizes, limiter=True)
    except InputError:
        # The limiter only shows that no row of the boundary is missing. An unfinished last line may be cut in a number.
        found, first = _parsed(rows[: rows.rfind("\n") + 1], sizes, limiter=False)
        warn("the limiter does not have as many points as its count says; derham does not use it")
    outline = np.column_stack([found.rbdry, found.zbdry]) if found.nbdry > 0 else np.zeros((0, 2))
    outline = outline[outline.any(axis=1)]  # some codes pad it with zeros
    if len(outline) < 3:
        raise InputError(f"the plasma boundary has {len(outline)} points; write the file with its boundary")
    axis, again = first[5:7], [found.rmagx, found.zmagx]
    if any(b and not math.isclose(a, b, abs_tol=1e-6 * abs(axis[0])) for a, b in zip(axis, again, strict=True)):
        raise InputError(
            f"the magnetic axis is given twice, as {tuple(axis)} and {tuple(map(float, again))}; correct one"
        )
    return outline, axis


def read_geqdsk(data: bytes, resolution: Resolution, limit: int) -> dict[str, Any]:
    outline, axis = _boundary_and_axis(data)
    spec, grid = level_0("disk", [48, 8], resolution, limit)
    spec["geometry"] = {"outline": outline.tolist(), "centre": axis}
    shape = read_geometry(spec["geometry"], "disk", grid)
    tell_fit(spec, "a disk in the plane (x, y) = (R, Z)", outline_distance(shape, grid), float(np.ptp(outline[:, 0])))
    return spec
