"""The `highs` engine: branch and cut with HiGHS."""

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.highs import solve_with_highs
from portfolio.preprocess.analysis.features import Features


def _run(task: Task, channel: Channel) -> None:
    solve_with_highs(task.formula, channel, task.seed)


def _handles(features: Features) -> bool:
    return features.variables > 0


ENGINE = Engine("highs", "branch and cut with HiGHS", _run, _handles, takes_rows=True)
