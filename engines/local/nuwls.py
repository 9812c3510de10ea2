"""The `nuwls` engine: NuWLS from the shared incumbent, with help if the hard clauses defeat it."""

import numpy as np

from portfolio.engines.local.first_solution import find_first_solution
from portfolio.engines.local.nuwls_search import Nuwls
from portfolio.engines.local.pacing import MAX_TOTAL_COST, Pace
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features

_FLIPS_BEFORE_HELP = 200_000  # and ten for each variable
_FLIPS_BEFORE_RESTART = 10_000_000  # without improvement


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    if formula.has_empty_clause:
        channel.report_bound(formula.worst_cost + 1)
        return
    search, pace = Nuwls(formula, task.seed), Pace(formula)
    generator = np.random.default_rng(task.seed)
    search.restart(np.zeros(formula.num_variables, np.bool_))
    idle_flips = 0
    while not (best := channel.best()).is_closed:
        if best.solution is None and idle_flips > _FLIPS_BEFORE_HELP + 10 * formula.num_variables:
            find_first_solution(formula, channel, task.seed)
            continue
        if best.solution is not None and best.upper < search.best_cost:
            search.restart(best.solution)
            idle_flips = 0
        elif best.solution is not None and idle_flips > _FLIPS_BEFORE_RESTART:
            is_random = generator.random() < 0.5
            search.restart(generator.random(formula.num_variables) < 0.5 if is_random else best.solution)
            idle_flips = 0
        idle_flips += search.advance(pace.steps())
        if search.best_cost < best.upper:
            channel.report_solution(search.best)
            idle_flips = 0


def _handles(features: Features) -> bool:
    return features.total_cost <= MAX_TOTAL_COST and not features.rows


ENGINE = Engine("nuwls", "clause-weighting local search", _run, _handles, refines=True)
