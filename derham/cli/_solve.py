"""What the problems of `derham solve` share: their options, the checks before a solve, and the files after it."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from derham.base import InputError, check_writable
from derham.cli._common import (
    FINE,
    MESH_HELP,
    add_all_periods,
    add_basis,
    command,
    complain,
    needs,
    read,
    say,
    tell,
    whole,
    word,
)
from derham.complexes import Complex
from derham.geometry import standard_shape_note
from derham.io import check_savable, save, vtu_format, write_vtu
from derham.mesh import Mesh
from derham.report import picture_format, plot_field, save_figure

_EXPRESSIONS = ("solution", "forcing", "boundary_data", "epsilon", "mu")
_ADAPTIVE = ("marking", "fraction", "max_dofs", "admissible")


def problem(problems: Any, name: str, run: Callable[[Namespace], int]) -> ArgumentParser:
    parser = command(problems, name, run)
    parser.set_defaults(adapt=None, save_mesh=None)
    parser.add_argument("mesh", metavar="MESH", help=MESH_HELP)
    parser.add_argument("--epsilon", metavar="EXPR", help="the permittivity: a scalar, or a tensor as 'xx; xy; yy'")
    parser.add_argument("--mu", metavar="EXPR", help="the permeability, likewise")
    points = "Gauss points a direction (default: degree + 1, and for data degree + 3)"
    parser.add_argument("--points", type=whole(1), metavar="N", help=points)
    parser.add_argument("--solver", type=word, choices=["auto", "direct", "iterative"], help="(default: auto, by size)")
    parser.add_argument("--plot", metavar="FILE", help="draw the result in a .png, .svg or .pdf file")
    parser.add_argument("--vtu", metavar="FILE", help="write the fields for ParaView")
    add_all_periods(parser, "those two files")
    add_basis(parser, "the basis to solve in")
    return parser


def add_adaptivity(parser: ArgumentParser, fraction: str) -> Any:
    """Returns the group of these options."""
    group = parser.add_argument_group("adaptivity")
    group.add_argument("--adapt", type=whole(0), metavar="STEPS", help="refine, repair and solve again this many times")
    group.add_argument("--max-dofs", type=whole(1), metavar="N", help="stop before a mesh with more unknowns")
    group.add_argument("--fraction", type=float, metavar="F", help=f"the marking parameter (default: {fraction})")
    group.add_argument("--admissible", type=whole(1), metavar="M", help="let at most M levels meet on a cell")
    group.add_argument("--save-mesh", metavar="FILE", help="write the last mesh")
    return group


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def prepare(arguments: Namespace) -> tuple[Complex, dict[str, Any]]:
    """The complex to solve on and the solver's options, once all that can be checked without a solve has been."""
    from derham.expressions import parse

    for text in given(arguments, *_EXPRESSIONS).values():
        parse(text)
    needs(arguments, "adapt", *given(arguments, *_ADAPTIVE))
    if arguments.all_periods and not given(arguments, "plot", "vtu"):
        raise InputError("--all-periods goes with --plot or --vtu")
    for option, path in given(arguments, "plot", "vtu").items():
        (picture_format if option == "plot" else vtu_format)(path)
        check_writable(path)
    mesh = read(arguments, arguments.mesh)
    if arguments.save_mesh is not None:
        check_savable(mesh, arguments.save_mesh, arguments.adapt or 0)
    log = logging.getLogger("derham.progress")
    log.handlers, log.propagate = [_Progress()], False
    log.setLevel(logging.INFO)
    options = given(arguments, "allow_inexact", "points", "solver", *_EXPRESSIONS, *_ADAPTIVE)
    return Complex(mesh, arguments.basis), options


def numbered(**kinds: Sequence[Any]) -> dict[str, Any]:
    """Fields by the names that they have in a VTU file."""
    return {f"{kind}_{n}": field for kind, fields in kinds.items() for n, field in enumerate(fields, 1)}


def finish(
    arguments: Namespace, mesh: Mesh, record: dict[str, Any], lines: list[str], fields: Mapping[str, Any], plotted: str
) -> int:
    """Write the files and print the result. A file that fails costs neither the result nor the other files."""

    def draw(path: str) -> None:
        name, words = arguments.mesh + ", adapted" * bool(arguments.adapt), plotted.replace("_", " ")
        if plotted not in fields:
            raise InputError(f"{path}: {arguments.mesh} has no {words} to draw")
        save_figure(plot_field(fields[plotted], title=f"{name}: {words}", all_periods=arguments.all_periods), path)

    writers: dict[str, Callable[[str], None]] = {
        "save_mesh": lambda path: save(mesh, path),
        "plot": draw,
        "vtu": lambda path: write_vtu(mesh, path, fields, pieces=max(mesh.degree), all_periods=arguments.all_periods),
    }
    errors, note = [], standard_shape_note(mesh.patches)
    try:
        for option, path in given(arguments, *writers).items():
            try:
                writers[option](path)
            except InputError as error:
                errors.append(error)
    finally:  # after the files, so that the result has their warnings
        say(
            arguments, {"mesh": arguments.mesh, **record, "geometry": note or None}, *lines, *[f"({note})"] * bool(note)
        )
    return max(map(complain, errors), default=FINE)
