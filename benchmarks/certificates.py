"""Which files are certified, how large the proofs are, and how long VeriPB takes. It must be on the path.

python -m benchmarks.certificates FILE... [--seconds 120] [--check-seconds 600]
"""

import argparse
import statistics
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import portfolio
from portfolio.bench.cases import collect_cases

_LIKE_THE_PROVERS = ["oll-clique", "oll-regions", "tree-dp", "highs", "dense", "swap", "nuwls"]  # and two for answers
_MOST_SLOWDOWN = 3  # the target


class Proof(NamedTuple):
    megabytes: float
    seconds: float  # to solve and to write
    check_seconds: float
    slowdown: float  # beside a race, without a proof, of the engines that the provers are made from


def checked_proof(path: Path, seconds: float, check_seconds: float) -> Proof | str:
    """Or why there is none."""
    with tempfile.TemporaryDirectory() as folder:
        model, proof = Path(folder, "it.opb"), Path(folder, "it.pbp")
        result = portfolio.solve(path, cores=1, timeout=seconds, certificate=str(model.with_suffix("")))
        if not result.certified:
            return "not certified" if result.status in ("optimal", "infeasible") else "not solved"
        began = time.monotonic()
        try:
            subprocess.run(["veripb", model, proof], check=True, capture_output=True, timeout=check_seconds)
        except subprocess.TimeoutExpired:
            return "not checked in time"
        checking = time.monotonic() - began
        # A race that is stopped here was slower than the one with a proof, and counts as level with it.
        plain = portfolio.solve(path, cores=1, timeout=result.seconds, engines=_LIKE_THE_PROVERS)
        return Proof(proof.stat().st_size / 1e6, result.seconds, checking, result.seconds / plain.seconds)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.certificates", description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--check-seconds", type=float, default=600)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = collect_cases(args.files, None, [])
    proofs = []
    for case in cases:
        outcome = checked_proof(case.path, args.seconds, args.check_seconds)
        print(f"{case.name} ({case.family}): {outcome}", flush=True)
        if isinstance(outcome, Proof):
            proofs.append(outcome)
    print(f"{len(proofs)} of {len(cases)} certified and checked")
    print(f"{sum(proof.slowdown <= _MOST_SLOWDOWN for proof in proofs)} of those within {_MOST_SLOWDOWN} times")
    for name, values in zip(Proof._fields, zip(*proofs, strict=True), strict=False):
        print(f"{name}: median {statistics.median(values):.2f}, at most {max(values):.1f}")


if __name__ == "__main__":
    main()
