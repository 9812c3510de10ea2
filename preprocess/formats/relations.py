"""Side constraints as text: one a line, such as `north + mid <= west`, or JSON as Python would take it."""

import json
import re
from typing import Any

from portfolio.preprocess.formats.json_tables import unique_keys
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, add, to_number
from portfolio.preprocess.model.question import Constraint, Named

_NUMBER = r"(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][-+]?\d{1,3})?"
_QUOTED = r""""[^"]*"|(?<![^\s+*-])'[^']*'"""
_SENSES = {"<=": "<=", "=<": "<=", "≤": "<=", ">=": ">=", "=>": ">=", "≥": ">=", "==": "==", "=": "=="}
_SENSE = re.compile(rf"{_QUOTED}|(?P<sense>[<>!=]=|=[<>]|[=≤≥≠])|(?P<strict>[<>])")
_TERM = re.compile(
    rf"""\s*([-+])?\s*(?:({_NUMBER})(?:\s*\*\s*|\s+(?![-+])(?=\S)))?("[^"]*"|'[^']*'|[^\s+*"'-][^\s+*]*)\s*"""
)
_LIMIT = re.compile(rf"\s*[-+]?{_NUMBER}\s*")
_EXAMPLE = """'north + 2 "far east" <= 2'"""


def looks_like_relation(text: str, names: Names) -> bool:
    """Rather than like the name of a file that is not there."""
    has_name = any(names.find(names.spelt(word)) is not None for word in text.split())
    return has_name or re.search(r"[<>=≤≥≠]|\s[-+]\s", text) is not None


def parse_constraints(text: str, names: Names) -> list[Constraint | Named]:
    if text.lstrip().startswith(("[", "{")):
        return _from_json(text, names)
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    return [_relation(line, names, number) for number, line in lines if line and line[0] != "#"]


def _from_json(text: str, names: Names) -> list[Constraint | Named]:
    def constraint(given: Any) -> Constraint:
        if isinstance(given, str):
            return _relation(given, names, None)
        terms, sense, limit = given
        return {names.spelt(label): factor for label, factor in terms.items()}, sense, limit

    try:
        pairs = json.loads(text, parse_float=to_number, object_pairs_hook=unique_keys)
        if isinstance(pairs, dict):
            return [Named(name, constraint(given)) for name, given in pairs.items()]
        return list(map(constraint, pairs))
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError):
        raise InputError('expected a JSON list such as [[{"north": 1, "east": 2}, "<=", 2]]') from None


def _relation(text: str, names: Names, line: int | None) -> Constraint:
    found = list(_SENSE.finditer(text))
    senses = [match for match in found if match["sense"]] or [match for match in found if match["strict"]]
    if not senses:
        raise _malformed(text, line)
    sense = senses[-1]  # an earlier one is part of a name
    if sense[0] not in _SENSES:
        raise InputError(f"a constraint takes <=, >= or ==, not {sense[0]!r}, as in {_EXAMPLE}", line)
    right = text[sense.end() :]
    is_limit = _LIMIT.fullmatch(right) is not None
    terms: dict[Any, Number] = {}
    limit = to_number(right.strip(), "limit") if is_limit else 0
    for side, is_moved in [(text[: sense.start()], False)] + [(right, True)] * (not is_limit):
        if not (listed := _terms(side)):
            raise _malformed(text, line)
        for is_negative, factor, name in listed:
            sign = "-" if is_negative != is_moved else ""
            if not is_limit and factor is None and _LIMIT.fullmatch(name):
                if names.find(names.spelt(name)) is not None:
                    raise InputError(f"{name} may be a number or a name; quote a name, or put all on the left", line)
                limit = add(limit, to_number(("" if sign else "-") + name, "limit"))
                continue
            label = names.spelt(name[1:-1] if name[0] in "\"'" else name)
            coefficient = to_number(sign + (factor or "1"), "coefficient")
            terms[label] = add(terms[label], coefficient) if label in terms else coefficient
    return terms, _SENSES[sense[0]], limit


def _terms(side: str) -> list[tuple[bool, str | None, str]]:
    """Each has its sign, perhaps a factor, and a name. There are none if the text is no sum."""
    terms = []
    position = 0
    while (term := _TERM.match(side, position)) and (term[1] or not position):
        terms.append((term[1] == "-", term[2], term[3]))
        position = term.end()
    return terms if position == len(side) else []


def _malformed(text: str, line: int | None) -> InputError:
    return InputError(f"expected a constraint such as {_EXAMPLE}, found {text[:60]!r}", line)
