"""CPLEX's LP format, which Gurobi, GLPK, PuLP, Pyomo, OR-Tools, SCIP and HiGHS write too."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.linear.columns import INFINITIES, Bound, Columns, to_limit
from portfolio.preprocess.formats.linear.expressions import RELATIONS, Kind, Tokens, numbers_of, parse_sums
from portfolio.preprocess.formats.linear.sums import objective_of, rows_of
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import add, to_decimal
from portfolio.preprocess.native.arrays import Longs, flags, ints
from portfolio.preprocess.problems.integers import instance_of
from portfolio.preprocess.problems.linear_model import LinearModel, Model

_NAME = rb"[^\s\d.+\-*^<>=:\[\]](?:\[[^\]\s]*\]|[^\s+\-*^<>=:\[\]])*+"
_LABEL_OR_RELATION = rb"\A[^:]+(?=:\Z)|[<>]=?|=[<>=]?|->"  # PuLP lets a row's name hold anything but a blank
_GLPK_CONSTANT = re.compile(rb"\\\* constant term = (\S+) \*\\")
_GLPK_RANGE = re.compile(rb"(?m)^ (\S+:[^:]*?)\s+- (~r_\d+)\s+= (\S+)$")
_GLPK_WIDTH = re.compile(rb"(?m)^ 0 <= (~r_\d+) <= (\S+)$")
_COMMENT = re.compile(rb"\\.*")
_LP_SOLVE = re.compile(rb"(?is)\s*+(?:/\*.*?\*/\s*+|//[^\n]*\s*+)*+(?:min|max)\w*\s*:[^;]*;")
_AIM = re.compile(rb"(?i)(min|max)(imi[sz]e|imum)?")
_HEADINGS = {
    "constraints": "subject to, such that, st, s.t., st., lazy constraints",
    "bounds": "bounds, bound",
    "binaries": "binary, binaries, bin",
    "integers": "general, generals, gen, integer, integers",
    "end": "end",
    "semi-continuous variables": "semi - continuous, semis, semi",
    "SOS constraints": "sos",
    "general constraints": "general constraints, general constraint, gencons, pwlobj, user cuts",
}
_SECTIONS = {tuple(words.encode().split()): name for name, own in _HEADINGS.items() for words in own.split(",")}
_READ = ("objective", "constraints", "bounds", "binaries", "integers")

Section = tuple[str, Longs]  # its kind, and the places of its tokens


def read_lp(data: bytes, hints: Hints) -> LinearModel:
    if _LP_SOLVE.match(data):
        raise InputError("this is lp_solve's dialect of LP, which is not supported; have it write MPS (-wfmps)", 1)
    data = _GLPK_CONSTANT.sub(rb"+ \1", _without_slacks(data) if b"~r_" in data else data, count=1)
    tokens = Tokens(_COMMENT.sub(b"", data), _NAME, _LABEL_OR_RELATION)
    if not (aim := _AIM.fullmatch(tokens.text(0))):
        raise tokens.unexpected("Minimize or Maximize", 0)
    sections = list(_sections(tokens))
    _refuse_unsupported(tokens, sections)
    objective_places, _ = _without_labels(tokens, sections[0][1])
    own = [places for name, places in sections if name == "constraints"]
    row_places, labels = _without_labels(tokens, np.concatenate(own) if own else objective_places[:0])
    _mark_limits(tokens, row_places)
    objective = parse_sums(tokens, objective_places, is_objective=True, needs_signs=True)
    constraints = parse_sums(tokens, row_places, is_objective=False, needs_signs=True)
    if len(empty := np.flatnonzero((constraints.names.sizes() == 0) & (constraints.constants.sizes() > 0))):
        cause = "expected variables before the relation; a row with two limits must be written as two"
        raise tokens.error(cause, int(constraints.starts[empty[0]]))
    row_labels = _row_labels(tokens, row_places, constraints.starts, labels)

    columns = Columns()
    literals = ints(len(tokens.words))
    used = np.flatnonzero(np.bincount(np.concatenate([objective.names.items, constraints.names.items]))).tolist()
    literals[used] = [columns.number_of(tokens.words[each]) + 1 for each in used]
    _read_declarations(tokens, sections, columns)
    codes = [
        part for sums in (objective, constraints) for part in (sums.coefficients, sums.constants.items, sums.limits)
    ]
    numbers = numbers_of(tokens, codes, to_limit)
    costs, constant = objective_of(objective, literals, numbers, len(columns.numbers))
    rows = rows_of(constraints, literals, numbers, partial(_row_name, tokens.words, row_labels))
    is_maximising = aim[1].lower() == b"max" if hints.maximise is None else hints.maximise
    model = Model(columns.names(), costs, rows, [], constant, is_maximising)
    return instance_of(str(hints.problem), model, columns.variables())


def _without_slacks(data: bytes) -> bytes:
    """GLPK writes a row with two limits as an equation with a bounded slack. It becomes two rows."""
    widths = dict(_GLPK_WIDTH.findall(data))

    def two_rows(row: re.Match[bytes]) -> bytes:
        if row[2] not in widths:
            return row[0]
        upper = add(to_decimal(row[3].decode()), to_decimal(widths[row[2]].decode()))
        return b" %s >= %s %s <= %s" % (row[1], row[3], row[1].replace(b"\n", b" "), str(upper).encode())

    return _GLPK_WIDTH.sub(b"", _GLPK_RANGE.sub(two_rows, data))


def _refuse_unsupported(tokens: Tokens, sections: list[Section]) -> None:
    for words, what in (([b"[", b"^", b"*"], "products of variables"), ([b"->"], "indicator rows")):
        if len(places := tokens.places_of(words)):
            raise tokens.error(f"{what} are not supported", int(places[0]))
    for name, places in sections:
        if name not in ("objective", "constraints") and len(colons := places[tokens.kinds[places] == Kind.COLON]):
            raise tokens.error("a variable's name holds a colon, which LP forbids; rename it, or write MPS", colons[0])


def _mark_limits(tokens: Tokens, places: Longs) -> None:
    """Let a row's limit be infinite, and refuse a term after it, which would be taken for the next row's."""
    limits = places[tokens.kinds[places] == Kind.RELATION] + 1
    limits += np.isin(tokens.kinds[limits], (Kind.PLUS, Kind.MINUS))
    tokens.kinds[np.intersect1d(limits, tokens.places_of(INFINITIES), assume_unique=True)] = Kind.NUMBER
    after = limits[~tokens.starts_line[limits + 1] & (tokens.kinds[limits] == Kind.NUMBER)] + 1
    if len(wrong := after[np.isin(after, places)]):
        raise tokens.unexpected("a new line or a row's name after the limit; terms belong on the left", int(wrong[0]))


def _sections(tokens: Tokens) -> Iterator[Section]:
    """A word that the model uses as a variable is no heading, unless it ends the file."""
    name = "objective"
    start = 1
    places = tokens.places_of([words[0] for words in _SECTIONS]).tolist()
    places = [place for place in places if tokens.text(place + 1) != b":"]
    counts = Counter(map(tokens.text, places))
    variables = {tokens.text(place) for place in places if _is_operand(tokens, place, counts[tokens.text(place)] > 1)}
    for place in places:
        words = tuple(tokens.text(place + offset).lower() for offset in range(3))
        size = next((size for size in (3, 2, 1) if words[:size] in _SECTIONS), 0)
        if not size or place < start or (size == 1 and tokens.text(place) in variables and words[1]):
            continue
        if name in _READ:
            yield name, np.arange(start, place)
        elif start < place:
            raise tokens.error(f"{name} are not supported; only 0-1 variables and linear rows are", start)
        name = _SECTIONS[words[:size]]
        start = place + size
        if name == "end":
            if start < len(tokens):
                raise tokens.unexpected("nothing after End", start)
            return
    raise tokens.error("there is no End line; is the file cut off?", len(tokens))


def _is_operand(tokens: Tokens, place: int, is_repeated: bool) -> bool:
    is_in_a_sum = tokens.text(place - 1) in (b"+", b"-") or tokens.text(place + 1) in RELATIONS
    return is_in_a_sum or (is_repeated and not tokens.starts_line[place])


def _without_labels(tokens: Tokens, places: Longs) -> tuple[Longs, Longs]:
    """And the places of the labels."""
    colons = np.flatnonzero(tokens.kinds[places[1:]] == Kind.COLON) + 1
    is_kept = flags(len(places), True)
    is_kept[colons] = False
    is_kept[colons - 1] = False
    return places[is_kept], places[colons - 1]


def _row_labels(tokens: Tokens, places: Longs, starts: Longs, labels: Longs) -> Longs:
    """Per row, the id of its label, or -1. A label comes first in the file, or straight after a row's limit."""
    before = np.searchsorted(places, labels)
    earlier = places[np.maximum(0, before - 2)] if len(places) else labels
    kinds = tokens.kinds[earlier]
    is_signed = (kinds == Kind.PLUS) | (kinds == Kind.MINUS)
    follows_limit = (kinds == Kind.RELATION) | (is_signed & (tokens.kinds[earlier - 1] == Kind.RELATION))
    if (is_wrong := ((before > 0) & ~follows_limit) | (before == len(places))).any():
        raise tokens.unexpected("a relation and a number", int(labels[np.argmax(is_wrong)]))
    ids = np.full(len(starts), -1)
    ids[np.searchsorted(starts, labels)] = tokens.ids[labels]
    return ids


def _row_name(words: list[bytes], labels: Longs, row: int) -> str:
    return f"row {row + 1}" if labels[row] < 0 else f"the row {words[labels[row]].decode(errors='replace')!r}"


def _read_declarations(tokens: Tokens, sections: list[Section], columns: Columns) -> None:
    """Bounds first, wherever they stand, so that a binary keeps those that are tighter than 0 and 1."""
    for name, places in sorted(sections, key=lambda section: section[0] != "bounds"):
        if name == "bounds":
            _read_bounds(tokens, places, columns)
        elif name in ("binaries", "integers"):
            if len(wrong := places[tokens.kinds[places] != Kind.NAME]):
                raise tokens.unexpected("a variable", int(wrong[0]))
            declare = columns.make_binary if name == "binaries" else columns.integral.add
            for each in tokens.ids[places].tolist():
                declare(columns.number_of(tokens.words[each]))


def _read_bounds(tokens: Tokens, places: Longs, columns: Columns) -> None:
    """Each is `x free`, or a variable with a relation and a number on one side or on both."""
    words = [*map(tokens.words.__getitem__, tokens.ids[places].tolist()), b"", b""]
    kinds = [*tokens.kinds[places].tolist(), Kind.OTHER, Kind.OTHER]
    at = 0

    def take_number() -> Bound:
        nonlocal at
        sign = words[at] if words[at] in (b"+", b"-") else b""
        at += 2 if sign else 1
        if kinds[at - 1] != Kind.NUMBER and words[at - 1].lower() not in INFINITIES:
            raise tokens.unexpected("a number in a bound", int(places[0]) + at - 1)
        return columns.bound(sign + words[at - 1])

    while at < len(places):
        limits: list[tuple[int, Bound]] = []  # each with the sign of its relation, as seen from the variable
        if kinds[at] != Kind.NAME or words[at].lower() in INFINITIES:
            value = take_number()
            if words[at] not in RELATIONS:
                raise tokens.unexpected("a relation in a bound", int(places[0]) + at)
            limits.append((-RELATIONS[words[at]], value))
            at += 1
        if kinds[at] != Kind.NAME:
            raise tokens.unexpected("a variable in a bound", int(places[0]) + at)
        column = columns.number_of(words[at])
        at += 1
        if words[at] in RELATIONS:
            at += 1
            limits.append((RELATIONS[words[at - 1]], take_number()))
        elif words[at].lower() == b"free":
            at += 1
            limits += [(1, -math.inf), (-1, math.inf)]
        elif not limits:
            raise tokens.unexpected("a relation in a bound", int(places[0]) + at)
        for sign, value in limits:
            if sign >= 0:
                columns.lower[column] = value
            if sign <= 0:
                columns.upper[column] = value
