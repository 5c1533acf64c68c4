"""One small locally refined mesh of each kind that has a place in space."""

from functools import cache

import derham
from derham import Mesh
from tests.conftest import ROOT

POLES = ROOT / "tests/data/poles"
_RISING = {"boxes": [[0, 0, 5, 3]], "elevate": [1, 1]}


def _corner(mesh):
    return mesh.refine(where=lambda u, v, *w: (u < 0.7) & (v < 0.7))


def _frame():
    """Four patches round a square hole, every other one mirrored."""
    corners = [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]]
    rims = [(corners[n], corners[n + 1])[:: (-1) ** n] for n in range(4)]
    patches = [{"geometry": {"corners": [*rim, *([2 * x, 2 * y] for x, y in rim)]}} for rim in rims]
    return Mesh("square", 2, 3, patches=patches).refine(boxes=[[0, 0, 3, 2]], patch=1)


KINDS = {
    "disk": lambda: Mesh("disk", 3, [8, 4]).refine(boxes=[[0, 0, 8, 2]]),
    "annulus": lambda: _corner(Mesh("annulus", 2, [9, 3])),
    "torus": lambda: _corner(Mesh("torus", 2, [8, 6])),
    "sphere": lambda: Mesh("sphere", 2, [8, 5]).refine(boxes=[[0, 0, 8, 2]]),
    "degrees": lambda: Mesh("annulus", [[2, 3, 2] * 3, [3, 2, 2]], [9, 3], refine=[_RISING]),
    "patches": _frame,
    "collapsed": lambda: derham.repair(_corner(derham.load(POLES / "nurbs-disk.json", subdivide=2))),
    "solid-torus": lambda: Mesh("solid-torus", 2, [5, 2, 6]).refine(boxes=[[0, 1, 0, 3, 2, 3]]),
    "period": lambda: Mesh("solid-torus", 2, [5, 2, 3], geometry={"periods": 3}),
    "cone": lambda: derham.load(POLES / "cone.xml", degree=2, subdivide=2),
}


@cache
def of_kind(name, boundary="natural"):
    return Mesh.from_dict(KINDS[name]().to_dict() | {"boundary": boundary})
