"""The `scip` engine: branch and cut with SCIP, which trades bounds and solutions while it runs.

While SCIP discards its tree, for a restart or for good, the dual bound rises to the incumbent and it says so in an
event. So we take no such events: the bound is read from a heuristic, which runs only in a live search, and at the end.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.mip.program import Program, solve_in_rounds
from portfolio.preprocess.native.arrays import Flags, Floats

_DEFAULT_TOLERANCE = 1e-6  # SCIP's, for rows; it is relative to a row's side
_UNIT_TOLERANCE = 0.1  # the most that it may come to in a row of integers


def new_scip(seed: int) -> Any:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"misc/catchctrlc": False, "randomization/randomseedshift": seed % (1 << 30)})
    # It would take costs that nearly share a factor for multiples of it, and cut off by that factor, past our margin.
    model.setParam("misc/scaleobj", False)
    # It would take a row that is nearly parallel to the costs for a bound on them, and drop solutions just past that.
    for handler in ("linear", "knapsack"):
        model.setParam(f"constraints/{handler}/detectlowerbound", False)
        model.setParam(f"constraints/{handler}/detectcutoffbound", False)
    return model


class _Exchange:
    """What passes between SCIP and the race."""

    def __init__(self, program: Program, channel: Channel, seed: int) -> None:
        self.program = program
        self.channel = channel
        self.model = model = new_scip(seed)
        columns = zip(program.costs.tolist(), program.is_allowed.tolist(), strict=True)
        self.variables = [model.addVar(vtype="B", obj=cost, ub=int(is_allowed)) for cost, is_allowed in columns]
        self._add_rows()
        self.known_cost = channel.best().upper
        self.found: Flags | None = None  # its best, which a rounded row may have let in
        self._published = math.inf
        if program.start is not None:
            model.addSol(self._filled(model.createSol(), program.start))
        if program.cutoff < math.inf:
            model.setObjlimit(program.cutoff)

    def _add_rows(self) -> None:
        from pyscipopt.scip import Expr, ExprCons, Term

        rows = self.program.rows
        offsets = rows.variables.offsets.tolist()
        sides = np.stack(rows.floating_sides(), axis=1)
        largest = np.abs(sides[np.isfinite(sides)]).max(initial=1)
        self.model.setParam("numerics/feastol", min(_DEFAULT_TOLERANCE, _UNIT_TOLERANCE / largest))
        terms = list(map(Term, self.variables))
        members = map(terms.__getitem__, rows.variables.items.tolist())
        entries = list(zip(members, rows.coefficients.tolist(), strict=True))
        for row, (left, right) in enumerate(sides.tolist()):
            total = Expr(dict(entries[offsets[row] : offsets[row + 1]]))
            self.model.addCons(ExprCons(total, lhs=left, rhs=right if right < math.inf else None))

    def _filled(self, solution: Any, columns: Floats) -> Any:
        for variable in np.flatnonzero(columns).tolist():
            self.model.setSolVal(solution, self.variables[variable], 1)
        return solution

    def publish_solution(self, *_event: object) -> None:
        model = self.model
        if model.getNSols() and (cost := model.getSolObjVal(solution := model.getBestSol())) < self._published:
            self._published = cost
            self.found = self.program.values(np.array([model.getSolVal(solution, each) for each in self.variables]))
            if self.program.formula.is_solution(self.found):
                self.channel.report_solution(self.found)

    def publish_bound(self) -> None:
        dual = self.model.getDualbound()
        if not self.model.isInfinity(-dual):
            self.channel.report_bound(self.program.bound(math.inf if self.model.isInfinity(dual) else dual))

    def take_incumbent(self, heuristic: Any) -> bool:
        best = self.channel.best()
        if best.is_closed:
            self.model.interruptSolve()
        if best.solution is None or best.upper >= self.known_cost:
            return False
        self.known_cost = best.upper
        solution = self._filled(self.model.createOrigSol(heuristic), self.program.columns(best.solution))
        return bool(self.model.trySol(solution, False))


def _run(task: Task, channel: Channel) -> None:
    solve_in_rounds(partial(_solve, task, channel), task.formula, channel)


def _solve(task: Task, channel: Channel, program: Program) -> Flags | None:
    from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, Heur

    exchange = _Exchange(program, channel, task.seed)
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
        return exchange.found if model.getStatus() == "optimal" else None
    finally:
        model.freeProb()  # now, and not when the garbage collector gets to it


ENGINE = Engine("scip", "branch and cut with SCIP", _run, takes_rows=True)
