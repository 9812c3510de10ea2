"""Maximum coverage under many budgets, from the largest down.

A larger budget's bound holds for a smaller one, and its answer is often one too. The budgets share a fork server.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from portfolio.preprocess.model.floats import Number
from portfolio.preprocess.model.instance import Instance
from portfolio.race.resources import Resources
from portfolio.result import Result
from portfolio.solver.explanation import follow_up
from portfolio.solver.journal import Journal
from portfolio.solver.model import Model
from portfolio.solver.solver import Solver

_LARGER = "a larger budget"


class CurveRun:
    def __init__(self, pose: Callable[[Any], Instance], resources: Resources) -> None:
        self._pose = pose
        self._resources = resources
        self._solver: Solver | None = None

    def solve(self, budgets: Sequence[Number]) -> list[Result]:
        pending = sorted(set(budgets))
        results = {}
        while pending:
            resources = replace(self._resources, deadline=self._resources.deadline.portion(1 / len(pending)))
            budget = pending.pop()
            results[budget] = self._solve(self._pose(budget), resources)
        return [results[budget] for budget in budgets]

    def _solve(self, instance: Instance, resources: Resources) -> Result:
        journal = Journal(resources.started)
        earlier = self._solver
        self._solver = solver = Solver(Model.of(instance), journal)
        solver.stop_within(resources.options.gap, instance)
        journal.follow(instance, solver.ledger)
        for guess in instance.guesses()[:1]:
            solver.ledger.offer(guess, "greedy")
        if earlier and earlier.ledger.solution is not None:
            solver.ledger.claim(earlier.ledger.lower, _LARGER)
            solver.ledger.offer(instance.encode(instance.decode(earlier.ledger.solution)), _LARGER)
        solver.solve(resources)
        return journal.result(follow_up(instance, solver.ledger, resources, journal))
