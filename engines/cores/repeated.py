"""OLL on a formula that keeps gaining clauses. Its cores stay valid, so each call goes on from the last."""

from collections.abc import Iterable, Sequence

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.cores.flat import objective_of, tactics_for
from portfolio.engines.cores.loop import Oll, Tactics
from portfolio.engines.protocol import Best
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags

_TACTICS = Tactics(rounds=1, cores_per_round=4, flip_conflicts=200)


class RepeatedOll(Oll):
    def __init__(self, formula: Formula, seed: int) -> None:
        """The formula has no rows."""
        super().__init__(objective_of(formula), tactics_for(formula, _TACTICS), seed, None, formula.num_variables)
        self._formula = formula

    def add_clauses(self, clauses: Iterable[Sequence[int]]) -> None:
        self.objective.add_clauses(clauses)

    def minimum(self, lower: int, start: Flags | None, deadline: Deadline, most: int | None = None) -> Best:
        """The bounds when they meet, when the lower one passes `most`, or when the time is up."""
        self.channel = channel = MemoryChannel(self._formula, start)
        channel.lower, self.is_done = lower, False
        channel.upper = channel.upper if most is None else min(channel.upper, most + 1)
        self.run(deadline)
        return channel.best()

    def _harden(self) -> None:
        """What no optimum can afford now, a later one may need."""
