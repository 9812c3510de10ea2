"""Solving a formula again after it has gained clauses: in this process while that is quick, and else in a race."""

import threading
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from portfolio.engines.bitset.decision import FOUND, PAUSED, REFUTED
from portfolio.engines.bitset.gain_bound import MAX_BUDGET
from portfolio.engines.bitset.orbital import OrbitalSearch
from portfolio.engines.cores.repeated import RepeatedOll
from portfolio.engines.protocol import WHOLE, Best
from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.coordinator import Observer, Race
from portfolio.race.hosts import Site
from portfolio.race.memory import MemoryLimit
from portfolio.race.preparation import Loaded
from portfolio.result import Progress

_FIRST_SECONDS, _LEAST_SECONDS = 0.3, 0.05  # in this process; less each time that a race was needed after all
_GLANCE_SECONDS, _DENSE_SECONDS = 0.005, 5.0  # once OLL needs the first, the dense search takes over for the second
_DENSE_SETS, _DENSE_ELEMENTS, _DENSITY, _DENSE_COST = 30, 2000, 0.05, 20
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
        self.memory: MemoryLimit | None = None  # that all races share; else each has its own
        self._formula, self._clauses = formula, list[Sequence[int]]()
        self._search: RepeatedOll | None = None
        self._encoding = Reduction(formula)
        self._in_formula = self._in_search = 0  # of the added clauses
        self._seconds = _FIRST_SECONDS
        self._is_dense, self._variables_seen = False, 0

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

    @property
    def is_infeasible(self) -> bool:
        return self.lower > self._formula.worst_cost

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
        if options.chooses_engines and self._formula.num_literals <= _INLINE_LITERALS:
            if not best.is_closed and not self._is_dense:
                began, allowed = time.monotonic(), _GLANCE_SECONDS if self._may_be_dense() else self._seconds
                best, self.solved_by = self._inline(best, options.seed, deadline.portion(1, allowed)), "inline"
                self._seconds = (
                    min(_FIRST_SECONDS, self._seconds * 1.02)
                    if best.is_closed
                    else max(_LEAST_SECONDS, self._seconds / 2)
                )
                self._is_dense = time.monotonic() - began > _GLANCE_SECONDS and self._may_be_dense()
            if not best.is_closed and self._is_dense:
                best, self.solved_by = self._dense(best, deadline.portion(1, _DENSE_SECONDS)), "dense"
        if site and not best.is_closed and not deadline.passed():
            best = self._race(best, replace(options, timeout=None), site, deadline)
        self.lower = min(best.lower, best.upper)
        return best

    def _may_be_dense(self) -> bool:
        """Whether the dense search suits it. Looking takes a while, so first there must be many clauses."""
        count = self._formula.num_clauses + len(self._clauses) - self._in_formula
        if count < _DENSE_SETS or count < 2 * self._variables_seen:
            return False
        formula = self.formula
        used = formula.costs[formula.degrees() > 0]
        self._variables_seen = len(used)
        is_dense = formula.num_literals > _DENSITY * len(used) * formula.num_clauses and len(used) <= _DENSE_ELEMENTS
        return (
            formula.is_cover
            and not formula.has_empty_clause
            and is_dense
            and 0 < used.min() <= used.max() <= _DENSE_COST
        )

    def _dense(self, best: Best, deadline: Deadline) -> Best:
        if not self._may_be_dense():
            self._is_dense = False
            return best
        is_used = self.formula.degrees() > 0
        cover = self.formula.restricted(is_used)
        search = OrbitalSearch(Formula(cover.clauses, cover.costs))
        while not best.is_closed and not deadline.passed() and best.lower - cover.constant <= MAX_BUDGET:
            search.restart(best.lower - cover.constant, WHOLE)
            while (outcome := search.advance()) == PAUSED and not deadline.passed():
                pass
            if outcome == FOUND:
                solution = flags(len(is_used))
                solution[np.flatnonzero(is_used)[search.solution()]] = True
                return Best(best.lower, self._formula.cost_of(solution), solution)
            best = best._replace(lower=best.lower + (outcome == REFUTED))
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
        memory = self.memory or MemoryLimit(options.memory, owns_process=False)
        race = Race(options, time.monotonic(), stop, [_Watch(best.lower, best.upper - 1, stop)], site, memory)
        race.run(lambda: Loaded(instance, best.solution))
        result = race.result()
        self.warnings += result.warnings
        self.solved_by = result.proved_by or result.found_by or "inline"
        lower = best.upper if result.status == "infeasible" else max(best.lower, int(result.lower_bound or 0))
        if result.solution is None or result.cost is None or result.cost >= best.upper:
            return best._replace(lower=lower)
        return Best(lower, int(result.cost), instance.encode(result.solution))
