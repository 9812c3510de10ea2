"""The parts of a question that come as text: tables of demands and values, and constraints written out."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.source import decoded, errors_in, load_bytes
from portfolio.preprocess.formats.tables.weights import read_numbers
from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_number
from portfolio.preprocess.model.question import Constraint, Question

_NUMBER = r"(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][-+]?\d{1,3})?"
_RELATION = re.compile(rf"(.*?)(<=|>=|==?)\s*([-+]?{_NUMBER})\s*")
_TERM = re.compile(
    rf"""\s*([-+])?\s*(?:({_NUMBER})(?:\s*\*\s*|\s+(?![-+])(?=\S)))?("[^"]*"|'[^']*'|[^\s+*"'-][^\s+*]*)\s*"""
)


def resolved(question: Question, data: Family | Graph, hints: Hints) -> Question:
    """The question with its files read and its text parsed."""
    items = data.items if isinstance(data, Family) else data.choices.names
    changes: dict[str, Any] = {}
    for name in ("demand", "values"):
        if isinstance(path := getattr(question, name), str | os.PathLike):
            with errors_in(path):
                numbers = read_numbers(load_bytes(path, hints.encoding), items, hints.decimal)
            changes[name] = {
                items.all()[row]: int(amount) if amount == int(amount) else amount for row, amount in numbers.items()
            }
    constraints = [each for given in question.constraints for each in _constraints(given, data.choices.names, hints)]
    return replace(question, constraints=constraints, **changes)


def _constraints(given: Any, names: Names, hints: Hints) -> Iterator[Constraint]:
    """Text is a constraint, or the name of a file of them: one a line, or a JSON list as Python takes it."""
    if not isinstance(given, str | os.PathLike):
        yield given
    elif isinstance(given, str) and "=" in given and not os.path.isfile(given):
        yield from _parse(given, names)
    else:
        with errors_in(given):
            yield from _parse(decoded(load_bytes(given, hints.encoding)), names)


def _parse(text: str, names: Names) -> list[Constraint]:
    if text.lstrip().startswith("["):
        try:
            listed = json.loads(text, parse_float=to_number)
            return [
                ({names.spelt(label): factor for label, factor in terms.items()}, sense, limit)
                for terms, sense, limit in listed
            ]
        except RecursionError:
            raise InputError("the JSON is nested too deeply") from None
        except (ValueError, TypeError, AttributeError):
            raise InputError('expected a JSON list such as [[{"north": 1, "east": 2}, "<=", 2]]') from None
    lines = enumerate(text.split("\n"), 1)
    return [_relation(line.strip(), names, number) for number, line in lines if line.strip() and line.strip()[0] != "#"]


def _relation(text: str, names: Names, line: int) -> Constraint:
    terms: dict[Any, Number] = {}
    position = 0
    relation = _RELATION.fullmatch(text)
    left = relation[1] if relation else ""
    while (term := _TERM.match(left, position)) and (term[1] or not position):
        label = names.spelt(term[3][1:-1] if term[3][0] in "\"'" else term[3])
        coefficient = to_number((term[1] or "") + (term[2] or "1"), "coefficient")
        terms[label] = Fraction(terms[label]) + Fraction(coefficient) if label in terms else coefficient
        position = term.end()
    if not relation or not terms or position < len(left):
        raise InputError(f"""expected a constraint such as 'north + 2 "far east" <= 2', found {text[:60]!r}""", line)
    return terms, relation[2], to_number(relation[3], "limit")
