"""Run trials on a Dask cluster. Each task carries its instance, so no file system is shared."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from portfolio.bench.results import Row
from portfolio.bench.trial import Files, Trial, run_trial
from portfolio.preprocess.model.errors import InputError
from portfolio.workers.cluster.client import CORES, connect, one_line, workers_of

_MOST_DEATHS = 5  # of workers, under one trial
_FETCH_SECONDS = 30
_POLL_SECONDS = 0.2


def run_on_cluster(address: str, trials: Sequence[Trial], say: Callable[[str], None]) -> Iterator[Row]:
    """Rows in order of completion.

    Dask blames a worker's death on every task that it held, even one that only waited there. So a trial is sent only
    to a worker that has room for it at once, and we count the deaths ourselves.
    """
    with connect(address) as client:
        campaign = _Campaign(client, trials)
        has_said = False
        while campaign.waiting or campaign.running:
            try:
                workers = workers_of(client)
                yield from campaign.collect(workers)
                campaign.hand_out(workers)
            except (Exception, asyncio.CancelledError) as error:
                if client.status == "running" and not isinstance(error, OSError):
                    raise
                advice = "run the same command again to go on"
                raise InputError(f"the scheduler was lost ({one_line(error)}); {advice}") from None
            if campaign.waiting and not campaign.running and not has_said:
                say(
                    f"waiting for a worker with {trials[0].cores} or more threads, or as many of the resource {CORES!r}"
                )
                has_said = True
            time.sleep(_POLL_SECONDS)


class _Campaign:
    def __init__(self, client: Any, trials: Sequence[Trial]) -> None:
        self._client = client
        self.waiting = deque((trial, 0) for trial in trials)  # with the workers that died under each
        self.running: dict[Any, tuple[Trial, int, str]] = {}

    def hand_out(self, workers: dict[str, Any]) -> None:
        for worker, facts in workers.items():
            declared = facts["resources"].get(CORES)
            room = (declared or facts["nthreads"]) - sum(
                trial.cores for trial, _, at in self.running.values() if at == worker
            )
            while self.waiting and room >= self.waiting[0][0].cores:
                trial, deaths = self.waiting.popleft()
                room -= trial.cores
                where = {"workers": [worker], "resources": {CORES: trial.cores} if declared else None}
                self.running[self._client.submit(run_trial, trial, Files.of(trial.case), pure=False, **where)] = (
                    trial,
                    deaths,
                    worker,
                )

    def collect(self, workers: dict[str, Any]) -> Iterator[Row]:
        for future, (trial, deaths, worker) in list(self.running.items()):
            if worker in workers and not future.done():
                continue
            del self.running[future]
            try:
                row = future.result(_FETCH_SECONDS) if worker in workers else None
            except Exception as error:
                is_death = type(error).__name__ in ("KilledWorker", "TimeoutError", "FutureCancelledError")
                row = None if is_death else replace(trial.blank_row(), verdict="error", note=repr(error)[:200])
            future.release()
            if row is None and deaths + 1 < _MOST_DEATHS:
                self.waiting.append((trial, deaths + 1))
            else:
                yield row or replace(
                    trial.blank_row(), verdict="error", note=f"{_MOST_DEATHS} workers died while they ran it"
                )
