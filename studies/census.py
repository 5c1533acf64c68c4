"""reports/census: the search for a mesh that is guaranteed and not exact."""

import json
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from derham import Mesh, check
from derham.base import write_text
from derham.census import Plan, enumeration, run, sampling
from derham.domain import TOPOLOGIES
from derham.io import json_text
from derham.report import describe, markdown_table
from studies import REPORTS, ROOT
from studies.directed import PLANTS, search

_BATCH = 2_500  # meshes of one seed
_COLUMNS = ("meshes", "guaranteed", "exact_only", "broken", "counterexample")
_HEADS = [column.replace("_", " ").capitalize() for column in _COLUMNS]
_PLANES = [
    Mesh(topology, degree, [8, 6], boundary=boundary)
    for topology, boundaries in {
        "disk": ("natural", "essential"),
        "sphere": ("natural",),
        "annulus": ("natural", "essential"),
        "square": ("natural", "essential"),
        "torus": ("natural",),
    }.items()
    for boundary in boundaries
    for degree in ([2, 2], [3, 3], [4, 2], [3, 4] if topology in ("disk", "sphere") else [1, 3])
]
_SOLIDS = [
    Mesh(topology, degree, [5, 3, 4], boundary=boundary)
    for topology, (ends, _) in TOPOLOGIES.items()
    if len(ends) == 3
    for degree, boundary in ((2, "natural"), ([2, 3, 1], "essential"))
] + [Mesh("cube", 3, 5, boundary="u0,w1"), Mesh("cylinder", 2, [5, 3, 4], boundary="w0")]


def _blocks(places: Sequence[tuple[int, ...]], degree: int, elements: int, boundary: str) -> Mesh:
    """Unit squares or cubes, every other one with its directions in reverse order."""
    steps = list(product((0, 1), repeat=len(places[0])))
    patches = [
        {"geometry": {"corners": np.add(place, np.array(steps)[:, :: 1 if n % 2 else -1])}}
        for n, place in enumerate(places)
    ]
    return Mesh(("square", "cube")[len(steps) > 4], degree, elements, boundary=boundary, patches=patches)


def _glued(*ways: str) -> list[dict[str, Any]]:
    return [{"patches": [0, 0], "sides": words[:2], "along": words[2:]} for words in map(str.split, ways)]


_PATCHES = {
    **{
        f"{name}, degree {degree}, {boundary} conditions": _blocks(places, degree, elements, boundary)
        for name, places, elements, degrees in (
            ("L", [(0, 0), (0, 1), (1, 1)], 4, (2, 3)),
            ("four round a corner", [(0, 0), (1, 0), (0, 1), (1, 1)], 4, (3, 4)),
            ("thick L", [(0, 0, 0), (0, 1, 0), (1, 1, 0)], 3, (2,)),
        )
        for degree in degrees
        for boundary in ("natural", "essential")
    },
    "Möbius strip, degree 3": Mesh("square", 3, [8, 6], interfaces=_glued("u0 u1 -v")),
    "Klein bottle, degree 2": Mesh("square", 2, [8, 6], interfaces=_glued("u0 u1 -v", "v0 v1 u")),
    "twisted solid torus, degree 2": Mesh("cube", 2, 4, interfaces=_glued("w0 w1 v -u")),
}


def _collapsed(topology: str, degree: int, elements: list[int], *sides: str, boundary: str = "natural") -> Mesh:
    entries = [{"side": side, "along": along} for side, *along in map(str.split, sides)]
    return Mesh(topology, degree, elements, boundary=boundary, collapsed=entries)


def _wedges(directions: int, degree: int, elements: int) -> Mesh:
    """Three triangles, or prisms, round the point or line to which each has a side collapsed."""
    rim, heights = [[2, 0], [-1, 2], [-1, -2]], [[0], [1]] if directions == 3 else [[]]
    corners = ([[0, 0], [0, 0], rim[n - 1], rim[n]] for n in range(3))
    patches = [{"geometry": {"corners": [at + z for z in heights for at in own]}} for own in corners]
    return Mesh(("square", "cube")[directions - 2], degree, elements, patches=patches)


_COLLAPSED = {
    "triangle, degree 2": _collapsed("square", 2, [7, 6], "v0 u"),
    "lens, degree 3, essential conditions": _collapsed("square", 3, [7, 6], "v0 u", "v1 u", boundary="essential"),
    "disk from an annulus, degree 2": _collapsed("annulus", 2, [6, 5], "v0 u"),
    "sphere from an annulus, degree 3": _collapsed("annulus", 3, [6, 6], "v0 u", "v1 u"),
    "three triangles round a point, degree 2": _wedges(2, 2, 4),
    "cylinder, degree 2": _collapsed("annulus x interval", 2, [4, 3, 5], "v0 u"),
    "ball, degree 2": _collapsed("annulus x interval", 2, [4, 4, 4], "v0 u", "v1 u", "w0 u v"),
    "tetrahedron, degree 2": _collapsed("cube", 2, [4, 4, 4], "v0 u", "w0 u v"),
    "three prisms round a line, degree 2": _wedges(3, 2, 3),
    "cylinder glued end to end, degree 2": Mesh("cylinder", 2, [4, 3, 5], interfaces=_glued("w0 w1 u v")),
}


def _named(bases: list[Mesh]) -> dict[str, Mesh]:
    return {describe(base).replace(" 1 level,", ""): base for base in bases}


def _plain(*bases: tuple[str, int, str]) -> list[Mesh]:
    return [Mesh(topology, degree, [8, 6], boundary=boundary) for topology, degree, boundary in bases]


class Sample(NamedTuple):
    title: str
    bases: dict[str, Mesh]
    levels: int  # the most of a mesh
    batches: int
    degrees: bool = False


# For each enumeration: its title, its bases, and the most supports in a union.
ENUMERATIONS = {
    "all-unions": ("Every union of supports", [Mesh("disk", 2, [4, 4])], None),
    "three-supports": (
        "Every union of up to three supports",
        _plain(
            *product(["disk"], (2, 3), ("natural", "essential")),
            *product(("sphere", "torus"), (2, 3), ["natural"]),
            *product(["annulus"], [2], ("natural", "essential")),
        ),
        3,
    ),
}
SAMPLES = {
    "sampled": Sample("Sampled in the plane", _named(_PLANES), 4, 4),
    "degrees": Sample("In the plane, with degrees that vary", _named(_PLANES), 3, 4, True),
    "solids": Sample("Solids", _named(_SOLIDS), 3, 2),
    "solid-degrees": Sample("Solids, with degrees that vary", _named(_SOLIDS), 2, 1, True),
    "patches": Sample("Patches", _PATCHES, 3, 2),
    "patch-degrees": Sample("Patches, with a rising degree", _PATCHES, 2, 1, True),
    "collapsed": Sample("Collapsed sides", _COLLAPSED, 3, 1),
    "collapsed-degrees": Sample("Collapsed sides, with degrees that vary", _COLLAPSED, 2, 1, True),
}


def _table(name: str, bases: dict[str, Mesh], plan: Plan, jobs: int | None = None) -> dict[str, Any]:
    return run(plan, list(bases), ROOT / "build" / "census" / name, jobs, None)


def enumerated(name: str, jobs: int | None = None) -> dict[str, Any]:
    _, bases, supports = ENUMERATIONS[name]
    return _table(name, _named(bases), enumeration(bases, supports), jobs)


def batch(name: str, seed: int, jobs: int | None = None) -> dict[str, Any]:
    _, bases, levels, _, degrees = SAMPLES[name]
    return _table(f"{name}-{seed}", bases, sampling(list(bases.values()), _BATCH, seed, levels, True, degrees), jobs)


def _sample(name: str) -> dict[str, Any]:
    """The batches of a sample as one table, with the smallest meshes of the first."""
    total, *others = (batch(name, seed + 1) for seed in range(SAMPLES[name].batches))
    for other in others:
        for row, more in zip((total, *total["bases"]), (other, *other["bases"]), strict=True):
            row |= {column: row[column] + more[column] for column in _COLUMNS}
        total["features"] = Counter(total["features"]) + Counter(other["features"])
        total["smallest"] = other["smallest"] | total["smallest"]
        for key in ("counterexamples", "disagreements"):
            total[key] += other[key]
    return total


def _section(title: str, name: str, table: dict[str, Any]) -> str:
    rows = [*table["bases"], *[table | {"base": "**All**"}] * (len(table["bases"]) > 1)]
    text = f"## {title}\n\n" + markdown_table(
        ["Base", *_HEADS],
        [[row["base"], *(f"{row[column]:,}" for column in _COLUMNS)] for row in rows],
    )
    links = []
    for kind, spec in table["smallest"].items():
        file = f"{name}-{kind.replace('_', '-')}.json"
        write_text(REPORTS / "census" / file, json_text(spec))
        links.append(f"[{kind.replace('_', ' ')}]({file}) (Betti numbers {check(Mesh(**spec)).betti})")
    features = ", ".join(f"{count:,} have {feature}" for feature, count in sorted(table["features"].items()))
    return f"{text}\nOf these, {features}.\nThe smallest mesh of each kind, by cells split: {', '.join(links)}.\n"


def _findings(tables: dict[str, dict[str, Any]]) -> str:
    """What speaks against a theorem or a method, in bold."""
    text = ""
    for table in tables.values():
        text += "".join(
            f"**THE METHODS DISAGREE** on `{json.dumps(own['mesh'])}`.\n\n" for own in table["disagreements"]
        )
        text += "".join(f"**COUNTEREXAMPLE OR BUG:** `{json.dumps(own)}`.\n\n" for own in table["counterexamples"])
    return text or "None is guaranteed and not exact.\n"


def _directed() -> str:
    rows = []
    for n, (name, plant) in enumerate(PLANTS.items()):
        if not (found := search(plant)):
            rows.append([name, "none", "", ""])
            continue
        mesh, verdict = found
        write_text(REPORTS / "census" / f"directed-{n}-broken.json", json_text(mesh.to_dict()))
        broken = ", ".join(f"`{key}`" for key, holds in verdict.conditions.items() if holds is False)
        rows.append(
            [
                name,
                f"[{mesh.split_count} cells split](directed-{n}-broken.json)",
                str(verdict.betti),
                broken or "**NONE**",
            ]
        )
    return f"""## A directed search in solids

Random solids hardly ever meet the paper's two conditions without being exact, so sampling says little of the conditions
that exclude those. This search switches them off. It plants a split box that is too narrow in direction 2, and lets z3
choose supports round it that meet the paper's two. "None" means that this search found none, and is no proof.

{markdown_table(["Planted", "Not exact under the paper's conditions", "Betti numbers", "Caught by"], rows)}"""


def main() -> None:
    tables = {name: enumerated(name) for name in ENUMERATIONS} | {name: _sample(name) for name in SAMPLES}
    total, guaranteed = (sum(table[column] for table in tables.values()) for column in ("meshes", "guaranteed"))
    undecided = sum(table["features"].get("no verdict by shapes", 0) for table in tables.values())
    disagreements = sum(len(table["disagreements"]) for table in tables.values())
    titles = [f"{own[0]}, up to rotation" for own in ENUMERATIONS.values()] + [own.title for own in SAMPLES.values()]
    overview = [
        [title, *(f"{table[column]:,}" for column in _COLUMNS)]
        for title, table in zip(titles, tables.values(), strict=True)
    ]
    sections = "\n".join(_section(title, *entry) for title, entry in zip(titles, tables.items(), strict=True))
    write_text(
        REPORTS / "census" / "README.md",
        f"""# Census

**{total:,} meshes**, of which {guaranteed:,} are guaranteed and exact. Ranks and shapes disagree on {disagreements or "none"}; shapes
leave {undecided:,} to the ranks, because their levels might cancel.
{_findings(tables)}
{markdown_table(["Kind", *_HEADS], overview)}
Written by `python -m studies census`, which resumes from `build/census`. *Guaranteed* meshes meet all
[conditions](../../docs/conditions.md) that apply and are exact, *exact only* ones are exact without meeting them, and
*broken* ones are not exact. Enumerations have one refinement step, by supports of the complex's 0-forms, the polar ones included.

A sampled mesh takes its base's topology, degree, cell counts and sides, draws breakpoints, regularities and splits, and
then splits one to five supports on each new level; 15 % of the meshes also get stray cells. Where degrees vary, it also
draws one for each cell, up to one above the base's, and raises them by up to 2 on most levels. Patches keep their
breakpoints and the degrees of level 0. The seeds are 1, 2, ..., with {_BATCH:,} meshes each.

{_directed()}
{sections}""",
    )
