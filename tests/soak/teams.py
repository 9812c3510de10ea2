"""One proving engine alone, in a team of 2 to 16 whose members are killed or stalled, from the second best solution.

A search that loses any part of its tree then gives a false optimum if the one best solution lies there.
"""

import dataclasses
import os
import random
import time
import warnings
from collections import Counter
from functools import partial
from unittest import mock

import portfolio
from portfolio.engines.registry import ENGINES
from portfolio.race.jobs import is_installed
from tests.soak import deep
from tests.soak.audit import Audit
from tests.soak.verdict import Outcome, alarming, faults_of

# An engine, a family of instances, and the size at which the engine alone takes a second or more.
SHARING = [
    ("lookahead", partial(deep.parities, most=20), 86),
    ("dense", deep.cover, 71),
    ("dense", partial(deep.cover, most=60), 63),
    ("dual-tree", partial(deep.cover, most=1000), 62),
    ("dual-tree", partial(deep.cover, most=1000, demand=2), 30),
    ("dual-tree", partial(deep.cover, most=1000, has_capacity=True), 56),
    ("lp-tree", partial(deep.cover, most=1000), 52),
    ("lp-tree", partial(deep.cover, most=1000, demand=2), 30),
    ("vertex-cover", deep.graph, 192),
    ("colouring", partial(deep.graph, most=1000), 164),
    ("tree-dp", partial(deep.grid, most=1000), 23),
    ("tree-dp", deep.grid, 29),
    ("oll-regions", deep.grid, 16),
]
SEEDED = [
    ("oll-clique", deep.parities, 48),
    ("oll-height", deep.parities, 48),
    ("polish", deep.parities, 50),
    ("scip", partial(deep.cover, most=1000), 36),
    ("highs", partial(deep.cover, most=1000), 38),
    ("cpsat", partial(deep.cover, most=1000), 40),
    ("exact", partial(deep.cover, most=1000), 36),
    ("toulbar2", partial(deep.network, values=5, degree=8), 37),
    ("ihs", deep.network, 30),
    ("buckets", deep.network, 55),
    ("roots", deep.sparse_clique, 90),
]
_PATIENCE_SECONDS = 60
_TEAMS = 2  # for each instance of a real race


class _OutOfTime(Exception):
    pass


class _Unreliable:
    """A channel that ends its worker, or stalls it, once that has computed for long enough."""

    def __init__(self, channel, seconds, is_fatal):
        self._channel, self._at, self._is_fatal = channel, time.process_time() + seconds, is_fatal

    def __getattr__(self, name):
        if time.process_time() > self._at:
            if self._is_fatal:
                os._exit(9)
            self._at += 0.2
            time.sleep(0.3)
        return getattr(self._channel, name)


def run_unreliably(run, spared, task, channel):
    """Workers import this by name. One member is spared, so that the proof can end."""
    rng = random.Random(task.seed)
    is_reliable = task.variant == spared or rng.random() < 0.4
    run(task, channel if is_reliable else _Unreliable(channel, rng.expovariate(5), is_fatal=rng.random() < 0.5))


def run_team(seed, scale=1.0, entry=None):
    rng = random.Random(seed)
    name, make, size = entry or rng.choice([each for each in 2 * SHARING + SEEDED if is_installed(ENGINES[each[0]])])
    description = f"seed {seed}: teams of {name}"
    alone = {"engines": [name], "reductions": "none", "goal": "prove", "timeout": _PATIENCE_SECONDS}

    def solve(instance):
        with warnings.catch_warnings(action="ignore"):  # it stands aside in a part that costs nothing
            result = portfolio.solve(instance, cores=1, **alone)
        if result.status != "optimal":
            raise _OutOfTime
        return result.solution

    try:
        _, case = deep.with_second_best(rng, make(rng, round(scale * size)), solve)
    except _OutOfTime:
        return Outcome(description, "too hard", [], Counter())
    faults, checked = [], Counter()
    for cores in (rng.randint(2, 16) for _ in range(_TEAMS)):
        run = partial(run_unreliably, ENGINES[name].run, rng.randrange(cores) if ENGINES[name].copies != "none" else 0)
        audit = Audit(case.witness)
        with (
            mock.patch.dict(ENGINES, {name: dataclasses.replace(ENGINES[name], run=run)}),
            audit.watching(),
            warnings.catch_warnings(action="ignore"),
        ):
            result = case.solve(cores=cores, seed=seed, initial=case.others[0], **alone)
        found = [*alarming(result.warnings, "exited with code 9"), *faults_of(case, result), *audit.faults()]
        faults += (f"on {cores} cores, {fault}" for fault in dict.fromkeys(found))
        killed = any("exited with code 9" in warning for warning in result.warnings)
        checked += audit.checked + Counter({f"{result.status} teams": 1, "teams with a death": killed})
    return Outcome(description, "teams", faults, checked)
