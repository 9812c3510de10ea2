"""Make a tree fit a word, by leaving out some sets on its widest boundaries. What is left gives a bound.

Those with the lowest prices go, since the optimum would mostly hit them anyway.
"""

from collections.abc import Hashable

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.joins.programme import Programme, by_joins
from portfolio.engines.joins.tree import JoinTree
from portfolio.engines.patches import patch, surroundings
from portfolio.engines.protocol import WHOLE, Best, Channel, Share
from portfolio.engines.team import Team
from portfolio.preprocess.analysis.greedy import instant_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, flags
from portfolio.preprocess.native.bits import WORD_BITS

# Beside prices of up to 1: for a set of one, and for one that a solution has missed.
_SIZE_RISK, _MISSED_RISK = 0.2, 0.3
_MOST_ATTEMPTS = 4
_PATCH = 600  # elements around each set that a solution misses


class RelaxedProgramme:
    """Where an optimum without some sets turns out to be too cheap, it tries again without others."""

    def __init__(self, cover: Formula, tree: JoinTree, channel: Channel, team: Team, topic: Hashable) -> None:
        self._cover, self._tree, self._channel, self._team, self._topic = cover, tree, channel, team, topic
        first = Programme(cover, tree, channel, team, topic)
        first.advance(0)
        prices = first.frontier.tables.prices
        self._risks, self._attempts = prices / max(1, prices.max()) + _SIZE_RISK / cover.sets.sizes() ** 2, 0
        self._start()

    def _start(self) -> None:
        self._attempts += 1
        topic = self._topic, self._attempts
        is_dropped = self._team.agree((topic, "sets"), lambda: sets_to_drop(self._tree, self._risks))
        self._relaxed = relaxed = RelaxedChannel(self._channel, self._cover, is_dropped)
        self._programme = Programme(
            relaxed.formula, self._tree.without(is_dropped), relaxed, self._team, (topic, "relaxed")
        )

    def bound_at(self, states: int) -> float:
        return self._programme.bound_at(states)

    def advance(self, states: int) -> bool:
        while not self._programme.advance(states):
            if self._channel.best().is_closed or self._attempts == _MOST_ATTEMPTS:
                return False
            if self._relaxed.solution is not None:
                self._risks[~self._cover.satisfied(self._relaxed.solution)] += _MISSED_RISK
            self._start()
        return True


def sets_to_drop(tree: JoinTree, risks: Floats) -> Flags:
    """Greedily, by how many wide boundaries a set crosses for its risk."""
    wide = np.flatnonzero(tree.nodes.widths > WORD_BITS)
    crossing, excess, is_dropped = (
        tree.nodes.boundaries.take(wide),
        tree.nodes.widths[wide] - WORD_BITS,
        flags(len(risks)),
    )
    owners, (sets, numbers) = crossing.owners(), np.unique(crossing.items, return_inverse=True)
    while excess.any():
        best = np.argmax(np.bincount(numbers, excess[owners] > 0) * ~is_dropped[sets] / risks[sets])
        is_dropped[sets[best]] = True
        excess[owners[numbers == best]] -= excess[owners[numbers == best]] > 0
    return is_dropped


class RelaxedChannel(MemoryChannel):
    """For a cover that lacks some sets of the whole. Its bounds hold for the whole, and its solutions are completed."""

    def __init__(self, channel: Channel, whole: Formula, is_dropped: Flags) -> None:
        super().__init__(Formula(whole.clauses.keep_rows(~is_dropped), whole.costs, whole.constant))
        self._channel, self._whole = channel, whole

    def report_solution(self, values: Flags) -> None:
        super().report_solution(values)
        missed = Formula(self._whole.clauses.keep_rows(~self._whole.satisfied(values)), self._whole.costs)
        mended = values | (added := instant_cover(missed))
        if added.any():
            size = min(_PATCH * int(added.sum()), len(values) // 2)
            patch(self._whole, mended, surroundings(self._whole, added, size), by_joins)
        self._channel.report_solution(mended)

    def report_bound(self, bound: int, share: Share = WHOLE) -> None:
        self._channel.report_bound(bound)

    def best(self) -> Best:
        lower, upper, _ = self._channel.best()
        return Best(lower, min(upper, self.upper), None)
