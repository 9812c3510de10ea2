"""One proving engine alone, in a team of 2 to 16 whose members are killed or stalled, from the second best solution.

A search that loses any part of its tree then gives a false optimum if the one best solution lies there. Real races
test the whole path. Rehearsals play a team of a tree search in one process, and so get through hundreds of trees.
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
from portfolio.engines.bitset.independent_search import IndependentSearch
from portfolio.engines.bitset.orbital import OrbitalSearch
from portfolio.engines.bitset.weighted_search import WeightedSearch
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian.tree import DualSearch
from portfolio.engines.lookahead.engine import LookaheadSearch
from portfolio.engines.protocol import WHOLE, Task
from portfolio.engines.registry import ENGINES
from portfolio.engines.search import subtrees
from portfolio.engines.search.tree import close_gap
from portfolio.race.jobs import is_installed
from tests.soak import deep
from tests.soak.audit import Audit
from tests.soak.verdict import Outcome, alarming, faults_of


class ShallowLookahead(LookaheadSearch):
    """It is cut nearer to its root, so that small instances have subtrees too."""

    def restart(self, budget, subtree):
        super().restart(budget, subtree)
        self._tree.split[subtrees._SPLIT_DEPTH] -= 5


# An engine, a family of instances, and the size at which the engine alone takes a second or more.
SHARING = [
    ("lookahead", partial(deep.parities, most=20), 86),
    ("dense", deep.cover, 71),
    ("dense", partial(deep.cover, most=60), 63),
    ("dual-tree", partial(deep.cover, most=1000), 62),
    ("dual-tree", partial(deep.cover, most=1000, demand=2), 30),
    ("dual-tree", partial(deep.cover, most=1000, has_capacity=True), 56),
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
# A search, a family, a size at which its tree reaches below the depth where it is cut, and the rehearsals of a trial.
REHEARSED = [
    (ShallowLookahead, partial(deep.parities, most=20), 56, 8),
    (OrbitalSearch, deep.cover, 50, 30),
    (OrbitalSearch, partial(deep.cover, most=60), 40, 10),
    (DualSearch, partial(deep.cover, most=1000), 30, 6),
    (DualSearch, partial(deep.cover, most=1000, demand=2), 22, 6),
    (IndependentSearch, deep.graph, 160, 4),
    (WeightedSearch, partial(deep.graph, most=1000), 100, 30),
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
        run = partial(run_unreliably, ENGINES[name].run, rng.randrange(cores) if ENGINES[name].copies else 0)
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


class _Killed(Exception):
    pass


class Stage(MemoryChannel):
    """The channel of a rehearsal. The member that is playing is killed after so many looks at it."""

    looks = float("inf")

    def __init__(self, formula, solution):
        super().__init__(formula, solution)
        self.layouts = {}  # by bound

    def best(self):
        self.looks -= 1
        if self.looks < 0:
            raise _Killed
        return super().best()

    def report_bound(self, bound, subtree=WHOLE):
        if subtree != WHOLE:
            self.layouts.setdefault(bound, set()).add(subtree.layout)
        super().report_bound(bound, subtree)


def rehearse(search, formula, start, size, rng):
    """Let members of a team take turns until the bounds meet. Each turn ends in the member's death."""
    stage = Stage(formula, start)
    life = 10
    while stage.lower < stage.upper:
        life *= 1.2
        stage.looks = rng.uniform(0, life)
        try:
            close_gap(search, Task(formula, variant=rng.randrange(size), team_size=size), stage)
        except _Killed:
            continue
    return stage


def run_rehearsals(seed, entry=None):
    rng = random.Random(seed)
    search, make, size, count = entry or rng.choice(REHEARSED)

    def solve(instance):
        channel = MemoryChannel(instance.formula)
        close_gap(search, Task(instance.formula), channel)
        return instance.decode(channel.solution)

    faults, checked = [], Counter()
    for _ in range(count):
        instance, case = deep.with_second_best(rng, make(rng, size), solve)
        stage = rehearse(search, instance.formula, instance.encode(case.others[0]), rng.randint(2, 16), rng)
        if case.value_of(instance.decode(stage.solution)) != case.optimum or stage.lower != case.optimum:
            faults.append(f"it ended at {stage.upper} with the bound {stage.lower}, but the optimum is {case.optimum}")
        if any(len(layouts) > 1 for layouts in stage.layouts.values()):
            faults.append("the members did not find the same nodes at the top of the tree")
        checked += Counter({"rehearsals": 1, "shared trees": len(stage.layouts)})
    return Outcome(f"seed {seed}: rehearsals of {search.__name__}", "rehearsals", faults, checked)
