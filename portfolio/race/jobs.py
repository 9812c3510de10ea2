"""Which engines run on which part, and in how many copies."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from itertools import cycle, islice

from portfolio.engines.protocol import WHOLE, Engine, Share
from portfolio.engines.registry import ENGINES
from portfolio.options import Options, Stage
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.instance import Instance
from portfolio.race.hosts import Host
from portfolio.race.ledger import Account
from portfolio.race.priors import prior_of

_STRONG = 0.25  # an engine within this factor of the best deserves a core of its own before the best is copied
_NAMED_SHARE = 0.1  # on top of the prior, for an engine that the user named


@dataclass(eq=False)
class Job:
    engine: Engine
    account: Account
    proving: float  # its shares by the prior
    improving: float
    why: str
    variant: int = 0
    share: Share = WHOLE
    stage: int = 0
    limit: float = math.inf  # on `used`
    used: float = 0.0  # seconds on a core
    compiled: float = 0.0  # of those, on compiling
    fruitful: float = 0.0  # and those up to its last better solution
    is_compiling: bool = False
    is_running: bool = False
    is_over: bool = False
    host: Host | None = None  # while it has a worker
    owed: float = field(default=0.0, repr=False)  # seconds that its shares have come to, less those that it got
    gains: float = field(default=0.0, repr=False)  # of late: how much of the gap it closed, as a logarithm
    effort: float = field(default=0.0, repr=False)  # of late: seconds on a core
    earned: float = 0.0  # seconds that it was due for closing the gap
    progress: float = 0.0  # of its search, as it last said


def is_installed(engine: Engine) -> bool:
    return engine.needs is None or find_spec(engine.needs) is not None


class Roster:
    def __init__(self, instance: Instance, accounts: Sequence[Account], options: Options) -> None:
        self.options = options
        self.notes: list[str] = []  # engines that had to stand aside
        self.groups: list[list[Job]] = []  # per part and stage, one job for each engine, the strongest first
        for account in accounts:
            if features := account.part.features:
                for index, stage in enumerate(self._stages(instance, features)):
                    jobs = self._suitable_jobs(stage.engines, account, features)
                    self.groups.append([replace(job, stage=index, limit=stage.seconds or math.inf) for job in jobs])
        self.jobs = [job for group in self.groups for job in group]

    def _stages(self, instance: Instance, features: Features) -> list[Stage]:
        if not self.options.stages:
            return [Stage(self.options.engines or list(ENGINES))]
        mean_size = instance.formula.num_literals / max(1, instance.formula.num_clauses)
        return [
            stage
            for stage in self.options.stages
            if stage.problem in (None, instance.problem)
            and mean_size < (stage.mean_set_size_below or math.inf)
            and features.variables < (stage.elements_below or math.inf)
        ]

    def _suitable_jobs(self, names: Sequence[str], account: Account, features: Features) -> Iterator[Job]:
        prior, is_named = prior_of(features), not self.options.chooses_engines
        suitable = []
        for engine in map(ENGINES.__getitem__, dict.fromkeys(names)):
            if not engine.handles(features):
                self.notes += [f"{engine.name} cannot handle this instance, and stands aside"] * is_named
            elif not is_installed(engine):
                self.notes += [f"{engine.name} is skipped: {engine.needs} is not installed"] * is_named
            else:
                suitable.append(engine)

        def shares(given: Mapping[str, float]) -> list[float]:
            own = [given.get(engine.name, 0) + _NAMED_SHARE * is_named for engine in suitable]
            return [share / (sum(own) or 1) for share in own]

        for engine, proving, improving in zip(suitable, shares(prior.proving), shares(prior.improving), strict=True):
            yield Job(engine, account, proving, improving, prior.why)

    def fill(self, cores: int, improving: float) -> None:
        """Add copies until so many cores have work: of the best engine if it splits, or else of the strong ones."""

        def strength(job: Job) -> float:
            return (1 - improving) * job.proving + improving * job.improving

        least = 1 if self.options.cluster is None else 2  # more hosts may come, and join a search that is under way
        for group in self.groups:
            lasting = sorted(
                (job for job in group if job.engine.copies and not job.variant), key=strength, reverse=True
            )
            strong = [job for job in lasting if strength(job) >= _STRONG * strength(lasting[0])]
            copied = strong[:1] if strong and strong[0].engine.splits else strong
            have = len(copied) + sum(job.variant > 0 for job in group)
            for index, job in islice(enumerate(cycle(copied)), have, max(have, cores)):
                variant = index // len(copied)
                copy = Job(
                    job.engine, job.account, job.proving, job.improving, job.why, variant, WHOLE, job.stage, job.limit
                )
                group.append(copy)
                self.jobs.append(copy)
            for job in group:
                if job.engine.splits and job.host is None:
                    job.share = Share(job.variant, max(least, sum(other.engine is job.engine for other in group)))
