"""The `tree-dp` engine. Its time varies tenfold between trees that look alike, so it restarts with growing budgets."""

from portfolio.engines.joins.tables import MAX_TOTAL_COST, solve_within
from portfolio.engines.joins.tree import LARGEST_SET, MOST_SETS, JoinTree
from portfolio.engines.protocol import Channel, Engine, Fit, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.native.bits import WORD_BITS

_SWEEPS = (400, 2000, 8000, 20_000, 40_000, 40_000, 40_000)  # of annealing, for each attempt
_FIRST_WORK, _GROWTH = 500_000_000, 3
_WORK_PER_ELEMENT = 50_000
_MOST_ELEMENTS = 300_000  # each takes a kilobyte and a half
_SMALL_COVER = 500  # below this, other engines mostly finish before a second process could start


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


def _fit(features: Features) -> Fit | None:
    if not features.is_cover or features.total_cost > MAX_TOTAL_COST:
        return None
    if not 0 < features.variables <= _MOST_ELEMENTS or features.clauses > MOST_SETS:
        return None
    if features.literals > 7 * features.variables or features.mean_clause_size > 7 or features.clique_share > 0.9:
        return Fit(0.002)
    if features.variables < _SMALL_COVER:
        return Fit(0.5)
    return Fit(3, improving=0.3, opening=1)


ENGINE = Engine("tree-dp", "dynamic programming with dominance, for sparse covers", _fit, _run, copies=False)
