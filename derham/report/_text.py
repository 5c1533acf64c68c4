"""Wording and tables that the terminal and the pages share."""

import math
import re
from collections.abc import Sequence

from derham.domain import cell_shape, degree_ranges, side_name
from derham.mesh import Mesh
from derham.topology import ProblematicPair, Site, counted


def printable(text: object) -> str:
    """Users' text on one line, with control characters spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def markdown(text: object) -> str:
    """Text that Markdown shows as it is, in a table too."""
    escaped = re.sub(r"([\\`*_\[\]|#~$!@])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_table(header: Sequence[object], rows: Sequence[Sequence[object]]) -> str:
    """The cells must be Markdown already."""
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows))


def plain_table(rows: Sequence[Sequence[object]]) -> str:
    """Indented columns: the first to the left, the others to the right."""
    cells = [[f"{cell:,}" if isinstance(cell, int) else printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def sure_digits(value: float, error: float) -> str:
    """The digits of a value down to the last whose unit exceeds four times its relative error, if below 1."""
    digits = math.floor(math.log10(value)) - math.ceil(math.log10(4 * error * value)) + 1
    return f"{value:#.{min(max(digits, 1), 11)}g}".replace(".e", "e").rstrip(".") * (error < 1)


def _conditions(mesh: Mesh) -> str:
    if mesh.boundary != "mixed":
        return f"{mesh.boundary} conditions"
    sides = [side_name(side) for patch in mesh.patches for side in sorted(patch.essential)]
    return f"essential on {', '.join(sides) if len(mesh.patches) == 1 else counted(len(sides), 'side')}"


def describe(mesh: Mesh) -> str:
    domain, cells = mesh.topology, f"{' x '.join(map(str, mesh.elements))} cells"
    if len(mesh.patches) > 1:
        domain = f"{len(mesh.patches):,} patches"
        cells = counted(sum(math.prod(cell_shape(patch.grids[0])) for patch in mesh.patches), "cell")
    glued = f" with {counted(len(mesh.interfaces), 'interface')}" * mesh.glued
    glued += f", one of {mesh.periods} periods" * (mesh.periods > 1)
    return (
        f"{domain}{glued}, degree {' x '.join(degree_ranges(mesh))}, {cells}, {counted(mesh.levels, 'level')}, "
        f"{_conditions(mesh)}{', simplified space' * (mesh.space == 'simplified')}"
    )


def describe_level(mesh: Mesh, level: int) -> str:
    """Its name, and by how much its degree is above that of level 0."""
    rises = {
        tuple(new.degree - old.degree for old, new in zip(p.grids[0], p.grids[level], strict=True))
        for p in mesh.patches
    }
    if not any(map(any, rises)):
        return f"level {level}"
    if len(rises) > 1:
        return f"level {level}, of higher degree"
    [rise] = rises
    return f"level {level}, degree " + (f"+{rise[0]}" if len(set(rise)) == 1 else " x ".join(f"+{n}" for n in rise))


def describe_collapsed(mesh: Mesh) -> str:
    """A sentence that names every collapsed side, if there is one."""
    named = [
        side_name(side)
        + f" of patch {number}" * (len(mesh.patches) > 1)
        + (" to a point" if len(along) + 1 == mesh.directions else f" along {'uvw'[along[0]]} to a line")
        for number, patch in enumerate(mesh.patches)
        for side, along in patch.collapsed
    ]
    return f"Collapsed, and so no boundary: {', '.join(named)}." * bool(named)


def site_cause(site: Site) -> str:
    return site.cause if site.k is None else f"a spurious {site.k}-form" + f", as {site.cause}" * bool(site.cause)


def describe_site(mesh: Mesh, site: Site) -> str:
    return f"{site_cause(site)}; box {list(site.box)} of level {site.level}" + f", patch {site.patch}" * mesh.glued


def describe_pair(pair: ProblematicPair) -> str:
    seam = " across the seam" * pair.crosses_seam
    return (
        f"level {pair.level}: supports {list(pair.first)} and {list(pair.second)} meet{seam} in the box "
        f"{list(pair.overlap)}"
    )
