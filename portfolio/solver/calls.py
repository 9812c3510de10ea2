"""What an object that solves again and again keeps between its calls: its options, and its fork servers."""

import copy
import math
import time
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from portfolio.options import resolve_options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.units import Units
from portfolio.race.host_pool import HostPool
from portfolio.race.memory import MemoryLimit
from portfolio.race.resources import Resources
from portfolio.result import Result
from portfolio.solver.solver import Solver


class Calls:
    def __init__(self) -> None:
        self._host_pools: dict[int | None, HostPool] = {}  # by the number of cores
        self._options = resolve_options()
        self._keywords: Mapping[str, Any] = {}  # from which those came
        weakref.finalize(self, _close, self._host_pools)

    def check(self, keywords: Mapping[str, Any]) -> None:
        if keywords != self._keywords:
            self._options = resolve_options(**keywords)
            self._keywords = copy.deepcopy(keywords)

    def resources(self, keywords: Mapping[str, Any], started: float) -> Resources:
        self.check(keywords)
        options = self._options
        if options.cores not in self._host_pools:
            self._host_pools[options.cores] = HostPool(options.cores)
        deadline = Deadline(started + (options.timeout or math.inf))
        memory = MemoryLimit(options.memory, owns_process=False)
        return Resources(options, started, deadline, self._host_pools[options.cores], memory)


def result_of(solver: Solver, units: Units, started: float, **fields: Any) -> Result:
    """Return the result of one call, for a solver whose variables cost the user's weights. It takes the warnings."""
    ledger = solver.ledger
    status, values, scaled_cost = ledger.conclusion()
    cost = None if scaled_cost is None else units.to_user(scaled_cost)
    bound = None if status == "infeasible" else units.to_user(ledger.lower)
    if units.rounding and values is not None:
        paid = np.flatnonzero(values)
        cost = units.from_price(units.rounding.price(paid))
        status = "optimal" if status == "optimal" and units.is_met(paid, ledger.lower) else "feasible"
        bound = cost if status == "optimal" else bound
    warnings = tuple(solver.journal.warnings)
    solver.journal.warnings.clear()
    return Result(
        status,
        cost=cost,
        bound=bound,
        lower_bound=bound,
        found_by=ledger.found_by,
        proved_by=ledger.proved_by if status in ("optimal", "infeasible") else None,
        seconds=time.monotonic() - started,
        warnings=warnings,
        **fields,
    )


def _close(host_pools: dict[int | None, HostPool]) -> None:
    for hosts in host_pools.values():
        hosts.close()
