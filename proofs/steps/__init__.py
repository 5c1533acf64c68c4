"""The steps of written proofs that z3 or sympy checks. They know nothing of the package."""
