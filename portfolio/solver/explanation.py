"""What follows a solve: idle labels are dropped, ties are broken, and the answer or its absence is explained."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.resources import Resources
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Ledger

_IDLE_SECONDS = 0.5  # for dropping idle labels, which may come after the timeout
_LEAST_CONFLICT_SECONDS = 5.0  # for a conflict that nobody asked for;
_CONFLICT_FACTOR = 3  # or so many times as long as the solve took
_MOST_NAMED = 8  # requirements, in the reason


def follow_up(instance: Instance, ledger: Ledger, resources: Resources, journal: Journal) -> dict[str, Any]:
    """It may change the ledger's solution. Returns fields of the result."""
    fields: dict[str, Any] = {}
    if instance.lazy:  # its formula is only a part of it
        return fields
    if not ledger.has_solution:
        return _conflict(instance, resources, journal) if ledger.is_closed else fields
    if isinstance(instance, Posed) and instance.question.then:
        fields |= _break_ties(instance, ledger, resources, journal)
    if isinstance(instance, Posed) and not resources.options.solutions and ledger.solution is not None:
        deadline = Deadline(time.monotonic() + _IDLE_SECONDS)
        ledger.exchange(instance.without_idle(ledger.solution, ledger.is_closed, deadline))
        if instance.question.then:
            fields["then_costs"] = instance.then_costs(ledger.solution)
    if resources.options.explain and isinstance(instance, Selection):
        fields |= _regret(instance, ledger, resources, journal)
    elif resources.options.explain:
        journal.warn("there is no regret, since the answer is no selection")
    return fields


def _break_ties(instance: Posed, ledger: Ledger, resources: Resources, journal: Journal) -> dict[str, Any]:
    from portfolio.solver.ordered import break_ties

    if ledger.solution is None or not ledger.is_closed:
        return {}
    values, is_proved = break_ties(instance.formula, ledger.solution, instance.later_objectives(), resources, journal)
    ledger.exchange(values)
    if is_proved:
        return {}
    journal.warn("the cost is optimal, but the answer was not proved the cheapest by the later weights")
    return {"status": "feasible", "proved_by": None}


def _regret(instance: Selection, ledger: Ledger, resources: Resources, journal: Journal) -> dict[str, Any]:
    from portfolio.solver.regret import regrets

    if ledger.solution is None or not ledger.is_closed:
        journal.warn("there is no regret, since the answer was not proved optimal")
        return {}
    found = regrets(instance, instance.encode(instance.decode(ledger.solution)), resources, journal)
    units = replace(instance.units, offset=0, sign=1)
    amounts = (each if each == math.inf else units.to_user(int(each)) for each in found.values())
    return {"regret": dict(zip(instance.names.take(np.array(list(found), int)), amounts, strict=True))}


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
