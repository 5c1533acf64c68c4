"""Parsing the command line, and turning every failure into one message and an exit status."""

from __future__ import annotations

import os
import signal
import sys
import threading
import traceback
import warnings
from argparse import ArgumentParser
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from derham.base import InputError, NotExactError
from derham.cli import _census, _check, _explore, _files, _hodge, _maxwell, _refine
from derham.cli._common import BUG, NEGATIVE, complain, take_warnings, tell, warn

_EXPRESSION_OPTIONS = ("--where", "--coarsen", "--solution", "--forcing", "--boundary-data", "--epsilon", "--mu")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:300]}; see `{self.prog} --help`")


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="derham",
        description="Check, repair and solve on hierarchical polar-spline de Rham complexes.",
        epilog="Start with `derham check seam-disk`. Exit status: 0 fine, 1 the verdict is negative, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"derham {import_module('derham').__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (_check, _explore, _refine, _files):
        module.register(commands)
    summary = "Solve Maxwell's eigenproblem or a Hodge Laplace problem, or find harmonic fields."
    solve = commands.add_parser("solve", help=summary, description=summary)
    problems = solve.add_subparsers(metavar="PROBLEM", required=True)
    for module in (_maxwell, _hodge):
        module.register(problems)
    _census.register(commands)
    return parser


def _attached(words: Sequence[str]) -> list[str]:
    """Join an expression to its option, or argparse would take `-y;x` for another option."""
    result: list[str] = []
    for word in words:
        if result and result[-1] in _EXPRESSION_OPTIONS:
            result[-1] += f"={word}"
        else:
            result.append(word)
    return result


def _silence_stdout() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that temporary files are removed
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        take_warnings()
        warnings.simplefilter("always", UserWarning, append=True)  # also for the next mesh
        warnings.showwarning = lambda message, *_, **__: warn(message)
        try:
            arguments = build_parser().parse_args(_attached(sys.argv[1:] if argv is None else argv) or ["--help"])
            return int(arguments.run(arguments))
        except InputError as error:
            return complain(error)
        except NotExactError as error:
            tell(error, "derham: ")
            return NEGATIVE
        except MemoryError:
            return complain("not enough memory for this input")
        except KeyboardInterrupt:
            tell("derham: interrupted")
            return 130
        except BrokenPipeError:
            _silence_stdout()
            return 141
        except OSError as error:
            _silence_stdout()
            return complain(error)
        except Exception:  # Python would exit with 1, which is a verdict here
            traceback.print_exc()
            tell("derham: this is a bug; please report it with the command and its files")
            return BUG
