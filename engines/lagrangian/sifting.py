"""Sifting, or kernel search: solve for the columns of least reduced cost alone, and then for more of them."""

import numpy as np

from portfolio.engines.lagrangian.bounding import Bounder
from portfolio.engines.search.local.nuwls import improve_with_nuwls
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.mip.highs import solve_with_highs
from portfolio.engines.search.subproblem import on_restriction
from portfolio.preprocess.model.deadline import Allowance

_LEAST_EXTRA = 50  # columns beside those that the relaxation uses
_LARGEST_FRACTION = 0.5  # of those; with more, the engines on the whole formula do as well
_FIRST_SECONDS = 1.5  # for one choice of columns
_GROWTH = 1.5  # of that time, after each choice that had a solution


def sift(bounder: Bounder, seed: int) -> None:
    formula = bounder.formula
    channel = bounder.channel
    root = bounder.root
    is_used = (root.values > 0) | (formula.costs == 0)
    ranked = np.flatnonzero(~is_used)[np.argsort(root.reduced[~is_used], kind="stable")]
    extra = max(_LEAST_EXTRA, int(np.count_nonzero(formula.costs[is_used])))
    seconds = _FIRST_SECONDS
    while bounder.go_on() and extra < _LARGEST_FRACTION * len(ranked):
        kept = is_used.copy() if (start := channel.best().solution) is None else is_used | start
        kept[ranked[:extra]] = True
        extra = 2 * extra
        if (active := formula.restricted(kept)).has_empty_clause:
            continue
        outcome = on_restriction(channel, kept, active, Allowance(seconds))
        if active.linear.num_rows or active.worst_cost > MAX_TOTAL_COST:
            solve_with_highs(active, outcome, seed)
        else:
            improve_with_nuwls(active, outcome, seed)
        if outcome.solution is not None:
            seconds *= _GROWTH
