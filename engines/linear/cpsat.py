"""CP-SAT on one thread, hinted with the incumbent. Further cores get further copies, with other strategies."""

import math
from typing import Any

import numpy as np

from portfolio.engines.linear.rows import linear_rows
from portfolio.engines.protocol import Channel, Engine, Fit, Task
from portfolio.preprocess.analysis.features import Features

MAX_EXACT_COST = 1 << 52  # CP-SAT computes in integers, but reports its bounds as doubles
_WITH_LP, _WITHOUT_LP = {"linearization_level": 2}, {"linearization_level": 0}
_CORE_GUIDED = {"optimize_with_core": True, "linearization_level": 0}


def new_cpsat(seed: int, **parameters: object) -> Any:
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    defaults = {
        "num_workers": 1,
        "random_seed": seed % (1 << 30),
        "catch_sigint_signal": False,
        "presolve_inclusion_work_limit": 0,  # that step has been reported to give a wrong optimum in 9.15
    }
    for name, value in (defaults | parameters).items():
        setattr(solver.parameters, name, value)
    return solver


def _run(task: Task, channel: Channel) -> None:
    from ortools.sat.python import cp_model

    formula = task.formula
    model = cp_model.CpModel()
    variables = [model.new_bool_var("") for _ in range(formula.num_variables)]
    for row, count in linear_rows(formula):
        literals = [variables[literal - 1] if literal > 0 else ~variables[-literal - 1] for literal in row]
        if count == 1:
            model.add_bool_or(literals)
        else:
            model.add_at_most_one(~literal for literal in literals)
    model.minimize(cp_model.LinearExpr.weighted_sum(variables, formula.costs.tolist()))
    if (hint := channel.best().solution) is not None:
        for variable, value in zip(variables, hint.tolist(), strict=True):
            model.add_hint(variable, value)

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            channel.report_solution(np.array(list(self.response_proto.solution), np.bool_))

    def report_bound(bound: float) -> None:
        channel.report_bound(formula.constant + math.ceil(bound - 1e-3))

    # With mixed signs the relaxation is weak, and SCIP tries it anyway.
    strategies = (_WITH_LP, _CORE_GUIDED, _WITHOUT_LP) if formula.is_cover else (_WITHOUT_LP, _WITH_LP, _CORE_GUIDED)
    solver = new_cpsat(task.seed, **strategies[task.variant % len(strategies)])
    solver.best_bound_callback = report_bound
    status = solver.solve(model, Reporter())
    if status == cp_model.OPTIMAL:
        values = np.array([solver.boolean_value(variable) for variable in variables], np.bool_)
        channel.report_solution(values)
        report_bound(solver.best_objective_bound)
    elif status == cp_model.INFEASIBLE:
        channel.report_bound(formula.worst_cost + 1)
    else:
        raise RuntimeError(f"CP-SAT ended with {solver.status_name(status)}")


def _fit(features: Features) -> Fit | None:
    if features.total_cost > MAX_EXACT_COST:
        return None
    if features.literals > 3_000_000:
        return Fit(0.001)
    if features.is_cover:
        return Fit(0.01 if features.is_unweighted else 0.05)
    return Fit(0.3)


ENGINE = Engine("cpsat", "OR-Tools CP-SAT", _fit, _run)
