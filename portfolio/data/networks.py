"""Weighted CSPs from tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.tables import Entry, Table, check_domains, check_table, network_from_tables


def weighted_csp(domains: Sequence[int], functions: Iterable[Sequence[Any]], upper_bound: object = None) -> Instance:
    """A weighted CSP to pass to `solve`. Variable `i` takes a value from 0 to `domains[i] - 1`.

    A function is `(scope, table)`, where the table is nested lists or an array with an axis per variable, or
    `(scope, {values: cost}, default_cost)`. A cost of `math.inf` forbids. A solution costs less than `upper_bound`.
    """
    sizes = _integers(domains, "domain sizes")
    check_domains(sizes)
    tables = []
    for scope, costs, *default in functions:
        scope = _integers(scope, "variables of a scope")
        check_table(Table(scope, {}), sizes)
        if isinstance(costs, Mapping):
            listed = {tuple(_integers(np.ravel(key), "values")): _entry(cost) for key, cost in costs.items()}
            tables.append(Table(scope, listed, _entry(default[0] if default else 0)))
        else:
            array = np.array(costs, object)
            shape = tuple(sizes[variable] for variable in scope)
            if array.ndim > 1 and array.shape != shape:
                raise InputError(f"the table on {scope} has the shape {array.shape}, not {shape}")
            tables.append(Table(scope, [_entry(cost) for cost in array.flat]))
        check_table(tables[-1], sizes)
    return network_from_tables(sizes, tables, None if upper_bound is None else _entry(upper_bound))


def _integers(values: Iterable[Any], what: str) -> list[int]:
    values = list(values)
    if not all(isinstance(value, Integral) for value in values):
        raise InputError(f"the {what} must be integers, not {values!r}")
    return list(map(int, values))


def _entry(cost: object) -> Entry:
    return None if cost == math.inf else to_number(cost)
