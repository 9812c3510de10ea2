"""The two bitset engines, and the kernels that they suit."""

from portfolio.engines.bitset.decision import close_gap
from portfolio.engines.bitset.gain_bound import MAX_BUDGET
from portfolio.engines.bitset.independent_search import IndependentSearch
from portfolio.engines.bitset.orbital import OrbitalSearch
from portfolio.engines.protocol import Channel, Engine, Fit, Task
from portfolio.preprocess.analysis.features import Features

_MOST_CELLS = 20_000_000  # of the incidence matrix, of which each level of the search may hold a copy
_MOST_STEPS = 100  # budgets to refute one by one; with more, the sets are small or the costs fine-grained
_MOST_VERTICES = 5000


def _run_dense(task: Task, channel: Channel) -> None:
    # With weights the steps are finer, and each takes only a few times longer than the last.
    close_gap(OrbitalSearch, task, channel, from_below=task.formula.is_unweighted)


def _fit_dense(features: Features) -> Fit | None:
    if not features.is_cover or features.variables * features.clauses > _MOST_CELLS:
        return None
    if not features.least_cost or features.known_cost > MAX_BUDGET * features.cost_unit:
        return None
    if features.known_cost > _MOST_STEPS * features.cost_unit:
        return Fit(0.001)
    # An element hits a share `density` of the sets, so the optimum is a few times its inverse.
    if features.density > 0.07:
        return Fit(4 if features.is_unweighted else 2)
    if features.variables < 250 and features.mean_clause_size > 5:
        return Fit(2)
    return Fit(0.1 if features.density > 0.03 else 0.001)


def _run_vertex_cover(task: Task, channel: Channel) -> None:
    close_gap(IndependentSearch, task, channel, from_below=False)


def _fit_vertex_cover(features: Features) -> Fit | None:
    if not features.is_cover or not features.is_unweighted:
        return None
    if features.pair_share < 1 or features.variables > _MOST_VERTICES:
        return None
    if features.variables <= 350 or features.clauses > features.variables**2 / 20:
        return Fit(2)
    return Fit(0.3 if features.variables <= 1000 else 0.01)


DENSE = Engine("dense", "bitset branch and bound for few, large sets", _fit_dense, _run_dense, splits=True)
VERTEX_COVER = Engine(
    "vertex-cover",
    "bitset branch and reduce for sets of two",
    _fit_vertex_cover,
    _run_vertex_cover,
    splits=True,
)
