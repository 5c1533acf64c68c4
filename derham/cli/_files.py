"""The commands for files and pictures: `plot`, `report`, `convert`, `export`, `examples` and `octave`."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from derham.base import InputError, brief, check_writable, inputs, naming, read_bytes, replacing
from derham.cli._common import (
    BAD_INPUT,
    FINE,
    MESH_HELP,
    add_all_periods,
    add_basis,
    command,
    complain,
    needs,
    read,
    say,
    take_warnings,
    whole,
    word,
)
from derham.complexes import Complex
from derham.io import EXAMPLES, OCTAVE, example_name, examples, export, save, write_vtu
from derham.report import describe, picture_format, plot, plot_function, printable, save_figure, write_pages
from derham.topology import repair


def register(commands: Any) -> None:
    parser = command(commands, "plot", run_plot)
    parser.add_argument("mesh", metavar="MESH", help=MESH_HELP)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="a .png, .svg or .pdf file")
    one = parser.add_mutually_exclusive_group()
    one.add_argument("--repair", action="store_true", help="hatch the cells that a repair would split")
    one.add_argument("--original", metavar="MESH", help="hatch the cells that are split here and not in this mesh")
    one.add_argument("--function", type=whole(0), metavar="N", help="draw this basis function instead")
    parser.add_argument("--goal", type=word, choices=["guaranteed", "exact"], help="of --repair (default: guaranteed)")
    parser.add_argument("--form", type=int, choices=range(4), metavar="K", help="that function's degree (default: 0)")
    add_basis(parser, "the basis of that function")
    parser.add_argument("--through", metavar="U,V,W", help="slice a solid through these parameters")
    parser.add_argument("--patch", type=whole(0), metavar="P", help="the patch of those parameters")
    add_all_periods(parser, "the picture")

    parser = command(commands, "report", run_report)
    parser.add_argument("meshes", nargs="+", metavar="MESH", help=MESH_HELP)
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the pages")

    parser = command(commands, "convert", run_convert)
    parser.add_argument("mesh", metavar="IN", help=MESH_HELP)
    parser.add_argument("output", metavar="OUT", help="a .json, .toml, .xml (G+Smo), .mat (GeoPDEs), .g2 or .vtu file")
    add_all_periods(parser, "a .vtu file")

    parser = command(commands, "export", run_export)
    parser.add_argument("mesh", metavar="MESH", help=MESH_HELP)
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the files")
    add_basis(parser, "the basis of the matrices")

    parser = command(commands, "examples", run_examples, reads_meshes=False)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these")
    parser.add_argument("-o", "--output", metavar="DIR", help="write them to this folder as NAME.json")

    command(commands, "octave", run_octave, reads_meshes=False)


def run_octave(arguments: Namespace) -> int:
    """Print the folder of derham_save and derham_load, the Octave and MATLAB functions for GeoPDEs."""
    say(arguments, {"folder": str(OCTAVE)}, str(OCTAVE))
    return FINE


def run_examples(arguments: Namespace) -> int:
    """List the bundled meshes, or write them out."""
    known = examples()
    names = list(map(example_name, arguments.names)) or list(known)
    for name in names:
        if name not in known:
            raise InputError(f"the example {brief(name)} is unknown; {inputs.suggestion(name, known)}")
    wanted = [] if arguments.output is None else [f"{name}.json" for name in names]
    copies = {Path(arguments.output) / file: read_bytes(EXAMPLES / file) for file in wanted}
    for path, data in copies.items():
        with naming(path):
            if path.exists() and read_bytes(path) != data:
                raise InputError("this file exists and differs from the example; move it, or choose another folder")
    for path, data in copies.items():
        with replacing(path) as temporary:
            temporary.write_bytes(data)
    for name in names:
        say(arguments, {"name": name, "description": known[name]}, f"{name:<{max(map(len, names))}}  {known[name]}")
    return FINE


def _wrote(arguments: Namespace, summary: str, **more: Any) -> int:
    record = {"mesh": arguments.mesh, "output": arguments.output, **more}
    say(arguments, record, f"{printable(arguments.output)}: {summary}")
    return FINE


def run_plot(arguments: Namespace) -> int:
    """Draw a mesh with its faults, or one basis function."""
    picture_format(arguments.output)
    check_writable(arguments.output)
    needs(arguments, "repair", "goal")
    needs(arguments, "function", "form")
    mesh = read(arguments, arguments.mesh)
    original = None if arguments.original is None else read(arguments, arguments.original)
    slices = {"through": arguments.through and arguments.through.split(","), "patch": arguments.patch}
    slices["all_periods"] = arguments.all_periods
    with naming(arguments.mesh):
        if arguments.function is not None:
            figure = plot_function(Complex(mesh, arguments.basis), arguments.form or 0, arguments.function, **slices)
        else:
            repaired = repair(mesh, arguments.goal or "guaranteed") if arguments.repair else None
            figure = plot(mesh, repaired=repaired, original=original, title=arguments.mesh, **slices)
    save_figure(figure, arguments.output)
    return _wrote(arguments, describe(mesh))


def run_report(arguments: Namespace) -> int:
    """Write a page for each mesh, as HTML, Markdown and JSON."""
    meshes, warned = {}, {}
    for source in arguments.meshes:
        try:
            meshes[source] = read(arguments, source)
            warned[source] = take_warnings()
        except InputError as error:
            complain(error)
    pages, entries = write_pages(meshes, arguments.output, warned) if meshes else ([], [])
    take_warnings()  # each entry has its own
    for page, entry in zip(pages, entries, strict=False):
        say(arguments, entry | {"output": str(page)}, f"{printable(page)}: {entry['verdict']}")
    if len(entries) > 1 and not arguments.json:
        print(f"{printable(pages[-1])}: the index")
    return FINE if meshes.keys() == set(arguments.meshes) else BAD_INPUT


def run_convert(arguments: Namespace) -> int:
    """Write a mesh in another format."""
    if not (to_vtu := arguments.output.lower().endswith(".vtu")) and arguments.all_periods:
        raise InputError("--all-periods goes with a .vtu file")
    mesh = read(arguments, arguments.mesh)
    (partial(write_vtu, all_periods=arguments.all_periods) if to_vtu else save)(mesh, arguments.output)
    return _wrote(arguments, describe(mesh))


def run_export(arguments: Namespace) -> int:
    """Write the d, extraction, Bezier and mass matrices of a mesh for other codes."""
    mesh = read(arguments, arguments.mesh)
    with naming(arguments.mesh):
        files = export(mesh, arguments.output, arguments.basis)
    summary = f"{len(files)} files in the {arguments.basis.upper()} basis"
    return _wrote(arguments, summary, files=[file.name for file in files])
