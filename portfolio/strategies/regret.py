"""For each chosen label, how much worse the best answer without it is.

Each solution found bounds all that it lacks. Most regrets are small, and few variables are in any solution that is so
near the optimum: reduced costs tell which. So the search begins with those, and widens for the labels that are left.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian.bounding import Bounder
from portfolio.engines.search.derived import Derived, DerivedChannel
from portfolio.engines.search.mending import Mender
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.model.units import Cost, as_cost
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.preprocess.reductions.undo import Fixing
from portfolio.race.call import Call
from portfolio.race.steps import Step
from portfolio.solver.solver import Pace, Solver
from portfolio.subproblems.model import Model

_MENDING_SECONDS = 0.01
_OPTIMUM = "optimum"  # as the source of a bound
_SETTLED = 2e-3  # smaller gains of the Lagrangian bound are not waited for
_BOUNDING_SECONDS = 1.0
_FEW = 0.5  # of the variables; with more, a narrower search saves too little
_WIDENING = 3


class RegretSearch:
    def __init__(self, instance: Selection, optimum: Flags, call: Call) -> None:
        self.regrets: dict[Any, Cost | float] = {}  # by label, in the user's numbers; infinite for an essential one
        self._instance = instance
        self._formula = instance.formula
        self._optimum = optimum
        self._call = call
        # By choice that is still open, a bound on the cost without it.
        self._open = dict.fromkeys(np.flatnonzero(instance.chosen(optimum)).tolist(), self._formula.cost_of(optimum))
        self._alternatives: list[tuple[int, Flags]] = []  # with their costs
        self._pace = Pace()

    async def run(self) -> None:
        call = self._call
        stages: list[tuple[Flags, int | None]] = []
        await call.stream(Step(partial(_narrow_stages, self._formula, self._optimum, call.deadline)), stages.append)
        stages.append((flags(len(self._optimum), True), None))
        dearest_first = sorted(self._open, key=lambda choice: -self._formula.costs[choice])  # those take longest
        await call.together(self._widen(choice, stages) for choice in dearest_first)

    async def _widen(self, choice: int, stages: Sequence[tuple[Flags, int | None]]) -> None:
        for kept, cutoff in stages:
            if choice in self._open:
                await self._find(choice, kept, cutoff)

    async def _find(self, choice: int, kept: Flags, cutoff: int | None) -> None:
        """Look for the best solution without the choice, up to the cutoff. Such a one makes only the kept true."""
        call = self._call
        optimum = self._optimum
        bound = self._open[choice]
        known = (pair for pair in self._alternatives if pair[1][choice] != optimum[choice])
        cost, start = min(known, key=itemgetter(0), default=(None, None))
        if cost == bound:
            self._settle(choice, start)
            return
        is_free = kept.copy()
        is_free[choice] = False
        outside = flags(len(kept))
        outside[choice] = not optimum[choice]
        fixing = Fixing(np.flatnonzero(is_free), outside)
        formula = self._formula.fixed(is_free, outside)
        solver = Solver(Model(formula), call.log.warn, self._pace)
        bounds = solver.bounds
        bounds.claim(bound, _OPTIMUM)
        if start is not None:
            bounds.offer(fixing.project(start), _OPTIMUM)
        mend = partial(_mended, formula, fixing.project(optimum), bound, bounds.upper, call.options.seed)
        if (mended := await call.compute(mend, is_portable=True)) is not None:
            bounds.offer(mended, _OPTIMUM)
        status, values, cost = await solver.solve(call, cutoff)
        runner_up = None if values is None else fixing.lift(values)
        if runner_up is not None and cost is not None:
            self._alternatives.append((cost, runner_up))
        if cutoff is not None and (status == "infeasible" or bounds.lower > cutoff):
            self._open[choice] = cutoff + 1
        elif status in ("optimal", "infeasible"):
            self._settle(choice, runner_up)

    def _settle(self, choice: int, runner_up: Flags | None) -> None:
        del self._open[choice]
        if (regret := _regret(self._instance, self._optimum, runner_up)) is not None:
            self.regrets[self._instance.names.all()[choice]] = regret


def _regret(instance: Selection, optimum: Flags, runner_up: Flags | None) -> Cost | float | None:
    """Return how much dearer the runner-up is, or None if it is the best without its label only by rounded weights."""
    if runner_up is None:
        return math.inf
    cost = instance.formula.cost_of(runner_up)
    if (rounding := instance.units.rounding) is None:
        return replace(instance.units, offset=0, sign=1).to_user(cost - instance.formula.cost_of(optimum))
    if not instance.survives_rounding(runner_up, cost):
        return None
    return as_cost(max(Fraction(0), rounding.price(instance.paid(runner_up)) - rounding.price(instance.paid(optimum))))


def _narrow_stages(formula: Formula, optimum: Flags, deadline: Deadline) -> Iterator[tuple[Flags, int]]:
    """Yield rising costs, each with the variables that a solution of no greater cost may make true."""
    if not formula.costs.any() or not formula.num_clauses + formula.linear.num_rows:
        return
    allowance = deadline.portion(0.1, _BOUNDING_SECONDS)
    whole = Derived(formula, lambda values: values, lambda values: values)
    bounder = Bounder(formula, DerivedChannel(MemoryChannel(formula, optimum), whole, allowance))
    bounder.raise_bound(_SETTLED)
    least = formula.cost_of(optimum)
    regret = max(bounder.unit, least - bounder.root.bound)
    while least + regret < formula.worst_cost:
        kept = bounder.root.affordable(least + regret) | optimum
        if kept.mean() > _FEW:
            return
        yield kept, least + regret
        regret *= _WIDENING


def _mended(formula: Formula, values: Flags, lower: int, upper: int, seed: int) -> Flags | None:
    """Return a solution near the values that costs less than `upper`, if a moment's search finds one."""
    channel = MemoryChannel(formula)
    channel.lower = lower
    channel.upper = upper
    if not formula.has_empty_clause:
        Mender(formula, seed).mend(values, channel, Deadline().portion(1, _MENDING_SECONDS))
    return channel.solution
