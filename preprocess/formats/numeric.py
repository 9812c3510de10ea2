"""Tell apart the formats that are nothing but integers under a line of counts, by which of them the file fits."""

from collections.abc import Callable

from portfolio.preprocess.formats import metis, set_cover
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import Line, is_integer
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import GRAPH_PROBLEMS

_SMALL_FILE = 1 << 16  # only a file this small can fit two formats by chance
_COVER_READERS = {"scp": set_cover.read_by_rows, "rail": set_cover.read_by_columns, "stn": set_cover.read_steiner}
_COVER_SUFFIXES = {"scp": "scp", "rail": "rail", "spp": "rail", "stn": "stn"}


def detect_numeric(data: bytes, lines: list[Line], suffix: str, hints: Hints) -> str | None:
    rows = [line.words for line in lines]
    if not rows or not 2 <= len(rows[0]) <= 4 or not all(is_integer(word) for row in rows for word in row):
        return None
    numbers = [[int(word) for word in row] for row in rows]
    if hints.problem in GRAPH_PROBLEMS or suffix in ("graph", "metis"):
        return _metis(data, numbers, suffix, hints)
    if hints.problem == "hitting-set" or suffix == "hgr":
        return _hmetis(data, numbers, suffix, hints)
    if len(rows[0]) == 2 and hints.header is None and hints.layout is None:
        return _set_cover(data, numbers, suffix, hints)
    return None


def _fits(reader: Callable[[bytes, Hints], object], data: bytes) -> bool:
    try:
        reader(data, Hints())
    except InputError:
        return False
    return True


def _metis(data: bytes, rows: list[list[int]], suffix: str, hints: Hints) -> str | None:
    is_named = suffix in ("graph", "metis")
    widths = {len(row) for row in rows[1:]}
    if hints.header is not None or hints.weight_column is not None:
        return None
    if len(widths) > 1 and max(widths) > 2:  # no edge list is so ragged
        return "metis" if is_named or _fits(metis.read_metis, data) else None
    if data.count(b"\n") > 2 * rows[0][0] + _SMALL_FILE or not _fits(metis.read_metis, data):
        return "metis" if is_named and (len(rows[0]) > 2 or widths - {2}) else None
    if is_named or len(rows[0]) > 2 or max(widths, default=0) > 2:
        return "metis"
    raise InputError("this could be a METIS graph or an edge list; say --format metis or --format edges", 1)


def _hmetis(data: bytes, rows: list[list[int]], suffix: str, hints: Hints) -> str | None:
    if hints.header is not None or len(rows[0]) > 3:
        return None
    if _fits(metis.read_hmetis, data):
        if suffix in ("hgr", "hmetis"):
            return "hmetis"
        raise InputError("the first line could be hMETIS's counts, or a set; say --format hmetis or --no-header", 1)
    could_count = rows[0][0] >= len(rows) - 1 > 0 and all(
        0 < member <= rows[0][1] for row in rows[1:] for member in row
    )
    is_code = len(rows[0]) == 2 or rows[0][2] in (0, 1, 10, 11)
    return "hmetis" if suffix == "hmetis" or (suffix == "hgr" and could_count and is_code) else None


def _set_cover(data: bytes, rows: list[list[int]], suffix: str, hints: Hints) -> str | None:
    whole = rows[1:-1] or rows[1:]  # the last line may be cut off
    widths = {len(row) for row in whole}
    if suffix in _COVER_SUFFIXES:
        likely = _COVER_SUFFIXES[suffix]
    elif not widths - {2}:
        return None
    elif all(len(row) > 1 and len(row) == 2 + row[1] for row in whole):
        likely = "rail"
    else:
        likely = "stn" if widths == {3} else "scp"
    if len(data) > _SMALL_FILE:
        has_many_costs = max(widths, default=0) > 100 or suffix in _COVER_SUFFIXES
        return "rail" if likely == "scp" and not has_many_costs and _fits(set_cover.read_by_columns, data) else likely
    fitting = [kind for kind, reader in _COVER_READERS.items() if _fits(reader, data)]
    if len(fitting) > 1 and _COVER_SUFFIXES.get(suffix) not in fitting:
        raise InputError(f"the numbers fit more than one format; say --format {' or --format '.join(fitting)}", 1)
    if not fitting and hints.problem and suffix not in _COVER_SUFFIXES:
        advice = "if it is cut off, get it again; if each line is a set, say --format sets"
        raise InputError(f"the numbers do not fit the counts in the first line, as {likely!r} needs; {advice}", 1)
    return likely if likely in fitting or not fitting else fitting[0]
