"""`solve` and `read`."""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack

from portfolio.options import resolve_options
from portfolio.preprocess.formats import Hints, read_instance
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import CoverInstance, Instance
from portfolio.race.coordinator import Observer, Race
from portfolio.race.preparation import Loaded
from portfolio.result import Progress, Result
from portfolio.wcnf_object import from_wcnf_object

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


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `solve`. The workers are gone, and `result` holds the best answer so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(str(result))
        self.result = result


def read(
    path: Path,
    *,
    format: str | None = None,
    problem: str | None = None,
    header: bool | None = None,
    weight_column: Literal["first", "last", "none"] | None = None,
    weights: Path | None = None,
    encoding: str | None = None,
) -> Instance:
    """Read an instance file, to solve it later or more than once. The keywords match the command line's flags."""
    return read_instance(path, Hints(format, problem, header, weight_column, weights, encoding))


def solve(instance: Instance | Path | Any, **arguments: Unpack[SolveArguments]) -> Result:
    """Solve a file, an `Instance` or a PySAT `WCNF`.

    `initial` is a solution to start from. `include` and `exclude` force elements of a covering problem in or
    out. `on_progress` is called at each improvement, and stops the race by returning True. Bad input raises
    `InputError`; an engine that fails gives a `RuntimeWarning`.
    """
    started = time.monotonic()
    given: dict[str, Any] = dict(arguments)
    initial, include, exclude, on_progress = (given.pop(name, None) for name in _NOT_OPTIONS)
    options = resolve_options(**given)

    def load() -> Loaded:
        loaded = _as_instance(instance, Hints(options.format, options.problem))
        return Loaded.of(with_forced(loaded, include, exclude), initial)

    stop = Deadline()
    race = Race(options, started, stop, [_Callbacks(on_progress, stop)], owns_process=False)
    try:
        race.run(load)
    except KeyboardInterrupt:
        raise Interrupted(race.result()) from None
    result = race.result()
    for warning in result.warnings:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return result


_NOT_OPTIONS = ("initial", "include", "exclude", "on_progress")


def with_forced(instance: Instance, include: Iterable[Any] | None, exclude: Iterable[Any] | None) -> Instance:
    include, exclude = (list(() if labels is None else labels) for labels in (include, exclude))
    if not include and not exclude:
        return instance
    if not isinstance(instance, CoverInstance):
        raise InputError("include and exclude are for covering problems; here, add a hard constraint")
    return instance.forcing(include, exclude)


def _as_instance(source: object, hints: Hints) -> Instance:
    if isinstance(source, Instance):
        return source
    if isinstance(source, str | os.PathLike):
        return read_instance(source, hints)
    if all(hasattr(source, name) for name in ("hard", "soft", "wght")):
        return from_wcnf_object(source)
    raise TypeError(f"solve() takes a path, an Instance or a PySAT WCNF, not {type(source).__name__}")


class _Callbacks(Observer):
    def __init__(self, on_progress: Callable[[Progress], object] | None, stop: Deadline) -> None:
        self._on_progress, self._stop = on_progress, stop

    def improved(self, progress: Progress) -> None:
        if self._on_progress and self._on_progress(progress) is True:
            self._stop.cancel()
