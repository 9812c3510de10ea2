"""Ordered objectives: among the optima, the cheapest by the next weights.

The earlier objective, times more than the next could still save, is added to that, so a cover stays a plain cover.
Where that would not fit a machine word, the earlier optimum becomes a row.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from portfolio.preprocess.model.formula import MAX_COST, Formula
from portfolio.preprocess.native.arrays import Flags, Longs, Rows, longs
from portfolio.preprocess.problems.carries import SplitRows
from portfolio.preprocess.problems.constraints import Row
from portfolio.race.resources import Resources
from portfolio.solver.journal import Journal, Observer
from portfolio.solver.ledger import Ledger
from portfolio.solver.solver import Solver

_EARLIER = "an earlier objective"


def break_ties(ledger: Ledger, objectives: Sequence[Longs], resources: Resources, journal: Journal) -> bool:
    """Give the ledger ever better optima by the later objectives, and return whether the last is proved the best.

    Each objective has a cost of any sign for the first variables.
    """
    formula = ledger.model.base
    values = ledger.solution
    assert values is not None
    costs = formula.costs.astype(object)
    for objective in objectives:
        following = np.concatenate([objective, longs(formula.num_variables - len(objective))]).astype(object)
        factor = 1 + following[values].sum() - following[following < 0].sum()
        if np.abs(factor * costs + following).max(initial=0) > MAX_COST:
            formula, values = _capped(formula, costs, values)
            following = np.concatenate([following, longs(len(values) - len(following)).astype(object)])
            costs = following
        else:
            costs = factor * costs + following
        is_flipped = costs < 0
        flipped = Formula(Rows.from_lists([]), np.abs(costs).astype(np.int64))
        solver = Solver.of(flipped.with_side(formula.as_rows().flipped(is_flipped)), journal)
        solver.ledger.offer(values ^ is_flipped, _EARLIER)
        solver.journal.observers = [*solver.journal.observers, _Handover(solver.ledger, is_flipped, ledger)]
        try:
            status, found, _ = solver.solve(resources)
        finally:
            solver.journal.tick()
        values = values if found is None else found ^ is_flipped
        if status != "optimal":
            return False
    return True


class _Handover(Observer):
    """Makes each better solution of an inner solve the answer, for the output file and for an interrupt."""

    def __init__(self, inner: Ledger, is_flipped: Flags, outer: Ledger) -> None:
        self._inner = inner
        self._is_flipped = is_flipped
        self._outer = outer
        self._cost = inner.upper

    def tick(self, journal: Journal) -> None:
        if self._inner.upper < self._cost and (values := self._inner.best_values()) is not None:
            self._cost = self._inner.upper
            self._outer.exchange((values ^ self._is_flipped)[: self._outer.model.base.num_variables])


def _capped(formula: Formula, costs: np.ndarray, values: Flags) -> tuple[Formula, Flags]:
    """With the row that no solution costs more than this one, and with that row's carries."""
    costly = np.flatnonzero(costs).tolist()
    split = SplitRows([Row(_EARLIER, costly, (-costs[costly]).tolist(), -costs[values].sum())], len(values))
    literals = Rows.from_lists([[variable + 1 for variable in row.variables] for row in split.rows])
    coefficients = np.array([each for row in split.rows for each in row.coefficients], np.int64)
    bounds = np.array([row.bound for row in split.rows], np.int64)
    wider = replace(formula, costs=longs(split.num_variables))
    return wider.with_rows(literals, coefficients, bounds), split.with_carries(values)
