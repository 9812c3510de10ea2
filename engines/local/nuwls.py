"""The `nuwls` engine: clause-weighting local search (Chu, Cai and Luo, 2023), and its like for linear rows."""

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.nuwls import improve_with_nuwls
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.preprocess.analysis.features import Features


def _run(task: Task, channel: Channel) -> None:
    improve_with_nuwls(task.formula, channel, task.seed, task.variant)


def _handles(features: Features) -> bool:
    return features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("nuwls", "clause-weighting local search", _run, _handles, takes_rows=True)
