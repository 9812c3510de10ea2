"""Tables of graphs: a row per edge, a row of neighbours per vertex, or an adjacency matrix."""

from dataclasses import replace

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.matrices import adjacency_graph
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.cells import Row, Sheet, cells_in, refuse_syntax
from portfolio.preprocess.formats.tables.columns import (
    LAST,
    cost_column,
    find_column,
    find_columns,
    index_column,
    with_role,
)
from portfolio.preprocess.formats.tables.header import read_sheet
from portfolio.preprocess.formats.tables.headings import Role, role_of, words_of
from portfolio.preprocess.formats.tables.items import items_of, with_whole_ids
from portfolio.preprocess.formats.tables.marks import looks_like_marks, read_marks
from portfolio.preprocess.model.data import Choices, Graph, Names, numbered_groups
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count


def read_edges(data: bytes, hints: Hints) -> Graph:
    return graph_of_sheet(read_sheet(data, hints), hints)


def graph_of_sheet(sheet: Sheet, hints: Hints) -> Graph:
    """Edge weights bear on no problem, and are dropped."""
    sheet = _without_arrows(sheet)
    is_square = len(sheet.rows) > 2 and sheet.width - len(sheet.rows) in (0, 1)
    marks = list(range(sheet.width - len(sheet.rows), sheet.width))
    if hints.layout in ("matrix-rows", "matrix-columns") or (
        not hints.layout and is_square and looks_like_marks(sheet.rows, marks)
    ):
        return _from_matrix(sheet, marks, hints)
    neighbours = [column for column, heading in enumerate(sheet.headings) if _means_neighbours(heading)]
    if hints.layout == "lists" or (not hints.layout and (sheet.has_names or neighbours)):
        groups = _neighbour_lists(sheet, neighbours, hints)
        layout = "a row of neighbours per vertex"
    else:
        groups = _pairs(sheet, hints)
        layout = "a row per edge"
    if hints.format != "json" and hints.layout is None:
        refuse_syntax(
            replace(sheet, rows=[Row(row.line, group) for row, group in zip(sheet.rows, groups, strict=True)])
        )
    rows, names = numbered_groups(groups)
    is_head = np.arange(len(rows.items)) > rows.offsets[rows.owners()]
    edges = np.stack([rows.items[rows.offsets[rows.owners()[is_head]]], rows.items[is_head]], axis=1)
    return Graph(Choices.unpriced(_with_lone_vertices(sheet, names, hints)), edges, bool(hints.directed), layout)


def _without_arrows(sheet: Sheet) -> Sheet:
    """`a -- b` and `a - b` are edges, and so is `a b {}`, as NetworkX writes it."""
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
    heads = items_of(sheet, cells_in(sheet.rows, columns), columns, hints)
    return with_whole_ids([[row.at(own), *group] for row, group in zip(sheet.rows, heads, strict=True)])


def _pairs(sheet: Sheet, hints: Hints) -> list[list[str]]:
    """A lone name is a vertex."""
    ends = _end_columns(sheet, hints)
    if ends:
        groups = cells_in(sheet.rows, ends)
    else:
        cost = cost_column(sheet, hints)
        index = index_column(sheet)
        groups = [
            [cell for column, cell in enumerate(row.cells) if cell and column not in (cost, index)]
            for row in sheet.rows
        ]
        groups = [group[:-1] if len(group) > 1 else group for group in groups] if cost == LAST else groups
        for flag, place in (("last", -1), ("first", 0)):
            if (
                hints.weight_column is None
                and groups
                and all(len(group) > 2 and is_amount(group[place]) for group in groups)
            ):
                raise sheet.error(f"the {flag} column may hold weights or names; say --weight-column {flag} or none")
    for row, group in zip(sheet.rows, groups, strict=True):
        if len(group) > 2:
            advice = "name its ends with --item-columns; for neighbours, say --layout lists; for sets, --format sets"
            raise InputError(f"expected an edge of two names, found {len(group)}; {advice}", row.line)
    groups = items_of(sheet, groups, ends, hints, is_one_a_row=True)
    if joined := next((row for row, group in zip(sheet.rows, groups, strict=True) if len(group) > 2), None):
        raise InputError("a cell holds several names; for lists of neighbours, say --layout lists", joined.line)
    if len(groups) > 1 and all(len(group) == 1 for group in groups) and hints.layout is None:
        raise sheet.error("no row has two names, so there is no edge; if that is meant, say --layout pairs")
    return groups


def _end_columns(sheet: Sheet, hints: Hints) -> list[int]:
    if hints.item_columns is not None or hints.name_column is not None:
        named = [] if hints.name_column is None else find_columns(sheet, [hints.name_column])
        ends = named + ([] if hints.item_columns is None else find_columns(sheet, hints.item_columns))
        if len(ends) != 2:
            raise sheet.error("--item-columns must name the two ends of an edge")
        return ends
    usual = with_role(sheet, Role.TAIL) + with_role(sheet, Role.HEAD)
    ends = usual if len(usual) == 2 and role_of(sheet.headings[usual[1]]) is Role.HEAD else with_role(sheet, Role.ITEM)
    return ends if len(ends) == 2 and sheet.width == len(sheet.headings) else []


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
    if hints.problem == "vertex-cover":
        return names
    raise sheet.error(f"{count} vertices are declared, but the edges name {names.count}; list the others, one a row")


def _from_matrix(sheet: Sheet, marks: list[int], hints: Hints) -> Graph:
    count = len(sheet.rows)
    if sheet.width - count not in (0, 1):
        raise sheet.error(f"an adjacency matrix must be square, but this has {count} rows and {sheet.width} columns")
    table = read_marks(sheet.rows, marks)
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
