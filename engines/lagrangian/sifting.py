"""Sifting, or kernel search: solve for the columns whose reduced costs are nearest 0, and then for more of them."""

import numpy as np

from portfolio.engines.lagrangian.bounding import Bounder
from portfolio.engines.search.derived import on_region
from portfolio.engines.search.local.nuwls import improve_with_nuwls
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.mip.highs import solve_with_highs
from portfolio.preprocess.model.deadline import Allowance

_WHOLE = 0.99  # above this value, the relaxation counts as taking a column
_LEAST_EXTRA = 20  # columns beside those that the relaxation uses
_LARGEST_FRACTION = 0.5  # of those; with more, the engines on the whole formula do as well
_FIRST_SECONDS = 1.5  # for one choice of columns
_GROWTH = 1.5  # of that time, after each choice that had a solution


def sift(bounder: Bounder, seed: int) -> None:
    formula = bounder.formula
    channel = bounder.channel
    root = bounder.root
    is_taken = (root.values > _WHOLE) & (root.reduced < 0) & (formula.costs > 0)
    is_used = ((root.values > 0) | (formula.costs == 0)) & ~is_taken
    ranked = np.flatnonzero(~is_used)[np.argsort(np.abs(root.reduced[~is_used]), kind="stable")]
    extra = max(_LEAST_EXTRA, int(np.count_nonzero(formula.costs[is_used])))
    seconds = _FIRST_SECONDS
    while bounder.go_on() and extra < _LARGEST_FRACTION * len(ranked):
        start = channel.best().solution
        is_free = is_used.copy() if start is None else is_used | (start != is_taken)
        is_free[ranked[:extra]] = True
        extra = 2 * extra
        if (active := formula.fixed(is_free, is_taken)).has_empty_clause:
            continue
        outcome = on_region(channel, is_free, is_taken, active, Allowance(seconds))
        if active.linear.num_rows or active.worst_cost > MAX_TOTAL_COST:
            solve_with_highs(active, outcome, seed)
        else:
            improve_with_nuwls(active, outcome, seed)
        if outcome.solution is not None:
            seconds *= _GROWTH
