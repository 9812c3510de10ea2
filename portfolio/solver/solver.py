"""One model and its ledger, solved once or again after a change, keeping whatever still holds.

A further clause keeps the bound, OLL's cores, and the solution if that meets it. Another objective keeps the solution.
A changed model is tried in our own process first, for about as long as a race would take; that is the ski-rental rule.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Longs, Rows
from portfolio.preprocess.native.linker import COMPILE_LISTENERS
from portfolio.race.accounts import Accounts
from portfolio.race.coordinator import Race
from portfolio.race.kernel import FirstSolution, Kernel
from portfolio.race.resources import Resources
from portfolio.solver.background import has_reached_limit, in_background
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Conclusion, Ledger
from portfolio.solver.model import Model
from portfolio.solver.preparation import is_small, may_need_no_race, prepare
from portfolio.solver.side_constraints import SideSearch, has_few_side_constraints
from portfolio.solver.warm_start import WarmStart

_RACE_SECONDS = 0.3  # what a race takes at the least, until one has been timed
_HOPE_SECONDS = 0.1  # after so long a try in our own process, the hosts start up beside it
_LEAST_WARM_SECONDS = 0.05
_MOST_WARM_LITERALS = 300_000  # of a formula that is worth loading into a SAT solver for so short a try


class Solver:
    def __init__(self, model: Model, journal: Journal, pace_of: "Solver | None" = None) -> None:
        """From the solver of a like model, it takes over how long to try before a race."""
        self.model = model
        self.journal = journal
        self.ledger = Ledger(model, journal)
        self.is_good_enough: Callable[[Ledger], bool] = lambda ledger: False
        self._warm_start: WarmStart | None = None
        self._warm_seconds: float = pace_of._warm_seconds if pace_of else _RACE_SECONDS
        self._races_in_a_row: int = pace_of._races_in_a_row if pace_of else 0

    @staticmethod
    def of(formula: Formula, journal: Journal, pace_of: "Solver | None" = None) -> "Solver":
        """For a question of our own. Only its warnings reach the journal."""
        return Solver(Model(formula), journal.inner(), pace_of)

    def report_to(self, journal: Journal) -> None:
        self.journal = journal
        self.ledger.listener = journal

    def add_clause(self, clause: Sequence[int]) -> None:
        self.model.add_clause(clause)
        self.ledger.clause_added(clause)

    def add_clauses(self, clauses: Rows) -> None:
        """Many at once. OLL starts afresh."""
        self._set_base(self.model.formula.with_clause_rows(clauses))

    def add_rows(self, literals: Rows, coefficients: Longs, bounds: Longs) -> None:
        """As `Formula.with_rows` takes them. OLL starts afresh."""
        self._set_base(self.model.formula.with_rows(literals, coefficients, bounds))

    def _set_base(self, formula: Formula) -> None:
        self.model.set_base(formula)
        self.ledger.constraints_added()
        self._warm_start = None

    def start_from(self, values: Flags) -> None:
        self.ledger.offer(values, "initial")

    def add_variables(self, costs: Longs) -> None:
        was_infeasible = self.ledger.is_closed and not self.ledger.has_solution
        base = self.model.base
        self._set_costs(np.concatenate([base.costs, costs]), base.constant, keeps_bound=True)
        if was_infeasible:
            self.ledger.claim(self.model.cost_limit, self.ledger.proved_by)

    def set_objective(self, costs: Longs, constant: int = 0) -> None:
        """A cost of 0 or more for each variable."""
        self._set_costs(costs, constant, keeps_bound=False)
        self._warm_start = None

    def _set_costs(self, costs: Longs, constant: int, keeps_bound: bool) -> None:
        self.model.set_costs(costs, constant)
        self.ledger.costs_changed(keeps_bound)

    def solve(
        self, resources: Resources, assumptions: Sequence[int] = (), cutoff: int | None = None, may_race: bool = True
    ) -> Conclusion:
        """The assumptions are literals that hold for this call only. It stops once the bound has passed the cutoff."""
        if assumptions:
            twin = self.assuming(assumptions)
            conclusion = twin.solve(resources, cutoff=cutoff, may_race=may_race)
            self.learn_from(twin)
            return conclusion
        cutoff = self.model.cost_limit if cutoff is None else cutoff
        COMPILE_LISTENERS.append(listener := self.journal.compiling)
        try:
            if self.model.is_changed and not self._must_stop(resources, cutoff):
                self._solve_warm(resources, cutoff)
            if may_race and not self._must_stop(resources, cutoff):
                self._race(resources, cutoff)
        finally:
            COMPILE_LISTENERS.remove(listener)
            self.ledger.close_accounts()
        return self.ledger.conclusion()

    def assuming(self, assumptions: Sequence[int]) -> "Solver":
        """A copy in which these literals hold. It starts from our bound and solution."""
        twin = Solver(self.model.copy(), self.journal.inner())
        twin.ledger.claim(self.ledger.lower, self.ledger.proved_by)
        if self.ledger.solution is not None and self.ledger.found_by:
            twin.ledger.offer(self.ledger.solution, self.ledger.found_by)
        for literal in assumptions:
            twin.add_clause([literal])
        return twin

    def learn_from(self, twin: "Solver") -> None:
        """What it has found is a solution of ours too."""
        if twin.ledger.solution is not None and twin.ledger.found_by:
            self.ledger.offer(twin.ledger.solution, twin.ledger.found_by)

    def _is_settled(self, cutoff: int) -> bool:
        return self.ledger.is_closed or self.ledger.lower > cutoff or self.is_good_enough(self.ledger)

    def _must_stop(self, resources: Resources, cutoff: int) -> bool:
        return self._is_settled(cutoff) or resources.deadline.passed()

    def _solve_warm(self, resources: Resources, cutoff: int) -> None:
        if not resources.options.chooses_engines or self.model.base.num_literals > _MOST_WARM_LITERALS:
            return
        # Loading a model is dear, so after failures it is tried only each time that their number doubles.
        has_doubled = self._races_in_a_row.bit_count() <= 1
        if self._warm_start is None and not has_doubled:
            return
        self._warm_start = warm_start = self._warm_start or WarmStart(self.model, resources.options.seed)
        ledger = self.ledger
        began = time.monotonic()
        allowance = resources.deadline.portion(1, self._warm_seconds)
        is_late = partial(has_reached_limit, resources, self.journal)
        best = warm_start.solve(ledger.lower, min(ledger.upper, cutoff + 1), allowance, is_late)
        if best.solution is not None:
            ledger.offer(best.solution, warm_start.last_search)
        ledger.claim(min(best.lower, best.upper), warm_start.last_search)
        if self._is_settled(cutoff):
            self._races_in_a_row = 0
            self._warm_seconds = max(self._warm_seconds, 2 * (time.monotonic() - began))

    def _race(self, resources: Resources, cutoff: int) -> None:
        began = time.monotonic()
        if self.model.is_changed:  # how much of the timeout is left says nothing of this race's part in the whole
            resources = replace(resources, options=replace(resources.options, timeout=None))
        may_end_here = resources.options.chooses_engines and may_need_no_race(self.model.formula)

        def start_hosts() -> None:
            if not is_small(self.model.base) and (not may_end_here or time.monotonic() > began + _HOPE_SECONDS):
                resources.hosts.prepare()

        start_hosts()
        start = self.ledger.solution
        in_background(lambda: self._prepared(start, resources), self._take, resources, self.journal, start_hosts)
        if self.ledger.accounts and not self._is_settled(cutoff):
            self._run_engines(self.ledger.accounts, resources, lambda: self._is_settled(cutoff))
        # Where trying here first keeps failing, it gets less and less time.
        self._warm_seconds = max(
            _LEAST_WARM_SECONDS, max(_RACE_SECONDS, time.monotonic() - began) * 0.5**self._races_in_a_row
        )
        self._races_in_a_row += 1

    def _run_engines(self, accounts: Accounts, resources: Resources, is_settled: Callable[[], bool]) -> None:
        instance = self.model.as_instance()
        with closing(Race(resources, self.journal)) as race:
            race.enter(instance, accounts)
            if resources.options.chooses_engines and not instance.keeps_its_shape:
                for account in accounts.by_part:
                    if has_few_side_constraints(account.part.formula):
                        SideSearch(race, accounts, account, resources, self.journal).run(is_settled)
            race.run(is_settled, accounts)

    def _prepared(self, start: Flags | None, resources: Resources) -> Iterator[FirstSolution | Kernel]:
        return prepare(self.model.as_instance(), start, resources.options, resources.deadline)

    def _take(self, prepared: FirstSolution | Kernel) -> None:
        if isinstance(prepared, Kernel):
            sizes = [part.formula.num_variables for part in prepared.parts if part.features]
            self.journal.note(f"reduced; variables in the parts to race: {sizes}")
        self.ledger.take(prepared)
