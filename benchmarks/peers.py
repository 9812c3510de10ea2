"""Other solvers behind the PACE and MaxSAT protocols, with their default settings and one thread.

    python -m benchmarks.peers NAME INSTANCE

They share our reader and nothing else: no reductions, no starting solution. `evalmaxsat` and `cashwmaxsat`
need the `peers` extra.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from portfolio.answers import format_answer
from portfolio.preprocess.formats import Hints, read_instance
from portfolio.preprocess.formats.source import load_bytes
from portfolio.preprocess.model.instance import Instance, MaxSatInstance
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.result import Result

Outcome = Flags | None  # an optimal solution, or None if there is no solution


def _wcnf(instance: Instance) -> Any:
    from pysat.formula import WCNF

    wcnf = WCNF()
    if isinstance(instance, MaxSatInstance):  # as its author wrote it
        hard, soft = (
            instance.hard.to_lists(),
            list(zip(instance.soft.to_lists(), instance.weights.tolist(), strict=True)),
        )
    else:
        hard = instance.formula.clauses.to_lists()
        soft = [([-number], cost) for number, cost in enumerate(instance.formula.costs.tolist(), 1)]
    wcnf.extend(hard)
    for clause, weight in soft:
        if clause and weight:
            wcnf.append(clause, weight=weight)
    return wcnf


def _from_model(instance: Instance, model: list[int] | None) -> Outcome:
    if model is None:
        return None
    count = instance.num_variables if isinstance(instance, MaxSatInstance) else instance.formula.num_variables
    truth = flags(count)
    truth[[literal - 1 for literal in model if 0 < literal <= count]] = True
    if isinstance(instance, MaxSatInstance):
        return instance.encode(number if value else -number for number, value in enumerate(truth, 1))
    return truth


def _rc2(instance: Instance) -> Outcome:
    from pysat.examples.rc2 import RC2, RC2Stratified

    wcnf = _wcnf(instance)
    solver = RC2Stratified if len(set(wcnf.wght)) > 1 else RC2
    return _from_model(instance, solver(wcnf, solver="g3", adapt=True, exhaust=True, minz=True).compute())


def _hermax(name: str, instance: Instance) -> Outcome:
    from hermax import non_incremental

    solver = getattr(non_incremental, name)(_wcnf(instance))
    return _from_model(instance, solver.get_model() if solver.solve() else None)


def _scip(instance: Instance) -> Outcome:
    import pyscipopt

    model = pyscipopt.Model()
    variables = [model.addVar(vtype="B", obj=cost) for cost in instance.formula.costs.tolist()]
    for clause in instance.formula.clauses.to_lists():
        model.addCons(pyscipopt.quicksum(variables[x - 1] if x > 0 else 1 - variables[-x - 1] for x in clause) >= 1)
    model.optimize()
    return np.array([model.getVal(variable) > 0.5 for variable in variables], bool) if model.getNSols() else None


def _cpsat(instance: Instance) -> Outcome:
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    variables = [model.new_bool_var("") for _ in instance.formula.costs]
    for clause in instance.formula.clauses.to_lists():
        model.add_bool_or(variables[x - 1] if x > 0 else ~variables[-x - 1] for x in clause)
    model.minimize(cp_model.LinearExpr.weighted_sum(variables, instance.formula.costs.tolist()))
    solver.parameters.num_workers = 1
    if solver.solve(model) == cp_model.INFEASIBLE:
        return None
    return np.array([solver.boolean_value(variable) for variable in variables], bool)


def _toulbar2(path: str, instance: Instance) -> Outcome:
    import pytoulbar2

    problem = pytoulbar2.CFN()
    with tempfile.NamedTemporaryFile(suffix=".wcsp") as file:
        file.write(load_bytes(path))
        file.flush()
        problem.Read(file.name)
    found = problem.Solve()
    return instance.encode(found[0]) if found else None


def main(name: str, path: str) -> int:
    peers: dict[str, Callable[[Instance], Outcome]] = {
        "rc2": _rc2,
        "scip": _scip,
        "cpsat": _cpsat,
        "toulbar2": partial(_toulbar2, path),
        "evalmaxsat": partial(_hermax, "EvalMaxSAT"),
        "cashwmaxsat": partial(_hermax, "CASHWMaxSAT"),
    }
    instance = read_instance(path, Hints())
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the solvers' own logs must not mix with the answer
    values = peers[name](instance)
    result = Result("infeasible", problem=instance.problem)
    if values is not None:
        cost = instance.units.to_user(instance.evaluate(values))
        result = Result("optimal", cost, cost, instance.decode(values), problem=instance.problem)
    text, code = format_answer(result)
    print(text, end="", file=answer, flush=True)
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
