"""The questions of siting that take many covers to answer: the least radius, and coverage by budget."""

import time
import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from typing import Any, Never

import numpy as np

from portfolio.api import Interrupted, question_from
from portfolio.data.labels import Weights
from portfolio.data.places import check_metric, distances_from, lengths_of, placed
from portfolio.data.sets import family_from
from portfolio.keywords import Amount, Constraints, Demand, Labels, Path, Values, documented, given_keywords
from portfolio.options import resolve_options
from portfolio.preprocess.formats import posed
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.plausibility import checked
from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.data import Choices, Names
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.limits import check_count
from portfolio.preprocess.model.question import is_count
from portfolio.preprocess.model.units import Cost
from portfolio.preprocess.native.arrays import Array, Rows, longs
from portfolio.result import Result, with_coverage
from portfolio.solver.centres import Centres
from portfolio.solver.curve import CurveRun
from portfolio.solver.journal import Journal
from portfolio.solver.run import resources_for

_MOST_DISTANCES = 200_000_000  # all are held at once


@documented
def p_center(
    distances: Any,
    p: int,
    *,
    sites: Any = None,
    metric: str = "precomputed",
    timeout: float | str | None = None,
    cores: int | None = None,
    memory: float | str | None = None,
    seed: int | None = None,
    **other: Never,
) -> Result:
    """At most `p` sites, such that the furthest point is as near as can be to one. The cost is that distance.

    `distances` is a table as `reach` takes it; or, with another `metric`, the points' coordinates.
    """
    started = time.monotonic()
    keywords = given_keywords(locals(), "distances", "p", "sites", "metric", "started", known=frozenset())
    if not is_count(p) or p < 1:
        raise InputError(f"p must be a whole number of 1 or more, not {p!r}")
    resources = resources_for(resolve_options(**keywords), started, Deadline())
    points, names, lengths = _lengths(distances, sites, metric)
    journal = Journal(started)
    centres = Centres(lengths, int(p), resources, journal)
    try:
        with closing(resources.hosts):
            centres.run()
    except KeyboardInterrupt:
        raise Interrupted(_result_of(centres, points, names, lengths, journal)) from None
    for warning in journal.warnings:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return _result_of(centres, points, names, lengths, journal)


def _lengths(distances: Any, sites: Any, metric: str) -> tuple[Names, Names, Array]:
    check_metric(metric)
    if metric == "precomputed":
        if sites is not None:
            raise InputError("a table of distances names its own sites; leave out `sites`, or name a metric")
        table = distances_from(distances)
        points, names = table.points, table.sites
        check_count(points.count * names.count, _MOST_DISTANCES, "pairs of a point and a site")
        lengths = np.full((points.count, names.count), np.inf)
        np.minimum.at(lengths, (table.point_numbers, table.site_numbers), table.lengths)
    else:
        first, second, metric = placed(distances, sites, metric)
        points, names = first.names, second.names
        check_count(points.count * names.count, _MOST_DISTANCES, "pairs of a point and a site")
        lengths = np.array([lengths_of(second.coordinates - point, metric) for point in first.coordinates])
    if not lengths.size:
        raise InputError("there must be at least one point and one site")
    return points, names, lengths


def _result_of(centres: Centres, points: Names, sites: Names, lengths: Array, journal: Journal) -> Result:
    reading = f"Python data as p-center: {points.count:,} points and {sites.count:,} sites"
    result = Result("unknown", seconds=journal.seconds, problem="p-center", reading=reading)
    result = replace(result, warnings=tuple(journal.warnings))
    if centres.lower == len(centres.radii):
        return replace(result, status="infeasible", reason="so few sites cannot reach every point at all")
    result = replace(result, lower_bound=_as_cost(centres.radii[centres.lower]))
    if centres.sites is None:
        return result
    radius = centres.radii[centres.upper]
    status: Any = "optimal" if centres.lower == centres.upper else "feasible"
    result = replace(result, status=status, cost=_as_cost(radius), solution=sites.take(np.flatnonzero(centres.sites)))
    served, serving = np.nonzero((lengths <= radius) & centres.sites)
    rows = Rows.from_pairs(served, serving, points.count)
    return with_coverage(result, Coverage(Choices.unpriced(sites), centres.sites, rows, points, longs(points.count, 1)))


def _as_cost(length: float) -> Cost:
    return int(length) if float(length).is_integer() else Decimal(repr(float(length)))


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
    """`max_coverage` for each of the budgets, which share their work. The timeout is for all of them together."""
    started = time.monotonic()
    keywords = given_keywords(locals(), "sets", "budgets", "weights", "started", known=frozenset())
    if isinstance(budgets, str) or not isinstance(budgets, Iterable):
        raise InputError(f"budgets must be a list of numbers, not {budgets!r}")
    budgets = list(budgets)
    amounts = [to_number(budget, "budget") for budget in budgets]
    question = question_from(keywords)
    resources = resources_for(resolve_options(**keywords), started, Deadline())
    family = checked("max-coverage", family_from("max-coverage", sets, weights), question)
    run = CurveRun(lambda budget: posed("max-coverage", family, replace(question, budget=budget), Hints()), resources)
    with closing(resources.hosts):
        results = run.solve(amounts)
    for warning in dict.fromkeys(warning for result in results for warning in result.warnings):
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return Curve(budgets, results)
