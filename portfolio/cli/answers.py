"""Answers as text, in the convention of each problem's competition: writing them, and reading any solver's."""

import contextlib
import json
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from portfolio.preprocess.formats.lines import parse_lines
from portfolio.preprocess.formats.source import errors_in, load_bytes
from portfolio.preprocess.model.counted import Counted
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError, InvalidSolutionError
from portfolio.preprocess.model.floats import to_decimal, to_number
from portfolio.preprocess.model.instance import Instance, MaxSatInstance
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.model.units import Cost, show
from portfolio.preprocess.problems.integers import IntegerModel
from portfolio.preprocess.problems.linear_model import LinearModel
from portfolio.result import Result, plain_label, written

MAXSAT_STYLE_PROBLEMS = ("maxsat", "wcsp", "pseudo-boolean")
_MAXSAT_STATUS = {
    "optimal": ("OPTIMUM FOUND", 30),
    "infeasible": ("UNSATISFIABLE", 20),
    "feasible": ("SATISFIABLE", 10),
    "unknown": ("UNKNOWN", 0),
}
_NO_ANSWER = 1
_LISTED = re.compile(rb"(?m)^c solution (-?[\d.]+) (\[.*\])\n")
_COUNT = re.compile(rb"(?m)^c count (\S+) (.*)$")
_COMMENTS = re.compile(rb"(?:[ \t]*+(?:[cC#%].*+)?\n)*+")
_PACE_2019 = re.compile(rb"(?mi)[ \t]*s[ \t]+vc[ \t]+(\d{1,18})[ \t]+(\d{1,18})[ \t]*$")
# What reading a file as text would drop or change: control characters, no-break spaces and byte-order marks.
_FRAGILE = re.compile("[\0\n\r\x1a\xa0\ufeff]")


class Answer(NamedTuple):
    """What an answer file says."""

    solution: list[Any] | None
    cost: Decimal | None = None
    status: str | None = None
    others: Sequence["Answer"] = ()  # the list of solutions, if one was asked for


def format_listed(cost: Cost, solution: list[Any]) -> str:
    """A list of solutions comes before the answer, as comments: a line like this for each."""
    labels = json.dumps(written(solution), default=plain_label, ensure_ascii=False)
    return f"c solution {show(cost)} {_FRAGILE.sub(_escaped, labels)}\n"


def _escaped(character: re.Match[str]) -> str:
    return f"\\u{ord(character[0]):04x}"


def _name_line(label: object) -> str:
    """A name as it is; or as a JSON string, if it would be read back as another."""
    name = str(label)
    if _FRAGILE.search(name) or name != name.strip(" \t") or _name_of(name) != name:
        return json.dumps(name)
    return name


def _name_of(line: str) -> str:
    """The inverse of `_name_line`."""
    if line.startswith('"'):
        with contextlib.suppress(ValueError):
            if _name_line(name := json.loads(line)) != name:
                return str(name)
    return line


def format_answer(
    result: Result, instance: Instance | None, only_proven: bool = False, style: str = "pace"
) -> tuple[str, int]:
    """The text for standard output after any listed solutions, and the exit code."""
    text, code = _best_answer(result, instance, only_proven, style)
    text = _regret_lines(result) + ("" if only_proven and result.status != "optimal" else _count_lines(result)) + text
    if result.solutions is None or (only_proven and result.status != "optimal"):
        return text, code
    ending = "complete" if result.solutions_complete else "incomplete"
    return f"c solutions {len(result.solutions)} {ending}\n{text}", code


def _regret_lines(result: Result) -> str:
    regrets = (result.regret or {}).items()
    return "".join(
        _comment("regret", "inf" if isinstance(each, float) else show(each), label) for label, each in regrets
    )


def _count_lines(result: Result) -> str:
    counts = result.solution.counts if isinstance(result.solution, Counted) else {}
    return "".join(_comment("count", show(count), label) for label, count in counts.items())


def _comment(kind: str, amount: str, label: object) -> str:
    return f"c {kind} {amount} {_FRAGILE.sub(_escaped, json.dumps(label, default=plain_label, ensure_ascii=False))}\n"


def _best_answer(result: Result, instance: Instance | None, only_proven: bool, style: str) -> tuple[str, int]:
    solution = None if only_proven and result.status != "optimal" else result.solution
    if result.problem in MAXSAT_STYLE_PROBLEMS:
        words, code = _MAXSAT_STATUS["unknown" if solution is None and result.status == "feasible" else result.status]
        if solution is None or result.cost is None:
            return f"s {words}\n", code
        if result.problem == "maxsat":
            values = "".join(["1" if literal > 0 else "0" for literal in solution])
        elif isinstance(instance, LinearModel):
            true = set(solution)
            values = " ".join(f"{'' if name in true else '-'}{name}" for name in instance.names.all())
            if not instance.has_objective:
                return f"s SATISFIABLE\nv {values}\n", _MAXSAT_STATUS["feasible"][1]
        else:
            values = " ".join(map(str, solution))
        return f"o {show(result.cost)}\ns {words}\nv {values}\n", code
    if style == "pace-2022" and solution is not None:
        return "".join(f"{_name_line(label)}\n" for label in solution), 0
    lines = [] if style == "pace-2022" else [f"c status {result.status}"]
    side = "upper" if instance and instance.units.sign < 0 else "lower"
    lines += (
        f"c {name} {show(value)}"
        for name, value in (("cost", result.cost), (f"{side} bound", result.bound))
        if value is not None and style != "pace-2022"
    )
    if solution is None:
        return "".join(f"{line}\n" for line in lines), _MAXSAT_STATUS["infeasible"][
            1
        ] if result.status == "infeasible" else _NO_ANSWER
    count = str(len(solution))
    if style == "pace-2019" and isinstance(instance, Selection):
        count = f"s vc {instance.names.count} {count}"
    has_names = isinstance(instance, Selection) and instance.names.labels is not None
    return "\n".join([*lines, count, *map(_name_line if has_names else str, solution)]) + "\n", 0


def read_answer(path: str, instance: Instance) -> Answer:
    with errors_in(path):
        answer = parse_answer(load_bytes(path), instance)
    return (
        _respaced(answer, instance.names)
        if isinstance(instance, Selection) and not isinstance(instance, IntegerModel)
        else answer
    )


def _respaced(answer: Answer, names: Names) -> Answer:
    """Match a name that the instance lacks to one that differs only in its white space, as a solver may print it."""
    solution = answer.solution
    if solution and any(names.find(label) is None for label in solution):
        spaced = {" ".join(name.split()): name for name in names.labels or () if isinstance(name, str)}
        solution = [spaced.get(str(label), label) if names.find(label) is None else label for label in solution]
    return answer._replace(solution=solution, others=[_respaced(other, names) for other in answer.others])


def parse_answer(data: bytes, instance: Instance) -> Answer:
    """Read a solver's output, or one of our JSON reports."""
    if data.lstrip().startswith(b"{"):
        return _from_report(data)
    if isinstance(instance, Selection) and instance.problem not in MAXSAT_STYLE_PROBLEMS:
        data += b"\n"
        comments = _COMMENTS.match(data)  # a name may look like a comment, so they end at the count
        assert comments
        answer = _from_pace(data, comments.end(), instance)._replace(others=_listed(comments[0]))
        return _with_counts(answer, comments[0], instance) if isinstance(instance, IntegerModel) else answer
    return _from_maxsat(data.decode(errors="replace"), instance)._replace(others=_listed(data))


def _with_counts(answer: Answer, comments: bytes, instance: IntegerModel) -> Answer:
    """Give the labels the counts that the comments state, and any other a count of 1."""
    if answer.solution is None:
        return answer
    try:
        stated = {json.loads(label): to_number(count.decode()) for count, label in _COUNT.findall(comments)}
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"a count is damaged ({error})") from None
    counts = dict.fromkeys(map(instance.variables.spelt, answer.solution), 1)
    for label in stated.keys() - counts.keys():
        raise InputError(f"{label!r} has a count, but is not in the solution")
    return answer._replace(solution=Counted(counts | stated))


def _read_back(solution: Iterable[Any]) -> list[Any]:
    """The inverse of `written`."""
    entries = list(solution)
    if not any(isinstance(entry, dict) for entry in entries):
        return entries
    return Counted({entry["label"]: entry["count"] for entry in entries})


def _listed(data: bytes) -> list[Answer]:
    try:
        return [Answer(_read_back(json.loads(own)), to_decimal(cost.decode())) for cost, own in _LISTED.findall(data)]
    except RecursionError:
        raise InputError("a listed solution is nested too deeply") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"a listed solution is damaged ({error})") from None


def _from_report(data: bytes) -> Answer:
    try:
        report = json.loads(data, parse_float=Decimal)
        solution, cost = report["solution"], report["cost"]
        listed = zip(report.get("solutions") or (), report.get("solution_costs") or (), strict=True)
        others = [Answer(_read_back(own), to_decimal(price)) for own, price in listed]
        return Answer(
            solution if solution is None else _read_back(report.get("counts", solution)),
            cost and to_decimal(cost),
            report["status"],
            others,
        )
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except (ValueError, KeyError, TypeError, ArithmeticError) as error:
        raise InputError(f"not a JSON report of portfolio-solve ({error})") from None


def _from_pace(data: bytes, start: int, instance: Selection) -> Answer:
    """The count is at `start`, after the comments."""
    has_names = instance.names.labels is not None
    if header := _PACE_2019.match(data, start):
        if int(header[1]) != instance.names.count:
            raise InvalidSolutionError(f"the answer is for {int(header[1])} vertices, not {instance.names.count}")
        data = data[: header.start()] + header[2] + data[header.end() :]
    status = next((name for name in _MAXSAT_STATUS if data.find(f"c status {name}".encode(), 0, start) >= 0), None)
    items: list[Any]
    if has_names:
        lines = (line.strip(" \t") for line in data[start:].decode(errors="replace").split("\n"))
        items = [_name_of(line) for line in lines if line]
    else:
        items = parse_lines(data).values.tolist()
    if instance.format == "dfvs" and status is None and not has_names and len(set(items)) == len(items):
        return Answer(items)  # PACE 2022's answers have no count
    if not items:
        return Answer(None, status=status)
    if str(items[0]) != str(len(items) - 1):
        raise InputError(f"the solution declares {items[0]} elements, but lists {len(items) - 1}")
    if len(set(items[1:])) < len(items) - 1:
        raise InputError("the solution lists an element twice")
    return Answer(items[1:], status=status)


def _spelt(name: str, instance: LinearModel) -> str:
    return name if instance.names.find(name) is not None else name.lower()


def _from_maxsat(text: str, instance: Instance) -> Answer:
    """The last `o` line counts, and the `v` lines after it; `v` may also be the older list of literals."""
    cost = None
    status = None
    words = None
    is_stale = True
    for number, line in enumerate(text.split("\n"), 1):
        tag, *rest = line.split() or ["c"]
        if tag.lower() == "o" and rest:
            try:
                cost = to_decimal(rest[0])
                is_stale = True
            except InputError as error:
                raise InputError(error.cause, number) from None
        elif tag.lower() == "s":
            status = next((name for name, (said, _) in _MAXSAT_STATUS.items() if said == " ".join(rest).upper()), None)
        elif tag.lower() == "v":
            words = rest if is_stale or words is None else words + rest
            is_stale = False
    if words is None:
        return Answer(None, cost, status)
    if isinstance(instance, LinearModel):
        return Answer([_spelt(word, instance) for word in words if word[0] not in "-~"], cost, status)
    bits = "".join(words)
    if isinstance(instance, MaxSatInstance) and not bits.strip("01") and words != ["1", "0"]:
        return Answer([number if bit == "1" else -number for number, bit in enumerate(bits, 1)], cost, status)
    try:
        values = [int(word) for word in words]
    except ValueError:
        raise InputError("the v line must hold integers") from None
    return Answer([value for value in values if value or not isinstance(instance, MaxSatInstance)], cost, status)
