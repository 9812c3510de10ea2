"""toulbar2: soft arc consistency and hybrid best-first search, through pytoulbar2.

It has no callbacks, so it runs in rounds of growing length and trades bounds and solutions between them. The last
round is cut to end before the race does.
"""

import math
import time

from portfolio.engines.networks.toulbar2_bridge import MAX_TOULBAR2_COST, load_network
from portfolio.engines.networks.views import MOST_LITERALS, network_of
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features

_FIRST_ROUND_SECONDS = 2
_ROUND_GROWTH = 5  # so that the earlier rounds together take a quarter of the last
_CAUTION = 0.85  # our share of the time may fall
_STRATEGIES: tuple[dict[str, int], ...] = ({}, {"vac": 1})


def _run(task: Task, channel: Channel) -> None:
    from pytoulbar2.pytb2 import Contradiction

    began = time.monotonic()
    began_computing = time.process_time()
    network, encode = network_of(task)
    seconds = min(_FIRST_ROUND_SECONDS, task.timeout / _ROUND_GROWTH)
    options = _STRATEGIES[task.variant % len(_STRATEGIES)] | {"seed": task.seed % (1 << 30) + 1}
    while not (best := channel.best()).is_closed:
        limit = min(best.upper, network.limit)
        if limit <= network.constant:
            channel.report_bound(limit)
            return
        try:
            problem = load_network(network, limit - network.constant, **options)
            elapsed = time.monotonic() - began
            left = (task.timeout - elapsed) * (time.process_time() - began_computing) / elapsed  # at our share so far
            found = problem.Solve(timeLimit=int(max(1, min(seconds, _CAUTION * left))))
            problem.CFN.timerStop()
        except Contradiction:
            channel.report_bound(limit)
            return
        if found:
            channel.report_solution(encode(found[0]))
            limit = network.cost_of(found[0])
        if not problem.Option.limited:
            channel.report_bound(limit)
            return
        channel.report_bound(min(limit, network.constant + math.floor(problem.GetDDualBound() * (1 - 2**-50))))
        seconds = min(seconds * _ROUND_GROWTH, 1 << 30)


def _handles(features: Features) -> bool:
    is_small = features.is_network or (features.literals <= MOST_LITERALS and not features.rows)
    return is_small and features.variables > 0 and features.total_cost <= MAX_TOULBAR2_COST


ENGINE = Engine(
    "toulbar2", "toulbar2, soft arc consistency, for weighted CSPs and small MaxSAT", _run, _handles, needs="pytoulbar2"
)
