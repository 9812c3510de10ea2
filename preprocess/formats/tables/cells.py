"""From text to rows of cells: comments, delimiters and quotes."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from portfolio.preprocess.formats.foreign import unsupported
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.errors import InputError

LIST_JOINER = "\x1f"  # follows each item of a cell that was a list before it became text
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r"[^\s,;]+")
_COMMENT_MARKS = ("#", "%", "//")
_RULE = re.compile(r"```.*|(?=.*[-=]{3})[\s|:+=-]*+")  # of Markdown, or under a heading
_BRACED = re.compile(
    r"""(?:["']?([^=:{}\[\]"']+?)["']?\s*[=:]\s*)?(?:\{([^{}:]*)\}|\[([^\[\]:]*)\]|\(([^():]*)\))\s*[,;]?"""
)
_NAMED = re.compile(r'([^:,;\t"]++)\s*+:(?!//)\s*(.*)')
_MOST_LINES_A_CELL = 1000
Line = tuple[int, str]


class Row(NamedTuple):
    line: int | None
    cells: list[str]  # in their columns, so some may be empty

    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def cells_in(rows: Iterable[Row], columns: Sequence[int]) -> list[list[str]]:
    """Per row, its filled cells in these columns. One long row does not make the short ones slow."""
    wanted = set(columns)
    return [
        [cell for column in columns if (cell := row.at(column))]
        if len(row.cells) >= len(columns)
        else [cell for column, cell in enumerate(row.cells) if cell and column in wanted]
        for row in rows
    ]


def filled_columns(rows: Iterable[Row], width: int) -> list[list[str]]:
    """Per column of the first so many, its filled cells."""
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        for column, cell in zip(columns, row.cells, strict=False):
            if cell:
                column.append(cell)
    return columns


@dataclass(frozen=True)
class Sheet:
    headings: list[str]  # empty without a header row
    rows: list[Row]
    delimiter: str
    has_names: bool = False  # each row starts with a name that its syntax marks, as in `name: a b`
    declared: int | None = None  # of vertices, if a line of counts stands in place of the header

    @cached_property
    def width(self) -> int:
        return max(len(self.headings), max((len(row.cells) for row in self.rows), default=0))

    @cached_property
    def filled(self) -> list[list[str]]:
        """Per column, its cells that are not empty."""
        return filled_columns(self.rows, self.width)

    def is_full(self, column: int) -> bool:
        return len(self.filled[column]) == len(self.rows)

    def column(self, index: int) -> list[str]:
        return [row.at(index) for row in self.rows]

    def heading(self, index: int) -> str:
        return self.headings[index] if index < len(self.headings) else ""

    def title(self, index: int) -> str:
        return f"column {self.heading(index)!r}" if self.heading(index) else f"column {index + 1}"

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.rows[0].line if self.rows else 1)


def read_cells(data: bytes, comments: bool | None = None, may_have_names: bool = True) -> Sheet:
    """All the rows that hold anything, the header among them."""
    lines = _without_comments(data, comments)
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?', lines[0][1])):  # Excel's
        return Sheet([], _split(lines[1:], hint[1]), hint[1])
    if not may_have_names or (named := _named_lines(lines)) is None:
        delimiter = _delimiter([text for _, text in lines])
        return Sheet([], _split(lines, delimiter), delimiter)
    names, lines = named
    delimiter = _delimiter([text for _, text in lines])
    members = {row.line: row.filled() for row in _split(lines, delimiter)}
    rows = [Row(line, [*names[place : place + 1], *members.get(line, [])]) for place, (line, _) in enumerate(lines)]
    return Sheet([], rows, delimiter, has_names=bool(names))


def _without_comments(data: bytes, comments: bool | None) -> list[Line]:
    try:
        text = data.decode()
    except UnicodeDecodeError:  # a code page is harmless in comments
        text = decoded(re.sub(rb"(?m)^[ \t]*[#%].*", b"", data) if comments is not False else data)
    lines = list[Line]()
    remarks = list[Line]()
    for number, line in _whole_lines(unicodedata.normalize("NFC", text)):
        if (bare := line.strip()) and not (bare[0] in "`|:+=-" and _RULE.fullmatch(bare)):
            is_remark = comments is not False and bare.startswith(_COMMENT_MARKS) and not re.match(r"#[,;]", bare)
            (remarks if is_remark else lines).append((number, line.strip(" ")))
    if comments is None and remarks:
        _require_remarks(remarks, lines)
    return lines


def _whole_lines(text: str) -> list[Line]:
    """A quoted cell may span lines. Its line breaks separate items."""
    lines = list(enumerate(text.split("\n"), 1))
    if '"' not in text:
        return lines
    whole = []
    pending = iter(lines)
    for number, line in pending:
        if (
            line.count('"') % 2
            and re.search(r'(^|[,;\t])\s*"([^"]|"")*$', line)
            and not line.startswith(_COMMENT_MARKS)
        ):
            for _, (_, more) in zip(range(_MOST_LINES_A_CELL), pending, strict=False):
                line += LIST_JOINER + more
                if more.count('"') % 2:
                    break
        whole.append((number, line))
    return whole


def _require_remarks(remarks: list[Line], lines: list[Line]) -> None:
    """Names can start with a comment mark too: hashtags, colours, channels, numbers."""
    tight = [
        (number, words)
        for number, text in remarks
        if re.match(r"[#%]\w", text.strip()) and (words := _WORD.findall(text))
    ]
    known = {word for _, text in lines for word in _WORD.findall(text)} if tight else set()
    for number, (first, *others) in tight:
        is_marked_twice = any(word[0] == first[0] and len(word) > 1 for word in others)
        if (
            is_marked_twice
            or first in known
            or not lines
            or (first[1:] not in known and others and known.issuperset(others))
        ):
            raise InputError(f"{first!r} may start a comment or be a name; say --comments or --no-comments", number)


def _named_lines(lines: list[Line]) -> tuple[list[str], list[Line]] | None:
    """The names and the rest, if every line is `name: items`, or a set in brackets with or without a name."""
    if not lines:
        return None
    if _BRACED.fullmatch(lines[0][1].strip()):
        matches = [match for _, text in lines if (match := _BRACED.fullmatch(text.strip()))]
        names = [match[1] for match in matches if match[1]]
        if len(matches) == len(lines) and len(names) in (0, len(lines)):
            if universe := next((name for name in names if name.lower() in ("u", "universe")), None):
                raise InputError(
                    f"{universe!r} may be the universe or a set; leave the universe out, or rename the set", lines[0][0]
                )
            bodies = (re.sub(r"'([^']*)'", r'"\1"', match[2] or match[3] or match[4] or "") for match in matches)
            return names, [(line, body) for (line, _), body in zip(lines, bodies, strict=True)]
    if not _NAMED.fullmatch(lines[0][1]) and not (len(lines) > 1 and _NAMED.fullmatch(lines[1][1])):
        return None
    found = [(line, match[1].strip(), match[2]) for line, text in lines if (match := _NAMED.fullmatch(text))]
    is_spaced = all(re.search(r":(\s|$)", text) for _, text in lines if ":" in text)
    if not is_spaced and any(":" in rest for _, _, rest in found):  # times, addresses or paths
        return None
    if len(found) < len(lines):
        if is_spaced and 2 * len(found) > len(lines):
            named = {line for line, _, _ in found}
            raise InputError(
                "the other rows start with 'name:', but this one does not",
                next(line for line, _ in lines if line not in named),
            )
        return None
    return [name for _, name, _ in found], [(line, rest) for line, _, rest in found]


def _delimiter(lines: list[str]) -> str:
    """Tabs, if they alone could split every line; else the mark that is on most lines, and most evenly."""
    lines = [_QUOTED.sub("", line) if '"' in line else line for line in lines]
    splittable = [line for line in lines if re.search(r"[\s,;]", line.strip())]
    tabbed = [line for line in splittable if "\t" in line.strip()]
    is_titled = 2 * len(tabbed) > len(splittable) and all(
        "\t" in line for line in splittable[len(splittable) - len(tabbed) :]
    )
    if is_titled and not any(re.search(r"[,;]\s*\t", line) for line in tabbed):
        return "\t"
    counts = {mark: [line.count(mark) for line in lines if mark in line] for mark in ";,|"}
    if len(counts["|"]) < len(splittable) or len(counts["|"]) < len(lines) / 2:
        del counts["|"]
    mark = max(counts, key=lambda mark: (len(counts[mark]), len(set(counts[mark])) == 1, mark != ","))
    return mark if counts[mark] and not _is_only_in_title(mark, lines) else " "


def _is_only_in_title(mark: str, lines: list[str]) -> bool:
    return len(lines) > 3 and not any(mark in line for line in lines[1:]) and all(" " in line.strip() for line in lines)


def _split(lines: list[Line], delimiter: str) -> list[Row]:
    rows = []
    for number, text in lines:
        if delimiter == " ":
            text = re.sub(r"\s#\s.*", "", text.replace("\t", " ")) if "#" in text else text.replace("\t", " ")
        elif delimiter == "|":
            text = text.removeprefix("|")
        if '"' in text:
            try:
                cells = next(
                    csv.reader(
                        [re.sub(rf'" +(?={re.escape(delimiter)})', '"', text) if delimiter != " " else text],
                        delimiter=delimiter,
                        skipinitialspace=True,
                        strict=True,
                    )
                )
            except csv.Error as error:
                raise InputError(f"bad quoting ({error})", number) from None
        else:
            cells = text.split(None if delimiter == " " else delimiter)
        cells = [cell.strip(" \t") for cell in cells]
        if any(cells):
            rows.append(Row(number, cells))
    return rows


def refuse_syntax(sheet: Sheet) -> None:
    """Names hold no lone operators, and close the brackets that they open."""
    seen = set[str]()
    for row in sheet.rows:
        for cell in row.cells:
            if cell not in seen and not cell.isalnum():
                seen.add(cell)
                is_unpaired = any(cell.count(pair[0]) != cell.count(pair[1]) for pair in ("()", "[]", "{}"))
                if is_unpaired or (
                    re.search(r"(^|\s)(:?=+|[<>]=?|<?-+>|--|:-|[{}:])($|\s)|^\w+(->|--)\w+;?$", cell) and cell != "--"
                ):
                    raise unsupported(f"text with a syntax of its own, at {cell[:40]!r}", row.line or 1)
