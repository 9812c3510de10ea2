"""The `scip` engine: branch and cut with SCIP, which trades bounds and solutions while it runs.

While SCIP discards its tree, for a restart or for good, the dual bound rises to the incumbent and it says so in an
event. So we take no such events: the bound is read from a heuristic, which runs only in a live search, and at the end.
"""

import math
from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.matrix import Coarse, floating_matrix
from portfolio.preprocess.native.arrays import Flags

_DEFAULT_TOLERANCE = 1e-6  # SCIP's, for rows; it is relative to a row's side
_UNIT_TOLERANCE = 0.1  # the most that it may come to in a row of integers


def new_scip(seed: int) -> Any:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"misc/catchctrlc": False, "randomization/randomseedshift": seed % (1 << 30)})
    return model


class _Exchange:
    """What passes between SCIP and the race."""

    def __init__(self, task: Task, channel: Channel) -> None:
        from pyscipopt.scip import Expr, ExprCons, Term

        self.formula = task.formula
        self.channel = channel
        best = channel.best()
        self.model = model = new_scip(task.seed)
        self.coarse = coarse = Coarse(task.formula, best)
        columns = zip(coarse.costs.tolist(), coarse.allowed.tolist(), strict=True)
        self.variables = [model.addVar(vtype="B", obj=cost, ub=int(is_allowed)) for cost, is_allowed in columns]
        terms = list(map(Term, self.variables))
        (offsets, members), coefficients, right_sides = floating_matrix(task.formula)
        model.setParam(
            "numerics/feastol", min(_DEFAULT_TOLERANCE, _UNIT_TOLERANCE / np.abs(right_sides).max(initial=1))
        )
        entries = list(zip(map(terms.__getitem__, members.tolist()), coefficients.tolist(), strict=True))
        for start, end, right_side in zip(
            offsets[:-1].tolist(), offsets[1:].tolist(), right_sides.tolist(), strict=True
        ):
            model.addCons(ExprCons(Expr(dict(entries[start:end])), lhs=right_side))
        self.known_cost = best.upper
        self._published = math.inf
        if best.solution is not None:
            model.addSol(self._filled(model.createSol(), best.solution))

    def _filled(self, solution: Any, values: Flags) -> Any:
        for variable in np.flatnonzero(values).tolist():
            self.model.setSolVal(solution, self.variables[variable], 1)
        return solution

    def publish_solution(self, *_event: object) -> None:
        model = self.model
        if model.getNSols() and (cost := model.getSolObjVal(solution := model.getBestSol())) < self._published:
            self._published = cost
            values = np.array([model.getSolVal(solution, variable) > 0.5 for variable in self.variables], np.bool_)
            if self.formula.is_solution(values):
                self.channel.report_solution(values)

    def publish_bound(self) -> None:
        self.channel.report_bound(self.coarse.bound(self.model.getDualbound()))

    def take_incumbent(self, heuristic: Any) -> bool:
        best = self.channel.best()
        if best.is_closed:
            self.model.interruptSolve()
        if best.solution is None or best.upper >= self.known_cost:
            return False
        self.known_cost = best.upper
        if self.coarse.is_outdated(best):
            self.model.interruptSolve()
        return bool(self.model.trySol(self._filled(self.model.createOrigSol(heuristic), best.solution), False))


def _run(task: Task, channel: Channel) -> None:
    while _solve(task, channel).is_outdated(channel.best()):
        pass


def _solve(task: Task, channel: Channel) -> Coarse:
    from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, Heur

    exchange = _Exchange(task, channel)
    model = exchange.model

    class SharedIncumbent(Heur):
        def heurexec(self, _timing: int, _is_infeasible: bool) -> dict[str, int]:
            exchange.publish_bound()
            return {"result": SCIP_RESULT.FOUNDSOL if exchange.take_incumbent(self) else SCIP_RESULT.DIDNOTFIND}

    if task.formula.is_cover and channel.best().solution is not None and task.variant % 2 == 0:
        model.setHeuristics(SCIP_PARAMSETTING.FAST)  # local search does that better
    timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
    model.includeHeur(SharedIncumbent(), "race", "solutions of other engines", "R", timingmask=timing)
    model.attachEventHandlerCallback(exchange.publish_solution, [SCIP_EVENTTYPE.BESTSOLFOUND])
    try:
        model.optimize()
        exchange.publish_solution()
        if model.getStatus() in ("optimal", "infeasible", "userinterrupt"):
            exchange.publish_bound()
    finally:
        model.freeProb()  # now, and not when the garbage collector gets to it
    return exchange.coarse


ENGINE = Engine("scip", "branch and cut with SCIP", _run, takes_rows=True, builds_on="lagrange")
