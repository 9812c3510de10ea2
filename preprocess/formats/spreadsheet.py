"""One sheet of an `.xlsx` workbook as CSV text, so that it takes the same way as any other table."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from portfolio.preprocess.model.errors import InputError, unknown_name

_RECALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"')


def sheet_as_text(data: bytes, name: str | None, most_bytes: int) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("of zip files only .xlsx workbooks are supported; unpack it, or save it as CSV")
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise InputError(f"unpacked, the workbook is larger than the limit of {most_bytes >> 20:,} MiB")
            is_stale = _RECALCULATE.search(archive.read("xl/workbook.xml")) is not None
        with warnings.catch_warnings(action="ignore"):
            return _as_csv(_chosen_sheet(data, name, is_stale), most_bytes)
    except InputError:
        raise
    except ImportError:
        raise InputError('.xlsx needs openpyxl: install the extra, as in pip install ".[xlsx]"') from None
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"the workbook is damaged or cut off ({error})") from None


def _chosen_sheet(data: bytes, name: str | None, is_stale: bool) -> Iterable[list[Any]]:
    """A stale workbook asks to be calculated when it is opened. Until then, its writer puts 0 for each formula."""
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    for sheet in (*values.worksheets, *formulas.worksheets):
        sheet.reset_dimensions()  # some programs write wrong ones
    filled = [sheet.title for sheet in values.worksheets if any(any(row) for row in sheet.values)]
    visible = [title for title in filled if values[title].sheet_state == "visible"] or filled
    if name is None and len(visible) != 1:
        raise InputError(
            f"the workbook has the sheets {visible}; say which with --sheet" if visible else "the workbook is empty"
        )
    if name is not None and name not in filled:
        raise unknown_name("sheet", name, filled)
    title = name or visible[0]
    for line, (row, written) in enumerate(zip(values[title].iter_rows(), formulas[title].values, strict=True), 1):
        for cell, formula in zip(row, written, strict=True):
            is_missing = cell.value is None and cell.data_type == "n"
            if formula != cell.value and (is_missing or (is_stale and cell.value == 0)):
                advice = "open the workbook in a spreadsheet program and save it"
                raise InputError(f"a formula has no stored value; {advice}", line)
        yield [cell.value for cell in row]


def _as_csv(rows: Iterable[list[Any]], most_bytes: int) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    table = [_without_empty_end(row) for row in rows]
    width = max(2, *map(len, table))
    if width * sum(map(bool, table)) > most_bytes:
        raise InputError(f"the sheet has more than the limit of {most_bytes:,} cells")
    writer.writerows([*map(_cell, row), *[""] * (width - len(row))] if row else [] for row in table)
    return text.getvalue().encode()


def _without_empty_end(row: list[Any]) -> list[Any]:
    """A cell that is only formatted may lie far from the data."""
    while row and row[-1] in (None, ""):
        row.pop()
    return row


def _cell(value: Any) -> str:
    if isinstance(value, float):  # as the spreadsheet shows it, with 15 digits
        return f"{Decimal(f'{value:.15g}'):f}"
    return "" if value is None else str(value)
