"""A solver object for PuLP, which is imported only when one is asked for."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

from portfolio.api import solve
from portfolio.data.linear import linear_model
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import add, negated, product, to_number
from portfolio.preprocess.model.question import Named
from portfolio.result import Result

_SENSES = {-1: "<=", 0: "==", 1: ">="}


def pulp_solver(**keywords: Any) -> Any:
    """For `problem.solve(...)`, on PuLP models whose variables are 0-1 or fixed. The keywords are those of `solve`.

    After a solve, its `result` holds our `Result`. The model's status is "Optimal" only with a proof; with an answer
    but no proof it is "Not Solved", and the variables have their values. PuLP's `timeLimit`, `threads` and `gapRel` may
    stand for `timeout`, `cores` and `gap`.
    """
    import pulp

    theirs = {"timeLimit": "timeout", "threads": "cores", "gapRel": "gap"}
    keywords = {theirs.get(name, name): value for name, value in keywords.items() if name != "msg"}
    statuses = {
        "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
        "feasible": (pulp.LpStatusNotSolved, pulp.LpSolutionIntegerFeasible),
        "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
        "unknown": (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound),
    }

    class PortfolioSolver(pulp.LpSolver):
        name = "PORTFOLIO"
        result: Result | None = None

        def available(self) -> bool:
            return True

        def actualSolve(self, problem: Any, **_: Any) -> int:
            self.result = _solve(problem, problem.sense == pulp.LpMaximize, keywords)
            problem.assignStatus(*statuses[self.result.status])
            return int(problem.status)

    return PortfolioSolver(msg=False)


def _solve(problem: Any, is_maximising: bool, keywords: Mapping[str, Any]) -> Result:
    if getattr(problem, "sos1", None) or getattr(problem, "sos2", None):
        raise InputError("special ordered sets are not supported")
    variables = problem.variables()
    if len({variable.name for variable in variables}) < len(variables):
        raise InputError("two variables have the same name")
    fixed = {
        each.name: each.lowBound for each in variables if each.lowBound is not None and each.lowBound == each.upBound
    }
    for variable in variables:
        is_binary = variable.cat != "Continuous" and None not in (variable.lowBound, variable.upBound)
        if variable.name not in fixed and not (is_binary and -1 < variable.lowBound <= 0 and 1 <= variable.upBound < 2):
            raise InputError(f"the variable {variable.name!r} is not binary")
        if variable.name in fixed and variable.cat != "Continuous" and variable.lowBound % 1:
            raise InputError(f"the integer variable {variable.name!r} is fixed at a fraction")
    terms, constant = _split(problem.objective, fixed) if problem.objective is not None else ({}, 0)
    objective = {variable.name: terms.get(variable.name, 0) for variable in variables if variable.name not in fixed}
    model = linear_model(objective, list(_constraints(problem, fixed)), maximise=is_maximising, constant=constant)
    result = solve(model, **keywords)
    chosen = set(result.solution or ())
    for variable in variables:
        value = fixed.get(variable.name, float(variable.name in chosen))
        variable.varValue = None if result.solution is None else value
    return result


def _split(expression: Any, fixed: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    """The terms of the free variables, and the constant."""
    terms = {variable.name: coefficient for variable, coefficient in expression.items()}
    products = (product(to_number(terms.pop(name)), to_number(fixed[name])) for name in list(terms) if name in fixed)
    return terms, reduce(add, products, to_number(expression.constant))


def _constraints(problem: Any, fixed: Mapping[str, Any]) -> Iterator[Any]:
    held = problem.constraints
    listed = held() if callable(held) else held.values()
    for number, constraint in enumerate(listed, 1):
        terms, constant = _split(constraint, fixed)
        yield Named(constraint.name or f"_C{number}", (terms, _SENSES[constraint.sense], negated(constant)))
