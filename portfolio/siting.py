"""The questions of siting that take many covers to answer: the least radius, and coverage by budget."""

import math
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from portfolio.api import question_from
from portfolio.calls import answered
from portfolio.data.distances import Roles
from portfolio.data.labels import Weights, used_up
from portfolio.data.lengths import Lengths, lengths_from
from portfolio.data.sets import family_from
from portfolio.keywords import Amount, CurveKeywords, LimitKeywords, Path, Values, documented, given_keywords
from portfolio.options import resolve_options
from portfolio.preprocess.formats import posed
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.plausibility import checked
from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.data import Choices
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import is_count
from portfolio.preprocess.native.arrays import Rows, longs
from portfolio.race.call import Call, run_call
from portfolio.race.events import EventLog
from portfolio.result import Result, Status
from portfolio.solver.results import build_result
from portfolio.strategies.centres import Centres
from portfolio.strategies.curve import CurveSearch


@documented
def p_center(
    distances: Any,
    p: int,
    *,
    sites: Any = None,
    metric: str | None = None,
    point_column: Hashable = None,
    site_column: Hashable = None,
    distance_column: Hashable = None,
    same_places: bool | None = None,
    **keywords: Unpack[LimitKeywords],
) -> Result:
    """At most `p` sites, such that the furthest point is as near as can be to one. The cost is that distance.

    `distances` is a table as `reach` takes it, with the same keywords. It is the points' coordinates instead if a
    `metric` or its headings say so.
    """
    started = time.monotonic()
    given = given_keywords(p_center, keywords, frozenset())
    roles = Roles(point_column, site_column, distance_column, same_places)
    if not is_count(p) or p < 1:
        raise InputError(f"p must be a whole number of 1 or more, not {p!r}")
    log = EventLog(started)
    lengths = centres = None

    async def search(call: Call) -> None:
        nonlocal lengths, centres
        lengths = await call.compute(partial(lengths_from, distances, sites, metric, roles))
        centres = Centres(lengths, int(p), call)
        await centres.run()

    work = partial(run_call, search, resolve_options(**given), log)
    return answered(work, lambda: _result_of(centres, lengths, log), stacklevel=2)


def _result_of(centres: Centres | None, lengths: Lengths | None, log: EventLog) -> Result:
    build = partial(build_result, log, problem="p-center")
    if centres is None or lengths is None:
        return build("unknown")
    points, sites = lengths.points, lengths.sites
    build = partial(build, reading=f"Python data as p-center: {points.count:,} points and {sites.count:,} sites")
    if centres.lower == math.inf:
        return build("infeasible", reason="so few sites cannot reach every point at all")
    bound = lengths.as_cost(centres.lower)
    if centres.best is None:
        return build("unknown", bound=bound)
    chosen, radius = centres.best
    served = [np.flatnonzero(lengths.to_site(site) <= radius) for site in np.flatnonzero(chosen).tolist()]
    serving = np.repeat(np.flatnonzero(chosen), list(map(len, served)))
    rows = Rows.from_pairs(np.concatenate(served), serving, points.count)
    coverage = Coverage(Choices.unpriced(sites), chosen, rows, points, longs(points.count, 1))
    status: Status = "optimal" if centres.lower == radius else "feasible"
    return build(status, lengths.as_cost(radius), bound, solution=sites.take(np.flatnonzero(chosen)), coverage=coverage)


class Curve(list[Result]):
    """A `Result` for each of `budgets`, in their order."""

    def __init__(self, budgets: Sequence[Amount], results: Iterable[Result]) -> None:
        super().__init__(results)
        self.budgets = list(budgets)

    def plot(self, path: Path | None = None, axes: Any = None) -> Any:
        """Draw the value covered against the budget, on Matplotlib axes, which are returned; and save it, if asked."""
        from matplotlib.figure import Figure

        axes = axes or Figure(figsize=(6, 4), layout="constrained").subplots()
        pairs = zip(self.budgets, self, strict=True)
        known = [(float(to_number(budget)), result) for budget, result in pairs if result.cost is not None]
        known.sort(key=lambda pair: pair[0])
        budgets = [budget for budget, _ in known]
        axes.plot(budgets, [float(result.cost or 0) for _, result in known], marker="o", label="covered")
        if any(result.status != "optimal" for _, result in known):
            axes.plot(budgets, [float(result.bound or 0) for _, result in known], linestyle="--", label="bound")
            axes.legend()
        axes.set(xlabel="budget", ylabel="value covered")
        axes.grid(alpha=0.3)
        if path is not None:
            axes.figure.savefig(path, dpi=110)
        return axes


@documented
def coverage_curve(
    sets: Any,
    budgets: Iterable[Amount],
    weights: Weights = None,
    values: Values | None = None,
    **keywords: Unpack[CurveKeywords],
) -> Curve:
    """`max_coverage` for each of the budgets, which share their work. The timeout is for all of them together.

    The largest budgets come first. After Ctrl-C, the `result` of `Interrupted` is the curve so far.
    """
    started = time.monotonic()
    given = given_keywords(coverage_curve, {**keywords, "values": values}, frozenset())
    if isinstance(budgets, str) or not isinstance(budgets, Iterable):
        raise InputError(f"budgets must be a list of numbers, not {budgets!r}")
    budgets = list(budgets)
    amounts = [to_number(budget, "budget") for budget in budgets]
    question = question_from(given)
    options = resolve_options(**given)

    def load() -> Callable[[Number], Instance]:
        family = checked("max-coverage", family_from("max-coverage", sets, weights), question, Hints())
        return lambda budget: posed("max-coverage", family, replace(question, budget=budget), Hints())

    sets = used_up(sets) if isinstance(sets, Iterator) else sets  # a cursor may be bound to this thread
    log = EventLog(started)
    search = CurveSearch(amounts, log)
    work = partial(run_call, partial(search.run, load), options, log)
    return answered(work, lambda: Curve(budgets, search.results()), stacklevel=2)
