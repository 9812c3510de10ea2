"""Which engines run on which part, and in how many copies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec

from portfolio.engines.protocol import Engine
from portfolio.engines.registry import ENGINES, RETIRED
from portfolio.options import Options, Stage
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.instance import Instance
from portfolio.race.accounts import Account, Accounts
from portfolio.race.shortlists import shortlist_of

_NAMED_SHARE = 0.1  # on top of the short list's, for an engine that the user named


@dataclass(frozen=True, eq=False)
class Job:
    """One copy of an engine on one part. The scheduler keeps its time, and the worker pool its process."""

    engine: Engine
    account: Account
    proving: float  # its time share by the short list, while proofs count
    improving: float  # and while answers do
    kind: str = ""  # of the kernel
    rank: int = 0  # among the reserves
    stage: int = 0
    limit: float = math.inf  # on its seconds of computing
    variant: int = 0  # counts the copies
    copy_of: "Job | None" = None

    @property
    def original(self) -> "Job":
        return self.copy_of or self


def is_installed(engine: Engine) -> bool:
    return engine.needs is None or find_spec(engine.needs) is not None


class Roster:
    def __init__(self, options: Options) -> None:
        self._options = options
        self.warnings: list[str] = []  # of named engines that had to stand aside
        self.accounts_of: dict[Account, Accounts] = {}
        self._jobs: list[Job] = []  # that are not retired
        self._copies: dict[Job, int] = {}  # by original, with itself

    def enter(self, instance: Instance, accounts: Accounts, engines: Sequence[Engine]) -> list[Job]:
        """Returns the new jobs."""
        entered = []
        for account in accounts.by_part:
            self.accounts_of[account] = accounts
            if engines:
                entered += [Job(engine, account, 1 / len(engines), 1 / len(engines)) for engine in engines]
            elif features := account.part.features:
                for index, stage in enumerate(self._stages(instance, features)):
                    jobs = self._suitable_jobs(stage.engines, account, features)
                    entered += [replace(job, stage=index, limit=stage.seconds or math.inf) for job in jobs]
        self._jobs += entered
        return entered

    def leave(self, accounts: Accounts) -> None:
        self._jobs = [job for job in self._jobs if self.accounts_of[job.account] is not accounts]
        self._copies = {job: count for job, count in self._copies.items() if job.account not in accounts.by_part}
        for account in accounts.by_part:
            del self.accounts_of[account]

    def _stages(self, instance: Instance, features: Features) -> list[Stage]:
        if not self._options.stages:
            return [Stage(self._options.engines or [name for name in ENGINES if name not in RETIRED])]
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
        kind, proving, improving, reserves = shortlist_of(features)
        for engine in suitable:
            if engine.name in reserves:
                extra = 0 if self._options.chooses_engines else _NAMED_SHARE
                rank = reserves.index(engine.name)
            else:  # a new engine, which should be seen at work
                extra = 1
                rank = 0
            shares = proving.get(engine.name, 0) + extra, improving.get(engine.name, 0) + extra
            yield Job(engine, account, *shares, kind, rank)

    def _warn_if_named(self, message: str) -> None:
        if not self._options.chooses_engines and message not in self.warnings:
            self.warnings.append(message)

    def live(self) -> list[Job]:
        """With none, the race is over."""
        return [job for job in self._jobs if not job.account.is_closed and not self.is_discredited(job)]

    def is_discredited(self, job: Job) -> bool:
        return job.engine.name in self.accounts_of[job.account].discredited

    def retire(self, job: Job) -> None:
        if job in self._jobs:
            self._jobs.remove(job)

    def team_size(self, job: Job) -> int:
        """On a cluster it is at least two, since more hosts may come and join a search that is under way."""
        if not job.engine.splits:
            return 1
        copies = self._copies.get(job.original, 1)
        return copies if self._options.cluster is None else max(2, copies)

    def fill(self, cpus: int) -> None:
        """Add copies, so that an engine that is on the short list or splits could have all the CPUs."""
        for job in list(self._jobs):
            is_wanted = job.engine.splits or job.proving or job.improving
            have = self._copies.get(job, 1)
            if not job.variant and job.engine.copies and is_wanted and have < cpus:
                self._jobs += [replace(job, variant=variant, copy_of=job) for variant in range(have, cpus)]
                self._copies[job] = cpus
