"""The meshes that a user has made, and what is known of each."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from derham.base import InputError, PathLike
from derham.complexes import Complex
from derham.explore._domain import Domain
from derham.mesh import Mesh
from derham.topology import Site, Verdict, check, repair, spurious_sites, unmet_sites

if TYPE_CHECKING:
    from derham.assembly import Field

MOST_CELLS, MOST_PATCHES = 1_000_000, 500  # beyond these a browser no longer follows the pointer
MOST_STEPS = 500  # that can be undone; each holds a mesh
MOST_UNKNOWNS, MOST_FIELDS = 100_000, 50  # of a spurious field; more would stall the page for minutes


@dataclass(frozen=True, eq=False)
class Source:
    """One opening of a mesh, which all its versions share."""

    name: str


@dataclass(frozen=True, eq=False)
class Version:
    """One mesh in the history. It is checked as it is made, so a mesh that cannot be shown never enters."""

    source: Source
    mesh: Mesh
    domain: Domain
    verdict: Verdict
    notes: tuple[str, ...]  # the warnings of its check
    _repairs: dict[str, Mesh] = field(default_factory=dict)
    _fields: dict[int, list[Field]] = field(default_factory=dict)

    @staticmethod
    def of(source: Source, mesh: Mesh, domain: Domain | None = None) -> Version:
        """The `domain` is that of an earlier version, if only the refinement differs."""
        for count, most, what in ((len(mesh.patches), MOST_PATCHES, "patches"), (mesh.cell_count, MOST_CELLS, "cells")):
            if count > most:
                raise InputError(f"a mesh of {count:,} {what} is above the limit of {most:,} that can be explored")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            verdict = check(mesh, method="cubical")
        return Version(source, mesh, domain or Domain(mesh), verdict, tuple(str(note.message) for note in caught))

    @cached_property
    def sites(self) -> list[Site]:
        return spurious_sites(self.mesh, self.verdict) + unmet_sites(self.mesh, self.verdict)

    @property
    def needs_witnesses(self) -> bool:
        """Whether only they can find its `sites`, as in the simplified space. That takes far longer than a check."""
        return not (self.verdict.exact or self.verdict.faults)

    @property
    def spurious(self) -> list[tuple[int, int]]:
        """The degree of each spurious form, and its number among those of that degree."""
        pairs = enumerate(zip(self.verdict.betti, self.verdict.expected_betti, strict=True))
        return [(k, n) for k, (found, expected) in pairs for n in range(found - expected)]

    def repaired(self, goal: str) -> Mesh:
        if goal not in self._repairs:
            self._repairs[goal] = repair(self.mesh, goal)
        return self._repairs[goal]

    def spurious_field(self, number: int) -> Field:
        from derham.numeric import harmonic_forms

        k, n = self.spurious[number]
        if self.verdict.dims[k] > MOST_UNKNOWNS or len(self.spurious) > MOST_FIELDS:
            raise InputError(
                f"the page solves for at most {MOST_FIELDS} spurious forms, with {MOST_UNKNOWNS:,} unknowns; "
                "save the mesh and use `derham solve harmonic`"
            )
        if k not in self._fields:
            self._fields[k] = harmonic_forms(Complex(self.mesh), k, spurious=True)
        return self._fields[k][n]


class History:
    """Versions to undo and redo. Opening another mesh is a step like any other."""

    def __init__(self) -> None:
        self.past: list[Version] = []  # the last is the present one
        self.future: list[Version] = []
        self.revision = 0  # grows with every move
        self.stored: dict[str, Mesh] = {}  # what each file holds, by its real path
        self._latest: dict[Source, Mesh] = {}

    @property
    def present(self) -> Version:
        if not self.past:
            raise InputError("no mesh is open; choose one of the examples")
        return self.past[-1]

    def _moved(self) -> None:
        self.revision += 1
        self._latest[self.present.source] = self.present.mesh

    def add(self, version: Version) -> None:
        self.past.append(version)
        self.future.clear()
        del self.past[: -MOST_STEPS - 1]
        self._moved()

    def undo(self) -> None:
        if len(self.past) > 1:
            self.future.append(self.past.pop())
            self._moved()

    def redo(self) -> None:
        if self.future:
            self.past.append(self.future.pop())
            self._moved()

    def store(self, path: PathLike, mesh: Mesh) -> None:
        self.stored[os.path.realpath(path)] = mesh

    def unsaved(self) -> list[tuple[str, Mesh]]:
        """The name and the last state of each mesh that was opened, unless a file holds it."""
        return [(source.name, mesh) for source, mesh in self._latest.items() if mesh not in self.stored.values()]
