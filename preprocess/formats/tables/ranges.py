"""Items such as 3-7 or R3..R7, which may stand for all those between their ends."""

import re
from bisect import bisect_right
from collections import Counter
from itertools import chain

from portfolio.preprocess.formats.tables.headings import Role, role_of, words_of
from portfolio.preprocess.formats.tables.sheet import Sheet
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import check_count

_RANGE = re.compile(r"([A-Za-z]*+)(\d{1,9}+)(:\d\d)? ?(?:-|\N{EN DASH}|\.\.|to) ?(?:\1)?(\d{1,9}+)(:\d\d)?")
_ADVICE = "say --ranges or --no-ranges"
_MOST_ITEMS = 20_000_000  # in all ranges together


def is_range(name: str) -> bool:
    return _RANGE.fullmatch(name) is not None


def with_ranges(sheet: Sheet, groups: list[list[str]], names: set[str], are_ranges: bool | None) -> list[list[str]]:
    ranges = {name: match for name in names if not name.isdecimal() and (match := _RANGE.fullmatch(name))}
    if not ranges or are_ranges is False:
        return groups
    if are_ranges is None:
        if _may_be_ranges(groups, names, ranges):
            raise sheet.error(f"{min(ranges)!r} may be a range of items, or one name", _ADVICE)
        return groups
    for name, match in sorted(ranges.items()):
        if match[3] or match[5] or int(match[2]) > int(match[4]):
            raise InputError(f"{name!r} is no rising range of whole numbers; write its items out")
    sizes = {name: int(match[4]) - int(match[2]) + 1 for name, match in ranges.items()}
    check_count(sum(sizes.get(name, 0) for name in chain.from_iterable(groups)), _MOST_ITEMS, "items in ranges")
    spread = {name: _spread(match) for name, match in ranges.items()}
    return [[item for name in group for item in spread.get(name, [name])] for group in groups]


def ranges_between(sheet: Sheet, columns: list[int], are_ranges: bool | None) -> list[list[str]] | None:
    """Each row's range, if two columns such as "start" and "end" hold its ends."""
    if are_ranges is False or [role_of(sheet.heading(column)) for column in columns] != [Role.TAIL, Role.HEAD]:
        return None
    spans = ["-".join(map(str, ends)) for ends in sheet.cells_in(columns)]
    if not all(map(is_range, spans)):
        return None
    if are_ranges is None:
        words = words_of(sheet.heading(columns[0]))
        if "start" not in words and ("from" not in words or sheet.width < 3):  # these are edges
            return None
        titles = " and ".join(map(sheet.title, columns))
        raise sheet.error(f"{titles} may be the ends of a range, or two items", _ADVICE)
    return [[span] for span in spans]


def _spread(match: re.Match[str]) -> list[str]:
    width = len(match[2]) if match[2].startswith("0") else 0
    return [f"{match[1]}{number:0{width}}" for number in range(int(match[2]), int(match[4]) + 1)]


def _may_be_ranges(groups: list[list[str]], names: set[str], ranges: dict[str, re.Match[str]]) -> bool:
    """Names such as the edge 1-3 are each in several sets, and slots such as 8-10 do not overlap."""
    spans = [(int(match[2]), int(match[4])) for match in ranges.values()]
    singles = {int(single[1]) for name in names if (single := re.fullmatch(r"[A-Za-z]*+(\d{1,9})", name))}
    points = sorted(singles.union(*spans))
    overlap = any(
        low < high and (low in singles or high in singles or points[bisect_right(points, low)] < high)
        for low, high in spans
    )
    counts = Counter(chain.from_iterable(groups))
    are_shared = 2 * sum(counts[name] > 1 for name in ranges) > len(ranges)
    return overlap and (bool(singles) or not are_shared)
