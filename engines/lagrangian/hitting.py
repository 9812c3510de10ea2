"""The `core-lp` engine: implicit hitting sets over cores, after Davies and Bacchus's MaxHS.

The cores, those that OLL has found among them, and the clauses on costly variables alone make a small 0-1 program whose
optimum is a bound. Its reduced costs rule variables out, here and for the other engines.
"""

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian.relaxation import Relaxation
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.highs import solve_with_highs
from portfolio.engines.search.oll.loop import Oll, Tactics
from portfolio.engines.search.oll.start import objective_of, tactics_for
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, flags

_PRICING_ROUNDS = 6
_PRICING_STEPS = 200


class _Search(Oll):
    """It finds and shrinks cores as OLL does, but never relaxes one."""

    def __init__(self, task: Task, channel: Channel) -> None:
        self.formula = formula = task.formula
        super().__init__(
            objective_of(formula), tactics_for(formula, Tactics()), task.seed, channel, formula.num_variables
        )
        self.race = channel
        self.is_costly = formula.costs > 0
        self.is_allowed = self.is_costly.copy()
        seeds = formula.clauses.keep_rows(formula.sets.count_per_row(~self.is_costly[formula.sets.items]) == 0)
        self.program = Formula(seeds, formula.costs, formula.constant)
        self._heard = 0

    def gather(self, hitting: Flags) -> int:
        """Add cores that the set misses, growing it by half of each, until it holds a solution. Returns how many."""
        hitting = hitting.copy()
        cores = list[list[int]]()
        while self._keep_going():
            assumptions = self.random.permutation(-1 - np.flatnonzero(self.is_costly & ~hitting)).tolist()
            if (core := self._next_core(assumptions, is_needed=not cores)) is None:
                break
            cores.append(core := self._minimise(core))
            cheapest = sorted(core, key=self.objective.weights.__getitem__)[: (len(core) + 1) // 2]
            hitting[[literal - 1 for literal in cheapest]] = True
        shared = self.race.cores()
        self.program = self.program.with_clauses([*cores, *shared[self._heard :]])
        self._heard = len(shared)
        return len(cores)

    def harden(self) -> None:
        best = self.race.best()
        if best.solution is None or not self.program.num_clauses:
            return
        relaxation = Relaxation(self.program, best.upper)
        for _ in range(_PRICING_ROUNDS):
            relaxation.improve(_PRICING_STEPS)
        self.race.report_bound(min(best.upper, relaxation.bound))
        if (ruled_out := self.is_allowed & ~relaxation.affordable(best.upper - 1)).any():
            self.objective.add_clauses([-1 - variable] for variable in np.flatnonzero(ruled_out).tolist())
            self.is_allowed &= ~ruled_out
            self.race.report_fixing(self.is_allowed | ~self.is_costly)

    def cheapest_hitting_set(self) -> Flags | None:
        program = self.program.restricted(self.is_allowed)
        hitting = flags(len(self.is_allowed))
        if program.has_empty_clause:
            self.race.report_bound(self.race.best().upper)
            return None
        if not program.num_clauses:
            return hitting
        outcome = MemoryChannel(program)
        best = self.race.best()
        if best.solution is not None and program.is_solution(best.solution[self.is_allowed]):
            outcome.report_solution(best.solution[self.is_allowed])
        outcome.lower = best.lower
        solve_with_highs(program, outcome)
        is_hopeless = outcome.lower > program.worst_cost
        self.race.report_bound(self.race.best().upper if is_hopeless else min(outcome.lower, self.race.best().upper))
        if outcome.solution is None:
            return None
        hitting[self.is_allowed] = outcome.solution
        return hitting


def _run(task: Task, channel: Channel) -> None:
    search = _Search(task, channel)
    search.gather(flags(task.formula.num_variables))
    while not channel.best().is_closed:
        search.harden()
        hitting = search.cheapest_hitting_set()
        upper = channel.best().upper
        if hitting is None or not (search.gather(hitting) or channel.best().upper < upper):
            return  # with rounded costs, this is as far as it gets


def _handles(features: Features) -> bool:
    return features.cost_unit > 0 and not features.is_cover


ENGINE = Engine(
    "core-lp", "implicit hitting sets over cores, with hardening by reduced cost", _run, _handles, hears_cores=True
)
