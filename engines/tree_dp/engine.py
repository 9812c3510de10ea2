"""The `tree-dp` engine. Trees that look alike differ tenfold in time, so they compete by the bounds that they reach.

In each stage every copy gives a new tree a short trial on its own. Then all go on with the best so far, as a team.
"""

from collections.abc import Sequence
from functools import partial

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.tree_dp.annealing import MOST_ELEMENTS, MOST_SETS, find_tree
from portfolio.engines.search.tree_dp.programme import Programme, can_join
from portfolio.engines.search.tree_dp.tables import MAX_TOTAL_COST
from portfolio.engines.search.tree_dp.tree import ROOM, JoinTree
from portfolio.engines.search.work_pool import Team
from portfolio.engines.tree_dp.relaxing import RelaxedProgramme
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.bits import WORD_BITS

_STAGES = 8  # each has twice as many states as the last
_FIRST_STATES = 300_000
_STATES_PER_ELEMENT = 50
_TRIAL_DIVISOR = 4  # a trial gets a stage's states divided by this, or those of the first stage
_FIRST_SWEEPS = 1000
_SWEEP_GROWTH = 1.7
_MOST_TEAM_FACTOR = 4  # a team has tried more trees, and so stays with the winner for more states
_MOST_RELAXED_WIDTH = 100
Trial = tuple[float, JoinTree]  # with the bound that it reached


def _run(task: Task, channel: Channel) -> None:
    cover = task.formula
    team = Team(channel, task.variant, task.team_size)
    alone = Team(channel)
    if not can_join(cover):
        return
    first_states = _FIRST_STATES + _STATES_PER_ELEMENT * cover.num_variables
    champion: Programme | RelaxedProgramme | None = None
    for stage in range(_STAGES):
        states = first_states << stage
        trial = None
        trial_states = max(first_states, states // _TRIAL_DIVISOR)
        if not team.on((stage, "winner")):
            tree = find_tree(cover, task.seed * _STAGES + stage, int(_FIRST_SWEEPS * _SWEEP_GROWTH**stage))
            if _is_hopeless(tree, cover) and not stage:
                Programme(cover, tree, channel, alone).advance(first_states - _FIRST_STATES)
                return
            trial = _start(cover, tree, channel, alone, stage)
            trial.advance(trial_states)
            if channel.best().is_closed:
                return
            team.post((stage, "trials"), (trial.bound_at(trial_states), tree))
        to_beat = champion.bound_at(trial_states) if champion else -1
        if winner := team.agree((stage, "winner"), partial(_winner, team.on((stage, "trials")), to_beat)):
            champion = trial if team.size == 1 else _start(cover, winner, channel, team, stage)
        if champion and not champion.advance(states * min(team.size, _MOST_TEAM_FACTOR)):
            champion = None
        if channel.best().is_closed:
            return


def _winner(trials: Sequence[Trial], to_beat: float) -> JoinTree | None:
    bound, tree = max(trials, key=lambda trial: trial[0])
    return tree if bound > to_beat else None


def _start(cover: Formula, tree: JoinTree, channel: Channel, team: Team, stage: int) -> Programme | RelaxedProgramme:
    return (RelaxedProgramme if WORD_BITS < tree.width < ROOM else Programme)(cover, tree, channel, team, stage)


def _is_hopeless(tree: JoinTree, cover: Formula) -> bool:
    """Longer annealing takes only a few sets off a boundary. One that spans much of the cover has little dominance."""
    return tree.width > _MOST_RELAXED_WIDTH or tree.width > max(36, cover.num_variables / 8)


def _handles(features: Features) -> bool:
    is_small = 0 < features.variables <= MOST_ELEMENTS and features.clauses <= MOST_SETS
    return features.is_cover and is_small and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine(
    "tree-dp", "dynamic programming with dominance and prices, for sparse covers", _run, _handles, copies="team"
)
