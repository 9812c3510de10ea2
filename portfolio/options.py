"""The options of a race: the default preset, then a named preset or a file, then flags or arguments."""

import functools
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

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


@dataclass(frozen=True)
class Options:
    cores: int | None = None
    timeout: float | None = None
    memory: float | None = None  # in GB
    engines: Sequence[str] | None = None
    goal: Literal["auto", "prove", "improve"] = "auto"
    reductions: Strength = "full"
    only_proven: bool = False
    answer: Literal["pace", "pace-2019", "pace-2022"] = "pace"  # the form of a covering problem's answer
    seed: int = 0
    format: str | None = None
    problem: str | None = None
    solutions: Any = None  # how many to list, or "all"
    within: Any = None  # of the optimum
    gap: float | None = None  # stop once the cost is within this fraction of the bound
    explain: bool = False
    certificate: str | None = None  # the name of its two files, without their endings
    cluster: Any = None  # a Dask scheduler's address, or a client
    stages: Sequence[Stage] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)  # by engine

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
        if self.gap is not None and not 0 <= self.gap < math.inf:
            raise InputError(f"gap must be a fraction of 0 or more, such as 0.01, not {self.gap}")
        if self.gap and self.solutions:
            raise InputError("a list of solutions needs the optimum, so leave out gap")
        if self.certificate is not None:
            _check_certificate_name(self.certificate)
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
    """An override of None counts as not given. Naming engines replaces a recipe's stages."""
    values = _preset("default") | ({} if config is None else _load_config(os.fspath(config)))
    given = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(given.get("certificate"), os.PathLike):
        given["certificate"] = os.fspath(given["certificate"])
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
    """`timeout` and `memory` may be text, as on the command line."""
    numbers = dict(values)
    for name, parse, example in (("timeout", seconds, "5m"), ("memory", gigabytes, "4G")):
        if isinstance(values.get(name), str):
            try:
                numbers[name] = parse(values[name])
            except ValueError:
                raise InputError(f"{name} must be a number, or such as {example!r}, not {values[name]!r}") from None
    return numbers


@functools.cache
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
        from_mapping(Options, _without_units(values), "config key")
        return values
