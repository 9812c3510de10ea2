"""Incremental MaxSAT."""

import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, Never

import numpy as np

from portfolio.api import Interrupted
from portfolio.keywords import Amount, Goal, Path, Reductions, Settings, documented, given_keywords
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_number
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.model.units import Units, scale_weights
from portfolio.preprocess.native.arrays import Flags, Rows, longs
from portfolio.preprocess.problems.carries import SplitRows
from portfolio.preprocess.problems.constraints import integer_rows
from portfolio.result import Result
from portfolio.solver.calls import Calls
from portfolio.solver.journal import Journal
from portfolio.solver.model import Model
from portfolio.solver.solver import Solver


class MaxSatSolver:
    """Clauses may be added between solves. It keeps its cores, its bound and its last solution.

    A literal is a non-zero integer, as in DIMACS. A solution has a literal for each variable up to the largest.
    """

    def __init__(self) -> None:
        self._solver = Solver(Model(Formula(Rows.from_lists([]), longs(0))), Journal(time.monotonic()))
        self._calls = Calls()
        self._numbers: dict[int, int] = {}  # the model's literal for each of the user's variables
        self._pairs = longs((0, 2))  # the same as an array, as of the last result
        self._weights: list[Number] = []  # by the model's variable
        self._units = Units()
        self._clauses: list[list[int]] = []  # that the solver does not have yet

    def add_clause(self, clause: Iterable[int], weight: Amount | None = None) -> None:
        """Without a weight it is hard. With one, a solution that breaks it pays so much."""
        amount = None if weight is None else to_number(weight)
        if amount is not None and amount < 0:
            raise InputError(f"the weight {weight} is negative")
        literals = self._literals(clause)
        self._clauses.append(literals if amount is None else [*literals, self._new_variable(amount)])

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

    def _new_variable(self, weight: Number) -> int:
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
            costs, units = scale_weights(self._weights)
            solver.add_variables(costs[known:])
            if not np.array_equal(costs, solver.model.base.costs):  # finer decimals have come
                solver.set_objective(costs)
            self._units = units
        for clause in self._clauses:
            solver.add_clause(clause)
        self._clauses.clear()

    @documented
    def solve(
        self,
        assumptions: Iterable[int] = (),
        *,
        timeout: float | str | None = None,
        cores: int | None = None,
        memory: float | str | None = None,
        goal: Goal | None = None,
        seed: int | None = None,
        engines: Sequence[str] | None = None,
        settings: Settings | None = None,
        reductions: Reductions | None = None,
        config: Path | None = None,
        **other: Never,
    ) -> Result:
        """The cheapest solution so far. The assumptions are literals that hold for this call only."""
        keywords = given_keywords(locals(), "assumptions", known=frozenset())
        started = time.monotonic()
        self._calls.check(keywords)
        literals = self._literals(assumptions)
        self._catch_up()
        solver = self._solver.assuming(literals) if literals else self._solver
        try:
            if not solver.ledger.is_closed:
                solver.solve(self._calls.resources(keywords))
        except KeyboardInterrupt:
            raise Interrupted(self._result(solver, started)) from None
        self._solver.learn_from(solver)
        result = self._result(solver, started)
        for warning in result.warnings:
            warnings.warn(warning, RuntimeWarning, stacklevel=2)
        return result

    def _as_literals(self, values: Flags) -> list[int]:
        if len(self._pairs) < len(self._numbers):
            self._pairs = np.array(list(self._numbers.items()), np.int64)
        variables, numbers = self._pairs.T
        literals = -np.arange(1, variables.max(initial=0) + 1)
        true = variables[values[numbers - 1]]
        literals[true - 1] = true
        return list(literals.tolist())

    def _result(self, solver: Solver, started: float) -> Result:
        ledger = solver.ledger
        status, values, cost = ledger.conclusion()
        said = (*self._units.warnings, *self._solver.journal.warnings)
        self._solver.journal.warnings.clear()
        solution: Any = None
        if values is not None:
            solution = self._as_literals(values)
        return Result(
            status,
            cost=None if cost is None else self._units.to_user(cost),
            lower_bound=None if status == "infeasible" else self._units.to_user(ledger.lower),
            solution=solution,
            found_by=ledger.found_by,
            proved_by=ledger.proved_by if status in ("optimal", "infeasible") else None,
            seconds=time.monotonic() - started,
            problem="maxsat",
            warnings=said,
        )
