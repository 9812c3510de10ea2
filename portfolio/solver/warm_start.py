"""Solving a changed model in our own process, where the last solve's work is still at hand and no worker has to start.

Two searches take turns under the bandit that the engines use. OLL keeps its cores and its SAT solver from call to call.
The other keeps nothing, and is the one that a race would give most time to, if it gives it more than OLL: the dense
search where sets are few and large, or Lagrangian branch and bound where they have weights.
"""

import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from portfolio.engines.bitset.orbital import OrbitalSearch
from portfolio.engines.bitset.specialists import DENSE
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian import tree as dual_tree
from portfolio.engines.oll.flat import CLIQUE
from portfolio.engines.protocol import Best
from portfolio.engines.search.derived import Derived, DerivedChannel
from portfolio.engines.search.oll.repeated import RepeatedOll
from portfolio.engines.search.time_shares import Bandit
from portfolio.engines.search.tree import Budgets, climb, descend
from portfolio.engines.simplex.engine import ENGINE as LP_TREE
from portfolio.preprocess.analysis.features import survey
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.race.shortlists import shortlist_of
from portfolio.solver.inline import INLINE
from portfolio.subproblems.model import Model

_TURN_SECONDS = 0.005  # the first; a later one is as long as the call has been
_LEAST_SHARE = 0.02  # of the search that closes no gaps
_OTHER = "other"
_CLAUSES_AT_ONCE = 1000  # between looks at the clock


class Attempt(NamedTuple):
    best: Best
    source: str
    seconds: float


class WarmStart:
    """The searches of a quick try. They must be made anew when the model's costs or rows change."""

    def __init__(self, model: Model, seed: int) -> None:
        self._model = model
        self._seed = seed
        self._oll: RepeatedOll | None = None
        self._clauses_given = 0  # to OLL, of those that the model has gained
        self._bandit = Bandit([INLINE, _OTHER], _LEAST_SHARE)
        self._search = _OTHER if model.base.num_clauses else INLINE
        self._last_search = INLINE

    def solve(self, lower: int, upper: int, seconds: float, deadline: Deadline) -> Attempt:
        """Look for a solution below `upper`, for about so many seconds."""
        began = time.monotonic()
        channel = MemoryChannel(self._model.base)
        channel.lower = lower
        channel.upper = upper
        self._take_turns(channel, deadline.portion(1, seconds))
        return Attempt(channel.best(), self._last_search, time.monotonic() - began)

    def _take_turns(self, channel: MemoryChannel, deadline: Deadline) -> None:
        """Alternate the searches, from the last to succeed. The bandit learns only from the turns after that."""
        began = time.monotonic()
        other_steps = self._other_steps(channel)
        has_other = self._model.is_cover
        is_first_turn = True
        while not channel.best().is_closed and not deadline.passed():
            if not has_other:
                self._search = INLINE
            elif not is_first_turn:
                self._search = self._bandit.next()
            now = time.monotonic()
            turn = deadline.portion(1, max(_TURN_SECONDS, now - began)) if has_other else deadline
            if self._search == INLINE:
                self._last_search = INLINE
                self._oll_turn(channel, turn)
            else:
                has_other = any(turn.passed() for _ in other_steps)
            if not is_first_turn:
                self._bandit.record(self._search, float(channel.best().is_closed), time.monotonic() - now)
            is_first_turn = False

    def _oll_turn(self, channel: MemoryChannel, deadline: Deadline) -> None:
        self._oll = self._oll or RepeatedOll(self._model.base, self._seed)
        if len(costs := self._model.base.costs[self._oll.num_given :]):
            self._oll.add_variables(costs.tolist())
        pending = self._model.added_clauses(self._clauses_given)
        while clauses := list(islice(pending, _CLAUSES_AT_ONCE)):
            self._oll.add_clauses(clauses)
            self._clauses_given += len(clauses)
            if deadline.passed():
                return
        self._oll.minimum(channel, deadline)

    def _other_steps(self, channel: MemoryChannel) -> Iterator[None]:
        """Yield after each turn of the tree search that suits the model, if one does."""
        formula = self._model.formula
        if formula.has_empty_clause:
            return
        is_used = formula.degrees() > 0
        cover = formula.restricted(is_used)
        if (name := _tree_search_for(cover)) is None:
            return

        def lift(values: Flags) -> Flags:
            whole = flags(len(is_used))
            whole[is_used] = values
            return whole

        budgets = Budgets(cover, DerivedChannel(channel, Derived(cover, lift, lambda _: None, is_relaxation=True)))
        steps = climb(OrbitalSearch, budgets) if name == DENSE.name else descend(dual_tree.DualSearch, budgets)
        self._last_search = name
        for _ in steps:
            yield
            self._last_search = name
        budgets.close()


def _tree_search_for(cover: Formula) -> str | None:
    if not cover.num_clauses:
        return None
    features = survey(cover).features
    shares = Counter(shortlist_of(features).proving)
    shares[dual_tree.ENGINE.name] += shares[LP_TREE.name]  # it has the like bound, and is quicker to start
    able = [engine.name for engine in (DENSE, dual_tree.ENGINE) if engine.handles(features)]
    best = max(able, key=lambda name: shares.get(name, 0), default=None)
    return best if best and shares.get(best, 0) > shares.get(CLIQUE.name, 0) else None
