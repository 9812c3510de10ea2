"""LP and MPS files of 0-1 linear models, through SCIP's readers.

They run in a process of their own: they hold the GIL, print their errors, and were not written for damaged files.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.problems.constraints import Row, exact, integer_rows
from portfolio.preprocess.problems.linear_model import LinearModel, Model

_ENDS = {"lp": rb"(?im)^\s*end\s*(\\.*)?$", "mps": rb"(?im)^\s*endata\b"}
_COMMENTS = {"lp": rb"\\.*", "mps": rb"(?m)^\*.*"}
_LONG_INTEGER = re.compile(rb"(?<![\w.])\d{16,19}(?![\w.])")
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
        if Decimal(repr(float(match[0]))) != int(match[0]):
            cause = f"{match[0].decode()} has more digits than {kind.upper()} readers keep; write the model as OPB"
            raise InputError(cause, data.count(b"\n", 0, match.start()) + 1)
    if kind == "mps" and not re.search(rb"(?m)^ROWS", data):
        data = _MPS_KEYWORD.sub(lambda match: match[0].upper(), data)
    content = _read_with_scip(data, kind)
    names, costs, rows = [], [], list[Row]()
    for number, (name, cost, is_integral, low, high) in enumerate(content["variables"]):
        if low < 0 or high > 1 or not (is_integral or low == high in (0, 1)):
            sort = "an integer beyond 0 and 1" if is_integral else "continuous"
            raise InputError(f"the variable {name!r} is {sort}, which is not supported; only 0-1 variables are")
        names.append(name)
        costs.append(cost)
        rows += _between(f"the bound of {name!r}", {number: 1}, low or None, None if high == 1 else high)
    for name, variables, coefficients, low, high in content["rows"]:
        terms: dict[int, Fraction | int] = defaultdict(int)
        for variable, coefficient in zip(variables, coefficients, strict=True):
            terms[variable] += exact(coefficient, "coefficient")
        rows += _between(f"the row {name!r}", terms, low, high)
    return LinearModel(str(hints.problem), Model(names, costs, rows, content["constant"], content["is_maximising"]))


def _between(name: str, terms: dict[int, Any], low: float | None, high: float | None) -> list[Row]:
    sides = ((">=", low), ("<=", high))
    return [row for sense, limit in sides if limit is not None for row in integer_rows(name, terms, sense, limit)]


def _read_with_scip(data: bytes, kind: str) -> Any:
    script = Path(__file__).with_name("scip_reader.py")
    search_path = json.dumps([path for path in sys.path[1:] + sys.path[:1] if isinstance(path, str) and path])
    finished = subprocess.run(
        [sys.executable, "-P", script, kind, search_path], input=data, capture_output=True, process_group=0
    )
    log, _, answer = finished.stdout.decode(errors="replace").rpartition("\0")
    log += answer * bool(finished.returncode) + finished.stderr.decode(errors="replace")
    if complaint := re.search(r"(?i)syntax error in line (\d+)(.*)|(warning line|.*not supported|.*ignored).*", log):
        line = int(complaint[1]) if complaint[1] else None
        raise InputError(f"not a valid {kind.upper()} model: {' '.join(complaint[0].split())[:160]}", line)
    if finished.returncode:
        raise InputError(f"not a valid {kind.upper()} model: {log.strip().rpartition(chr(10))[2][:160]}")
    return json.loads(answer)
