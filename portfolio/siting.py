"""The questions of siting that take many covers to answer: the least radius, and coverage by budget."""

import math
import time
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, Never

import numpy as np

from portfolio.api import Interrupted, question_from
from portfolio.data.distances import Roles
from portfolio.data.labels import Weights, used_up
from portfolio.data.lengths import Lengths, lengths_from
from portfolio.data.sets import family_from
from portfolio.keywords import Amount, Constraints, Demand, Labels, Path, Values, documented, given_keywords
from portfolio.options import resolve_options
from portfolio.preprocess.formats import posed
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.plausibility import checked
from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.data import Choices
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import is_count
from portfolio.preprocess.native.arrays import Rows, longs
from portfolio.result import Result, Status, with_coverage
from portfolio.solver.background import computed
from portfolio.solver.centres import Centres
from portfolio.solver.curve import CurveRun
from portfolio.solver.journal import Journal
from portfolio.solver.run import resources_for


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
    timeout: float | str | None = None,
    cores: int | None = None,
    memory: float | str | None = None,
    seed: int | None = None,
    **other: Never,
) -> Result:
    """At most `p` sites, such that the furthest point is as near as can be to one. The cost is that distance.

    `distances` is a table as `reach` takes it, with the same keywords. It is the points' coordinates instead if a
    `metric` or its headings say so.
    """
    started = time.monotonic()
    own = "distances", "p", "sites", "metric", "point_column", "site_column", "distance_column", "same_places"
    keywords = given_keywords(locals(), *own, "own", "started", known=frozenset())
    roles = Roles(point_column, site_column, distance_column, same_places)
    if not is_count(p) or p < 1:
        raise InputError(f"p must be a whole number of 1 or more, not {p!r}")
    resources = resources_for(resolve_options(**keywords), started, Deadline())
    journal = Journal(started)
    lengths = centres = None
    try:
        with closing(resources.hosts):
            if lengths := computed(partial(lengths_from, distances, sites, metric, roles), resources, journal):
                centres = Centres(lengths, int(p), resources, journal)
                centres.run()
        result = _result_of(centres, lengths, journal)
    except KeyboardInterrupt:
        raise Interrupted(_result_of(centres, lengths, journal)) from None
    for warning in journal.warnings:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return result


def _result_of(centres: Centres | None, lengths: Lengths | None, journal: Journal) -> Result:
    records = tuple(journal.records.values())
    result = Result("unknown", seconds=journal.seconds, problem="p-center", engines=records)
    result = replace(result, warnings=tuple(journal.warnings))
    if centres is None or lengths is None:
        return result
    points, sites = lengths.points, lengths.sites
    result = replace(result, reading=f"Python data as p-center: {points.count:,} points and {sites.count:,} sites")
    if centres.lower == math.inf:
        return replace(result, status="infeasible", reason="so few sites cannot reach every point at all")
    bound = lengths.as_cost(centres.lower)
    result = replace(result, bound=bound, lower_bound=bound)
    if centres.best is None:
        return result
    chosen, radius = centres.best
    status: Status = "optimal" if centres.lower == radius else "feasible"
    result = replace(result, status=status, cost=lengths.as_cost(radius), solution=sites.take(np.flatnonzero(chosen)))
    served = [np.flatnonzero(lengths.to_site(site) <= radius) for site in np.flatnonzero(chosen).tolist()]
    serving = np.repeat(np.flatnonzero(chosen), list(map(len, served)))
    rows = Rows.from_pairs(np.concatenate(served), serving, points.count)
    return with_coverage(result, Coverage(Choices.unpriced(sites), chosen, rows, points, longs(points.count, 1)))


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
    *,
    demand: Demand | None = None,
    constraints: Constraints | None = None,
    include: Labels | None = None,
    exclude: Labels | None = None,
    gap: float | None = None,
    timeout: float | str | None = None,
    cores: int | None = None,
    memory: float | str | None = None,
    seed: int | None = None,
    **other: Never,
) -> Curve:
    """`max_coverage` for each of the budgets, which share their work. The timeout is for all of them together.

    The largest budgets come first. After Ctrl-C, the `result` of `Interrupted` is the curve so far.
    """
    started = time.monotonic()
    keywords = given_keywords(locals(), "sets", "budgets", "weights", "started", known=frozenset())
    if isinstance(budgets, str) or not isinstance(budgets, Iterable):
        raise InputError(f"budgets must be a list of numbers, not {budgets!r}")
    budgets = list(budgets)
    amounts = [to_number(budget, "budget") for budget in budgets]
    question = question_from(keywords)
    resources = resources_for(resolve_options(**keywords), started, Deadline())

    def load() -> Callable[[Number], Instance]:
        family = checked("max-coverage", family_from("max-coverage", sets, weights), question, Hints())
        return lambda budget: posed("max-coverage", family, replace(question, budget=budget), Hints())

    sets = used_up(sets) if isinstance(sets, Iterator) else sets  # a cursor may be bound to this thread
    run = CurveRun(amounts, resources)
    try:
        with closing(resources.hosts):
            run.solve(load)
        results = run.results()
    except KeyboardInterrupt:
        raise Interrupted(Curve(budgets, run.results())) from None
    for warning in dict.fromkeys(warning for result in results for warning in result.warnings):
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return Curve(budgets, results)
