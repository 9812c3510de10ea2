"""OLL by regions: relax the cores inside small regions first, then join the regions up.

The formula is bisected recursively. A region holds the clauses that lie wholly inside it, so its cores are cores of
the whole. It repeats the relaxations of its two halves in a solver of its own, and goes on from there. SAT calls
stay small, and the totalizers stay local. Copies start in different regions, and then search the whole as a team.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.oll.loop import Oll, Tactics
from portfolio.engines.search.oll.objective import Objective, Rewrite
from portfolio.engines.search.oll.start import filled, new_objective, objective_of, tactics_for
from portfolio.engines.search.oll.team import TeamOll, fingerprint
from portfolio.engines.search.work_pool import Team
from portfolio.preprocess.analysis.packing import Packer
from portfolio.preprocess.analysis.partition import bisect
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array

_LEAF_SIZE = 300
_WORST_LOCAL_SCORE = 100  # a core worse than this is better found later, with the clauses across the cut
TACTICS = Tactics(rounds=6, flip_decisions=300)


@dataclass(frozen=True)
class Regions:
    seed: int  # the same for all of a team, so that they cut alike
    deadline: Deadline
    team: Team | None = None
    new_objective: Callable[[Formula, Array], Objective] = new_objective  # of a region, and its variables in the whole

    def solve(self, formula: Formula, channel: Channel) -> None:
        tactics = tactics_for(formula, TACTICS)
        if formula.is_cover:
            objective = self.objective(formula, np.arange(formula.num_variables), tactics)
        else:  # with mixed signs, few cores survive a cut
            objective = objective_of(formula, Packer(formula).pack())
        arguments = objective, tactics, self._own_seed, channel, formula.num_variables
        if self.team:
            TeamOll(*arguments, self.team, fingerprint(formula, objective.history)).run(self.deadline)
        else:
            Oll(*arguments).run(self.deadline)

    @property
    def _own_seed(self) -> int:
        return self.seed + (self.team.member if self.team else 0)

    def objective(self, formula: Formula, places: Array, tactics: Tactics, depth: int = 0) -> Objective:
        """The formula's objective, with the good cores inside each of its halves relaxed."""
        if formula.num_variables <= _LEAF_SIZE:
            return filled(self.new_objective(formula, places), formula, Packer(formula).pack())
        sides = bisect(formula, self.seed)
        halves = {}
        first = self.team.member >> depth & 1 if self.team else 0
        for side in (first, 1 - first):
            variables = np.flatnonzero(sides == side)
            is_inside = formula.sets.count_per_row(sides[formula.sets.items] != side) == 0
            half = formula.renumbered(variables, formula.clauses.keep_rows(is_inside))
            halves[side] = (
                self._history(half, places[variables], tactics, depth + 1),
                dict(enumerate((variables + 1).tolist(), 1)),
            )
        objective = filled(self.new_objective(formula, places), formula)
        for side in (0, 1):
            objective.repeat(*halves[side])
        return objective

    def _history(self, region: Formula, places: Array, tactics: Tactics, depth: int) -> list[Rewrite]:
        """The relaxations inside a region. In a team, the first to be posted count."""
        topic = fingerprint(region) if self.team else b""
        if not self.team or not self.team.on(topic):
            objective = self.objective(region, places, tactics, depth)
            Oll(objective, tactics, self._own_seed, None).run(self.deadline, _WORST_LOCAL_SCORE)
            objective.close()
            if not self.team:
                return objective.history
            self.team.post(topic, objective.history)
        return list(self.team.on(topic)[0])
