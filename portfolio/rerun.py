"""Solving a formula again after it has gained clauses: in this process while that is quick, and else in a race."""

import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from portfolio.engines.cores.repeated import RepeatedOll
from portfolio.engines.protocol import Best
from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.coordinator import Observer, Race
from portfolio.race.hosts import Site
from portfolio.race.preparation import Loaded
from portfolio.result import Progress

_FIRST_SECONDS, _LEAST_SECONDS = 0.3, 0.01  # in this process; less each time that a race was needed after all
_INLINE_LITERALS = 300_000


class _Watch(Observer):
    def __init__(self, lower: int, most: int, stop: Deadline) -> None:
        self._lower, self._most, self._stop = lower, most, stop

    def improved(self, progress: Progress) -> None:
        if (progress.cost is not None and progress.cost <= self._lower) or (progress.lower_bound or 0) > self._most:
            self._stop.cancel()


class Rerun:
    def __init__(self, formula: Formula, lower: int = 0) -> None:
        self.lower = max(lower, formula.constant)  # clauses can only raise the optimum
        self.warnings: list[str] = []
        self.solved_by = "inline"
        self._formula, self._clauses = formula, list[Sequence[int]]()
        self._search: RepeatedOll | None = None
        self._encoding = Reduction(formula)
        self._in_formula = self._in_search = 0  # of the added clauses
        self._seconds = _FIRST_SECONDS

    def add_clause(self, clause: Sequence[int]) -> None:
        self._clauses.append(clause)

    @property
    def formula(self) -> Formula:
        if self._in_formula < len(self._clauses):
            self._formula, self._in_formula = (
                self._formula.with_clauses(self._clauses[self._in_formula :]),
                len(self._clauses),
            )
        return self._formula

    def minimum(
        self,
        options: Options,
        site: Site | None,
        deadline: Deadline,
        start: Flags | None = None,
        most: int | None = None,
    ) -> Best:
        """Without a site there is no race. It may stop once the bound has passed `most`."""
        most = self._formula.worst_cost if most is None else most
        best = Best(self.lower, most + 1 if start is None else self._formula.cost_of(start), start)
        if options.chooses_engines and self._formula.num_literals <= _INLINE_LITERALS and not best.is_closed:
            best, self.solved_by = self._inline(best, options.seed, deadline.portion(1, self._seconds)), "inline"
            self._seconds = (
                min(_FIRST_SECONDS, self._seconds * 1.02) if best.is_closed else max(_LEAST_SECONDS, self._seconds / 2)
            )
        if site and not best.is_closed and not deadline.passed():
            best = self._race(best, replace(options, timeout=None), site, deadline)
        self.lower = min(best.lower, best.upper)
        return best

    def _inline(self, best: Best, seed: int, deadline: Deadline) -> Best:
        """In a thread: on the main one, the SAT solver would take over Ctrl-C."""
        outcome: list[Best | BaseException] = []

        def work() -> None:
            try:
                if self._search is None:
                    formula, self._in_search = self.formula, len(self._clauses)
                    self._encoding = encode_rows(formula) if formula.linear.num_rows else Reduction(formula)
                    self._search = RepeatedOll(self._encoding.formula, seed)
                self._search.add_clauses(self._clauses[self._in_search :])
                self._in_search = len(self._clauses)
                outcome.append(self._search.minimum(best.lower, None, deadline, best.upper - 1))
            except BaseException as error:
                outcome.append(error)

        thread = threading.Thread(target=work, name="portfolio-rerun", daemon=True)
        thread.start()
        try:
            thread.join()
        finally:
            deadline.cancel()
            thread.join()
        if isinstance(found := outcome[0], BaseException):
            raise found
        return found._replace(solution=best.solution if found.solution is None else self._encoding.lift(found.solution))

    def _race(self, best: Best, options: Options, site: Site, deadline: Deadline) -> Best:
        stop, instance = Deadline(parent=deadline), Selection("linear", self.formula)
        race = Race(
            options, time.monotonic(), stop, [_Watch(best.lower, best.upper - 1, stop)], site, owns_process=False
        )
        race.run(lambda: Loaded(instance, best.solution))
        result = race.result()
        self.warnings += result.warnings
        self.solved_by = result.proved_by or result.found_by or "inline"
        lower = best.upper if result.status == "infeasible" else max(best.lower, int(result.lower_bound or 0))
        if result.solution is None or result.cost is None or result.cost >= best.upper:
            return best._replace(lower=lower)
        return Best(lower, int(result.cost), instance.encode(result.solution))
