"""NuWLS from the shared incumbent, with help if the hard clauses defeat it."""

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.local.first_solution import find_first_solution
from portfolio.engines.search.local.nuwls_search import Nuwls
from portfolio.engines.search.local.pacing import Pace
from portfolio.preprocess.model.formula import Formula

_FLIPS_BEFORE_HELP = 200_000  # and ten for each variable
_FLIPS_BEFORE_RESTART = 10_000_000  # without improvement


def improve_with_nuwls(formula: Formula, channel: Channel, seed: int) -> None:
    search = Nuwls(formula, seed)
    pace = Pace(formula)
    generator = np.random.default_rng(seed)
    search.restart(np.zeros(formula.num_variables, np.bool_))
    idle_flips = 0
    while not (best := channel.best()).is_closed:
        if best.solution is None and idle_flips > _FLIPS_BEFORE_HELP + 10 * formula.num_variables:
            find_first_solution(formula, channel, seed)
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
