"""For each chosen label, how much worse the best answer without it is. Each solution found bounds all that it lacks."""

import math
from functools import partial

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.search.mending import Mender
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.preprocess.reductions.undo import Fixing
from portfolio.race.resources import Resources
from portfolio.solver.background import completed
from portfolio.solver.journal import Journal
from portfolio.solver.solver import Solver

_MENDING_SECONDS = 0.01
_OPTIMUM = "optimum"  # as the source of a bound


def regrets(instance: Selection, optimum: Flags, resources: Resources, journal: Journal) -> dict[int, float]:
    """By choice, in the formula's costs; infinite if there is no answer without it. Those not proved are left out."""
    formula = instance.formula
    least = formula.cost_of(optimum)
    pending = np.flatnonzero(instance.chosen(optimum)).tolist()
    alternatives: list[Flags] = []
    found: dict[int, float] = {}
    solver = None
    for choice in pending:
        if resources.deadline.passed():
            break
        known = (values for values in alternatives if values[choice] != optimum[choice])
        start = min(known, key=formula.cost_of, default=None)
        if start is not None and formula.cost_of(start) == least:
            found[choice] = 0
            continue
        without = Fixing(np.flatnonzero(np.arange(formula.num_variables) != choice), ~optimum)
        solver = Solver.of(_without(formula, choice, optimum), journal, pace_of=solver)
        solver.ledger.claim(least, _OPTIMUM)
        if start is not None:
            solver.ledger.offer(without.project(start), _OPTIMUM)
        completed(partial(_mend, solver, without.project(optimum), resources), resources, journal)
        status, values, cost = solver.solve(resources)
        if values is not None:
            alternatives.append(without.lift(values))
        if status in ("optimal", "infeasible"):
            found[choice] = math.inf if cost is None else cost - least
    if len(found) < len(pending):
        journal.warn(f"the regret of {len(pending) - len(found)} of the chosen labels was not found in time")
    return found


def _without(formula: Formula, choice: int, optimum: Flags) -> Formula:
    is_free = flags(formula.num_variables, True)
    is_free[choice] = False
    return formula.fixed(is_free, ~optimum)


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
