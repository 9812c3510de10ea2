"""UAI graphical models. The cost of an assignment is its energy, minus the natural log of its probability."""

import math
from decimal import Decimal

from portfolio.preprocess.formats.lines import quoted
from portfolio.preprocess.formats.wcsp import read_domains, read_scope
from portfolio.preprocess.formats.words import Words
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.tables import Entry, Table, network_from_tables

_PLACES = 7  # each table entry's energy is rounded to this many decimals, as toulbar2 does


def read_uai(data: bytes) -> NetworkInstance:
    words = Words(data)
    if words.take(1, "the model's type")[0].upper() not in (b"MARKOV", b"BAYES"):
        raise words.error("expected MARKOV or BAYES")
    domains = read_domains(words, words.integer("the number of variables"))
    count = words.integer("the number of functions")
    if count < 0:
        raise words.error("the number of functions is negative")
    scopes = [read_scope(words, words.integer("an arity"), len(domains)) for _ in range(count)]
    tables = []
    for scope in scopes:
        size, expected = words.integer("a table's size"), math.prod(domains[variable] for variable in scope)
        if size != expected:
            raise words.error(f"the table has {size} entries, but its scope has {expected} tuples")
        start = words.position
        entries = words.take(size, "the end of a table")
        tables.append(Table(scope, [_energy(words, word, start + index) for index, word in enumerate(entries)]))
    words.require_end(f"{count} tables")
    return network_from_tables(domains, tables, places=_PLACES)


def _energy(words: Words, word: bytes, position: int) -> Entry:
    try:
        probability = float(word)
    except ValueError:
        probability = math.nan
    if not 0 <= probability < math.inf:
        raise words.error(f"expected a probability, found {quoted(word)}", position)
    return Decimal(f"{-math.log(probability):.{_PLACES}f}") if probability else None
