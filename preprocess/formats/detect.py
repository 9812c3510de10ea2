"""Tell a file's format from its content, and from its name only where the content does not say."""

import re
from itertools import islice

from portfolio.preprocess.formats.foreign import refuse_foreign
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import Line, is_integer, quoted, significant_lines
from portfolio.preprocess.formats.numeric import detect_numeric
from portfolio.preprocess.formats.source import SQLITE, unpacked_name
from portfolio.preprocess.formats.successors import lists_successors
from portfolio.preprocess.formats.words import without_comments
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import FEEDBACK_PROBLEMS, GRAPH_PROBLEMS, SET_PROBLEMS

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
_BY_SIGNATURE = {
    "mtx": rb"\A\s*+%+\s*matrixmarket\b",
    "graphml": rb"\A\s*+<(?s:.*?)(?<=<)(\w+:)?graphml\b",
    "gexf": rb"\A\s*+<(?s:.*?)(?<=<)(\w+:)?gexf\b",
    "konect": rb"\A\s*+%[ \t]*(sym|asym|bip)[ \t]+(\w*weighted|(multi)?(positive|signed)|dynamic|multiple|rating\w*)\b",
    "pajek": rb"\A(\s*+(%|\*network\b).*\n)*+\s*+\*vertices[ \t]+\d",
    "gml": rb"\A(\s*+(#.*|(creator|version)\b.*)\n)*+\s*+graph\s*\[",
    "graph6": rb"\A\s*+>>graph6<<",
    "mps": rb"^[ \t]*+rows[ \t]*\n(\s*+\*.*\n)*+\s*+[nlge][ \t]+\S+",
    "opb": rb"\A\s*+\*\s*#variable=|\A(\s*+\*.*\n)*+\s*+((min|max):[^;]*;\s*+(\*.*\n\s*+)*+)?"
    rb"([-+]?\s*+\d+\s+~?(x\d++|[a-z_]\S*+(?=[^;\n]*[<=>]\s*[-+]?\d+\s*;))\s*+)+!?[<=>]",
    "lp": rb"\A(\s*+(\\.*\n|/\*.*\*/))*+\s*+(min|max)(imi[sz]e|imum)?\b(?s:.*?)"
    rb"(^[ \t]*+(subject\s+to|such\s+that|s\.?t\.?|binar(y|ies))\s|\+\s)",
}
_DECISIVE_SUFFIXES = {name: name for name in ("wcnf", "wcsp", "cfn", "uai", "lg", "lp", "mps", "opb", "gml", "graphml")}
_DECISIVE_SUFFIXES |= {
    "g6": "graph6",
    "graph6": "graph6",
    "json": "json",
    "jsonl": "json",
    "mtx": "mtx",
    "gexf": "gexf",
    "lgl": "lgl",
    "dfvs": "dfvs",
}
_BY_SUFFIX = {"cnf": "cnf", "hgr": "hs", "gr": "ds"}  # their readers say that the header is missing
_TABLE_OF = dict.fromkeys(SET_PROBLEMS, "sets") | dict.fromkeys(GRAPH_PROBLEMS, "edges")
_CFN = re.compile(rb'(?i)\bmustbe"?[\s:]*"?[<>]|\A[^<>]{0,200}[\s,"][<>]-?\d[\d.]*"?\s*[}\]]')
_JSON = re.compile(rb'\s*(\{\s*("[^"\n]*"\s*:|\})|\[\s*([\[{]|\]\s*\Z))')
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 1 << 16


def suffix_of(name: str) -> str:
    return unpacked_name(name).lower().rpartition(".")[2] if "." in unpacked_name(name) else ""


def detect_format(data: bytes, name: str, hints: Hints) -> str:
    if data.startswith(SQLITE):
        return "coverage"
    lines = list(islice(significant_lines(data), _SAMPLE_LINES))
    problem = hints.problem
    suffix = suffix_of(name)
    if kind := _declared(data, lines, suffix, problem):
        return kind
    refuse_foreign(data[:_SAMPLE_BYTES])
    if problem in ("maxsat", "wcsp"):
        return "wcnf" if problem == "maxsat" else "wcsp"
    if problem in FEEDBACK_PROBLEMS and lines and lists_successors(data, lines[0]):
        return "dfvs"
    if problem is None and _is_wcsp(data):
        return "wcsp"
    if lines and _is_wcnf([line.words for line in lines], needs_sign=problem is not None):
        return "wcnf"
    if kind := detect_numeric(data, lines, suffix, hints):
        return kind
    if problem in GRAPH_PROBLEMS and _is_graph6(data):
        return "graph6"
    if problem in _TABLE_OF:
        return _TABLE_OF[problem]
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if not data.strip():
        raise InputError("the input is empty; if that is an empty MaxSAT instance, say --format wcnf", 1)
    raise InputError(
        "there is no header that names the problem. For a graph, say --problem dominating-set or "
        "vertex-cover; for sets, --problem hitting-set or set-cover; otherwise give --format",
        lines[0].number if lines else 1,
    )


def _declared(data: bytes, lines: list[Line], suffix: str, problem: str | None) -> str | None:
    """The format that a header, a syntax or a name that only one format has says."""
    first = [word.lower() for word in lines[0].words] if lines else [b""]
    if first[0] == b"p" and len(first) > 1 and first[1] in _BY_HEADER:
        return _BY_HEADER[first[1]]
    if first[0] in (b"markov", b"bayes") and (problem in (None, "wcsp") or len(first) == 1):
        return "lg" if suffix == "lg" else "uai"
    sample = data[:_SAMPLE_BYTES]
    if first[0].startswith(b"{") and (problem == "wcsp" or _CFN.search(sample)):
        return "cfn"
    if _JSON.match(sample):
        return "json"
    for kind, signature in _BY_SIGNATURE.items():
        if re.search(signature, sample, re.IGNORECASE | re.MULTILINE):
            return kind
    if suffix in _DECISIVE_SUFFIXES:
        return _DECISIVE_SUFFIXES[suffix]
    if first[0] == b"p" and len(first) == 4 and is_integer(first[2]) and is_integer(first[3]):
        raise InputError(f"unknown problem {quoted(first[1])} in the header", lines[0].number)
    return "cfn" if first[0].startswith(b"{") and problem is None else None


def _is_wcsp(data: bytes) -> bool:
    header, _, rest = without_comments(data[: 16 * _SAMPLE_BYTES]).lstrip().partition(b"\n")
    words = header.split()
    if len(words) != 5 or not all(map(is_integer, words[1:] + rest.split(maxsplit=1)[:1])):
        return False
    return not (is_integer(words[0]) or words[0].lower() == b"h")


def _is_wcnf(rows: list[list[bytes]], needs_sign: bool) -> bool:
    """Every line is a weight or `h`, literals, and 0; the last may be cut off. A table has no negative ids."""
    weight = re.compile(rb"[hH]|[-+]?\d*\.?\d+([eE][-+]?\d+)?")
    if needs_sign and not any(word.startswith(b"-") and is_integer(word) for row in rows for word in row[1:]):
        return False
    return all(len(row) > 1 and row[-1] == b"0" and weight.fullmatch(row[0]) for row in rows[:-1] or rows)


def _is_graph6(data: bytes) -> bool:
    """One word, as long as its first letter says."""
    if not (match := re.match(rb"\s*([?-~]{2,})\s*(\n[?-~]+\s*)*\Z", data)):
        return False
    count = match[1][0] - ord("?")
    return count == 63 or len(match[1]) == 1 + (count * (count - 1) // 2 + 5) // 6
