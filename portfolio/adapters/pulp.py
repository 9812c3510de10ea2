"""The solver object that PuLP calls."""

import copy
import sys
from contextlib import ExitStack
from fractions import Fraction
from typing import Any, Self, TextIO

import pulp

from portfolio.adapters.common import check_keywords, is_within_gap, solve_with_log
from portfolio.adapters.pulp_model import PulpModel
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_number
from portfolio.result import Progress, Result

_RENAMED = {"threads": "cores", "gapRel": "gap"}
_HANDLED_HERE = ("gapAbs", "logPath", "warmStart", "keepFiles")  # no files are written, so there are none to keep
_IS_VERSION_4 = hasattr(pulp, "LpSolveStats")


class PortfolioSolver(pulp.LpSolver):
    """As with PuLP's own solvers, `msg`, `timeLimit` and `optionsDict` may be changed between solves."""

    name = "PORTFOLIO"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        options: list[str] | None = None,
        timeLimit: float | None = None,
        **keywords: Any,
    ) -> None:
        check_keywords(keywords, *_RENAMED, *_HANDLED_HERE, "mip", "msg", "timeLimit")
        super().__init__(mip, msg, options, timeLimit, **keywords)
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.optionsDict = dict(self.optionsDict)
        return twin

    def actualSolve(self, problem: Any, **_: Any) -> Any:
        if not self.mip:
            raise InputError("mip=False asks for the linear relaxation, which is not supported")
        if self.options:
            raise InputError("options are another solver's flags; give an engine's settings as settings=")
        started = pulp.apis.core.clocks() if _IS_VERSION_4 else None
        model = PulpModel(problem)
        self.result = result = self._solve(model)
        model.assign(result)
        if _IS_VERSION_4:
            bound = None if result.bound is None else float(result.bound)
            status = pulp.LpSolveStatus[self._reason(result)]
            return self.buildStats(problem, status, result.solution is not None, start=started, best_bound=bound)
        problem.assignStatus(*self._statuses(result))
        return problem.status

    def _solve(self, model: PulpModel) -> Result:
        given = self.optionsDict
        keywords = {_RENAMED.get(name, name): value for name, value in given.items() if name not in _HANDLED_HERE}
        if self.timeLimit is not None:
            keywords["timeout"] = self.timeLimit
        if given.get("warmStart"):
            keywords["initial"] = model.start()
        on_progress = keywords.pop("on_progress", None)

        def watch(step: Progress) -> Any:
            return (on_progress and on_progress(step)) or self._is_within_absolute_gap(step)

        with ExitStack() as files:
            logs: list[TextIO] = [sys.stdout] if self.msg else []
            if given.get("logPath"):
                logs = [files.enter_context(open(given["logPath"], "w", encoding="utf-8"))]
            return solve_with_log(model.instance, logs, keywords | {"on_progress": watch})

    def _is_within_absolute_gap(self, state: Progress | Result) -> bool:
        gap = self.optionsDict.get("gapAbs")
        if not gap or state.cost is None or state.bound is None:
            return False
        return abs(Fraction(state.cost) - Fraction(state.bound)) <= Fraction(to_number(gap, "gapAbs"))

    def _reason(self, result: Result) -> str:
        """Return why the solve ended, as PuLP 4 names it."""
        if result.status in ("optimal", "infeasible"):
            return result.status.title()
        gap = self.optionsDict.get("gapRel") or self.optionsDict.get("gap")
        if self._is_within_absolute_gap(result) or is_within_gap(result, gap):
            return "GapLimit"
        if any("memory limit" in warning for warning in result.warnings):
            return "MemoryLimit"
        return "TimeLimit" if self.timeLimit is not None or "timeout" in self.optionsDict else "Stopped"

    def _statuses(self, result: Result) -> tuple[int, int]:
        """Return PuLP 3's statuses. They are CBC's, but an answer that time cut short is not called "Optimal"."""
        reason = self._reason(result)
        if reason in ("Optimal", "GapLimit"):
            return pulp.LpStatusOptimal, pulp.LpSolutionOptimal
        if reason == "Infeasible":
            return pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible
        found = pulp.LpSolutionNoSolutionFound if result.solution is None else pulp.LpSolutionIntegerFeasible
        return pulp.LpStatusNotSolved, found
