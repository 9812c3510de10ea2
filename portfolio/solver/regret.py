"""For each chosen label, how much worse the best answer without it is.

Each solution found bounds all that it lacks. Most regrets are small, and few variables are in any solution that is so
near the optimum: reduced costs tell which. So the search begins with those, and widens for the labels that are left.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian.bounding import Bounder
from portfolio.engines.search.mending import Mender
from portfolio.engines.search.subproblem import Subproblem, SubproblemChannel
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.model.units import Cost, as_cost
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.preprocess.reductions.undo import Fixing
from portfolio.race.resources import Resources
from portfolio.solver.background import completed, has_reached_limit, in_background
from portfolio.solver.journal import Journal
from portfolio.solver.solver import Solver

_MENDING_SECONDS = 0.01
_OPTIMUM = "optimum"  # as the source of a bound
_SETTLED = 2e-3  # smaller gains of the Lagrangian bound are not waited for
_BOUNDING_SECONDS = 1.0
_FEW = 0.5  # of the variables; with more, a narrower search saves too little
_WIDENING = 3


def regrets(
    instance: Selection, optimum: Flags, resources: Resources, journal: Journal
) -> Iterator[tuple[int, Cost | float]]:
    """Yield each choice with its regret as that is proved, in the user's numbers; infinite if it is essential."""
    choices = np.flatnonzero(instance.chosen(optimum)).tolist()
    search = _Search(instance.formula, optimum, resources, journal)
    stages: list[tuple[Flags, int | None]] = []
    in_background(lambda: _narrow_stages(instance.formula, optimum, resources), stages.append, resources, journal)
    for kept, cutoff in [*stages, (flags(len(optimum), True), None)]:
        for choice in choices:
            if choice in search.runners_up or has_reached_limit(resources, journal):
                continue
            search.find(choice, kept, cutoff)
            if choice in search.runners_up:
                regret = _regret(instance, optimum, search.runners_up[choice])
                yield from () if regret is None else [(choice, regret)]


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


def _narrow_stages(formula: Formula, optimum: Flags, resources: Resources) -> Iterator[tuple[Flags, int]]:
    """Rising costs, each with the variables that a solution of no greater cost may make true."""
    if not formula.costs.any() or not formula.num_clauses + formula.linear.num_rows:
        return
    allowance = resources.deadline.portion(0.1, _BOUNDING_SECONDS)
    whole = Subproblem(formula, lambda values: values, lambda values: values)
    bounder = Bounder(formula, SubproblemChannel(MemoryChannel(formula, optimum), whole, allowance))
    bounder.raise_bound(_SETTLED)
    least = formula.cost_of(optimum)
    regret = max(bounder.unit, least - bounder.root.bound)
    while least + regret < formula.worst_cost:
        kept = bounder.root.affordable(least + regret) | optimum
        if kept.mean() > _FEW:
            return
        yield kept, least + regret
        regret *= _WIDENING


class _Search:
    def __init__(self, formula: Formula, optimum: Flags, resources: Resources, journal: Journal) -> None:
        self.runners_up: dict[int, Flags | None] = {}  # by choice, the best solution without it, if there is any
        self._formula = formula
        self._optimum = optimum
        self._least = formula.cost_of(optimum)
        self._resources = resources
        self._journal = journal
        self._alternatives: list[Flags] = []
        self._bounds: dict[int, int] = {}  # by choice, on the cost without it
        self._solver: Solver | None = None

    def find(self, choice: int, kept: Flags, cutoff: int | None) -> None:
        """Look for the choice's runner-up, up to the cutoff. A solution of such a cost makes only the kept true."""
        formula = self._formula
        optimum = self._optimum
        known = (values for values in self._alternatives if values[choice] != optimum[choice])
        start = min(known, key=formula.cost_of, default=None)
        bound = self._bounds.get(choice, self._least)
        if start is not None and formula.cost_of(start) == bound:
            self.runners_up[choice] = start
            return
        is_free = kept.copy()
        is_free[choice] = False
        outside = flags(len(kept))
        outside[choice] = not optimum[choice]
        fixing = Fixing(np.flatnonzero(is_free), outside)
        self._solver = solver = Solver.of(formula.fixed(is_free, outside), self._journal, pace_of=self._solver)
        solver.ledger.claim(bound, _OPTIMUM)
        if start is not None:
            solver.ledger.offer(fixing.project(start), _OPTIMUM)
        completed(partial(_mend, solver, fixing.project(optimum), self._resources), self._resources, self._journal)
        status, values, _ = solver.solve(self._resources, cutoff=cutoff)
        if values is not None:
            self._alternatives.append(fixing.lift(values))
        if cutoff is not None and (status == "infeasible" or solver.ledger.lower > cutoff):
            self._bounds[choice] = cutoff + 1
        elif status in ("optimal", "infeasible"):
            self.runners_up[choice] = None if values is None else self._alternatives[-1]


def _mend(solver: Solver, values: Flags, resources: Resources) -> None:
    """Most labels can be replaced nearby."""
    formula = solver.model.formula
    if not formula.has_empty_clause:
        channel = MemoryChannel(formula)
        channel.lower = solver.ledger.lower
        channel.upper = solver.ledger.upper
        Mender(formula, resources.options.seed).mend(values, channel, resources.deadline.portion(1, _MENDING_SECONDS))
        if channel.solution is not None:
            solver.ledger.offer(channel.solution, _OPTIMUM)
