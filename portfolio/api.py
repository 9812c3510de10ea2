"""`solve` and `read`."""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, Literal, TypedDict, Unpack

from portfolio.data.labels import by_label, label_list
from portfolio.data.wcnf import from_wcnf_object
from portfolio.options import check_environment, resolve_options
from portfolio.preprocess.formats import posed, read_instance
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import Constraint, Question
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.coordinator import Observer
from portfolio.race.preparation import Loaded
from portfolio.result import Progress, Result
from portfolio.run import Run

Path = str | os.PathLike[str]


class SolveArguments(TypedDict, total=False):
    """The keyword arguments of `solve`, and of the functions that build a problem and solve it."""

    cores: int | None
    timeout: float | None
    memory: float | None
    config: Path | None
    engines: Sequence[str] | None
    goal: Literal["auto", "prove", "improve"] | None
    reductions: Literal["none", "basic", "full"] | None
    settings: Mapping[str, Mapping[str, Any]] | None
    seed: int | None
    format: str | None
    problem: str | None
    initial: Iterable[Any] | None
    include: Iterable[Any]
    exclude: Iterable[Any]
    on_progress: Callable[[Progress], object] | None
    solutions: int | Literal["all"] | None
    within: Any
    cluster: Any
    demand: int | Mapping[Any, int] | None
    exact: bool | None
    fraction: Any
    values: Any
    budget: Any
    distance: int | None
    total: bool | None
    constraints: Iterable[Constraint | str] | None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `solve`. The workers are gone, and `result` holds the best answer so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(str(result))
        self.result = result


def read(path: Path, **hints: Any) -> Instance:
    """Read an instance file, to solve it later or more than once. The keywords match the command line's flags."""
    known = [field.name for field in (*fields(Hints), *fields(Question))]
    if unknown := [name for name in hints if name not in known]:
        raise unknown_name("keyword", unknown[0], known)
    question = question_from(hints)
    return read_instance(path, Hints(**hints), question)


def solve(instance: Instance | Path | Any, **arguments: Unpack[SolveArguments]) -> Result:
    """Solve a file, an `Instance` or a PySAT `WCNF`.

    `initial` is a solution to start from. `include` and `exclude` force elements of a covering problem in or
    out. `on_progress` is called at each improvement, and stops the race by returning True. Bad input raises
    `InputError`; an engine that fails gives a `RuntimeWarning`.
    """
    return solve_built(partial(_as_instance, instance), arguments, time.monotonic(), stacklevel=3)


def solve_built(
    build: Callable[[Question, Hints], Instance], arguments: Mapping[str, Any], started: float, stacklevel: int
) -> Result:
    """Solve what `build` gives. It runs within the time limit."""
    given = dict(arguments)
    initial, on_progress, question = given.pop("initial", None), given.pop("on_progress", None), question_from(given)
    start = None if initial is None else label_list(initial, "initial")
    options = resolve_options(**given)
    check_environment()

    def load() -> Loaded:
        instance = build(question, Hints(options.format, options.problem))
        for name in ("problem", "format"):
            if given.get(name) not in (None, actual := getattr(instance, name)):
                advice = f"pass {name}= to read(), or leave it out"
                raise InputError(
                    f"{name}={given[name]!r} contradicts the instance, which is {actual or 'no file'}; {advice}"
                )
        return Loaded.of(instance, start)

    stop = Deadline()
    run = Run(options, started, stop, [_Callbacks(on_progress, stop)])
    try:
        run.solve(load)
    except KeyboardInterrupt:
        raise Interrupted(run.result()) from None
    result = run.result()
    for warning in result.warnings:
        warnings.warn(warning, RuntimeWarning, stacklevel=stacklevel)
    return replace(result, solution=None) if given.get("only_proven") and result.status != "optimal" else result


def question_from(arguments: dict[str, Any]) -> Question:
    """Take the question's keywords out of the arguments."""
    asked = {field.name: value for field in fields(Question) if (value := arguments.pop(field.name, None)) is not None}
    for name, value in asked.items():
        if name in ("include", "exclude"):
            asked[name] = label_list(value, name)
        elif name == "constraints":
            asked[name] = [value] if isinstance(value, str | os.PathLike) else list(value)
        elif name in ("values", "demand") and isinstance(value, Iterable) and not isinstance(value, str):
            asked[name] = by_label(value, name)
    return Question(**asked)


def _as_instance(source: object, question: Question, hints: Hints) -> Instance:
    if isinstance(source, str | os.PathLike):
        return read_instance(source, hints, question)
    if all(hasattr(source, name) for name in ("hard", "soft", "wght")):
        source = from_wcnf_object(source)
    if not isinstance(source, Instance):
        raise TypeError(f"solve() takes a path, an Instance or a PySAT WCNF, not {type(source).__name__}")
    if not (asked := question.given()):
        return source
    if not isinstance(source, Posed):
        raise InputError(f"{next(iter(asked))} is for problems on sets and graphs; here, add a hard constraint")
    for name in asked.keys() & {"constraints", "include", "exclude"}:
        asked[name] = [*getattr(source.question, name), *asked[name]]
    instance = posed(source.problem, source.data, replace(source.question, **asked), hints)
    instance.format, instance.remarks = source.format, source.remarks
    return instance


class _Callbacks(Observer):
    def __init__(self, on_progress: Callable[[Progress], object] | None, stop: Deadline) -> None:
        self._on_progress, self._stop = on_progress, stop

    def improved(self, progress: Progress) -> None:
        if self._on_progress and self._on_progress(progress) is True:
            self._stop.cancel()
