"""UAI graphical models. The cost of an assignment is its energy, minus the natural log of its probability.

toulbar2's `.LG` files have the same form, but their tables hold the logarithms themselves.
"""

import math
import sys
from decimal import Context, Decimal, InvalidOperation

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import quoted
from portfolio.preprocess.formats.source import errors_in, load_bytes
from portfolio.preprocess.formats.wcsp import read_domains, read_scope
from portfolio.preprocess.formats.words import Words
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.tables import FORBIDDEN, Table, network_from_integers, network_from_tables
from portfolio.preprocess.native.arrays import Longs, flags

_PLACES = 7  # each table entry's energy is rounded to this many decimals, as toulbar2 does
_LARGEST_PLAIN = 700 * 10**_PLACES  # beyond it, a probability is no normal double
_LARGEST = 1000  # so that the energies of any number of tables add up within a machine word
_ANY_EXPONENT = Context(prec=40, Emin=-(10**15), Emax=10**15)


def read_uai(data: bytes, hints: Hints) -> NetworkInstance:
    words = Words(data)
    if words.word("the model's type").upper() not in (b"MARKOV", b"BAYES"):
        raise words.error("expected MARKOV or BAYES")
    domains = read_domains(words, words.integer("the number of variables"))
    count = words.integer("the number of functions")
    if count < 0:
        raise words.error("the number of functions is negative")
    scopes = [read_scope(words, words.integer("an arity"), len(domains)) for _ in range(count)]
    spans = []
    for scope in scopes:
        size = words.integer("a table's size")
        expected = math.prod(domains[variable] for variable in scope)
        if size != expected:
            raise words.error(f"the table has {size} entries, but its scope has {expected} tuples")
        spans.append(slice(words.skip(size, "the end of a table"), words.position))
    words.require_end(f"{count} tables")
    evidence = None if hints.evidence in (None, "none") else str(hints.evidence)
    observed = _read_evidence(evidence, domains, hints.encoding) if evidence else []
    energies, unusual = _energies(words, spans, hints.format == "lg")
    if all(energy is None or abs(energy) < _LARGEST for energy in unusual.values()):
        for place, energy in unusual.items():
            energies[place] = FORBIDDEN if energy is None else int(energy.scaleb(_PLACES))
        scaled = [(scope, energies[words.places[span]]) for scope, span in zip(scopes, spans, strict=True)]
        scaled += (((each,), np.where(np.arange(domains[each]) == value, 0, FORBIDDEN)) for each, value in observed)
        instance = network_from_integers(domains, scaled, _PLACES)
    else:
        exact = [unusual.get(place, Decimal(each).scaleb(-_PLACES)) for place, each in enumerate(energies.tolist())]
        entries = ([exact[place] for place in words.places[span].tolist()] for span in spans)
        tables = list(map(Table, scopes, entries))
        tables += (Table([variable], {(value,): 0}, None) for variable, value in observed)
        instance = network_from_tables(domains, tables, places=_PLACES)
    if evidence:
        instance.remarks = [
            f"{len(observed)} variables are fixed by the evidence in {evidence}; to leave it out, say --evidence none"
        ]
    return instance


def _energies(words: Words, spans: list[slice], are_logarithms: bool) -> tuple[Longs, dict[int, Decimal | None]]:
    """Per distinct word, its energy in the last decimal place; and apart, those that doubles may get wrong."""
    is_entry = flags(len(words.distinct))
    for span in spans:
        is_entry[words.places[span]] = True
    numbers = np.fromiter(map(_float, words.distinct), float, len(words.distinct))
    with np.errstate(all="ignore"):
        scaled = -(numbers if are_logarithms else np.log(numbers)) * 10**_PLACES
        is_plain = (abs(scaled) < _LARGEST_PLAIN) & (abs(scaled - np.rint(scaled)) < 0.499)
    unusual = {}
    for place in np.flatnonzero(is_entry & ~is_plain).tolist():
        word = words.distinct[place]
        try:
            unusual[place] = _from_logarithm(word) if are_logarithms else _from_probability(word)
        except (ValueError, InvalidOperation):
            what = "a logarithm" if are_logarithms else "a probability (for logarithms, say --format lg)"
            position = spans[0].start + int(np.argmax(words.places[spans[0].start :] == place))
            raise words.error(f"expected {what}, found {quoted(word)}", position) from None
    return np.rint(np.where(is_plain, scaled, 0)).astype(np.int64), unusual


def _float(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _from_probability(word: bytes) -> Decimal | None:
    if sys.float_info.min <= (probability := float(word)) < math.inf:
        return Decimal(f"{-math.log(probability):.{_PLACES}f}")
    exact = Decimal(word.decode())  # beyond the range of floats
    if not exact.is_finite() or exact < 0:
        raise ValueError
    return Decimal(f"{-exact.ln(_ANY_EXPONENT):.{_PLACES}f}") if exact else None


def _from_logarithm(word: bytes) -> Decimal | None:
    if not (logarithm := float(word)) < math.inf:
        raise ValueError
    return None if logarithm == -math.inf else Decimal(f"{-logarithm:.{_PLACES}f}")


def _read_evidence(path: str, domains: list[int], encoding: str | None) -> list[tuple[int, int]]:
    """A count and so many pairs of a variable and its value. The older form starts with the number of samples."""
    with errors_in(path):
        words = Words(load_bytes(path, encoding))
        if not words.remaining:
            return []
        if words.remaining % 2 == 0 and words.integer("the number of samples") != 1:
            raise words.error("expected one sample: a count, and so many pairs of a variable and its value")
        count = words.integer("the number of observed variables")
        numbers = words.integers(2 * count, "the observations")
        pairs = list(zip(numbers[::2], numbers[1::2], strict=True))
        words.require_end(f"{count} observations")
        for variable, value in pairs:
            if not (0 <= variable < len(domains) and 0 <= value < domains[variable]):
                raise words.error(f"the model has no variable {variable} with a value {value}")
    return pairs
