"""Tables of graphs: a row per edge, a row of neighbours per vertex, or an adjacency matrix."""

import re
from dataclasses import replace

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.matrices import adjacency_graph, is_symmetric
from portfolio.preprocess.formats.tables.cells import refuse_syntax
from portfolio.preprocess.formats.tables.columns import cost_column, find_column, find_columns
from portfolio.preprocess.formats.tables.conditions import refuse_idle_conditions, refuse_matrix_in_long_form
from portfolio.preprocess.formats.tables.edge_lists import read_pairs
from portfolio.preprocess.formats.tables.header import read_sheet
from portfolio.preprocess.formats.tables.headings import words_of
from portfolio.preprocess.formats.tables.items import items_of, with_whole_ids
from portfolio.preprocess.formats.tables.marks import looks_like_marks, read_marks
from portfolio.preprocess.formats.tables.sheet import Row, Sheet
from portfolio.preprocess.model.data import Choices, Graph, Names, edges_from_first, numbered_groups
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.model.question import FEEDBACK_PROBLEMS
from portfolio.preprocess.native.arrays import Array

_EDGE_DATA = re.compile(rb"(?m)(?<![:=])[ \t,;]\{(?:'[^'\n]*+': .*)?\}$")  # as NetworkX writes it after the ends
_VERTEX_COUNT = re.compile(r"(?i)\b(?:nodes|vertices) ?[:=] ?(\d{1,12})\b")
_EDGE_COUNT = re.compile(r"(?i)\b(?:edges|arcs|links) ?[:=] ?(\d{1,12})\b")
_BLIND_TO_LONE_VERTICES = ("vertex-cover", *FEEDBACK_PROBLEMS)
_DIRECTED = re.compile(r"(?i)(?<!not )(?<!non-)\b(directed|digraph|asym)\b(?!\W{1,3}(false|no|0)\b)")


def read_edges(data: bytes, hints: Hints) -> Graph:
    if b"{" in data and _EDGE_DATA.search(data, data.rstrip().rfind(b"\n") + 1):
        data = _EDGE_DATA.sub(b"", data)
    sheet = read_sheet(data, hints)
    if hints.comments is None and _starts_lists_with_comments(sheet):
        raise InputError("each '# name' may start a vertex's neighbours; say --format lgl or --comments", 1)
    return graph_of_sheet(sheet, hints)


def _starts_lists_with_comments(sheet: Sheet) -> bool:
    """As LGL does: every comment is one word, and some of those are vertices."""
    words = [text.split() for _, text in sheet.comments]
    if len(words) < 2 or any(len(own) != 2 or own[0] != "#" for own in words) or not sheet.rows:
        return False
    return any(own[1] in sheet.distinct[0] for own in words)


def graph_of_sheet(sheet: Sheet, hints: Hints) -> Graph:
    """Edge weights bear on no problem, and are dropped."""
    sheet = _without_arrows(sheet)
    marks = list(range(max(0, sheet.width - len(sheet.rows)), sheet.width))
    if hints.layout in ("matrix-rows", "matrix-columns") or (not hints.layout and _is_matrix(sheet, marks)):
        return _from_matrix(sheet, marks, hints)
    neighbours = [column for column, heading in enumerate(sheet.headings) if _means_neighbours(heading)]
    if hints.layout in ("lists", "by-item") or (not hints.layout and (sheet.has_names or neighbours)):
        if hints.where not in (None, "none"):
            raise sheet.error("--where is for a row per edge, not for lists of neighbours")
        groups = _neighbour_lists(sheet, neighbours, hints)
        counts = None
        unused: list[int] = []
        layout = "a row of neighbours per vertex"
    else:
        groups, counts, unused = read_pairs(sheet, hints)
        layout = "a row per edge"
    rows, names = numbered_groups(groups)
    if hints.format != "json" and hints.layout is None:
        refuse_syntax(sheet, groups, names)
    edges = edges_from_first(rows if counts is None else rows.keep_rows(np.array(counts, np.bool_)))
    if hints.where is None and unused and _is_complete(edges, names.count):
        refuse_matrix_in_long_form(sheet, unused)
    if hints.directed is None and hints.problem == "dominating-set":
        _refuse_declared_direction(sheet, unused, edges)
    choices = Choices.unpriced(_with_lone_vertices(sheet, names, hints))
    titles = [sheet.title(column) for column in unused if sheet.filled[column]]
    refuse_idle_conditions(sheet, unused, hints)
    _check_counts_in_comments(sheet, choices.names.count, len(edges), hints)
    return Graph(choices, edges, bool(hints.directed), layout, unused=titles)


def _is_matrix(sheet: Sheet, marks: list[int]) -> bool:
    """A square of marks; or of any numbers, if it is symmetric or has the same names at its top and its side."""
    if len(sheet.rows) < 3 or sheet.width - len(sheet.rows) not in (0, 1):
        return False
    if looks_like_marks(sheet.rows, marks) or sheet.distinct[0] == set(sheet.headings[1:]):
        return True
    return len(marks) > 3 and all(
        row.cells[marks[0] :] == sheet.column(column) for row, column in zip(sheet.rows, marks, strict=True)
    )


def _is_complete(edges: Array, count: int) -> bool:
    if count < 5 or 2 * len(edges) < count * (count - 1):
        return False
    pairs = np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1)
    return 2 * len(np.unique(pairs, axis=0)) == count * (count - 1)


def _check_counts_in_comments(sheet: Sheet, num_vertices: int, num_edges: int, hints: Hints) -> None:
    """A comment may count the graph, as SNAP's do. It may count each edge both ways, and vertices that have none."""
    for line, text in sheet.comments:
        if (edges := _EDGE_COUNT.search(text)) and num_edges < int(edges[1]) != 2 * num_edges:
            raise InputError(
                f"the file ends after {num_edges} of the {edges[1]} edges it declares; is it cut off?", line
            )
        vertices = _VERTEX_COUNT.search(text)
        if vertices and num_vertices < int(vertices[1]) and hints.problem not in _BLIND_TO_LONE_VERTICES:
            cause = f"{vertices[1]} vertices are declared, but the rows name {num_vertices}"
            raise InputError(f"{cause}; list the others, one a row, or take the comment out", line)


def _refuse_declared_direction(sheet: Sheet, unused: list[int], edges: Array) -> None:
    says = [f"line {number}" for number, text in sheet.comments if _DIRECTED.search(text)]
    says += (
        sheet.title(column) for column in unused if not sheet.distinct[column].isdisjoint(("Directed", "directed"))
    )
    if says and not is_symmetric(edges):
        raise sheet.error(f"{says[0]} says that edges are directed; say --directed or --no-directed")


def _without_arrows(sheet: Sheet) -> Sheet:
    """`a -- b` and `a - b` are edges, and so is `a b {data}`."""
    if all(len(row.cells) == 3 and row.cells[1] in ("-", "--", "<->") for row in sheet.rows):
        return replace(sheet, rows=[Row(line, cells[::2]) for line, cells in sheet.rows])
    if all(row.at(2).startswith("{") and row.cells[-1].endswith("}") for row in sheet.rows):
        return replace(sheet, rows=[Row(line, cells[:2]) for line, cells in sheet.rows])
    return sheet


def _means_neighbours(heading: str) -> bool:
    return bool({"neighbours", "neighbors", "adjacent", "adjacency"} & set(words_of(heading)))


def _neighbour_lists(sheet: Sheet, neighbours: list[int], hints: Hints) -> list[list[str]]:
    cost = cost_column(sheet, hints)
    if cost is not None:
        raise sheet.error(
            "give the vertices' weights with --weights FILE, and say --weight-column none and --item-columns"
        )
    own = (0 if hints.name_column is None else find_column(sheet, hints.name_column) or 0) % max(1, sheet.width)
    headed = set(neighbours)
    columns = [
        column
        for column in range(sheet.width)
        if column != own and (column in headed or not neighbours or not sheet.heading(column))
    ]
    columns = columns if hints.item_columns is None else find_columns(sheet, hints.item_columns)
    if nameless := next((row for row in sheet.rows if not row.at(own)), None):
        raise InputError("the row names no vertex", nameless.line)
    heads = items_of(sheet, sheet.cells_in(columns), columns, hints)
    return with_whole_ids([[row.at(own), *group] for row, group in zip(sheet.rows, heads, strict=True)])


def _with_lone_vertices(sheet: Sheet, names: Names, hints: Hints) -> Names:
    """A line of counts may declare vertices that no edge names."""
    if sheet.declared is None or sheet.declared <= names.count:
        return names
    count = check_count(sheet.declared, MAX_VARIABLES, "vertices", 1)
    labels = list(names.all())
    for start, proof in ((0, "0"), (1, str(count))):
        if (
            names.find(proof) is not None
            and len(all_labels := dict.fromkeys([*labels, *map(str, range(start, start + count))])) == count
        ):
            return Names.of(all_labels)
    if hints.problem in _BLIND_TO_LONE_VERTICES:
        return names
    raise sheet.error(f"{count} vertices are declared, but the edges name {names.count}; list the others, one a row")


def _from_matrix(sheet: Sheet, marks: list[int], hints: Hints) -> Graph:
    if hints.where not in (None, "none"):
        raise sheet.error("--where is for a row per edge, not for a matrix")
    count = len(sheet.rows)
    if sheet.width - count not in (0, 1):
        raise sheet.error(f"an adjacency matrix must be square, but this has {count} rows and {sheet.width} columns")
    table = read_marks(sheet.rows, marks, may_be_numbers=True)
    of_rows = sheet.column(0) if marks[0] else []
    of_columns = sheet.headings[-count:]
    names = Names.of(of_rows or of_columns) if of_rows or of_columns else Names(count)
    if len(set(names.all())) < count or (of_columns and set(of_columns) != set(names.all())):
        raise sheet.error("the rows and the columns of an adjacency matrix must have the same names, each once")
    order = np.array([names.number_of(name) for name in of_columns] or range(count))
    tails, heads = np.nonzero(table)
    edges = np.stack([tails, order[heads]], axis=1)
    graph = adjacency_graph(Choices.unpriced(names), edges, hints)
    return replace(graph, edges=graph.edges[:, ::-1]) if hints.layout == "matrix-columns" else graph
