"""A call's answer to an instance, in the user's own terms: the best checked solution and bound, and their history."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, violation_warnings
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.events import EventLog
from portfolio.result import Progress, Result, gap_between, with_solution
from portfolio.solver.results import build_result
from portfolio.solver.unrounded import UnroundedBounds
from portfolio.subproblems.model_bounds import ModelBounds, Side

_HISTORY_RESOLUTION = 0.002  # a run of improvements by one engine within this fraction of the time is one event
_MOST_EVENTS = 20_000  # in the history; beyond that, its older half is thinned out


class Answer:
    """It is whole at every moment, so a call that is cut short loses nothing."""

    def __init__(self, log: EventLog) -> None:
        self.log = log
        self.instance: Instance | None = None
        self.bounds: ModelBounds | None = None
        self.unrounded: UnroundedBounds | None = None
        self.details: dict[str, Any] = {}  # further fields of the result
        self.has_open_ties = False  # later weights have yet to choose among the optima
        self.listed: list[list[Any]] = []
        self._listed_costs: list[Cost] = []
        self._listed_violations: dict[str, Fraction] = {}
        self._history: list[Progress] = []

    def follow(self, instance: Instance, bounds: ModelBounds) -> None:
        """Keep a history of these bounds. A later instance must be the same problem, with its weights rounded anew."""
        is_first = self.instance is None
        bounds.on_improved = self._improved
        self.instance = instance
        self.bounds = bounds
        if not is_first:
            return
        self.unrounded = UnroundedBounds(instance) if instance.units.rounding else None
        self.has_open_ties = isinstance(instance, Posed) and bool(instance.question.then)
        for observer in self.log.observers:
            observer.loaded(instance)
        for remark in instance.remarks:
            self.log.warn(remark)

    def _improved(self, side: Side, source: str) -> None:
        assert self.instance and self.bounds
        if not self._holds_unrounded(side, self.instance, self.bounds):
            return
        if record := self.log.records.get(source):
            record.solutions += side == "cost"
            record.bounds += side == "bound"
        cost, bound = self.cost_and_bound()
        if self.instance.units.sign < 0:
            event = Progress(self.log.seconds, side, source, cost, bound, lower_bound=cost)
        else:
            event = Progress(self.log.seconds, "cost" if side == "cost" else "lower_bound", source, cost, bound, bound)
        self._remember(event)
        event = with_solution(event, self._snapshot(self.instance, self.bounds))
        for observer in self.log.observers:
            observer.improved(event)

    def _snapshot(self, instance: Instance, bounds: ModelBounds) -> Callable[[], list[Any]] | None:
        """Return a function that gives the present best solution, whenever it is called."""
        if self.unrounded:
            best = self.unrounded.best
            return partial(best.instance.decode, best.values) if best else None
        values = bounds.snapshot()
        return values and (lambda: instance.decode(values()))

    def _holds_unrounded(self, side: Side, instance: Instance, bounds: ModelBounds) -> bool:
        """Return whether an improvement of the bounds is one in the user's own numbers too."""
        if self.unrounded is None:
            return True
        if side == "bound":
            return self.unrounded.claim(instance, bounds.lower)
        values = bounds.best_values()
        return values is not None and self.unrounded.offer(instance, values)

    def _remember(self, event: Progress) -> None:
        history = self._history
        recent = [(old.improved, old.engine) for old in history[-2:]]
        is_same_run = recent == [(event.improved, event.engine)] * 2
        if is_same_run and event.seconds - history[-2].seconds < _HISTORY_RESOLUTION * event.seconds:
            history.pop()
        history.append(event)
        if len(history) > _MOST_EVENTS:
            del history[1 : _MOST_EVENTS // 2 : 2]

    def add_to_list(self, values: Flags) -> None:
        """Put a solution in the user's terms at once, so that stopping takes no time however long the list is."""
        instance = self.instance
        assert instance
        for name, violation in instance.violations(values).items():
            self._listed_violations[name] = max(violation, self._listed_violations.get(name, violation))
        self._listed_costs.append(instance.cost_of(values))
        self.listed.append(instance.decode(values))
        for observer in self.log.observers:
            observer.listed(self._listed_costs[-1], self.listed[-1])

    def cost_and_bound(self) -> tuple[Cost | None, Cost | None]:
        """Return the cost and the bound, in the user's units."""
        bounds = self.bounds
        if self.instance is None or bounds is None or (bounds.is_closed and not bounds.has_solution):
            return None, None
        if unrounded := self.unrounded:
            return unrounded.best.cost if unrounded.best else None, unrounded.bound
        to_user = self.instance.units.to_user
        return to_user(bounds.upper) if bounds.has_solution else None, to_user(bounds.lower)

    def is_optimal(self) -> bool:
        """Return whether the best solution is proved optimal, in the user's own numbers."""
        bounds = self.bounds
        if self.instance is None or bounds is None or not bounds.is_closed:
            return False
        values = bounds.best_values()
        return values is not None and self.instance.survives_rounding(values, bounds.lower)

    def is_within(self, gap: float | None) -> bool:
        """Return whether a gap was asked for, and the cost is now so near the bound."""
        cost, bound = self.cost_and_bound() if gap else (None, None)
        return cost is not None and bound is not None and gap_between(cost, bound) <= (gap or 0)

    def result(self) -> Result:
        """Return the best checked answer so far."""
        instance = self.instance
        if instance is None or self.bounds is None:
            return build_result(self.log, "unknown")
        status, values, scaled_cost = self.bounds.conclusion()
        cost = None if scaled_cost is None else instance.units.to_user(scaled_cost)
        bound = self.cost_and_bound()[1]
        if self.unrounded and values is not None and self.is_optimal():
            status = "optimal"
            cost = bound = instance.cost_of(values)
        elif self.unrounded and status != "infeasible":
            status = "feasible" if self.unrounded.best else "unknown"
            instance, values, cost = self.unrounded.best or (instance, None, None)
        details: dict[str, Any] = {"reason": instance.obstacle() if status == "infeasible" else None}
        violations = self._listed_violations
        if values is not None:
            details |= {"solution": instance.decode(values), "then_costs": instance.then_costs(values)}
            violations = instance.violations(values) | violations
        if "solutions_complete" in self.details:
            details |= {"solutions": self.listed, "solution_costs": self._listed_costs[: len(self.listed)]}
        return build_result(
            self.log,
            "feasible" if status == "optimal" and self.has_open_ties else status,
            cost,
            bound,
            maximises=instance.units.sign < 0,
            sources=self.bounds,
            warnings=violation_warnings(violations),
            coverage=None if values is None else instance.coverage(values),
            problem=instance.problem,
            reading=instance.reading,
            history=tuple(self._history),
            **(details | self.details),
        )
