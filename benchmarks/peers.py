"""Other solvers behind the PACE and MaxSAT protocols, with their default settings and one thread.

    python -m benchmarks.peers NAME INSTANCE [SECONDS] [the input flags of portfolio-solve]

They share our reader and nothing else: no reductions, no starting solution. Those that can stop themselves do so
when SECONDS have passed since the start, and give what they have. `cliquer` must be on the path, and most others need
the `peers` extra.
"""

import math
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import graph_peers
from portfolio.cli.answers import MAXSAT_STYLE_PROBLEMS, format_answer
from portfolio.cli.arguments import Parser, add_input_arguments, instance_from
from portfolio.engines.search.mip.highs import new_highs
from portfolio.engines.search.mip.matrix import Matrix, matrix_of, ranged
from portfolio.preprocess.formats import evidence_beside
from portfolio.preprocess.formats.detect import suffix_of
from portfolio.preprocess.formats.source import load_bytes
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import Instance, MaxSatInstance
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.result import Result, Status
from portfolio.system import process_start


class Partial(NamedTuple):
    """What a solver had when its time was up."""

    values: Flags | None
    bound: int


Outcome = Flags | Partial | None  # an optimal solution, or None if there is no solution
_HERMAX = {
    "evalmaxsat": "EvalMaxSAT",
    "cashwmaxsat": "CASHWMaxSAT",
    "uwrmaxsat": "UWrMaxSATComp",
    "wmaxcdcl": "WMaxCDCL",
}


def _wcnf(instance: Instance) -> Any:
    from pysat.formula import WCNF

    wcnf = WCNF()
    if isinstance(instance, MaxSatInstance):  # as its author wrote it
        hard = instance.hard.to_lists()
        soft = list(zip(instance.soft.to_lists(), instance.weights.tolist(), strict=True))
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


def _rows(formula: Formula) -> Matrix:
    """A row for each clause, as a user would write them."""
    return matrix_of(formula.as_rows())


def _terms(formula: Formula) -> Iterator[tuple[list[int], list[int], int]]:
    return iter(Linear(*_rows(formula)).to_lists())


def _scip(instance: Instance) -> Outcome:
    import pyscipopt

    model = pyscipopt.Model()
    variables = [model.addVar(vtype="B", obj=cost) for cost in instance.formula.costs.tolist()]
    for members, coefficients, right_side in _terms(instance.formula):
        model.addCons(
            pyscipopt.quicksum(factor * variables[x] for x, factor in zip(members, coefficients, strict=True))
            >= right_side
        )
    model.optimize()
    return np.array([model.getVal(variable) > 0.5 for variable in variables], bool) if model.getNSols() else None


def cpsat_model(formula: Formula) -> tuple[Any, list[Any]]:
    """Return CP-SAT's model of the formula, and its variables."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    variables = [model.new_bool_var("") for _ in formula.costs]
    for members, coefficients, right_side in _terms(formula):
        model.add(cp_model.LinearExpr.weighted_sum([variables[x] for x in members], coefficients) >= right_side)
    model.minimize(cp_model.LinearExpr.weighted_sum(variables, formula.costs.tolist()))
    return model, variables


def with_cpsat(instance: Instance) -> Outcome:
    from ortools.sat.python import cp_model

    model, variables = cpsat_model(instance.formula)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    if solver.solve(model) == cp_model.INFEASIBLE:
        return None
    return np.array([solver.boolean_value(variable) for variable in variables], bool)


def with_highs(deadline: Deadline, instance: Instance) -> Outcome:
    formula = instance.formula
    rows = ranged(_rows(formula))
    highs = new_highs(rows, rows.floating_sides(), formula.costs, flags(formula.num_variables, True))
    highs.setOptionValue("time_limit", deadline.remaining())
    highs.run()
    values = np.array(highs.getSolution().col_value) > 0.5
    if (status := highs.getModelStatus().name) in ("kOptimal", "kInfeasible"):
        return values if status == "kOptimal" else None
    bound = formula.constant + math.ceil(max(0, highs.getInfo().mip_dual_bound) - 1e-6)
    return Partial(values if formula.is_solution(values) else None, bound)


def _cft(deadline: Deadline, instance: Instance) -> Outcome:
    import pycft

    formula = instance.formula
    solver = pycft.SetCoverSolver()
    for rows, cost in zip(formula.occurrences.to_lists(), formula.costs.tolist(), strict=True):
        solver._instance.add(rows, cost)  # `add_set` takes quadratic time in all
    solver.solve(time_limit=deadline.remaining(), verbose=0)
    values = flags(formula.num_variables)
    values[solver.get_solution()] = True
    return Partial(values, min(formula.cost_of(values), math.ceil(solver.get_lower_bound() - 1e-3)))


def _toulbar2(deadline: Deadline, path: str, instance: Instance) -> Outcome:
    import pytoulbar2

    problem = pytoulbar2.CFN()
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.NamedTemporaryFile(dir=folder, suffix="." + suffix_of(path).replace("lg", "LG")) as file,
    ):
        file.write(load_bytes(path))
        file.flush()
        if evidence := evidence_beside(path):
            shutil.copy(evidence, f"{file.name}.evid")
        problem.Read(file.name)
    found = problem.Solve(timeLimit=int(min(deadline.remaining(), 1e6)))
    values = instance.encode(found[0]) if found else None
    if not problem.Option.limited:
        return values
    scale = 10**instance.units.places if suffix_of(path) == "cfn" else 1  # of the others it gives whole numbers
    gap = (found[1] - problem.GetDDualBound()) * scale if found else 0
    return Partial(values, instance.formula.constant if values is None else instance.evaluate(values) - math.ceil(gap))


def _on_graph(
    solve: Callable[[Formula, Deadline], graph_peers.Found], deadline: Deadline, instance: Instance
) -> Outcome:
    independent, is_proved = solve(instance.formula, deadline)
    cover = flags(instance.formula.num_variables, True)
    cover[independent] = False
    return cover if is_proved else Partial(cover, 0)


def main() -> int:
    parser = Parser("python -m benchmarks.peers", "Run another solver.")
    parser.add_argument("name")
    parser.add_argument("instance")
    parser.add_argument("seconds", nargs="?", type=float, default=math.inf)
    add_input_arguments(parser)
    args = parser.parse(sys.argv[1:])
    deadline = Deadline(process_start() + args.seconds)
    if args.seconds < math.inf:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # it is about to answer
    peers: dict[str, Callable[[Instance], Outcome]] = {
        "rc2": _rc2,
        "scip": _scip,
        "cpsat": with_cpsat,
        "highs": partial(with_highs, deadline),
        "cft": partial(_cft, deadline),
        "toulbar2": partial(_toulbar2, deadline, args.instance),
    }
    peers.update((name, partial(_hermax, solver)) for name, solver in _HERMAX.items())
    for solve in (graph_peers.kamis, graph_peers.chils, graph_peers.cliquer):
        peers[solve.__name__] = partial(_on_graph, solve, deadline)
    instance = instance_from(args, args.format, args.problem)
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the solvers' own logs must not mix with the answer
    outcome = peers[args.name](instance)
    values, bound = outcome if isinstance(outcome, Partial) else (outcome, None)
    result = Result("infeasible" if bound is None else "unknown", problem=instance.problem)
    if values is not None:
        cost = instance.evaluate(values)
        to_user = instance.units.to_user
        status: Status = "optimal" if bound in (None, cost) else "feasible"
        result = Result(
            status,
            to_user(cost),
            to_user(cost if bound is None else bound),
            solution=instance.decode(values),
            problem=instance.problem,
        )
        if instance.problem in MAXSAT_STYLE_PROBLEMS:
            print(f"c lower bound {result.bound}", file=answer)
    text, code = format_answer(result, instance)
    print(text, end="", file=answer, flush=True)
    return code


if __name__ == "__main__":
    sys.exit(main())
