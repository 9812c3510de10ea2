"""MaxSAT: WCNF with a `p` line or with `h` marks, and DIMACS CNF with every clause soft."""

import math
import re
from decimal import Decimal

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import Lines, parse_lines, parse_weighted_lines, significant_lines
from portfolio.preprocess.formats.pace import read_header
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_decimal
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.model.instance import MaxSatInstance
from portfolio.preprocess.model.limits import MAX_VARIABLES
from portfolio.preprocess.model.units import Units, scale_weights
from portfolio.preprocess.native.arrays import Flags, Rows, flags, longs

_SATLIB_END = re.compile(rb"\n%\s+0\s*\Z")
_WEIGHT = re.compile(rb"(?m)^([ \t]*)([-+.\d]\S*)")
# The Evaluation's files without a `p` line count their clauses in a comment.
_DECLARED_CLAUSES = re.compile(rb'(?m)^c\s+"ncls":\s*(\d{1,18})')


def read_wcnf(data: bytes, _: Hints) -> MaxSatInstance:
    first = next(significant_lines(data), None)
    header = None
    num_variables = None
    top = None
    if first and first.words[0].lower() == b"p":
        header, num_variables, num_clauses = read_header(data, ("wcnf",), extra_fields=1)
        top = _top(header.words[4], header.number) if len(header.words) == 5 else None
    lines, decimals = parse_weighted_lines(data, header, _WEIGHT, tags=b"h")
    heads = lines.offsets[:-1]
    ends = lines.offsets[1:] - 1
    lines.require((ends > heads) & (lines.values[ends] == 0), "the clause does not end in 0; is it cut off?")
    if header:
        _require_count(lines, lines.numbers, num_clauses)
    elif declared := _DECLARED_CLAUSES.search(data, 0, first.end if first else len(data)):
        lines.require_at_least(len(lines), int(declared[1]), "clauses")

    is_literal = flags(len(lines.values), True)
    is_literal[heads] = is_literal[ends] = False
    limit = MAX_VARIABLES if num_variables is None else num_variables
    lines.require_range(-limit, limit, "literal", is_literal)
    clauses = Rows(lines.offsets - 2 * np.arange(len(lines) + 1), lines.values[is_literal].astype(np.int32))
    lines.require(clauses.count_per_row(clauses.items == 0) == 0, "expected one clause a line, but 0 is inside")
    if decimals is None:
        is_hard = _hard_lines(lines, top)
        weights = lines.values[heads][~is_hard]
        units = Units()
    else:
        is_hard = lines.tags != 0
        is_hard[~is_hard] = [top is not None and weight >= top for weight in decimals]
        weights, units = scale_weights((each for each in decimals if top is None or each < top), may_be_negative=True)
    if num_variables is None:
        num_variables = int(np.abs(clauses.items).max(initial=0))
    instance = MaxSatInstance(num_variables, clauses.keep_rows(is_hard), clauses.keep_rows(~is_hard), weights, units)
    instance.is_hard = is_hard
    return instance


def _top(word: bytes, line: int) -> Decimal:
    try:
        return to_decimal(word.decode(errors="replace"), "top weight")
    except InputError as error:
        raise InputError(error.cause, line) from None


def _hard_lines(lines: Lines, top: Decimal | None) -> Flags:
    is_hard: Flags = lines.tags != 0
    for position, weight in lines.oversized.items():
        if top is None or weight < top:
            raise InputError(f"the soft weight {weight} does not fit 63 bits", lines.line_of(position))
    if top is not None and top <= MAX_COST:
        return is_hard | (lines.values[lines.offsets[:-1]] >= math.ceil(top))
    is_hard[np.searchsorted(lines.offsets, list(lines.oversized))] = True
    return is_hard


def read_cnf(data: bytes, _: Hints) -> MaxSatInstance:
    if end := _SATLIB_END.search(data, max(0, len(data) - 50)):
        data = data[: end.start()]
    header, num_variables, num_clauses = read_header(data, ("cnf",))
    lines = parse_lines(data, header)
    lines.require_range(-num_variables, num_variables, "literal")
    if len(lines) and lines.values[-1] != 0:
        raise InputError("the last clause does not end in 0; is it cut off?", lines.last_number)
    ends = np.flatnonzero(lines.values == 0)
    _require_count(lines, lines.numbers[np.searchsorted(lines.offsets, ends, side="right") - 1], num_clauses)
    offsets = np.append(0, ends - np.arange(len(ends)))
    soft = Rows(offsets, lines.values[lines.values != 0].astype(np.int32))
    return MaxSatInstance(num_variables, Rows.from_lists([]), soft, longs(len(ends), 1))


def _require_count(lines: Lines, clause_lines: np.ndarray, declared: int) -> None:
    lines.require_at_least(len(clause_lines), declared, "clauses")
    if len(clause_lines) > declared:
        raise InputError(f"more than the {declared} clauses that the header declares", int(clause_lines[declared]))
