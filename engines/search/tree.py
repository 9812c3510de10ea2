"""Decision searches ("is there a solution of this cost?"), and the budgets that the race's bounds leave them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.paths import Level
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Signs, longs

PAUSED, FOUND, REFUTED = range(3)


class Branching(NamedTuple):
    """An open node of a search, and the branch of it that the search is in. The fields are those of a `Split`."""

    literal: int
    implied: Signs
    symmetric: Array = longs(0)


class DecisionSearch(Protocol):
    def restart(self, budget: int, signs: Signs | None = None) -> None:
        """Begin to look for a solution that costs at most `budget`, and in which the variables have these signs."""

    def advance(self) -> int:
        """Search for some milliseconds. Returns PAUSED, FOUND or REFUTED."""

    def solution(self) -> Flags:
        """Return the solution that was just found."""

    def path(self) -> list[Level]:
        """Return the open nodes, from the highest that is still the search's own."""

    def abandon(self, place: int) -> Branching:
        """Give up the later branches of the node at this place of the path, and describe that node.

        The nodes above it have no later branches. From now on the path begins below it.
        """


SearchMaker = Callable[[Formula], DecisionSearch]


class Budgets:
    """The race's bounds as budgets: in units of the costs' greatest common divisor, and without the constant."""

    def __init__(self, formula: Formula, channel: Channel) -> None:
        self._channel = channel
        self._constant = formula.constant
        self._unit = int(np.gcd.reduce(formula.costs))
        self.formula = replace(formula, costs=formula.costs // self._unit, constant=0)

    def open(self) -> range:
        """Return the budgets that are not refuted, and would improve on the incumbent."""
        lower, upper, _ = self._channel.best()
        return range(-((self._constant - lower) // self._unit), (upper - self._constant - 1) // self._unit + 1)

    def restart(self, search: DecisionSearch, budget: int, signs: Signs | None = None) -> None:
        """Start a search under these signs, and without the variables that no better solution makes true."""
        if (kept := self._channel.kept_variables()) is not None:
            signs = np.zeros(len(kept), np.int8) if signs is None else signs
            signs = np.where(kept | (signs > 0), signs, -1).astype(np.int8)
        search.restart(budget, signs)

    def bound_above(self, budget: int) -> int:
        """Return the bound that holds once the budget is refuted."""
        return self._constant + (budget + 1) * self._unit

    def advance(self, search: DecisionSearch, budget: int) -> int:
        """Give a search of the whole formula a turn, and report what it shows."""
        outcome = search.advance()
        if outcome == FOUND:
            self._channel.report_solution(search.solution())
        elif outcome == REFUTED:
            self._channel.report_bound(self.bound_above(budget))
        return outcome

    def close(self) -> None:
        """Claim the incumbent's cost as the bound. With no budget open, no cost lies between the two."""
        best = self._channel.best()
        if not best.is_closed:
            self._channel.report_bound(best.upper)


def climb(make_search: SearchMaker, budgets: Budgets, steps: int | None = None) -> Iterator[None]:
    """Refute budgets from below: each in turn, or in steps that leave out the last. It pauses as the search does."""
    search = make_search(budgets.formula)
    while remaining := budgets.open():
        budget = remaining.start + ((remaining.stop - remaining.start) // steps if steps else 0)
        if steps and budget == remaining[-1]:
            return
        budgets.restart(search, budget)
        while budgets.advance(search, budget) == PAUSED and budget in budgets.open():
            yield
        yield


def descend(make_search: SearchMaker, budgets: Budgets) -> Iterator[None]:
    """Look for a solution that costs less than the last, until there is none. It pauses as the search does."""
    search = make_search(budgets.formula)
    while remaining := budgets.open():
        budget = min(remaining[-1], budgets.formula.cost_of(greedy_cover(budgets.formula)))
        budgets.restart(search, budget)
        while budgets.advance(search, budget) == PAUSED and budget in budgets.open():
            yield
        yield
