"""The dynamic programme on one tree: small joins first, in rounds, with new prices for each.

The lower the incumbent, the fewer states are kept. So now and then it dives for a solution, with tables cut short. The
members of a team all hold the same frontier: they agree on each round's terms, and share out its large joins.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.tree_dp.annealing import LARGEST_SET, MOST_ELEMENTS, MOST_SETS, find_tree
from portfolio.engines.search.tree_dp.frontier import Frontier
from portfolio.engines.search.tree_dp.slices import LEAST_EFFORT, join_as_team
from portfolio.engines.search.tree_dp.tables import EFFORT, MAX_TOTAL_COST, effort_of
from portfolio.engines.search.tree_dp.tree import JoinTree
from portfolio.engines.search.work_pool import Team
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Longs
from portfolio.preprocess.native.bits import WORD_BITS

_FIRST_EFFORT = 20_000
_MOST_EFFORT = 1 << 28
_FIRST_TEMPERATURES = np.geomspace(0.2, 0.01, 16)
_LATER_TEMPERATURES = np.geomspace(0.04, 0.006, 7)
_DIVE_FRACTION = 1 / 8  # of the states so far, spread over the joins that are left, makes the beam
_DIVE_GROWTH = 2.5  # of the states, between dives


class Terms(NamedTuple):
    prices: Longs
    upper: int
    copies: int


class Programme:
    def __init__(self, cover: Formula, tree: JoinTree, channel: Channel, team: Team, topic: Hashable = None) -> None:
        self.tree = tree
        self.frontier = Frontier(cover, tree)
        self._channel = channel
        self._team = team
        self._topic = topic
        self._effort = _FIRST_EFFORT
        self._rounds = 0
        self._dives = 0
        self._next_dive = 0.0 if tree.width <= WORD_BITS else np.inf
        self._terms = Terms(np.zeros(0, np.int64), cover.worst_cost + 1, 1)
        self._made = 0  # joins
        self._history = [(0, 0.0)]  # after each round, the number of states and the bound

    def advance(self, states: int, before_round: Callable[[], None] = lambda: None) -> bool:
        """Join until so many states have been made in all, and for one round at least. Returns if more could help."""
        frontier = self.frontier
        while not self._channel.best().is_closed and frontier.bound < self._terms.upper and len(frontier.ready()):
            if self._effort > _MOST_EFFORT or (self._rounds and frontier.num_states >= states):
                return self._effort <= _MOST_EFFORT
            before_round()
            self._rounds += 1
            if self._join():
                self._settle()
            while min(frontier.tables.spans[frontier.ready(), EFFORT].tolist(), default=0) > self._effort:
                self._effort *= 2
        return False

    def bound_at(self, states: int) -> float:
        """Where it stood with so many, which tells good trees from bad."""
        counts, bounds = np.transpose(self._history)
        return float(np.interp(states, counts, bounds))

    def arrays(self) -> dict[str, Array]:
        """Return the programme's state between two rounds, for `restore`."""
        counts = np.array([self._terms.upper, self._effort, self._rounds, self._made], np.int64)
        own = {"counts": counts, "next_dive": np.array(self._next_dive), "history": np.array(self._history)}
        return self.frontier.arrays() | own

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Go on from where a programme on the same cover and tree stood."""
        self.frontier.restore(arrays)
        upper, self._effort, self._rounds, self._made = arrays["counts"].tolist()
        self._terms = Terms(self.frontier.prices(), upper, 1)
        self._next_dive = float(arrays["next_dive"])
        self._history = [(int(count), bound) for count, bound in arrays["history"].tolist()]

    def _join(self) -> int:
        frontier = self.frontier
        _, upper, copies = self._terms
        frontier.make_room(self._effort)
        made = frontier.join(self._effort if copies == 1 else min(self._effort, LEAST_EFFORT), upper)
        if copies > 1 and frontier.bound < upper:
            made += join_as_team(
                frontier, self._team, (self._topic, self._rounds, "joins"), copies, self._effort, upper
            )
        self._made += made
        return made

    def _settle(self) -> None:
        frontier = self.frontier
        if (solution := frontier.solution()) is not None:
            self._channel.report_solution(solution)
        elif frontier.bound < self._terms.upper:
            self._terms = self._team.agree((self._topic, self._rounds), self._propose)
            frontier.reprice(self._terms.prices)
        self._history.append((frontier.num_states, frontier.exact_bound))
        self._channel.report_bound(min(frontier.bound, self._terms.upper))
        if frontier.num_states >= self._next_dive and frontier.bound < self._terms.upper and len(frontier.ready()):
            self._next_dive = _DIVE_GROWTH * frontier.num_states
            self._dives = self._dives + 1
            if self._dives % self._team.size == self._team.member:
                self._dive(1 + int(_DIVE_FRACTION * frontier.num_states / (len(frontier.joins) - self._made)))

    def _propose(self) -> Terms:
        upper = min(self._terms.upper, self._channel.best().upper)
        temperatures = _LATER_TEMPERATURES if len(self._terms.prices) else _FIRST_TEMPERATURES
        return Terms(self.frontier.better_prices(temperatures, upper), upper, self._team.size)

    def _dive(self, beam: int) -> None:
        diver = self.frontier.copy()
        upper = self._channel.best().upper
        while diver.bound < upper and len(diver.ready()):
            diver.truncate(beam)
            if not diver.join(effort_of(beam, beam), upper):
                break
        if (solution := diver.solution()) is not None:
            self._channel.report_solution(solution)


def can_join(cover: Formula) -> bool:
    is_small = 0 < cover.num_variables <= MOST_ELEMENTS and cover.num_clauses <= MOST_SETS
    return is_small and cover.worst_cost <= MAX_TOTAL_COST and cover.sets.sizes().max(initial=0) <= LARGEST_SET


def by_joins(cover: Formula, _: Flags | None, channel: Channel, seed: int = 0, states: int = 200_000) -> None:
    """A solver for LNS subproblems: alone, and on a tree with little annealing."""
    if can_join(cover):
        Programme(cover, find_tree(cover, seed, 400), channel, Team(channel)).advance(states)
