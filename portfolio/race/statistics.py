"""The table of what each engine did, which a run shows and its result keeps."""

from collections.abc import Mapping, Sequence

from portfolio.race.handle import Worker
from portfolio.race.jobs import Job
from portfolio.result import EngineRecord


class Statistics:
    def __init__(self, records: dict[str, EngineRecord]) -> None:
        self._records = records

    def enter(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            shares = f"first shares of {job.proving:.1%} for proving and {job.improving:.1%} for improving"
            why = f"{shares}, as for kernels of the kind {job.kind!r}"
            self._records.setdefault(job.engine.name, EngineRecord(job.engine.name, why=why))

    def set_state(self, job: Job, state: str) -> None:
        """An engine that was dropped once stays so."""
        record = self._records[job.engine.name]
        if record.state != "dropped":
            record.state = state

    def observe(self, workers: Mapping[Job, Worker]) -> None:
        running = {job.engine.name for job, worker in workers.items() if worker.is_running}
        for job, worker in workers.items():
            self.set_state(job, "running" if job.engine.name in running else "suspended")
            record = self._records[job.engine.name]
            record.peak_memory = max(record.peak_memory, worker.memory)

    def add_seconds(self, job: Job, seconds: float) -> None:
        self._records[job.engine.name].seconds += seconds

    def add_earned(self, earned: Mapping[Job, float]) -> None:
        for job, seconds in earned.items():
            self._records[job.engine.name].earned += seconds
