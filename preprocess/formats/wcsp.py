"""toulbar2's `.wcsp` format, with table functions only."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import quoted
from portfolio.preprocess.formats.words import Words
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.limits import MAX_ARITY
from portfolio.preprocess.model.network import CostFunction, Network
from portfolio.preprocess.model.tables import check_domains
from portfolio.preprocess.native.arrays import Array, IntTable, Longs, offsets_of


class _Listing(NamedTuple):
    """Where the file lists a table's tuples."""

    shape: list[int]
    default: int
    start: int
    length: int


def read_wcsp(data: bytes, _: Hints) -> NetworkInstance:
    return NetworkInstance(parse_network(data))


def parse_network(data: bytes) -> Network:
    words = Words(data)
    words.word("the name")
    num_variables, _, num_functions, limit = (words.integer("the header") for _ in range(4))
    if not 0 <= limit <= MAX_COST or num_functions < 0:
        raise words.error("the number of functions and the upper bound must lie in 0..2^63 - 1")
    domains = read_domains(words, num_variables)
    scopes, listings = _find_functions(words, domains, num_functions, limit)
    words.require_end(f"{num_functions} functions")
    tables = _read_tables(words, listings, limit)
    functions = [
        CostFunction(scope, listing.default, *tables[listing.start])
        for scope, listing in zip(scopes, listings, strict=True)
    ]
    return Network(domains, functions, limit)


def read_domains(words: Words, count: int) -> list[int]:
    domains = words.integers(count, "the domain sizes")
    if min(domains, default=0) < 0:
        raise words.error("interval domains (negative sizes) are not supported; list their values in tables")
    try:
        check_domains(domains)
    except InputError as error:
        raise words.error(error.cause) from None
    return domains


def read_scope(words: Words, arity: int, num_variables: int) -> tuple[int, ...]:
    if arity > MAX_ARITY:
        raise words.error(f"an arity of {arity} is more than the limit of {MAX_ARITY}")
    scope = tuple(words.integers(arity, "a scope"))
    for variable in scope:
        if not 0 <= variable < num_variables:
            raise words.error(f"variable {variable} is outside 0..{num_variables - 1}")
    return scope


def _find_functions(
    words: Words, domains: list[int], count: int, limit: int
) -> tuple[list[tuple[int, ...]], list[_Listing]]:
    """A negative arity shares its table, and a negative number of tuples refers to one that was shared."""
    scopes = []
    listings = []
    shared: list[_Listing] = []
    for _ in range(count):
        arity = words.integer("the next function")
        scope = read_scope(words, abs(arity), len(domains))
        shape = [domains[variable] for variable in scope]
        default = words.integer("a default cost")
        if words.remaining and (word := words.at(words.position))[:1].isalpha():
            raise words.error(f"the keyword function {quoted(word)} is not supported; only tables are", words.position)
        if default < 0:
            raise words.error(f"the default cost {default} is negative")
        length = words.integer("a number of tuples")
        if length >= 0:
            start = words.skip(length * (len(scope) + 1), "the tuples of a function")
            listing = _Listing(shape, min(default, limit), start, length)
        elif -length > len(shared):
            raise words.error(f"shared table {-length} is not defined")
        elif (listing := shared[-length - 1]).shape != shape:
            raise words.error(f"shared table {-length} has other domains than this scope")
        if arity < 0:
            shared.append(listing)
        scopes.append(scope)
        listings.append(listing)
    return scopes, listings


def _read_tables(words: Words, listings: list[_Listing], limit: int) -> dict[int, tuple[IntTable, Longs]]:
    """The tuples and costs, by where they start. All tables of one arity are read together."""
    by_arity: dict[int, dict[int, _Listing]] = defaultdict(dict)
    for listing in listings:
        by_arity[len(listing.shape)][listing.start] = listing
    tables: dict[int, tuple[IntTable, Longs]] = {}
    for arity, group in by_arity.items():
        lengths = np.array([listing.length for listing in group.values()], np.int64)
        owners = np.repeat(np.arange(len(group)), lengths)
        firsts = np.array(list(group))[owners] + (np.arange(len(owners)) - offsets_of(lengths)[owners]) * (arity + 1)
        largest = np.array([[*listing.shape, 0] for listing in group.values()], np.int64) - 1
        largest[:, arity] = MAX_COST
        columns = [
            _column(words, firsts + column, largest[owners, column], column == arity) for column in range(arity + 1)
        ]
        kept = _last_listings([owners, *columns[:arity]])
        tuples = np.array([column[kept] for column in columns[:arity]], np.int32).reshape(arity, len(kept)).T.copy()
        costs = np.minimum(columns[arity][kept], limit)
        bounds = pairwise(offsets_of(np.bincount(owners[kept], minlength=len(group))).tolist())
        tables |= {start: (tuples[low:high], costs[low:high]) for start, (low, high) in zip(group, bounds, strict=True)}
    return tables


def _column(words: Words, positions: Array, largest: Array, is_cost: bool) -> Array:
    values = words.integers_at(positions, "the tuples of a function")
    if len(bad := np.flatnonzero((values < 0) | (values > largest))):
        cause = "cost is negative" if is_cost else "value is outside its domain"
        raise words.error(f"the {cause}: {values[bad[0]]}", int(positions[bad[0]]))
    return values


def _last_listings(keys: list[Array]) -> Array:
    """The rows in the order of their keys. Of a repeated tuple, the last listing counts."""
    rises = np.zeros_like(keys[0][1:])
    for key in keys:
        rises = np.where(rises != 0, rises, np.diff(key))
    if (rises > 0).all():
        return np.arange(len(keys[0]))
    order = np.lexsort(keys[::-1])
    is_last = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return order[np.append(is_last, True)]
