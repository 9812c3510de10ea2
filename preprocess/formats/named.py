"""Edge lists and one-set-a-line files, whose answers use the file's own names."""

from collections.abc import Hashable, Sequence

import numpy as np

from portfolio.preprocess.formats.delimited import Row, Sheet, is_number, read_rows, read_sheet
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.graphs import graph_formula
from portfolio.preprocess.model.instance import CoverInstance
from portfolio.preprocess.model.units import scale_weights
from portfolio.preprocess.native.arrays import Rows, longs

_WEIGHT_HEADINGS = ("weight", "cost")
_NAME_HEADINGS = ("name", "set", "id")


def read_edges(data: bytes, problem: str, header: bool | None, weight_column: str | None) -> CoverInstance:
    """One edge a row; a lone name is a vertex. Edge weights bear on neither problem, and are dropped."""
    rows, _ = _split_weights(read_sheet(data, header), weight_column, usual_width=2)
    numbers: dict[Hashable, int] = {}
    edges = []
    for line, fields in rows:
        if len(fields) > 2:
            raise InputError(f"expected an edge of two names, found {len(fields)}; for sets, say --format sets", line)
        ends = [numbers.setdefault(name, len(numbers)) for name in fields]
        if len(ends) == 2:
            edges.append(ends)
    formula = graph_formula(problem, np.array(edges, np.int32).reshape(-1, 2), longs(len(numbers), 1))
    return CoverInstance(problem, formula, list(numbers))


def read_sets(data: bytes, problem: str, header: bool | None, weight_column: str | None) -> CoverInstance:
    """One set a row, which may start with `name:`. Hitting set picks elements; set cover picks rows."""
    sheet = read_sheet(data, header)
    names, sheet = _split_names(sheet)
    rows, weights = _split_weights(sheet, weight_column)
    numbers: dict[Hashable, int] = {}
    sets = Rows.from_lists([[numbers.setdefault(name, len(numbers)) for name in row.fields] for row in rows])
    if problem == "hitting-set":
        if weights:
            cause = "in hitting set the elements have weights, not the rows; give them with --weights FILE"
            raise InputError(cause, rows[0].line)
        return CoverInstance(problem, Formula.from_sets(sets, longs(len(numbers), 1)), list(numbers))
    if names and len(set(names)) < len(names):
        repeat = next(index for index, name in enumerate(names) if name in names[:index])
        raise InputError(f"the set {names[repeat]!r} is defined twice", rows[repeat].line)
    costs, units = scale_weights(weights or [1] * len(rows))
    return CoverInstance(problem, Formula.from_sets(sets.transposed(len(numbers)), costs), names or None, units)


def with_weights(instance: CoverInstance, data: bytes) -> CoverInstance:
    """Apply a file of `name weight` rows, which must name everything that can be chosen."""
    rows = read_rows(data)
    if rows and not is_number(rows[0].fields[-1]):
        rows.pop(0)
    weights: dict[int, str] = {}
    for row in rows:
        if len(row.fields) != 2:
            raise InputError("expected a name and a weight", row.line)
        name = row.fields[0]
        try:
            number = instance.number_of(int(name) if instance.labels is None and name.isdecimal() else name)
        except InputError as error:
            raise InputError(error.cause, row.line) from None
        if number in weights:
            raise InputError(f"{name!r} has a weight already", row.line)
        weights[number] = _weight(row, -1)
    labels: Sequence[Hashable] = instance.labels or range(1, instance.formula.num_variables + 1)
    if missing := [label for number, label in enumerate(labels) if number not in weights]:
        raise InputError(f"{len(missing)} weights are missing, the first for {missing[0]!r}")
    costs, units = scale_weights(weights[number] for number in range(len(labels)))
    return CoverInstance(instance.problem, Formula(instance.formula.clauses, costs), instance.labels, units)


def _split_names(sheet: Sheet) -> tuple[list[str], Sheet]:
    """Take off the sets' own names: a first column headed "name", or `name:` before every row."""
    headings, rows = sheet
    if len(headings) > 1 and headings[0] in _NAME_HEADINGS:
        return [row.fields[0] for row in rows], Sheet(headings[1:], [Row(line, fields[1:]) for line, fields in rows])
    splits = [(row.fields[0] + " ").partition(": ") for row in rows]
    if not all(colon for _, colon, _ in splits):
        return [], sheet
    rows = [
        Row(row.line, [*filter(None, [rest.strip()]), *row.fields[1:]])
        for row, (_, _, rest) in zip(rows, splits, strict=True)
    ]
    return [name for name, _, _ in splits], Sheet(headings, rows)


def _split_weights(sheet: Sheet, column: str | None, usual_width: int = 1) -> tuple[list[Row], list[str]]:
    column = column or _weight_column(sheet, usual_width)
    if column == "none":
        return sheet.rows, []
    index, rest = (0, slice(1, None)) if column == "first" else (-1, slice(-1))
    return [Row(line, fields[rest]) for line, fields in sheet.rows], [_weight(row, index) for row in sheet.rows]


def _weight_column(sheet: Sheet, usual_width: int) -> str:
    for column, index in (("first", 0), ("last", -1)):
        if sheet.headings and sheet.headings[index] in _WEIGHT_HEADINGS:
            return column
    rows = [row.fields for row in sheet.rows]
    if not rows or any(len(fields) <= usual_width for fields in rows):
        return "none"
    for column, index in (("last", -1), ("first", 0)):
        if all(is_number(fields[index]) for fields in rows):
            has_names = not all(is_number(field) for fields in rows for field in fields)
            if has_names or usual_width > 1 or not all(fields[index].isdecimal() for fields in rows):
                cause = f"the {column} column may hold weights or names; say --weight-column {column} or none"
                raise InputError(cause, sheet.rows[0].line)
    return "none"


def _weight(row: Row, index: int) -> str:
    text = row.fields[index] if row.fields else ""
    if not is_number(text) or text.startswith("-"):
        raise InputError(f"expected a weight of 0 or more, found {text!r}", row.line)
    if len(text.partition(",")[2]) == 3:
        raise InputError(f"the comma in {text!r} may mark decimals or thousands; write a point or nothing", row.line)
    return text.replace(",", ".")
