"""Turn a decision search ("is there a solution of this cost?") into an engine."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np

from portfolio.engines.bitset.pieces import Board
from portfolio.engines.protocol import WHOLE, Channel, Share, Task
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Longs

PAUSED, FOUND, REFUTED = 0, 1, 2
_SHARED_DEPTH = 2  # the children of nodes at this depth are dealt out among the shares
_PROGRESS_STEP = 0.005
_NUMBER, _TOTAL, _DEALT = range(3)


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


def new_deal(share: Share) -> Longs:
    return np.array([*share, 0], np.int64)


def is_ours(deal: Longs, depth: int) -> bool:
    """Whether the next child of a node at this depth belongs to our share."""
    if depth != _SHARED_DEPTH:
        return True
    deal[_DEALT] += 1
    return bool(deal[_DEALT] % deal[_TOTAL] == deal[_NUMBER])


def close_gap(make_search: Callable[[Formula], DecisionSearch], task: Task, channel: Channel, from_below: bool) -> None:
    """Refute one less than the incumbent, or the lower bound itself, starting over whenever that budget changes.

    If each budget takes many times longer than the one before, it is cheap to refute them all from below, and so to
    have a bound to show.
    """
    formula = task.formula
    unit = int(np.gcd.reduce(formula.costs))
    search = make_search(Formula(formula.clauses, formula.costs // unit))
    if channel.best().solution is None and formula.is_cover:
        channel.report_solution(greedy_cover(formula))
    board, budget, piece = Board(channel, task.share), None, None
    gauge, told = search.progress if isinstance(search, Gauged) else None, 0.0
    while not (best := channel.best()).is_closed:
        least, most = -((formula.constant - best.lower) // unit), (best.upper - formula.constant - 1) // unit
        wanted = min(least, most) if from_below else most
        if budget != wanted or piece is None or board.is_stale(wanted, piece):
            budget, piece = wanted, board.take(wanted)
            search.restart(budget, piece)
        outcome = search.advance()
        if outcome == FOUND:
            channel.report_solution(search.solution())
        elif outcome == REFUTED:
            channel.report_bound(formula.constant + (wanted + 1) * unit, piece)
            board.finish(wanted, piece)
            if wanted == most and piece != WHOLE:
                channel.report_progress(min(0.99, board.progress(wanted)))
            piece = None
        elif gauge and piece == WHOLE and abs((done := min(0.99, gauge())) - told) >= _PROGRESS_STEP:
            channel.report_progress(told := done)
