"""What the pages say, as blocks that one template writes in HTML and another in Markdown."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from derham.report._slices import MOST_CUTS
from derham.report._text import site_cause
from derham.topology import Pinch, Site, pinch_cause

Facts = Mapping[str, Any]  # the JSON report
Block = tuple[str, Any]  # a heading, picture or table, text with `commands` in it, or the style of a paragraph
_CONDITIONS = {
    "union_of_supports": "Union of supports (Assumption 2)",
    "shortest_chains": "Shortest chains (Assumption 3)",
    "no_pinch": "No pinch",
    "no_lone_ring": "No lone ring",
}
_LISTED = 20  # faults of each kind


class Cell(NamedTuple):
    text: object
    style: str = ""
    link: str = ""  # a page, less its suffix


def table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> Block:
    """The first `left` columns hold words, and the others numbers."""
    cells = [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in rows]
    return "table", {"header": header, "rows": cells, "left": left}


def _spaced(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers))


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"


def _faults(facts: Facts) -> Iterator[Block]:
    sites = [Site(**site) for site in facts["sites"][:_LISTED]]
    patches = facts["conditions"]["shortest_chains"] is None  # which applies to a single patch
    rows = [[n, site_cause(s), *[s.patch] * patches, s.level, list(s.box)] for n, s in enumerate(sites, 1)]
    yield "heading", "Faults"
    yield table(["Fault", "What", *["Patch"] * patches, "Level", "Box of cells"], rows, left=2)
    if len(facts["dims"]) == 3:
        yield "text", "Each box is dotted in the picture."
    elif len(sites) > MOST_CUTS:
        yield "text", f"The picture has slices through the first {MOST_CUTS}; `derham plot --through` slices elsewhere."
    else:
        yield "text", "The picture has three slices through each."


def _failed_conditions(facts: Facts) -> Iterator[Block]:
    yield "heading", "Where the conditions fail"
    if pairs := facts["problematic_pairs"][:_LISTED]:
        rows = ([p["level"], p["first"], p["second"], p["overlap"], _yes(p["crosses_seam"])] for p in pairs)
        yield table(["Level", "Support", "Support", "Overlap, as a box", "Crosses the seam"], rows)
    if cells := [f"{entry['cell']} of level {entry['level']}" for entry in facts["uncovered_cells"][:_LISTED]]:
        yield "text", f"Refined cells under no refined support: {', '.join(cells)}."
    if pinches := [Pinch(**pinch) for pinch in facts["pinches"][:_LISTED]]:
        rows = ([pinch_cause(pinch), pinch.patch, pinch.level, pinch.box] for pinch in pinches)
        yield table(["Pinch", "Patch", "Level", "Box of cells"], rows)


def _what_is_wrong(facts: Facts) -> Iterator[Block]:
    if facts["sites"]:
        yield from _faults(facts)
    if failing := facts["problematic_pairs"] or facts["uncovered_cells"] or facts["pinches"]:
        yield from _failed_conditions(facts)
    if any(len(facts[key]) > _LISTED for key in ("sites", "problematic_pairs", "uncovered_cells", "pinches")):
        yield "text", f"These are the first {_LISTED}; the JSON report has them all."
    if (repair := facts["repair"]) and repair["added_cells"]:
        effect = "meets the conditions" if failing else "makes it exact"
        how = f"by splitting the hatched cells, {repair['added_cells']} in all"
        yield "text", f"`derham repair` {effect} {how}. The dimensions become {_spaced(repair['dims'])}."


def _cohomology(facts: Facts) -> Iterator[Block]:
    def row(name: str, found: Facts, style: str = "") -> list[object]:
        dims, ranks, betti = (_spaced(found[key]) for key in ("dims", "ranks", "betti"))
        return [name, dims, ranks, Cell(betti, style), found["euler"]]

    rows, expected = [row("This complex", facts, "" if facts["exact"] else "wrong")], facts["expected_betti"]
    if facts["intermediate"]:
        rows.append(row("Intermediate complex", facts["intermediate"]))
    rows.append(["The domain", "", "", _spaced(expected), sum(expected[::2]) - sum(expected[1::2])])
    yield "heading", "Cohomology over the rationals"
    yield table(["", "Dimensions", "Ranks of d", "Betti numbers", "Euler characteristic"], rows)
    if not facts["intermediate"]:
        yield "note", "Without a pole, the intermediate complex is this complex."


def _conditions(facts: Facts) -> Iterator[Block]:
    yield "heading", "Sufficient conditions"
    if not facts["theorem"]:
        yield "text", "None are known for this kind of mesh, so the verdict rests on the ranks alone."
        return
    rows = [(_CONDITIONS[name], _yes(holds)) for name, holds in facts["conditions"].items() if holds is not None]
    yield table(["Condition", "Holds"], rows, left=2)
    yield "note", f"A mesh of this kind that meets these is exact: {facts['theorem']}."


def report_blocks(facts: Facts) -> Iterator[Block]:
    forms = [f"{k}-forms" for k in range(len(facts["dims"]))]
    yield "bad" if not facts["exact"] else "good" if facts["guaranteed"] else "fair", facts["verdict"]
    if facts["explanation"]:
        yield "text", facts["explanation"]
    yield from (("warning", f"Warning: {warning}") for warning in facts["warnings"])
    if len(forms) == 3:
        yield "picture", "The cells on the parameter square and on the mapped domain"
    else:
        yield "picture", "The refined regions in perspective, and slices through each fault"
    yield "note", facts["description"]
    yield from _what_is_wrong(facts)
    cells = facts["cells_per_level"]
    levels = [[level, cells[level], *dims] for level, dims in enumerate(facts["dims_per_level"])]
    total = [Cell(entry, "total") for entry in ("All", sum(cells), *facts["dims"])]
    yield "heading", "Dimensions"
    yield table(["Level", "Active cells", *forms], [*levels, total])
    yield from _cohomology(facts)
    yield from _conditions(facts)
    classes = ([basis.upper(), *row] for basis, row in facts["admissibility"].items())
    yield "heading", "Admissibility"
    yield table(["Most levels on a cell", *forms], classes)


def index_blocks(reports: Mapping[str, Facts]) -> Iterator[Block]:
    """The reports are given by the names of their pages."""
    rows = (
        [
            Cell(facts["mesh"], link=stem),
            Cell(_yes(facts["exact"]), "" if facts["exact"] else "wrong"),
            _yes(facts["guaranteed"]),
            *(_spaced(facts[key]) for key in ("dims", "betti", "expected_betti")),
            len(facts["warnings"]) or "",
        ]
        for stem, facts in reports.items()
    )
    yield table(["Mesh", "Exact", "Guaranteed", "Dimensions", "Betti numbers", "Expected", "Warnings"], rows, left=3)
