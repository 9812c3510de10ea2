"""From cells to the names in them: items joined in one cell, padding, and ids that became floats."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.headings import Role, role_of, words_of
from portfolio.preprocess.formats.tables.ranges import is_range, with_ranges
from portfolio.preprocess.formats.tables.sheet import LINE_BREAK, Cell, Listed, Sheet, texts_in
from portfolio.preprocess.model.question import SET_PROBLEMS

Groups = list[list[Cell]]
_JOINERS = (";", "|", ",")
_WEAK_JOINERS = ("/", "+", "&", " ")  # these occur within names too
_AND = re.compile(r"[,;]?\s(?:and|und|et|&)\s")
_MISSING = {"nan", "NaN", "NAN", "#N/A", "N/A", "n/a", "NULL", "null", "<NA>", "\\N"}
_PERHAPS_MISSING = ("NA", "None", "none", "-", "--", ".", "?", "0", "0.0", "-1", 0, -1)
_WHOLE_FLOAT = re.compile(r"(-?\d+)[.,]0+")
_BRACKETED = re.compile(r"\[(.*)\]|\{(.*)\}|\((.*,.*)\)|set\(\)")


def items_of(sheet: Sheet, groups: Groups, columns: list[int], hints: Hints, is_one_a_row: bool = False) -> Groups:
    """The names in each row's cells. With `is_one_a_row`, a cell is expected to hold a single one."""
    is_all = bool(columns) and sum(map(len, groups)) == sum(len(sheet.filled[column]) for column in columns)
    names = set[Cell]().union(*(sheet.distinct[column] for column in columns)) if is_all else _names_in(groups)
    texts = texts_in(names)
    kinds = set(map(type, names))
    if tuple in kinds and not is_one_a_row and len(columns) == 1:  # elsewhere a tuple is a label
        groups = [[Listed(cell) if type(cell) is tuple else cell for cell in group] for group in groups]
        kinds.add(Listed)
    if hints.joiner is not None:
        joiner = {"none": None, "space": " "}.get(hints.joiner, hints.joiner)
    else:
        joiner = _joiner(sheet, groups, texts, columns, is_one_a_row)
    if joiner or LINE_BREAK in "".join(texts) or Listed in kinds:
        groups = [[item for cell in group for item in _split(cell, joiner)] for group in groups]
        texts = texts_in(_names_in(groups))
    if hints.problem in SET_PROBLEMS:
        groups = with_ranges(sheet, groups, texts, hints.ranges)
    return with_whole_ids(_without_padding(sheet, groups, texts | (names & {0, -1}), hints.blank), texts)


def _names_in(groups: Groups) -> set[Cell]:
    return set(chain.from_iterable(groups))


def are_joined(sheet: Sheet, column: int) -> bool:
    """Whether its cells seem to hold several items each."""
    text = "".join(texts_in(sheet.distinct[column]))
    is_plural = sheet.heading(column).lower().endswith(("s", "ed", "by"))
    marks = *_JOINERS, LINE_BREAK, *(_WEAK_JOINERS if is_plural else ())
    return any(mark in text for mark in marks) or not {Listed, tuple}.isdisjoint(map(type, sheet.distinct[column]))


def _split(cell: Cell, joiner: str | None) -> Sequence[Cell]:
    if isinstance(cell, Listed):
        return cell
    if not isinstance(cell, str):  # beside "1;2", a spreadsheet has made a number of "3"
        return [str(cell) if joiner else cell]
    if LINE_BREAK in cell:
        joiner = LINE_BREAK
    elif joiner == "and":  # as in a sentence: "elm, oak and ash"
        return _split(_AND.sub(",", cell).replace(";", ","), ",")
    elif joiner and (listed := _BRACKETED.fullmatch(cell)):  # a Python list, as pandas writes one
        body = listed[1] or listed[2] or listed[3] or ""
        bare = r"[^\s,;|][^,;|]*(?<!\s)" if re.search("[,;|]", body) else r"\S+"
        return [item.strip("'\"") for item in re.findall(rf"""'[^']*'|"[^"]*"|{bare}""", body)]
    return list(filter(None, (item.strip() for item in cell.split(joiner)))) if joiner else [cell]


def _joiner(sheet: Sheet, groups: Groups, names: set[str], columns: list[int], is_one_a_row: bool) -> str | None:
    cells = {cell for cell in names if LINE_BREAK not in cell}
    if all(map(is_range, cells)):
        return None
    text = "\n".join(cells)
    is_list = bool(sheet.headings) and not is_one_a_row and all(len(group) <= 1 for group in groups)
    if is_list and _AND.search(text) and _and_joins(cells):
        mark = next((mark for mark in _JOINERS if mark in text), None)
        other = repr(mark) if mark else "none"
        raise sheet.error("'and' may join items, or be part of a name", f"say --joiner and or --joiner {other}")
    if is_list and cells and all(map(_BRACKETED.fullmatch, cells)):
        return ","
    strong = [mark for mark in _JOINERS if mark in text]
    if is_list and len(strong) == 1:
        return strong[0]
    for mark in strong + [mark for mark in _WEAK_JOINERS if mark in text and is_list]:
        shared = Counter(item for cell in cells for item in set(_split(cell, mark)))
        if max(shared.values()) < 2 and not (is_list and strong):
            continue  # no two cells have a piece in common, so both readings have one optimum
        heading = sheet.heading(columns[0]) if columns else ""
        if is_list and not strong and role_of(heading) is Role.ITEM and words_of(heading)[-1].endswith(("s", "ed")):
            return mark
        joined = {place for group in groups for place, cell in enumerate(group) if cell in cells and mark in cell}
        pieces = {len(_split(cell, mark)) for cell in cells}
        is_one_column = len(joined) == 1 and (len(pieces) > 1 or not is_one_a_row)
        parts = (item for cell in cells if mark in cell for item in _split(cell, mark))
        if is_list or (is_one_column and any(shared[item] > 1 for item in parts)):
            advice = f"say --joiner {'space' if mark == ' ' else repr(mark)} or --joiner none"
            raise sheet.error(f"{mark!r} may join items in a cell, or be part of a name", advice)
    return None


def _and_joins(cells: set[str]) -> bool:
    """Whether what stands at both sides of "and" also occurs without the other, unlike "research and development"."""
    phrases = {phrase.strip() for cell in cells for phrase in re.split("[,;|]", _AND.sub(" and ", cell))}
    counts = Counter(piece for phrase in phrases for piece in phrase.split(" and "))
    return any(" and " in phrase and all(counts[piece] > 1 for piece in phrase.split(" and ")) for phrase in phrases)


def _without_padding(sheet: Sheet, groups: Groups, names: set[Cell], blank: str | None) -> Groups:
    padding = names & (_MISSING if blank is None else {blank} - {"none"})
    for word in names.intersection(_PERHAPS_MISSING if blank is None else ()):
        holders = [group for group in groups if word in group]
        if any(set(group[group.index(word) :]) != {word} for group in holders):
            continue  # padding comes last
        is_even = len(set(map(len, groups))) == 1
        is_repeated = any(group.count(word) > 1 for group in holders)
        if is_amount(word):
            is_doubtful = (is_even and is_repeated) or (len(holders) == len(groups) > 2 and max(map(len, groups)) > 2)
        else:
            is_doubtful = is_even or any(len(group) == 1 for group in holders)
        if is_doubtful:
            raise sheet.error(f"{word!r} may fill empty cells, or be a name", f"say --blank={word} or --blank none")
    return [[name for name in group if name not in padding] for group in groups] if padding else groups


def with_whole_ids(groups: Groups, names: set[str] | None = None) -> Groups:
    """Make "2.0" and "2" one name, if both occur among numbers that are all whole."""
    names = texts_in(_names_in(groups)) if names is None else names
    whole = {name: match[1] for name in names if name.endswith("0") and (match := _WHOLE_FLOAT.fullmatch(name))}
    if names.isdisjoint(whole.values()) or any(re.fullmatch(r"\d+\.\d+", name) for name in names - whole.keys()):
        return groups
    return [[whole.get(name, name) for name in group] for group in groups]
