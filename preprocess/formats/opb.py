"""The pseudo-Boolean competition's OPB format, with linear terms. Its integers may be of any length."""

import re
from collections import defaultdict
from decimal import Decimal

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.problems.constraints import Row, integer_rows
from portfolio.preprocess.problems.linear_model import LinearModel, Model

_NUMBER = r"[-+]?\s*\d{1,100}(?:\.\d{1,30})?"
_TERM = re.compile(rf"\s*({_NUMBER})\s*\*?\s*(~?)x(\d{{1,18}})", re.IGNORECASE)
_ENDING = re.compile(rf"\s*([<>]?=)\s*({_NUMBER})\s*")
_OBJECTIVE = re.compile(r"\s*(min|max)\s*:", re.IGNORECASE)
_DECLARED = re.compile(r"(?i)\s*\*\s*#variable=\s*(\d{1,18})\s+#constraint=\s*(\d{1,18})")
Number = int | Decimal


def read_opb(data: bytes, hints: Hints) -> LinearModel:
    text = data.decode(errors="replace")
    declared = _DECLARED.match(text)
    count = check_count(int(declared[1]), MAX_VARIABLES, "variables", 1) if declared else 0
    *statements, rest = re.sub(r"(?m)^[ \t]*[*#%].*", "", text).split(";")
    objective: dict[int, Number] = {}
    rows: list[Row] = []
    line = 1
    constraints = 0
    constant = Decimal(0)
    aim = None
    for index, statement in enumerate(statements):
        start = line + statement.count("\n", 0, len(statement) - len(statement.lstrip()))
        line += statement.count("\n")
        heading = _OBJECTIVE.match(statement) if index == 0 else None
        terms, shift, tail = _terms(statement, heading.end() if heading else 0, start)
        count = max(count, max(terms, default=-1) + 1)
        if heading and not tail.strip():
            objective = terms
            constant = constant + shift
            aim = heading[1].lower()
        elif not heading and (ending := _ENDING.fullmatch(tail)):
            constraints += 1
            rows += integer_rows(f"constraint {constraints}", terms, ending[1], _number(ending[2]) - shift)
        elif re.match(r"(?i)\s*(~?x\d|soft:|\[)", tail):
            raise InputError("products of variables and soft constraints are not supported", start)
        else:
            raise InputError(f"expected a term such as '+2 x1', or a relation, found {tail.strip()[:40]!r}", start)
    if rest.strip() or (declared and constraints < int(declared[2])):
        raise InputError(f"the file ends after {constraints} whole constraints; is it cut off?", line)
    if not statements:
        raise InputError("the file has neither an objective nor a constraint", line)
    names = [f"x{number}" for number in range(1, count + 1)]
    costs = [objective.get(variable, 0) for variable in range(count)]
    return LinearModel(str(hints.problem), Model(names, costs, rows, constant, aim == "max", aim is not None))


def _number(text: str) -> Number:
    text = "".join(text.split())
    return Decimal(text) if "." in text else int(text)


def _terms(statement: str, position: int, line: int) -> tuple[dict[int, Number], Number, str]:
    """The coefficient of each variable, the constant that negated ones add, and the text that is left."""
    terms: dict[int, Number] = defaultdict(int)
    constant: Number = 0
    while term := _TERM.match(statement, position):
        coefficient = _number(term[1])
        position = term.end()
        if not 0 < (variable := int(term[3])) <= MAX_VARIABLES:
            raise InputError(f"the variable x{variable} is outside 1..{MAX_VARIABLES}", line)
        terms[variable - 1] += -coefficient if term[2] else coefficient
        constant += coefficient if term[2] else 0
    return terms, constant, statement[position:]
