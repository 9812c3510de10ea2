"""Ordered objectives: among the optima, the cheapest by the next weights.

The earlier objective, times more than the next could still save, is added to that, so a cover stays a plain cover.
Where that would not fit a machine word, the earlier optimum becomes a row.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from portfolio.preprocess.model.formula import MAX_COST, Formula
from portfolio.preprocess.native.arrays import Flags, Longs, Rows, longs
from portfolio.preprocess.problems.carries import SplitRows
from portfolio.preprocess.problems.constraints import Row
from portfolio.race.call import Call
from portfolio.solver.solver import Solver
from portfolio.subproblems.model import Model
from portfolio.subproblems.model_bounds import ModelBounds, Side

_EARLIER = "an earlier objective"


async def break_ties(bounds: ModelBounds, objectives: Sequence[Longs], call: Call) -> bool:
    """Hand the bounds ever better optima by the later objectives, and return whether the last is proved the best.

    Each objective has a cost of any sign for the first variables.
    """
    formula = bounds.model.base
    values = bounds.solution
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
        solver = Solver(Model(flipped.with_side(formula.as_rows().flipped(is_flipped))), call.log.warn)
        solver.bounds.offer(values ^ is_flipped, _EARLIER)
        solver.bounds.on_improved = partial(_hand_over, solver.bounds, is_flipped, bounds)
        status, found, _ = await solver.solve(call)
        values = values if found is None else found ^ is_flipped
        if status != "optimal":
            return False
    return True


def _hand_over(inner: ModelBounds, is_flipped: Flags, outer: ModelBounds, side: Side, _source: str) -> None:
    """Make each better solution of an inner solve the answer, for the output file and for an interrupt."""
    if side == "cost" and (values := inner.best_values()) is not None:
        outer.exchange((values ^ is_flipped)[: outer.model.base.num_variables])


def _capped(formula: Formula, costs: np.ndarray, values: Flags) -> tuple[Formula, Flags]:
    """Return the formula with a row that allows no dearer solution than this, and the values with its carries."""
    costly = np.flatnonzero(costs).tolist()
    split = SplitRows([Row(_EARLIER, costly, (-costs[costly]).tolist(), -costs[values].sum())], len(values))
    literals = Rows.from_lists([[variable + 1 for variable in row.variables] for row in split.rows])
    coefficients = np.array([each for row in split.rows for each in row.coefficients], np.int64)
    bounds = np.array([row.bound for row in split.rows], np.int64)
    wider = replace(formula, costs=longs(split.num_variables))
    return wider.with_rows(literals, coefficients, bounds), split.with_carries(values)
