"""What the adapters share: a model from a tool's variables and relations, its values, and a log of its progress."""

import inspect
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TextIO

from portfolio.api import solve
from portfolio.preprocess.model.counted import Counted
from portfolio.preprocess.model.errors import InvalidSolutionError, unknown_name
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.problems.constraints import Relation
from portfolio.preprocess.problems.domains import Variable, to_bound
from portfolio.preprocess.problems.integers import IntegerModel, instance_of
from portfolio.preprocess.problems.linear_model import Model
from portfolio.preprocess.problems.row_table import stated_rows
from portfolio.result import Progress, Result

SOLVE_KEYWORDS = list(inspect.signature(solve).parameters)[1:]


def check_keywords(keywords: Iterable[str], *others: str) -> None:
    for name in sorted(set(keywords) - {*SOLVE_KEYWORDS, *others}):
        raise unknown_name("keyword", name, [*others, *SOLVE_KEYWORDS])


def variable_between(lower: Any, upper: Any, is_integer: bool) -> Variable:
    """A bound of None is no bound."""
    least = to_bound(-float("inf") if lower is None else lower)
    return Variable(least, to_bound(float("inf") if upper is None else upper), is_integer)


def linear_instance(
    variables: Mapping[Hashable, Variable],
    costs: Sequence[Any],
    relations: Iterable[Relation],
    constant: Any,
    is_maximising: bool,
) -> Instance:
    model = Model(list(variables), costs, stated_rows(relations), [], constant, is_maximising)
    return instance_of("linear", model, list(variables.values()))


def values_in(result: Result) -> Mapping[Hashable, Any]:
    """Return the values of the variables that are not 0."""
    return result.counts or {}


def as_start(instance: Instance, values: Mapping[Hashable, float | None]) -> list[Any] | None:
    """Return a tool's present values as a solution to start from, if they are one."""
    counts = {name: count for name, value in values.items() if (count := round(value or 0))}
    solution = Counted(counts) if isinstance(instance, IntegerModel) else list(counts)
    try:
        instance.evaluate(instance.encode(solution))
    except InvalidSolutionError:
        return None
    return solution


def solve_with_log(instance: Instance, logs: Sequence[TextIO], keywords: Mapping[str, Any]) -> Result:
    """Solve, and write a line for each improvement and one for the result."""
    on_progress = keywords.get("on_progress")

    def write(line: str) -> None:
        for log in logs:
            print(line, file=log, flush=True)

    def watch(step: Progress) -> Any:
        write(f"{step.seconds:8.2f} s  cost {step.cost}  bound {step.bound}  {step.engine}")
        return on_progress and on_progress(step)

    result = solve(instance, **{**keywords, "on_progress": watch})
    write(str(result))
    return result


def is_within_gap(result: Result, gap: float | None) -> bool:
    """Return whether the result is optimal, or as near as was asked for. The tools call both optimal."""
    return result.status == "optimal" or bool(gap and result.gap is not None and result.gap <= gap)
