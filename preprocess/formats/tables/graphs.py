"""Tables of graphs: a row per edge, a row of neighbours per vertex, or an adjacency matrix."""

import re
from dataclasses import replace
from itertools import compress

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.matrices import adjacency_graph, is_symmetric
from portfolio.preprocess.formats.tables.amounts import read_amounts
from portfolio.preprocess.formats.tables.cells import refuse_syntax
from portfolio.preprocess.formats.tables.columns import cost_column, find_column, find_columns
from portfolio.preprocess.formats.tables.conditions import refuse_idle_conditions, refuse_matrix_in_long_form
from portfolio.preprocess.formats.tables.edge_lists import read_pairs, weight_column
from portfolio.preprocess.formats.tables.header import read_sheet
from portfolio.preprocess.formats.tables.headings import words_of
from portfolio.preprocess.formats.tables.items import Groups, items_of, with_whole_ids
from portfolio.preprocess.formats.tables.labels import names_in
from portfolio.preprocess.formats.tables.marks import is_mark, looks_like_marks, read_marks
from portfolio.preprocess.formats.tables.sheet import Row, Sheet
from portfolio.preprocess.model.data import Choices, Graph, Names, edges_from_first, numbered_groups
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.model.question import FEEDBACK_PROBLEMS
from portfolio.preprocess.native.arrays import Array

_EDGE_DATA = re.compile(rb"(?m)(?<![:=])[ \t,;]\{(?:'[^'\n]*+': .*)?\}$")  # as NetworkX writes it after the ends
_VERTEX_COUNT = re.compile(r"(?i)\b(?:nodes|vertices|^n) ?[:=] ?(\d{1,12})\b")
_EDGE_COUNT = re.compile(r"(?i)\b(?:edges|arcs|links) ?[:=] ?(\d{1,12})\b")
_BLIND_TO_LONE_VERTICES = ("vertex-cover", *FEEDBACK_PROBLEMS)
_DIRECTED = re.compile(r"(?i)(?<!not )(?<!non-)\b(directed|digraph|asym)\b(?!\W{1,3}(false|no|0)\b)")


def read_edges(data: bytes, hints: Hints) -> Graph:
    has_records = b"{" in data and _EDGE_DATA.search(data, data.rstrip().rfind(b"\n") + 1) is not None
    if has_records and hints.weighs_edges and re.search(rb"': -?\d", data):
        key = re.escape(str(hints.weight_column or "weight").encode())
        data = re.sub(rb"\{.*?'%s': ([^,}]+).*\}|\{.*\}" % key, lambda record: record[1] or b"?", data)
        if re.search(rb"(?m)\s\?$", data):
            raise InputError("not every arc has a 'weight'; name the key of the costs with --weight-column, or none")
        return graph_of_sheet(read_sheet(data, hints), replace(hints, weight_column="last"))
    data = _EDGE_DATA.sub(b"", data) if has_records else data
    sheet = read_sheet(data, hints)
    if hints.comments is None and _starts_lists_with_comments(sheet):
        raise InputError("each '# name' may start a vertex's neighbours; say --format lgl or --comments", 1)
    graph = graph_of_sheet(sheet, hints)
    return replace(graph, unused=[*graph.unused, *["the data in braces"] * has_records])


def _starts_lists_with_comments(sheet: Sheet) -> bool:
    """As LGL does: every comment is one word, and some of those are vertices."""
    words = [text.split() for _, text in sheet.comments]
    if len(words) < 2 or any(len(own) != 2 or own[0] != "#" for own in words) or not sheet.rows:
        return False
    return any(own[1] in sheet.distinct[0] for own in words)


def graph_of_sheet(sheet: Sheet, hints: Hints) -> Graph:
    sheet = _without_arrows(sheet)
    marks = list(range(max(0, sheet.width - len(sheet.rows)), sheet.width))
    if hints.layout in ("matrix-rows", "matrix-columns") or (not hints.layout and _is_matrix(sheet, marks)):
        return _from_matrix(sheet, marks, hints)
    neighbours = [column for column, heading in enumerate(sheet.headings) if _means_neighbours(heading)]
    if hints.layout in ("lists", "by-item") or (not hints.layout and (sheet.has_names or neighbours)):
        groups, unused = _neighbour_lists(sheet, neighbours, hints)
        counts = priced = None
        layout = "a row of neighbours per vertex"
    else:
        groups, counts, unused = read_pairs(sheet, hints)
        priced = weight_column(sheet, unused, hints)
        unused = [column for column in unused if column != priced]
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
    graph = Graph(choices, edges, hints.is_directed(), layout, unused=titles)
    if priced is None:
        return graph
    is_edge = (rows.sizes() == 2) & np.array(counts or True)
    cells = [(row.line, row.at(priced)) for row in compress(sheet.rows, is_edge)]
    weights = read_amounts(cells, sheet.delimiter, hints.decimal)
    return replace(graph, edge_weights=weights, edges_priced_by=sheet.title(priced))


def _is_matrix(sheet: Sheet, marks: list[int]) -> bool:
    """A square of marks; or of any numbers, if it is symmetric or has the same names at its top and its side."""
    if len(sheet.rows) < 3 or sheet.width - len(sheet.rows) not in (0, 1):
        return False
    if looks_like_marks(sheet.rows, marks) or sheet.distinct[0] == set((sheet.labels or sheet.headings)[1:]):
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
    for line, text in (*sheet.comments, (1, " ".join(sheet.headings))):
        if (edges := _EDGE_COUNT.search(text)) and num_edges < int(edges[1]) != 2 * num_edges:
            cause = f"the file ends after {num_edges} of the {edges[1]} edges it declares"
            raise InputError(f"{cause}; is it cut off?", line)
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
        raise sheet.error(f"{says[0]} says that edges are directed", "say --directed or --no-directed")


def _without_arrows(sheet: Sheet) -> Sheet:
    """`a -- b` and `a - b` are edges."""
    if all(len(row.cells) == 3 and row.cells[1] in ("-", "--", "<->") for row in sheet.rows):
        return replace(sheet, rows=[Row(line, cells[::2]) for line, cells in sheet.rows])
    return sheet


def _means_neighbours(heading: str) -> bool:
    return bool({"neighbours", "neighbors", "adjacent", "adjacency"} & set(words_of(heading)))


def _neighbour_lists(sheet: Sheet, neighbours: list[int], hints: Hints) -> tuple[Groups, list[int]]:
    """Return each vertex with its neighbours after it, and the columns that are not used."""
    if hints.where not in (None, "none"):
        raise sheet.error("--where is for a row per edge, not for lists of neighbours")
    if cost_column(sheet, hints) is not None:
        advice = "give them with --weights FILE, and say --weight-column none and --item-columns"
        raise sheet.error("lists of neighbours have no place for weights", advice)
    own = (0 if hints.name_column is None else find_column(sheet, hints.name_column) or 0) % max(1, sheet.width)
    others = [column for column in range(sheet.width) if column != own]
    columns = [column for column in others if not neighbours or not sheet.heading(column) or column in neighbours]
    columns = columns if hints.item_columns is None else find_columns(sheet, hints.item_columns)
    heads = items_of(sheet, sheet.cells_in(columns), columns, hints)
    groups = [[tail, *group] for tail, group in zip(names_in(sheet, own), heads, strict=True)]
    return with_whole_ids(groups), sorted(set(others).difference(columns))


def _with_lone_vertices(sheet: Sheet, names: Names, hints: Hints) -> Names:
    """A line of counts may declare vertices that no edge names."""
    if sheet.declared is None or sheet.declared <= names.count:
        return names
    count = check_count(sheet.declared, MAX_VARIABLES, "vertices", 1)
    labels = list(names.all())
    for start, proof in ((0, "0"), (1, str(count))):
        all_labels = dict.fromkeys([*labels, *map(str, range(start, start + count))])
        if names.find(proof) is not None and len(all_labels) == count:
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
    table = read_marks(sheet, marks, may_be_numbers=True, are_weights=hints.weighs_edges)
    of_rows = sheet.column(0) if marks[0] else []
    of_columns = (sheet.labels or sheet.headings)[-count:]
    names = Names.of(of_rows or of_columns) if of_rows or of_columns else Names(count)
    if len(set(names.all())) < count or (of_columns and set(of_columns) != set(names.all())):
        raise sheet.error("the rows and the columns of an adjacency matrix must have the same names, each once")
    order = np.array([names.number_of(name) for name in of_columns] or range(count))
    tails, heads = np.nonzero(table)
    edges = np.stack([tails, order[heads]], axis=1)
    weights = None
    if not all(is_mark(cell) for column in marks for cell in sheet.distinct[column]):
        entries = ((sheet.rows[tail], marks[head]) for tail, head in np.argwhere(table).tolist())
        cells = [(row.line, "1" if is_mark(row.at(column)) else row.at(column)) for row, column in entries]
        weights = read_amounts(cells, sheet.delimiter, hints.decimal) if hints.weighs_edges else []
    graph = adjacency_graph(Choices.unpriced(names), edges, weights, hints)
    return replace(graph, edges=graph.edges[:, ::-1]) if hints.layout == "matrix-columns" else graph
