"""OLL on a formula that keeps gaining clauses and variables. Its cores stay valid, so each call goes on from there."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.oll.loop import Core, Oll, Tactics
from portfolio.engines.search.oll.start import GENERAL, objective_of
from portfolio.engines.search.sat import model_of
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.reductions.row_encoding import encode_rows

_TACTICS = Tactics(rounds=1, cores_per_round=1, flip_conflicts=200, flip_failures=2, flip_decisions=30)
_WEIGHTED = replace(GENERAL, shuffles=False, exhaust=False, flip_decisions=30)  # a change brings few cores


class RepeatedOll(Oll):
    def __init__(self, formula: Formula, seed: int) -> None:
        """It has the formula's rows as clauses, over variables of its own."""
        encoded = encode_rows(formula).formula if formula.linear.num_rows else formula
        tactics = _TACTICS if encoded.is_cover and encoded.is_unweighted else _WEIGHTED
        super().__init__(objective_of(encoded), tactics, seed, None, formula.num_variables)
        self._numbers = list(range(1, formula.num_variables + 1))  # the solver's, for each of the formula's variables
        self._is_renumbered = False

    def add_variables(self, costs: Sequence[int]) -> None:
        self._is_renumbered |= self.objective.top > len(self._numbers)
        self._numbers += self.objective.add_variables(costs)
        self.is_weighted |= len(set(self.objective.weights.values())) > 1
        if self.is_weighted:
            self.tactics = _WEIGHTED

    @property
    def num_given(self) -> int:
        """Of the variables."""
        return len(self._numbers)

    def add_clauses(self, clauses: Iterable[Sequence[int]]) -> None:
        numbers = self._numbers
        if self._is_renumbered:
            clauses = ([numbers[each - 1] if each > 0 else -numbers[-1 - each] for each in own] for own in clauses)
        self.objective.add_clauses(clauses)

    def _model(self) -> Flags:
        if not self._is_renumbered:
            return model_of(self.solver, len(self._numbers))
        return model_of(self.solver, self._numbers[-1])[np.array(self._numbers) - 1]

    def minimum(self, channel: Channel, deadline: Deadline) -> None:
        """Until the channel's bounds meet, or the time is up."""
        self.channel = channel
        self.is_done = False
        self.run(deadline)

    def _gather_cores(self) -> list[Core]:
        """One core at a time, and the assumptions in one order, so that the solver's last trail is of use."""
        if self.is_weighted:
            return super()._gather_cores()
        core = self._next_core([-literal for literal in self.objective.weights], is_needed=True)
        return [] if core is None or not (core := self._minimise(core)) or self.is_done else [core]

    def _harden(self) -> None:
        """What no optimum can afford now, a later one may need."""
