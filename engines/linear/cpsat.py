"""CP-SAT on one thread, hinted with the incumbent. Further cores get further copies, with other strategies.

Its model is filled in directly: the modelling layer above it takes half a second to import.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from portfolio.engines.linear.matrix import all_rows, matrix_of
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula

MAX_EXACT_COST = 1 << 52  # CP-SAT computes in integers, but scales them through doubles
_LARGEST_ROW = 1 << 61  # it refuses rows that might overflow
_WITH_LP, _WITHOUT_LP = {"linearization_level": 2}, {"linearization_level": 0}
_CORE_GUIDED = {"optimize_with_core": True, "linearization_level": 0}


class CpSat:
    """A 0-1 model and its solver. Literals are signed, and count from 1."""

    def __init__(self, seed: int, **parameters: object) -> None:
        from ortools.sat.python import cp_model_helper

        self._helper = cp_model_helper
        self.model, self.parameters = cp_model_helper.CpModelProto(), cp_model_helper.SatParameters()
        defaults = {
            "num_workers": 1,
            "random_seed": seed % (1 << 30),
            "catch_sigint_signal": False,
            "presolve_inclusion_work_limit": 0,  # that step has been reported to give a wrong optimum in 9.15
            "absolute_gap_limit": 0,
        }
        for name, value in (defaults | parameters).items():
            setattr(self.parameters, name, value)

    def add_variables(self, count: int) -> range:
        first = len(self.model.variables) + 1
        for _ in range(count):
            self.model.variables.add().domain.extend((0, 1))
        return range(first, first + count)

    def add_clause(self, literals: Iterable[int]) -> None:
        self.model.constraints.add().bool_or.literals.extend([literal - (literal > 0) for literal in literals])

    def minimise(self, variables: Sequence[int], costs: Sequence[int], *domain: int) -> None:
        self.model.clear_objective()
        self.model.objective.vars.extend([variable - 1 for variable in variables])
        self.model.objective.coeffs.extend(costs)
        self.model.objective.domain.extend(domain)

    def solve(
        self, on_solution: Callable[[Any], None] | None = None, on_bound: Callable[[float], None] | None = None
    ) -> Any:
        """The response; its status is OPTIMAL, FEASIBLE or INFEASIBLE."""

        class Reporter(self._helper.SolutionCallback):  # type: ignore[name-defined]
            def OnSolutionCallback(self) -> None:
                if on_solution:
                    on_solution(self.Response())

        solver, reporter = self._helper.SolveWrapper(), Reporter()
        solver.set_parameters(self.parameters)
        solver.add_solution_callback(reporter)
        if on_bound:
            solver.add_best_bound_callback(on_bound)
        response = solver.solve(self.model)
        if response.status.name not in ("OPTIMAL", "FEASIBLE", "INFEASIBLE"):
            raise RuntimeError(f"CP-SAT ended with {response.status.name}")
        return response


def _add_formula(solver: CpSat, formula: Formula) -> None:
    rows = all_rows(formula)
    sizes, is_plain = rows.literals.sizes(), rows.literals.count_per_row(rows.coefficients > 1) == 0
    is_clause = is_plain & (rows.bounds == 1)
    is_clique = is_plain & ~is_clause & (rows.bounds == sizes - 1)
    for clause in rows.literals.keep_rows(is_clause).to_lists():
        solver.add_clause(clause)
    for clique in rows.literals.keep_rows(is_clique).to_lists():
        solver.model.constraints.add().at_most_one.literals.extend([-literal - (literal < 0) for literal in clique])
    others = rows.keep_rows(~is_clause & ~is_clique)
    (offsets, members), coefficients, floors = matrix_of(others)
    for start, end, floor in zip(offsets[:-1].tolist(), offsets[1:].tolist(), floors.tolist(), strict=True):
        row = solver.model.constraints.add().linear
        row.vars.extend(members[start:end].tolist())
        row.coeffs.extend(coefficients[start:end].tolist())
        row.domain.extend((floor, int(np.maximum(coefficients[start:end], 0).sum())))


def _run(task: Task, channel: Channel) -> None:
    formula, best = task.formula, channel.best()
    if formula.has_empty_clause:
        channel.report_bound(formula.worst_cost + 1)
        return
    # With mixed signs the relaxation is weak, and SCIP tries it anyway.
    wants_lp = formula.is_cover or formula.linear.num_rows
    strategies = (_WITH_LP, _CORE_GUIDED, _WITHOUT_LP) if wants_lp else (_WITHOUT_LP, _WITH_LP, _CORE_GUIDED)
    solver = CpSat(task.seed, **strategies[task.variant % len(strategies)])
    variables = solver.add_variables(formula.num_variables)
    _add_formula(solver, formula)
    unit = max(1, int(np.gcd.reduce(formula.costs)))
    unit *= max(1, -(-(formula.worst_cost - formula.constant) // (unit * MAX_EXACT_COST)))  # rounding down keeps bounds
    costs = [cost // unit for cost in formula.costs.tolist()]
    solver.minimise(variables, costs)
    if best.solution is not None:
        solver.model.solution_hint.vars.extend(range(formula.num_variables))
        solver.model.solution_hint.values.extend(best.solution.astype(int).tolist())

    def report_solution(response: Any) -> None:
        channel.report_solution(np.array(list(response.solution), np.bool_))

    def report_bound(bound: float) -> None:
        """It is a double that went through scaling, and may be a few of its last bits too high."""
        channel.report_bound(formula.constant + unit * math.ceil(bound - 1e-3 - abs(bound) * 2**-48))

    response = solver.solve(report_solution, report_bound)
    if response.status.name == "INFEASIBLE":
        channel.report_bound(formula.worst_cost + 1)
    else:
        report_solution(response)
        channel.report_bound(formula.constant + unit * response.inner_objective_lower_bound)


def _handles(features: Features) -> bool:
    return features.largest_row <= _LARGEST_ROW


ENGINE = Engine("cpsat", "OR-Tools CP-SAT", _run, _handles, takes_rows=True, needs="ortools")
