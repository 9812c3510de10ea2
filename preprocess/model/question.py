"""What a user may ask of a covering problem beyond its plain form."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_number

FEEDBACK_PROBLEMS = ("feedback-vertex-set", "feedback-arc-set")
GRAPH_PROBLEMS = ("dominating-set", "vertex-cover", "independent-set", "clique", *FEEDBACK_PROBLEMS)
SET_PROBLEMS = ("hitting-set", "set-cover", "max-coverage")
Constraint = tuple[Mapping[Any, Any], str, Any]  # coefficients by label, "<=", ">=" or "==", and a limit


@dataclass(frozen=True)
class Named:
    """A constraint with the name that messages call it by."""

    name: Hashable
    constraint: Any


_PROBLEMS_OF = {
    "demand": (*SET_PROBLEMS, "dominating-set"),
    "exact": ("hitting-set", "set-cover", "dominating-set"),
    "fraction": ("hitting-set", "set-cover", "dominating-set"),
    "values": (*SET_PROBLEMS, "dominating-set"),
    "copies": ("hitting-set", "set-cover", "dominating-set"),
    "penalty": ("hitting-set", "set-cover", "dominating-set"),
    "budget": ("max-coverage",),
    "distance": ("dominating-set",),
    "total": ("dominating-set",),
    "connected": ("dominating-set",),
}


@dataclass(frozen=True)
class Question:
    demand: int | Mapping[Any, Any] | Sequence[Any] | None = None  # how often each item is covered; by default once
    exact: bool | None = None  # and no more often
    fraction: Any = None  # of the items, or of their value, that is enough
    values: Mapping[Any, Any] | Sequence[Any] | None = None  # of the items
    budget: Any = None
    copies: Any = None  # how often a set may be chosen; True for any number of times
    penalty: Any = None  # for each unit by which an item is left short
    distance: int | None = None
    total: bool | None = None  # a vertex does not dominate itself
    connected: bool | None = None
    constraints: Sequence[Constraint | Named] = ()
    include: Sequence[Hashable] = ()
    exclude: Sequence[Hashable] = ()
    then: Sequence[Any] = ()  # further weights, each to be least among the optima of those before

    def given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        unset = (None, False)
        return {
            name: value
            for name, value in values.items()
            if (all(value is not each for each in unset) if name in _PROBLEMS_OF else len(value))
        }

    def check(self, problem: str) -> None:
        for name in self.given().keys() & _PROBLEMS_OF.keys():
            if problem not in _PROBLEMS_OF[name]:
                raise InputError(f"{name} is for {' or '.join(_PROBLEMS_OF[name])}, not for {problem}")
        for name in ("exact", "total", "connected"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        if self.connected and (others := self.given().keys() & _PROBLEMS_OF.keys() - {"connected", "total"}):
            raise InputError(f"connected cannot be combined with {min(others)}")
        if problem == "max-coverage" and self.budget is None:
            raise InputError("max-coverage needs a budget")
        if self.budget is not None and to_number(self.budget, "budget") < 0:
            raise InputError(f"the budget {self.budget} is negative")
        if self.values is not None and self.fraction is None and self.budget is None:
            raise InputError("values count only with a fraction or a budget; else every item is covered anyway")
        if self.fraction is not None and self.exact:
            raise InputError("exact and fraction contradict each other: one covers every item, the other only some")
        for name in self.given().keys() & {"copies", "penalty"} if self.fraction is not None else ():
            raise InputError(f"{name} cannot be combined with fraction")
        if self.then and "copies" in self.given():
            raise InputError("copies cannot be combined with then")
        if self.distance is not None and not (is_count(self.distance) and self.distance > 0):
            raise InputError(f"distance must be a whole number of 1 or more, not {self.distance!r}")


def is_count(number: object) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool) and int(number) >= 0
