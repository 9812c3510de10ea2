"""Turn a decision search ("is there a solution of this cost?") into an engine."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from portfolio.engines.bitset.pieces import Board
from portfolio.engines.protocol import WHOLE, Channel, Share, Task
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Longs

PAUSED, FOUND, REFUTED = 0, 1, 2
_WIDE = 30  # branches to a node
_PROGRESS_STEP = 0.005
_CLIMBING_TURN, _CLIMBING_STEPS = 10, 20  # it gets one turn in so many, and cuts the gap into so many steps
_EARLY_TURNS = range(2, 6)  # a better solution is worth most before the search has come far
_NUMBER, _TOTAL, _DEALT, _SHARED_DEPTH = range(4)
Bounds = Literal["none", "some", "all"]


class DecisionSearch(Protocol):
    def restart(self, budget: int, share: Share) -> None:
        """Begin to look for a solution that costs at most `budget`.

        The tree must depend on the budget alone, so that all copies cut it into the same shares.
        """

    def advance(self) -> int:
        """Search for some milliseconds. Returns PAUSED, FOUND or REFUTED."""

    def solution(self) -> Flags: ...


@runtime_checkable
class Gauged(Protocol):
    def progress(self) -> float:
        """A guess at the share of its tree that a search has done."""


def new_deal(share: Share, branches: float = 0) -> Longs:
    """The children of the nodes at one depth are dealt out. Each share walks all above, so a wide tree deals early."""
    return np.array([*share, 0, 1 if branches >= _WIDE else 2], np.int64)


def is_ours(deal: Longs, depth: int) -> bool:
    """Whether the next child of a node at this depth belongs to our share."""
    if depth != deal[_SHARED_DEPTH]:
        return True
    deal[_DEALT] += 1
    return bool(deal[_DEALT] % deal[_TOTAL] == deal[_NUMBER])


class _Goal:
    """The race's bounds as budgets: in units of the costs' greatest common divisor, and without the constant."""

    def __init__(self, formula: Formula, channel: Channel) -> None:
        self.channel, self._constant, self._unit = channel, formula.constant, int(np.gcd.reduce(formula.costs))
        self.formula = Formula(formula.clauses, formula.costs // self._unit)

    def budgets(self) -> range:
        """Those that are not refuted, and would improve on the incumbent."""
        lower, upper, _ = self.channel.best()
        return range(-((self._constant - lower) // self._unit), (upper - self._constant - 1) // self._unit + 1)

    def advance(self, search: DecisionSearch, budget: int, piece: Share) -> int:
        if (outcome := search.advance()) == FOUND:
            self.channel.report_solution(search.solution())
        elif outcome == REFUTED:
            self.channel.report_bound(self._constant + (budget + 1) * self._unit, piece)
        return outcome


def _climb(make_search: Callable[[Formula], DecisionSearch], goal: _Goal) -> Iterator[None]:
    """Refute small budgets, which is quick and gives a bound to show. It pauses as the search does."""
    search, budgets = make_search(goal.formula), goal.budgets()
    step = 1 + (budgets.stop - budgets.start) // _CLIMBING_STEPS
    while (budgets := goal.budgets()).start + step < budgets.stop:
        search.restart(budget := budgets.start + step - 1, WHOLE)
        while goal.advance(search, budget, WHOLE) == PAUSED and budget in goal.budgets():
            yield
        yield


def close_gap(
    make_search: Callable[[Formula], DecisionSearch],
    task: Task,
    channel: Channel,
    bounds: Bounds = "none",
    helper: Iterator[None] | None = None,
) -> None:
    """Refute one less than the incumbent, starting over whenever that budget changes.

    If each budget takes many times longer than the one before, it is cheap to refute them "all" from below. For "some"
    bounds, a second search climbs in a small share of the time. Or else a helper gets that share.
    """
    goal = _Goal(task.formula, channel)
    search, board, budget, piece = make_search(goal.formula), Board(channel, task.share), None, None
    if channel.best().solution is None and task.formula.is_cover:
        channel.report_solution(greedy_cover(task.formula))
    gauge, told = search.progress if isinstance(search, Gauged) else None, 0.0
    climb = _climb(make_search, goal) if bounds == "some" and not task.variant else helper or iter(())
    for turn in count(1):
        if turn % _CLIMBING_TURN == 0 or (helper and turn in _EARLY_TURNS):
            next(climb, None)
        if not (budgets := goal.budgets()):
            break
        wanted = budgets[0 if bounds == "all" else -1]
        if budget != wanted or piece is None or board.is_stale(wanted, piece):
            budget, piece = wanted, board.take(wanted)
            search.restart(budget, piece)
        if goal.advance(search, budget, piece) == REFUTED:
            board.finish(budget, piece)
            if budget == budgets[-1] and piece != WHOLE:
                channel.report_progress(min(0.99, board.progress(budget)))
            piece = None
        elif gauge and piece == WHOLE and abs((done := min(0.99, gauge())) - told) >= _PROGRESS_STEP:
            channel.report_progress(told := done)
    if not (best := channel.best()).is_closed:  # no cost lies between the bounds
        channel.report_bound(best.upper)
