"""What follows a solve: idle labels are dropped, ties are broken, and the answer or its absence is explained."""

import time
from dataclasses import replace
from typing import Any

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.model.units import Cost
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.resources import Resources
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Ledger
from portfolio.solver.preparation import is_small

_IDLE_SECONDS = 0.5  # for dropping idle labels, which may come after the timeout
_IDLE_BYTES = 50  # that this takes for each literal
_LEAST_CONFLICT_SECONDS = 5.0  # for a conflict that nobody asked for;
_CONFLICT_FACTOR = 3  # or so many times as long as the solve took
_MOST_NAMED = 8  # requirements, in the reason


def follow_up(resources: Resources, journal: Journal) -> None:
    """Finish the answer that the journal follows. Each step shows in its result at once, so an interrupt loses none."""
    instance = journal.instance
    ledger = journal.ledger
    if instance is None or ledger is None or instance.lazy:  # a lazy instance's formula is only a part of it
        return
    if ledger.solution is None:
        if ledger.is_closed:
            journal.fields |= _conflict(instance, resources, journal)
        return
    if isinstance(instance, Posed) and journal.has_open_ties and journal.is_optimal():
        _break_ties(instance, ledger, resources, journal)
    has_room = resources.memory.has_room(_IDLE_BYTES * instance.formula.num_literals)
    if isinstance(instance, Posed) and not resources.options.solutions and (has_room or is_small(instance.formula)):
        deadline = Deadline(time.monotonic() + _IDLE_SECONDS)
        ledger.exchange(instance.without_idle(ledger.solution, ledger.is_closed, deadline))
    if resources.options.explain and isinstance(instance, Selection):
        _find_regrets(instance, ledger.solution, resources, journal)
    elif resources.options.explain:
        journal.warn("there is no regret, since the answer is no selection")


def _break_ties(instance: Posed, ledger: Ledger, resources: Resources, journal: Journal) -> None:
    from portfolio.solver.ordered import break_ties

    is_proved = break_ties(ledger, instance.later_objectives(), resources, journal)
    if is_proved and ledger.solution is not None and instance.later_costs_survive_rounding(ledger.solution):
        journal.has_open_ties = False
    else:
        journal.warn("the cost is optimal, but the answer was not proved the cheapest by the later weights")


def _find_regrets(instance: Selection, values: Flags, resources: Resources, journal: Journal) -> None:
    from portfolio.solver.regret import regrets

    if not journal.is_optimal():
        journal.warn("there is no regret, since the answer was not proved optimal")
        return
    chosen = instance.decode(values)
    found: dict[Any, Cost | float] = {}
    journal.fields["regret"] = found
    for choice, regret in regrets(instance, instance.encode(chosen), resources, journal):
        found[instance.names.all()[choice]] = regret
    journal.fields["regret"] = {label: found[label] for label in chosen if label in found}
    if missing := len(chosen) - len(found):
        cause = "in time" if resources.deadline.passed() else "to the last digit of the weights"
        journal.warn(f"the regret of {missing} of the chosen labels was not found {cause}")


def _conflict(instance: Instance, resources: Resources, journal: Journal) -> dict[str, Any]:
    from portfolio.solver.conflict import ConflictSearch

    if (requirements := instance.requirements()) is None:
        return {}
    seconds = max(_LEAST_CONFLICT_SECONDS, _CONFLICT_FACTOR * journal.seconds)
    deadline = resources.deadline if resources.options.explain else resources.deadline.portion(1, seconds)
    options = replace(resources.options, engines=None, stages=())
    search = ConflictSearch(requirements, replace(resources, options=options, deadline=deadline), journal)
    conflict = list(map(requirements.name_of, search.run()))
    named = ", ".join(conflict[:_MOST_NAMED])
    if len(conflict) > _MOST_NAMED:
        named += f" and {len(conflict) - _MOST_NAMED:,} more"
    reason = f"these cannot all be met: {named}" if len(conflict) > 1 else f"{named} cannot be met"
    if not search.is_minimal:
        reason += "; time ran out before the list was minimal"
    return {"conflict": conflict, "reason": instance.obstacle() or reason}
