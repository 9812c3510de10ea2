"""toulbar2's `.wcsp` format, with table functions only."""

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import is_integer, quoted
from portfolio.preprocess.formats.words import Words
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.limits import MAX_ARITY
from portfolio.preprocess.model.network import CostFunction, Network
from portfolio.preprocess.model.tables import check_domains


def read_wcsp(data: bytes, _: Hints) -> NetworkInstance:
    return NetworkInstance(parse_network(data))


def parse_network(data: bytes) -> Network:
    words = Words(data)
    words.take(1, "the name")
    num_variables, _, num_functions, limit = (words.integer("the header") for _ in range(4))
    if not 0 <= limit <= MAX_COST or num_functions < 0:
        raise words.error("the number of functions and the upper bound must lie in 0..2^63 - 1")
    domains = read_domains(words, num_variables)
    shared: list[CostFunction] = []
    functions = [_read_function(words, domains, limit, shared) for _ in range(num_functions)]
    words.require_end(f"{num_functions} functions")
    return Network(domains, functions, limit)


def read_domains(words: Words, count: int) -> list[int]:
    domains: list[int] = words.integers(count, "the domain sizes").tolist()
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
    scope = tuple(words.integers(arity, "a scope").tolist())
    for variable in scope:
        if not 0 <= variable < num_variables:
            raise words.error(f"variable {variable} is outside 0..{num_variables - 1}")
    return scope


def _read_function(words: Words, domains: list[int], limit: int, shared: list[CostFunction]) -> CostFunction:
    arity = words.integer("the next function")
    scope = read_scope(words, abs(arity), len(domains))
    shape = [domains[variable] for variable in scope]
    default = words.integer("a default cost")
    (word,) = words.take(1, "a number of tuples")
    if not is_integer(word):
        raise words.error(f"the keyword function {quoted(word)} is not supported; only tables are")
    if default < 0:
        raise words.error(f"the default cost {default} is negative")
    count = int(word)
    if count >= 0:
        function = _read_table(words, scope, shape, count, min(default, limit), limit)
    elif -count > len(shared):
        raise words.error(f"shared table {-count} is not defined")
    else:
        table = shared[-count - 1]
        if [domains[variable] for variable in table.scope] != shape:
            raise words.error(f"shared table {-count} has other domains than this scope")
        function = CostFunction(scope, table.default, table.tuples, table.costs)
    if arity < 0:
        shared.append(function)
    return function


def _read_table(
    words: Words, scope: tuple[int, ...], shape: list[int], count: int, default: int, limit: int
) -> CostFunction:
    start = words.position
    width = len(scope) + 1
    rows = words.integers(count * width, "the tuples of a function").reshape(count, width)
    is_bad = (rows < 0) | (rows > [*(size - 1 for size in shape), MAX_COST])
    if is_bad.any():
        index = int(np.argmax(is_bad))
        cause = "cost is negative" if index % width == len(scope) else "value is outside its domain"
        raise words.error(f"the {cause}: {rows.flat[index]}", start + index)
    if count > 1:  # of a repeated tuple, the last listing counts
        rows = rows[np.lexsort((np.arange(count), *rows.T[-2::-1]))]
        rows = rows[np.append((rows[1:, :-1] != rows[:-1, :-1]).any(axis=1), True)]
    return CostFunction(scope, default, rows[:, :-1].astype(np.int32), np.minimum(rows[:, -1], limit))
