"""The MPS format, free or fixed. As in CPLEX and SCIP, an integer between markers without any bound is binary."""

import math
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.linear.columns import Columns, to_limit
from portfolio.preprocess.formats.lines import quoted
from portfolio.preprocess.formats.tokens import LINE_END, Vocabulary
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, add, to_number
from portfolio.preprocess.native.arrays import Array, Ints, Rows, ints, offsets_of
from portfolio.preprocess.problems.integers import instance_of
from portfolio.preprocess.problems.linear_model import LinearModel, Model
from portfolio.preprocess.problems.row_table import StatedRows

_COMMENT = re.compile(rb"\n\*.*")
_HEADING = re.compile(rb"\n(?!(?i:max|min)(?i:imi[sz]e)?\s)([^\s]+)")
_SENSE_COMMENT = re.compile(rb"(?im)^\*\s*(?:sense|objsense|direction)\s*[:=]?\s*(max|min)")  # PuLP says it only there
_NEW_PULP_NUMBER = re.compile(rb"\.\d{12}e-?\d\s")  # PuLP 3 writes e+00 and e-01
_SECTIONS = b"NAME OBJSENSE OBJSENS OBJNAME ROWS LAZYCONS COLUMNS RHS RANGES BOUNDS ENDATA".split()
_GLPK_HEADER = re.compile(rb"\* Problem:.*\n\* Class:")  # it alone does not negate the objective's constant
_SIGNS = {b"G": 1, b"L": -1, b"E": 0}
_FIXED_NAMES = (slice(4, 12), slice(14, 22), slice(39, 47))  # of a line in the fixed form
_OBJECTIVE, _FREE, _UNKNOWN = -1, -2, -3  # in place of a row's number


class Section(NamedTuple):
    text: bytes  # from the end of its heading's word
    line: int

    def lines(self) -> Iterator[tuple[int, list[bytes]]]:
        return (
            (number, words) for number, text in enumerate(self.text.split(b"\n"), self.line) if (words := text.split())
        )

    def with_joined_names(self) -> "Section":
        """In the fixed form a name may hold blanks. They become underscores."""
        lines = [bytearray(line) for line in self.text.split(b"\n")]
        for line in lines:
            for field in _FIXED_NAMES:
                name = line[field].strip()
                line[field] = line[field].replace(name, name.replace(b" ", b"_")) if name else line[field]
        return self._replace(text=b"\n".join(lines))


class _Entries(NamedTuple):
    rows: Ints
    columns: Ints
    values: Ints  # places in the list of numbers


def read_mps(data: bytes, hints: Hints) -> LinearModel:
    sections = _sections(data)
    try:
        reader = _Reader(sections)
    except InputError as error:
        try:
            reader = _Reader({name: section.with_joined_names() for name, section in sections.items()})
        except InputError:
            raise error from None
    is_maximising = _is_maximising(data, sections) if hints.maximise is None else hints.maximise
    model = reader.model(is_maximising, 1 if _GLPK_HEADER.match(data) else -1)
    instance = instance_of(str(hints.problem), model, reader.columns.variables())
    if unused := [name for name, row in reader.rows.items() if row == _FREE]:
        instance.remarks = [f"the row {quoted(unused[0])} is a further objective, and is not used"]
    return instance


def _sections(data: bytes) -> dict[bytes, Section]:
    text = _COMMENT.sub(b"\n", b"\n" + data) + b"\n"
    headings = list(_HEADING.finditer(text))
    sections: dict[bytes, Section] = {}
    line = 0
    counted = 0
    for heading, end in zip(headings, [*(each.start() for each in headings[1:]), len(text)], strict=False):
        line += text.count(b"\n", counted, heading.end())
        counted = heading.end()
        name = heading[1].upper()
        if name in sections or (name not in _SECTIONS and text[counted:end].strip()):
            raise InputError(
                f"the section {quoted(heading[1])} is not supported here; data lines start with a blank", line
            )
        sections[name] = Section(text[counted:end], line)
    if b"ENDATA" not in sections:
        raise InputError("there is no ENDATA line; is the file cut off?", data.count(b"\n") + 1)
    if b"ROWS" not in sections or b"COLUMNS" not in sections:
        raise InputError("expected the sections ROWS and COLUMNS", 1)
    return sections


def _is_maximising(data: bytes, sections: dict[bytes, Section]) -> bool:
    section = sections.get(b"OBJSENSE") or sections.get(b"OBJSENS")
    said = {match.lower() for match in _SENSE_COMMENT.findall(data, 0, data.upper().find(b"\nROWS", 0, 1 << 16) + 1)}
    if section:
        said.add(section.text.strip().lower()[:3])
        if not said <= {b"max", b"min"}:
            raise InputError(f"expected MAX or MIN, found {quoted(section.text.strip())}", section.line)
    if len(said) > 1:
        raise InputError("a comment and OBJSENSE disagree on the sense; say --maximise or --minimise", 1)
    if said == {b"max"} and not section and _NEW_PULP_NUMBER.search(data):
        cause = "only a comment says to maximise, and PuLP 4 then negates the objective"
        raise InputError(f"{cause}; write it with with_objsense=True, or say --minimise and negate the cost", 1)
    return said == {b"max"}


class _Reader:
    def __init__(self, sections: dict[bytes, Section]) -> None:
        nothing = Section(b"", 1)
        self.rows: dict[bytes, int] = {}
        self._signs: list[int] = []
        self._numbers: list[Number] = [0]
        self._places: dict[bytes, int] = {}  # of each number's text in that list
        self.columns = Columns()
        self._read_rows(sections[b"ROWS"], sections.get(b"OBJNAME", nothing).text.strip())
        self._read_rows(sections.get(b"LAZYCONS", nothing), b"", is_lazy=True)
        self._entries = self._read_columns(sections[b"COLUMNS"])
        self._sides = self._read_vector(sections.get(b"RHS", nothing))
        self._ranges = self._read_vector(sections.get(b"RANGES", nothing))
        self._read_bounds(sections.get(b"BOUNDS", nothing))

    def _read_rows(self, section: Section, objective: bytes, is_lazy: bool = False) -> None:
        for line, words in section.lines():
            kind = words[0].upper()
            if len(words) != 2 or ((kind != b"N" or is_lazy) and kind not in _SIGNS) or words[1] in self.rows:
                raise InputError("expected N, G, L or E, and the name of a new row", line)
            if kind == b"N":
                objective = objective or words[1]
                self.rows[words[1]] = _OBJECTIVE if words[1] == objective else _FREE
            else:
                self.rows[words[1]] = len(self._signs)
                self._signs.append(_SIGNS[kind])
        if objective and self.rows.get(objective) != _OBJECTIVE:
            raise InputError(f"OBJNAME names {quoted(objective)}, which is no row of the kind N", section.line)

    def _place_of(self, text: bytes, convert: Callable[[str, str], Number] = to_number) -> int:
        if text not in self._places:
            self._numbers.append(convert(text.decode(errors="replace"), "value"))
            self._places[text] = len(self._numbers) - 1
        return self._places[text]

    def _read_columns(self, section: Section) -> _Entries:
        """A line is a column, and then one or two pairs of a row and a value; or it is a marker."""
        vocabulary = Vocabulary()
        line_end = vocabulary.numbers[LINE_END]
        ids = vocabulary.encode(section.text + b"\n", keep_line_ends=True)
        words = vocabulary.words()
        ends = np.flatnonzero(ids == line_end)
        sizes = np.diff(ends, prepend=-1) - 1
        starts = (ends - sizes)[sizes > 0]
        sizes = sizes[sizes > 0]

        def error(cause: str, place: int) -> InputError:
            return InputError(cause, section.line + int(np.searchsorted(ends, place)))

        if len(wrong := starts[(sizes != 3) & (sizes != 5)]):
            raise error("expected a column, and one or two pairs of a row and a value", wrong[0])
        is_marker = np.array([word.upper() == b"'MARKER'" for word in words])[ids[starts + 1]]
        kinds = [words[each].upper() for each in ids[starts[is_marker] + 2].tolist()]
        if set(kinds) - {b"'INTORG'", b"'INTEND'"}:
            raise error("markers other than 'INTORG' and 'INTEND' are not supported", starts[is_marker][0])
        is_integral = np.array([False, *(kind == b"'INTORG'" for kind in kinds)])[np.cumsum(is_marker)][~is_marker]
        starts, sizes = starts[~is_marker], sizes[~is_marker]
        column_of = ints(len(words))
        firsts = list(dict.fromkeys(ids[starts][np.diff(ids[starts], prepend=-1) != 0].tolist()))
        column_of[firsts] = [self.columns.number_of(words[each]) for each in firsts]
        self.columns.integral.update(_distinct(column_of[ids[starts[is_integral]]]))
        pairs = np.concatenate([starts + 1, starts[sizes == 5] + 3])
        rows = np.array([self.rows.get(word, _UNKNOWN) for word in words], np.int32)[ids[pairs]]
        if len(wrong := pairs[rows == _UNKNOWN]):
            raise error(f"the row {quoted(words[ids[wrong[0]]])} is not declared", wrong[0])
        value_of = ints(len(words))
        for each in _distinct(ids[pairs + 1]):
            try:
                value_of[each] = self._place_of(words[each])
            except InputError as cause:
                raise error(cause.cause, pairs[np.argmax(ids[pairs + 1] == each)]) from None
        return _Entries(rows, column_of[ids[np.concatenate([starts, starts[sizes == 5]])]], value_of[ids[pairs + 1]])

    def _read_vector(self, section: Section) -> dict[int, int]:
        """By row, the place of its number. The vector's name may be left out."""
        values: dict[int, int] = {}
        names: set[bytes] = set()
        for line, words in section.lines():
            if len(words) % 2:
                names.add(words.pop(0))
            if len(names) > 1 or not words:
                raise InputError("expected pairs of a row and a value, all of one vector", line)
            for row, value in zip(words[::2], words[1::2], strict=True):
                if row not in self.rows:
                    raise InputError(f"the row {quoted(row)} is not declared", line)
                try:
                    values[self.rows[row]] = self._place_of(value, to_number if self.rows[row] < 0 else to_limit)
                except InputError as error:
                    raise InputError(error.cause, line) from None
        return values

    def _read_bounds(self, section: Section) -> None:
        columns = self.columns
        unbounded = set(columns.integral)
        names: set[bytes] = set()
        for line, (kind, *words) in section.lines():
            kind = kind.upper()
            has_value = kind not in (b"BV", b"FR", b"MI", b"PL") or len(words) == 3
            has_value |= len(words) == 2 and words[1] not in columns.numbers and words[0] in columns.numbers
            value = words.pop() if has_value and words else b"0"
            names.update(words[:-1])
            if not words or len(names) > 1:
                raise InputError("expected a kind of bound, a column and a value, all of one vector", line)
            try:
                self._set_bound(kind, columns.number_of(words[-1]), value)
            except InputError as error:
                raise InputError(error.cause, line) from None
            unbounded.discard(columns.numbers[words[-1]])
        columns.upper.update(dict.fromkeys(unbounded, 1))

    def _set_bound(self, kind: bytes, column: int, value: bytes) -> None:
        columns = self.columns
        if kind == b"BV":
            columns.make_binary(column)
            return
        if kind not in (b"UP", b"UI", b"LO", b"LI", b"FX", b"FR", b"MI", b"PL"):
            raise InputError(f"bounds of the kind {quoted(kind)} are not supported")
        if kind in (b"UI", b"LI"):
            columns.integral.add(column)
        if kind in (b"LO", b"LI", b"FX", b"FR", b"MI"):
            columns.lower[column] = -math.inf if kind in (b"FR", b"MI") else columns.bound(value)
        if kind in (b"UP", b"UI", b"FX", b"FR", b"PL"):
            columns.upper[column] = math.inf if kind in (b"FR", b"PL") else columns.bound(value)

    def model(self, is_maximising: bool, constant_sign: int) -> Model:
        rows, columns, values = self._entries
        costs: list[Number] = [0] * len(self.columns.numbers)
        for column, value in zip(
            columns[rows == _OBJECTIVE].tolist(), values[rows == _OBJECTIVE].tolist(), strict=True
        ):
            costs[column] = add(costs[column], self._numbers[value])
        constant = constant_sign * Fraction(self._numbers[self._sides.get(_OBJECTIVE, 0)])
        stated = self._stated_rows()
        return Model(self.columns.names(), costs, stated, [], constant, is_maximising)

    def _stated_rows(self) -> StatedRows:
        """A row with a range is listed again, with its other side."""
        rows, columns, values = self._entries
        count = len(self._signs)
        order = np.flatnonzero(rows >= 0)
        order = order[np.argsort(rows[order].astype(np.int64) << 32 | columns[order])]
        entries = Rows(offsets_of(np.bincount(rows[order], minlength=count)), order.astype(np.int32))
        sources = list(range(count))
        signs = list(self._signs)
        limits = [self._sides.get(row, 0) for row in sources]
        for row, place in self._ranges.items():
            if row < 0:
                raise InputError("RANGES names an objective")
            width = Fraction(self._numbers[place])
            if not signs[row]:  # for an equation, the range's sign says which side moves
                signs[row] = 1 if width >= 0 else -1
            self._numbers.append(add(self._numbers[limits[row]], signs[row] * abs(width)))
            sources.append(row)
            signs.append(-signs[row])
            limits.append(len(self._numbers) - 1)
        offsets, places = entries.take(np.array(sources, np.int64)) if self._ranges else entries
        names = [name for name, row in self.rows.items() if row >= 0]
        name_of = partial(_row_name, names, sources)
        literals = Rows(offsets, columns[places] + 1)
        return StatedRows(
            literals, values[places], np.array(signs, np.int8), np.array(limits, np.int32), self._numbers, name_of
        )


def _row_name(names: list[bytes], sources: list[int], row: int) -> str:
    return f"the row {quoted(names[sources[row]])}"


def _distinct(numbers: Array) -> list[int]:
    return list(np.flatnonzero(np.bincount(numbers)).tolist())
