"""The bitset engines, and the kernels that they suit."""

from portfolio.engines.bitset.gain_bound import MAX_BUDGET
from portfolio.engines.bitset.independent_search import IndependentSearch
from portfolio.engines.bitset.orbital import OrbitalSearch
from portfolio.engines.bitset.weighted_search import WeightedSearch
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.pushing import push_in_turns
from portfolio.engines.search.prover import aim_at_bound, close_gap
from portfolio.preprocess.analysis.features import Features

_MOST_CELLS = 20_000_000  # of the incidence matrix, of which each level of the search may hold a copy


def _run_dense(task: Task, channel: Channel) -> None:
    if task.formula.is_unweighted:
        close_gap(OrbitalSearch, task, channel, aim_at_bound)
    else:  # the steps are finer, and each takes only a few times longer than the last
        close_gap(OrbitalSearch, task, channel, climbs=True)


def _handles_dense(features: Features) -> bool:
    is_small = features.variables * features.clauses <= _MOST_CELLS and features.cost_steps <= MAX_BUDGET
    return features.is_cover and is_small and features.least_cost > 0


def _run_vertex_cover(task: Task, channel: Channel) -> None:
    close_gap(IndependentSearch, task, channel, helper=push_in_turns(task.formula, channel, task.seed))


def _handles_graph(features: Features) -> bool:
    return features.is_plain_graph and features.is_small_graph


def _run_weighted(task: Task, channel: Channel) -> None:
    close_gap(WeightedSearch, task, channel, helper=push_in_turns(task.formula, channel, task.seed))


def _handles_weighted(features: Features) -> bool:
    return features.is_small_graph and features.least_cost > 0 and features.total_cost < 1 << 62


WEIGHTED = Engine(
    "colouring",
    "bitset branch and bound for sets of two, with weights",
    _run_weighted,
    _handles_weighted,
    copies="subproblems",
)
DENSE = Engine("dense", "bitset branch and bound for few, large sets", _run_dense, _handles_dense, copies="subproblems")
VERTEX_COVER = Engine(
    "vertex-cover",
    "bitset branch and reduce for sets of two",
    _run_vertex_cover,
    _handles_graph,
    copies="subproblems",
)
