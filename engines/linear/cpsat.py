"""The `cpsat` engine: CP-SAT on one thread, hinted with the incumbent. Further copies take other strategies."""

import math
from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.cpsat import MAX_EXACT_COST, CpSat
from portfolio.engines.search.mip.matrix import all_rows, matrix_of, ranged
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.linear import Linear

_LARGEST_ROW = 1 << 61  # it refuses rows that might overflow
_LARGEST_PRESOLVED = 1 << 24  # coefficient; substituting equations with huge ones has lost the optimum in 9.15
_WITH_LP = {"linearization_level": 2}
_WITHOUT_LP = {"linearization_level": 0}
_CORE_GUIDED = {"optimize_with_core": True, "linearization_level": 0}


def _add_rows(solver: CpSat, rows: Linear) -> None:
    is_clause = rows.bounds == 1
    for clause in rows.literals.keep_rows(is_clause).to_lists():
        solver.add_clause(clause)
    (offsets, members), coefficients, left_sides, right_sides = ranged(matrix_of(rows.keep_rows(~is_clause)))
    for number, sides in enumerate(zip(left_sides.tolist(), right_sides.tolist(), strict=True)):
        entries = slice(offsets[number], offsets[number + 1])
        row = solver.model.constraints.add().linear
        row.vars.extend(members[entries].tolist())
        row.coeffs.extend(coefficients[entries].tolist())
        row.domain.extend(sides if sides[0] <= sides[1] else ())


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    best = channel.best()
    # With mixed signs the relaxation is weak, and SCIP tries it anyway.
    wants_lp = formula.is_cover or formula.linear.num_rows
    strategies = (_WITH_LP, _CORE_GUIDED, _WITHOUT_LP) if wants_lp else (_WITHOUT_LP, _WITH_LP, _CORE_GUIDED)
    may_presolve = bool(formula.linear.coefficients.max(initial=0) <= _LARGEST_PRESOLVED)
    solver = CpSat(task.seed, cp_model_presolve=may_presolve, **strategies[task.variant % len(strategies)])
    variables = solver.add_variables(formula.num_variables)
    _add_rows(solver, all_rows(formula))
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
