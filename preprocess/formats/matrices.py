"""Graphs and incidence matrices in Matrix Pricing's form, and graphs in graph6."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import Line, parse_integer, parse_lines, significant_lines
from portfolio.preprocess.model.data import ADJACENCY_MATRIX, Choices, Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_CLAUSES, MAX_VARIABLES, check_count
from portfolio.preprocess.model.question import GRAPH_PROBLEMS
from portfolio.preprocess.native.arrays import Array, Rows

_BANNER = re.compile(
    rb"(?i)\s*%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+"
    rb"(?:pattern|(?:unsigned-)?integer|real|double)\s+(general|symmetric)"
)
_BANNER_BYTES = 200


def is_symmetric(edges: Array) -> bool:
    tails, heads = edges.T.astype(np.int64)
    return np.array_equal(np.unique(tails << 32 | heads), np.unique(heads << 32 | tails))


def adjacency_graph(choices: Choices, edges: Array, weights: Sequence[object] | None, hints: Hints) -> Graph:
    """From a matrix's entries. If it is not symmetric, only the user knows whether its edges have directions."""
    is_in_doubt = hints.directed is None and hints.problem in ("dominating-set", "feedback-vertex-set")
    if is_in_doubt and not is_symmetric(edges):
        cause = "the matrix is not symmetric, so its edges may have directions; say --directed or --no-directed"
        raise InputError(cause, 1)
    graph = Graph(choices, edges.astype(np.int32), not is_in_doubt and hints.is_directed(), ADJACENCY_MATRIX)
    if weights is not None and hints.weighs_edges:
        return replace(graph, edge_weights=weights, edges_priced_by="the matrix")
    return replace(graph, unused=["the sizes of its numbers"] * (weights is not None))


def read_matrix_market(data: bytes, hints: Hints) -> Graph | Family:
    """An entry that is not 0 is an edge; or it says that its column covers its row."""
    if not (banner := _BANNER.match(data)):
        if b"matrixmarket" not in data[:_BANNER_BYTES].lower():
            advice = "if it is an edge list, say --format edges, and --header if it starts with counts"
            raise InputError(f"there is no '%%MatrixMarket' line; {advice}", 1)
        raise InputError("expected '%%MatrixMarket matrix', and a general or symmetric matrix that is not complex", 1)
    is_sparse = banner[1].lower() == b"coordinate"
    is_mirrored = banner[2].lower() == b"symmetric"
    header = next(significant_lines(data), Line([], 1, 0))
    if len(header.words) != 2 + is_sparse:
        raise InputError("expected the line with the matrix's size", header.number)
    rows, columns, *count = (parse_integer(word, header.number) for word in header.words)
    check_count(rows, MAX_CLAUSES, "rows", header.number)
    check_count(columns, MAX_VARIABLES, "columns", header.number)
    if rows != columns and (is_mirrored or hints.problem in GRAPH_PROBLEMS):
        raise InputError(f"the matrix must be square, not {rows} by {columns}", header.number)
    expected = count[0] if is_sparse else math.comb(rows + 1, 2) if is_mirrored else rows * columns
    table = _numbers(
        data, header, check_count(expected, MAX_CLAUSES, "entries", header.number), (2, 3) if is_sparse else (1,)
    )
    if is_sparse:
        places = table[:, :2]
        if len(bad := places[((places < 1) | (places > (rows, columns)) | (places % 1 != 0)).any(axis=1)]):
            raise InputError(f"the entry at ({bad[0, 0]:g}, {bad[0, 1]:g}) is outside the matrix", header.number)
        is_entry = (table[:, 2:] != 0).all(axis=1)
        entries = places[is_entry].astype(np.int32) - 1
    else:
        is_entry = table[:, 0] != 0
        by_column = np.triu_indices(rows) if is_mirrored else np.divmod(np.arange(expected), rows)
        entries = np.stack(by_column[::-1], axis=1)[is_entry].astype(np.int32)
    choices = Choices.unpriced(Names(columns))
    values = table[is_entry, 2 * is_sparse :].ravel()
    has_counts = bool((values != 1).any())
    if hints.problem in GRAPH_PROBLEMS:
        if is_mirrored and (hints.directed or hints.problem == "feedback-arc-set"):  # each entry is two arcs
            is_pair = entries[:, 0] != entries[:, 1]
            entries = np.concatenate([entries, entries[is_pair, ::-1]])
            values = np.concatenate([values, values[is_pair]]) if has_counts else values
        elif is_mirrored:
            hints = replace(hints, directed=False)
        return adjacency_graph(choices, entries, values.tolist() if has_counts else None, hints)
    entries = np.concatenate([entries, entries[:, ::-1]]) if is_mirrored else entries
    members = Rows.from_pairs(entries[:, 0], entries[:, 1], rows)
    return Family(choices, members, Names(rows), "a column covers its rows", counts_in="the matrix" * has_counts)


def _numbers(data: bytes, header: Line, count: int, widths: tuple[int, ...]) -> Array:
    if not re.search(rb"(?m)^[ \t]*[^\s%#]", data[header.end :]):
        parse_lines(data, header).require_at_least(0, count, "entries")
        return np.zeros((0, widths[0]))
    try:
        text = io.StringIO(data[header.end :].decode(errors="replace").replace("#", "%"))
        table = np.loadtxt(text, comments="%", ndmin=2)
    except ValueError as error:
        raise InputError(f"below this line, the entries are not rows of numbers: {error}", header.number) from None
    if table.shape[1] not in widths or np.isnan(table).any():
        raise InputError(f"below this line, each entry should be {widths[-1]} numbers", header.number)
    if len(table) != count:
        raise InputError(f"the file declares {count} entries, but has {len(table)}; is it cut off?", header.number)
    return table


def read_graph6(data: bytes, _: Hints) -> Graph:
    """Six bits a letter: the number of vertices, and then the upper triangle of the matrix, by columns."""
    words = re.sub(rb"(?im)>>graph6<<|^[ \t]*#.*", b"", data).split()
    if len(words) != 1 or not re.fullmatch(rb"[?-~]+", words[0]):
        raise InputError(
            f"expected one graph in graph6, found {len(words)} words; sparse6 and digraph6 are not supported", 1
        )
    sixes = np.frombuffer(words[0], np.uint8) - ord("?")
    start, end = (0, 1) if words[0][:1] != b"~" else (1, 4) if words[0][:2] != b"~~" else (2, 8)
    count = sum(six << 6 * place for place, six in enumerate(sixes[start:end].tolist()[::-1]))
    pairs = math.comb(check_count(count, MAX_VARIABLES, "vertices", 1), 2)
    if len(sixes) != end + (pairs + 5) // 6:
        raise InputError(f"{count} vertices need {end + (pairs + 5) // 6} letters, not {len(sixes)}; is it cut off?", 1)
    places = np.flatnonzero(np.unpackbits((sixes[end:, None] << 2).astype(np.uint8), axis=1, count=6).ravel()[:pairs])
    starts = np.arange(count) * (np.arange(count) - 1) // 2
    heads = np.searchsorted(starts, places, side="right") - 1
    edges = np.stack([places - starts[heads], heads], axis=1).astype(np.int32)
    return Graph(Choices.unpriced(Names.of(map(str, range(count))), "number, from 0"), edges)
