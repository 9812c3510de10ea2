"""`solve` and `read`."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from portfolio.calls import answered
from portfolio.data.labels import by_label, label_list, labels_or_mask, priced
from portfolio.data.wcnf import from_wcnf_object
from portfolio.keywords import Path, ReadKeywords, SolveKeywords, documented, given_keywords
from portfolio.options import check_environment, resolve_options
from portfolio.preprocess.formats import posed, read_instance, with_weights
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.alignment import Mask, per_label, selected
from portfolio.preprocess.model.counted import Counted
from portfolio.preprocess.model.data import Family, Graph
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import Named, Question
from portfolio.preprocess.problems.copies import Copies
from portfolio.preprocess.problems.integers import IntegerModel
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.call import run_call
from portfolio.race.events import EventLog, Observer
from portfolio.result import Progress, Result
from portfolio.solver.answer import Answer
from portfolio.strategies.plain import Loaded, solve_instance

_READ_KEYWORDS = frozenset(field.name for field in (*fields(Hints), *fields(Question)))


@documented
def read(path: Path, **keywords: Unpack[ReadKeywords]) -> Instance:
    """Read an instance file, to solve it later or more than once. The keywords match the command line's flags."""
    hints = given_keywords(read, keywords, _READ_KEYWORDS)
    question = question_from(hints)
    return read_instance(path, Hints(**hints), question)


@documented
def solve(instance: Instance | Path | Any, **keywords: Unpack[SolveKeywords]) -> Result:
    """Solve a file, an `Instance` or a PySAT `WCNF`.

    Bad input raises `InputError`; an engine that fails gives a `RuntimeWarning`; Ctrl-C raises `Interrupted`.
    """
    given = given_keywords(solve, keywords)
    certificate = given.get("certificate")
    written = [os.path.realpath(f"{certificate}.{ending}") for ending in ("opb", "pbp") if certificate]
    if isinstance(instance, str | os.PathLike) and os.path.realpath(instance) in written:
        raise InputError("the certificate would overwrite the instance; give it another name")
    build = partial(_as_instance, instance, given.pop("weights", None))
    return solve_built(build, given, time.monotonic(), stacklevel=3)


def solve_built(
    build: Callable[[Question, Hints], Instance],
    arguments: Mapping[str, Any],
    started: float,
    stacklevel: int,
    restated: Callable[[Result], Result] = lambda result: result,
) -> Result:
    """Solve the instance that `build` gives, within the time limit. Each result passes through `restated`."""
    given = dict(arguments)
    initial = given.pop("initial", None)
    on_progress = given.pop("on_progress", None)
    question = question_from(given)
    initial = list(initial) if isinstance(initial, Iterator) else initial
    labels = None if initial is None else label_list(initial, "initial")
    start = None if initial is None else labels_or_mask(initial, "initial")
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
        if isinstance(instance, IntegerModel) and (isinstance(initial, Counted) or hasattr(initial, "items")):
            return Loaded.of(instance, initial if isinstance(initial, Counted) else Counted(dict(initial.items())))
        if start and isinstance(start[0], Mask) and isinstance(instance, Posed):
            return Loaded.of(instance, selected(start, instance.names, "initial"))
        return Loaded.of(instance, labels)

    stop = Deadline()
    answer = Answer(EventLog(started, [_Callbacks(on_progress, stop)]))
    work = partial(run_call, partial(solve_instance, load, answer), options, answer.log, stop)
    result = answered(work, lambda: restated(answer.result()), stacklevel)
    return replace(result, solution=None) if given.get("only_proven") and result.status != "optimal" else result


def question_from(arguments: dict[str, Any]) -> Question:
    """Take the question's keywords out of the arguments."""
    asked = {field.name: value for field in fields(Question) if (value := arguments.pop(field.name, None)) is not None}
    for name, value in asked.items():
        if name in ("include", "exclude"):
            asked[name] = labels_or_mask(value, name)
        elif name == "constraints" and isinstance(value, Mapping):
            asked[name] = [Named(*pair) for pair in value.items()]
        elif name == "constraints":
            asked[name] = [value] if isinstance(value, str | os.PathLike) else list(value)
        elif name == "then":
            asked[name] = _later_weights(value)
        elif (
            name in ("values", "demand", "copies", "penalty")
            and isinstance(value, Iterable)
            and not isinstance(value, str)
        ):
            asked[name] = by_label(value, name)
    return Question(**asked)


def _later_weights(given: Any) -> list[Any]:
    listed = [given] if isinstance(given, str | os.PathLike) or hasattr(given, "items") else list(given)
    if not all(isinstance(each, Iterable | os.PathLike) for each in listed):
        raise InputError("then takes a list of weights for each later objective, as in then=[[3, 1, 2]]")
    return [each if isinstance(each, str | os.PathLike) else by_label(each, "weights in `then`") for each in listed]


def _as_instance(source: object, weights: Any, question: Question, hints: Hints) -> Instance:
    is_file = isinstance(weights, str | os.PathLike)
    if isinstance(source, str | os.PathLike):
        source = read_instance(source, replace(hints, weights=weights if is_file else None), question)
        question = Question()
        weights = None if is_file else weights
    if all(hasattr(source, name) for name in ("hard", "soft", "wght")):
        source = from_wcnf_object(source)
    if not isinstance(source, Instance):
        raise TypeError(f"solve() takes a path, an Instance or a PySAT WCNF, not {type(source).__name__}")
    if not (asked := question.given()) and weights is None:
        return source
    if not isinstance(source, Posed | Copies):
        advice = "add a hard constraint" if asked else "the costs are part of the model"
        raise InputError(f"{next(iter(asked), 'weights')} is for problems on sets and graphs; here, {advice}")
    for name in asked.keys() & {"constraints", "include", "exclude", "then"}:
        asked[name] = [*getattr(source.question, name), *asked[name]]
    data = source.data if weights is None else _repriced(source.data, weights)
    instance = posed(source.problem, data, replace(source.question, **asked), hints)
    instance.format = source.format
    instance.remarks = source.remarks
    return instance


def _repriced(data: Family | Graph, weights: Any) -> Family | Graph:
    if isinstance(weights, str | os.PathLike):
        return with_weights(data, Hints(weights=weights))
    names = data.choices.names
    labelled = per_label(by_label(weights) or [], names, "weights")
    for label in labelled:
        names.number_of(label)
    return replace(data, choices=priced(data.choices, labelled, names.is_ordered))


class _Callbacks(Observer):
    def __init__(self, on_progress: Callable[[Progress], object] | None, stop: Deadline) -> None:
        self._on_progress = on_progress
        self._stop = stop

    def improved(self, progress: Progress) -> None:
        answer = self._on_progress(progress) if self._on_progress else None
        if isinstance(answer, bool | np.bool_) and answer:  # not just any value that a `lambda` happens to return
            self._stop.cancel()
