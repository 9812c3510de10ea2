"""The table of options, from which come the keys of a config, the flags, and the help of both flags and keywords.

A value comes from the default preset, then from a named preset or a file, and then from flags or arguments.
"""

import copy
import math
import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple

from portfolio.data.quantities import gigabytes, seconds
from portfolio.data.schema import from_mapping
from portfolio.engines.protocol import Engine
from portfolio.engines.registry import ENGINES
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.source import errors_in, load_bytes
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.question import is_count
from portfolio.preprocess.native.target import is_known_cpu
from portfolio.preprocess.reductions.reduce import Strength

CONFIGS = Path(str(import_module("portfolio.configs").__file__)).parent
_MOST_CORES = 1024
Goal = Literal["auto", "prove", "improve"]


def _check_engines(names: Sequence[str]) -> None:
    for name in names:
        if name not in ENGINES:
            raise unknown_name("engine", name, ENGINES)


def _check_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value}")


def _check_certificate_name(name: str) -> None:
    folder, stem = os.path.split(name)
    if not stem or not os.path.isdir(folder or ".") or not os.access(folder or ".", os.W_OK):
        raise InputError(f"certificate must be a file name in a folder that can be written to, not {name!r}")


@dataclass(frozen=True)
class Stage:
    """A step of a sequential recipe. It is skipped unless its conditions hold."""

    engines: Sequence[str] = ()
    seconds: float | None = None
    problem: str | None = None
    mean_set_size_below: float | None = None  # in the instance as read
    elements_below: int | None = None  # in the component, after reductions

    def __post_init__(self) -> None:
        if not self.engines:
            raise InputError("a stage needs at least one engine")
        _check_engines(self.engines)
        _check_positive("seconds", self.seconds)
        Hints(problem=self.problem)


class Flag(NamedTuple):
    metavar: str | None  # None for a flag that takes no value
    parse: Callable[[str], object] = str


def _option(default: Any, meaning: str, flag: Flag | None = None) -> Any:
    return field(default_factory=partial(copy.copy, default), metadata={"help": meaning, "flag": flag})


@dataclass(frozen=True)
class Options:
    cores: int | None = _option(None, "how many workers compute at a time; by default, all usable CPUs", Flag("N", int))
    timeout: float | None = _option(None, "the time limit: seconds, or such as 5m or 1h30m", Flag("TIME", seconds))
    memory: float | None = _option(
        None, "gigabytes for all processes together, or such as 4G or 500MiB", Flag("SIZE", gigabytes)
    )
    engines: Sequence[str] | None = _option(None, "race only the engines of these names", Flag("A,B"))
    goal: Goal = _option("auto", "prove, improve, or auto, which turns to improving as the timeout nears", Flag("G"))
    gap: float | None = _option(
        None, "stop once the cost is within this fraction of the bound, such as 0.01", Flag("FRACTION", float)
    )
    seed: int = _option(0, "the random seed of the engines; timing still varies between runs", Flag("N", int))
    explain: bool = _option(
        False,
        "say how much dearer the answer is without each chosen label, or spend any time on why there is none",
        Flag(None),
    )
    certificate: str | None = _option(None, "write a model and a proof for VeriPB, NAME.opb and NAME.pbp", Flag("NAME"))
    checkpoint: str | None = _option(None, "keep the proof so far in this file, and resume from it", Flag("FILE"))
    cluster: Any = _option(
        None, "race on this Dask cluster; this machine joins in only if cores is given", Flag("ADDRESS")
    )
    reductions: Strength = _option("full", "how far the instance is reduced before the race")
    solutions: Any = _option(None, "list so many of the best solutions, or 'all'")
    within: Any = _option(
        None, "how much worse than the optimum a listed solution may be; by default 0, unless they differ"
    )
    differ: int | None = _option(None, "in so many labels or more, each listed solution differs from every earlier one")
    settings: Mapping[str, Any] = _option({}, "the settings of each engine, such as {'ihs': {'merge': False}}")
    format: str | None = _option(None, "the file's format, where its content does not say")
    problem: str | None = _option(None, "the problem, such as 'set-cover', where a file does not say")
    only_proven: bool = _option(False, "give no solution unless it is proved optimal")
    answer: Literal["pace", "pace-2019", "pace-2022"] = _option("pace", "the form of a covering problem's answer")
    stages: Sequence[Stage] = _option((), "a recipe of engines that run one after another")

    def __post_init__(self) -> None:
        for name in ("cores", "timeout", "memory"):
            _check_positive(name, getattr(self, name))
        if (self.cores or 0) > _MOST_CORES:
            raise InputError(f"cores must be at most {_MOST_CORES}")
        if self.solutions not in (None, "all") and not (is_count(self.solutions) and self.solutions > 0):
            raise InputError(f"solutions must be a whole number of 1 or more, or 'all', not {self.solutions!r}")
        if self.within is not None and (
            to_number(self.within, "value of within") < 0 or (self.within and not self.solutions)
        ):
            raise InputError("within must not be negative, and needs solutions")
        if self.differ is not None and not (is_count(self.differ) and self.differ > 0 and self.solutions):
            raise InputError("differ must be a whole number of 1 or more, and needs solutions")
        if self.gap is not None and not 0 <= self.gap < math.inf:
            raise InputError(f"gap must be a fraction of 0 or more, such as 0.01, not {self.gap}")
        if self.gap and self.solutions:
            raise InputError("a list of solutions needs the optimum, so leave out gap")
        if self.certificate is not None:
            _check_certificate_name(self.certificate)
        if self.checkpoint is not None and self.certificate is not None:
            raise InputError("a certificate must hold the whole proof, so it cannot be resumed from a checkpoint")
        if self.seed < 0:
            raise InputError(f"seed must not be negative, not {self.seed}")
        if self.engines is not None and not self.engines:
            raise InputError("engines must name at least one engine")
        _check_engines([*(self.engines or ()), *self.settings])
        Hints(self.format, self.problem)
        for name in self.settings:
            self.settings_of(ENGINES[name])

    def settings_of(self, engine: Engine) -> Any:
        return from_mapping(engine.settings, self.settings.get(engine.name, {}), f"{engine.name} setting")

    def as_data(self) -> dict[str, Any]:
        """Return the options as a report records them. A cluster's address may hold a secret, and is left out."""
        within = None if self.within is None else str(self.within)
        stages = list(map(asdict, self.stages))
        finite = {
            name: None if isinstance(value, float) and math.isinf(value) else value
            for name, value in vars(self).items()
        }
        return finite | {"cluster": self.cluster is not None, "within": within, "stages": stages}

    @property
    def chooses_engines(self) -> bool:
        """Whether the choice of engines is left to us."""
        return self.engines is None and not self.stages


def check_environment() -> None:
    if (name := os.environ.get("PORTFOLIO_CPU")) and not is_known_cpu(name):
        raise InputError(
            f"PORTFOLIO_CPU={name!r} is no processor that LLVM knows here; try x86-64-v3, or leave it unset"
        )


def preset_names() -> list[str]:
    return sorted(path.stem for path in CONFIGS.glob("*.toml"))


def resolve_options(config: str | os.PathLike[str] | None = None, **overrides: Any) -> Options:
    """Return the options. An override of None counts as not given. Naming engines replaces a recipe's stages."""
    values = _preset("default") | ({} if config is None else _load_config(os.fspath(config)))
    given = {name: value for name, value in overrides.items() if value is not None}
    for name in ("certificate", "checkpoint"):
        if isinstance(given.get(name), os.PathLike):
            given[name] = os.fspath(given[name])
    if "engines" in given:
        values.pop("stages", None)
    if isinstance(settings := given.get("settings"), Mapping):
        earlier = values.get("settings", {})
        given["settings"] = earlier | {
            name: {**earlier.get(name, {}), **own} if isinstance(own, Mapping) else own
            for name, own in settings.items()
        }
    return from_mapping(Options, _without_units(values | given), "option")


def _without_units(values: dict[str, Any]) -> dict[str, Any]:
    """Return the values with `timeout` and `memory` as numbers. They may be text, as on the command line."""
    numbers = dict(values)
    for name, parse, example in (("timeout", seconds, "5m"), ("memory", gigabytes, "4G")):
        if isinstance(values.get(name), str):
            try:
                numbers[name] = parse(values[name])
            except ValueError:
                raise InputError(f"{name} must be a number, or such as {example!r}, not {values[name]!r}") from None
    return numbers


@cache
def _preset(name: str) -> dict[str, Any]:
    return tomllib.loads((CONFIGS / f"{name}.toml").read_text(encoding="utf-8"))


def _load_config(config: str) -> dict[str, Any]:
    if config in preset_names():
        return _preset(config)
    if not config.endswith(".toml") and not os.path.exists(config):
        raise unknown_name("preset", config, preset_names())
    with errors_in(config):
        try:
            values = tomllib.loads(load_bytes(config).decode(errors="replace"))
        except RecursionError:
            raise InputError("the TOML is nested too deeply") from None
        except ValueError as error:
            raise InputError(str(error)) from None
        if "checkpoint" in values:
            raise InputError("a checkpoint belongs to one instance, so a config file cannot name it")
        from_mapping(Options, _without_units(values), "config key")
        return values
