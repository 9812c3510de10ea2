"""The `swap` engine: the row-weighting swap search, from the shared incumbent."""

from engines.local.pacing import MAX_TOTAL_COST, Pace
from engines.local.swap_search import SwapSearch
from engines.protocol import Channel, Engine, Fit, Task
from preprocess.features import Features
from preprocess.greedy import greedy_cover


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    start = channel.best().solution
    search = SwapSearch(formula, greedy_cover(formula) if start is None else start, task.seed)
    pace = Pace(formula)
    while not (best := channel.best()).is_closed:
        if best.solution is not None and best.upper < search.best_cost:
            search.adopt(best.solution)
        search.advance(pace.steps())
        if search.best_cost < best.upper:
            channel.report_solution(search.best)


def _fit(features: Features) -> Fit | None:
    if not features.is_cover or features.total_cost > MAX_TOTAL_COST:
        return None
    return Fit(proving=0.04, improving=1, opening=0.1)


ENGINE = Engine("swap", "row-weighting swap search for covers", _fit, _run)
