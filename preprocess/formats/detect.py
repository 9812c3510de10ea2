"""Tell a file's format from its content, and from its name only where the content does not say."""

from itertools import islice

from portfolio.preprocess.formats.lines import is_integer, quoted, significant_lines
from portfolio.preprocess.formats.source import unpacked_name
from portfolio.preprocess.formats.words import without_comments
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.graphs import GRAPH_PROBLEMS

_BY_HEADER = {
    b"hs": "hs",
    b"ds": "ds",
    b"td": "td",
    b"vc": "td",
    b"edge": "edge",
    b"edges": "edge",
    b"col": "edge",
    b"wcnf": "wcnf",
    b"cnf": "cnf",
}
_BY_SUFFIX = {
    "wcnf": "wcnf",
    "cnf": "cnf",
    "wcsp": "wcsp",
    "cfn": "cfn",
    "uai": "uai",
    "hgr": "hs",
    "gr": "ds",
}
_BY_PROBLEM = {"maxsat": "wcnf", "wcsp": "wcsp", "hitting-set": "sets"} | dict.fromkeys(GRAPH_PROBLEMS, "edges")
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 1 << 20


def detect_format(data: bytes, name: str, problem: str | None) -> str:
    lines = list(islice(significant_lines(data), _SAMPLE_LINES))
    rows = [line.words for line in lines]
    first = [word.lower() for word in rows[0]] if rows else [b""]
    if first[0] == b"p" and len(first) > 1 and first[1] in _BY_HEADER:
        return _BY_HEADER[first[1]]
    if first[0].startswith(b"{"):
        return "cfn"
    if first[0] in (b"markov", b"bayes") and problem in (None, "wcsp"):
        return "uai"
    suffix = _BY_SUFFIX.get(unpacked_name(name).lower().rpartition(".")[2] if "." in name else "")
    if suffix in ("wcnf", "wcsp", "cfn", "uai"):
        return suffix
    if first[0] == b"p" and len(first) == 4 and is_integer(first[2]) and is_integer(first[3]):
        raise InputError(f"unknown problem {quoted(first[1])} in the header", lines[0].number)
    if problem in _BY_PROBLEM:
        return _BY_PROBLEM[problem]
    if problem is None and _is_wcsp(data):
        return "wcsp"
    if problem is None and rows and _is_wcnf(rows):
        return "wcnf"
    if suffix:
        return suffix  # its reader says that the header is missing
    if len(first) == 2 and all(is_integer(word) for row in rows for word in row):
        widths = {len(row) for row in rows[1:-1] or rows[1:]}
        if widths - {2}:
            return "stn" if widths == {3} else "scp"
    if problem == "set-cover":
        return "sets"
    if not data.strip():
        raise InputError("the input is empty; if that is an empty MaxSAT instance, say --format wcnf", 1)
    raise InputError(
        "there is no header that names the problem. For an edge list, say --problem dominating-set or "
        "vertex-cover; for one set a line, --problem hitting-set or set-cover; otherwise give --format",
        lines[0].number if lines else 1,
    )


def _is_wcsp(data: bytes) -> bool:
    header, _, rest = without_comments(data[:_SAMPLE_BYTES]).lstrip().partition(b"\n")
    words = header.split()
    if len(words) != 5 or not all(map(is_integer, words[1:] + rest.split(maxsplit=1)[:1])):
        return False
    return not (is_integer(words[0]) or words[0].lower() == b"h")


def _is_wcnf(rows: list[list[bytes]]) -> bool:
    """Every line is a weight or `h`, literals, and 0; the last may be cut off."""
    return all(
        len(row) > 1 and row[-1] == b"0" and (row[0].lower() == b"h" or row[0].isdigit()) for row in rows[:-1] or rows
    )
