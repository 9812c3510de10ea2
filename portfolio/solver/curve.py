"""Maximum coverage under many budgets, from the largest down.

A larger budget's bound holds for a smaller one, and its answer is often one too. The budgets share a fork server.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from portfolio.preprocess.model.floats import Number
from portfolio.preprocess.model.instance import Instance
from portfolio.race.resources import Resources
from portfolio.result import Result
from portfolio.solver.background import computed
from portfolio.solver.explanation import follow_up
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Ledger
from portfolio.solver.refining import new_solver, solve_unrounded

_LARGER = "a larger budget"


class CurveRun:
    def __init__(self, budgets: Sequence[Number], resources: Resources) -> None:
        self._budgets = budgets
        self._resources = resources
        self._journal = Journal(resources.started)  # of the budget that is being solved
        self._results: dict[Number, Result] = {}
        self._pending = sorted(set(budgets))
        self._larger: Ledger | None = None  # of the last budget

    def solve(self, load: Callable[[], Callable[[Number], Instance]]) -> None:
        """`load` converts the user's data, and returns the function that poses the problem for one budget."""
        resources = self._resources
        if (pose := computed(load, resources, self._journal)) is None:
            return
        while self._pending and not resources.deadline.passed():
            budget = self._pending[-1]
            if (instance := computed(partial(pose, budget), resources, self._journal)) is None:
                return
            self._solve(instance, replace(resources, deadline=resources.deadline.portion(1 / len(self._pending))))
            self._results[budget] = self._journal.result()
            self._journal = Journal(resources.started)
            self._pending.pop()

    def _solve(self, instance: Instance, resources: Resources) -> None:
        solver = new_solver(instance, self._journal, resources.options.gap)
        ledger = solver.ledger
        ledger.offer(instance.guesses()[0], "greedy")
        if (larger := self._larger) and larger.solution is not None:
            ledger.claim(larger.lower, _LARGER)
            ledger.offer(instance.encode(instance.decode(larger.solution)), _LARGER)
        self._larger = ledger
        solve_unrounded(solver, resources)
        follow_up(resources, self._journal)

    def results(self) -> list[Result]:
        """Return a result for each budget. One that was never reached is unknown, with a larger budget's bound."""
        results = dict(self._results)
        journal = self._journal
        if self._pending and journal.instance:
            results.setdefault(self._pending[-1], journal.result())
        bound = results[min(results)].bound if results else None
        unreached = Result(
            "unknown", bound=bound, seconds=journal.seconds, problem="max-coverage", warnings=tuple(journal.warnings)
        )
        return [results.get(budget, unreached) for budget in self._budgets]
