"""An answer as a table, in CSV or a workbook. No name is ever read as a formula."""

import csv
import io
import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from portfolio.preprocess.model.coverage import COLUMNS
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.units import show

_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[-+]?\d+)?")
_FORMULA = r"""(?="*(?:[=+@']|-(?![\d.]+(?:;|$))))"""  # but a negative number may stand in a list
_INNER_FORMULA = re.compile(rf"[;\t\r\n] *{_FORMULA}")
_INNER_QUOTE = re.compile(rf"([;\t\r\n] *)'{_FORMULA}")
_LONGEST_CELL = 32_000  # a workbook's cell holds little more
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # a workbook cannot hold these
_JOINER = "; "


def as_text(value: object) -> str:
    """A leading quote keeps a spreadsheet from reading a name as a formula.

    So does one after each semicolon, tab or line break, where a spreadsheet of another country may begin a cell.
    """
    text = _INNER_FORMULA.sub(r"\g<0>'", str(value))
    is_risky = text.lstrip().startswith(("=", "+", "-", "@", "'")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_risky and not _NEGATIVE_NUMBER.fullmatch(text) else text


def from_text(cell: str) -> str:
    """Return the text that `as_text` made this cell of."""
    return _INNER_QUOTE.sub(r"\1", cell.removeprefix("'"))


def table_format(path: str) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError("a table's name must end in .csv or .xlsx", source=path)
    if suffix == ".xlsx" and find_spec("openpyxl") is None:
        raise InputError("writing a workbook needs openpyxl; install the xlsx extra, or write .csv", source=path)
    return suffix


def answer_table(
    rows: list[tuple[Any, Any, list[Any], list[Any]]], kind: str, counts: list[int] | None = None
) -> bytes:
    """With counts, they are the last column."""
    cells = [(str(name), cost, *(_JOINER.join(map(str, items)) for items in lists)) for name, cost, *lists in rows]
    header = COLUMNS if counts is None else (*COLUMNS, "count")
    if counts is not None:
        cells = [(*row, count) for row, count in zip(cells, counts, strict=True)]
    return _workbook(header, cells) if kind == ".xlsx" else _csv(header, cells)


def _csv(header: tuple[str, ...], rows: list[Any]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows([as_text(name), show(cost), *map(as_text, lists)] for name, cost, *lists in rows)
    return text.getvalue().encode("utf-8-sig", errors="replace")  # without the mark, Excel guesses a code page


def _workbook(header: tuple[str, ...], rows: list[Any]) -> bytes:
    from openpyxl import Workbook

    workbook = Workbook()
    sheet = workbook.active
    pieces = [piece for row in rows for piece in _pieces(row)]
    for number, row in enumerate([header, *pieces], 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str):
                sheet.cell(number, column, _CONTROL.sub(lambda match: repr(match[0])[1:-1], value)).data_type = "s"
            else:
                sheet.cell(number, column, value)
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _pieces(row: Any) -> Iterator[list[Any]]:
    """A list that is too long for its cell goes on in the rows below."""
    name, cost, covers, alone, *count = row
    for start in range(0, max(1, len(covers), len(alone)), _LONGEST_CELL):
        lists = covers[start : start + _LONGEST_CELL], alone[start : start + _LONGEST_CELL]
        yield [None, None, *lists] if start else [name, cost, *lists, *count]
