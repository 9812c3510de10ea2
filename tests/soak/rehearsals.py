"""A team of a tree search, played in one process from the second best solution, with splits and deaths at random.

Turns are a few nodes long, so branches are given away at every depth. A search that loses any part of its tree gives a
false optimum if the one best solution lies there.
"""

import contextlib
import random
from collections import Counter
from functools import partial
from unittest import mock

from portfolio.engines.bitset import byte_search, dense_search, independent_search, orbital, weighted_search
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian import tree as dual_tree
from portfolio.engines.lookahead import engine as lookahead
from portfolio.engines.protocol import Task
from portfolio.engines.search import prover
from portfolio.engines.search.tree import Budgets
from portfolio.engines.simplex import search as simplex
from tests.soak import deep
from tests.soak.verdict import Outcome

# A search, a family, a size at which its tree has some hundred nodes, and the rehearsals of a trial.
REHEARSED = [
    (lookahead.LookaheadSearch, partial(deep.parities, most=20), 48, 8),
    (orbital.OrbitalSearch, deep.cover, 40, 20),
    (orbital.OrbitalSearch, partial(deep.cover, most=60), 32, 10),
    (dual_tree.DualSearch, partial(deep.cover, most=1000), 28, 6),
    (dual_tree.DualSearch, partial(deep.cover, most=1000, demand=2), 20, 6),
    (dual_tree.DualSearch, partial(deep.cover, most=1000, has_capacity=True), 26, 6),
    (simplex.LpSearch, partial(deep.cover, most=1000), 28, 6),
    (simplex.LpSearch, partial(deep.cover, most=1000, has_capacity=True), 26, 6),
    (independent_search.IndependentSearch, deep.graph, 110, 6),
    (weighted_search.WeightedSearch, partial(deep.graph, most=1000), 70, 20),
]


class Member:
    """One copy's view of the channel that the team shares."""

    def __init__(self, shared, rng, counts):
        self._shared, self._rng, self._counts = shared, rng, counts

    def __getattr__(self, name):
        return getattr(self._shared, name)

    def take_subproblem(self):
        return self._shared.tree.take(self)

    def holds_subproblem(self):
        return self in self._shared.tree.held

    def is_split_wanted(self):
        return len(self._shared.tree.waiting) < 3 and self._rng.random() < 0.6

    def split_subproblem(self, split, bound):
        self._counts["splits"] += 1
        self._shared.tree.split(self, split, bound)

    def close_subproblem(self, bound):
        if (proved := self._shared.tree.close(self, bound)) is not None:
            self._shared.report_bound(proved)


@contextlib.contextmanager
def short_turns(nodes):
    with contextlib.ExitStack() as stack:
        for module in (byte_search, dense_search, independent_search, weighted_search, lookahead):
            stack.enter_context(mock.patch.object(module, "_NODES_PER_CALL", nodes))
        for module in (dual_tree, simplex):
            stack.enter_context(mock.patch.object(module, "_WORK_PER_CALL", 1))
        stack.enter_context(mock.patch.object(orbital, "_PROBE_NODES", nodes))
        stack.enter_context(mock.patch.object(prover, "_REPEATABLE_SECONDS", -1))
        stack.enter_context(mock.patch.object(prover, "REPEATABLE_SHARE", 0))
        yield


def rehearse(search, shared, rng, counts, nodes=None):
    """Let the members take turns until no budget is left. Now and then one dies, and a new one joins."""

    def join():
        member = Member(shared, rng, counts)
        return member, prover.Prover(search(budgets.formula), budgets, member, Task(shared.formula))

    budgets = Budgets(shared.formula, shared)
    team = [join() for _ in range(rng.randint(2, 6))]
    with short_turns(nodes or rng.choice([2, 5, 20])):
        while remaining := budgets.open():
            member, own = team[place := rng.randrange(len(team))]
            if rng.random() < 0.01:
                shared.tree.release(member)
                team[place] = join()
            elif own.has_work():
                own.advance(remaining[-1], 1.0)
    budgets.close()
    return shared


def run_rehearsals(seed, entry=None):
    rng = random.Random(seed)
    search, make, size, count = entry or rng.choice(REHEARSED)

    def solve(instance):
        channel = MemoryChannel(instance.formula)
        prover.close_gap(search, Task(instance.formula), channel)
        return instance.decode(channel.solution)

    faults, checked = [], Counter(rehearsals=count)
    for _ in range(count):
        instance, case = deep.with_second_best(rng, make(rng, size), solve)
        end = rehearse(search, MemoryChannel(instance.formula, instance.encode(case.others[0])), rng, checked)
        if case.value_of(instance.decode(end.solution)) != case.optimum or end.lower != case.optimum:
            faults.append(f"it ended at {end.upper} with the bound {end.lower}, but the optimum is {case.optimum}")
    return Outcome(f"seed {seed}: rehearsals of {search.__name__}", "rehearsals", faults, checked)
