"""The programs that write reports/: `python -m studies NAME`."""

from pathlib import Path

ROOT = Path(__file__).parent.parent
REPORTS = ROOT / "reports"
