"""Build a weighted CSP from tables of decimal costs, which may be negative or forbidden."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, rounded
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.limits import MAX_ARITY, MAX_DOMAIN_VALUES, check_count
from portfolio.preprocess.model.network import CostFunction, Network
from portfolio.preprocess.model.units import Units, exact_units, rounded_units
from portfolio.preprocess.native.arrays import Array

Entry = Number | None  # None forbids the tuple
FORBIDDEN = MAX_COST  # so does this, among integers
_SPREAD_DIGITS = 20  # only its size matters


class Table(NamedTuple):
    """Costs in full, with the last variable running fastest, or by tuple with a default for the rest."""

    scope: Sequence[int]
    costs: Sequence[Entry] | Mapping[tuple[int, ...], Entry]
    default: Entry = 0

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
    bound: Number | None = None,
    sign: int = 1,
    places: int = 0,
) -> NetworkInstance:
    """Minimise the total (maximise it, if `sign` is -1), which must be strictly better than `bound`."""
    allowed = [{cost for cost in table.entries() if cost is not None} or {0} for table in tables]
    distinct = set[Number]().union(*allowed)
    units = exact_units([*distinct, bound or 0, Fraction(1, 10**places)])
    if units is None or _range(allowed, bound, sign, units)[1] > MAX_COST:
        spread = sum(rounded(Fraction(max(costs)) - Fraction(min(costs)), _SPREAD_DIGITS) for costs in allowed)
        units = rounded_units({spread or 1: 1})
        error = sum(Fraction(rounded(max(map(units.rounding_error, costs)), _SPREAD_DIGITS)) for costs in allowed)
        units = replace(units, error=Fraction(error))
    minima, limit = _range(allowed, bound, sign, units)
    integers = {cost: sign * units.scaled(cost) for cost in distinct}
    functions = []
    for table, minimum in zip(tables, minima, strict=True):
        entries = (limit if cost is None else min(integers[cost] - minimum, limit) for cost in table.entries())
        costs = np.fromiter(entries, np.int64)
        if isinstance(table.costs, Mapping):
            tuples = np.array(list(table.costs), np.int32).reshape(len(table.costs), len(table.scope))
            functions.append(CostFunction(tuple(table.scope), int(costs[-1]), tuples, costs[:-1]))
        else:
            varying = [variable for variable in table.scope if domains[variable] > 1]
            functions.append(CostFunction.from_table(varying, costs.reshape([domains[v] for v in varying])))
    return NetworkInstance(Network(list(domains), functions, limit), replace(units, offset=sum(minima), sign=sign))


def network_from_integers(
    domains: Sequence[int], tables: Sequence[tuple[Sequence[int], Array]], places: int
) -> NetworkInstance:
    """The same for scopes with their costs in full, in units of the last decimal place. Any total must fit a word."""
    scopes = [tuple(variable for variable in scope if domains[variable] > 1) for scope, _ in tables]
    keys = [
        (tuple(domains[variable] for variable in scope), costs.tobytes())
        for scope, (_, costs) in zip(scopes, tables, strict=True)
    ]
    distinct = {key: costs for key, (_, costs) in zip(keys, tables, strict=True)}
    ends = {key: _ends(costs[costs != FORBIDDEN]) for key, costs in distinct.items()}
    limit = sum(ends[key][1] - ends[key][0] for key in keys) + 1
    built = {}
    for key, costs in distinct.items():
        low, _ = ends[key]
        built[key] = CostFunction.from_table((), (np.minimum(costs, limit + low) - low).reshape(key[0]))
    functions = [
        CostFunction(scope, table.default, table.tuples, table.costs)
        for scope, table in zip(scopes, map(built.__getitem__, keys), strict=True)
    ]
    units = Units(places, offset=sum(ends[key][0] for key in keys))
    return NetworkInstance(Network(list(domains), functions, limit), units)


def _ends(costs: Array) -> tuple[int, int]:
    return (int(costs.min()), int(costs.max())) if len(costs) else (0, 0)


def _range(allowed: Sequence[set[Number]], bound: Number | None, sign: int, units: Units) -> tuple[list[int], int]:
    """Each table's least scaled cost, and what a solution must stay below once those are taken off."""
    ends = [sorted(sign * units.scaled(end(costs)) for end in (min, max)) for costs in allowed]
    minima = [low for low, _ in ends]
    limit = sum(high - low for low, high in ends) + 1
    return minima, limit if bound is None else max(0, min(limit, sign * units.scaled(bound) - sum(minima)))
