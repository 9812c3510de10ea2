"""The OLL loop that every core-guided engine shares: gather cores, minimise them, relax the best.

Hardening, stratification and core exhaustion are as in PySAT's RC2. Cores are chosen by the height of their totalizers,
as in Alpaca, or near the incumbent, as in Schidler's solver (both PACE 2025).
"""

import math
from dataclasses import dataclass

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.oll.objective import Objective
from portfolio.engines.search.sat import model_of, solve_within
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Flags

Core = list[int]
_POLL_CONFLICTS = 4000  # between looks at the shared bounds and the clock


@dataclass(frozen=True)
class Tactics:
    """How cores are chosen. Run time depends on this by orders of magnitude; correctness does not."""

    rounds: int = 8  # of disjoint cores, each under another order of assumptions
    cores_per_round: int = 8
    tolerance: float = 4 / 3  # cores that score within this factor of the best are relaxed
    height_power: float = 1.4  # score = size + sum of height ** power
    flip_conflicts: int = 1000  # for each try at dropping a literal from a core
    flip_failures: int = 5
    guided: bool = False  # look for cores where the incumbent pays
    exhaust: bool = False  # raise a new counter's bound at once while that alone is a core
    shuffles: bool = True  # if not, assumptions keep their order, and the solver gains more from what it has learnt
    flip_decisions: int = 0  # if not 0, a try also fails after so many; a model of all the rest is slow to find


class Oll:
    """Raises an objective's bound. With a channel, the objective is the whole formula's."""

    def __init__(
        self,
        objective: Objective,
        tactics: Tactics,
        seed: int,
        channel: Channel | None,
        num_variables: int = 0,
    ) -> None:
        self.objective = objective
        self.tactics = tactics
        self.channel = channel
        self.num_variables = num_variables
        self.solver = objective.solver
        self.random = np.random.default_rng(seed)
        self.deadline = Deadline()
        self.is_weighted = len(set(objective.weights.values())) > 1
        self.stratum = math.inf if self.is_weighted else 0  # lighter literals are not assumed yet
        self.delayed: set[int] = set()  # new soft literals wait until the old ones give no more cores
        self.hardened: set[int] = set()
        self.ceiling = math.inf  # those were made false on the assumption "cheaper than this"
        self.is_done = False

    def run(self, deadline: Deadline | None = None, worst_score: float = math.inf) -> bool:
        """Search until the bound is the optimum (True), or until time or good cores run out (False)."""
        self.deadline = deadline or Deadline()
        while self._keep_going():
            self._begin_round()
            cores = self._gather_cores()
            if cores and min(map(self._score, cores)) > worst_score:
                break
            if cores:
                self._accept(self._best_disjoint(cores))
            elif self._may_search_on() and not self._assume_more():
                self.is_done = True
        return self.is_done

    def _keep_going(self) -> bool:
        if self.channel:
            self._report_bound()
            self.is_done |= self.channel.best().is_closed
        return not self.is_done and not self.deadline.passed()

    def _report_bound(self) -> None:
        if self.channel:
            self.channel.report_bound(int(min(self.objective.bound, self.ceiling)))

    def _report_no_solution(self) -> None:
        """None at all, or none under the ceiling."""
        if self.channel:
            self.channel.report_bound(self.channel.best().upper)

    def _may_search_on(self) -> bool:
        """False if the search for a core should be cut short; it must then stay false until the next round."""
        return self._keep_going()

    def _begin_round(self) -> None:
        self._harden()

    def _harden(self) -> None:
        """Forbid the literals that no solution better than the incumbent can afford."""
        if self.channel is None:
            return
        upper = self.channel.best().upper
        slack = upper - self.objective.bound
        too_dear = {literal for literal, weight in self.objective.weights.items() if weight >= slack}
        for literal in too_dear - self.hardened:
            self.solver.add_clause([-literal])
            self.ceiling = upper
        self.hardened |= too_dear

    def _assume_more(self) -> bool:
        """After a satisfiable call: bring in the delayed literals, or else the next stratum."""
        if self.delayed:
            self.delayed.clear()
            return True
        lighter = [weight for weight in self.objective.weights.values() if weight < self.stratum]
        if lighter:
            self.stratum = max(lighter) // 2 + 1
        return bool(lighter)

    def _gather_cores(self) -> list[Core]:
        """Rounds of disjoint cores. None at all means that the assumptions are satisfiable."""
        left_out = self.delayed | self.hardened
        weights = self.objective.weights.items()
        soft = np.array(
            [literal for literal, weight in weights if weight >= self.stratum and literal not in left_out], np.int64
        )
        paid = self._paid_literals()
        is_paid = np.isin(soft, list(paid)) if paid else np.zeros(len(soft), np.bool_)
        cores: list[Core] = []
        for _ in range(self.tactics.rounds):
            order = self.random.permutation if self.tactics.shuffles else np.asarray
            groups = (order(soft[is_paid == last]) for last in (False, True))
            assumptions = (-np.concatenate(list(groups))).tolist()
            for left in reversed(range(self.tactics.cores_per_round)):
                core = self._next_core(assumptions, is_needed=not cores)
                if core is None:
                    break
                cores.append(self._minimise(core))
                used = set(cores[-1])
                assumptions = [literal for literal in assumptions if -literal not in used] if left else []
            if not cores or self.is_done or self.deadline.passed():
                break
        return [] if self.is_done else cores

    def _paid_literals(self) -> set[int]:
        solution = self.channel.best().solution if self.channel and self.tactics.guided else None
        return set() if solution is None else self.objective.paid_by(solution)

    def _next_core(self, assumptions: list[int], is_needed: bool) -> Core | None:
        """A core among the assumptions. Only a needed one is searched for without limit."""
        conflicts = _POLL_CONFLICTS
        while (satisfiable := solve_within(self.solver, assumptions, conflicts)) is None:
            if not is_needed or not self._may_search_on():
                return None
            conflicts += conflicts // 4
        if satisfiable:
            if self.channel:
                self.channel.report_solution(self._model())
            return None
        return self._failed_assumptions() or None

    def _model(self) -> Flags:
        return model_of(self.solver, self.num_variables)

    def _failed_assumptions(self) -> Core:
        core = [-literal for literal in self.solver.get_core() or []]
        if not core:
            self.is_done = True
            self._report_no_solution()
        return core

    def _minimise(self, core: Core) -> Core:
        """Try dropping each literal, the lightest and tallest first, until too many tries have failed."""
        weights = self.objective.weights
        heights = self.objective.heights
        untried = sorted(core, key=lambda literal: (-weights[literal], heights[literal]))
        kept: Core = []
        while untried and len(kept) < self.tactics.flip_failures and len(kept) + len(untried) > 1:
            if self.deadline.passed():
                break
            dropped = untried.pop()
            rest = [-literal for literal in untried + kept]
            if self.tactics.flip_decisions:
                self.solver.dec_budget(self.tactics.flip_decisions)
            if solve_within(self.solver, rest, self.tactics.flip_conflicts) is False:
                smaller = set(self._failed_assumptions())
                untried = [literal for literal in untried if literal in smaller]
                kept = [literal for literal in kept if literal in smaller]
            else:
                kept.append(dropped)
        return untried + kept

    def _score(self, core: Core) -> float:
        heights = self.objective.heights
        power = self.tactics.height_power
        return len(core) + sum(heights[literal] ** power for literal in core)

    def _best_disjoint(self, cores: list[Core]) -> list[Core]:
        cores.sort(key=self._score)
        limit = self._score(cores[0]) * self.tactics.tolerance
        best = []
        used = set[int]()
        for core in cores:
            if self._score(core) <= limit and used.isdisjoint(core):
                used.update(core)
                best.append(core)
        return best

    def _accept(self, cores: list[Core]) -> None:
        for core in cores:
            self._relax(core)

    def _relax(self, core: Core) -> None:
        created = self.objective.relax(core)
        while self.tactics.exhaust and created and self._is_core_alone(created[-1]):
            created[-1:] = self.objective.relax(created[-1:])
        if self.is_weighted:
            self.delayed.update(created)

    def _is_core_alone(self, literal: int) -> bool:
        return solve_within(self.solver, [-literal], self.tactics.flip_conflicts) is False
