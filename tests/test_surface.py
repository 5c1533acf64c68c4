"""The public surface is pinned. Programs rely on every line of tests/data/surface.txt, so lines are only added."""

import argparse
import dataclasses
import inspect
import pkgutil
import re
import shutil
from importlib import import_module

import derham
from derham.cli._main import build_parser
from tests.conftest import ROOT

MODULES = ["derham", *(f"derham.{m.name}" for m in pkgutil.iter_modules(derham.__path__) if m.name[0] != "_")]
PINNED = (ROOT / "tests/data/surface.txt").read_text().splitlines()
OPERATORS = {
    "__add__": "a + b",
    "__sub__": "a - b",
    "__neg__": "-a",
    "__mul__": "a * b",
    "__rmul__": "b * a",
    "__matmul__": "a @ b",
    "__getitem__": "a[b]",
}
# Attributes of public classes that are there for derham's other packages, and may change.
INNER = {
    "Complex": "bounded bounded_in cached cellwise degree dim hierarchy",
    "LevelComplex": "whole",
    "Mesh": "cells_where checked_level checked_patch extras interfaces limit maps misfit patches with_cells",
    "RationalMatrix": "as_csr row_starts terms",
    "Field": "distances on sample",
    "HodgeSolution": "cell_errors cover harmonic_share mesh problem size",
}
COMMANDS = [
    "check smallest-broken --witnesses --admissibility",
    "check orphan-cell",
    "check triangle.json",
    "repair smallest-broken -o mended.json",
    "refine orphan-cell --uniform 1 -o finer.json",
    "plot orphan-cell -o mesh.png",
    "report smallest-broken -o pages",
    "convert orphan-cell mesh.toml",
    "export smallest-broken -o out",
    "check --matrices out/d0.exact.txt out/d1.exact.txt",
    "examples disk",
    "octave",
    "solve maxwell part-of-pole --count 1",
    "solve maxwell part-of-pole --count 1 --adapt 0",
    "solve hodge part-of-pole --form 0 --solution x --adapt 0",
    "solve harmonic part-of-pole",
    "census orphan-cell --sample 1 --jobs 1",
]


def parameters(name, function):
    """One line for each, so that a new one changes no other line."""
    yield name
    listed = [entry for entry in inspect.signature(function).parameters.values() if entry.name != "self"]
    for position, entry in enumerate(listed):
        if entry.name[0] != "_":
            place = "keyword" if entry.kind is entry.KEYWORD_ONLY else position
            required = f"{name}({place}: {entry.name})"  # an argument that was may become optional
            yield (
                required
                if entry.default is entry.empty or required in PINNED
                else f"{required[:-1]}={entry.default!r})"
            )


def members(name, kind):
    made_by_users = name.split(".")[-1] in ("Mesh", "Complex", "Field", "Geometry")
    yield from parameters(name, kind.__init__) if made_by_users else [name]
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in {*fields, *vars(kind)} - {"DOCUMENTED", *INNER.get(kind.__name__, "").split()}:
        if member in OPERATORS:
            yield f"{name} has {OPERATORS[member]}"
        elif member[0] != "_" or member == "__call__":
            value = getattr(kind, member, None)
            yield from parameters(f"{name}.{member}", value) if inspect.isfunction(value) else [f"{name}.{member}"]


def python_names():
    seen = set()
    for module in map(import_module, MODULES):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield from [name] if value in seen else (members if inspect.isclass(value) else parameters)(name, value)
            seen.add(value)


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                yield from flags(child)
        else:
            yield from (f"{parser.prog} {flag}" for flag in action.option_strings if action.dest != "help")


def keys(name, value):
    if isinstance(value, dict):
        for key, entry in value.items():
            yield f"{name}.{key}"
            if key not in ("smallest", "features"):  # their keys are data
                yield from keys(f"{name}.{key}", entry)
    elif isinstance(value, list):
        for entry in value:
            yield from keys(name, entry)


def json_keys(cli):
    shutil.copy(ROOT / "tests/data/poles/triangle.json", ".")
    for command in COMMANDS:
        name = re.match(r"check --matrices|solve \w+|\w+", command)[0]
        yield from keys(f"json of {name}: ", cli(*command.split(), "--json").records)


def test_the_surface_is_the_pinned_one(cli):
    found = {*python_names(), *flags(build_parser()), *json_keys(cli)}
    assert sorted(set(PINNED) - found) == [], "these break existing programs"
    assert sorted(found - set(PINNED)) == [], "make these private, or pin and document them"


def test_completion_offers_the_pinned_names_and_no_others():
    mesh = derham.load("seam-disk")
    derham.check(mesh)  # so that its caches are filled
    for value in (mesh, derham.Complex(mesh)):
        pinned = re.findall(rf"^derham\.{type(value).__name__}\.(\w+)$", "\n".join(PINNED), re.M)
        assert [name for name in dir(value) if not name.startswith("__")] == sorted(pinned)


def test_the_manual_names_all_of_it():
    python, commands = ((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("python.md", "commands.md"))
    documented = set(re.findall(r"\w+", python + commands))
    names = {line.rpartition(".")[2] for line in PINNED if re.fullmatch(r"derham\.[\w.]+", line)}
    assert names - documented == {"__call__"}
    assert [line for line in PINNED if line.startswith("derham ") and line.split()[-1] not in commands] == []
