"""What a trial came to, and everything that is wrong with a result whose optimum is known."""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

from tests.soak.case import is_same

_HARMLESS = (
    *("stands aside", "is skipped", "is not whole", "no certificate was written"),
    *("span more digits", "was not found", "was not proved"),
)


class Outcome(NamedTuple):
    description: str
    status: str
    faults: list[str]
    checked: Counter


def alarming(warnings, *harmless):
    return [warning for warning in warnings if not any(phrase in warning for phrase in (*_HARMLESS, *harmless))]


def faults_of(case, result):
    if case.witness is None:
        if result.status not in ("infeasible", "unknown"):
            yield f"it is infeasible, but was called {result.status}"
        return
    optimum = case.optimum
    if result.status == "infeasible":
        yield f"it was called infeasible, but the optimum is {optimum}"
    for step in (result, *result.history):
        if step.bound is not None and case.sign * (Fraction(step.bound) - optimum) > 0:
            yield from () if is_same(step.bound, optimum) else [f"the bound {step.bound} passes the optimum {optimum}"]
        if step.lower_bound is not None and step.lower_bound > optimum and not is_same(step.lower_bound, optimum):
            yield f"the lower bound {step.lower_bound} is above the optimum {optimum}"
    if result.solution is None:
        return
    if (value := case.value_of(result.solution)) is None or not is_same(result.cost, value):
        yield f"the answer is said to cost {result.cost}, but costs {value}"
    elif case.sign * (value - optimum) < 0:
        yield f"{value} beats what was taken for the optimum, {optimum}"
    if result.status == "optimal" and not is_same(result.cost, optimum):
        yield f"{result.cost} was called optimal by {result.proved_by}, but the optimum is {optimum}"
    if result.solutions and result.status == "optimal":
        listed = set(map(frozenset, result.solutions))
        if not listed <= case.optima or result.solutions_complete not in (False, listed == case.optima):
            yield f"{len(listed)} solutions were listed, but there are {len(case.optima)} optima"
