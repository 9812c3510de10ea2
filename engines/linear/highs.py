"""The `highs` engine: branch and cut with HiGHS. It starts again whenever the incumbent allows much finer costs."""

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.highs import solve_with_highs
from portfolio.preprocess.analysis.features import Features


def _run(task: Task, channel: Channel) -> None:
    while solve_with_highs(task.formula, channel, random_seed=task.seed % (1 << 30)).is_outdated(channel.best()):
        pass


def _handles(features: Features) -> bool:
    return features.variables > 0


ENGINE = Engine("highs", "branch and cut with HiGHS", _run, _handles, takes_rows=True)
