"""Solve an instance, and where its weights had to be rounded, again at finer roundings until the proof holds unrounded.

A finer rounding comes from the best solution so far. Weights far above its whole cost are cut down, and so no longer
take the digits that the others need. Those that it pays are rounded up, and all others down: if it is optimal even so,
it is optimal for the weights as they were given.
"""

from dataclasses import replace
from fractions import Fraction
from functools import partial

from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import COARSE_TOTAL, rounded_costs
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.call import Call, OutOfTimeError
from portfolio.solver.answer import Answer
from portfolio.solver.solver import Solver
from portfolio.subproblems.model import Model
from portfolio.subproblems.model_bounds import ModelBounds

_WIDE_CEILING = 1000  # times a solution's cost; regrets need weights above that cost too
_NARROW_CEILING = 2
_WASTEFUL_RATIO = 10**6  # of the largest cost to a solution's, at which a rounding is given up for a finer one


def new_solver(instance: Instance, answer: Answer, gap: float | None) -> Solver:
    """Return a solver for the instance, which the answer follows from now on."""
    if instance.lazy:
        from portfolio.strategies.lazy import LazySolver

        solver: Solver = LazySolver(instance, answer)
    else:
        solver = Solver(Model.of(instance), answer.log.warn)
    answer.follow(instance, solver.bounds)
    largest = int(instance.formula.costs.max(initial=0)) if instance.units.rounding else 0

    def is_good_enough(bounds: ModelBounds) -> bool:
        is_wasteful = bounds.has_solution and _WASTEFUL_RATIO * bounds.upper < largest
        return is_wasteful or answer.is_within(gap)

    solver.is_good_enough = is_good_enough
    return solver


async def solve_unrounded(solver: Solver, answer: Answer, call: Call) -> Solver:
    """Run a solver from `new_solver`, and then any for finer roundings. Returns the last of them."""
    await solver.solve(call)
    if answer.unrounded is None or answer.instance is None:
        return solver
    for most_total, ceiling in ((COARSE_TOTAL, _WIDE_CEILING), (answer.instance.most_total, _NARROW_CEILING)):
        while _needs_finer_rounding(solver, answer, call):
            best = answer.unrounded.best
            instance, values = (best.instance, best.values) if best else (answer.instance, solver.bounds.solution)
            step = partial(_refined, instance, values, most_total, ceiling, call.options.within)
            try:
                finer, start = await call.compute(step)
            except OutOfTimeError:
                return solver
            solver = new_solver(finer, answer, call.options.gap)
            solver.start_from(start)
            await solver.solve(call)
            if answer.unrounded.best is best:
                break
    if _needs_finer_rounding(solver, answer, call):
        call.log.warn("the answer is not proved optimal: the weights that decide it span more digits than 63 bits hold")
    return solver


def _needs_finer_rounding(solver: Solver, answer: Answer, call: Call) -> bool:
    bounds = solver.bounds
    has_ended = bounds.has_solution and (bounds.is_closed or solver.is_good_enough(bounds))
    is_enough = answer.is_optimal() or answer.is_within(call.options.gap)
    return has_ended and not is_enough and not call.deadline.passed()


def _refined(
    instance: Instance, values: Flags | None, most_total: float, ceiling: int, within: object
) -> tuple[Instance, Flags]:
    """Return the instance at a rounding that suits this solution, and the solution's values there."""
    rounding = instance.units.rounding
    assert rounding and values is not None
    paid = instance.paid(values)
    dearest = rounding.price(paid) + Fraction(to_number(within or 0))
    raised = [] if instance.then_costs(values) else paid.tolist()  # rounding equal weights apart would break ties
    costs, units = rounded_costs(rounding, most_total, ceiling * dearest or None, raised)
    finer = instance.repriced(costs, replace(units, sign=instance.units.sign))
    return finer, finer.encode(instance.decode(values))
