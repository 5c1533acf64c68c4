"""Rank reports: one HTML page for each mesh, with Markdown and JSON beside it."""

from __future__ import annotations

import base64
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path, PurePath
from typing import Any

from derham.base import InputError, PathLike, expect, filling
from derham.complexes import Complex
from derham.geometry import fold_warnings
from derham.io import json_text
from derham.mesh import Mesh
from derham.report._contents import Block, index_blocks, report_blocks
from derham.report._pictures import picture, save_figure
from derham.report._slices import shown_sites
from derham.report._text import describe, markdown, printable
from derham.topology import Site, Verdict, added_cells, admissibility, check, cohomology, repair, why_exact


def _repaired(mesh: Mesh) -> Mesh | None:
    try:
        return repair(mesh)
    except InputError as error:  # too large, or no 0-form to refine: the rest of the report still stands
        warnings.warn(f"no repair is shown: {error}", stacklevel=1)
        return None


def facts(name: str, mesh: Mesh, verdict: Verdict, repaired: Mesh | None, sites: Sequence[Site]) -> dict[str, Any]:
    """All that a report says."""
    polar = any(patch.poles for patch in mesh.patches)
    return {
        "mesh": name,
        "description": describe(mesh),
        "verdict": str(verdict),
        "explanation": why_exact(mesh, verdict),
        **verdict.to_dict(),
        "dims_per_level": Complex(mesh).dims_per_level,
        "cells_per_level": [sum(len(patch.active[n].keys) for patch in mesh.patches) for n in range(mesh.levels)],
        "admissibility": asdict(admissibility(mesh)),
        "intermediate": asdict(cohomology(Complex(mesh, kind="intermediate"))) if polar else None,
        "repair": repaired and {"added_cells": added_cells(mesh, repaired), "dims": Complex(repaired).dims},
        "sites": [site._asdict() for site in sites],
        "warnings": fold_warnings(mesh.maps),
    }


def inline(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def render(template: str, title: str, blocks: Iterable[Block], picture: str = "") -> str:
    """HTML or Markdown, as the template is. Every value is escaped for that language."""
    import jinja2

    html = template.endswith(".html")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("derham.report"),
        autoescape=html,
        finalize=printable if html else markdown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(title=title, blocks=blocks, picture=picture)


def _stem(name: str, taken: Collection[str]) -> str:
    """A file name that is safe everywhere, and cannot be that of the mesh file itself."""
    plain = re.sub(r"[^A-Za-z0-9]+", "-", PurePath(name).stem).strip("-")[:80] or "mesh"
    stem, copy = f"{plain}-report", 1
    while stem.lower() in map(str.lower, taken):
        stem = f"{plain}-{(copy := copy + 1)}-report"
    return stem


def write_report(meshes: Mapping[str, Mesh], folder: PathLike) -> list[Path]:
    """Write NAME-report.html, .md, .json and .png for each named mesh, and an index for several.

    Returns the HTML pages, the index last. Each is self-contained.
    """
    expect(meshes, Mapping, "meshes", "a mapping of names to meshes")
    return write_pages(meshes, folder, {})[0]


def _examined(name: str, mesh: Mesh, image: Path, earlier: Sequence[str]) -> dict[str, Any]:
    """Draw a mesh and give its facts. Their warnings are the `earlier` ones and all that arise here."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        verdict, repaired = check(mesh, method="both"), _repaired(mesh)
        sites = shown_sites(mesh, verdict)
        found = facts(name, mesh, verdict, repaired, sites)
        save_figure(picture(mesh, verdict, sites, (mesh, repaired or mesh)), image, dpi=100)
    arisen = [f"{name}: {message}" for message in (*found["warnings"], *(warning.message for warning in caught))]
    new = [message for message in dict.fromkeys(arisen) if message not in earlier]
    for message in new:
        warnings.warn(message, stacklevel=4)
    return found | {"warnings": [*earlier, *new]}


def write_pages(
    meshes: Mapping[str, Mesh], folder: PathLike, warned: Mapping[str, Sequence[str]]
) -> tuple[list[Path], list[dict[str, Any]]]:
    """The pages, and the facts of each mesh. `warned` has the warnings from reading a mesh, which its page repeats."""
    reports: dict[str, dict[str, Any]] = {}
    with filling(folder) as staging:

        def write(name: str, text: str) -> None:
            (staging / name).write_text(text, encoding="utf-8", newline="\n")

        for name, mesh in meshes.items():
            stem = _stem(name, reports)
            image = staging / f"{stem}.png"
            reports[stem] = found = _examined(name, mesh, image, warned.get(name, ()))
            write(f"{stem}.json", json_text(found))
            write(f"{stem}.html", render("page.html", name, report_blocks(found), inline(image.read_bytes())))
            write(f"{stem}.md", render("page.md", name, report_blocks(found), image.name))
        pages = [*reports]
        if len(reports) > 1:
            pages.append("index")
            for suffix in ("html", "md"):
                write(f"index.{suffix}", render(f"page.{suffix}", "Rank reports", index_blocks(reports)))
    return [Path(folder) / f"{page}.html" for page in pages], list(reports.values())
