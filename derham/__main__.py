"""`python -m derham` is the `derham` command."""

from derham.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
