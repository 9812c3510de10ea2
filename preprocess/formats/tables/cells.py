"""From lines to rows of cells: delimiters, quotes, and names before a colon."""

import csv
import re
from functools import partial

from portfolio.preprocess.formats.foreign import unsupported
from portfolio.preprocess.formats.tables.comments import split_comments, without_closing_remarks
from portfolio.preprocess.formats.tables.sheet import Line, Row, Sheet
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError

_QUOTED = re.compile(r'"[^"]*"')
_BRACED = re.compile(
    r"""(?:["']?([^=:{}\[\]"']+?)["']?\s*[=:]\s*)?(?:\{([^{}:]*)\}|\[([^\[\]:]*)\]|\(([^():]*)\))\s*[,;]?"""
)
_NAMED = re.compile(r'([^:,;\t"]++)\s*+:(?!//)\s*(.*)')
_OPERATOR = re.compile(r"(^|\s)(:?=+|[<>]=?|<?-+>|--|:-|[{}:])($|\s)|^\w+(->|--)\w+;?$")
_SAMPLE_LINES = 5000  # enough to tell the delimiter


def read_cells(data: bytes, comments: bool | None = None, may_have_names: bool = True) -> Sheet:
    """All the rows that hold anything, the header among them."""
    lines, remarks = split_comments(data, comments)
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?', lines[0][1])):  # Excel's
        return Sheet([], _split(lines[1:], hint[1]), hint[1], comments=remarks)
    names, lines = (may_have_names and _named_lines(lines)) or (None, lines)
    delimiter = _delimiter([text for _, text in lines[:_SAMPLE_LINES]])
    if delimiter == " ":  # the first lines may have one name each
        delimiter = _delimiter([text for _, text in lines])
    if delimiter != " " and (b"#" in data or b"//" in data):
        lines = without_closing_remarks(lines, comments)
    rows = _split(lines, delimiter)
    if names is not None:
        members = {row.line: row.filled() for row in rows}
        rows = [Row(line, [*names[place : place + 1], *members.get(line, [])]) for place, (line, _) in enumerate(lines)]
    return Sheet([], rows, delimiter, has_names=bool(names), comments=remarks)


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
    if delimiter in ",;\t" and (plain := _split_at_once(lines, delimiter)) is not None:
        return plain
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


def _split_at_once(lines: list[Line], delimiter: str) -> list[Row] | None:
    """If no cell is padded or badly quoted, and every row starts with a filled one."""
    texts = [text for _, text in lines]
    whole = "\n".join(["", *texts, ""])
    marks = [" " + delimiter, delimiter + " ", "\n" + delimiter, *{"\t"} - {delimiter}]
    marks += ['" ', ' "', '\n""'] if '"' in whole else []
    if any(mark in whole for mark in marks):
        return None
    numbers = [number for number, _ in lines]
    row_of = partial(tuple.__new__, Row)  # much quicker than Row(...)
    try:
        return list(map(row_of, zip(numbers, csv.reader(texts, delimiter=delimiter, strict=True), strict=True)))
    except (csv.Error, ValueError):
        return None


def refuse_syntax(sheet: Sheet, groups: list[list[str]], names: Names) -> None:
    """Names hold no lone operators, and close the brackets that they open."""
    for name in map(str, names.all()):
        if not name.isalnum() and name != "--" and (_OPERATOR.search(name) or _is_unpaired(name)):
            line = next(row.line for row, group in zip(sheet.rows, groups, strict=True) if name in group)
            raise unsupported(f"text with a syntax of its own, at {name[:40]!r}", line or 1)


def _is_unpaired(name: str) -> bool:
    return any(name.count(opening) != name.count(closing) for opening, closing in ("()", "[]", "{}"))
