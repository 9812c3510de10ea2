"""The pseudo-Boolean competition's OPB format, with linear terms. Its numbers are exact, and may be of any length."""

import re

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.linear.expressions import Kind, Tokens, numbers_of, parse_sums
from portfolio.preprocess.formats.linear.sums import objective_of, rows_of
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_decimal
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.native.arrays import Ints, Longs, flags, ints
from portfolio.preprocess.problems.linear_model import LinearModel, Model

_NAME = rb"~?[A-Za-z_](?:\[[^\]\s]*\]|[^\s+*<>=:;~\[\]])*+"
_NUMBERED = re.compile(rb"~?[xX](\d{1,18})")
_COMMENT = re.compile(rb"\n[ \t]*[*#%].*")
_DECLARED = re.compile(rb"(?i)\s*\*\s*#variable=\s*(\d{1,18})\s+#constraint=\s*(\d{1,18})")
_NOT_LINEAR = "products of variables and soft constraints are not supported"


def read_opb(data: bytes, hints: Hints) -> LinearModel:
    declared = _DECLARED.match(data)
    count = check_count(int(declared[1]), MAX_VARIABLES, "variables", 1) if declared else 0
    tokens = Tokens(_COMMENT.sub(b"\n", b"\n" + data)[1:].replace(b"*", b" "), _NAME, rb"[<>]?=")
    ends = tokens.places_of([b";"])
    aim = tokens.text(0).lower() if tokens.text(1) == b":" else None
    _refuse_unsupported(tokens, aim)
    num_constraints = max(0, len(ends) - bool(aim))
    if (ends[-1] + 1 if len(ends) else 0) < len(tokens) or (declared and num_constraints < int(declared[2])):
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
    numbers = numbers_of(tokens, [objective.coefficients, constraints.coefficients, constraints.limits], _exact)
    costs, constant = objective_of(objective, literals, numbers, len(names))
    rows = rows_of(constraints, literals, numbers, _constraint_name)
    is_maximising = aim == b"max" if hints.maximise is None else hints.maximise
    return LinearModel(str(hints.problem), Model(names, costs, rows, [], constant, is_maximising, aim is not None))


def _constraint_name(row: int) -> str:
    return f"constraint {row + 1}"


def _exact(text: str) -> Number:
    return int(text) if len(text) < 100 and text.lstrip("-").isdigit() else to_decimal(text, "coefficient")


def _refuse_unsupported(tokens: Tokens, aim: bytes | None) -> None:
    is_name = tokens.kinds == Kind.NAME
    if len(places := np.concatenate([np.flatnonzero(is_name[1:] & is_name[:-1]), tokens.places_of([b"["])])):
        raise tokens.error(_NOT_LINEAR, int(places.min()))
    if aim not in (None, b"min", b"max"):
        raise tokens.error(_NOT_LINEAR, 0) if aim == b"soft" else tokens.unexpected("'min:' or a constraint", 0)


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
