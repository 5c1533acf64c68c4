"""The claims of the paper and of the manual, and what each rests on.

`coq` has the proofs that Coq checks, and `steps` the steps of written proofs that z3 or sympy checks. `package_tests`
compares the package with the claims. `claims.py` ties them together, and `python -m proofs` writes reports/proofs.md.
"""
