"""The `tree-dp` engine. Trees that look alike differ tenfold in time, so they compete by the bounds that they reach.

In each stage every copy gives a new tree a short trial on its own. Then all go on with the best so far, as a team.
"""

from collections.abc import Hashable, Sequence
from functools import partial

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.tree_dp.annealing import MOST_ELEMENTS, MOST_SETS, find_tree
from portfolio.engines.search.tree_dp.programme import Programme, can_join
from portfolio.engines.search.tree_dp.tables import MAX_TOTAL_COST
from portfolio.engines.search.tree_dp.tree import ROOM, JoinTree
from portfolio.engines.search.work_pool import Team
from portfolio.engines.tree_dp.relaxing import RelaxedProgramme
from portfolio.engines.tree_dp.snapshots import SavedProgramme, Saver, Snapshot, read_snapshot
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


class _Tournament:
    """One copy's part in the stages. The champion is the programme on the best tree so far."""

    def __init__(self, task: Task, channel: Channel) -> None:
        self._task = task
        self._cover = task.formula
        self._channel = channel
        self._team = Team(channel, task.variant, task.team_size)
        self._first_states = _FIRST_STATES + _STATES_PER_ELEMENT * self._cover.num_variables
        self._saver = Saver(self._cover, channel) if task.is_saved and self._team.member == 0 else None
        self._champion: Programme | RelaxedProgramme | None = None
        self._trial: Programme | RelaxedProgramme | None = None  # on a new tree, while that is being tried

    def run(self) -> None:
        snapshot = self._resume() if self._task.is_saved else None
        for stage in range(snapshot.stage if snapshot else 0, _STAGES):
            is_past_trials = snapshot and stage == snapshot.stage and "trial" not in snapshot.programmes
            if not is_past_trials and not self._hold_trials(stage):
                return
            states = (self._first_states << stage) * min(self._team.size, _MOST_TEAM_FACTOR)
            if self._champion and not self._champion.advance(states, partial(self._save, stage)):
                self._champion = None
            if self._channel.best().is_closed:
                return

    def _resume(self) -> Snapshot | None:
        """Take the programmes from a snapshot. The team agrees on one, since a late copy may have a newer one."""
        snapshot = self._team.agree("snapshot", partial(read_snapshot, self._task.snapshot, self._cover))
        programmes = snapshot.programmes if snapshot else {}
        if "champion" in programmes:
            self._champion = self._restored(programmes["champion"], self._team)
        if "trial" in programmes and self._team.member == 0:
            self._trial = self._restored(programmes["trial"], Team(self._channel))
        return snapshot

    def _save(self, stage: int) -> None:
        if self._saver:
            self._saver.save_if_due(stage, champion=self._champion, trial=self._trial)

    def _hold_trials(self, stage: int) -> bool:
        """Try a new tree, and let the team's best challenge the champion. Returns whether it is worth going on."""
        team = self._team
        states = max(self._first_states, (self._first_states << stage) // _TRIAL_DIVISOR)
        if not team.on((stage, "winner")):
            self._trial = self._trial or self._new_trial(stage)
            if not self._trial:
                return False
            self._trial.advance(states, partial(self._save, stage))
            if self._channel.best().is_closed:
                return False
            team.post((stage, "trials"), (self._trial.bound_at(states), self._trial.tree))
        to_beat = self._champion.bound_at(states) if self._champion else -1
        if winner := team.agree((stage, "winner"), partial(_winner, team.on((stage, "trials")), to_beat)):
            self._champion = self._trial if team.size == 1 else self._start(winner, team, stage)
        self._trial = None
        return True

    def _new_trial(self, stage: int) -> Programme | RelaxedProgramme | None:
        """Return a programme on a new tree. If the very first is hopeless, give its quick bound and return None."""
        alone = Team(self._channel)
        tree = find_tree(self._cover, self._task.seed * _STAGES + stage, int(_FIRST_SWEEPS * _SWEEP_GROWTH**stage))
        if _is_hopeless(tree, self._cover) and not stage:
            Programme(self._cover, tree, self._channel, alone).advance(self._first_states - _FIRST_STATES)
            return None
        return self._start(tree, alone, stage)

    def _start(self, tree: JoinTree, team: Team, topic: Hashable) -> Programme | RelaxedProgramme:
        kind = RelaxedProgramme if WORD_BITS < tree.width < ROOM else Programme
        return kind(self._cover, tree, self._channel, team, topic)

    def _restored(self, saved: SavedProgramme, team: Team) -> Programme | RelaxedProgramme:
        programme = self._start(saved.tree, team, "resumed")
        programme.restore(saved.arrays)
        return programme


def _run(task: Task, channel: Channel) -> None:
    if can_join(task.formula):
        _Tournament(task, channel).run()


def _winner(trials: Sequence[Trial], to_beat: float) -> JoinTree | None:
    bound, tree = max(trials, key=lambda trial: trial[0])
    return tree if bound > to_beat else None


def _is_hopeless(tree: JoinTree, cover: Formula) -> bool:
    """Longer annealing takes only a few sets off a boundary. One that spans much of the cover has little dominance."""
    return tree.width > _MOST_RELAXED_WIDTH or tree.width > max(36, cover.num_variables / 8)


def _handles(features: Features) -> bool:
    is_small = 0 < features.variables <= MOST_ELEMENTS and features.clauses <= MOST_SETS
    return features.is_cover and is_small and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine(
    "tree-dp", "dynamic programming with dominance and prices, for sparse covers", _run, _handles, copies="team"
)
