"""Every snippet of the manual runs, page by page in an empty folder, and prints what the page says."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.conftest import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
RUN_ELSEWHERE = {"sh": "README.md", "matlab": "exchange.md"}  # by .ci/run, and by test_geopdes.py
FLAGS = doctest.ELLIPSIS


def snippets(page):
    return re.findall(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```$', page.read_text(encoding="utf-8"), re.M | re.S)


def run_session(cli, text):
    """A page may leave out the progress on stderr, but not a warning or an error."""
    status = None
    for command, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.M):
        if command == "echo $?":
            printed = f"{status}\n"
        else:
            program, *words = shlex.split(command)
            assert program == "derham"
            status, out, err = cli(*words)
            printed = "".join(re.findall(r"^derham: .*\n", err, re.M)) + out
        assert doctest.OutputChecker().check_output(expected, printed, FLAGS), f"$ {command}\n{printed}"


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda page: page.name)
def test_snippets_print_what_the_page_says(page, cli):
    names = {}
    shutil.copy(ROOT / "tests/data/geopdes/peak.mat", ".")  # what the Octave lines of exchange.md save
    shutil.copytree(ROOT / "tests/data/geopdes", "tests/data/geopdes")  # the README runs in a clone
    for language, title, text in snippets(page):
        if title:
            Path(title).write_text(text)
        elif language == "console":
            run_session(cli, text)
        elif language == "pycon":
            session, failures = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0), []
            doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(session, out=failures.append, clear_globs=False)
            assert not failures, "".join(failures)
            names = session.globs
        elif language != "text":  # a drawing
            assert RUN_ELSEWHERE.get(language) == page.name, f"nothing runs this {language} snippet"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted((ROOT / "reports").rglob("README.md"))], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.is_file()
        assert not anchor or anchor in anchors(target)
