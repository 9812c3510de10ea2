"""Rows of names, separated by spaces, tabs, commas or semicolons, with or without a header row."""

import csv
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from portfolio.preprocess.model.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_QUOTED = re.compile(r'"[^"]*"')
_TITLE_ROWS = 5  # how far down a header is looked for
_HEADINGS = re.compile(
    r"(source|target|src|dst|from|to|tail|head|u|v|(node|vertex|element|item|member)s?|name|set|id|weight|cost)"
    r"[ _]?(\d+|[ab])?",
    re.IGNORECASE,
)


class Row(NamedTuple):
    line: int
    fields: list[str]


class Sheet(NamedTuple):
    headings: list[str]  # in lower case; empty without a header row
    rows: list[Row]


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def decoded(data: bytes) -> list[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments."""
    lines = []
    for number, line in enumerate(data.split(b"\n"), 1):
        if line.strip() and not line.lstrip().startswith((b"#", b"%", b"```")):
            try:
                lines.append((number, unicodedata.normalize("NFC", line.decode()).strip(" ")))
            except UnicodeDecodeError:
                cause = "a name is not UTF-8; name the file's code page, as in --encoding cp1252"
                raise InputError(cause, number) from None
    return lines


def read_rows(data: bytes) -> list[Row]:
    lines = decoded(data)
    if lines and re.fullmatch(r"sep=.", lines[0][1]):  # Excel's hint
        delimiter = lines.pop(0)[1][-1]
    else:
        delimiter = _delimiter([_QUOTED.sub("", text) for _, text in lines])
    rows = []
    for number, text in lines:
        if delimiter == " ":
            text = re.sub(r"\s#\s.*", "", text.replace("\t", " "))
        try:
            fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise InputError(f"bad quoting ({error})", number) from None
        if fields := [field.strip() for field in fields if field.strip()]:
            rows.append(Row(number, fields))
    return rows


def _delimiter(lines: list[str]) -> str:
    """Tabs, if they alone could split every line; else the one of semicolon and comma that is on more lines."""
    splittable = [line.strip() for line in lines if re.search(r"[\s,;]", line.strip())]
    if splittable and all("\t" in line and not re.search(r"[,;]\s*\t", line) for line in splittable):
        return "\t"
    counts = {mark: sum(mark in line for line in lines) for mark in ";,"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else " "


def read_sheet(data: bytes, header: bool | None) -> Sheet:
    rows = read_rows(data)
    if not rows:
        raise InputError("the file has no rows", 1)
    if header is None:
        header = _has_header(rows)
    return Sheet([field.lower() for field in rows[0].fields], rows[1:]) if header else Sheet([], rows)


def _reads_as_headings(row: Row) -> bool:
    return sum(_HEADINGS.fullmatch(field) is not None for field in row.fields) >= min(2, len(row.fields))


def _has_header(rows: list[Row]) -> bool:
    first, rest = rows[0], rows[1:]
    counts = Counter(field for row in rest for field in set(row.fields))
    for row in rest[:_TITLE_ROWS]:
        is_unique = all(counts[field] == 1 and field not in first.fields for field in row.fields)
        if (
            is_unique
            and len(row.fields) > 1
            and all(field.isalpha() for field in row.fields)
            and _reads_as_headings(row)
        ):
            raise InputError(
                "this looks like the header; put # before the lines above it, or say --no-header", row.line
            )
    if any(field in counts or is_number(field) for field in first.fields):
        return False
    if rest and (_reads_as_headings(first) or all(map(is_number, counts))):
        return True
    if not rest and not _reads_as_headings(first):
        return False
    # Its names occur nowhere else. That is odd only if the other rows all share theirs.
    if all(any(counts[field] > 1 for field in row.fields) for row in rest):
        cause = "this row shares no name with any other, so it may be a header; say --header or --no-header"
        raise InputError(cause, first.line)
    return False
