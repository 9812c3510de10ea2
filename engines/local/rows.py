"""The `row-swap` engine: row-weighting local search for any linear rows, from the shared incumbent or from nothing."""

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.local.row_search import RowSearch
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.deadline import Deadline


def _run(task: Task, channel: Channel) -> None:
    RowSearch(task.formula, task.seed).improve(channel, Deadline())


def _handles(features: Features) -> bool:
    return features.rows > 0 and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("row-swap", "row-weighting search for linear rows", _run, _handles, takes_rows=True)
