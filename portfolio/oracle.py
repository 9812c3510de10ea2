"""Minimum hitting sets of a growing family, for implicit hitting set loops."""

import math
import time
import warnings
import weakref
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from portfolio.api import Interrupted, SolveArguments, solve_built
from portfolio.data.labels import by_label, is_missing, label_list
from portfolio.engines.local.pacing import MAX_TOTAL_COST
from portfolio.engines.local.swap import STYLES
from portfolio.engines.local.swap_search import SwapSearch
from portfolio.engines.protocol import Best
from portfolio.options import resolve_options
from portfolio.preprocess.formats import posed
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.data import Choices, Family, Names
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.units import Units, scale_weights
from portfolio.preprocess.native.arrays import Flags, Rows, flags, longs
from portfolio.race.hosts import Site
from portfolio.rerun import Rerun
from portfolio.result import Result, Status

_KEPT_BETWEEN_CALLS = {"timeout", "cores", "seed", "memory", "engines", "settings", "goal", "reductions", "config"}
_FIRST_ROOM = 256  # elements; without weights the room doubles as they come, and the cores are then found again
_SETS_FOR_SWAPS = 30  # with fewer, the SAT solver is as quick, and needs no compiled code
_SWAP_STEPS = (30, 100, 300, 1000, 3000)


class HittingSetOracle:
    """Keeps its cores, its bound and its last solution between calls.

    `weights` maps each element to its cost, or lists the costs of the elements 0, 1, 2, ...
    """

    def __init__(self, weights: Mapping[Any, Any] | Iterable[Any] | None = None) -> None:
        given = by_label(weights)
        given = dict(enumerate(given)) if isinstance(given, list) else given
        self._is_priced = given is not None
        self._costs, self._units = (longs(_FIRST_ROOM, 1), Units()) if given is None else scale_weights(given.values())
        self._labels: list[Hashable] = list(given or ())
        self._numbers = {label: number for number, label in enumerate(self._labels)}
        self._sets: list[list[int]] = []
        self._blocks: list[list[int]] = []
        self._search = Rerun(Formula(Rows.from_lists([]), self._costs))
        self._last, self._checked = flags(len(self._costs)), 0  # it hits so many of the sets
        self._sites: dict[int | None, Site] = {}
        self._options = resolve_options()
        weakref.finalize(self, _close, self._sites)

    def add(self, set: Iterable[Hashable]) -> None:
        """Every later solution hits this set."""
        self._sets.append(members := self._numbered(set))
        self._search.add_clause([number + 1 for number in members])

    def block(self, solution: Iterable[Hashable]) -> None:
        """No later solution holds all of these elements."""
        self._blocks.append(members := self._numbered(solution))
        self._search.add_clause([-number - 1 for number in members])

    def _numbered(self, group: Iterable[Hashable]) -> list[int]:
        labels = [label for label in dict.fromkeys(label_list(group, "a set")) if not is_missing(label)]
        for label in labels:
            if label not in self._numbers:
                if self._is_priced:
                    raise InputError(f"{label!r} has no weight")
                self._numbers[label] = len(self._labels)
                self._labels.append(label)
        if len(self._labels) > len(self._costs):
            self._costs = longs(2 * len(self._labels), 1)
            self._last = np.concatenate([self._last, flags(len(self._costs) - len(self._last))])
            self._search = Rerun(Formula(self._search.formula.clauses, self._costs), self._search.lower)
        return [self._numbers[label] for label in labels]

    def solve(self, **arguments: Unpack[SolveArguments]) -> Result:
        """The cheapest hitting set so far. A keyword that changes the question starts from scratch, for that call only."""
        started = time.monotonic()
        if not arguments.keys() <= _KEPT_BETWEEN_CALLS:
            return solve_built(self._posed, arguments, started, stacklevel=3)
        options = resolve_options(**arguments) if arguments else self._options
        deadline, start = Deadline(started + (options.timeout or math.inf)), self._repaired()
        site = self._sites.setdefault(options.cores, Site(options.cores))
        try:
            best = self._search.minimum(options, site, deadline, start)
        except KeyboardInterrupt:
            cost = self._search.formula.worst_cost + 1 if start is None else self._search.formula.cost_of(start)
            raise Interrupted(self._result(Best(self._search.lower, cost, start), started)) from None
        result = self._result(best, started)
        for warning in result.warnings:
            warnings.warn(warning, RuntimeWarning, stacklevel=2)
        return result

    def _repaired(self) -> Flags | None:
        """The last solution, mended. Mostly a few swaps bring it back to the cost that it had, which is then optimal."""
        values = self._last.copy()
        for members in self._sets[self._checked :]:
            if not members:
                return None
            if not values[members].any():
                values[min(members, key=self._costs.__getitem__)] = True
        if any(values[members].all() for members in self._blocks):
            return None
        if self._blocks or len(self._sets) < _SETS_FOR_SWAPS or np.array_equal(values, self._last):
            return values
        if (formula := self._search.formula).worst_cost > MAX_TOTAL_COST:
            return values
        search = SwapSearch(formula, values, STYLES[2], len(self._sets))
        for steps in _SWAP_STEPS:
            if search.best_cost > self._search.lower:
                search.advance(steps)
        return search.best

    def _result(self, best: Best, started: float) -> Result:
        status: Status = "infeasible" if best.is_closed else "unknown"
        cost = solution = None
        if best.solution is not None:
            if not self._search.formula.is_solution(best.solution):
                raise RuntimeError("internal error: the oracle's solution is not valid")
            self._last, self._checked = best.solution, len(self._sets)
            status, cost = "optimal" if best.is_closed else "feasible", self._units.to_user(best.upper)
            solution = [self._labels[number] for number in np.flatnonzero(best.solution[: len(self._labels)]).tolist()]
        bound = None if status == "infeasible" else self._units.to_user(self._search.lower)
        said, self._search.warnings = (*self._units.warnings, *self._search.warnings), []
        source, seconds = self._search.solved_by, time.monotonic() - started
        reading = f"Python data as hitting set: {len(self._labels)} elements in {len(self._sets)} sets, with {len(self._blocks)} blocked"
        return Result(
            status,
            cost,
            bound,
            solution,
            source if solution is not None else None,
            source if best.is_closed else None,
            seconds,
            "hitting-set",
            warnings=said,
            reading=reading,
        )

    def _posed(self, question: Question, hints: Hints) -> Any:
        choices = Choices(
            Names.of(self._labels),
            self._costs[: len(self._labels)],
            self._units,
            priced_by="the weights" * self._is_priced,
        )
        family = Family(choices, Rows.from_lists(self._sets), Names.of(range(len(self._sets))))
        blocks = [({self._labels[number]: 1 for number in members}, "<=", len(members) - 1) for members in self._blocks]
        return posed(
            "hitting-set",
            family,
            replace(question, constraints=[*question.constraints, *blocks]),
            hints,
        )


def _close(sites: dict[int | None, Site]) -> None:
    for site in sites.values():
        site.close()
