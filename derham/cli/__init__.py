"""The `derham` command: arguments and printing, no mathematics."""

from derham.cli._main import main

__all__ = ["main"]
