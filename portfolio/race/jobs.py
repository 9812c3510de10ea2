"""Which engines run on which part, and in how many copies."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import cycle, islice

from portfolio.engines.protocol import Engine
from portfolio.engines.registry import ENGINES
from portfolio.options import Options, Stage
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.instance import Instance
from portfolio.race.accounts import Account
from portfolio.race.priors import prior_of

_STRONG = 0.25  # an engine within this factor of the best deserves a CPU of its own before the best is copied
_NAMED_SHARE = 0.1  # on top of the prior, for an engine that the user named


@dataclass(frozen=True, eq=False)
class Job:
    """One copy of an engine on one part. The scheduler keeps its time, and the worker pool its process."""

    engine: Engine
    account: Account
    proving: float  # its time share by the prior, while proofs count
    improving: float  # and while answers do
    why: str  # the features that led to those
    variant: int = 0  # counts the copies
    stage: int = 0
    limit: float = math.inf  # on its seconds of computing


def is_installed(engine: Engine) -> bool:
    return engine.needs is None or find_spec(engine.needs) is not None


class Roster:
    def __init__(self, instance: Instance, accounts: Sequence[Account], options: Options) -> None:
        self._options = options
        self.warnings: list[str] = []  # of named engines that had to stand aside
        self._groups: dict[tuple[Account, int], list[Job]] = {}  # by part and stage
        for account in accounts:
            if features := account.part.features:
                for index, stage in enumerate(self._stages(instance, features)):
                    jobs = self._suitable_jobs(stage.engines, account, features)
                    limit = stage.seconds or math.inf
                    self._groups[account, index] = [replace(job, stage=index, limit=limit) for job in jobs]
        self.jobs = [job for group in self._groups.values() for job in group]
        self._retired: set[Job] = set()

    def _stages(self, instance: Instance, features: Features) -> list[Stage]:
        if not self._options.stages:
            return [Stage(self._options.engines or list(ENGINES))]
        mean_size = instance.formula.num_literals / max(1, instance.formula.num_clauses)
        return [
            stage
            for stage in self._options.stages
            if stage.problem in (None, instance.problem)
            and mean_size < (stage.mean_set_size_below or math.inf)
            and features.variables < (stage.elements_below or math.inf)
        ]

    def _suitable_jobs(self, names: Sequence[str], account: Account, features: Features) -> Iterator[Job]:
        suitable = []
        for engine in map(ENGINES.__getitem__, dict.fromkeys(names)):
            if not engine.handles(features):
                self._warn_if_named(f"{engine.name} cannot handle this instance, and stands aside")
            elif not is_installed(engine):
                self._warn_if_named(f"{engine.name} is skipped: {engine.needs} is not installed")
            else:
                suitable.append(engine)
        prior = prior_of(features)
        extra = 0 if self._options.chooses_engines else _NAMED_SHARE

        def shares(given: Mapping[str, float]) -> list[float]:
            own = [given.get(engine.name, 0) + extra for engine in suitable]
            return [share / (sum(own) or 1) for share in own]

        for engine, proving, improving in zip(suitable, shares(prior.proving), shares(prior.improving), strict=True):
            yield Job(engine, account, proving, improving, prior.why)

    def _warn_if_named(self, message: str) -> None:
        if not self._options.chooses_engines and message not in self.warnings:
            self.warnings.append(message)

    def live(self, discredited: Container[str]) -> list[Job]:
        """With none, the race is over."""
        return [
            job
            for job in self.jobs
            if job not in self._retired and not job.account.is_closed and job.engine.name not in discredited
        ]

    def retire(self, job: Job) -> None:
        self._retired.add(job)

    def team_size(self, job: Job) -> int:
        """On a cluster it is at least two, since more hosts may come and join a search that is under way."""
        if not job.engine.splits:
            return 1
        copies = sum(other.engine is job.engine for other in self._groups[job.account, job.stage])
        return copies if self._options.cluster is None else max(2, copies)

    def fill(self, cpus: int, improving: float) -> None:
        """Add copies until so many CPUs have work: of the best engine if it splits, or else of the strong ones."""

        def strength(job: Job) -> float:
            return (1 - improving) * job.proving + improving * job.improving

        for group in self._groups.values():
            originals = sorted(
                (job for job in group if job.engine.copies and not job.variant), key=strength, reverse=True
            )
            strong = [job for job in originals if strength(job) >= _STRONG * strength(originals[0])]
            copied = strong[:1] if strong and strong[0].engine.splits else strong
            have = len(copied) + sum(job.variant > 0 for job in group)
            for index, job in islice(enumerate(cycle(copied)), have, max(have, cpus)):
                copy = replace(job, variant=index // len(copied))
                group.append(copy)
                self.jobs.append(copy)
