"""Graph formats of network science: KONECT's edge lists, Pajek, and the LGL that igraph writes."""

import re
import shlex
from dataclasses import replace

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import parse_integer, parse_lines, quoted
from portfolio.preprocess.formats.nodes import Record, graph_of_records
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.data import Choices, Graph, Names, edges_from_first, numbered_groups
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count

_KONECT = re.compile(
    rb"(?i)\s*%\s*(sym|asym|bip)\b[ \t]*(\S*).*\n(?:%[ \t]*(\d{1,18})[ \t]+(\d{1,18})[ \t]+(\d{1,18}))?"
)
_AFTER_THE_ENDS = re.compile(rb"(?m)^([ \t]*\d+[ \t]+\d+)[ \t].*")
_THIRD_WORD = re.compile(rb"(?m)^[ \t]*\d+[ \t]+\d+[ \t]*([^\s%#]*)")


def read_konect(data: bytes, hints: Hints) -> Graph:
    """The first line gives the kind of graph, and a second may count its edges and the vertices of either side."""
    if not (header := _KONECT.match(data)):
        raise InputError("expected '% sym', '% asym' or '% bip'", 1)
    kind = header[1].lower()
    if header[2].lower() == b"dynamic":
        raise InputError("a dynamic network, whose edges come and go, is not supported", 1)
    lines = parse_lines(
        data if header[2].lower() == b"unweighted" and b"." not in data else _AFTER_THE_ENDS.sub(rb"\1", data)
    )
    lines.require(lines.sizes() >= 2, "expected an edge of two vertices")
    lines.require_at_least(len(lines), int(header[3] or 0), "edges")
    ends = np.stack([lines.values[lines.offsets[:-1] + side] for side in (0, 1)], axis=1)
    lines.require(ends.min(axis=1) >= 1, "vertices are counted from 1")
    left, right = (max(int(header[4 + side] or 0), int(ends[:, side].max(initial=0))) for side in (0, 1))
    check_count(left + right if kind == b"bip" else max(left, right), MAX_VARIABLES, "vertices", 1)
    if kind == b"bip":
        labels = [
            f"{side} {number + 1}" for side, count in (("left", left), ("right", right)) for number in range(count)
        ]
        ends[:, 1] += left
    elif header[3]:
        labels = list(map(str, range(1, max(left, right) + 1)))
    else:  # without counts, a number that no edge has is no vertex
        used, ends = np.unique(ends, return_inverse=True)
        labels = list(map(str, used.tolist()))
        ends = ends.reshape(-1, 2) + 1
    is_directed = kind == b"asym" if hints.directed is None else hints.directed
    graph = Graph(Choices.unpriced(Names.of(labels)), (ends - 1).astype(np.int32), is_directed)
    if header[2].lower() == b"unweighted" or not _AFTER_THE_ENDS.search(data):
        return graph
    if not hints.weighs_edges:
        return replace(graph, unused=["the numbers after an edge's ends"])
    weights = [weight.decode(errors="replace") or 1 for weight in _THIRD_WORD.findall(data)]
    return replace(graph, edge_weights=weights, edges_priced_by="the third column")


def read_pajek(data: bytes, hints: Hints) -> Graph:
    """Vertices are counted from 1, and may have labels. Arcs are directed, and edges are not."""
    nodes: list[Record] = []
    edges: list[Record] = []
    section = b""
    for number, line in enumerate(data.split(b"\n"), 1):
        if not (words := line.split()) or words[0].startswith(b"%"):
            continue
        if words[0].startswith(b"*"):
            section = words[0].lower()
            if section == b"*vertices" and not nodes and len(words) > 1:
                count = check_count(parse_integer(words[1], number), MAX_VARIABLES, "vertices", number)
                nodes = [{"id": vertex} for vertex in range(1, count + 1)]
            elif section not in (b"*network", b"*arcs", b"*edges", b"*arcslist", b"*edgeslist"):
                raise InputError(f"{quoted(words[0])} is not supported here; only vertices, arcs and edges are", number)
            continue
        vertex = parse_integer(words[0], number)
        if not 0 < vertex <= len(nodes):
            raise InputError(f"vertex {vertex} is outside 1..{len(nodes)}", number)
        if section == b"*vertices":
            nodes[vertex - 1] = {"id": vertex, "label": _label(decoded(line), number) or ""}
            continue
        is_list = section.endswith(b"list")
        if len(words) < 2 and not is_list:
            raise InputError("expected an edge of two vertices", number)
        for head in words[1:] if is_list else words[1:2]:
            edges.append({"source": vertex, "target": parse_integer(head, number), "directed": b"arcs" in section})
            if len(words) > 2 and not is_list:
                edges[-1]["weight"] = words[2].decode(errors="replace")
    if any("weight" in edge for edge in edges):
        edges = [{"weight": 1} | edge for edge in edges]
    return graph_of_records(nodes, edges, False, hints, ("label",))


def _label(line: str, number: int) -> str | None:
    words = shlex.shlex(line, posix=True)
    words.whitespace_split = True
    words.quotes = '"'
    words.commenters = words.escape = ""
    try:
        words.get_token()
        return words.get_token()
    except ValueError:
        raise InputError("a label lacks its closing quote", number) from None


def read_lgl(data: bytes, _: Hints) -> Graph:
    """A line `# vertex` is followed by a line for each neighbour, perhaps with the edge's weight."""
    groups: list[list[str]] = []
    for number, line in enumerate(decoded(data).split("\n"), 1):
        words = line.split()
        if len(words) == 2 and words[0] == "#":
            groups.append(words[1:])
        elif words and groups and len(words) <= 2:
            groups[-1].append(words[0])
        elif words:
            raise InputError("expected '# vertex', or a neighbour and perhaps a weight", number)
    rows, names = numbered_groups(groups)
    is_weighted = re.search(rb"(?m)^[ \t]*[^\s#]\S*[ \t]+\S", data) is not None
    return Graph(Choices.unpriced(names), edges_from_first(rows), unused=["the edges' weights"] * is_weighted)
