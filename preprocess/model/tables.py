"""Build a weighted CSP from tables of decimal costs, which may be negative or forbidden."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.limits import MAX_ARITY, MAX_DOMAIN_VALUES, check_count
from portfolio.preprocess.model.network import CostFunction, Network
from portfolio.preprocess.model.units import Units, places_needed, rounding_error, rounding_places, scaled

Entry = Decimal | None  # None forbids the tuple


class Table(NamedTuple):
    """Costs in full, with the last variable running fastest, or by tuple with a default for the rest."""

    scope: Sequence[int]
    costs: Sequence[Entry] | Mapping[tuple[int, ...], Entry]
    default: Entry = Decimal(0)

    def entries(self) -> list[Entry]:
        return [*self.costs.values(), self.default] if isinstance(self.costs, Mapping) else list(self.costs)


def check_domains(domains: Sequence[int], line: int | None = None) -> None:
    if any(size < 1 for size in domains):
        raise InputError("every variable needs at least one value", line)
    check_count(sum(domains), MAX_DOMAIN_VALUES, "domain values", line)


def check_table(table: Table, domains: Sequence[int], line: int | None = None) -> None:
    check_count(len(table.scope), MAX_ARITY, "variables in a scope", line)
    if not all(0 <= variable < len(domains) for variable in table.scope):
        raise InputError(f"the scope {list(table.scope)} names a variable outside 0..{len(domains) - 1}", line)
    shape = [domains[variable] for variable in table.scope]
    if not isinstance(table.costs, Mapping):
        if len(table.costs) != math.prod(shape):
            raise InputError(f"expected {math.prod(shape)} costs in the table, found {len(table.costs)}", line)
        return
    for values in table.costs:
        if len(values) != len(shape) or not all(0 <= v < size for v, size in zip(values, shape, strict=True)):
            raise InputError(f"the tuple {values} does not fit domains of sizes {shape}", line)


def network_from_tables(
    domains: Sequence[int],
    tables: Sequence[Table],
    bound: Decimal | None = None,
    sign: int = 1,
    places: int = 0,
) -> NetworkInstance:
    """Minimise the total (maximise it, if `sign` is -1), which must be strictly better than `bound`."""
    allowed = [{cost for cost in table.entries() if cost is not None} or {Decimal(0)} for table in tables]
    distinct = set[Decimal]().union(*allowed)
    places, error = max(places, places_needed(distinct | {bound or Decimal(0)})), Fraction(0)
    floors, limit = _range(allowed, bound, sign, places)
    if limit > MAX_COST:
        spread = sum((max(costs) - min(costs) for costs in allowed), Decimal(0))
        places = rounding_places({spread: 1})
        error = sum((max(rounding_error(cost, places) for cost in costs) for costs in allowed), error)
        floors, limit = _range(allowed, bound, sign, places)

    integers = {cost: sign * scaled(cost, places) for cost in distinct}
    functions = []
    for table, floor in zip(tables, floors, strict=True):
        entries = (limit if cost is None else min(integers[cost] - floor, limit) for cost in table.entries())
        costs = np.fromiter(entries, np.int64)
        if isinstance(table.costs, Mapping):
            tuples = np.array(list(table.costs), np.int32).reshape(len(table.costs), len(table.scope))
            functions.append(CostFunction(tuple(table.scope), int(costs[-1]), tuples, costs[:-1]))
        else:
            varying = [variable for variable in table.scope if domains[variable] > 1]
            functions.append(CostFunction.from_table(varying, costs.reshape([domains[v] for v in varying])))
    return NetworkInstance(Network(list(domains), functions, limit), Units(places, sum(floors), sign, error))


def _range(allowed: Sequence[set[Decimal]], bound: Decimal | None, sign: int, places: int) -> tuple[list[int], int]:
    """Each table's least scaled cost, and what a solution must stay below once those are taken off."""
    ends = [sorted(sign * scaled(end(costs), places) for end in (min, max)) for costs in allowed]
    floors = [low for low, _ in ends]
    limit = sum(high - low for low, high in ends) + 1
    return floors, limit if bound is None else max(0, min(limit, sign * scaled(bound, places) - sum(floors)))
