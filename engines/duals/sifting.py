"""Solutions of any rows, from other engines on the columns of least reduced cost, and then on more of them."""

import numpy as np

from portfolio.engines.channels import CoreChannel
from portfolio.engines.duals.bounding import Bounder
from portfolio.engines.linear.highs import solve_with_highs
from portfolio.engines.local import nuwls
from portfolio.engines.local.pacing import MAX_TOTAL_COST
from portfolio.engines.protocol import Task

_LEAST_EXTRA = 50  # columns beside those that the relaxation uses
_LARGEST_SHARE = 0.5  # of those; with more, the engines on the whole formula do as well
_FIRST_SECONDS, _GROWTH = 1.5, 1.5  # for one core


def sift(bounder: Bounder, seed: int) -> None:
    formula, channel, root = bounder.formula, bounder.channel, bounder.root
    is_used = (root.values > 0) | (formula.costs == 0)
    ranked = np.flatnonzero(~is_used)[np.argsort(root.reduced[~is_used], kind="stable")]
    extra, seconds = max(_LEAST_EXTRA, int(np.count_nonzero(formula.costs[is_used]))), _FIRST_SECONDS
    while bounder.go_on() and extra < _LARGEST_SHARE * len(ranked):
        kept = is_used.copy() if (start := channel.best().solution) is None else is_used | start
        kept[ranked[:extra]], extra = True, 2 * extra
        if (core := formula.restricted(kept)).has_empty_clause:
            continue
        outcome = CoreChannel(channel, kept, core, seconds)
        if core.linear.num_rows or core.worst_cost > MAX_TOTAL_COST:
            solve_with_highs(core, outcome, random_seed=seed % (1 << 30))
        else:
            nuwls.ENGINE.run(Task(core, seed=seed), outcome)
        seconds *= 1 if outcome.solution is None else _GROWTH
