from proofs.coq import THEOREMS, Rejected, missing, verify

if __name__ == "__main__":
    if reason := missing():
        print(f"{reason}, so the Coq proofs are NOT checked.")
    else:
        try:
            verify()
        except Rejected as error:
            raise SystemExit(f"FAILED: {error}") from None
        print(f"Coq accepts, with no assumptions: {', '.join(THEOREMS.values())}.")
