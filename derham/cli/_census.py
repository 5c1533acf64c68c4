"""`derham census`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from derham.base import check_writable
from derham.cli._common import BUG, FINE, MESH_HELP, NEGATIVE, command, needs, read, say, take_warnings, warn, whole
from derham.report import plain_table


def register(commands: Any) -> None:
    parser = command(commands, "census", run_census)
    parser.add_argument("meshes", nargs="+", metavar="BASE", help=MESH_HELP)
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="keep the results here, and resume from here")
    one = parser.add_mutually_exclusive_group()
    one.add_argument("--supports", type=whole(1), metavar="N", help="only the unions of up to N supports")
    one.add_argument("--sample", type=whole(1), metavar="N", help="draw N random meshes in all instead")
    group = parser.add_argument_group("sampling")
    group.add_argument("--seed", type=whole(0), metavar="S", help="(default: 0)")
    group.add_argument("--levels", type=whole(2), metavar="L", help="the most levels of a mesh (default: 4)")
    group.add_argument("--vary", action="store_true", help="also draw uneven and repeated knots and unequal splits")
    group.add_argument("--vary-degrees", action="store_true", help="as --vary, and degrees by cell and by level too")
    one = parser.add_mutually_exclusive_group()
    one.add_argument("--jobs", type=whole(1), metavar="J", help="local processes (default: all cores)")
    one.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster at this address")
    parser.add_argument("--wait", type=whole(0), metavar="SECONDS", help="for a cluster without workers (default: 30)")


def run_census(arguments: Namespace) -> int:
    """Sort the refinements of base meshes into guaranteed, exact only and broken."""
    from derham.census import PATIENCE, enumeration, keep, run, sampling

    needs(arguments, "sample", "seed", "levels", "vary", "vary_degrees")
    needs(arguments, "scheduler", "wait")
    if arguments.output:
        check_writable(arguments.output, folder=True)
    bases = [read(arguments, source) for source in arguments.meshes]
    if arguments.sample:
        vary = arguments.vary or arguments.vary_degrees, arguments.vary_degrees
        plan = sampling(bases, arguments.sample, arguments.seed or 0, arguments.levels or 4, *vary)
    else:
        plan = enumeration(bases, arguments.supports)
    patience = PATIENCE if arguments.wait is None else arguments.wait
    table = run(plan, arguments.meshes, arguments.output, arguments.jobs, arguments.scheduler, patience)
    for found in table["counterexamples"]:
        confirmed = "confirms this" if found["slow_betti"] == found["betti"] else f"gives {found['slow_betti']} instead"
        warn(
            f"COUNTEREXAMPLE OR BUG: guaranteed, yet with Betti numbers {found['betti']}; "
            f"the slow construction {confirmed}: {found['mesh']}",
            prefix="",
        )
    for found in table["disagreements"]:
        warn(f"{found['error']}: {found['mesh']}")
    table["warnings"] = take_warnings()
    if arguments.output:
        keep(table, arguments.output)
    columns = ("meshes", "guaranteed", "exact_only", "broken", "counterexample")
    rows = [*table["bases"], *[table | {"base": "all"}] * (len(bases) > 1)]
    header = ["base", *(name.replace("_", " ") for name in columns)]
    say(arguments, table, plain_table([header, *([row["base"], *map(row.get, columns)] for row in rows)]))
    return NEGATIVE if table["counterexamples"] else BUG if table["disagreements"] else FINE
