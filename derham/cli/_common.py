"""What the commands share: exit statuses, options for reading meshes, and output."""

from __future__ import annotations

import json
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any

from derham.base import InputError, brief, inputs, limits
from derham.domain import TOPOLOGIES
from derham.io import load
from derham.mesh import Mesh
from derham.report import printable

FINE, NEGATIVE, BAD_INPUT, BUG = 0, 1, 2, 70
MESH_HELP = (
    "a mesh file (.json, .toml, G+Smo .xml, GeoPDEs .mat or geo_*.txt, GoTools .g2, Psydac .h5, G-EQDSK, VMEC) "
    "or an example's name"
)
OF_MESHES = ("topology", "boundary", "degree", "subdivide", "elements", "one_period", "max_gap")  # of `load`
_warned: list[str] = []  # since the last result


def whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        try:
            return inputs.integer(text, "", least)
        except InputError:
            raise ArgumentTypeError(f"{brief(text)} is not a whole number of at least {least}") from None

    return convert


def _by_direction(text: str) -> int | list[int]:
    """One whole number, or one for each direction as in 16,6,48."""
    numbers = [whole(1)(part) for part in re.split(r"\s*[,xX\s]\s*", text.strip(" []()"))]
    return numbers if len(numbers) > 1 else numbers[0]


def word(text: str) -> str:
    return text.strip().lower()


def command(commands: Any, name: str, run: Callable[[Namespace], int], reads_meshes: bool = True) -> ArgumentParser:
    """A subcommand described by the docstring of `run`."""
    parser: ArgumentParser = commands.add_parser(name, help=run.__doc__, description=run.__doc__, allow_abbrev=False)
    parser.set_defaults(run=run)
    parser.add_argument("--json", action="store_true", help="print one line of JSON for each result")
    if reads_meshes:
        group = parser.add_argument_group("reading meshes")
        group.add_argument("--topology", metavar="NAME", help=f"read the file as this domain: {', '.join(TOPOLOGIES)}")
        sides = "natural, essential, or the essential sides, such as u0,v1 or for patches 0:u0,2:v1"
        group.add_argument("--boundary", metavar="SIDES", help=sides)
        group.add_argument("--degree", type=_by_direction, metavar="P", help="use this degree, on the same domain")
        group.add_argument("--subdivide", type=_by_direction, metavar="N", help="cut each knot span into N")
        group.add_argument("--elements", type=_by_direction, metavar="N,N", help="the cells of a file without knots")
        group.add_argument("--one-period", action="store_true", help="read one field period of a VMEC file")
        gaps = "let solves accept listed interfaces whose sides are up to T of their size apart"
        group.add_argument("--max-gap", type=float, default=0.0, metavar="T", help=gaps)
        larger = f"refuse larger input (default: {limits.FUNCTIONS})"
        group.add_argument("--max-functions", type=whole(1), default=limits.FUNCTIONS, metavar="N", help=larger)
    return parser


def add_basis(parser: ArgumentParser, purpose: str, default: str = "thb") -> None:
    parser.add_argument(
        "--basis", type=word, choices=["thb", "hb"], default=default, help=f"{purpose} (default: {default})"
    )


def add_all_periods(parser: ArgumentParser, outputs: str) -> None:
    parser.add_argument("--all-periods", action="store_true", help=f"repeat one period of a torus in {outputs}")


def needs(arguments: Namespace, main: str, *options: str) -> None:
    """Refuse the options that mean nothing without the `main` one."""

    def given(name: str) -> bool:
        return getattr(arguments, name) is not None and getattr(arguments, name) is not False

    for option in options:
        if given(option) and not given(main):
            raise InputError(f"--{option.replace('_', '-')} goes with --{main}")


def read(arguments: Namespace, source: str) -> Mesh:
    return load(source, max_functions=arguments.max_functions, **{name: getattr(arguments, name) for name in OF_MESHES})


def say(arguments: Namespace, record: dict[str, Any], *lines: str) -> None:
    """One result. In JSON it carries the warnings that were given on the way to it."""
    record = record | {"warnings": [*record.get("warnings", ()), *take_warnings()]}
    print(json.dumps(record) if arguments.json else "\n".join(lines), flush=True)


def tell(message: object, prefix: str = "") -> None:
    """Progress or an error, on one line of stderr."""
    print(f"{prefix}{printable(message)}", file=sys.stderr, flush=True)


def warn(message: object, prefix: str = "derham: warning: ") -> None:
    """A warning: on stderr at once, and in the JSON of the next result. A result gets each only once."""
    if str(message) not in _warned:
        _warned.append(str(message))
        tell(message, prefix)


def take_warnings() -> list[str]:
    taken = _warned.copy()
    _warned.clear()
    return taken


def complain(error: object) -> int:
    take_warnings()  # they belong to the input that failed
    tell(error, "derham: error: ")
    return BAD_INPUT
