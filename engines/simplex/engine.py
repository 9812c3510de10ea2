"""The `lp-tree` engine: branch and bound on the linear relaxation, for models with few rows or few columns.

It refutes budgets on a ladder that rises from the relaxation's bound. A low budget fixes most columns by their reduced
costs, so the lower rungs cost little, and the search is never lost under a poor incumbent.
"""

import math
import time

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.prover import close_gap
from portfolio.engines.search.tree import PAUSED, REFUTED, Budgets
from portfolio.engines.simplex.diving import Diver
from portfolio.engines.simplex.search import LpSearch, _restart, _search
from portfolio.preprocess.analysis.features import Features

_FIRST_RUNG = 2e-5  # of the relaxation's bound, above it
_RUNG_GROWTH = 1.3  # of the distance from that bound
_RUNGS = 170  # the last is beyond any cost
_TREE_POWER = 4  # of that distance, as which a tree grows
_LEAST_PART = 0.02  # of the proof, for one rung; the incumbent may yet come down to it
_PATIENCE = 2  # times the root's time; a forecast means little before the first dives have ended
_MOST_BASIS = 2000  # the smaller side of the model; a pivot takes up to its square
_MOST_ENTRIES = 5_000_000
LARGEST_ROW = 1 << 50  # the total of its coefficients


class Ladder:
    """Budgets at growing distances from the relaxation's bound. All copies of the engine have the same."""

    def __init__(self, relaxed: float) -> None:
        self._relaxed = relaxed
        first = max(_FIRST_RUNG * relaxed, 0.5)
        distances = [0, *(first * _RUNG_GROWTH**rung for rung in range(_RUNGS))]
        self._rungs = sorted({math.floor(relaxed + distance) for distance in distances})

    def aim(self, budgets: range) -> tuple[int, float]:
        """Return the lowest open rung and its part of the proof; or the last budget, if that is hardly further."""
        rungs = [rung for rung in self._rungs if rung in budgets]
        furthest = budgets[-1] - self._relaxed
        if not rungs or furthest <= max(0, _RUNG_GROWTH * (rungs[0] - self._relaxed)):
            return budgets[-1], 1.0
        return rungs[0], max(_LEAST_PART, (max(0, rungs[0] - self._relaxed) / furthest) ** _TREE_POWER)


def _run(task: Task, channel: Channel) -> None:
    began = time.process_time()
    budgets = Budgets(task.formula, channel)
    search = LpSearch(budgets.formula, task.seed)
    if remaining := budgets.open():
        search.restart(remaining[-1])
        while not search.nodes and budgets.advance(search, remaining[-1]) == PAUSED and budgets.open():
            pass
    if not budgets.open():
        budgets.close()
        return
    patience = _PATIENCE * (time.process_time() - began)
    ladder = Ladder(search.objective)
    helper = Diver(search, budgets, channel, task.seed).in_turns()
    _climb_alone(search, ladder, budgets)
    close_gap(lambda _: search, task, channel, ladder.aim, helper, patience=patience)


def _climb_alone(search: LpSearch, ladder: Ladder, budgets: Budgets) -> None:
    """Refute the rungs that take a single turn, which is quicker than to share them out."""
    outcome = REFUTED
    while outcome == REFUTED and (remaining := budgets.open()):
        budget, _ = ladder.aim(remaining)
        search.restart(budget)
        outcome = budgets.advance(search, budget)


def has_machine_code() -> bool:
    """Link the search if it has been compiled, and return whether so."""
    return all(function.load(may_compile=False) for function in (_restart, _search))


def _handles(features: Features) -> bool:
    rows = features.clauses + features.rows
    is_small = min(features.variables, rows // 2) <= _MOST_BASIS
    is_small &= features.literals + features.row_entries <= _MOST_ENTRIES
    fits_words = features.total_cost < 1 << 61 and features.largest_row <= LARGEST_ROW
    return is_small and fits_words and features.cost_unit > 0 and rows > 0


ENGINE = Engine(
    "lp-tree", "branch and bound on the linear relaxation", _run, _handles, takes_rows=True, copies="subproblems"
)
