"""Compile the Coq files of this folder, and ask Coq what their theorems assume. Python's own library suffices."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from graphlib import TopologicalSorter
from pathlib import Path

FOLDER = Path(__file__).parent
# The theorems of Main.v, and the statements of Statement.v that they prove.
THEOREMS = {
    "square_holds": "square_theorem",
    "disk_holds": "disk_theorem",
    "plane_holds": "plane_theorem",
    "solid_holds": "solid_theorem",
    "examples_hold": "examples",
}
_NO_ASSUMPTIONS = "Closed under the global context"
_IMPORTS = re.compile(r"From Derham Require Import (.*)\.")
_UNPROVED = re.compile(r"\b(?:Admitted|admit|give_up|Axioms?|Parameters?|Conjectures?)\b")


class Rejected(Exception):
    """Coq did not accept a proof."""


def _compile(file: Path) -> str:
    command = ["coqc", "-w", "none", "-Q", ".", "Derham", file.name]
    done = subprocess.run(command, cwd=file.parent, capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        raise Rejected(f"{file.name}: {' '.join(done.stderr.split())}")
    return done.stdout


def ask(built: Path, text: str) -> str:
    """What Coq prints for some commands, which may use the compiled files."""
    (built / "Question.v").write_text(text, encoding="utf-8")
    return _compile(built / "Question.v")


def missing() -> str | None:
    """Why nothing can be checked on this machine, if so."""
    if not shutil.which("coqc"):
        return "Coq is not installed"
    with tempfile.TemporaryDirectory() as empty:
        try:
            ask(Path(empty), "From mathcomp Require ssralg zify.\n")
        except Rejected:
            return "Coq lacks the libraries mathcomp-algebra and mathcomp-zify"
    return None


@contextmanager
def compiled(files: Iterable[Path]) -> Iterator[Path]:
    """A new folder with these files compiled, each as soon as those that it imports are."""
    sources = {file.stem: file.read_text(encoding="utf-8") for file in files}
    imports = {name: " ".join(_IMPORTS.findall(text)).split() for name, text in sources.items()}
    jobs: dict[str, Future[None]] = {}

    def job(file: Path) -> None:
        if found := _UNPROVED.search(sources[file.stem]):
            raise Rejected(f"{file.name} has `{found[0]}`")
        for name in imports[file.stem]:
            jobs[name].result()
        file.write_text(sources[file.stem], encoding="utf-8")
        _compile(file)

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(sources)) as pool:
        for name in TopologicalSorter(imports).static_order():
            jobs[name] = pool.submit(job, Path(folder, f"{name}.v"))
        for done in jobs.values():
            done.result()
        yield Path(folder)


def verify(lemmas: Iterable[str] = (), folder: Path = FOLDER, theorems: dict[str, str] = THEOREMS) -> None:
    """Raise `Rejected` unless all compiles, each theorem has its statement, and no theorem or lemma assumes a thing.

    A lemma is named with its file, as in `Level.homotopy`.
    """
    names = [*(f"Main.{name}" for name in theorems), *lemmas]
    with compiled(folder.glob("*.v")) as built:
        typed = "".join(f"Check (Main.{name} : Statement.{statement}).\n" for name, statement in theorems.items())
        assumed = "".join(f"Print Assumptions {name}.\n" for name in names)
        printed = ask(built, f"From Derham Require Main.\n{typed}{assumed}")
    if printed.count(_NO_ASSUMPTIONS) != len(names):
        raise Rejected(f"something is assumed: {' '.join(printed.replace(_NO_ASSUMPTIONS, '').split())}")
