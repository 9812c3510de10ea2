"""What our adapters cost a library: each as a command of its own, beside `portfolio-solve` with that engine alone.

    python -m benchmarks.adapters FOLDER... [--seconds 10] [--library NAME]

Both have our reader and one core. Ours runs where the library has a proof in time, and gets twice as long.
"""

import argparse
import statistics
import sys

from portfolio.bench.cases import Case, collect_cases
from portfolio.bench.solvers import Solver, parse_solver
from portfolio.bench.trial import Files, Trial, run_trial

_LIBRARIES = ("highs", "scip", "cpsat")


def compare(library: str, cases: list[Case], seconds: float) -> None:
    peer = Solver(library, (sys.executable, "-m", "benchmarks.peers", library, "{}"), is_ours=False)
    ratios = []
    lost = []
    for case in cases:
        files = Files.of(case)
        theirs = run_trial(Trial(peer, case, 1, seconds), files)
        if theirs.verdict != "proved":
            continue
        ours = run_trial(Trial(parse_solver(library), case, 1, 2 * seconds), files)
        print(f"{case.name}: {library} {theirs.seconds:.2f} s; ours {ours.seconds:.2f} s, {ours.verdict}", flush=True)
        ratios.append(ours.seconds / theirs.seconds)
        if ours.verdict != "proved":
            lost.append(case.name)
    mean = statistics.geometric_mean(ratios)
    print(f"{library} proves {len(ratios)}; we take {mean:.2f} times as long; lost: {lost}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.adapters", description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--library", action="append", choices=_LIBRARIES)
    args = parser.parse_args()
    cases = collect_cases(args.folders, None, [])
    for library in args.library or _LIBRARIES:
        compare(library, cases, args.seconds)


if __name__ == "__main__":
    main()
