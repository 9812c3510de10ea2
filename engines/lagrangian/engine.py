"""The `lagrange` engine: a bound near the linear one, the variables that it rules out, and solutions that it guides."""

from portfolio.engines.lagrangian.bounding import Bounder
from portfolio.engines.lagrangian.refining import Refiner
from portfolio.engines.lagrangian.sifting import sift
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features

_ROUGH = 2e-3  # of the bound: smaller gains count as settled, before the first dive
_CUT_GAIN = 2e-4
_FINE = 2e-5  # and after it


def _run(task: Task, channel: Channel) -> None:
    bounder = Bounder(task.formula, channel)
    refiner = Refiner(bounder, task.seed)
    bounder.raise_bound(_ROUGH)
    bounder.cut(_CUT_GAIN)
    if bounder.root.is_covering:
        refiner.dive(pace=3)
    bounder.raise_bound(_FINE)
    channel.report_progress(1)
    if bounder.root.is_covering:
        refiner.dive()
    if not bounder.root.is_covering or bounder.root.columns.coefficients.max(initial=0) > 1:
        sift(bounder, task.seed)
    if bounder.root.is_covering:
        refiner.walk()
    bounder.go_on()


def _bounds_well(features: Features) -> bool:
    return features.is_multicover or features.has_capacity


def _handles(features: Features) -> bool:
    return features.cost_unit > 0 and features.clauses + features.rows > 0


ENGINE = Engine(
    "lagrange",
    "Lagrangian bounds, fixing by reduced cost, and dives",
    _run,
    _handles,
    takes_rows=True,
    bounds_well=_bounds_well,
)
