from argparse import ArgumentParser

from derham.base import write_text
from proofs.report import decide, page
from studies import REPORTS

if __name__ == "__main__":
    parser = ArgumentParser(
        prog="python -m proofs", description="Decide the paper's claims and rewrite reports/proofs.md."
    )
    parser.add_argument("--quick", action="store_true", help="try a few cases, compile no proof, and write nothing")
    quick = parser.parse_args().quick
    results = decide(quick)
    if not quick:
        write_text(REPORTS / "proofs.md", page(results))
    raise SystemExit(not results.passed)
