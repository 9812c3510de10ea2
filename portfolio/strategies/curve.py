"""Maximum coverage under many budgets, from the largest down, and side by side where there are CPUs.

A larger budget's bound holds for a smaller one, and its answer is often one too.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from portfolio.preprocess.model.floats import Number
from portfolio.preprocess.model.instance import Instance
from portfolio.race.call import Call
from portfolio.race.events import EventLog
from portfolio.result import Result, changed
from portfolio.solver.answer import Answer
from portfolio.solver.results import build_result
from portfolio.strategies.explanation import follow_up
from portfolio.strategies.refining import new_solver, solve_unrounded
from portfolio.subproblems.model_bounds import ModelBounds

_LARGER = "a larger budget"
Pose = Callable[[Number], Instance]


class CurveSearch:
    def __init__(self, budgets: Sequence[Number], log: EventLog) -> None:
        self._budgets = budgets
        self._log = log
        self._answers: dict[Number, Answer] = {}  # of the budgets that are being solved
        self._results: dict[Number, Result] = {}  # and of those that are done
        self._larger: deque[ModelBounds] = deque()  # of the last budgets to be posed

    async def run(self, load: Callable[[], Pose], call: Call) -> None:
        """`load` converts the user's data, and returns the function that poses the problem for one budget."""
        pose = await call.compute(load)
        budgets = sorted(set(self._budgets), reverse=True)
        await call.together(self._solve(pose, each, len(budgets) - place, call) for place, each in enumerate(budgets))

    async def _solve(self, pose: Pose, budget: Number, budgets_left: int, call: Call) -> None:
        """Solve one budget, in its share of the time. The thread poses them in order, so the larger are known."""
        instance = await call.compute(partial(pose, budget))
        call = replace(call.within(min(1, call.cpus / budgets_left)), log=EventLog(self._log.started))
        call.log.options = self._log.options
        self._answers[budget] = answer = Answer(call.log)
        solver = new_solver(instance, answer, call.options.gap)
        solver.bounds.offer(instance.guesses()[0], "greedy")
        for larger in self._larger:
            if larger.solution is not None:
                solver.bounds.claim(larger.lower, _LARGER)
                solver.bounds.offer(instance.encode(instance.decode(larger.solution)), _LARGER)
        self._larger = deque([*self._larger, solver.bounds], maxlen=call.cpus)
        await solve_unrounded(solver, answer, call)
        await follow_up(answer, call)
        self._results[budget] = answer.result()
        del self._answers[budget]

    def results(self) -> list[Result]:
        """Return a result for each budget. One that was never reached is unknown, with a larger budget's bound."""
        results = {budget: answer.result() for budget, answer in self._answers.items()} | self._results
        bound = results[min(results)].bound if results else None
        unreached = build_result(self._log, "unknown", bound=bound, maximises=True, problem="max-coverage")
        for budget, result in results.items():
            results[budget] = changed(result, warnings=(*self._log.warnings, *result.warnings))
        return [results.get(budget, unreached) for budget in self._budgets]
