"""UAI graphical models. The cost of an assignment is its energy, minus the natural log of its probability.

toulbar2's `.LG` files have the same form, but their tables hold the logarithms themselves.
"""

import math
import sys
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import quoted
from portfolio.preprocess.formats.source import errors_in, load_bytes
from portfolio.preprocess.formats.wcsp import read_domains, read_scope
from portfolio.preprocess.formats.words import Words
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.tables import FORBIDDEN, Table, network_from_integers, network_from_tables
from portfolio.preprocess.model.units import COARSE_TOTAL
from portfolio.preprocess.native.arrays import Floats, Longs, flags

_LEAST_PLACES = 7  # of an energy, as in toulbar2; a file with longer entries gets more
_MOST_PLACES = 15  # that a double's logarithm has
_LARGEST_PLAIN = 700  # beyond this energy, a probability is no normal double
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
    energies, unusual, places = _energies(words, spans, hints.format == "lg")
    if all(energy is None or abs(energy) < _LARGEST for energy in unusual.values()):
        for place, energy in unusual.items():
            energies[place] = FORBIDDEN if energy is None else int(energy.scaleb(places))
        scaled = [(scope, energies[words.places[span]]) for scope, span in zip(scopes, spans, strict=True)]
        scaled += (((each,), np.where(np.arange(domains[each]) == value, 0, FORBIDDEN)) for each, value in observed)
        instance = network_from_integers(domains, scaled, places)
    else:
        exact = [unusual.get(place, Decimal(each).scaleb(-places)) for place, each in enumerate(energies.tolist())]
        entries = ([exact[place] for place in words.places[span].tolist()] for span in spans)
        tables = list(map(Table, scopes, entries))
        tables += (Table([variable], {(value,): 0}, None) for variable, value in observed)
        instance = network_from_tables(domains, tables, places=places)
    instance.cost_error = Fraction(count, 10**_LEAST_PLACES)
    if evidence:
        instance.remarks = [
            f"{len(observed)} variables are fixed by the evidence in {evidence}; to leave it out, say --evidence none"
        ]
    return instance


def _energies(words: Words, spans: list[slice], are_logarithms: bool) -> tuple[Longs, dict[int, Decimal | None], int]:
    """Return each distinct word's energy in the last decimal place, those that doubles may get wrong, and the place."""
    is_entry = flags(len(words.distinct))
    for span in spans:
        is_entry[words.places[span]] = True
    numbers = np.fromiter(map(_float, words.distinct), float, len(words.distinct))
    with np.errstate(all="ignore"):
        energies = -(numbers if are_logarithms else np.log(numbers))
        is_plain = is_entry & (abs(energies) < _LARGEST_PLAIN)
        places = _places_for(numbers[is_plain], energies[is_plain], len(spans), are_logarithms)
        scaled = energies * 10**places
        is_plain &= abs(scaled - np.rint(scaled)) < 0.499
    unusual = {}
    for place in np.flatnonzero(is_entry & ~is_plain).tolist():
        word = words.distinct[place]
        try:
            unusual[place] = _from_logarithm(word, places) if are_logarithms else _from_probability(word, places)
        except (ValueError, InvalidOperation):
            what = "a logarithm" if are_logarithms else "a probability (for logarithms, say --format lg)"
            position = spans[0].start + int(np.argmax(words.places[spans[0].start :] == place))
            raise words.error(f"expected {what}, found {quoted(word)}", position) from None
    return np.rint(np.where(is_plain, scaled, 0)).astype(np.int64), unusual, places


def _places_for(entries: Floats, energies: Floats, num_tables: int, are_logarithms: bool) -> int:
    """Return decimal places enough to tell the entries apart, as far as every engine can add the energies up."""
    most_total = 2 * num_tables * float(abs(energies).max(initial=0)) + 1
    most_places = min(_MOST_PLACES, int(math.log10(COARSE_TOTAL / most_total)))
    digits = entries if are_logarithms else entries / 10 ** np.floor(np.log10(entries) + 1)
    for places in range(_LEAST_PLACES, most_places):
        shifted = digits * 10 ** (places - 1)
        if np.allclose(shifted, np.rint(shifted), rtol=1e-15, atol=0):
            return places
    return max(_LEAST_PLACES, most_places)


def _float(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _from_probability(word: bytes, places: int) -> Decimal | None:
    if sys.float_info.min <= (probability := float(word)) < math.inf:
        return Decimal(f"{-math.log(probability):.{places}f}")
    exact = Decimal(word.decode())  # beyond the range of floats
    if not exact.is_finite() or exact < 0:
        raise ValueError
    return Decimal(f"{-exact.ln(_ANY_EXPONENT):.{places}f}") if exact else None


def _from_logarithm(word: bytes, places: int) -> Decimal | None:
    if not (logarithm := float(word)) < math.inf:
        raise ValueError
    return None if logarithm == -math.inf else Decimal(f"{-logarithm:.{places}f}")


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
