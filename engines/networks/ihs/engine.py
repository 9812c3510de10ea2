"""The `ihs` engine: alternate between a vector that hits all known cores, and the cores that it still has.

It is the implicit hitting set approach to weighted CSPs, as Petrova, Larrosa and Rollón (2024) evaluate it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

from portfolio.engines.networks.ihs.cores import CoreFinder, Improvement
from portfolio.engines.networks.ihs.hitting import Hitter
from portfolio.engines.networks.ihs.merging import Merger, by_scale, clusters
from portfolio.engines.networks.toulbar2_bridge import virtually_arc_consistent
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.cpsat import MAX_EXACT_COST
from portfolio.engines.search.sat import model_of, new_cadical
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import EncodedNetwork, Levels
from portfolio.preprocess.model.network_encoding import encode_network


@dataclass(frozen=True)
class Settings:
    """The paper's 32 variants are the combinations of the first three."""

    hitting: Literal["lb", "ub", "grdlb", "grdub"] = "grdlb"
    cores: Improvement = "maximal"
    merge: bool = True
    disjoint: bool = True  # several disjoint cores a round
    vac: bool = True  # virtual arc consistency first, where pytoulbar2 is installed


# What further copies try, unless the user chose the settings. Grids need merging off.
_OTHER_VARIANTS: tuple[dict[str, Any], ...] = (
    {"hitting": "lb"},
    {"merge": False, "hitting": "ub"},
    {"hitting": "grdub"},
    {"merge": False},
    {"hitting": "grdub", "cores": "minimal"},
)
_LONGEST_CLUSTERED_CLAUSE = 20


class _Search:
    def __init__(self, task: Task, channel: Channel, formula: Formula, encoding: EncodedNetwork | None) -> None:
        """`formula` and `encoding` are the task's, or a form of them with the same costs."""
        self.task = task
        self.channel = channel
        self.formula = formula
        self.encoding = encoding
        self.limit = min(task.formula.worst_cost + 1, task.network.network.limit if task.network else 1 << 64)
        self.solver = new_cadical(formula.clauses.to_lists(), phase=0)

    def budget(self) -> int:
        """What the functions together must stay below, to improve on the incumbent."""
        return min(self.channel.best().upper, self.limit) - self.formula.constant

    def run(self, settings: Settings) -> None:
        functions = self._functions(settings.merge)
        finder = CoreFinder(self.solver, functions, self._report_model)
        hitter = Hitter(functions, self.task.seed)
        is_optimal = settings.hitting.endswith("lb")
        may_be_greedy = settings.hitting.startswith("grd")
        is_greedy = True  # the first vector is all zeros
        while not self.channel.best().is_closed:
            budget = self.budget()
            levels = hitter.greedy() if is_greedy else hitter.below(budget, is_optimal)
            if levels is None:
                self.channel.report_bound(self.formula.constant + budget)
                return
            if is_optimal and not is_greedy:
                self.channel.report_bound(self.formula.constant + hitter.cost(levels))
            vector = {index: level for index, level in enumerate(levels) if level < len(functions[index].literals)}
            found = 0
            while (settings.disjoint or not found) and (core := finder.refute(vector)) is not None:
                core = finder.improve(core, settings.cores, self.budget())
                if not core:  # the hard constraints alone have no solution
                    self.channel.report_bound(self.formula.constant + self.budget())
                    return
                hitter.add(core)
                vector = {index: level for index, level in vector.items() if index not in core}
                found += 1
            is_greedy = may_be_greedy and (found > 0 or self.budget() < budget)

    def _functions(self, merge: bool) -> list[Levels]:
        """The network's cost functions; in MaxSAT, each costly variable is a function with two levels."""
        scopes: Sequence[Sequence[int]]
        soft_scopes: Sequence[Sequence[int]]
        if self.encoding:
            levels = self.encoding.levels
            scopes = [function.scope for function in self.encoding.network.functions]
            functions = [own for own in levels if own.literals]
            soft_scopes = [scope for scope, own in zip(scopes, levels, strict=True) if own.literals]
        else:
            costly = np.flatnonzero(self.formula.costs).tolist()
            functions = [Levels([0, int(self.formula.costs[variable])], [variable + 1]) for variable in costly]
            sets = self.formula.sets
            scopes = sets.keep_rows(sets.sizes() <= _LONGEST_CLUSTERED_CLAUSE).to_lists()
            soft_scopes = [[variable] for variable in costly]
        if not merge:
            return functions
        merger = Merger(self.solver, self.formula.num_variables, max(1, self.budget()))
        merged = []
        for scale in by_scale(functions):
            for group in clusters([soft_scopes[index] for index in scale], scopes, self.task.seed):
                merged += merger.merge([functions[scale[member]] for member in group])
        return merged

    def _report_model(self) -> None:
        values = model_of(self.solver, self.formula.num_variables)
        if self.formula.cost_of(values) < self.formula.constant + self.budget():
            if self.encoding and self.task.network:
                values = self.task.network.encode(self.encoding.decode(values))
            self.channel.report_solution(values)


def _run(task: Task, channel: Channel) -> None:
    settings = task.settings
    if task.variant and settings == Settings():
        settings = replace(settings, **_OTHER_VARIANTS[(task.variant - 1) % len(_OTHER_VARIANTS)])
    formula = task.formula
    encoding = task.network
    if encoding and encoding.network.functions and settings.vac and find_spec("pytoulbar2"):
        limit = min(encoding.network.limit, formula.worst_cost + 1)
        consistent = virtually_arc_consistent(encoding.network, limit)
        if consistent is None:
            channel.report_bound(limit)
            return
        formula, encoding = encode_network(consistent)
    _Search(task, channel, formula, encoding).run(settings)


def _handles(features: Features) -> bool:
    return features.total_cost <= MAX_EXACT_COST and not features.rows


ENGINE = Engine("ihs", "implicit hitting sets over cost functions", _run, _handles, settings=Settings, needs="ortools")
