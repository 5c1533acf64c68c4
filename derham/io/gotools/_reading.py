"""Reading .g2: a stream of numbers, in which line ends mean nothing.

An object begins with its class, a version, and a counted list of further numbers, such as a colour. A spline goes on
with its dimension, whether it is rational, the count, order and knots of each direction, and its control points.
The ranges of the knots stay with the mesh, as JSON in the entry `gotools` of `extras`.
"""

import json
import math
import re
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, inputs, limits, warn
from derham.io import foreign
from derham.io.foreign import Spline

TOOL = "gotools"
SPLINES = {100: 1, 200: 2, 700: 3}  # the directions of each class
_OTHERS = {
    "a curve of another kind than a spline": (110, 111, 120, 130, 140, 150, 160, 170),
    "a trimmed surface": (210,),
    "a trimmed volume": (710,),
    "an LR or T-spline": (293, 294, 793),
    "a cloud of points or lines": (400, 410),
    "an analytic plane": (250,),
    "an analytic cylinder": (260, 722),
    "a surface of extrusion": (261,),
    "an analytic sphere": (270, 721),
    "an analytic cone": (280, 723),
    "an analytic torus": (290, 724),
    "a surface of revolution": (291,),
    "an analytic disc": (292,),
    "an analytic parallelepiped": (720,),
}


def is_g2(text: str, suffix: str) -> bool:
    start = re.sub(r"#.*", "", text[:100_000]).lstrip()
    return bool(re.match(r"[1-7]\d\d\s+1\s+0\s+\d+\s", start)) or (suffix == ".g2" and not start.startswith("{"))


class _Stream:
    def __init__(self, text: str) -> None:
        lines = [line.partition("#")[0].split() for line in text.split("\n")]
        self.words, self.ends = [word for line in lines for word in line], np.cumsum(list(map(len, lines)))
        self.at = 0

    @property
    def line(self) -> str:
        return f"line {min(self.ends.searchsorted(self.at, side='right') + 1, len(self.ends))}"

    def take(self, what: str, count: int) -> tuple[list[str], str]:
        place = f"{self.line}: {what}"
        if count > (left := len(self.words) - self.at):
            raise InputError(f"{place} must be {count:,} numbers, and the file ends after {left:,}; it may be cut off")
        self.at += count
        return self.words[self.at - count : self.at], place

    def integers(self, what: str, count: int) -> list[int]:
        words, place = self.take(what, count)
        return [inputs.integer(word, place, least=0) for word in words]

    def numbers(self, what: str, count: int) -> Array:
        return foreign.doubles(*self.take(what, count))


def _object(stream: _Stream) -> Spline:
    place = stream.line
    kind, major, minor, more = stream.integers("the header of an object", 4)
    if (major, minor) != (1, 0):
        raise InputError(
            f"{place}: an object must begin like '200 1 0 0', not with '{kind} {major} {minor} {more}'; "
            "check the counts of any object before it"
        )
    if kind not in SPLINES:
        name = next((name for name, kinds in _OTHERS.items() if kind in kinds), "no spline")
        raise InputError(
            f"{place}: an object of class {kind} is {name}, which cannot be represented; "
            "derham reads untrimmed spline surfaces (200) and volumes (700)"
        )
    stream.take("the rest of the header", more)
    place = stream.line
    dimension, rational = stream.integers("the dimension, and whether the spline is rational", 2)
    if rational > 1 or not dimension:
        raise InputError(f"{place} must give the number of coordinates, then 1 for a rational spline or else 0")
    counts, degrees, knots = [], [], []
    for n in range(SPLINES[kind]):
        count, order = stream.integers(f"the count and the order of direction {n}", 2)
        knots.append(stream.numbers(f"the knots of direction {n}", count + order))
        counts.append(count)
        degrees.append(order - 1)
    if not all(counts):
        raise InputError(f"{place}: this spline has no control points")
    points = stream.numbers("the control points", math.prod(counts) * (dimension + rational))
    return Spline(degrees, knots, np.moveaxis(points.reshape(*counts[::-1], -1).T, 0, -1), bool(rational))


def parse(text: str, limit: int) -> dict[str, Any]:
    foreign.check_words(text, limit)
    foreign.check_count(text.count("\n"), "lines", limit)
    stream, objects = _Stream(text), list[Spline]()
    while stream.at < len(stream.words):
        if len(objects) == limits.PATCHES:
            raise InputError(f"the file has more objects than the limit of {limits.PATCHES:,}")
        objects.append(_object(stream))
    if not (patches := [spline for spline in objects if len(spline.degrees) > 1]):
        raise InputError(f"the file holds {'only curves' if objects else 'nothing'}; derham needs surfaces or volumes")
    if curves := len(objects) - len(patches):
        warn(f"{curves} of the file's objects are curves, and no part of the mesh")
    spec, spans = foreign.describe_splines(patches, None, limit)
    scaled = {span for own in spans for span in own} - {foreign.UNIT_SPAN}
    return spec | {"extras": {TOOL: json.dumps({"spans": spans})}} if scaled else spec
