"""reports/benchmarks-solvers.md: `python -m benchmarks.solvers`."""

from argparse import ArgumentParser
from collections.abc import Callable
from functools import partial

from benchmarks import adaptivity, large, solving
from benchmarks.timing import hardware
from derham.base import write_text
from studies import REPORTS

if __name__ == "__main__":
    parser = ArgumentParser(prog="python -m benchmarks.solvers", description="Needs Linux and the extra `peers`.")
    parser.add_argument("--million", action="store_true", help="also solve for a million unknowns, which needs 12 GiB")
    parser.add_argument("--against", metavar="COMMIT", help="also time adaptivity and integrals against this commit")
    arguments = parser.parse_args()
    sections: dict[str, Callable[[], str]] = {
        **({"A million unknowns": large.scaling} if arguments.million else {}),
        "Iterations": large.iterations,
        "Against NGSolve": solving.against_ngsolve,
        "Corners": adaptivity.corners,
        "Error estimates": adaptivity.estimates,
        **({f"Against commit {commit}": partial(adaptivity.against, commit)} if (commit := arguments.against) else {}),
        "Solves": solving.experiments,
        "Factorisations": solving.factorisations,
    }
    introduction = f"""# Benchmarks of the solvers

Written by `python -m benchmarks.solvers`. The two times of a ratio are from one run. Times are processor time with one thread. The meshes are defined in
`benchmarks/meshes.py`.

Hardware: {hardware()}.
"""
    parts = [f"## {title}\n\n{measure().strip()}\n" for title, measure in sections.items()]
    write_text(REPORTS / "benchmarks-solvers.md", "\n".join([introduction, *parts]))
