"""The `cpsat` engine: CP-SAT on one thread, hinted with the incumbent. Further copies take other strategies."""

import math
from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.cpsat import MAX_EXACT_COST, CpSat
from portfolio.engines.search.mip.matrix import all_rows, matrix_of, ranged
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear

_LARGEST_ROW = 1 << 61  # it refuses rows that might overflow
_LARGEST_PRESOLVED = 1 << 24  # coefficient; substituting equations with huge ones has lost the optimum in 9.15
_RESTART_GAP = 0.5  # of its own gap. It loses what it has learnt, so it starts again only for so much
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
    while not (best := channel.best()).is_closed:
        if best.solution is not None:
            solver.hint(best.solution.astype(int).tolist())
        if _Round(formula, channel, unit).has_ended_with(solver):
            return


class _Round:
    """One run of CP-SAT. It cannot be told of a solution, so it is stopped once the race has a much better one."""

    def __init__(self, formula: Formula, channel: Channel, unit: int) -> None:
        self._formula = formula
        self._channel = channel
        self._unit = unit
        self._known = channel.best().upper  # the cost of the best solution that CP-SAT has
        self._has_solution = channel.best().solution is not None
        self._bound = formula.constant
        self._was_stopped = False

    def has_ended_with(self, solver: CpSat) -> bool:
        """Run the solver, and return false if it was stopped."""
        response = solver.solve(self._report_solution, self._report_bound, self._must_stop)
        if response.status.name == "INFEASIBLE":
            self._channel.report_bound(self._formula.worst_cost + 1)
        elif response.status.name == "OPTIMAL":
            self._report_solution(response)
            self._channel.report_bound(self._formula.constant + self._unit * response.inner_objective_lower_bound)
        return response.status.name in ("INFEASIBLE", "OPTIMAL") or not self._was_stopped

    def _report_solution(self, response: Any) -> None:
        values = np.array(list(response.solution), np.bool_)
        self._known = min(self._known, self._formula.cost_of(values))
        self._has_solution = True
        self._channel.report_solution(values)

    def _report_bound(self, bound: float) -> None:
        """It is a double that went through scaling, and may be a few of its last bits too high."""
        self._bound = self._formula.constant + self._unit * math.ceil(bound - 1e-3 - abs(bound) * 2**-48)
        self._channel.report_bound(self._bound)

    def _must_stop(self) -> bool:
        self._was_stopped |= self._is_outdated()
        return self._was_stopped

    def _is_outdated(self) -> bool:
        best = self._channel.best()
        if best.is_closed or best.solution is None:
            return best.is_closed
        is_much_better = best.upper - self._bound <= _RESTART_GAP * (self._known - self._bound)
        return not self._has_solution or (best.upper < self._known and is_much_better)


def _handles(features: Features) -> bool:
    return features.largest_row <= _LARGEST_ROW


ENGINE = Engine("cpsat", "OR-Tools CP-SAT", _run, _handles, takes_rows=True, needs="ortools")
