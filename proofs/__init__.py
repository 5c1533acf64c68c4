"""The claims of the paper, each decided by computation. `python -m proofs` writes reports/proofs.md."""
