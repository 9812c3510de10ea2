"""The `tree-dp` engine. Its time varies tenfold between trees that look alike, so it restarts with growing budgets."""

from engines.joins.tables import MAX_TOTAL_COST, solve_within
from engines.joins.tree import LARGEST_SET, JoinTree
from engines.protocol import Channel, Engine, Fit, Task
from preprocess.bits import WORD_BITS
from preprocess.features import Features

_ATTEMPTS = 7
_GROWTH = 3  # of the sweeps and the work, with each attempt
_FIRST_SWEEPS, _MOST_SWEEPS = 400, 20_000
_FIRST_WORK, _WORK_PER_ELEMENT = 500_000_000, 100_000
_HOPELESS_WIDTH = 80  # longer annealing takes only a few sets off a boundary
_MOST_ELEMENTS = 300_000  # each takes a kilobyte and a half


def _run(task: Task, channel: Channel) -> None:
    cover = task.formula
    if cover.sets.sizes().max(initial=0) > LARGEST_SET or cover.degrees().max() > WORD_BITS:
        return
    tree = JoinTree(cover, task.seed)
    for attempt in range(_ATTEMPTS if tree.is_built else 0):
        tree.anneal(min(_MOST_SWEEPS, _FIRST_SWEEPS * _GROWTH**attempt))
        if tree.width > _HOPELESS_WIDTH or channel.best().is_closed:
            return
        work = _FIRST_WORK * _GROWTH**attempt + _WORK_PER_ELEMENT * cover.num_variables
        if tree.width <= WORD_BITS and (optimum := solve_within(cover, tree, work)):
            channel.report_solution(optimum.solution)
            channel.report_bound(optimum.cost)
            return


def _fit(features: Features) -> Fit | None:
    if not features.is_cover or features.total_cost > MAX_TOTAL_COST or not 0 < features.variables <= _MOST_ELEMENTS:
        return None
    if features.literals > 7 * features.variables or features.clique_share > 0.9:
        return Fit(0.002)
    return Fit(2, improving=0.3, opening=1)


ENGINE = Engine("tree-dp", "dynamic programming with dominance, for sparse covers", _fit, _run, copies=False)
