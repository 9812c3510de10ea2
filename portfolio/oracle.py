"""Minimum hitting sets of a growing family, for implicit hitting set loops."""

import math
import time
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from portfolio.api import solve_built
from portfolio.calls import LastOptions, answered
from portfolio.data.labels import by_label, is_missing, label_list
from portfolio.engines.search.local.repair import IncrementalCover
from portfolio.keywords import EngineKeywords, OracleKeywords, documented, given_keywords
from portfolio.options import Options
from portfolio.preprocess.formats import posed
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.data import Choices, Family, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.units import Units, scale_weights
from portfolio.preprocess.native.arrays import Rows, longs
from portfolio.race.call import Call, run_call
from portfolio.race.events import EventLog
from portfolio.result import Result
from portfolio.solver.inline import INLINE
from portfolio.solver.results import incremental_result
from portfolio.solver.solver import Solver
from portfolio.subproblems.model import Model

_FIRST_ROOM = 256  # elements; without weights the room doubles as they come


class HittingSetOracle:
    """A hitting set problem that grows by sets, and keeps what it has proved between solves.

    `weights` maps each element to its cost, or lists the costs of the elements 0, 1, 2, ...
    """

    def __init__(self, weights: Mapping[Any, Any] | Iterable[Any] | None = None) -> None:
        given = by_label(weights)
        given = dict(enumerate(given)) if isinstance(given, list) else given
        self._is_priced = given is not None
        costs, self._units = longs(_FIRST_ROOM, 1), Units()
        if given is not None:
            costs, self._units = scale_weights(given.values(), most_total=math.inf)
        self._labels: list[Hashable] = list(given or ())
        self._numbers = {label: number for number, label in enumerate(self._labels)}
        self._cover = IncrementalCover(costs.tolist())
        self._blocks: list[list[int]] = []
        self._solver = Solver(Model(Formula(Rows.from_lists([]), costs)), warn=lambda _: None)
        self._options = LastOptions()

    def add(self, set: Iterable[Hashable]) -> None:
        """Every later solution hits this set."""
        members = self._numbered(set)
        self._cover.add_set(members)
        self._solver.add_clause([number + 1 for number in members])

    def block(self, solution: Iterable[Hashable]) -> None:
        """No later solution holds all of these elements."""
        members = self._numbered(solution)
        self._blocks.append(members)
        self._solver.add_clause([-number - 1 for number in members])

    def _numbered(self, group: Iterable[Hashable]) -> list[int]:
        distinct = dict.fromkeys(label_list(group, "a set"))
        labels = [label for label in distinct if label in self._numbers or not is_missing(label)]
        for label in labels:
            if label not in self._numbers:
                if self._is_priced:
                    raise InputError(f"{label!r} has no weight")
                self._numbers[label] = len(self._labels)
                self._labels.append(label)
        if len(self._labels) > (room := self._solver.model.base.num_variables):
            self._solver.add_variables(longs(2 * len(self._labels) - room, 1))
            self._cover.costs = self._solver.model.base.costs.tolist()
        return [self._numbers[label] for label in labels]

    @documented
    def solve(self, **keywords: Unpack[OracleKeywords]) -> Result:
        """The cheapest hitting set so far. A call whose keywords change the question starts from scratch."""
        given = given_keywords(self.solve, keywords)
        started = time.monotonic()
        if not given.keys() <= EngineKeywords.__optional_keys__:
            return solve_built(self._posed, given, started, stacklevel=3)
        log = EventLog(started)
        result = answered(partial(self._work, self._options.of(given), log), partial(self._result, log), stacklevel=2)
        if result.status == "feasible" and self._solver.bounds.is_closed:  # it is optimal only by the rounded weights
            return solve_built(self._posed, given | {"initial": result.solution}, started, stacklevel=3)
        return result

    def _work(self, options: Options, log: EventLog) -> None:
        """Most new sets can be hit by an exchange that costs nothing, and then the last bound proves the result."""
        bounds = self._solver.bounds
        bounds.warn = log.warn
        if self._cover.repair() and self._cover.cost < bounds.upper:
            bounds.offer(self._cover.values(), INLINE)
        if not bounds.is_closed:
            run_call(self._search, options, log)

    async def _search(self, call: Call) -> None:
        values = (await self._solver.solve(call)).values
        if values is not None:
            self._cover.move_to(set(np.flatnonzero(values[: len(self._labels)]).tolist()))

    def _result(self, log: EventLog) -> Result:
        bounds = self._solver.bounds
        values = bounds.best_values()
        solution = None
        if values is not None:
            solution = list(map(self._labels.__getitem__, values[: len(self._labels)].nonzero()[0].tolist()))
        counts = f"{len(self._labels)} elements in {len(self._cover.sets)} sets, with {len(self._blocks)} blocked"
        reading = f"Python data as hitting set: {counts}"
        return incremental_result(log, bounds, self._units, solution=solution, problem="hitting-set", reading=reading)

    def _posed(self, question: Question, hints: Hints) -> Instance:
        costs = self._solver.model.base.costs[: len(self._labels)]
        choices = Choices(
            Names.of(self._labels), costs, self._units, priced_by="the weights" if self._is_priced else ""
        )
        family = Family(choices, Rows.from_lists(self._cover.sets), Names.of(range(len(self._cover.sets))))
        blocks = [({self._labels[number]: 1 for number in members}, "<=", len(members) - 1) for members in self._blocks]
        return posed("hitting-set", family, replace(question, constraints=[*question.constraints, *blocks]), hints)
