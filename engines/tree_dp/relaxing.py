"""Make a tree fit a word, by leaving out some sets on its widest boundaries. What is left gives a bound.

Those with the lowest prices go, since the optimum would mostly hit them anyway.
"""

from collections.abc import Callable, Hashable, Mapping

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.derived import Derived, DerivedChannel
from portfolio.engines.search.lns import solve_region, surroundings
from portfolio.engines.search.tree_dp.programme import Programme, by_joins
from portfolio.engines.search.tree_dp.tree import JoinTree
from portfolio.engines.search.work_pool import Team
from portfolio.preprocess.analysis.greedy import instant_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Floats, flags
from portfolio.preprocess.native.bits import WORD_BITS

_SIZE_RISK = 0.2  # of dropping a set of one element, beside prices of up to 1
_MISSED_RISK = 0.3  # more for a set that a solution has missed
_MOST_ATTEMPTS = 4
_REGION_SIZE = 600  # elements around each set that a solution misses


class RelaxedProgramme:
    """Where an optimum without some sets turns out to be too cheap, it tries again without others."""

    def __init__(self, cover: Formula, tree: JoinTree, channel: Channel, team: Team, topic: Hashable) -> None:
        self._cover = cover
        self.tree = tree
        self._channel = channel
        self._team = team
        self._topic = topic
        first = Programme(cover, tree, channel, team, topic)
        first.advance(0)
        prices = first.frontier.tables.prices
        self._risks = prices / max(1, prices.max()) + _SIZE_RISK / cover.sets.sizes() ** 2
        self._attempts = 0
        self._start()

    def _start(self) -> None:
        self._attempts += 1
        topic = self._topic, self._attempts
        self._drop(self._team.agree((topic, "sets"), lambda: sets_to_drop(self.tree, self._risks)), (topic, "relaxed"))

    def _drop(self, is_dropped: Flags, topic: Hashable) -> None:
        self._is_dropped = is_dropped
        self._relaxed = relaxed = on_relaxation(self._channel, self._cover, is_dropped)
        self._programme = Programme(relaxed.formula, self.tree.without(is_dropped), relaxed, self._team, topic)

    def arrays(self) -> dict[str, Array]:
        own = {"dropped": self._is_dropped, "risks": self._risks, "attempts": np.array(self._attempts)}
        return self._programme.arrays() | own

    def restore(self, arrays: Mapping[str, Array]) -> None:
        self._risks = arrays["risks"].copy()
        self._attempts = int(arrays["attempts"])
        self._drop(arrays["dropped"], (self._topic, "restored"))
        self._programme.restore(arrays)

    def bound_at(self, states: int) -> float:
        return self._programme.bound_at(states)

    def advance(self, states: int, before_round: Callable[[], None] = lambda: None) -> bool:
        while not self._programme.advance(states, before_round):
            if self._channel.best().is_closed or self._attempts == _MOST_ATTEMPTS:
                return False
            if self._relaxed.solution is not None:
                self._risks[~self._cover.satisfied(self._relaxed.solution)] += _MISSED_RISK
            self._start()
        return True


def sets_to_drop(tree: JoinTree, risks: Floats) -> Flags:
    """Greedily, by how many wide boundaries a set crosses for its risk."""
    wide = np.flatnonzero(tree.nodes.widths > WORD_BITS)
    crossing = tree.nodes.boundaries.take(wide)
    excess = tree.nodes.widths[wide] - WORD_BITS
    is_dropped = flags(len(risks))
    owners = crossing.owners()
    sets, numbers = np.unique(crossing.items, return_inverse=True)
    while excess.any():
        best = np.argmax(np.bincount(numbers, excess[owners] > 0) * ~is_dropped[sets] / risks[sets])
        is_dropped[sets[best]] = True
        excess[owners[numbers == best]] -= excess[owners[numbers == best]] > 0
    return is_dropped


def on_relaxation(channel: Channel, cover: Formula, is_dropped: Flags) -> DerivedChannel:
    """The cover without some of its sets. A solution is completed greedily, and then improved around the additions."""

    def lift(values: Flags) -> Flags:
        missed = Formula(cover.clauses.keep_rows(~cover.satisfied(values)), cover.costs)
        added = instant_cover(missed)
        completed = values | added
        if added.any():
            size = min(_REGION_SIZE * int(added.sum()), len(values) // 2)
            solve_region(cover, completed, surroundings(cover, added, size), by_joins)
        return completed

    relaxed = Formula(cover.clauses.keep_rows(~is_dropped), cover.costs, cover.constant)
    return DerivedChannel(channel, Derived(relaxed, lift, lambda _: None, is_relaxation=True))
