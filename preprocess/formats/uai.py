"""UAI graphical models. The cost of an assignment is its energy, minus the natural log of its probability.

toulbar2's `.LG` files have the same form, but their tables hold the logarithms themselves.
"""

import math
import sys
from decimal import Context, Decimal, InvalidOperation

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import quoted
from portfolio.preprocess.formats.source import errors_in, load_bytes
from portfolio.preprocess.formats.wcsp import read_domains, read_scope
from portfolio.preprocess.formats.words import Words
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.tables import Entry, Table, network_from_tables

_PLACES = 7  # each table entry's energy is rounded to this many decimals, as toulbar2 does
_ANY_EXPONENT = Context(prec=40, Emin=-(10**15), Emax=10**15)


def read_uai(data: bytes, hints: Hints) -> NetworkInstance:
    words = Words(data)
    energy_of = _from_logarithm if hints.format == "lg" else _from_probability
    if words.take(1, "the model's type")[0].upper() not in (b"MARKOV", b"BAYES"):
        raise words.error("expected MARKOV or BAYES")
    domains = read_domains(words, words.integer("the number of variables"))
    count = words.integer("the number of functions")
    if count < 0:
        raise words.error("the number of functions is negative")
    scopes = [read_scope(words, words.integer("an arity"), len(domains)) for _ in range(count)]
    tables = []
    energies: dict[bytes, Entry] = {}
    for scope in scopes:
        size = words.integer("a table's size")
        expected = math.prod(domains[variable] for variable in scope)
        if size != expected:
            raise words.error(f"the table has {size} entries, but its scope has {expected} tuples")
        entries = words.take(size, "the end of a table")
        for word in set(entries).difference(energies):
            try:
                energies[word] = energy_of(word)
            except (ValueError, InvalidOperation):
                what = "a logarithm" if hints.format == "lg" else "a probability (for logarithms, say --format lg)"
                raise words.error(
                    f"expected {what}, found {quoted(word)}", words.position - size + entries.index(word)
                ) from None
        tables.append(Table(scope, [energies[word] for word in entries]))
    words.require_end(f"{count} tables")
    evidence = None if hints.evidence in (None, "none") else str(hints.evidence)
    observed = _read_evidence(evidence, domains, hints.encoding) if evidence else []
    instance = network_from_tables(domains, tables + observed, places=_PLACES)
    if evidence:
        instance.remarks = [
            f"{len(observed)} variables are fixed by the evidence in {evidence}; to leave it out, say --evidence none"
        ]
    return instance


def _from_probability(word: bytes) -> Entry:
    if sys.float_info.min <= (probability := float(word)) < math.inf:
        return Decimal(f"{-math.log(probability):.{_PLACES}f}")
    exact = Decimal(word.decode())  # beyond the range of floats
    if not exact.is_finite() or exact < 0:
        raise ValueError
    return Decimal(f"{-exact.ln(_ANY_EXPONENT):.{_PLACES}f}") if exact else None


def _from_logarithm(word: bytes) -> Entry:
    if not (logarithm := float(word)) < math.inf:
        raise ValueError
    return None if logarithm == -math.inf else Decimal(f"{-logarithm:.{_PLACES}f}")


def _read_evidence(path: str, domains: list[int], encoding: str | None) -> list[Table]:
    """A count and so many pairs of a variable and its value. The older form starts with the number of samples."""
    with errors_in(path):
        words = Words(load_bytes(path, encoding))
        if not words.remaining:
            return []
        if words.remaining % 2 == 0 and words.integer("the number of samples") != 1:
            raise words.error("expected one sample: a count, and so many pairs of a variable and its value")
        count = words.integer("the number of observed variables")
        pairs = words.integers(2 * count, "the observations").reshape(-1, 2).tolist()
        words.require_end(f"{count} observations")
        for variable, value in pairs:
            if not (0 <= variable < len(domains) and 0 <= value < domains[variable]):
                raise words.error(f"the model has no variable {variable} with a value {value}")
    return [Table([variable], {(value,): Decimal(0)}, None) for variable, value in pairs]
