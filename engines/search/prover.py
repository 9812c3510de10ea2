"""The driver of all tree searches. It takes subproblems, refutes them, and gives branches away on demand."""

import time
from collections.abc import Callable, Iterator
from itertools import count

from portfolio.engines.protocol import Channel, Task
from portfolio.engines.search.paths import fraction_done
from portfolio.engines.search.tree import FOUND, REFUTED, Budgets, DecisionSearch, SearchMaker, climb
from portfolio.engines.subproblems import REPEATABLE_SHARE, Split, Subproblem
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Flags

_PROGRESS_STEP = 0.005  # the least change that is worth a report
_PROGRESS_SECONDS = 0.3  # after so long it reports anyway, so that a hopeless search gives way
_BUDGET_GROWTH = 3.0  # where budgets are refuted from below, each takes at least so many times as long as the last
_NEARLY_DONE = 0.99  # a report of 1 would say that there is no more to prove
_OVERRUN = 30  # a search is hopeless if it expects to need so many times what is left
_HELPER_TURN = 10  # a helper gets one turn in so many
_TURNS_FOR_FIRST = 3  # or so many for each of the main search's, until there is a solution
_EARLY_TURNS = range(2, 6)  # and these: a better solution is worth most before the search has come far
_CLIMBING_STEPS = 20  # into which the gap is cut, for bounds on the way
_REPEATABLE_SECONDS = 0.1  # so little work is done again under a better incumbent, whatever its share
_UNSAVED_SECONDS = 1.0  # of work that only the search knows of, and that a checkpoint would lack
_UNSAVED_FRACTION = 0.005  # or so much of all its work, so that a long proof has few subproblems
Aim = Callable[[range], tuple[int, float]]  # from the open budgets: the next to refute, and its part of the proof


def give_away(search: DecisionSearch) -> Split | None:
    """Take the highest open branch from the search, and return the split that stands for that. None if it has none."""
    share = 1.0
    for place, level in enumerate(search.path()):
        if level.rest:
            return Split(*search.abandon(place), share * level.current, share * level.rest)
        share *= level.current
    return None


class Prover:
    """One copy of a tree search, at work on one subproblem after another."""

    def __init__(
        self, search: DecisionSearch, budgets: Budgets, channel: Channel, task: Task, patience: float = 0
    ) -> None:
        """It makes no forecast for the first `patience` seconds of its search."""
        self._patience = patience
        self._search = search
        self._budgets = budgets
        self._channel = channel
        self._deadline = Deadline(time.monotonic() + task.timeout)
        self._team_size = task.team_size
        self._is_saved = task.is_saved
        self._began = time.process_time()
        self._subproblem: Subproblem | None = None
        self._budget: int | None = None  # of the search that is under way
        self._kept: Flags | None = None  # and the variables that it may make true
        self._seconds = 0.0  # that it has taken
        self._reported = 0.0
        self._reported_at = time.process_time()
        self.is_hopeless = False

    def has_work(self) -> bool:
        """Take a subproblem if need be, and return whether there is one."""
        if self._subproblem is None or not self._channel.holds_subproblem():
            self._subproblem = self._channel.take_subproblem()
            self._budget = None
            self.is_hopeless = False
        return self._subproblem is not None

    def advance(self, budget: int, part: float) -> None:
        """Search the subproblem for a turn. The tree of this budget makes up that part of the whole proof."""
        if budget != self._budget or self._channel.kept_variables() is not self._kept:
            self._restart(budget)
        began = time.process_time()
        outcome = self._search.advance()
        seconds = time.process_time() - began
        self._seconds += seconds
        self._patience -= seconds
        if outcome == FOUND:
            self._channel.report_solution(self._search.solution())
        elif outcome == REFUTED:
            self._channel.close_subproblem(self._budgets.bound_above(budget))
            self._subproblem = None
        else:
            if self._channel.is_split_wanted():
                self._split()
            while self._has_much_unsaved() and self._split():
                pass
            self._report_progress(part)

    def _restart(self, budget: int) -> None:
        """Start the subproblem again. Under a lower budget, what is refuted and worth keeping is split off first."""
        if self._budget is not None and budget <= self._budget:
            while self._is_worth_keeping() and self._split():
                pass
        assert self._subproblem
        self._kept = self._channel.kept_variables()
        self._budgets.restart(self._search, budget, self._subproblem.signs)
        self._budget = budget
        self._seconds = 0.0
        self.is_hopeless = False

    def _is_worth_keeping(self) -> bool:
        return self._seconds > _REPEATABLE_SECONDS and fraction_done(self._search.path()) > REPEATABLE_SHARE

    def _has_much_unsaved(self) -> bool:
        """Return whether a split is due for a checkpoint. A search that has refuted nothing has none to save."""
        if not self._is_saved:
            return False
        most = max(_UNSAVED_SECONDS, _UNSAVED_FRACTION * (time.process_time() - self._began))
        return self._seconds > most and fraction_done(self._search.path()) > 0

    def _split(self) -> bool:
        """Give the highest open branch away, and return whether there was one."""
        assert self._subproblem and self._budget is not None
        done = fraction_done(self._search.path())
        if (split := give_away(self._search)) is None:
            return False
        self._channel.split_subproblem(split, self._budgets.bound_above(self._budget))
        self._subproblem = self._subproblem.children(split)[0]
        if done:
            self._seconds *= split.kept_share * fraction_done(self._search.path()) / done
        return True

    def _report_progress(self, part: float) -> None:
        assert self._subproblem
        if self._patience > 0:
            return
        done = fraction_done(self._search.path())
        time_left = self._team_size * max(1.0, self._deadline.remaining())
        is_believed = self._seconds > _PROGRESS_SECONDS
        self.is_hopeless = is_believed and self._seconds > _OVERRUN * time_left * done * part
        step = abs(done - self._reported) * self._subproblem.share * part
        now = time.process_time()
        if step >= _PROGRESS_STEP or now - self._reported_at > _PROGRESS_SECONDS:
            self._reported = done
            self._reported_at = now
            self._channel.report_progress(done, _NEARLY_DONE * part)


def aim_at_incumbent(budgets: range) -> tuple[int, float]:
    return budgets[-1], 1.0


def aim_at_bound(budgets: range) -> tuple[int, float]:
    """Refute every budget from below. That is cheap where each takes many times longer than the one before."""
    later_budgets = min(budgets.stop - budgets.start - 1, 100)
    return budgets[0], _BUDGET_GROWTH**-later_budgets


def close_gap(
    make_search: SearchMaker,
    task: Task,
    channel: Channel,
    aim: Aim = aim_at_incumbent,
    helper: Iterator[None] | None = None,
    climbs: bool = False,
    patience: float = 0,
) -> None:
    """Refute the budget that `aim` chooses, in each subproblem that this copy gets, until none is open.

    A small share of the time goes to a helper, or to a second search that climbs for the sake of a bound. While the
    main search cannot end in time, the shares are the other way round.
    """
    budgets = Budgets(task.formula, channel)
    prover = Prover(make_search(budgets.formula), budgets, channel, task, patience)
    if channel.best().solution is None and task.formula.is_multicover:
        channel.report_solution(greedy_cover(task.formula))
    early_turns = _EARLY_TURNS if helper else ()
    if climbs and not task.variant:
        helper = climb(make_search, budgets, _CLIMBING_STEPS)
    for turn in count(1):
        lacks_solution = bool(early_turns) and channel.best().solution is None
        if helper and (turn % _HELPER_TURN == 0 or turn in early_turns or lacks_solution or prover.is_hopeless):
            for _ in range(_HELPER_TURN if prover.is_hopeless else _TURNS_FOR_FIRST if lacks_solution else 1):
                next(helper, None)
        has_work = prover.has_work()
        if not (remaining := budgets.open()):
            break
        if has_work:
            prover.advance(*aim(remaining))
    budgets.close()
