"""What follows a solve: idle labels are dropped, ties are broken, and the answer or its absence is explained."""

import contextlib
from typing import Any

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.call import Call, OutOfTimeError
from portfolio.solver.answer import Answer
from portfolio.solver.preparation import is_small
from portfolio.subproblems.model_bounds import ModelBounds

_IDLE_SECONDS = 0.5  # for dropping idle labels, which may come after the timeout
_IDLE_BYTES = 50  # that this takes for each literal
_LEAST_CONFLICT_SECONDS = 5.0  # for a conflict that nobody asked for;
_CONFLICT_FACTOR = 3  # or so many times as long as the solve took
_MOST_NAMED = 8  # requirements, in the reason


async def follow_up(answer: Answer, call: Call) -> None:
    """Finish the answer. Each step shows in its result at once, so an interrupt loses none."""
    instance = answer.instance
    bounds = answer.bounds
    if instance is None or bounds is None or instance.lazy:  # a lazy instance's formula is only a part of it
        return
    if bounds.solution is None:
        if bounds.is_closed:
            answer.details |= await _conflict(instance, call)
        return
    if isinstance(instance, Posed) and answer.has_open_ties and answer.is_optimal():
        answer.has_open_ties = not await _break_ties(instance, bounds, call)
    has_room = call.coordinator.memory.has_room(_IDLE_BYTES * instance.formula.num_literals)
    if isinstance(instance, Posed) and not call.options.solutions and (has_room or is_small(instance.formula)):
        bounds.exchange(instance.without_idle(bounds.solution, bounds.is_closed, Deadline().portion(1, _IDLE_SECONDS)))
    if call.options.explain and isinstance(instance, Selection):
        await _find_regrets(instance, bounds.solution, answer, call)
    elif call.options.explain:
        call.log.warn("there is no regret, since the answer is no selection")


async def _break_ties(instance: Posed, bounds: ModelBounds, call: Call) -> bool:
    """Return whether the solution is now proved the best by the later weights too."""
    from portfolio.strategies.ordered import break_ties

    is_proved = await break_ties(bounds, instance.later_objectives(), call)
    if is_proved and bounds.solution is not None and instance.later_costs_survive_rounding(bounds.solution):
        return True
    call.log.warn("the cost is optimal, but the answer was not proved the cheapest by the later weights")
    return False


async def _find_regrets(instance: Selection, values: Flags, answer: Answer, call: Call) -> None:
    from portfolio.strategies.regret import RegretSearch

    if not answer.is_optimal():
        call.log.warn("there is no regret, since the answer was not proved optimal")
        return
    chosen = instance.decode(values)
    search = RegretSearch(instance, instance.encode(chosen), call)
    answer.details["regret"] = found = search.regrets
    with contextlib.suppress(OutOfTimeError):
        await search.run()
    answer.details["regret"] = {label: found[label] for label in chosen if label in found}
    if missing := len(chosen) - len(found):
        cause = "in time" if call.deadline.passed() else "to the last digit of the weights"
        call.log.warn(f"the regret of {missing} of the chosen labels was not found {cause}")


async def _conflict(instance: Instance, call: Call) -> dict[str, Any]:
    """Return the fields of the result that say why there is no solution."""
    from portfolio.strategies.conflict import ConflictSearch

    if (requirements := instance.requirements()) is None:
        return {}
    if not call.options.explain:
        call = call.within(1, max(_LEAST_CONFLICT_SECONDS, _CONFLICT_FACTOR * call.log.seconds))
    search = ConflictSearch(requirements, call.with_options(engines=None, stages=()))
    conflict = list(map(requirements.name_of, await search.run()))
    named = ", ".join(conflict[:_MOST_NAMED])
    if len(conflict) > _MOST_NAMED:
        named += f" and {len(conflict) - _MOST_NAMED:,} more"
    reason = f"these cannot all be met: {named}" if len(conflict) > 1 else f"{named} cannot be met"
    if not search.is_minimal:
        reason += "; time ran out before the list was minimal"
    return {"conflict": conflict, "reason": instance.obstacle() or reason}
