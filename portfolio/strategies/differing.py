"""Solutions that differ: each is the cheapest that has at least so many labels in or out, unlike every earlier one."""

import math
from fractions import Fraction

import numpy as np

from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.arrays import Flags, Rows, longs
from portfolio.race.call import Call
from portfolio.solver.answer import Answer
from portfolio.solver.solver import Solver


async def list_different(first: Flags, solver: Solver, answer: Answer, call: Call) -> bool:
    """List the solutions after the first, and return whether there is no further one."""
    instance = answer.instance
    options = call.options
    assert instance and options.differ
    most_cost = math.inf if options.within is None else _cost(instance, first) + Fraction(to_number(options.within))
    cutoff = _cutoff(instance, first, options.within)
    wanted = math.inf if options.solutions == "all" else options.solutions
    values: Flags | None = first
    while values is not None and not call.has_reached_limit():
        choices = instance.choices()
        literals = Rows.from_lists([np.where(values[choices], -1 - choices, 1 + choices).tolist()])
        solver.add_rows(literals, longs(len(choices), 1), longs(1, min(options.differ, len(choices) + 1)))
        has_enough = len(answer.listed) >= wanted
        status, values, _ = await solver.solve(call, cutoff, may_race=not has_enough)
        if solver.bounds.lower > cutoff:
            return True
        if has_enough or status != "optimal" or values is None:
            return False
        if not instance.survives_rounding(values, solver.bounds.lower):
            call.log.warn("the list ends early: the weights that decide its next solution span too many digits")
            return False
        if _cost(instance, values) > most_cost:
            return True
        answer.add_to_list(values)
    return False


def _cost(instance: Instance, values: Flags) -> Fraction:
    """Return the solution's cost in the user's numbers, negated if they maximise."""
    return instance.units.sign * Fraction(instance.cost_of(values))


def _cutoff(instance: Instance, first: Flags, within: object) -> int:
    """Return a cost in the formula above which no solution is wanted."""
    units = instance.units
    if within is None or units.rounding:
        return instance.cost_limit - 1
    return min(instance.cost_limit - 1, instance.evaluate(first) + units.scaled(to_number(within)))
