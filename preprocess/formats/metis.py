"""The graphs of METIS, a vertex a line, and the hypergraphs of hMETIS, a set a line."""

import re

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import Line, Lines, parse_integer, parse_lines, significant_lines
from portfolio.preprocess.formats.pace import require_weights
from portfolio.preprocess.model.data import Choices, Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_CLAUSES, MAX_VARIABLES, check_count
from portfolio.preprocess.native.arrays import Longs, Rows, flags, longs

_COMMENT_LINE = re.compile(rb"(?m)^[ \t]*[%#cC]")


def _header(data: bytes, codes: tuple[int, ...], most_fields: int) -> tuple[Line, list[int]]:
    header = next(significant_lines(data), Line([], 1, 0))
    fields = [parse_integer(word, header.number) for word in header.words]
    if not 2 <= len(fields) <= most_fields or [*fields, 0][2] not in codes:
        raise InputError(f"expected two counts, and perhaps one of the format codes {codes}", header.number)
    return header, [*fields, *[0, 1][len(fields) - 2 :]]


def read_metis(data: bytes, _: Hints) -> Graph:
    """The code's digits say whether a line starts with a size, then a weight, and whether edges have weights."""
    header, (count, num_edges, code, num_weights) = _header(data, (0, 1, 10, 11, 100, 101, 110, 111), 4)
    check_count(count, MAX_VARIABLES, "vertices", header.number)
    check_count(num_edges, MAX_CLAUSES, "edges", header.number)
    has_sizes = code // 100
    has_weights = code // 10 % 10
    stride = 1 + code % 10
    if has_weights and num_weights > 1:
        raise InputError(f"each vertex has {num_weights} weights, but a problem takes one", header.number)
    lines = parse_lines(data, header)
    require_weights(lines)
    vertices = _vertices(data, header, lines, count)
    lead = has_sizes + has_weights
    if lead:
        lines.require_at_least(len(lines), count, "vertices")
    sizes = lines.sizes()
    lines.require((sizes >= lead) & ((sizes - lead) % stride == 0), "the line does not fit the format code")
    places = np.arange(len(lines.values)) - np.repeat(lines.offsets[:-1], sizes) - lead
    is_neighbour = (places >= 0) & (places % stride == 0)
    lines.require_range(1, count, "vertex", is_neighbour)
    tails = np.repeat(vertices, sizes)[is_neighbour]
    heads = lines.values[is_neighbour] - 1
    lines.require_at_least((len(tails) + int((tails == heads).sum())) // 2, num_edges, "edges")
    if (tails < heads).sum() > num_edges or not np.array_equal(
        np.sort(tails << 32 | heads), np.sort(heads << 32 | tails)
    ):
        raise InputError(f"expected {num_edges} edges, each listed at both its ends", header.number)
    costs = lines.values[lines.offsets[:-1] + has_sizes] if has_weights else longs(count, 1)
    edges = np.stack([tails, heads], axis=1)[tails <= heads].astype(np.int32)
    unused = ["the vertices' sizes"] * has_sizes + ["the edges' weights"] * (stride - 1)
    return Graph(Choices.numbered(costs), edges, unused=unused)


def _vertices(data: bytes, header: Line, lines: Lines, count: int) -> Longs:
    """The vertex of each line that holds anything. A blank line is a vertex with no neighbours, unless none is left."""
    if len(lines) >= count:
        lines.require(np.arange(len(lines)) < count, f"more than the {count} vertices that the header declares")
        return np.arange(count)
    newlines = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    comments = np.searchsorted(newlines, [match.start() for match in _COMMENT_LINE.finditer(data, header.end)]) + 1
    vertices: Longs = lines.numbers - header.number - 1 - np.searchsorted(comments, lines.numbers)
    lines.require(vertices < count, f"more than the {count} vertices that the header declares")
    return vertices


def read_hmetis(data: bytes, _: Hints) -> Family:
    """With the code 1 a set starts with its weight, which bears on nothing. With 10 the elements' weights follow."""
    header, (num_sets, count, code, _unused) = _header(data, (0, 1, 10, 11), 3)
    check_count(count, MAX_VARIABLES, "elements", header.number)
    check_count(num_sets, MAX_CLAUSES, "sets", header.number)
    lines = parse_lines(data, header)
    expected = num_sets + count if code >= 10 else num_sets
    lines.require_at_least(len(lines), expected, "lines")
    lines.require(np.arange(len(lines)) < expected, f"more than the {num_sets} sets that the header declares")
    lines.require((np.arange(len(lines)) < num_sets) | (lines.sizes() == 1), "expected an element's weight")
    require_weights(lines)
    end = lines.offsets[num_sets]
    is_element = flags(len(lines.values))
    is_element[:end] = True
    if code % 10:
        is_element[lines.offsets[:num_sets]] = False
    lines.require_range(1, count, "element", is_element)
    sets = Rows(lines.offsets[: num_sets + 1], (lines.values[:end] - 1).astype(np.int32)).keep_items(is_element[:end])
    choices = Choices.numbered(lines.values[end:].copy() if code >= 10 else longs(count, 1))
    return Family(choices, sets, Names(num_sets), unused=["the sets' weights"] * (code % 10))
