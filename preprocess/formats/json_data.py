"""JSON: sets by name, in a list or as records."""

from dataclasses import replace
from decimal import Decimal
from itertools import compress
from typing import Any

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.json_graphs import graph_of_json
from portfolio.preprocess.formats.json_tables import (
    are_all,
    as_records,
    field_of,
    label_of,
    labels_of,
    parse_json,
    sheet_of_records,
)
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.formats.tables.headings import Role, role_of
from portfolio.preprocess.formats.tables.sets import family_of_sheet
from portfolio.preprocess.formats.tables.sheet import Row, Sheet
from portfolio.preprocess.model.data import Choices, Family, Graph, Names, family_of, numbered_groups, restricted
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import as_meant, to_decimal
from portfolio.preprocess.model.question import GRAPH_PROBLEMS

_SETS = ("sets", "subsets")
_UNIVERSE = ("universe", "items", "elements")


def read_json(data: bytes, hints: Hints) -> Family | Graph:
    content = parse_json(decoded(data))
    if field_of(content, _SETS) is None:
        content = as_records(content)
    return graph_of_json(content, hints) if hints.problem in GRAPH_PROBLEMS else _family(content, hints)


def _weight(value: Any) -> Any:
    return as_meant(to_decimal(value)) if isinstance(value, Decimal) else value


def _family(content: Any, hints: Hints) -> Family:
    if isinstance(sets := field_of(content, _SETS), dict) or are_all(sets, list) or are_all(sets, dict):
        return _with_extras(_family(sets, hints), {key.lower(): value for key, value in content.items()}, hints)
    if isinstance(content, dict) and are_all(list(content.values()), dict):
        content = [{"name": name} | record for name, record in content.items()]
    if are_all(content, dict):
        return family_of_sheet(sheet_of_records(content), hints)
    are_given = hints.where not in (None, "none"), hints.ranges, hints.layout == "by-item"
    for flag in compress(("--where", "--ranges", "--layout by-item"), are_given):
        raise InputError(f"{flag} is for tables; in JSON, write a record for each row")
    if not isinstance(content, dict | list):
        raise InputError("expected an object or a list of sets", 1)
    column = next((key for key in content if role_of(key) is Role.COST), None) if isinstance(content, dict) else None
    if isinstance(content, dict) and column and len({len(labels_of(values)) for values in content.values()}) == 1:
        raise InputError(f"{column!r} may be a set or a column of costs; write a record for each set", 1)
    groups = [labels_of(members) for members in (content.values() if isinstance(content, dict) else content)]
    is_matrix = len(set(map(len, groups))) == 1 and len(groups[0]) > 2 and all(map({"0", "1"}.issuperset, groups))
    if is_matrix:
        return family_of_sheet(Sheet([], [Row(None, group) for group in groups], ","), hints)
    names = Names.of(map(label_of, content)) if isinstance(content, dict) else Names(len(groups))
    members, elements = numbered_groups(groups)
    sets = Choices.unpriced(names, "their keys" if isinstance(content, dict) else "")
    return family_of(members, sets, Choices.unpriced(elements), str(hints.problem))


def _with_extras(family: Family, content: dict[str, Any], hints: Hints) -> Family:
    """What stands beside "sets": weights, a universe, or single values such as a title."""
    for key, value in content.items():
        names = family.choices.names
        if role_of(key) is Role.COST and isinstance(value, dict | list):
            if isinstance(value, list) and (len(value) != names.count or hints.problem == "hitting-set"):
                raise InputError(f"expected {key!r} to give a weight for each of the {names.count} choices, by name")
            pairs = value.items() if isinstance(value, dict) else zip(map(str, names.all()), value, strict=True)
            weights = {names.spelt(label_of(label)): weight for label, weight in pairs}
            if missing := [label for label in names.all() if label not in weights]:
                raise InputError(f"{missing[0]!r} has no weight in {key!r}")
            choices = family.choices.priced((_weight(weights[label]) for label in names.all()), repr(key))
            family = replace(family, choices=choices)
        elif key in _UNIVERSE and isinstance(value, list):
            family = family if hints.problem == "hitting-set" else restricted(family, labels_of(value))
        elif key not in _SETS and (isinstance(value, dict | list) or key in (*_UNIVERSE, "budget", "demand")):
            raise InputError(f"beside 'sets', only lists or objects of weights and a 'universe' are read, not {key!r}")
        elif key not in _SETS:
            family = replace(family, unused=[*family.unused, f"key {key!r}"])
    return family
