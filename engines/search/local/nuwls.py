"""NuWLS, or its like for linear rows, from the shared incumbent. It changes its style whenever it is stuck."""

import time

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.local.first_solution import find_first_solution
from portfolio.engines.search.local.nuwls_search import Nuwls
from portfolio.engines.search.local.pacing import Pace
from portfolio.engines.search.local.penalty_search import PenaltySearch
from portfolio.preprocess.model.formula import Formula

_FIRST_PATIENCE = 0.15  # seconds without improvement
_PATIENCE_PER_VARIABLE = 5e-6
_PATIENCE_GROWTH = 1.25
_MOST_PATIENCE = 5.0
_RANDOM_RESTARTS = 0.25  # the others are from the incumbent


def improve_with_nuwls(formula: Formula, channel: Channel, seed: int, style: int = 0) -> None:
    count = formula.num_variables
    search = PenaltySearch(formula, seed) if formula.linear.num_rows else Nuwls(formula, seed)
    pace = Pace(formula)
    generator = np.random.default_rng(seed)
    search.restart(np.zeros(count, np.bool_), style)
    patience = _FIRST_PATIENCE
    idle_since = time.process_time()
    while not (best := channel.best()).is_closed:
        if best.solution is not None and best.upper < search.best_cost:
            search.restart(best.solution, style)
            idle_since = time.process_time()
        elif time.process_time() - idle_since > patience + _PATIENCE_PER_VARIABLE * count:
            if best.solution is None and not formula.linear.num_rows:
                find_first_solution(formula, channel, seed)
                continue
            style += 1
            patience = min(_MOST_PATIENCE, patience * _PATIENCE_GROWTH)
            if best.solution is None:
                search.restart(np.zeros(count, np.bool_), style)
            else:
                is_random = generator.random() < _RANDOM_RESTARTS
                search.restart(generator.random(count) < 0.5 if is_random else best.solution, style)
            idle_since = time.process_time()
        search.advance(pace.steps())
        if search.best_cost < best.upper:
            channel.report_solution(search.best)
            idle_since = time.process_time()
