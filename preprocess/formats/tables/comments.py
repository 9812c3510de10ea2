"""From text to the lines of a table, and its comments."""

import re
import unicodedata

from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.formats.tables.sheet import LINE_BREAK, Line
from portfolio.preprocess.model.errors import InputError

_WORD = re.compile(r"[^\s,;]+")
_COMMENT_MARKS = ("#", "%", "//")
_COMMENT_LINE = re.compile(rb"(?m)^[ \t]*[#%].*")
_RULE = re.compile(r"```.*|(?=.*[-=]{3})[\s|:+=-]*+")  # of Markdown, or under a heading
_UNUSUAL_START = re.compile(r"\n[\s#%/`|:+=-]")
_CLOSING_REMARK = re.compile(r'(?:\s\s(?:#|//)|\s(?:#|//)\s)\s*+[^\W\d][^"#]*+$')  # unlike "room # 5"
_MOST_LINES_A_CELL = 1000


def split_comments(data: bytes, comments: bool | None) -> tuple[list[Line], list[Line]]:
    """The lines that hold anything, and the comments."""
    if comments is not False and not data.isascii():  # in which a code page is harmless
        data = _COMMENT_LINE.sub(lambda line: line[0].decode(errors="replace").encode(), data)
    text = unicodedata.normalize("NFC", decoded(data)).rstrip("\n")
    if text and not _UNUSUAL_START.search("\n" + text) and " \n" not in text + "\n":
        return _whole_lines(text), []
    lines = list[Line]()
    remarks = list[Line]()
    for number, line in _whole_lines(text):
        if (bare := line.strip()) and not (bare[0] in "`|:+=-" and _RULE.fullmatch(bare)):
            is_remark = comments is not False and bare.startswith(_COMMENT_MARKS) and not re.match(r"#[,;]", bare)
            (remarks if is_remark else lines).append((number, line.strip(" ")))
    if comments is None and remarks:
        _require_remarks(remarks, lines)
    return lines, remarks


def without_closing_remarks(lines: list[Line], comments: bool | None) -> list[Line]:
    """Where names may hold blanks, `box  # checked` may be one."""
    remarks = {
        number: remark
        for number, text in lines
        if ("#" in text or "//" in text) and (remark := _CLOSING_REMARK.search(text))
    }
    if not remarks or comments is False:
        return lines
    if comments is None:
        number, remark = next(iter(remarks.items()))
        cause = f"{remark[0].strip()[:40]!r} may be a comment or part of a name; say --comments or --no-comments"
        raise InputError(cause, number)
    return [(number, text[: remarks[number].start()] if number in remarks else text) for number, text in lines]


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
                line += LINE_BREAK + more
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
