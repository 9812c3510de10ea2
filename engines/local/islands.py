"""Copies of a local search that each keep a solution of their own, so that together they hold a pool of different ones.

Now and then a copy crosses its solution with the race's incumbent. The child takes the better of the two wherever they
differ, so a copy that is behind on the whole still helps where it is ahead.
"""

import time
from functools import partial

import numpy as np

from portfolio.engines.local.recombination import by_recombination, merged, shaken_start
from portfolio.engines.protocol import Channel
from portfolio.engines.search.local.pacing import Pace
from portfolio.engines.search.local.swap_search import Style, SwapSearch
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.formula import Formula

_FIRST_SECONDS = 0.3  # between crossings
_GROWTH = 1.2
_CROSSING_EFFORT = 100  # steps of local search for each element in which the parents differ


def search_on_island(cover: Formula, channel: Channel, style: Style, seed: int) -> None:
    pace = Pace(cover)
    search = SwapSearch(cover, shaken_start(greedy_cover(cover), np.random.default_rng(seed)), style, seed)
    solve_differences = partial(by_recombination, seed=seed, parents=1, effort=_CROSSING_EFFORT)
    seconds = _FIRST_SECONDS
    due = time.process_time() + seconds
    while not (best := channel.best()).is_closed:
        if time.process_time() >= due and best.solution is not None:
            channel.report_solution(merged(cover, [best.solution, search.best], solve_differences))
            seconds *= _GROWTH
            due = time.process_time() + seconds
        search.advance(pace.steps())
        channel.report_solution(search.best)
