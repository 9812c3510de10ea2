"""The worker processes of a call: started, waited for, and kept for their next order. Others judge what they say.

A worker whose order is no longer wanted is suspended where it stands. Its next order calls the old one off, so nothing
computes meanwhile, and nobody waits for an engine to stop.
"""

import os
import pickle
from collections.abc import Callable, Sequence
from typing import IO, Any

from portfolio.system import readable
from portfolio.workers.handle import Worker
from portfolio.workers.host_pool import HostPool
from portfolio.workers.hosts import Host
from portfolio.workers.program import Link, Order

_MOST_IDLE = 12  # beside one for each core
_MOST_IDLE_BYTES = 400_000_000  # in one worker
_MOST_PIPED_BYTES = 2_000_000  # of a part; a new worker gets a larger one sooner, from its file
_FLUSH_SECONDS = 0.001


class WorkerPool:
    def __init__(self, hosts: HostPool) -> None:
        self.hosts = hosts
        self.busy: dict[int, Worker] = {}  # by number
        self._idle: list[Worker] = []  # the longest idle first

    @property
    def has_idle(self) -> bool:
        return bool(self._idle)

    def start(
        self, host: Host, purpose: str, work: Callable[[Link, Any], None], part: IO[bytes], memory: int
    ) -> Worker:
        """Give the work to an idle worker of that purpose, or to a new one. Raises `OSError` if none can be started."""
        pickled = pickle.dumps(work, pickle.HIGHEST_PROTOCOL)
        fitting = [worker for worker in self._idle if worker.host is host and worker.purpose == purpose]
        if fitting and os.fstat(part.fileno()).st_size <= _MOST_PIPED_BYTES:
            worker = fitting[-1]
            self._idle.remove(worker)
            part.seek(0)
            order = Order(pickled, part.read(), host.memory or memory)
        else:
            worker = Worker(host, purpose, part)
            order = Order(pickled, None, host.memory or memory)
        self.busy[worker.number] = worker
        worker.give(order)
        return worker

    def release(self, worker: Worker) -> None:
        """Suspend a worker until there is another order for it, or kill it if it is not worth keeping."""
        is_alive = worker.number in self.busy and not worker.inbox.is_closed and not worker.host.is_lost
        if not is_alive or not worker.is_ready or worker.memory > _MOST_IDLE_BYTES:
            self.kill(worker)
            return
        worker.set_running(False)
        self._idle.append(self.busy.pop(worker.number))
        if len(self._idle) > _MOST_IDLE + worker.host.cores:
            self._idle.pop(0).kill()

    def kill(self, worker: Worker) -> None:
        if self.busy.pop(worker.number, None):
            worker.kill()

    def wait(self, seconds: float, hosts: Sequence[Host]) -> list[Worker]:
        """Wait at most so long, and return the busy workers that have sent something."""
        workers = {each.inbox.end.fileno(): each for each in self.busy.values() if not each.inbox.is_closed}
        for worker in workers.values():
            if worker.is_running and not worker.outbox.flush():
                seconds = min(seconds, _FLUSH_SECONDS)
        lines = [descriptor for host in hosts for descriptor in host.descriptors()]
        ready = readable([*workers, *lines], seconds)
        for host in hosts:
            for record in host.records():
                if record.worker in self.busy:
                    self.busy[record.worker].hear_from_host(record)
        return [workers[descriptor] for descriptor in ready if descriptor in workers]

    def limit_memory(self, host: Host, limit: int) -> None:
        """Bring a host's workers within the limit: kill the idle ones, and then find fault with the largest."""
        busy = [worker for worker in self.busy.values() if worker.host is host]
        idle = [worker for worker in self._idle if worker.host is host]
        if sum(worker.memory for worker in (*busy, *idle)) <= limit:
            return
        for worker in idle:
            self._idle.remove(worker)
            worker.kill()
        busy.sort(key=lambda worker: worker.memory)
        while busy and sum(worker.memory for worker in busy) > limit:
            largest = busy.pop()
            largest.fault = f"it held {largest.memory / 1e9:.2f} GB when the memory limit was reached"

    def close(self) -> None:
        for worker in (*self.busy.values(), *self._idle):
            if not worker.host.is_inherited:
                worker.kill()
        self.busy.clear()
        self._idle.clear()
        self.hosts.close()
