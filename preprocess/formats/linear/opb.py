"""The pseudo-Boolean competition's OPB format, with linear terms. Its numbers are exact, and may be of any length."""

import math
import re
from fractions import Fraction

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.linear.expressions import Kind, Sums, Tokens, numbers_of, parse_sums
from portfolio.preprocess.formats.linear.sums import objective_of, rows_of
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.errors import InputError, UnsupportedOpbError
from portfolio.preprocess.model.floats import Number, add, product, to_decimal, to_number
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.native.arrays import Ints, Longs, flags, ints
from portfolio.preprocess.problems.linear_model import MODEL_PROBLEMS, LinearModel, Model

_NAME = rb"~?[A-Za-z_](?:\[[^\]\s]*\]|[^\s+*<>=!:;~\[\]])*+"
_NUMBERED = re.compile(rb"~?[xX](\d{1,18})")
_COMMENT = re.compile(rb"\n[ \t]*[*#%].*")
_DECLARED = re.compile(rb"(?i)\s*\*\s*#variable=.*")
_COUNT = re.compile(rb"(?i)#(variable|constraint|equal)=\s*(\d{1,18})")
_SCIP_OBJECTIVE = re.compile(rb"\n\* +Obj\. (scale|offset) *: *(\S+)")
_SYMBOLS = {"\N{GREATER-THAN OR EQUAL TO}": ">=", "\N{LESS-THAN OR EQUAL TO}": "<=", "\N{NOT EQUAL TO}": "!="}


def read_opb(data: bytes, hints: Hints) -> LinearModel:
    header = _DECLARED.match(data)
    declared = {name.lower().decode(): int(count) for name, count in _COUNT.findall(header[0] if header else b"")}
    count = check_count(declared.get("variable", 0), MAX_VARIABLES, "variables", 1)
    text = _COMMENT.sub(b"\n", b"\n" + data)[1:].replace(b"*", b" ")
    for symbol, relation in () if text.isascii() else _SYMBOLS.items():
        text = text.replace(symbol.encode(), relation.encode())
    tokens = Tokens(text, _NAME, rb"[<>!]?=")
    ends = tokens.places_of([b";"])
    aim = tokens.text(0).lower() if tokens.text(1) == b":" else None
    _refuse_unsupported(tokens, aim)
    num_constraints = max(0, len(ends) - bool(aim))
    if (ends[-1] + 1 if len(ends) else 0) < len(tokens) or num_constraints < declared.get("constraint", 0):
        raise tokens.error(f"the file ends after {num_constraints} whole constraints; is it cut off?", len(tokens))
    if not len(ends):
        raise InputError("the file has neither an objective nor a constraint", 1)
    start = ends[0] + 1 if aim else 0
    objective = parse_sums(tokens, np.arange(2, start - 1), is_objective=True, needs_signs=False)
    constraints = parse_sums(tokens, _constraint_places(tokens, start, ends), is_objective=False, needs_signs=False)
    _require_statements(tokens, constraints.starts, ends[ends >= start], start)
    for sums in (objective, constraints):
        if len(sums.constants.items):
            place = sums.starts[sums.constants.owners()[0]]
            raise tokens.error("expected terms such as '+2 x1', but a number stands alone", int(place))
    names, literals = _variables(tokens, np.concatenate([objective.names.items, constraints.names.items]), count)
    found = {"variable": len(names), "constraint": num_constraints, "equal": int((constraints.relations == 0).sum())}
    for name in (name for name in declared if found[name] > declared[name]):
        raise InputError(f"the header says #{name}= {declared[name]}, but the file has {found[name]}", 1)
    numbers = numbers_of(tokens, [objective.coefficients, constraints.coefficients, constraints.limits], _exact)
    costs, constant = objective_of(objective, literals, numbers, len(names))
    _tighten_strict_rows(tokens, constraints, numbers, ends[ends >= start])
    rows = rows_of(constraints, literals, numbers, _constraint_name)
    model = _as_scip_means(Model(names, costs, rows, [], constant, aim == b"max", aim is not None), data)
    model = model if hints.maximise is None else model._replace(is_maximising=hints.maximise)
    try:
        return LinearModel(str(hints.problem), model)
    except InputError as error:
        raise UnsupportedOpbError(error.cause) if hints.problem in MODEL_PROBLEMS else error from None


def _tighten_strict_rows(tokens: Tokens, constraints: Sums, numbers: list[Number], ends: Longs) -> None:
    """Move the limit after `>` or `<` by the least amount by which a sum can differ from it."""
    strict = np.searchsorted(ends, tokens.places_of([b">", b"<"])).tolist()
    denominator = math.lcm(*{number.as_integer_ratio()[1] for number in numbers}) if strict else 1
    step = 1 if denominator == 1 else Fraction(1, denominator)
    for row in strict:
        numbers.append(add(numbers[constraints.limits[row]], int(constraints.relations[row]) * step))
        constraints.limits[row] = len(numbers) - 1


def _as_scip_means(model: Model, data: bytes) -> Model:
    """SCIP's comments say that the user's objective is a scale times the sum of this one and an offset."""
    said = {name: to_number(text.decode(errors="replace")) for name, text in _SCIP_OBJECTIVE.findall(data, 0, 1 << 12)}
    scale = said.get(b"scale", 1)
    return model._replace(
        objective=model.objective if scale == 1 else [product(scale, to_number(cost)) for cost in model.objective],
        constant=product(scale, add(to_number(model.constant), said.get(b"offset", 0))),
        is_maximising=model.is_maximising != (scale < 0),
    )


def _constraint_name(row: int) -> str:
    return f"constraint {row + 1}"


def _exact(text: str) -> Number:
    return int(text) if len(text) < 100 and text.lstrip("-").isdigit() else to_decimal(text, "coefficient")


def _refuse_unsupported(tokens: Tokens, aim: bytes | None) -> None:
    is_name = tokens.kinds == Kind.NAME
    for what, places in (
        ("soft constraints are", [0] if aim == b"soft" else tokens.places_of([b"["])),
        ("products of variables are", np.flatnonzero(is_name[1:] & is_name[:-1])),
        ("the relation '!=' is", tokens.places_of([b"!="])),
    ):
        if len(places):
            raise UnsupportedOpbError(f"{what} not supported", tokens.error("", int(places[0])).line)
    if aim not in (None, b"min", b"max"):
        raise tokens.unexpected("'min:' or a constraint", 0)


def _constraint_places(tokens: Tokens, start: int, ends: Longs) -> Longs:
    is_kept = flags(len(tokens), True)
    is_kept[:start] = False
    is_kept[ends] = False
    return np.flatnonzero(is_kept)


def _require_statements(tokens: Tokens, starts: Longs, ends: Longs, first: int) -> None:
    """Each constraint has its own semicolon."""
    if len(wrong := np.flatnonzero(np.searchsorted(ends, starts) != np.arange(len(starts)))):
        raise tokens.error("expected one constraint before each ';'", int(starts[wrong[0]]))
    if len(ends) != len(starts):
        raise tokens.error("expected one constraint before each ';'", int(ends[-1]) if len(ends) else first)


def _variables(tokens: Tokens, used: Ints, count: int) -> tuple[list[str], Ints]:
    """The names, and the literal of each token. If all are x1, x2, ..., those that are never used exist too."""
    ids = np.flatnonzero(np.bincount(used)).tolist()
    words = [tokens.words[each] for each in ids]
    variables = [int(match[1]) if (match := _NUMBERED.fullmatch(word)) else 0 for word in words]
    if all(variables):
        count = check_count(max([count, *variables]), MAX_VARIABLES, "variables", 1)
        names = [f"x{number}" for number in range(1, count + 1)]
    else:
        numbers: dict[bytes, int] = {}
        variables = [numbers.setdefault(word.removeprefix(b"~"), len(numbers) + 1) for word in words]
        names = list(map(decoded, numbers))
    literals = ints(len(tokens.words))
    literals[ids] = [-each if word[:1] == b"~" else each for word, each in zip(words, variables, strict=True)]
    return names, literals
