"""The `tree-dp` engine. Its time varies tenfold between trees that look alike, so it restarts with growing budgets."""

from portfolio.engines.joins.tables import MAX_TOTAL_COST, solve_within
from portfolio.engines.joins.tree import LARGEST_SET, MOST_SETS, JoinTree
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.native.bits import WORD_BITS

_SWEEPS = (400, 2000, 8000, 20_000, 40_000, 40_000, 40_000)  # of annealing, for each attempt
_FIRST_WORK, _GROWTH = 500_000_000, 3
_WORK_PER_ELEMENT = 50_000
_MOST_ELEMENTS = 300_000  # each takes a kilobyte and a half


def _run(task: Task, channel: Channel) -> None:
    cover = task.formula
    if cover.sets.sizes().max(initial=0) > LARGEST_SET or cover.degrees().max() > WORD_BITS:
        return
    for attempt, sweeps in enumerate(_SWEEPS):
        tree = JoinTree(cover, task.seed * len(_SWEEPS) + attempt)
        if not tree.is_built:
            return
        tree.anneal(sweeps)
        if _is_hopeless(tree.width, cover.num_variables) or channel.best().is_closed:
            return
        work = _FIRST_WORK * _GROWTH**attempt + _WORK_PER_ELEMENT * cover.num_variables
        if tree.width <= WORD_BITS and (optimum := solve_within(cover, tree, work)):
            channel.report_solution(optimum.solution)
            channel.report_bound(optimum.cost)
            return


def _is_hopeless(width: int, elements: int) -> bool:
    """Longer annealing takes only a few sets off a boundary. One that spans much of the cover has little dominance."""
    return width > WORD_BITS + 16 or width > max(36, elements / 8)


def _handles(features: Features) -> bool:
    is_small = 0 < features.variables <= _MOST_ELEMENTS and features.clauses <= MOST_SETS
    return features.is_cover and is_small and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("tree-dp", "dynamic programming with dominance, for sparse covers", _run, _handles)
