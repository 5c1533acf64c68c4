from argparse import ArgumentParser

from benchmarks import baseline, building, checking, exploring
from benchmarks.timing import hardware
from derham.base import write_text
from studies import REPORTS

if __name__ == "__main__":
    parser = ArgumentParser(
        prog="python -m benchmarks", description="Rewrite reports/benchmarks.md. Needs Linux and the extra `peers`."
    )
    parser.add_argument("--nutils", action="store_true", help="also time Nutils, which takes minutes")
    parser.add_argument("--billion", action="store_true", help="also check a billion functions, which needs the memory")
    parser.add_argument("--against", metavar="COMMIT", help="also time start-up and a large solve against this commit")
    arguments = parser.parse_args()
    sections = [
        checking.headline(arguments.nutils),
        *([baseline.against(arguments.against)] if arguments.against else []),
        exploring.clicks(),
        checking.other_ranks(),
        checking.scaling(),
        building.generators_and_gauge(),
        building.shares(),
        *([checking.largest()] if arguments.billion else []),
        checking.refusals(),
    ]
    introduction = f"""# Benchmarks

Written by `python -m benchmarks`. The two sides of a ratio are from one run. Each time is processor time with one thread, the least of several rounds in which the jobs
compared take turns; the longest jobs run once. The meshes are defined in `benchmarks/meshes.py`.

Hardware: {hardware()}.
"""
    write_text(REPORTS / "benchmarks.md", "\n".join([introduction, *sections]))
