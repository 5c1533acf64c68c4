"""`derham check`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from derham import topology
from derham.base import InputError, limits
from derham.cli._common import (
    FINE,
    MESH_HELP,
    NEGATIVE,
    OF_MESHES,
    add_basis,
    command,
    complain,
    needs,
    read,
    say,
    warn,
    word,
)
from derham.geometry import fold_warnings, folds
from derham.mesh import Mesh
from derham.report import describe, describe_collapsed, describe_pair, plain_table, printable
from derham.schema import collapsed_entries
from derham.topology import METHODS, Cohomology, Verdict, Witness

_LISTED = 5  # entries of a long list in the terminal


def register(commands: Any) -> None:
    parser = command(commands, "check", run_check)
    parser.add_argument("meshes", nargs="+", metavar="MESH", help=MESH_HELP)
    parser.add_argument("--strict", action="store_true", help="exit with 1 also if a mesh is not guaranteed")
    parser.add_argument("--witnesses", action="store_true", help="give a form and a dual cycle for each spurious class")
    parser.add_argument("--admissibility", action="store_true", help="give the most levels that meet on a cell")
    methods = "the ranks of d, the shapes of the refined regions, or both (default: ranks)"
    parser.add_argument("--method", type=word, choices=METHODS, help=methods)
    add_basis(parser, "the basis of the witnesses")
    group = parser.add_argument_group("matrices from another code")
    group.add_argument("--matrices", action="store_true", help="the files are d0, d1, ... as text, .npy, .npz or .mat")
    group.add_argument(
        "--tolerance", type=float, metavar="T", help=f"their relative rounding (default: {limits.ROUNDING:g})"
    )
    group.add_argument("--numerical", action="store_true", help="rank by singular values, which is not exact")


def _rows(found: Cohomology) -> list[Sequence[object]]:
    header = ["", *(f"{k}-forms" for k in range(len(found.dims)))]
    return [header, ["dimension", *found.dims], ["rank of d", *found.ranks, ""], ["Betti number", *found.betti]]


def _first_few(entries: Sequence[Any], line: Callable[[Any], str]) -> list[str]:
    more = [f"and {len(entries) - _LISTED:,} more; --json lists them all"] if len(entries) > _LISTED else []
    return [f"  {text}" for text in (*map(line, entries[:_LISTED]), *more)]


def _details(mesh: Mesh, verdict: Verdict) -> list[str]:
    def uncovered(cell: Sequence[int]) -> str:
        return f"level {cell[0]}: no refined support covers the cell {list(cell[1:])}"

    return [
        *_first_few(verdict.faults, partial(topology.describe_fault, mesh)),
        *_first_few(verdict.problematic_pairs, describe_pair),
        *_first_few(verdict.uncovered_cells, uncovered),
        *_first_few(verdict.pinches, partial(topology.describe_pinch, mesh)),
    ]


def _witness_line(mesh: Mesh, witness: Witness) -> str:
    return (
        f"witness: a {witness.k}-form of {topology.counted(len(witness.form), 'function')} and a cycle of "
        f"{len(witness.cycle)}, round the box {list(witness.box)} of level {witness.level}"
    ) + f" in patch {witness.patch}" * mesh.glued


def _witness_record(witness: Witness) -> dict[str, Any]:
    def pairs(vector: Mapping[int, Any]) -> list[list[Any]]:
        return [[n, str(value)] for n, value in sorted(vector.items())]

    place = {"k": witness.k, "level": witness.level, "patch": witness.patch, "box": witness.box}
    return place | {"form": pairs(witness.form), "cycle": pairs(witness.cycle)}


def _folds(mesh: Mesh) -> list[dict[str, Any]]:
    """The level-0 cells where a given map folds, with a warning. The verdict does not depend on them."""
    maps = () if all(patch.shape.standard for patch in mesh.patches) else mesh.maps
    for message in fold_warnings(maps):
        warn(message)
    given = [(n, mapping) for n, mapping in enumerate(maps) if not mapping.standard]
    return [{"patch": n, "cell": cell} for n, mapping in given for cell in folds(mapping).tolist()]


def _check_one(arguments: Namespace, source: str) -> int:
    mesh, method = read(arguments, source), arguments.method or "ranks"
    verdict = topology.check(mesh, method=method)
    if verdict.method != method:
        warn(f"{source}: shapes cannot decide this mesh, so ranks did")
    record = {"mesh": source, **(verdict.to_dict() if arguments.json else {}), "folds": _folds(mesh)}
    record["collapsed"] = collapsed_entries(mesh)
    rows, details = [*_rows(verdict), ["expected", *verdict.expected_betti]], _details(mesh, verdict)
    if arguments.admissibility:
        record["admissibility"] = levels = asdict(topology.admissibility(mesh))
        rows += [[f"levels on a cell, {basis.upper()}", *counts] for basis, counts in levels.items()]
    if arguments.witnesses:
        found = topology.witnesses(mesh, arguments.basis)
        record |= {"basis": arguments.basis, "witnesses": list(map(_witness_record, found))}
        details += _first_few(found, partial(_witness_line, mesh))
    lines = [
        f"{printable(source)}: {describe(mesh)}",
        describe_collapsed(mesh),
        plain_table(rows),
        str(verdict),
        topology.why_exact(mesh, verdict),
    ]
    say(arguments, record, *filter(None, lines), *details, *[""] * (len(arguments.meshes) > 1))
    return FINE if verdict.exact and (verdict.guaranteed or not arguments.strict) else NEGATIVE


def _check_matrices(arguments: Namespace) -> int:
    from derham.io import check_matrices

    tolerance = limits.ROUNDING if arguments.tolerance is None else arguments.tolerance
    found = check_matrices(
        arguments.meshes, tolerance=tolerance, numerical=arguments.numerical, max_functions=arguments.max_functions
    )
    rows = _rows(found)
    for n, label in enumerate(("smallest singular value kept", "largest dropped") if found.gaps else ()):
        rows.append([label, *("none" if gap[n] is None else f"{gap[n]:.1e}" for gap in found.gaps or ()), ""])
    summary = f"Euler characteristic {found.euler}. {found.note}"
    say(arguments, {"matrices": arguments.meshes, **asdict(found)}, plain_table(rows), summary)
    return FINE


def run_check(arguments: Namespace) -> int:
    """Compute the Betti numbers of meshes exactly, and test the sufficient conditions."""
    if arguments.matrices:
        for name in ("strict", "method", "witnesses", "admissibility", *OF_MESHES):
            if getattr(arguments, name):
                raise InputError(f"--{name.replace('_', '-')} needs a mesh, so it does not go with --matrices")
        return _check_matrices(arguments)
    needs(arguments, "matrices", "numerical", "tolerance")
    status = FINE
    for source in arguments.meshes:
        try:
            status = max(status, _check_one(arguments, source))
        except InputError as error:
            status = complain(error)
        except MemoryError:
            status = complain(f"{source}: not enough memory for this mesh")
    return status
