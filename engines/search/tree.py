"""The driver of all tree searches. It turns a decision search ("is there a solution of this cost?") into an engine."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import Literal, Protocol

import numpy as np

from portfolio.engines.protocol import WHOLE, Channel, Subtree, Task
from portfolio.engines.search.subtrees import SharedTree
from portfolio.engines.search.work_pool import Team
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Longs

PAUSED, FOUND, REFUTED = range(3)
_PROGRESS_STEP = 0.005  # the least change that is worth a report
_PROGRESS_SECONDS = 0.3  # after so long it reports anyway, so that a hopeless search gives way
_BUDGET_GROWTH = 3.0  # where "all" budgets are refuted, each takes at least so many times as long as the last
_NEARLY_DONE = 0.99  # a report of 1 would say that there is no more to prove
_OVERRUN = 30  # a search is hopeless if it expects to need so many times what is left
_HELPER_TURN = 10  # a helper gets one turn in so many
_EARLY_TURNS = range(2, 6)  # and these: a better solution is worth most before the search has come far
_CLIMBING_STEPS = 20  # into which the gap is cut, for bounds on the way
Bounds = Literal["none", "some", "all"]


class DecisionSearch(Protocol):
    def restart(self, budget: int, subtree: Subtree) -> None:
        """Begin to look for a solution that costs at most `budget`.

        The tree should depend on the budget alone: only then can copies share its subtrees out.
        """

    def advance(self) -> int:
        """Search for some milliseconds. Returns PAUSED, FOUND or REFUTED."""

    def solution(self) -> Flags: ...

    def layout(self) -> int:
        """Return the fingerprint of the top of the tree, once the subtree is refuted."""

    def progress(self) -> float:
        """A guess at the fraction of its tree that it has done."""


SearchMaker = Callable[[Formula], DecisionSearch]


def fraction_done(listed: Longs, untried: Longs) -> float:
    """Of a tree, from the branches of each open node. Later branches are smaller, since they exclude the earlier."""
    done = 0.0
    share = 1.0
    for branches, left in zip(listed.tolist(), untried.tolist(), strict=True):
        after = (left / branches) ** 2
        with_current = ((left + 1) / branches) ** 2
        done += share * (1 - with_current)
        share *= with_current - after
    return done


def fraction_of_chains(tried: Longs, child_share: float) -> float:
    """Of a tree whose nodes take one element in a child, and go on without it. A child has that share of the rest."""
    done = 0.0
    share = 1.0
    for children in tried.tolist():
        left = (1 - child_share) ** children
        done += share * (1 - left)
        share *= left * child_share
    return done


class Budgets:
    """The race's bounds as budgets: in units of the costs' greatest common divisor, and without the constant."""

    def __init__(self, formula: Formula, channel: Channel) -> None:
        self._channel = channel
        self._constant = formula.constant
        self._unit = int(np.gcd.reduce(formula.costs))
        self.formula = replace(formula, costs=formula.costs // self._unit, constant=0)

    def open(self) -> range:
        """Those that are not refuted, and would improve on the incumbent."""
        lower, upper, _ = self._channel.best()
        return range(-((self._constant - lower) // self._unit), (upper - self._constant - 1) // self._unit + 1)

    def advance(self, search: DecisionSearch, budget: int, subtree: Subtree) -> int:
        """Give the search a turn, and report what it shows."""
        outcome = search.advance()
        if outcome == FOUND:
            self._channel.report_solution(search.solution())
        elif outcome == REFUTED:
            refuted = subtree if subtree == WHOLE else subtree._replace(layout=search.layout())
            self._channel.report_bound(self._constant + (budget + 1) * self._unit, refuted)
        return outcome

    def close(self) -> None:
        """With no budget open, no cost lies between the bounds."""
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
        search.restart(budget, WHOLE)
        while budgets.advance(search, budget, WHOLE) == PAUSED and budget in budgets.open():
            yield
        yield


def descend(make_search: SearchMaker, budgets: Budgets) -> Iterator[None]:
    """Look for a solution that costs less than the last, until there is none. It pauses as the search does."""
    search = make_search(budgets.formula)
    while remaining := budgets.open():
        budget = min(remaining[-1], budgets.formula.cost_of(greedy_cover(budgets.formula)))
        search.restart(budget, WHOLE)
        while budgets.advance(search, budget, WHOLE) == PAUSED and budget in budgets.open():
            yield
        yield


class Outlook:
    """How far the search of one budget has come, and whether it can end in time."""

    def __init__(self, channel: Channel, timeout: float) -> None:
        self._channel = channel
        self._deadline = Deadline(time.monotonic() + timeout)
        self._reported = 0.0
        self._reported_at = time.process_time()
        self.restart()

    def restart(self) -> None:
        self._seconds = 0.0
        self.is_hopeless = False

    def record(self, done: float, seconds: float) -> None:
        """After a turn of so many seconds."""
        self._seconds += seconds
        is_believed = self._seconds > _PROGRESS_SECONDS
        self.is_hopeless = is_believed and self._seconds / (_OVERRUN * max(1.0, self._deadline.remaining())) > done
        now = time.process_time()
        if abs(done - self._reported) >= _PROGRESS_STEP or now - self._reported_at > _PROGRESS_SECONDS:
            self._reported = done
            self._reported_at = now
            self._channel.report_progress(done)


def close_gap(
    make_search: SearchMaker,
    task: Task,
    channel: Channel,
    bounds: Bounds = "none",
    helper: Iterator[None] | None = None,
) -> None:
    """Refute one less than the incumbent, starting over whenever that budget changes.

    If each budget takes many times longer than the one before, it is cheap to refute them "all" from below. For "some"
    bounds, a second search climbs in a small share of the time. Or else a helper gets that share. While the main
    search cannot end in time, the shares are the other way round.
    """
    budgets = Budgets(task.formula, channel)
    search = make_search(budgets.formula)
    team = Team(channel, task.variant, task.team_size)
    if channel.best().solution is None and task.formula.is_multicover:
        channel.report_solution(greedy_cover(task.formula))
    early_turns = _EARLY_TURNS if helper else ()
    if bounds == "some" and not task.variant:
        helper = climb(make_search, budgets, _CLIMBING_STEPS)
    outlook = Outlook(channel, task.timeout)
    tree = SharedTree(team, budget=-1)
    subtree = None
    for turn in count(1):
        if helper and (turn % _HELPER_TURN == 0 or turn in early_turns or outlook.is_hopeless):
            for _ in range(_HELPER_TURN if outlook.is_hopeless else 1):
                next(helper, None)
        if not (remaining := budgets.open()):
            break
        budget = remaining[0] if bounds == "all" else remaining[-1]
        if budget != tree.budget:
            tree = SharedTree(team, budget)
            subtree = None
            outlook.restart()
        if subtree is None or tree.is_overtaken():
            subtree = tree.take()
            search.restart(budget, subtree)
        began = time.process_time()
        if budgets.advance(search, budget, subtree) == REFUTED:
            tree.finish(search.layout())
            subtree = None
        elif not task.variant:  # one copy speaks for the team, and takes the others to be as far in their subtrees
            finished = 0 if subtree == WHOLE else tree.progress()
            done = min(_NEARLY_DONE, finished + search.progress() * min(task.team_size / subtree.total, 1 - finished))
            if bounds == "all":
                done *= _BUDGET_GROWTH ** -min(remaining.stop - remaining.start - 1, 100)
            outlook.record(done, time.process_time() - began)
    budgets.close()
