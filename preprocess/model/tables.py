"""Build a weighted CSP from tables of decimal costs, which may be negative or forbidden."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, add, negated, total
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.limits import MAX_ARITY, MAX_DOMAIN_VALUES, check_count
from portfolio.preprocess.model.network import CostFunction, Network
from portfolio.preprocess.model.rounding import Rounding
from portfolio.preprocess.model.units import Units, exact_units, rounded_costs
from portfolio.preprocess.native.arrays import Array, Flags, Longs, offsets_of

Entry = Number | None  # None forbids the tuple
FORBIDDEN = MAX_COST  # so does this, among integers


class Table(NamedTuple):
    """Costs in full, with the last variable running fastest, or by tuple with a default for the rest."""

    scope: Sequence[int]
    costs: Sequence[Entry] | Mapping[tuple[int, ...], Entry]
    default: Entry = 0

    def entries(self) -> list[Entry]:
        return [*self.costs.values(), self.default] if isinstance(self.costs, Mapping) else list(self.costs)

    def place_of(self, assignment: Sequence[int], domains: Sequence[int]) -> int:
        """Return the place among `entries` of the one that an assignment to all the variables meets."""
        values = tuple(assignment[variable] for variable in self.scope)
        if isinstance(self.costs, Mapping):
            return list(self.costs).index(values) if values in self.costs else len(self.costs)
        place = 0
        for variable, value in zip(self.scope, values, strict=True):
            place = place * domains[variable] + value
        return place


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
        return RoundedNetwork.of(domains, tables, bound, sign)
    minima, limit = _range(allowed, bound, sign, units)
    integers = {cost: sign * units.scaled(cost) for cost in distinct}
    functions = []
    for table, minimum in zip(tables, minima, strict=True):
        entries = (limit if cost is None else min(integers[cost] - minimum, limit) for cost in table.entries())
        functions.append(_function_of(table, np.fromiter(entries, np.int64), domains))
    return NetworkInstance(Network(list(domains), functions, limit), replace(units, offset=sum(minima), sign=sign))


def _function_of(table: Table, costs: Longs, domains: Sequence[int]) -> CostFunction:
    """Return the table's function, with these costs in the place of its entries."""
    if isinstance(table.costs, Mapping):
        tuples = np.array(list(table.costs), np.int32).reshape(len(table.costs), len(table.scope))
        return CostFunction(tuple(table.scope), int(costs[-1]), tuples, costs[:-1])
    varying = [variable for variable in table.scope if domains[variable] > 1]
    return CostFunction.from_table(varying, costs.reshape([domains[variable] for variable in varying]))


class RoundedNetwork(NetworkInstance):
    """A network whose costs do not fit 63 bits. Each entry is a weight: what it costs beyond its table's best."""

    most_total = 1 << 62

    def __init__(
        self, domains: Sequence[int], tables: Sequence[Table], room: Fraction | None, costs: Longs, units: Units
    ) -> None:
        """The weights that a solution pays must add up to less than `room`."""
        self._tables = tables
        self._room = room
        self._firsts = offsets_of(np.array([len(table.entries()) for table in tables], np.int64))
        by_table = np.split(costs, self._firsts[1:-1])
        limit = sum(int(own.max()) for own in by_table) + 1
        if room is not None:
            limit = max(0, min(limit, -units.scaled(-room - (units.rounding.excess if units.rounding else 0))))
        functions = []
        for table, own in zip(tables, by_table, strict=True):
            is_forbidden = [entry is None for entry in table.entries()]
            functions.append(_function_of(table, np.where(is_forbidden, limit, np.minimum(own, limit)), domains))
        super().__init__(Network(list(domains), functions, limit), units)

    @staticmethod
    def of(domains: Sequence[int], tables: Sequence[Table], bound: Number | None, sign: int) -> "RoundedNetwork":
        weights: list[Number] = []
        bests = []
        for table in tables:
            entries = table.entries()
            best = (min if sign > 0 else max)((entry for entry in entries if entry is not None), default=0)
            weights += (0 if entry is None else add(entry, negated(best)) for entry in entries)
            bests.append(best)
        constant = total(bests)
        costs, units = rounded_costs(Rounding(weights, constant))
        room = None if bound is None else sign * (Fraction(bound) - constant)
        return RoundedNetwork(domains, tables, room, costs, replace(units, sign=sign))

    def paid(self, values: Flags) -> Array:
        assignment = self.decode(values)
        places = [table.place_of(assignment, self.network.domains) for table in self._tables]
        return self._firsts[:-1] + np.array(places, np.int64)

    def repriced(self, costs: Longs, units: Units) -> "RoundedNetwork":
        twin = RoundedNetwork(self.network.domains, self._tables, self._room, costs, units)
        twin.format = self.format
        return twin

    def holds_unrounded(self, values: Flags) -> bool:
        assert self.units.rounding
        return self._room is None or self.units.rounding.price(self.paid(values)) < self._room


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
