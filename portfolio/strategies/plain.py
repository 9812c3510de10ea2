"""A plain call, as `solve` and the command make it: load an instance, solve it, and follow the answer up."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from portfolio.options import Options
from portfolio.preprocess.model.errors import InputError, InvalidSolutionError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.problems.integers import IntegerModel
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.call import Call
from portfolio.race.checkpoint import Checkpoint
from portfolio.solver.answer import Answer
from portfolio.solver.preparation import is_small
from portfolio.solver.solver import Solver
from portfolio.strategies.explanation import follow_up
from portfolio.strategies.refining import new_solver, solve_unrounded


class Loaded(NamedTuple):
    instance: Instance
    initial: Flags | None

    @staticmethod
    def of(instance: Instance, initial: Iterable[Any] | None) -> "Loaded":
        if initial is None:
            return Loaded(instance, None)
        try:
            values = instance.encode(initial)
            instance.evaluate(values)
        except InvalidSolutionError as error:
            raise InputError(f"the initial solution is not valid: {error.cause}") from None
        return Loaded(instance, values)


async def solve_instance(load: Callable[[], Loaded], answer: Answer, call: Call) -> None:
    options = call.options
    instance, initial = await call.compute(load)
    solver = new_solver(instance, answer, options.gap)
    _check_aims(instance, options)
    if options.explain and call.cpus > 1 and not is_small(instance.formula):
        call.coordinator.pool.hosts.prepare()  # for the helpers that will find the regrets
    if initial is not None:
        solver.start_from(initial)
    if options.checkpoint is None:
        await _solve_and_follow_up(solver, instance, answer, call)
        return
    checkpoint = Checkpoint(options.checkpoint, solver.bounds, call.log)
    call.log.observers = [*call.log.observers, checkpoint]
    try:
        await _solve_and_follow_up(solver, instance, answer, replace(call, checkpoint=checkpoint))
    finally:
        checkpoint.save()


async def _solve_and_follow_up(solver: Solver, instance: Instance, answer: Answer, call: Call) -> None:
    options = call.options
    if options.certificate:
        from portfolio.strategies.certifying import solve_and_certify

        answer.details["certified"] = await solve_and_certify(solver, instance, options.certificate, call)
    else:
        solver = await solve_unrounded(solver, answer, call)
    await follow_up(answer, call)
    if options.solutions:
        from portfolio.strategies.listing import list_solutions

        await list_solutions(solver, answer, call)


def _check_aims(instance: Instance, options: Options) -> None:
    if isinstance(instance, Posed) and instance.question.then and (options.solutions or options.gap):
        raise InputError("`then` chooses among the optima, so leave out solutions and gap")
    asked = {"then": isinstance(instance, Posed) and instance.question.then}
    asked |= {name: getattr(options, name) for name in ("solutions", "explain", "certificate", "checkpoint")}
    for name in filter(asked.get, asked if instance.lazy else ()):
        raise InputError(f"{name} needs all the sets to be listed, and this problem finds them as it goes")
    if isinstance(instance, IntegerModel):
        _check_aims_with_integers(instance, options)
    if options.differ and not isinstance(instance, Selection):
        raise InputError(f"differ is for problems whose answer is a selection, not for {instance.problem}")
    if options.explain and instance.encoding:
        raise InputError("explain is for problems whose answer is a selection, not for a weighted CSP")


def _check_aims_with_integers(instance: IntegerModel, options: Options) -> None:
    for name in filter(vars(options).get, ("explain", "certificate", "differ")):
        raise InputError(f"{name} needs each choice to be 0 or 1, and here are copies or other variables")
    domains = instance.domains
    if options.solutions and (domains.omits_optima or (domains.omits_dearer and options.within)):
        advice = "some variables could be fractional, or higher than any row asks for"
        raise InputError(f"the solutions cannot be listed: {advice}")
