"""The `swap` engine: the row-weighting swap search, from the shared incumbent.

Several styles of it take turns, and the one that has gained most of late gets most of them.
"""

from itertools import count

from portfolio.engines.local.pacing import MAX_TOTAL_COST, Pace
from portfolio.engines.local.swap_search import Style, SwapSearch
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.analysis.greedy import greedy_cover

# Each of these is far ahead of the others on some kind of instance.
STYLES = (Style(100, True, True), Style(100, True, False), Style(1, False, True), Style(10_000, True, True))
_BATCHES_PER_TURN = 6
_EXPLORING_TURN = 2  # every second turn goes to the style that has waited longest
_MOST_LITERALS = 20_000_000  # for all the styles' states together


def _run(task: Task, channel: Channel) -> None:
    formula, pace = task.formula, Pace(task.formula)
    if channel.best().solution is None:
        channel.report_solution(greedy_cover(formula))
    styles = [STYLES[(task.variant + index) % len(STYLES)] for index in range(len(STYLES))]
    del styles[max(1, _MOST_LITERALS // (formula.num_literals + 1)) :]
    searches: dict[Style, SwapSearch] = {}
    gains = dict.fromkeys(styles, 0.0)  # in recent turns; the order is that of waiting time
    for turn in count():
        style = next(iter(gains)) if turn % _EXPLORING_TURN == 0 else max(gains, key=gains.__getitem__)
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
        gains[style] = gains.pop(style) + gain
        if gain:  # so the last to gain stays in favour however long the next gain takes
            gains = {each: total / 2 if each == style else total / 8 for each, total in gains.items()}


def _handles(features: Features) -> bool:
    return features.is_cover and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("swap", "row-weighting swap search for covers", _run, _handles, refines=True)
