"""Branch and cut with SCIP. It starts from the incumbent, and trades bounds and solutions while it runs."""

from typing import Any

import numpy as np

from portfolio.engines.linear.rows import MAX_FLOATING_COST, linear_rows, rounded_bound
from portfolio.engines.protocol import Channel, Engine, Fit, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.native.arrays import Flags

_SMALL_LITERALS = 10_000  # up to here its relaxations are quick, and often beat core-guided search


def new_scip(seed: int) -> Any:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"misc/catchctrlc": False, "randomization/randomseedshift": seed % (1 << 30)})
    return model


class _Exchange:
    """What passes between SCIP and the race."""

    def __init__(self, task: Task, channel: Channel) -> None:
        from pyscipopt import quicksum

        self.formula, self.channel = task.formula, channel
        self.model = model = new_scip(task.seed)
        self.variables = [model.addVar(vtype="B", obj=cost) for cost in task.formula.costs.tolist()]
        for literals, count in linear_rows(task.formula):
            total = quicksum(self.variables[x - 1] if x > 0 else 1 - self.variables[-x - 1] for x in literals)
            model.addCons(total >= count)
        self.known_cost = channel.best().upper
        if (solution := channel.best().solution) is not None:
            model.addSol(self._filled(model.createSol(), solution))

    def _filled(self, solution: Any, values: Flags) -> Any:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            self.model.setSolVal(solution, variable, value)
        return solution

    def publish(self, *_event: object) -> None:
        model, constant = self.model, self.formula.constant
        if model.getNSols() and constant + model.getSolObjVal(model.getBestSol()) < self.channel.best().upper - 0.5:
            solution = model.getBestSol()
            values = np.array([model.getSolVal(solution, variable) > 0.5 for variable in self.variables], np.bool_)
            if self.formula.is_solution(values):
                self.channel.report_solution(values)
        if abs(bound := model.getDualbound()) <= MAX_FLOATING_COST:
            self.channel.report_bound(constant + rounded_bound(bound))

    def take_incumbent(self, heuristic: Any) -> bool:
        best = self.channel.best()
        if best.is_closed:
            self.model.interruptSolve()
        if best.solution is None or best.upper >= self.known_cost:
            return False
        self.known_cost = best.upper
        return bool(self.model.trySol(self._filled(self.model.createOrigSol(heuristic), best.solution), False))


def _run(task: Task, channel: Channel) -> None:
    from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, Heur

    if task.formula.has_empty_clause:
        channel.report_bound(task.formula.worst_cost + 1)
        return
    exchange = _Exchange(task, channel)
    model = exchange.model

    class SharedIncumbent(Heur):
        def heurexec(self, _timing: int, _is_infeasible: bool) -> dict[str, int]:
            return {"result": SCIP_RESULT.FOUNDSOL if exchange.take_incumbent(self) else SCIP_RESULT.DIDNOTFIND}

    timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
    model.includeHeur(SharedIncumbent(), "race", "solutions of other engines", "R", timingmask=timing)
    events = [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED]
    model.attachEventHandlerCallback(exchange.publish, events)
    if task.formula.is_cover and channel.best().solution is not None and task.variant % 2 == 0:
        model.setHeuristics(SCIP_PARAMSETTING.FAST)  # local search does that better
    model.optimize()
    exchange.publish()
    if model.getStatus() == "infeasible":
        channel.report_bound(task.formula.worst_cost + 1)


def _fit(features: Features) -> Fit | None:
    if features.total_cost > MAX_FLOATING_COST:
        return None
    if features.literals > 3_000_000:
        return Fit(0.001)
    if features.is_cover:
        return Fit(0.015 if features.is_unweighted else 1)
    return Fit(0.7 if features.literals < _SMALL_LITERALS else 0.15)


ENGINE = Engine("scip", "branch and cut with SCIP", _fit, _run)
