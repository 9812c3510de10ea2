"""One model and its bounds, solved once or again after a change, keeping whatever still holds.

A further clause keeps the bound, OLL's cores, and the solution if that meets it. Another objective keeps the solution.
A changed model gets a quick try first, for about as long as a race would take; that is the ski-rental rule.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from portfolio.preprocess.analysis.tall import is_tall
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, Longs, Rows
from portfolio.race.call import Call, OutOfTimeError
from portfolio.race.steps import Step
from portfolio.solver.preparation import is_small, may_need_no_race, prepare
from portfolio.solver.row_generation import RowGeneration
from portfolio.solver.side_constraints import SideSearch, has_few_side_constraints
from portfolio.solver.warm_start import WarmStart
from portfolio.subproblems.kernel import FirstSolution, Kernel
from portfolio.subproblems.kernel_bounds import KernelBounds
from portfolio.subproblems.model import Model
from portfolio.subproblems.model_bounds import Conclusion, ModelBounds

_RACE_SECONDS = 0.3  # what a race takes at the least, until one has been timed
_HOPE_SECONDS = 0.1  # after so long a try in our own process, the hosts start up beside it
_LEAST_WARM_SECONDS = 0.05
_MOST_WARM_LITERALS = 300_000  # of a formula that is worth loading into a SAT solver for so short a try


@dataclass
class Pace:
    """How long a quick try may take before a race starts. Solvers of similar models share one."""

    seconds: float = _RACE_SECONDS
    races_in_a_row: int = 0

    def after_quick_try(self, seconds: float) -> None:
        self.races_in_a_row = 0
        self.seconds = max(self.seconds, 2 * seconds)

    def after_race(self, seconds: float, races_before: int) -> None:
        """Where quick tries keep failing, they get less and less time. Races that ran side by side count as one."""
        self.seconds = max(_LEAST_WARM_SECONDS, max(_RACE_SECONDS, seconds) * 0.5**races_before)
        self.races_in_a_row = min(self.races_in_a_row, races_before) + 1


class Solver:
    def __init__(self, model: Model, warn: Callable[[str], None], pace: Pace | None = None) -> None:
        self.model = model
        self.bounds = ModelBounds(model, warn)
        self.is_good_enough: Callable[[ModelBounds], bool] = lambda bounds: False
        self._warm_start: WarmStart | None = None
        self._pace = pace or Pace()

    def add_clause(self, clause: Sequence[int]) -> None:
        self.model.add_clause(clause)
        self.bounds.clause_added(clause)

    def add_clauses(self, clauses: Rows) -> None:
        """Add many clauses at once. OLL starts afresh."""
        self._set_base(self.model.formula.with_clause_rows(clauses))

    def add_rows(self, literals: Rows, coefficients: Longs, bounds: Longs) -> None:
        """Add rows as `Formula.with_rows` takes them. OLL starts afresh."""
        self._set_base(self.model.formula.with_rows(literals, coefficients, bounds))

    def _set_base(self, formula: Formula) -> None:
        self.model.set_base(formula)
        self.bounds.constraints_added()
        self._warm_start = None

    def start_from(self, values: Flags) -> None:
        self.bounds.offer(values, "initial")

    def add_variables(self, costs: Longs) -> None:
        was_infeasible = self.bounds.is_closed and not self.bounds.has_solution
        base = self.model.base
        self._set_costs(np.concatenate([base.costs, costs]), base.constant, keeps_bound=True)
        if was_infeasible:
            self.bounds.claim(self.model.cost_limit, self.bounds.proved_by)

    def set_objective(self, costs: Longs, constant: int = 0) -> None:
        """Give each variable a new cost, of 0 or more."""
        self._set_costs(costs, constant, keeps_bound=False)
        self._warm_start = None

    def _set_costs(self, costs: Longs, constant: int, keeps_bound: bool) -> None:
        self.model.set_costs(costs, constant)
        self.bounds.costs_changed(keeps_bound)

    def assuming(self, assumptions: Sequence[int]) -> "Solver":
        """Return a copy in which these literals hold. It starts from our bound and solution."""
        twin = Solver(self.model.copy(), self.bounds.warn, None if assumptions else self._pace)
        twin.bounds.claim(self.bounds.lower, self.bounds.proved_by)
        twin.learn_from(self)
        for literal in assumptions:
            twin.add_clause([literal])
        return twin

    def learn_from(self, twin: "Solver") -> None:
        """Take the solution of another solver over the same variables, if it is a better one of ours."""
        if twin.bounds.solution is not None and twin.bounds.found_by:
            self.bounds.offer(twin.bounds.solution, twin.bounds.found_by)

    async def solve(self, call: Call, cutoff: int | None = None, may_race: bool = True) -> Conclusion:
        """Work until the bounds meet, the lower one has passed the cutoff, or time runs out."""
        cutoff = self.model.cost_limit if cutoff is None else cutoff
        with contextlib.suppress(OutOfTimeError):
            if self.model.is_changed and not self._must_stop(call, cutoff):
                await self._try_quickly(call, cutoff)
            if may_race and not self._must_stop(call, cutoff) and self._wants_few_rows(call):
                must_stop = partial(self._must_stop, call, cutoff)
                await RowGeneration(self.bounds, partial(self._solve_relaxation, call), must_stop).run(call)
            if may_race and not self._must_stop(call, cutoff):
                await self._race(call, cutoff)
        return self.bounds.conclusion()

    def _is_settled(self, cutoff: int) -> bool:
        return self.bounds.is_closed or self.bounds.lower > cutoff or self.is_good_enough(self.bounds)

    def _must_stop(self, call: Call, cutoff: int) -> bool:
        return self._is_settled(cutoff) or call.deadline.passed()

    def _wants_few_rows(self, call: Call) -> bool:
        may_reduce = call.options.reductions != "none" and not self.model.as_instance().keeps_its_shape
        return may_reduce and is_tall(self.model.formula)

    async def _solve_relaxation(
        self, call: Call, relaxation: Formula, is_good_enough: Callable[[ModelBounds], bool]
    ) -> ModelBounds:
        twin = Solver(Model(relaxation), self.bounds.warn, self._pace)
        twin.learn_from(self)
        twin.is_good_enough = is_good_enough
        await twin.solve(call)
        return twin.bounds

    async def _try_quickly(self, call: Call, cutoff: int) -> None:
        if not call.options.chooses_engines or self.model.base.num_literals > _MOST_WARM_LITERALS:
            return
        # Loading a model is dear, so after failures it is tried only each time that their number doubles.
        has_doubled = self._pace.races_in_a_row.bit_count() <= 1
        is_cold = self._warm_start is None
        if is_cold and not has_doubled:
            return
        self._warm_start = self._warm_start or WarmStart(self.model, call.options.seed)
        bounds = self.bounds
        deadline = call.deadline.portion(1)
        attempt = partial(
            self._warm_start.solve, bounds.lower, min(bounds.upper, cutoff + 1), self._pace.seconds, deadline
        )
        is_portable = is_cold and not self.model.has_instance
        best, source, seconds = await call.compute(attempt, is_portable=is_portable, ask_to_stop=deadline.cancel)
        if best.solution is not None:
            bounds.offer(best.solution, source)
        bounds.claim(min(best.lower, best.upper), source)
        if self._is_settled(cutoff):
            self._pace.after_quick_try(seconds)

    async def _race(self, call: Call, cutoff: int) -> None:
        began = call.log.seconds
        races_before = self._pace.races_in_a_row
        if self.model.is_changed:  # how much of the timeout is left says nothing of this race's part in the whole
            call = call.with_options(timeout=None)
        try:
            await self._prepare(call)
            if self.bounds.kernel_bounds and not self._is_settled(cutoff):
                await self._run_engines(call, self.bounds.kernel_bounds, lambda: self._is_settled(cutoff))
        finally:
            self.bounds.close_kernel()
        self._pace.after_race(call.log.seconds - began, races_before)

    async def _prepare(self, call: Call) -> None:
        """Find first solutions and the kernel. Meanwhile the hosts start up, unless no race is to be expected."""
        may_end_here = call.options.chooses_engines and may_need_no_race(self.model.formula)
        hosts_due = call.log.seconds + _HOPE_SECONDS * may_end_here

        def start_hosts() -> None:
            if not is_small(self.model.base) and call.log.seconds >= hosts_due:
                call.coordinator.pool.hosts.prepare()

        def take(prepared: FirstSolution | Kernel) -> None:
            if isinstance(prepared, Kernel) and not self.model.is_changed:
                sizes = [part.formula.num_variables for part in prepared.parts if part.features]
                call.log.note(f"reduced; variables in the parts to race: {sizes}")
            self.bounds.take(prepared)

        instance = self.model.as_instance()
        is_portable = call.coordinator.is_side_by_side and not instance.keeps_its_shape
        if is_portable:  # the user's labels stay here
            instance = Selection("linear", instance.formula)
        step = Step(partial(prepare, instance, self.bounds.solution, call.options, call.deadline), is_portable)
        await call.stream(step, take, start_hosts)

    async def _run_engines(self, call: Call, bounds: KernelBounds, is_settled: Callable[[], bool]) -> None:
        instance = self.model.as_instance()
        with call.racing(instance, bounds) as entry:
            if call.options.chooses_engines and not instance.keeps_its_shape:
                for own in bounds.parts:
                    if has_few_side_constraints(own.part.formula):
                        await SideSearch(call, entry, own, is_settled).run()
            await call.until(lambda: is_settled() or entry.is_exhausted)
