"""The `swap` engine: the row-weighting swap search, from the shared incumbent.

Several styles of it take turns, and the one that has gained most of late gets most of them. Two in three of its copies
keep to solutions of their own instead.
"""

import time
from itertools import count

from portfolio.engines.local.islands import search_on_island
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST, Pace
from portfolio.engines.search.local.swap_search import STYLES, Style, SwapSearch
from portfolio.engines.search.time_shares import Bandit
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.analysis.greedy import greedy_cover

_BATCHES_PER_TURN = 6
_LEAST_SHARE = 0.25  # of a style, beside the best one's 1
_MOST_LITERALS = 20_000_000  # for all the styles' states together


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    pace = Pace(task.formula)
    if channel.best().solution is None:
        channel.report_solution(greedy_cover(formula))
    styles = [STYLES[(task.variant + index) % len(STYLES)] for index in range(len(STYLES))]
    if task.variant % 3 and formula.is_cover:
        search_on_island(formula, channel, styles[0], task.seed)
        return
    del styles[max(1, _MOST_LITERALS // (len(formula.multicover.sets.items) + 1)) :]
    searches: dict[Style, SwapSearch] = {}
    bandit = Bandit(styles, _LEAST_SHARE)
    for turn in count():
        style = bandit.next()
        began = time.process_time()
        gain = 0
        for _ in range(_BATCHES_PER_TURN):
            best = channel.best()
            if best.is_closed or best.solution is None:
                return
            if style not in searches:
                searches[style] = SwapSearch(formula, best.solution, style, task.seed + turn)
            search = searches[style]
            if best.upper < search.best_cost:
                search.adopt(best.solution)
            search.advance(pace.steps())
            if search.best_cost < best.upper:
                gain += best.upper - search.best_cost
                channel.report_solution(search.best)
        bandit.record(style, gain, time.process_time() - began)


def _handles(features: Features) -> bool:
    return features.is_multicover and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("swap", "row-weighting swap search for covers", _run, _handles, takes_rows=True)
