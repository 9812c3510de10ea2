"""The `exact` engine: conflict analysis by cutting planes, with Devriendt's Exact. Its licence makes it an extra."""

from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.matrix import matrix_of
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear

_TURN_SECONDS = 0.2  # between looks at the race


def _new_solver(formula: Formula, names: list[str], seed: int) -> Any:
    from exact import Exact

    solver = Exact([("verbosity", "0"), ("seed", str(1 + seed % (1 << 30)))])
    for name in names:
        solver.addVariable(name)
    for variables, coefficients, bound in Linear(*matrix_of(formula.as_rows())).to_lists():
        solver.addConstraint(list(zip(coefficients, map(names.__getitem__, variables), strict=True)), True, bound)
    solver.setObjective([(cost, name) for cost, name in zip(formula.costs.tolist(), names, strict=True) if cost])
    return solver


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    names = list(map(str, range(formula.num_variables)))
    solver = _new_solver(formula, names, task.seed)
    negated = [(-cost, name) for cost, name in zip(formula.costs.tolist(), names, strict=True) if cost]
    ceiling = formula.worst_cost + 1  # it looks only for solutions that cost less
    while not (best := channel.best()).is_closed:
        if best.upper < ceiling:
            ceiling = best.upper
            solver.addConstraint(negated, True, formula.constant + 1 - ceiling)
        state = solver.runOnce(_TURN_SECONDS)
        if state == "SAT":
            channel.report_solution(np.array(solver.getLastSolutionFor(names)) > 0)
            solver.boundObjByLastSol()
            ceiling = min(ceiling, formula.constant + solver.getBestSoFar())
        elif state == "UNSAT":
            channel.report_bound(ceiling)
        else:
            channel.report_bound(min(ceiling, formula.constant + solver.getDualBound()))


def _handles(features: Features) -> bool:
    return features.rows > 0


ENGINE = Engine("exact", "cutting planes with Exact", _run, _handles, takes_rows=True, needs="exact")
