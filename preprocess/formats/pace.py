"""The formats with a `p` line for sets and graphs: PACE (`hs`, `ds`, `td`) and DIMACS (`edge`, `col`)."""

import re

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import (
    Line,
    Lines,
    parse_integer,
    parse_lines,
    parse_weighted_lines,
    significant_lines,
)
from portfolio.preprocess.model.data import Choices, Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.model.limits import MAX_CLAUSES, MAX_VARIABLES, check_count
from portfolio.preprocess.native.arrays import Rows, flags, longs

_VERTEX_WEIGHT = re.compile(rb"(?mi)^([ \t]*n[ \t]+\d+[ \t]+)(\S+)")
_EDGE_WEIGHT = re.compile(rb"(?mi)^([ \t]*e[ \t]+\d+[ \t]+\d+)[ \t]+-?[\d.]+(e[-+]?\d+)?")
_SAMPLE_BYTES = 1 << 16


def read_header(data: bytes, kinds: tuple[str, ...], extra_fields: int = 0) -> tuple[Line, int, int]:
    """The `p` line, and its two counts."""
    header = next(significant_lines(data), Line([], 1, 0))
    words = [word.lower().decode(errors="replace") for word in header.words]
    if not 4 <= len(words) <= 4 + extra_fields or words[0] != "p" or words[1] not in kinds:
        raise InputError(f"expected the header 'p {kinds[0]} N M'", header.number)
    first, second = (parse_integer(word, header.number) for word in header.words[2:4])
    check_count(first, MAX_VARIABLES, "elements or variables", header.number)
    return header, first, check_count(second, MAX_CLAUSES, "sets, edges or clauses", header.number)


def read_hitting_set(data: bytes, _: Hints) -> Family:
    header, num_elements, num_sets = read_header(data, ("hs",))
    lines = parse_lines(data, header)
    lines.require_range(1, num_elements, "element")
    lines.require_at_least(len(lines), num_sets, "sets")
    sets = Rows(lines.offsets, (lines.values - 1).astype(np.int32))
    if len(lines) > num_sets and len(set(map(frozenset, sets.to_lists()))) > num_sets:
        raise InputError(f"more than the {num_sets} sets that the header declares", int(lines.numbers[num_sets]))
    return Family(Choices.unpriced(Names(num_elements)), sets, Names(len(lines)))


def read_graph(data: bytes, _: Hints) -> Graph:
    """Edges are `u v` or `e u v`; DIMACS gives a vertex its weight with `n v weight`."""
    header, num_vertices, num_edges = read_header(data, ("ds", "td", "vc", "edge", "edges", "col"))
    has_edge_weights = _EDGE_WEIGHT.search(data, header.end, header.end + _SAMPLE_BYTES) is not None
    data = _EDGE_WEIGHT.sub(rb"\1", data) if has_edge_weights else data
    lines, weights = parse_weighted_lines(data, header, _VERTEX_WEIGHT, tags=b"en")
    lines.require(lines.sizes() == 2 + (lines.tags != 0), "expected an edge of two vertices")
    is_edge = lines.tags != ord("n")
    ends = lines.offsets[1:]
    is_vertex = flags(len(lines.values))
    is_vertex[ends - 2] = is_vertex[ends[is_edge] - 1] = True
    lines.require_range(1, num_vertices, "vertex", is_vertex)
    lines.require_at_least(int(is_edge.sum()), num_edges, "edges")
    edges = np.stack([lines.values[ends[is_edge] - back].astype(np.int32) - 1 for back in (2, 1)], axis=1)
    if len(edges) > num_edges:  # fine if the header left repeats and loops uncounted
        distinct = np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1), axis=0)
        if len(distinct) > num_edges:
            line = int(lines.numbers[is_edge][num_edges])
            raise InputError(f"more than the {num_edges} edges that the header declares", line)
    require_weights(lines)
    weighted = lines.values[ends[~is_edge] - 2] - 1
    costs = longs(num_vertices, 1)
    costs[weighted] = lines.values[ends[~is_edge] - 1]
    choices = Choices.numbered(costs)
    if weights is not None:
        by_vertex = dict(zip(weighted.tolist(), weights, strict=True))
        choices = choices.priced((by_vertex.get(vertex, 1) for vertex in range(num_vertices)), "the file")
    return Graph(choices, edges, unused=["the edges' weights"] * has_edge_weights)


def require_weights(lines: Lines) -> None:
    """For formats whose only numbers without a range of their own are weights."""
    lines.require_range(0, MAX_COST, "the number")
    for position, value in lines.oversized.items():
        raise InputError(f"the weight {value} does not fit 63 bits", lines.line_of(position))
