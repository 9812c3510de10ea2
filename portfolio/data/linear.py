"""0-1 linear models from Python."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from portfolio.data.labels import by_label
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import Constraint, Named, Question
from portfolio.preprocess.problems.constraints import side_rows
from portfolio.preprocess.problems.linear_model import LinearModel, Model
from portfolio.preprocess.problems.row_table import NO_STATED_ROWS


def linear_model(
    objective: Mapping[Any, Any] | Iterable[Any],
    constraints: Iterable[Constraint] | Mapping[Any, Constraint] = (),
    *,
    maximise: bool = False,
    constant: Any = 0,
) -> Instance:
    """A 0-1 linear model, for `solve`. Its solution lists the variables that are 1.

    `objective` maps variables to coefficients of any sign, or lists those of the variables 0, 1, 2, ... A constraint is
    ({variable: coefficient}, "<=", limit), or with ">=" or "=="; a mapping names them. Variables are any labels.
    """
    given = by_label(objective, "objective's coefficients")
    costs: Mapping[Hashable, Any] = given if isinstance(given, Mapping) else dict(enumerate(given or ()))
    if not isinstance(maximise, bool):
        raise InputError(f"maximise must be true or false, not {maximise!r}")
    if isinstance(constraints, Mapping):
        listed: list[Any] = [Named(*pair) for pair in constraints.items()]
    else:
        listed = list(constraints)
    variables = dict.fromkeys(costs)
    for each in listed:
        constraint = each.constraint if isinstance(each, Named) else each
        if isinstance(constraint, tuple | list) and constraint and hasattr(constraint[0], "items"):
            variables.update(dict.fromkeys(label for label, _ in constraint[0].items()))
    names = list(variables)
    rows = side_rows(Question(constraints=listed), Names.of(names))
    coefficients = [costs.get(name, 0) for name in names]
    return LinearModel("linear", Model(names, coefficients, NO_STATED_ROWS, rows, constant, maximise))
