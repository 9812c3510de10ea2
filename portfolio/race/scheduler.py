"""Which engines run on which part, and which of them have a core just now.

Each job gets time in proportion to its weight (stride scheduling), so a wrong guess costs a constant factor.
"""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import cycle, islice

from portfolio.engines.protocol import WHOLE, Engine, Fit, Share
from portfolio.engines.registry import ENGINES
from portfolio.options import Options, Stage
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.instance import Instance
from portfolio.race.ledger import Account

_QUANTUM = 0.4  # seconds: what a waiting job must be owed to displace a running one
_COPY_DELAY = 0.2  # and a copy this much more, so that components start side by side first
_STRONG = 0.25  # an engine within this factor of the best deserves a core of its own before the best is copied
_LEAST_WEIGHT = 1e-4
_PROVABLE_VARIABLES_PER_SECOND = 1500  # beyond this, a proof within the timeout is not worth planning for


@dataclass(eq=False)
class Job:
    engine: Engine
    account: Account
    fit: Fit
    variant: int = 0
    share: Share = WHOLE
    stage: int = 0
    limit: float = math.inf  # on `used`
    used: float = 0.0  # seconds on a core, since its process was ready
    compiling_since: float | None = None  # the value of `used` then; compiling is not charged in the end
    is_running: bool = False
    is_over: bool = False


def is_installed(engine: Engine) -> bool:
    return engine.needs is None or find_spec(engine.needs) is not None


class Scheduler:
    def __init__(self, instance: Instance, accounts: Sequence[Account], options: Options, cores: int) -> None:
        self.options, self.cores = options, cores
        self.notes: list[str] = []  # engines that had to stand aside
        self.jobs: list[Job] = []
        self._size = 0
        for account in accounts:
            if features := account.part.features:
                self._size += features.variables
                for index, stage in enumerate(self._stages(instance, features)):
                    limit = stage.seconds or math.inf
                    jobs = self._with_copies(list(self._suitable_jobs(stage.engines, account, features)))
                    self.jobs += (replace(job, stage=index, limit=limit) for job in jobs)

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
        for engine in map(ENGINES.__getitem__, dict.fromkeys(names)):
            fit = engine.fit(features)
            if fit and not is_installed(engine):
                self.notes.append(f"{engine.name} is skipped: {engine.needs} is not installed")
            elif fit:
                yield Job(engine, account, fit)
            elif not self.options.chooses_engines:
                self.notes.append(f"{engine.name} cannot handle this instance, and stands aside")

    def _with_copies(self, jobs: list[Job]) -> list[Job]:
        """Fill the cores: split the best engine's search if it can, or else copy the strong engines."""
        jobs.sort(key=lambda job: -self._weight(job, progress=0))
        if jobs and jobs[0].engine.splits:
            shares = (Share(number, self.cores) for number in range(self.cores))
            return [replace(jobs[0], variant=share.number, share=share) for share in shares] + jobs[1:]
        lasting = [job for job in jobs if job.engine.copies]
        if lasting and lasting[0].engine.splits:
            return [job for job in jobs if not job.engine.copies] + self._with_copies(lasting)
        strong = [job for job in lasting if self._weight(job, 0) >= _STRONG * self._weight(lasting[0], 0)]
        copied = [job for job in strong if not job.engine.splits]
        copies = islice(cycle(copied), max(0, self.cores - len(strong)))
        return jobs + [replace(job, variant=1 + index // len(copied)) for index, job in enumerate(copies)]

    def _weight(self, job: Job, progress: float) -> float:
        """`progress` is the share of the time limit that has passed."""
        proving, improving, _ = job.fit
        goal, timeout = self.options.goal, self.options.timeout
        if goal == "improve":
            weight = improving
        elif goal == "auto" and timeout and self._size > _PROVABLE_VARIABLES_PER_SECOND * timeout:
            weight = max(improving, proving / 10)
        else:
            weight = max(proving, improving * progress**2 / 2 if goal == "auto" else 0)
        return max(weight, _LEAST_WEIGHT)

    def choose(self, progress: float, discredited: Container[str] = ()) -> list[Job]:
        """The jobs that should have a core now. None means that the race is over."""
        live = [
            job
            for job in self.jobs
            if not job.is_over and not job.account.is_closed and job.engine.name not in discredited
        ]
        stages: dict[Account, int] = {}
        for job in live:
            stages[job.account] = min(job.stage, stages.get(job.account, job.stage))
        weights = {job: self._weight(job, progress) for job in live if job.stage == stages[job.account]}
        heaviest = max(weights.values(), default=0)

        def turn(job: Job) -> tuple[int, float]:
            is_compiling = job.compiling_since is not None
            if job.used < job.fit.opening and not is_compiling:
                return 0, -weights[job]
            # A compilation that is cut short is lost to later runs too, so it gets a fair share.
            weight = max(weights[job], heaviest / 2) if is_compiling else weights[job]
            wait = 0 if job.is_running else _QUANTUM + (_COPY_DELAY if job.variant else 0)
            return 1, (job.used + wait) / weight

        return sorted(weights, key=turn)[: self.cores]
