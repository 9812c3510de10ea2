"""Run trials on a Dask cluster. Each task carries its instance, so no file system is shared."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from portfolio.bench.results import Row
from portfolio.bench.trial import Files, Trial, run_trial
from portfolio.preprocess.model.errors import InputError

_CORES = "cores"  # the resource that workers declare, as in `dask worker --resources cores=8`
_IN_FLIGHT = 256  # bounds the instances that the scheduler holds at once


def run_on_cluster(address: str, trials: Sequence[Trial], say: Callable[[str], None]) -> Iterator[Row]:
    """Rows in order of completion. The scheduler runs a lost worker's task again."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--cluster needs Dask: install the extra, as in pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        cores = max((trial.cores for trial in trials), default=0)
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        if not any(worker["resources"].get(_CORES, 0) >= cores for worker in workers):
            say(f"waiting for a worker that was started with --resources {_CORES}={cores} or more")
        waiting, running = list(reversed(trials)), dict[Any, Trial]()
        finished = as_completed(loop=client.loop)
        while waiting or running:
            while waiting and len(running) < _IN_FLIGHT:
                trial = waiting.pop()
                content = Files.of(trial.case)
                future = client.submit(run_trial, trial, content, resources={_CORES: trial.cores}, pure=False)
                running[future] = trial
                finished.add(future)
            trial = running.pop(future := next(finished))
            if future.cancelled():
                raise InputError("the scheduler was lost; run the same command again to go on")
            try:
                yield future.result()
            except Exception as error:  # such as a task that has killed several workers
                yield replace(trial.blank_row(), verdict="error", note=repr(error)[:200])
