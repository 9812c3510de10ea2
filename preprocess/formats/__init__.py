"""File formats: `read_instance` is the way in."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from portfolio.preprocess.formats import cfn, named, pace, set_cover, uai, wcnf, wcsp
from portfolio.preprocess.formats.detect import detect_format
from portfolio.preprocess.formats.source import STANDARD_INPUT, load_bytes
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.graphs import GRAPH_PROBLEMS
from portfolio.preprocess.model.instance import CoverInstance, Instance

# The problems that each format can hold; the first is the default, except in the two without a header.
FORMATS: dict[str, tuple[str, ...]] = {
    "hs": ("hitting-set",),
    "ds": GRAPH_PROBLEMS,
    "td": GRAPH_PROBLEMS[::-1],
    "edge": GRAPH_PROBLEMS[::-1],
    "scp": ("set-cover",),
    "stn": ("set-cover",),
    "wcnf": ("maxsat",),
    "cnf": ("maxsat",),
    "wcsp": ("wcsp",),
    "cfn": ("wcsp",),
    "uai": ("wcsp",),
    "edges": GRAPH_PROBLEMS,
    "sets": ("hitting-set", "set-cover"),
}
PROBLEMS = tuple(dict.fromkeys(problem for problems in FORMATS.values() for problem in problems))
_SELF_CONTAINED_READERS = {
    "hs": pace.read_hitting_set,
    "scp": set_cover.read_or_library,
    "stn": set_cover.read_steiner,
    "wcnf": wcnf.read_wcnf,
    "cnf": wcnf.read_cnf,
    "wcsp": wcsp.read_wcsp,
    "cfn": cfn.read_cfn,
    "uai": uai.read_uai,
}


@dataclass(frozen=True)
class Hints:
    """What a file's content may leave unsaid."""

    format: str | None = None
    problem: str | None = None
    header: bool | None = None
    weight_column: str | None = None
    weights: str | os.PathLike[str] | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for what, value, known in (
            ("format", self.format, FORMATS),
            ("problem", self.problem, PROBLEMS),
            ("weight column", self.weight_column, ("first", "last", "none")),
        ):
            if value is not None and value not in known:
                raise unknown_name(what, str(value), known)


@contextmanager
def errors_in(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in any input error."""
    try:
        yield
    except InputError as error:
        error.source = error.source or ("standard input" if path == STANDARD_INPUT else os.fspath(path))
        raise


def read_instance(path: str | os.PathLike[str], hints: Hints) -> Instance:
    with errors_in(path):
        instance = parse_instance(load_bytes(path, hints.encoding), hints, os.path.basename(path))
    if hints.weights is None:
        return instance
    if not isinstance(instance, CoverInstance):
        raise InputError(f"--weights is for covering problems; a {instance.problem} file has its own")
    with errors_in(hints.weights):
        return named.with_weights(instance, load_bytes(hints.weights, hints.encoding))


def parse_instance(data: bytes, hints: Hints, name: str = "") -> Instance:
    kind = hints.format or detect_format(data, name, hints.problem)
    problems = FORMATS[kind]
    if hints.problem not in problems and (hints.problem or kind in ("edges", "sets")):
        raise InputError(f"with the format {kind!r}, --problem must be {' or '.join(problems)}")
    problem = hints.problem or problems[0]
    if kind in _SELF_CONTAINED_READERS:
        return _SELF_CONTAINED_READERS[kind](data)
    if kind in ("edges", "sets"):
        reader = named.read_edges if kind == "edges" else named.read_sets
        return reader(data, problem, hints.header, hints.weight_column)
    return pace.read_graph(data, problem)
