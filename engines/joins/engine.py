"""The `tree-dp` engine. Its time varies tenfold between trees that look alike, so it restarts with growing budgets.

Copies try trees of their own at first. After that they all take the same ones, and share out each large join.
"""

from functools import partial

from portfolio.engines.cores.team import Team, fingerprint
from portfolio.engines.joins.tables import MAX_TOTAL_COST, Optimum, Program, Slice
from portfolio.engines.joins.tree import LARGEST_SET, MOST_SETS, JoinTree
from portfolio.engines.protocol import Channel, Engine, Share, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.bits import WORD_BITS

_SWEEPS = (400, 2000, 8000, 20_000, 40_000, 40_000, 40_000)  # of annealing, for each attempt
_FIRST_WORK, _GROWTH = 500_000_000, 3
_OWN_ATTEMPTS = 3
SLICE_PAIRS = 500_000  # at least, so that a slice takes longer than its way to the others
_WORK_PER_ELEMENT = 50_000
_MOST_ELEMENTS = 300_000  # each takes a kilobyte and a half


def _run(task: Task, channel: Channel) -> None:
    cover = task.formula
    if cover.sets.sizes().max(initial=0) > LARGEST_SET or cover.degrees().max() > WORD_BITS:
        return
    team = Team(channel, task.share.number)
    for attempt, sweeps in enumerate(_SWEEPS):
        copies = task.share.total if attempt >= _OWN_ATTEMPTS else 1
        tree = JoinTree(cover, (task.seed - task.variant * (copies > 1)) * len(_SWEEPS) + attempt)
        if not tree.is_built:
            return
        tree.anneal(sweeps)
        if _is_hopeless(tree.width, cover.num_variables) or channel.best().is_closed:
            return
        work = _FIRST_WORK * _GROWTH**attempt + _WORK_PER_ELEMENT * cover.num_variables
        if tree.width <= WORD_BITS and (optimum := solve_within(cover, tree, work, team, copies)):
            channel.report_solution(optimum.solution)
            channel.report_bound(optimum.cost)
            return


def solve_within(cover: Formula, tree: JoinTree, work: int, team: Team, copies: int) -> Optimum | None:
    """None if the work or the memory runs out."""
    program = Program(cover, tree, work)
    while program.advance(2 * SLICE_PAIRS if copies > 1 else work):
        if (optimum := program.optimum()) or copies == 1:
            return optimum
        count = slices_for(program, copies)
        # Only copies with the very same tables can trade their slices.
        topic = fingerprint(cover, (program.rank, count, work), tree.nodes.children, *program.inputs())
        if not program.merge(team.gather(topic, count, partial(_slice_of, program, count))):
            break
    return None


def slices_for(program: Program, copies: int) -> int:
    left, right = program.inputs()
    return min(copies, len(left) * len(right) // SLICE_PAIRS)


def _slice_of(program: Program, count: int, number: int) -> Slice:
    return program.join_slice(Share(number, count))


def _is_hopeless(width: int, elements: int) -> bool:
    """Longer annealing takes only a few sets off a boundary. One that spans much of the cover has little dominance."""
    return width > WORD_BITS + 16 or width > max(36, elements / 8)


def _handles(features: Features) -> bool:
    is_small = 0 < features.variables <= _MOST_ELEMENTS and features.clauses <= MOST_SETS
    return features.is_cover and is_small and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("tree-dp", "dynamic programming with dominance, for sparse covers", _run, _handles, splits=True)
