"""Run seeded trials for as long as is asked, and exit with 1 if any goes wrong."""

import argparse
import itertools
import sys
import time
from collections import Counter
from functools import partial

from portfolio.data.quantities import seconds
from tests.soak.burst import run_burst
from tests.soak.questions import run_question
from tests.soak.rehearsals import run_rehearsals
from tests.soak.resumes import run_resumed
from tests.soak.teams import run_team
from tests.soak.trial import run_trial

# What each seed runs, in turn.
_TURNS = ["plain", "question", "team", "question", "rehearsal", "plain", "question", "burst", "plain", "resume"]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("time", type=seconds, help="such as 30s or 1h; with 0, one trial")
    parser.add_argument("--seed", type=int, default=0, help="of the first trial; each further one adds 1")
    parser.add_argument("--size", type=int, default=100_000, help="the most variables")
    parser.add_argument("--only", choices=sorted(set(_TURNS)), help="one kind of trial")
    parser.add_argument("--fail-fast", action="store_true", help="stop at the first fault")
    parser.add_argument("--verbose", action="store_true", help="a line for every trial")
    args = parser.parse_args()
    kinds = {
        "plain": partial(run_trial, most_size=args.size),
        "question": run_question,
        "team": run_team,
        "rehearsal": run_rehearsals,
        "burst": run_burst,
        "resume": run_resumed,
    }
    began, statuses, checked, failures = time.monotonic(), Counter(), Counter(), 0
    for seed in itertools.count(args.seed):
        outcome = kinds[args.only or _TURNS[seed % len(_TURNS)]](seed)
        statuses[outcome.status] += 1
        checked += outcome.checked
        failures += bool(outcome.faults)
        if outcome.faults or args.verbose:
            print(f"{outcome.description}: {outcome.status}", *outcome.faults[:5], sep="\n    FAULT: ", flush=True)
        if time.monotonic() - began >= args.time or (failures and args.fail_fast):
            break
    print(f"{statuses.total()} trials in {time.monotonic() - began:.0f} s: {dict(statuses)}; checked {dict(checked)}")
    print(f"{statuses.total() - failures} passed, {failures} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
