"""From cells to the names in them: items joined in one cell, padding, and ids that became floats."""

import re
import unicodedata
from collections import Counter

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.cells import LIST_JOINER, Sheet
from portfolio.preprocess.formats.tables.headings import Role, role_of, words_of
from portfolio.preprocess.model.data import Names

Groups = list[list[str]]
_JOINERS = (";", "|", ",")
_WEAK_JOINERS = ("/", "+", "&", " ")  # these occur within names too
_MISSING = {"nan", "NaN", "NAN", "#N/A", "N/A", "n/a", "NULL", "null", "<NA>", "\\N"}
_PERHAPS_MISSING = ("NA", "None", "none", "-", "--", ".", "?", "0", "0.0", "-1")
_WHOLE_FLOAT = re.compile(r"(-?\d+)[.,]0+")
_BRACKETED = re.compile(r"\[(.*)\]|\{(.*)\}|\((.*,.*)\)|set\(\)")


def items_of(sheet: Sheet, groups: Groups, columns: list[int], hints: Hints, is_one_a_row: bool = False) -> Groups:
    """The names in each row's cells. With `is_one_a_row`, a cell is expected to hold a single one."""
    if hints.joiner is not None:
        joiner = {"none": None, "space": " "}.get(hints.joiner, hints.joiner)
    else:
        joiner = _joiner(sheet, groups, columns, is_one_a_row)
    if joiner or any(LIST_JOINER in cell for group in groups for cell in group):
        groups = [[item for cell in group for item in _split(cell, joiner)] for group in groups]
    return with_whole_ids(_without_padding(sheet, groups, hints.blank))


def _split(cell: str, joiner: str | None) -> list[str]:
    if LIST_JOINER in cell:
        return list(filter(None, (item.strip() for item in cell.split(LIST_JOINER))))
    if joiner and (listed := _BRACKETED.fullmatch(cell)):  # a Python list, as pandas writes one
        body = listed[1] or listed[2] or listed[3] or ""
        return [
            item.strip("'\"")
            for item in re.findall(
                r"""'[^']*'|"[^"]*"|[^\s,;|][^,;|]*(?<!\s)"""
                if re.search("[,;|]", body)
                else r"""'[^']*'|"[^"]*"|\S+""",
                body,
            )
        ]
    return list(filter(None, (item.strip() for item in cell.split(joiner)))) if joiner else [cell]


def _joiner(sheet: Sheet, groups: Groups, columns: list[int], is_one_a_row: bool) -> str | None:
    cells = {cell for group in groups for cell in group if LIST_JOINER not in cell}
    text = "\n".join(cells)
    is_one_column = all(len(group) <= 1 for group in groups)
    is_list = is_one_column and bool(sheet.headings) and not is_one_a_row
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
        joined = {place for group in groups for place, cell in enumerate(group) if mark in cell}
        pieces = {len(_split(cell, mark)) for cell in cells}
        if is_list or (
            len(joined) == 1
            and (len(pieces) > 1 or not is_one_a_row)
            and max(shared[item] for cell in cells if mark in cell for item in _split(cell, mark)) > 1
        ):
            flag = "space" if mark == " " else repr(mark)
            raise sheet.error(
                f"{mark!r} may join items in a cell, or be part of a name; say --joiner {flag} or --joiner none"
            )
    return None


def _without_padding(sheet: Sheet, groups: Groups, blank: str | None) -> Groups:
    names = {name for group in groups for name in group}
    padding = names & (_MISSING if blank is None else {blank} - {"none"})
    for word in names.intersection(_PERHAPS_MISSING if blank is None else ()):
        holders = [group for group in groups if word in group]
        if any(set(group[group.index(word) :]) != {word} for group in holders):
            continue  # padding comes last
        is_even = len({len(group) for group in groups}) == 1
        is_repeated = any(group.count(word) > 1 for group in holders)
        if word in ("0", "0.0", "-1"):
            is_doubtful = (is_even and is_repeated) or (len(holders) == len(groups) > 2 and max(map(len, groups)) > 2)
        else:
            is_doubtful = is_even or any(len(group) == 1 for group in holders)
        if is_doubtful:
            raise sheet.error(f"{word!r} may fill empty cells, or be a name; say --blank={word} or --blank none")
    return [[name for name in group if name not in padding] for group in groups] if padding else groups


def with_whole_ids(groups: Groups) -> Groups:
    """Make "2.0" and "2" one name, if both occur among numbers that are all whole."""
    names = {name for group in groups for name in group}
    whole = {name: match[1] for name in names if name[-1] == "0" and (match := _WHOLE_FLOAT.fullmatch(name))}
    if names.isdisjoint(whole.values()) or any(re.fullmatch(r"\d+\.\d+", name) for name in names - whole.keys()):
        return groups
    return [[whole.get(name, name) for name in group] for group in groups]


def look_alikes(names: Names) -> list[str]:
    """A remark if two names differ only in case, width or a closing point: a slip would change the problem."""
    seen: dict[str, str] = {}
    for name in map(str, names.labels or ()):
        if len(name) > 2 and not name.isdecimal():
            first = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
            if first != name:
                return [f"{first!r} and {name!r} are taken as different names"]
    return []
