"""Incremental MaxSAT."""

import math
import time
from array import array
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Unpack

import numpy as np

from portfolio.api import solve_built
from portfolio.calls import LastOptions, answered
from portfolio.keywords import Amount, EngineKeywords, documented, given_keywords
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.model.units import Units, scale_weights
from portfolio.preprocess.native.arrays import Flags, Rows, longs
from portfolio.preprocess.problems.carries import SplitRows
from portfolio.preprocess.problems.constraints import integer_rows
from portfolio.race.call import run_call
from portfolio.race.events import EventLog
from portfolio.result import Result
from portfolio.solver.results import incremental_result
from portfolio.solver.solver import Solver
from portfolio.subproblems.model import Model
from portfolio.subproblems.model_bounds import ModelBounds


class MaxSatSolver:
    """A MaxSAT formula that grows by clauses, and keeps what it has proved between solves.

    A literal is a non-zero integer, as in DIMACS. A solution has a literal for each variable up to the largest.
    """

    def __init__(self) -> None:
        self._solver = Solver(Model(Formula(Rows.from_lists([]), longs(0))), warn=lambda _: None)
        self._options = LastOptions()
        self._numbers: dict[int, int] = {}  # the model's literal for each of the user's variables
        self._pairs = longs((0, 2))  # the same as an array, as of the last result
        self._weights: list[Amount] = []  # by the model's variable
        self._units = Units()
        self._clauses: list[list[int]] = []  # that the solver does not have yet
        self._soft = array("q")  # the soft clauses, each with its costly variable last
        self._soft_ends = array("q", [0])

    def add_clause(self, clause: Iterable[int], weight: Amount | None = None) -> None:
        """Without a weight it is hard. With one, a solution that breaks it pays so much."""
        if weight is not None and to_number(weight) < 0:
            raise InputError(f"the weight {weight} is negative")
        literals = self._literals(clause)
        if weight is not None:
            literals.append(self._new_variable(weight))
            self._soft.extend(literals)
            self._soft_ends.append(len(self._soft))
        self._clauses.append(literals)

    def add_linear(self, terms: Mapping[int, Amount], sense: str, limit: Amount) -> None:
        """A hard row: the coefficients of the true literals add up to "<=", ">=" or "==" the limit."""
        if not isinstance(terms, Mapping):
            raise InputError(f"a row's terms must map literals to coefficients, not {terms!r}")
        literals = self._literals(terms)
        if len(set(map(abs, literals))) < len(literals):
            raise InputError("a row names a variable twice")
        rows = list(integer_rows("the row", dict(enumerate(terms.values())), sense, limit))
        split = SplitRows(rows, len(literals))
        literals += [self._new_variable(0) for _ in range(split.num_variables - len(literals))]
        self._catch_up()
        self._solver.add_rows(
            Rows.from_lists([[literals[place] for place in row.variables] for row in split.rows]),
            np.array([each for row in split.rows for each in row.coefficients], np.int64),
            np.array([row.bound for row in split.rows], np.int64),
        )

    def _new_variable(self, weight: Amount) -> int:
        self._weights.append(weight)
        return len(self._weights)

    def _literals(self, given: Iterable[int]) -> list[int]:
        literals = list(given) if isinstance(given, Iterable) else [None]
        for literal in literals:
            if type(literal) is not int and (not isinstance(literal, Integral) or isinstance(literal, bool)):
                raise InputError(f"expected a list of literals such as [1, -2], found {given!r}")
            if not literal:
                raise InputError("0 is no literal")
            if abs(literal) not in self._numbers:
                self._numbers[check_count(int(abs(literal)), MAX_VARIABLES, "variables")] = self._new_variable(0)
        return [self._numbers[each] if each > 0 else -self._numbers[-each] for each in literals if each]

    def _catch_up(self) -> None:
        solver = self._solver
        known = solver.model.base.num_variables
        if known < len(self._weights):
            costs, units = scale_weights(self._weights, most_total=math.inf)
            solver.add_variables(costs[known:])
            if not np.array_equal(costs, solver.model.base.costs):  # finer decimals have come
                solver.set_objective(costs)
            self._units = units
        for clause in self._clauses:
            solver.add_clause(clause)
        self._clauses.clear()

    @documented
    def solve(self, assumptions: Iterable[int] = (), **keywords: Unpack[EngineKeywords]) -> Result:
        """The cheapest solution so far. The assumptions are literals that hold for this call only."""
        given = given_keywords(self.solve, keywords, frozenset())
        log = EventLog(time.monotonic())
        options = self._options.of(given)
        literals = self._literals(assumptions)
        self._solver.bounds.warn = log.warn
        self._catch_up()
        solver = self._solver.assuming(literals) if literals else self._solver

        def work() -> None:
            if not solver.bounds.is_closed:
                run_call(solver.solve, options, log)

        result = answered(work, partial(self._result, solver.bounds, log), stacklevel=2)
        self._solver.learn_from(solver)
        if result.status == "feasible" and solver.bounds.is_closed:  # it is optimal only by the rounded weights
            return self._solve_unrounded(solver, given, log.started)
        return result

    def _solve_unrounded(self, solver: Solver, keywords: dict[str, Any], started: float) -> Result:
        instance = _Incremental(solver.model.formula, self._units, self._tightened)
        assert solver.bounds.solution is not None
        start = {"initial": instance.decode(solver.bounds.solution)}
        return solve_built(lambda *_: instance, keywords | start, started, 4, partial(self._in_literals, instance))

    def _in_literals(self, instance: Selection, result: Result) -> Result:
        solution = None if result.solution is None else self._as_literals(instance.encode(result.solution))
        return replace(result, solution=solution, reading=None)

    def _tightened(self, values: Flags) -> Flags:
        """Return the solution with a costly variable true only where its soft clause is broken."""
        if not self._soft:
            return values
        soft = Rows(np.array(self._soft_ends), np.array(self._soft, np.int32))
        costly = soft.items[soft.offsets[1:] - 1] - 1
        tight = values.copy()
        tight[costly] = False
        tight[costly] = soft.count_per_row(tight[np.abs(soft.items) - 1] == (soft.items > 0)) == 0
        return tight

    def _as_literals(self, values: Flags) -> list[int]:
        if len(self._pairs) < len(self._numbers):
            self._pairs = np.array(list(self._numbers.items()), np.int64)
        variables, numbers = self._pairs.T
        literals = -np.arange(1, variables.max(initial=0) + 1)
        true = variables[values[numbers - 1]]
        literals[true - 1] = true
        return list(literals.tolist())

    def _result(self, bounds: ModelBounds, log: EventLog) -> Result:
        bounds.close_kernel()
        if bounds.solution is not None and (self._units.rounding or not bounds.is_closed):
            bounds.exchange(self._tightened(bounds.solution))
        solution = None if bounds.solution is None else self._as_literals(bounds.solution)
        return incremental_result(log, bounds, self._units, solution=solution, problem="maxsat")


class _Incremental(Selection):
    """The model of a `MaxSatSolver`, in which a solution pays only for the soft clauses that it breaks."""

    def __init__(self, formula: Formula, units: Units, tightened: Callable[[Flags], Flags]) -> None:
        super().__init__("maxsat", formula, units=units)
        self._tightened = tightened

    def chosen(self, values: Flags) -> Flags:
        return self._tightened(values)
