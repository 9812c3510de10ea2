"""Run an engine with no processes, checking every report against the known optimum as it is made."""

import pytest

from portfolio.engines.adapters import run_engine
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import Task
from portfolio.engines.registry import ENGINES
from portfolio.preprocess.analysis.features import features_of
from portfolio.preprocess.analysis.packing import Packer
from portfolio.race.jobs import is_installed
from tests import brute


class CheckedChannel(MemoryChannel):
    """With `patience`, it closes the gap once the optimum is found, so that a local search ends."""

    def __init__(self, formula, optimum, solution=None, patience=None):
        super().__init__(formula, solution)
        self.optimum, self.patience = optimum, patience
        self._solutions = None

    def report_solution(self, values):
        brute.cost(self.formula, values)
        super().report_solution(values)

    def report_bound(self, bound):
        super().report_bound(bound)
        assert self.optimum is None or self.lower <= self.optimum, "a lower bound passed the optimum"

    def _cheaper(self):
        if self._solutions is None:
            table = brute.solutions(self.formula) if self.formula.num_variables <= 13 else []
            self._solutions = [(self.formula.cost_of(values), values) for values in table]
        return [values for cost, values in self._solutions if cost < self.upper]

    def report_fixing(self, kept):
        cheaper = self._cheaper()
        assert all(kept[values].all() for values in cheaper), "a better solution was ruled out"
        super().report_fixing(kept)

    def best(self):
        if self.patience is not None:
            self.patience -= 1
            assert self.patience > 0, f"stuck at {self.upper}, above {self.optimum}"
            self.lower = self.upper if self.upper == self.optimum else self.lower
        return super().best()


class Brief(CheckedChannel):
    """Looks closed after so many looks, for the engines that may never end."""

    looks = 150

    def best(self):
        self.looks -= 1
        return super().best() if self.looks > 0 else super().best()._replace(lower=self.upper)


def require(*names):
    for name in names:
        if not is_installed(ENGINES[name]):
            pytest.skip(f"{ENGINES[name].needs} is not installed")


def suits(name, formula, network=None):
    return ENGINES[name].handles(features_of(formula, Packer(formula).pack(), None, network))


def run(name, channel, network=None, seed=0, variant=0, team_size=1, signs=None, **settings):
    engine = ENGINES[name]
    require(name)
    run_engine(
        engine, Task(channel.formula, engine.settings(**settings), network, seed, variant, team_size, signs), channel
    )
    return channel


def assert_proved(channel, limit=None):
    if channel.optimum is None:
        assert channel.lower >= (channel.formula.worst_cost + 1 if limit is None else limit)
    else:
        assert channel.lower == channel.upper == channel.optimum
