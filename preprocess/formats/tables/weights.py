"""Tables of a name and a number: weights, values and demands."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from portfolio.preprocess.formats.tables.amounts import is_amount, read_amounts
from portfolio.preprocess.formats.tables.cells import Sheet, read_cells
from portfolio.preprocess.formats.tables.columns import index_column, with_role
from portfolio.preprocess.formats.tables.headings import Role
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError


def read_numbers(data: bytes, names: Names, decimal: str | None) -> dict[int, Any]:
    """By the number of each name that the table lists."""
    sheet = read_cells(data)
    start = next(
        (place for place, row in enumerate(sheet.rows) if len(row.filled()) > 1 and any(map(is_amount, row.cells))), 0
    )
    if start and names.find(names.spelt(sheet.rows[start - 1].filled()[0])) is not None:
        start -= 1  # not a header, but a row whose number is bad
    sheet = replace(sheet, headings=sheet.rows[start - 1].cells if start else [], rows=sheet.rows[start:])
    pairs = list(_pairs(sheet))
    numbers: dict[int, Any] = {}
    amounts = read_amounts([(line, text) for line, _, text in pairs], sheet.delimiter, decimal)
    for (line, name, _), amount in zip(pairs, amounts, strict=True):
        if (number := names.find(names.spelt(name))) is None or number in numbers:
            raise InputError(f"{name!r} is {'not in the instance' if number is None else 'listed twice'}", line)
        numbers[number] = amount
    return numbers


def read_weights(data: bytes, names: Names, decimal: str | None) -> list[Any]:
    """In the order of the names, which the table must all list."""
    weights = read_numbers(data, names, decimal)
    if missing := [label for number, label in enumerate(names.all()) if number not in weights]:
        raise InputError(f"{len(missing)} weights are missing, the first for {missing[0]!r}")
    return [weights[number] for number in range(names.count)]


def _pairs(sheet: Sheet) -> Iterator[tuple[int | None, str, str]]:
    costs = with_role(sheet, Role.COST)
    free = [column for column in range(sheet.width) if column not in costs and sheet.filled[column]]
    free = free[1:] if len(free) > 1 and index_column(sheet) is not None else free
    named = free if len(free) == 1 else with_role(sheet, Role.NAME) + with_role(sheet, Role.ITEM)
    for row in sheet.rows:
        cells = [row.at(named[0]), row.at(costs[0])] if len(costs) == len(named) == 1 else row.filled()
        if len(cells) != 2:
            raise InputError("expected a name and a number", row.line)
        yield row.line, cells[0], cells[1]
