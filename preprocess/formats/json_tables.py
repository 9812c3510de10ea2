"""JSON's values as names, and the forms in which it holds a table."""

import json
from collections import Counter
from decimal import Decimal
from typing import Any

from portfolio.preprocess.formats.nodes import flattened, plain_name
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.formats.tables.headings import Role, are_headings, role_of
from portfolio.preprocess.formats.tables.sheet import Cell, Listed, Row, Sheet
from portfolio.preprocess.model.errors import InputError


def parse_json(text: str) -> Any:
    """One value, or one a line."""
    decoder = json.JSONDecoder(parse_float=Decimal, parse_constant=lambda _: None, object_pairs_hook=unique_keys)
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return [decoder.decode(line) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError as error:
        raise InputError(f"the JSON is damaged or cut off: {error.msg}", error.lineno) from None
    except InputError:
        raise
    except (RecursionError, ArithmeticError, ValueError):
        raise InputError("the JSON is nested too deeply, or a number is too long") from None


def field_of(members: Any, names: tuple[str, ...]) -> Any:
    """Return the value under the first of these keys, in any case, or None."""
    lowered = {key.lower(): value for key, value in members.items()} if isinstance(members, dict) else {}
    return next((lowered[name] for name in names if name in lowered), None)


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise InputError(f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is defined twice")
    return members


def label_of(value: Any) -> str:
    if isinstance(value, Decimal) and abs(value.adjusted()) < 30 and value == int(value):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal) or not str(value).strip():
        raise InputError(f"expected a name or a number, found {str(value)[:40]!r}")
    return plain_name(value)


def vertex_of(value: Any) -> str:
    """NetworkX writes a vertex that is a tuple as a list."""
    if isinstance(value, list) and not any(isinstance(part, list) for part in value):
        return f"({', '.join(map(label_of, value))})"
    return label_of(value)


def labels_of(values: Any) -> list[str]:
    if not isinstance(values, list):
        raise InputError(f"expected a list of names, found {str(values)[:40]!r}")
    return [label_of(value) for value in values if value is not None]


def are_all(values: Any, kind: type) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(value, kind) for value in values)


def sheet_of_records(records: list[dict[str, Any]]) -> Sheet:
    def cell(value: Any) -> Cell:
        if isinstance(value, list):
            return Listed(labels_of(value))
        return "" if value in (None, "") else str(value) if isinstance(value, bool) else label_of(value)

    records = [flattened(each.items()) if dict in map(type, each.values()) else each for each in records]
    headings = list(dict.fromkeys(key for record in records for key in record))
    return Sheet(headings, [Row(None, [cell(record.get(key)) for key in headings]) for record in records], ",")


def as_records(content: Any) -> Any:
    """A table that is stored by columns, or with its headings apart, as a record per row. Else the content itself."""
    if not isinstance(content, dict):
        return content
    if content.keys() == {"schema", "data"} and are_all(content["data"], dict):  # pandas' "table"
        return content["data"]
    if content.keys() - {"index"} == {"columns", "data"} and are_all(content["data"], list):  # its "split"
        headings = labels_of(content["columns"])
        if len(set(headings)) < len(headings) or any(len(row) != len(headings) for row in content["data"]):
            raise InputError("each row of 'data' needs one value for each of the distinct 'columns'")
        records = [dict(zip(headings, row, strict=True)) for row in content["data"]]
        return _with_index(labels_of(content.get("index", [])), records)
    columns = list(content.values())
    if are_all(columns, list) and are_headings(content) and len(set(map(len, columns))) == 1:
        return [dict(zip(content, row, strict=True)) for row in zip(*columns, strict=True)]
    if are_all(columns, dict) and all(column.keys() == columns[0].keys() for column in columns):
        index = list(columns[0])
        if {Role.TAIL, Role.HEAD} <= set(map(role_of, index)) and are_headings(index):  # edges, by their labels
            return columns
        has_names = any(isinstance(value, str | list) and value for column in columns for value in column.values())
        if are_headings(content) or (has_names and all(map(str.isdecimal, index))):
            return _with_index(index, [{heading: column[row] for heading, column in content.items()} for row in index])
    return content


def _with_index(index: list[str], records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One of numbers only counts the rows."""
    if all(map(str.isdecimal, index)):
        return records
    if len(index) != len(records):
        raise InputError(f"the 'index' has {len(index)} labels for {len(records)} rows")
    return [{"row label": label} | record for label, record in zip(index, records, strict=True)]


def named_numbers(data: bytes) -> Sheet:
    """A side file: an object of numbers, pairs, or a table."""
    content = as_records(parse_json(decoded(data)))
    if isinstance(content, dict) and are_all(list(content.values()), dict):
        if len(content) == 1 and len(column := next(iter(content.values()))) > 1:  # a frame of one column
            content = {name: {next(iter(content)): value} for name, value in column.items()}
        content = [{"name": name} | record for name, record in content.items()]
    if are_all(content, dict):
        return sheet_of_records(content)
    pairs = content.items() if isinstance(content, dict) else content
    return Sheet([], [Row(None, labels_of(list(pair) if type(pair) is tuple else pair)) for pair in pairs], ",")
