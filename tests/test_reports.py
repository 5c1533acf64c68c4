"""The committed reports hold today's figures."""

import pytest

import derham
from derham.io import examples
from derham.report._contents import index_blocks, report_blocks
from derham.report._pages import facts, render
from derham.report._slices import shown_sites
from studies import REPORTS, repair


def entry(name):
    mesh = derham.load(name)
    verdict = derham.check(mesh, method="both")
    return facts(name, mesh, verdict, derham.repair(mesh), shown_sites(mesh, verdict))


def test_rank_reports_are_fresh():
    reports = {f"{name}-report": entry(name) for name in examples()}
    pages = {
        f"{stem}.md": render("page.md", one["mesh"], report_blocks(one), f"{stem}.png") for stem, one in reports.items()
    }
    pages["README.md"] = render("page.md", "Rank reports", index_blocks(reports))
    committed = {path.name: path.read_text(encoding="utf-8") for path in (REPORTS / "ranks").glob("*.md")}
    assert committed == pages, "run `python -m studies ranks`"


def test_the_repair_table_is_fresh_and_the_goal_exact_adds_less():
    committed = (REPORTS / "repair.md").read_text(encoding="utf-8")
    assert committed == repair.page(), "run `python -m studies repair`"
    rows = [line.replace(",", "").split("|")[4:7] for line in committed.splitlines() if line.startswith("| all")]
    assert len(rows) == 4
    assert all(int(exact) <= int(guaranteed) and 3 * int(exact) <= int(macro) for exact, guaranteed, macro in rows)


@pytest.mark.parametrize("path", sorted((REPORTS / "census").glob("*.json")), ids=lambda path: path.stem)
def test_the_smallest_meshes_of_the_census_are_of_their_kind(path):
    verdict = derham.check(derham.load(path))
    kinds = [["broken", "exact-only"], ["counterexample", "guaranteed"]]
    assert path.stem.endswith(kinds[verdict.guaranteed][verdict.exact])
