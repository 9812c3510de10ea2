"""PACE 2022's directed graphs: `n m 0`, and then a line for each vertex with the heads of its arcs, or a blank one."""

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import Line, is_integer, parse_integer, parse_lines, significant_lines
from portfolio.preprocess.model.data import Choices, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_CLAUSES, MAX_VARIABLES, check_count


def _has_header(line: Line) -> bool:
    return len(line.words) == 3 and all(map(is_integer, line.words)) and line.words[2] == b"0"


def lists_successors(data: bytes, first: Line) -> bool:
    """METIS has the same header, but lists each edge twice."""
    if not _has_header(first):
        return False
    try:
        return len(parse_lines(data, first).values) == int(first.words[1])
    except InputError:
        return False


def read_successors(data: bytes, _: Hints) -> Graph:
    header = next(significant_lines(data), Line([], 1, 0))
    if not _has_header(header):
        raise InputError("expected the header 'VERTICES ARCS 0'", header.number)
    count, num_arcs = (parse_integer(word, header.number) for word in header.words[:2])
    check_count(count, MAX_VARIABLES, "vertices", header.number)
    check_count(num_arcs, MAX_CLAUSES, "arcs", header.number)
    lines = parse_lines(data, header)
    lines.require_range(1, count, "vertex")
    if len(lines.values) != num_arcs:
        raise InputError(f"the header declares {num_arcs} arcs, but {len(lines.values)} are listed", lines.last_number)
    is_comment = np.array([line.lstrip().startswith((b"%", b"#", b"c", b"C")) for line in data.split(b"\n")])
    is_comment[: header.number] = True
    tails = np.cumsum(~is_comment)[lines.numbers - 1] - 1
    lines.require(tails < count, f"more lines than the {count} vertices that the header declares")
    edges = np.stack([np.repeat(tails, lines.sizes()), lines.values - 1], axis=1).astype(np.int32)
    return Graph(Choices.unpriced(Names(count)), edges, is_directed=True)
