"""A solver object for Pyomo, with the results of those that `SolverFactory` makes."""

import sys
from collections.abc import Iterator
from typing import Any, Self

from pyomo import environ
from pyomo.common.collections import Bunch, ComponentMap
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.repn import generate_standard_repn

from portfolio.adapters.common import (
    as_start,
    check_keywords,
    is_within_gap,
    linear_instance,
    solve_with_log,
    values_in,
    variable_between,
)
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import add, negated, to_number
from portfolio.preprocess.problems.constraints import Relation
from portfolio.preprocess.problems.domains import Variable
from portfolio.result import Result

_UNDERSTOOD = {
    getattr(environ, kind)
    for kind in ("Block", "Constraint", "Objective", "Var", "Param", "Set", "SetOf", "RangeSet", "Expression", "Suffix")
} | {environ.BuildAction, environ.BuildCheck}


class PyomoModel:
    """Its variables are those that an active constraint or the objective uses, and that are not fixed."""

    def __init__(self, model: Any) -> None:
        for component in model.component_objects(active=True):
            if component.ctype not in _UNDERSTOOD:
                raise InputError(f"{component.name!r} is a {component.ctype.__name__}, which is not supported")
        objectives = list(model.component_data_objects(environ.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"the model has {len(objectives)} active objectives; deactivate all but one")
        self.numbers = ComponentMap()  # of the variables
        costs, constant = self._linear(objectives[0].expr, objectives[0].name) if objectives else ({}, 0)
        relations = list(self._relations(model))
        self.names = [variable.name for variable in self.numbers]
        if len(set(self.names)) < len(self.names):
            raise InputError("two variables have the same name")
        self.is_maximising = bool(objectives) and objectives[0].sense == environ.maximize
        variables = dict(zip(self.names, map(_variable, self.numbers), strict=True))
        listed = [costs.get(number, 0) for number in range(len(variables))]
        self.instance = linear_instance(variables, listed, relations, constant, self.is_maximising)

    def _linear(self, expression: Any, name: str) -> tuple[dict[int, Any], Any]:
        """Return the expression's terms and its constant."""
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{name!r} is not linear")
        numbers = (self.numbers.setdefault(variable, len(self.numbers)) for variable in form.linear_vars)
        return dict(zip(numbers, form.linear_coefs, strict=True)), form.constant

    def _relations(self, model: Any) -> Iterator[Relation]:
        for constraint in model.component_data_objects(environ.Constraint, active=True):
            terms, constant = self._linear(constraint.body, constraint.name)
            lower, upper = constraint.lb, constraint.ub
            for sense, limit in [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]:
                if limit is not None:
                    shifted = add(to_number(limit), negated(to_number(constant)))
                    yield Relation(f"constraint {constraint.name!r}", terms, sense, shifted)


def _variable(variable: Any) -> Variable:
    if not variable.is_integer() and not variable.is_continuous():
        raise InputError(f"the variable {variable.name!r} has a domain with gaps, which is not supported")
    return variable_between(variable.lb, variable.ub, variable.is_integer())


class PortfolioSolver:
    """`options` holds the keywords of `solve`, and may be changed between solves."""

    name = "portfolio"

    def __init__(self, **keywords: Any) -> None:
        check_keywords(keywords)
        self.options = Bunch(**keywords)
        self.result: Result | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = False,
        options: dict[str, Any] | None = None,
    ) -> Any:
        """Solve the model, and give its variables their values unless `load_solutions` is false."""
        keywords = {**self.options, **(options or {})}
        check_keywords(keywords)
        stated = PyomoModel(model)
        if timelimit is not None:
            keywords["timeout"] = timelimit
        if warmstart:
            keywords["initial"] = as_start(stated.instance, {each.name: each.value for each in stated.numbers})
        self.result = result = solve_with_log(stated.instance, [sys.stdout] if tee else [], keywords)
        results = self._results(stated, result, keywords)
        if load_solutions and result.solution is not None:
            model.solutions.load_from(results)
            results.solution.clear()
        return results

    def _results(self, stated: PyomoModel, result: Result, keywords: dict[str, Any]) -> Any:
        results = SolverResults()
        results.solver.name = self.name
        results.solver.wallclock_time = result.seconds
        results.solver.termination_message = str(result)
        results.solver.status, results.solver.termination_condition = _statuses(result, keywords)
        results.problem.sense = environ.maximize if stated.is_maximising else environ.minimize
        sides = ("lower_bound", "upper_bound") if stated.is_maximising else ("upper_bound", "lower_bound")
        for side, value in zip(sides, (result.cost, result.bound), strict=True):
            if value is not None:
                setattr(results.problem, side, float(value))
        if result.solution is not None:
            values = values_in(result)
            solution = Solution()
            solution.status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
            solution.gap = result.gap
            results._smap = SymbolMap()
            for variable, name in zip(stated.numbers, stated.names, strict=True):
                results._smap.addSymbol(variable, name)
                solution.variable[name] = {"Value": float(values.get(name, 0))}
            results.solution.insert(solution)
        return results


def _statuses(result: Result, keywords: dict[str, Any]) -> tuple[Any, Any]:
    if is_within_gap(result, keywords.get("gap")):
        return SolverStatus.ok, TerminationCondition.optimal
    if result.status == "infeasible":
        return SolverStatus.warning, TerminationCondition.infeasible
    has_limit = keywords.get("timeout") is not None
    return SolverStatus.aborted, TerminationCondition.maxTimeLimit if has_limit else TerminationCondition.userInterrupt
