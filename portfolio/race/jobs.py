"""What is in the race: kernels, and a job for each of their parts and each engine that can take it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec

from portfolio.engines.protocol import Engine
from portfolio.engines.registry import ENGINES, RETIRED
from portfolio.options import Options, Stage
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance
from portfolio.race.events import EventLog
from portfolio.race.shortlists import shortlist_of
from portfolio.race.weights import Candidate
from portfolio.result import EngineRecord
from portfolio.subproblems.kernel_bounds import KernelBounds
from portfolio.subproblems.part_bounds import PartBounds

_NAMED_SHARE = 0.1  # on top of the short list's, for an engine that the user named


@dataclass(eq=False, kw_only=True)
class Job(Candidate):
    """One engine on one part, over all its copies."""

    engine: Engine
    stage: int = 0
    limit: float = math.inf  # on its seconds of computing in this run
    earlier_seconds: float = 0.0  # the part of its seconds that came with a checkpoint
    retired: set[int] = field(default_factory=set)  # the variants that have finished or failed
    started: int = 0  # copies that have a worker,
    running: int = 0  # a CPU too,
    computing: int = 0  # and are past starting and compiling
    cpus: float = 0.0  # that it should have on average
    earned: float = 0.0  # the fraction of those that it gets for closing the gap
    bounds_at_progress: tuple[int, int] = (0, 0)  # of the part, when it last told its progress
    owed: float = 0.0  # CPU seconds

    def variants(self, cpus: int) -> int:
        """Return how many different copies it may start. One that is only a reserve gets no further seeds."""
        is_wanted = self.engine.shares_work or self.proving or self.improving
        return cpus if is_wanted and self.engine.copies != "none" else 1

    def most_copies(self, cpus: int) -> int:
        return self.variants(cpus) - len(self.retired)


@dataclass(eq=False)
class Contest:
    """The jobs on one part, and how that part has fared."""

    bounds: PartBounds
    options: Options
    jobs: list[Job]  # that can still do something
    seconds: float = 0.0  # since its engines started
    stalled: float = 0.0  # since its gap last shrank by a tenth
    gain: float = 0.0  # since then
    earlier_bounds: list[tuple[float, int]] = field(default_factory=lambda: [(0.0, 0)])  # with their seconds
    cpu_seconds_left: float = math.inf
    for_answers: float = 0.0  # what answers count for just now; bounds count for the rest


@dataclass(eq=False)
class Entry:
    """A kernel in the race."""

    bounds: KernelBounds
    deadline: Deadline
    log: EventLog
    contests: list[Contest] = field(default_factory=list)

    @property
    def is_exhausted(self) -> bool:
        """Whether every part is closed, or has no engine left."""
        return all(contest.bounds.is_closed or not contest.jobs for contest in self.contests)


def is_installed(engine: Engine) -> bool:
    return engine.needs is None or find_spec(engine.needs) is not None


def given_jobs(engines: Sequence[Engine], log: EventLog) -> list[Job]:
    """Return jobs with equal shares, for engines that are not the registry's."""
    for engine in engines:
        log.records.setdefault(engine.name, EngineRecord(engine.name, why="an equal first share"))
    return [Job(1 / len(engines), 1 / len(engines), engine=engine) for engine in engines]


def chosen_jobs(instance: Instance, features: Features, options: Options, log: EventLog) -> Iterator[Job]:
    """Yield a job for each engine that the options allow, and that can take a part with these features."""
    kind, proving, improving, reserves = shortlist_of(features)
    log.note(f"first shares as for kernels of the kind {kind!r}")
    for index, stage in enumerate(_stages(instance, features, options)):
        for engine in _able_engines(stage.engines, features, options, log):
            if engine.name in reserves:
                extra = 0 if options.chooses_engines else _NAMED_SHARE
                rank = reserves.index(engine.name)
            else:  # a new engine, which should be seen at work
                extra = 1
                rank = 0
            shares = proving.get(engine.name, 0) + extra, improving.get(engine.name, 0) + extra + engine.is_specialist
            why = f"first shares of {shares[0]:.1%} for proving and {shares[1]:.1%} for improving"
            record = EngineRecord(engine.name, why=f"{why}, as for kernels of the kind {kind!r}")
            log.records.setdefault(engine.name, record)
            traits = engine.bounds_well(features), engine.copies == "subproblems"
            yield Job(*shares, rank, *traits, engine=engine, stage=index, limit=stage.seconds or math.inf)


def _stages(instance: Instance, features: Features, options: Options) -> list[Stage]:
    if not options.stages:
        return [Stage(options.engines or [name for name in ENGINES if name not in RETIRED])]
    mean_size = instance.formula.num_literals / max(1, instance.formula.num_clauses)
    return [
        stage
        for stage in options.stages
        if stage.problem in (None, instance.problem)
        and mean_size < (stage.mean_set_size_below or math.inf)
        and features.variables < (stage.elements_below or math.inf)
    ]


def _able_engines(names: Sequence[str], features: Features, options: Options, log: EventLog) -> Iterator[Engine]:
    """Yield the engines that can take the part. If the user named the others, warn of those."""
    for engine in map(ENGINES.__getitem__, dict.fromkeys(names)):
        if not engine.handles(features):
            excuse = "cannot handle this instance, and stands aside"
        elif not is_installed(engine):
            excuse = f"is skipped: {engine.needs} is not installed"
        else:
            yield engine
            continue
        if not options.chooses_engines:
            log.warn(f"{engine.name} {excuse}")
