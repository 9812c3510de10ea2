"""A burst: one library's engine on hundreds of tiny models, against brute force. Libraries err on one in thousands.

It runs in a process of its own, as `python -m tests.soak.burst ENGINE SEED COUNT`, so that a crash is seen too.
"""

import random
import subprocess
import sys
from collections import Counter

from portfolio.engines.registry import ENGINES
from portfolio.race.jobs import is_installed
from tests import brute
from tests.engines.harness import CheckedChannel, run
from tests.soak.verdict import Outcome
from tests.support import ROOT

_MODELS = {"highs": 400, "scip": 100, "cpsat": 200}  # about two seconds of each
_SIZES = [10, 10**4, 10**5, 10**6, 3 * 10**6, 10**12]


def run_burst(seed, count=None):
    name = random.Random(seed).choice([name for name in ("highs", *_MODELS) if is_installed(ENGINES[name])])
    count = count or _MODELS[name]
    command = [sys.executable, "-m", "tests.soak.burst", name, str(seed), str(count)]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    faults = [f"exit code {finished.returncode}: {finished.stderr.strip()[-200:]}"] if finished.returncode else []
    return Outcome(f"seed {seed}: {count} tiny models for {name}", "burst", faults, Counter({"tiny models": count}))


def _solve_all(name, seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        make = rng.choice([brute.near_ties, brute.dear_equations, brute.subset_sum])
        formula = make(rng.getrandbits(60), rng.choice(_SIZES))
        run(name, CheckedChannel(formula, brute.optimum(formula)), seed=seed)


if __name__ == "__main__":
    _solve_all(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
