"""A walk between the models of a formula, by short calls of a SAT solver whose phases follow the current model.

Its moves are those of Nadel's solvers, which have won the MaxSAT Evaluation's anytime tracks: Mrs Beaver (2018) and
Polosat (2020). The walk keeps a model of its own, so that it can leave the race's incumbent behind.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.sat import model_of, new_cadical, solve_within
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, flags

_FLIP_CONFLICTS = 100, 300, 300, 1000  # for each call of a pass; one of these is drawn
_FIRST_CONFLICTS = 30_000  # between looks at the channel, while there is no solution
_NOISES = 0.01, 0.5, 4  # on the costs that order a pass


def follow(solver: Any, formula: Formula, solution: Flags) -> None:
    """Let the solver decide as the solution does, but make what costs false."""
    numbers = np.arange(1, formula.num_variables + 1)
    solver.set_phases(np.where(solution & (formula.costs == 0), numbers, -numbers).tolist())


class Descent:
    """Its passes are generators, which pause after each call of the solver."""

    def __init__(self, formula: Formula, channel: Channel, seed: int) -> None:
        self._formula = formula
        self._channel = channel
        self._generator = np.random.default_rng(seed)
        self._solver = new_cadical(formula.clauses.to_lists(), phase=0, lucky=0, seed=seed % (1 << 30))
        self._solver.add_clause([formula.num_variables + 1])  # so that it knows every variable
        self.values = flags(formula.num_variables)
        self.cost = formula.worst_cost + 1

    def find_first(self) -> None:
        while (best := self._channel.best()).solution is None and not best.is_closed:
            if (outcome := solve_within(self._solver, [], _FIRST_CONFLICTS)) is False:
                self._channel.report_bound(best.upper)
            elif outcome:
                self._channel.report_solution(model_of(self._solver, self._formula.num_variables))

    def move_to(self, values: Flags) -> None:
        self.values = values
        self.cost = self._formula.cost_of(values)
        self._channel.report_solution(values)
        follow(self._solver, self._formula, values)

    def start_afresh(self) -> None:
        """Move to a model that owes nothing to the current one, if one is found soon."""
        follow(self._solver, self._formula, self._generator.random(len(self.values)) < self.values.mean())
        found = self._model_with([], _FIRST_CONFLICTS)
        self.move_to(self.values if found is None else found)

    def _model_with(self, false: Sequence[int], conflicts: int) -> Flags | None:
        is_found = solve_within(self._solver, [-variable - 1 for variable in false], conflicts)
        return model_of(self._solver, self._formula.num_variables) if is_found else None

    def _dearest_first(self, variables: Array) -> list[int]:
        noise = self._generator.random(len(variables)) * self._generator.choice(_NOISES)
        return list(variables[np.argsort(-self._formula.costs[variables] * (1 + noise))].tolist())

    def flip_each(self, settled: Sequence[int] = ()) -> Iterator[None]:
        """Make each true costly variable false in turn, and keep the model if it is no dearer. This is Polosat."""
        conflicts = int(self._generator.choice(_FLIP_CONFLICTS))
        is_untried = self.values & (self._formula.costs > 0)
        for variable in self._dearest_first(np.flatnonzero(is_untried)):
            if self.values[variable] and (is_untried[variable] or not settled):
                if (found := self._model_with([*settled, variable], conflicts)) is not None:
                    is_untried &= found
                    if self._formula.cost_of(found) <= self.cost:
                        self.move_to(found)
                yield

    def settle_each(self, is_nested: bool) -> Iterator[None]:
        """Make each costly variable false if that can be, and keep it so. If nested, `flip_each` follows each move."""
        conflicts = int(self._generator.choice(_FLIP_CONFLICTS))
        settled: list[int] = []
        for variable in self._dearest_first(np.flatnonzero(self._formula.costs)):
            if self.values[variable]:
                if (found := self._model_with([*settled, variable], conflicts)) is not None:
                    self.move_to(found)
                    if is_nested:
                        yield from self.flip_each([*settled, variable])
                yield
            if not self.values[variable]:
                settled.append(variable)
