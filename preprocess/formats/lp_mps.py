"""LP and MPS files of 0-1 linear models, through SCIP's readers.

They run in a process of their own: they hold the GIL, print their errors, and were not written for damaged files.
"""

import json
import re
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.ranges import Side, take_ranges, widened
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.formats.subprocesses import run_reader
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.problems.constraints import Row, integer_rows
from portfolio.preprocess.problems.linear_model import LinearModel, Model

_ENDS = {"lp": rb"(?im)^ *+end *+$", "mps": rb"(?im)^ *+endata\b"}
_COMMENTS = {"lp": rb"\\.*", "mps": rb"(?m)^\*.*"}
_LONG_INTEGER = re.compile(rb"(?<![\w.])(\d{16,19})(\.0*)?(?![\w.])")
_MPS_KEYWORD = re.compile(
    rb"(?im)^(name|objsense|rows|columns|rhs|ranges|bounds|endata)\b|^ +([nlge]|up|lo|fx|bv|ui|li)(?= )|'\w+'"
)


def read_model(data: bytes, hints: Hints) -> LinearModel:
    kind = str(hints.format)
    data = re.sub(_COMMENTS[kind], b"", data).replace(b"\t", b" ")
    decoded(data)
    if not re.search(_ENDS[kind], data):
        raise InputError(
            f"there is no {'End' if kind == 'lp' else 'ENDATA'} line; is the file cut off?", data.count(b"\n") + 1
        )
    for match in _LONG_INTEGER.finditer(data):
        if Decimal(repr(float(match[1]))) != int(match[1]):
            cause = f"{match[0].decode()} has more digits than {kind.upper()} readers keep; write the model as OPB"
            raise InputError(cause, data.count(b"\n", 0, match.start()) + 1)
    if kind == "mps" and not re.search(rb"(?m)^ROWS", data):
        data = _MPS_KEYWORD.sub(lambda match: match[0].upper(), data)
    data, ranges = take_ranges(data) if kind == "mps" else (data, {})
    content = _read_with_scip(data, kind)
    names = []
    costs = []
    rows = list[Row]()
    for number, (name, cost, is_integral, low, high) in enumerate(content["variables"]):
        if low < 0 or high > 1 or not (is_integral or low == high in (0, 1)):
            sort = "an integer beyond 0 and 1" if is_integral else "continuous"
            raise InputError(f"the variable {name!r} is {sort}, which is not supported; only 0-1 variables are")
        names.append(name)
        costs.append(cost)
        rows += _between(f"the bound of {name!r}", {number: 1}, low or None, None if high == 1 else high)
    for name, variables, coefficients, low, high in content["rows"]:
        if name in ranges:
            low, high = widened(low, high, ranges.pop(name))
        rows += _between(f"the row {name!r}", _terms(variables, coefficients), low, high)
    if ranges:
        raise InputError(f"RANGES names {next(iter(ranges))!r}, which is no constraint of the model")
    return LinearModel(str(hints.problem), Model(names, costs, rows, content["constant"], content["is_maximising"]))


def _terms(variables: list[int], coefficients: list[float]) -> dict[int, Any]:
    """A row may name a variable twice."""
    terms: dict[int, Any] = {}
    for variable, coefficient in zip(variables, coefficients, strict=True):
        if variable in terms:
            terms[variable] = Fraction(to_number(terms[variable])) + Fraction(to_number(coefficient))
        else:
            terms[variable] = coefficient
    return terms


def _between(name: str, terms: dict[int, Any], low: Side, high: Side) -> list[Row]:
    sides = ((">=", low), ("<=", high))
    return [row for sense, limit in sides if limit is not None for row in integer_rows(name, terms, sense, limit)]


def _read_with_scip(data: bytes, kind: str) -> Any:
    script = Path(__file__).with_name("scip_reader.py")
    search_path = json.dumps([path for path in sys.path[1:] + sys.path[:1] if isinstance(path, str) and path])
    finished = run_reader([sys.executable, "-P", str(script), kind, search_path], data)
    log, _, answer = finished.stdout.decode(errors="replace").rpartition("\0")
    if finished.returncode:
        log += answer
    log += finished.stderr.decode(errors="replace")
    if complaint := re.search(r"(?im)syntax error in line (\d+)(.*)|(warning line|^.*not supported|^.*ignored).*", log):
        line = int(complaint[1]) if complaint[1] else None
        raise InputError(f"not a valid {kind.upper()} model: {' '.join(complaint[0].split())[:160]}", line)
    if finished.returncode:
        raise InputError(f"not a valid {kind.upper()} model: {log.strip().rpartition(chr(10))[2][:160]}")
    return json.loads(answer)
