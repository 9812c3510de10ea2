"""What a call gives back."""

import html
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, fields, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

from portfolio import __version__
from portfolio.preprocess.model.counted import Counted
from portfolio.preprocess.model.coverage import COLUMNS, Coverage
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.units import Cost, show

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
REPORT_VERSION = 1
CERTIFICATE_FAILURE = "could not write the certificate"  # how that warning begins
_LARGEST_GAP = 10**300  # that a float holds
_MOST_ROWS_SHOWN = 20
_MOST_SHOWN = 100  # of a solution's labels


@dataclass(frozen=True)
class Progress:
    """The bounds just after one of them improved."""

    seconds: float
    improved: Literal["cost", "lower_bound", "bound"]  # the attribute that did; "bound" only when maximising
    engine: str
    cost: Cost | None
    bound: Cost | None  # as in `Result`, and so is the next
    lower_bound: Cost | None

    @cached_property
    def solution(self) -> list[Any] | None:
        """The best solution at that moment, for `on_progress`. It is None in a `Result`'s history."""
        decode = vars(self).get("_decode")
        return decode and decode()

    def __getstate__(self) -> dict[str, Any]:
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return state if self.solution is None else state | {"solution": self.solution}


def with_solution(progress: Progress, decode: Callable[[], list[Any]] | None) -> Progress:
    """Return a twin whose solution is put in the user's terms only if it is asked for."""
    twin = replace(progress)
    vars(twin)["_decode"] = decode
    return twin


@dataclass
class EngineRecord:
    """What one engine did, over all its copies and all components."""

    name: str
    state: str = "waiting"  # or running, suspended, finished, stopped, dropped
    seconds: float = 0.0  # on a core
    solutions: int = 0  # that improved the cost
    bounds: int = 0  # that raised the lower bound
    peak_memory: int = 0  # of one process, in bytes
    earned: float = 0.0  # of its seconds, those that it got for closing the gap
    why: str = ""  # its first shares of the time, and the features behind them


@dataclass(frozen=True)
class Result:
    """The answer to a call. Costs are in your own units: an `int`, or a `Decimal` if it has decimal weights."""

    status: Status
    cost: Cost | None = None
    bound: Cost | None = None  # the proved limit beyond the cost: below it when minimising, above it when maximising
    lower_bound: Cost | None = None  # on the optimum: the bound when minimising, and the cost when maximising
    solution: list[Any] | None = field(default=None, repr=False)
    found_by: str | None = None
    proved_by: str | None = None
    seconds: float = 0.0
    problem: str | None = None
    history: tuple[Progress, ...] = field(default=(), repr=False)
    engines: tuple[EngineRecord, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    reading: str | None = field(default=None, repr=False)  # what was read, in one line
    reason: str | None = None  # why it is infeasible
    solutions: list[list[Any]] | None = field(default=None, repr=False)  # if they were asked for: the cheapest first
    solution_costs: list[Cost] | None = field(default=None, repr=False)
    solutions_complete: bool | None = field(default=None, repr=False)  # no other costs so little
    certified: bool = field(default=False, repr=False)  # a proof that it is optimal or infeasible was written whole
    conflict: list[str] | None = field(default=None, repr=False)  # if it is infeasible: requirements that clash
    regret: dict[Any, Cost | float] | None = field(default=None, repr=False)  # by chosen label, with `explain`
    then_costs: list[Cost] | None = field(default=None, repr=False)  # by each of the weights in `then`
    options: dict[str, Any] | None = field(default=None, repr=False, compare=False)  # with which it was solved

    @property
    def gap(self) -> float | None:
        """How far the cost is from the bound, as a fraction of the bound."""
        return None if self.cost is None or self.bound is None else gap_between(self.cost, self.bound)

    @property
    def counts(self) -> dict[Any, Any] | None:
        """How often each label of the solution is chosen, or an integer variable's value."""
        if self.solution is None or self.problem in ("maxsat", "wcsp"):
            return None
        return dict(self.solution.counts) if isinstance(self.solution, Counted) else dict.fromkeys(self.solution, 1)

    @property
    def _coverage(self) -> Coverage | None:
        return vars(self).get("_covers")

    @cached_property
    def assignment(self) -> dict[Any, list[Any]] | None:
        """For each item, the chosen labels that cover it. None without a solution, or for a problem without labels."""
        return self._coverage.assignment() if self._coverage else None

    @cached_property
    def uncovered(self) -> list[Any] | None:
        """The items that are left short of their demand; or the pairs of rows that no column tells apart."""
        return self._coverage.uncovered() if self._coverage else None

    def to_rows(self) -> list[tuple[Any, Any, list[Any], list[Any]]]:
        """For each chosen label: its name, its cost, the items that it covers, and those that it alone covers."""
        if self._coverage is None:
            raise InputError("a table needs a solution of a problem on sets or a graph")
        return self._coverage.table()

    def to_frame(self) -> Any:
        """Those rows as a pandas frame, with any regret beside them."""
        import pandas

        frame = pandas.DataFrame(self.to_rows(), columns=COLUMNS)
        if isinstance(self.solution, Counted):
            frame["count"] = list(self.solution.counts.values())
        return frame if self.regret is None else frame.assign(regret=list(map(self.regret.get, frame["name"].tolist())))

    def __str__(self) -> str:
        parts = [self.status if self.cost is None else f"{self.status}, cost {show(self.cost)}"]
        if self.reason:
            parts[0] += f" ({self.reason})"
        if self.status in ("feasible", "unknown") and self.bound is not None:
            parts.append(f"bound {show(self.bound)}")
        parts += (f"{role} by {who}" for role, who in (("found", self.found_by), ("proved", self.proved_by)) if who)
        return f"{', '.join(parts)}, in {self.seconds:.2f} s"

    def _repr_html_(self) -> str:
        """For notebooks."""
        rows = {"solution": _some_labels(self.solution), "read": self.reading}
        if self.solutions is not None:
            rows["solutions"] = f"{len(self.solutions):,}, {'complete' if self.solutions_complete else 'incomplete'}"
        shown = [*((name, text) for name, text in rows.items() if text), *(("warning", text) for text in self.warnings)]
        cells = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{html.escape(text)}</td></tr>' for name, text in shown
        )
        # Those classes keep MathJax from reading dollars in names.
        body = f"<b>{html.escape(str(self))}</b><table>{cells}</table>{self._html_table()}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _html_table(self) -> str:
        """Return the first rows of `to_frame`, which this does not need pandas for."""
        if not self._coverage or not self.solution:
            return ""
        all_rows = self.to_rows()
        rows = [
            [str(name), show(cost), _some_labels(covers), _some_labels(alone)]
            + ([str(self.solution.counts[name])] if isinstance(self.solution, Counted) else [])
            + ([] if self.regret is None else [str(self.regret.get(name, ""))])
            for name, cost, covers, alone in all_rows[:_MOST_ROWS_SHOWN]
        ]
        headings = [*COLUMNS, *["count"] * isinstance(self.solution, Counted), *["regret"] * (self.regret is not None)]
        lines = ["".join(f"<th>{heading}</th>" for heading in headings)]
        lines += ("".join(f"<td>{html.escape(cell or '')}</td>" for cell in row) for row in rows)
        table = f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
        if len(rows) == len(all_rows):
            return table
        return f"{table}<p>The first {len(rows)} of {len(all_rows):,} rows; <code>to_frame()</code> has them all.</p>"

    def _repr_pretty_(self, printer: Any, _is_cycle: bool) -> None:
        """For IPython in a terminal."""
        printer.text("\n".join(filter(None, [str(self), _some_labels(self.solution)])))

    def to_json(self) -> str:
        """The report that `--json` writes. Labels that JSON cannot hold are written as text."""
        listed = None
        if self.solutions is not None:
            listed = JsonList()
            for cost, solution in zip(self.solution_costs or (), self.solutions, strict=True):
                listed.append(cost, solution)
        return b"".join(report_pieces(self, listed)).decode()


def with_coverage(result: Result, coverage: Coverage | None) -> Result:
    """It is no field, so that results still compare, and turn into dictionaries, as plain data."""
    vars(result)["_covers"] = coverage
    return result


def changed(result: Result, **changes: Any) -> Result:
    return with_coverage(replace(result, **changes), result._coverage)


def gap_between(cost: Cost, bound: Cost) -> float:
    """Return how far the cost is from the bound, as a fraction of the bound. Every gap that is shown is this one."""
    difference = abs(Fraction(cost) - Fraction(bound))
    if difference > _LARGEST_GAP * abs(Fraction(bound)):
        return math.inf
    return float(difference / abs(Fraction(bound))) if difference else 0.0


def _some_labels(solution: list[Any] | None) -> str | None:
    if solution is None:
        return None
    counts = solution.counts if isinstance(solution, Counted) else None
    labels = ", ".join(f"{label}: {counts[label]}" if counts else str(label) for label in solution[:_MOST_SHOWN])
    return f"[{labels}]" if len(solution) <= _MOST_SHOWN else f"[{labels}, ... {len(solution):,} in all]"


class JsonList:
    """A list of solutions and their costs, as the members of two JSON arrays."""

    def __init__(self) -> None:
        self.solutions = bytearray()
        self.costs = bytearray()

    def append(self, cost: Cost, solution: list[Any]) -> None:
        separator = ", " if self.costs else ""
        self.solutions += (separator + _labels_json(written(solution))).encode()
        self.costs += (separator + show(cost)).encode()


def report_pieces(result: Result, listed: JsonList | None) -> Iterator[bytes | bytearray]:
    """The JSON report. Its list of solutions, which may be huge, has been written beforehand."""
    report = {each.name: getattr(result, each.name) for each in fields(result)}
    gap = result.gap
    report |= {"gap": None if gap is None or gap == math.inf else Decimal(repr(gap)), "uncovered": result.uncovered}
    if result.regret is not None:
        report["regret"] = [{"label": _Label(label), "regret": amount} for label, amount in result.regret.items()]
    if isinstance(result.solution, Counted):
        report["counts"] = [{"label": _Label(label), "count": count} for label, count in result.solution.counts.items()]
    report |= {"version": __version__, "seed": result.options and result.options["seed"]}
    report["history"] = [asdict(event) for event in result.history]
    report["engines"] = [asdict(record) for record in result.engines]
    arrays = {"solutions": listed.solutions, "solution_costs": listed.costs} if listed else {}
    yield f'{{\n  "format_version": {REPORT_VERSION}'.encode()
    for key, value in report.items():
        yield f',\n  "{key}": '.encode()
        if key in arrays and value is not None:
            yield from (b"[", arrays[key], b"]")
        else:
            yield (_labels_json(value) if key in ("solution", "uncovered", "options") else _exact_json(value)).encode()
    yield b"\n}\n"


def written(solution: list[Any]) -> list[Any]:
    """Return a listed solution as JSON holds it: its labels, with their counts if it has any."""
    if not isinstance(solution, Counted):
        return solution
    return [{"label": label, "count": count} for label, count in solution.counts.items()]


def _labels_json(labels: object) -> str:
    return json.dumps(labels, default=plain_label)


def plain_label(label: Any) -> object:
    """NumPy's numbers as Python's."""
    is_number = getattr(getattr(label, "dtype", None), "kind", "") in ("b", "i", "u", "f") and label.itemsize <= 8
    return label.item() if is_number else str(label)


@dataclass(frozen=True)
class _Label:
    label: Any


def _exact_json(value: object) -> str:
    """Like `json.dumps`, which cannot write a decimal as a number with all its digits."""
    if isinstance(value, Decimal):
        return show(value)
    if isinstance(value, _Label):
        return _labels_json(value.label)
    if value == math.inf:  # JSON has no such number
        return "null"
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {_exact_json(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_exact_json, value)) + "]"
    return json.dumps(round(value, 4) if isinstance(value, float) else value)
