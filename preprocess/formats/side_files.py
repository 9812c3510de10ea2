"""Side files: tables or JSON that give a weight, a value or a demand for each name."""

import difflib
import os
import re
from collections.abc import Hashable
from dataclasses import replace

from portfolio.preprocess.formats.coverage_data import durations_of, is_test_report
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.json_tables import named_numbers
from portfolio.preprocess.formats.source import errors_in, load_bytes, split_column
from portfolio.preprocess.formats.tables.amounts import is_amount, read_amounts
from portfolio.preprocess.formats.tables.cells import read_cells
from portfolio.preprocess.formats.tables.columns import find_column, index_column
from portfolio.preprocess.formats.tables.headings import Role, means_demand, role_of, words_of
from portfolio.preprocess.formats.tables.sheet import Row, Sheet
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number

_JSON = re.compile(rb'\s*(\{\s*"|\[\s*[\[{])')
_VALUES = {"value", "values", "worth", "profit", "benefit"}
_NUMBER_WORDS = {"zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"}
_SAMPLE_ROWS = 200


def read_side_file(path: str | os.PathLike[str], names: Names, what: str, hints: Hints) -> dict[Hashable, Number]:
    """Return the "weights", or such as the "demand", by label. Weights may leave no name out."""
    file, column = split_column(path)
    with errors_in(file):
        data = load_bytes(file, hints.encoding)
        if what == "weights" and is_test_report(data):
            return durations_of(data, names)
        sheet = named_numbers(data) if _JSON.match(data) else _with_header(read_cells(data), names)
        cells = _cells(sheet, names, what, column) if sheet.rows else []
        amounts = read_amounts([(line, text) for line, _, text in cells], sheet.delimiter, hints.decimal)
        numbers: dict[Hashable, Number] = {}
        for (line, name, _), amount in zip(cells, amounts, strict=True):
            if names.find(label := names.spelt(name)) is None:
                raise InputError(f"{name!r} is not in the instance", line)
            if label in numbers and (numbers[label] != amount or sheet.width == 2):  # a wider one may list pairs
                raise InputError(f"{name!r} is listed twice", line)
            numbers[label] = amount
        if what == "weights" and (missing := [label for label in names.all() if label not in numbers]):
            raise InputError(f"{len(missing)} weights are missing, the first for {missing[0]!r}")
        return numbers


def _with_header(sheet: Sheet, names: Names) -> Sheet:
    """It is the row above the first with a number, unless that is only a mistyped row."""
    rows = sheet.rows
    start = next(
        (place for place, row in enumerate(rows) if len(row.filled()) > 1 and any(map(is_amount, row.cells))), 0
    )
    while start and _is_mistyped(rows[start - 1], names):
        start -= 1
    return replace(sheet, headings=rows[start - 1].cells if start else [], rows=rows[start:])


def _is_mistyped(row: Row, names: Names) -> bool:
    first, *others = row.filled()
    if _is_name(first, names):
        return True
    if len(others) != 1 or any(role_of(cell) is not Role.UNKNOWN or means_demand(cell) for cell in row.cells):
        return False
    labels = [str(label).casefold() for label in (names.labels or ())[:100_000]]
    unnumbered = [label for label in labels if not label.startswith(first.casefold()) or label == first.casefold()]
    is_number = others[0].lower() in _NUMBER_WORDS or others[0][0].isdecimal()
    return is_number or bool(difflib.get_close_matches(first.casefold(), unnumbered, 1, 0.85))


def _is_name(cell: str, names: Names) -> bool:
    return names.find(names.spelt(cell)) is not None


def _cells(sheet: Sheet, names: Names, what: str, wanted: str | None) -> list[tuple[int | None, str, str]]:
    """Per row its line, its name and its number."""
    if wanted is None and not sheet.headings:
        if odd := next((row for row in sheet.rows if len(row.filled()) != 2), None):
            raise InputError("expected a name and a number; in a wider table, name the column as FILE:COLUMN", odd.line)
        pairs = [(row.line, row.filled()[0], row.filled()[1]) for row in sheet.rows]
        is_swapped = all(is_amount(first) and not is_amount(second) for _, first, second in pairs)
        return [(line, second, first) for line, first, second in pairs] if is_swapped else pairs
    columns = [column for column in range(sheet.width) if sheet.filled[column]]
    if len(columns) > 2 and index_column(sheet) is not None:
        columns = columns[1:]
    number = _headed(sheet, columns, what) if wanted is None else find_column(sheet, wanted)
    number = None if number is None else number % sheet.width
    if len(columns) < 2:
        raise sheet.error("expected a name and a number")
    name = _name_column(sheet, [column for column in columns if column != number], names)
    if number is None:
        others = [column for column in columns if column != name]
        numeric = [column for column in others if any(map(is_amount, sheet.filled[column][:_SAMPLE_ROWS]))] or others
        if len(numeric) > 1:
            raise _which(sheet, numeric, what)
        number = numeric[0]
    return [(row.line, row.at(name), row.at(number)) for row in sheet.rows]


def _headed(sheet: Sheet, columns: list[int], what: str) -> int | None:
    costs = [column for column in columns if role_of(sheet.heading(column)) is Role.COST]
    found = {
        "weights": costs,
        "values": [column for column in columns if _VALUES.intersection(words_of(sheet.heading(column)))] or costs,
        "demand": [column for column in columns if means_demand(sheet.heading(column))],
    }.get(what, [column for column in columns if what in words_of(sheet.heading(column))])
    if len(found) > 1:
        raise _which(sheet, found, what)
    return found[0] if found else None


def _name_column(sheet: Sheet, columns: list[int], names: Names) -> int:
    """The one with a heading for names, among those whose cells are mostly names of the instance."""
    hits = {column: sum(_is_name(cell, names) for cell in sheet.filled[column][:_SAMPLE_ROWS]) for column in columns}
    likely = [column for column in columns if 2 * hits[column] > max(hits.values())] or columns
    headed = [column for column in likely if role_of(sheet.heading(column)) in (Role.NAME, Role.ITEM)]
    return max(headed or likely, key=lambda column: (hits[column], len(sheet.distinct[column])) if headed else -column)


def _which(sheet: Sheet, columns: list[int], what: str) -> InputError:
    titles = " and ".join(map(sheet.title, columns[:3]))
    return sheet.error(f"{titles} may each hold the {what}; say which, as in FILE:{sheet.flag_for(columns[0])}")
