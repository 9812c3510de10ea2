"""NuWLS from the shared incumbent, with help if the hard clauses defeat it."""

from itertools import cycle

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.local.first_solution import find_first_solution
from portfolio.engines.search.local.nuwls_search import Nuwls
from portfolio.engines.search.local.pacing import Pace
from portfolio.engines.search.local.weighting import NO_PRESSURE, PRESSURES
from portfolio.preprocess.model.formula import Formula

_FIRST_PATIENCE = 200_000  # flips without improvement, and ten for each variable; then it tries another weighting
_PATIENCE_GROWTH = 1.3
_MOST_PATIENCE = 10_000_000


def improve_with_nuwls(formula: Formula, channel: Channel, seed: int) -> None:
    search = Nuwls(formula, seed)
    pace = Pace(formula)
    generator = np.random.default_rng(seed)
    pressures = cycle([*PRESSURES, NO_PRESSURE] if search.clauses.num_hard else [NO_PRESSURE])
    pressure = next(pressures)
    search.restart(np.zeros(formula.num_variables, np.bool_), pressure)
    patience = float(_FIRST_PATIENCE)
    idle_flips = 0
    while not (best := channel.best()).is_closed:
        is_stuck = idle_flips > patience + 10 * formula.num_variables
        if best.solution is None and is_stuck:
            find_first_solution(formula, channel, seed)
            continue
        if best.solution is not None and best.upper < search.best_cost:
            search.restart(best.solution, pressure)
            idle_flips = 0
        elif best.solution is not None and is_stuck:
            pressure = next(pressures)
            patience = min(_MOST_PATIENCE, patience * _PATIENCE_GROWTH)
            is_random = generator.random() < 0.25
            search.restart(generator.random(formula.num_variables) < 0.5 if is_random else best.solution, pressure)
            idle_flips = 0
        idle_flips += search.advance(pace.steps())
        if search.best_cost < best.upper:
            channel.report_solution(search.best)
            idle_flips = 0
