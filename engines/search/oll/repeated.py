"""OLL on a formula that keeps gaining clauses. Its cores stay valid, so each call goes on from the last."""

from collections.abc import Iterable, Sequence

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import Best
from portfolio.engines.search.oll.loop import Core, Oll, Tactics
from portfolio.engines.search.oll.start import objective_of, tactics_for
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula

_TACTICS = Tactics(rounds=1, cores_per_round=1, flip_conflicts=200, flip_failures=2, flip_decisions=30)


class RepeatedOll(Oll):
    def __init__(self, formula: Formula, seed: int) -> None:
        """The formula has no rows."""
        super().__init__(objective_of(formula), tactics_for(formula, _TACTICS), seed, None, formula.num_variables)
        self._formula = formula

    def add_clauses(self, clauses: Iterable[Sequence[int]]) -> None:
        self.objective.add_clauses(clauses)

    def minimum(self, lower: int, upper: int, deadline: Deadline) -> Best:
        """The bounds when they meet, or when the time is up. Only a solution below `upper` is given."""
        self.channel = channel = MemoryChannel(self._formula)
        channel.lower = lower
        channel.upper = upper
        self.is_done = False
        self.run(deadline)
        return channel.best()

    def _gather_cores(self) -> list[Core]:
        """One core at a time, and the assumptions in one order, so that the solver's last trail is of use."""
        if self.is_weighted:
            return super()._gather_cores()
        core = self._next_core([-literal for literal in self.objective.weights], is_needed=True)
        return [] if core is None or not (core := self._minimise(core)) or self.is_done else [core]

    def _harden(self) -> None:
        """What no optimum can afford now, a later one may need."""
