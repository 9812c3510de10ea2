"""The one place where a `Result` is built."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.units import Cost, Units
from portfolio.race.events import EventLog
from portfolio.result import Result, Status, with_coverage
from portfolio.subproblems.model_bounds import ModelBounds


def build_result(
    log: EventLog,
    status: Status,
    cost: Cost | None = None,
    bound: Cost | None = None,
    *,
    maximises: bool = False,
    sources: ModelBounds | None = None,
    warnings: Sequence[str] = (),
    coverage: Coverage | None = None,
    **details: Any,
) -> Result:
    """Return the result of a call so far. `sources` knows who found and proved it; the details are further fields."""
    result = Result(
        status,
        cost=cost,
        bound=bound,
        lower_bound=cost if maximises else bound,
        found_by=sources.found_by if sources else None,
        proved_by=sources.proved_by if sources and status in ("optimal", "infeasible") else None,
        seconds=log.seconds,
        options=log.options.as_data() if log.options else None,
        engines=tuple(map(copy.copy, log.records.values())),
        warnings=tuple(dict.fromkeys([*log.warnings, *warnings])),
        **details,
    )
    return with_coverage(result, coverage)


def incremental_result(log: EventLog, bounds: ModelBounds, units: Units, **details: Any) -> Result:
    """Return the result for a model that is solved again and again, and whose variables cost the user's weights."""
    status, values, scaled_cost = bounds.conclusion()
    cost = None if scaled_cost is None else units.to_user(scaled_cost)
    bound = None if status == "infeasible" else units.to_user(bounds.lower)
    if units.rounding and values is not None:
        paid = np.flatnonzero(values)
        cost = units.from_price(units.rounding.price(paid))
        status = "optimal" if status == "optimal" and units.is_met(paid, bounds.lower) else "feasible"
        bound = cost if status == "optimal" else bound
    return build_result(log, status, cost, bound, sources=bounds, **details)
