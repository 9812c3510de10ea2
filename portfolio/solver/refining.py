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
from portfolio.race.resources import Resources
from portfolio.solver.background import computed
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Ledger
from portfolio.solver.model import Model
from portfolio.solver.solver import Solver

_WIDE_CEILING = 1000  # times a solution's cost; regrets need weights above that cost too
_NARROW_CEILING = 2
_WASTEFUL_RATIO = 10**6  # of the largest cost to a solution's, at which a rounding is given up for a finer one


def new_solver(instance: Instance, journal: Journal, gap: float | None) -> Solver:
    """Return a solver for the instance, which the journal follows from now on."""
    if instance.lazy:
        from portfolio.solver.lazy import LazySolver

        solver: Solver = LazySolver(instance, journal)
    else:
        solver = Solver(Model.of(instance), journal)
    journal.follow(instance, solver.ledger)
    largest = int(instance.formula.costs.max(initial=0)) if instance.units.rounding else 0

    def is_good_enough(ledger: Ledger) -> bool:
        is_wasteful = ledger.has_solution and _WASTEFUL_RATIO * ledger.upper < largest
        return is_wasteful or journal.is_within(gap)

    solver.is_good_enough = is_good_enough
    return solver


def solve_unrounded(solver: Solver, resources: Resources) -> Solver:
    """Run a solver from `new_solver`, and then any for finer roundings. Returns the last of them."""
    journal = solver.journal
    solver.solve(resources)
    if journal.unrounded is None or journal.instance is None:
        return solver
    for most_total, ceiling in ((COARSE_TOTAL, _WIDE_CEILING), (journal.instance.most_total, _NARROW_CEILING)):
        while _needs_finer_rounding(solver, resources):
            best = journal.unrounded.answer
            instance, values = (best.instance, best.values) if best else (journal.instance, solver.ledger.solution)
            step = partial(_refined, instance, values, most_total, ceiling, resources.options.within)
            if (refined := computed(step, resources, journal)) is None:
                return solver
            solver = new_solver(refined[0], journal, resources.options.gap)
            solver.start_from(refined[1])
            solver.solve(resources)
            if journal.unrounded.answer is best:
                break
    if _needs_finer_rounding(solver, resources):
        journal.warn("the answer is not proved optimal: the weights that decide it span more digits than 63 bits hold")
    return solver


def _needs_finer_rounding(solver: Solver, resources: Resources) -> bool:
    ledger = solver.ledger
    journal = solver.journal
    has_ended = ledger.has_solution and (ledger.is_closed or solver.is_good_enough(ledger))
    is_enough = journal.is_optimal() or journal.is_within(resources.options.gap)
    return has_ended and not is_enough and not resources.deadline.passed()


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
