"""Bring a question to its plain form: read its files, parse its text, and give its lists and masks their labels."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.relations import looks_like_relation, parse_constraints
from portfolio.preprocess.formats.side_files import read_side_file
from portfolio.preprocess.formats.source import decoded, errors_in, load_bytes, split_column
from portfolio.preprocess.model.alignment import per_label, selected
from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.question import Constraint, Named, Question


def resolved(question: Question, data: Family | Graph, hints: Hints) -> Question:
    names = data.choices.names
    items = data.items if isinstance(data, Family) else names
    changes: dict[str, Any] = {}
    for name, plural in (("demand", "demands"), ("values", "values"), ("penalty", "penalties"), ("copies", "copies")):
        given = getattr(question, name)
        labels = names if name == "copies" else items
        if name == "penalty" and isinstance(given, str) and not os.path.exists(split_column(given)[0]):
            changes[name] = to_number(given, "penalty, or its file")
        elif isinstance(given, str | os.PathLike):
            numbers = read_side_file(given, labels, name, hints)
            changes[name] = {label: int(each) if each == int(each) else each for label, each in numbers.items()}
        elif isinstance(given, Mapping | Sequence):
            changes[name] = per_label(given, labels, plural)
    for name in ("include", "exclude"):
        changes[name] = selected(getattr(question, name), names, name)
    changes["then"] = [
        read_side_file(given, names, "weights", hints)
        if isinstance(given, str | os.PathLike)
        else per_label(given, names, "weights in `then`")
        for given in question.then
    ]
    constraints = [each for given in question.constraints for each in _constraints(given, names, hints)]
    return replace(question, constraints=constraints, **changes)


def _constraints(given: Any, names: Names, hints: Hints) -> Iterator[Constraint | Named]:
    """Text is a constraint, or the name of a file of them."""
    if isinstance(given, Named):
        yield from (Named(given.name, each) for each in _constraints(given.constraint, names, hints))
    elif not isinstance(given, str | os.PathLike):
        yield given
    elif isinstance(given, str) and not os.path.exists(given) and looks_like_relation(given, names):
        yield from parse_constraints(given, names)
    else:
        with errors_in(given):
            yield from parse_constraints(decoded(load_bytes(given, hints.encoding)), names)
