"""The workers of a Dask cluster as hosts. Threads do the talking, so the coordinator never waits for the network."""

import asyncio
import contextlib
import os
import pickle
import queue
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from portfolio.preprocess.model.errors import InputError
from portfolio.system import readable
from portfolio.workers.cluster import remote_agent as remote_agent
from portfolio.workers.cluster.bridge import NearEnd
from portfolio.workers.cluster.client import CORES, check_cluster, connect, is_client, one_line, workers_of
from portfolio.workers.host_pool import HostPool
from portfolio.workers.hosts import Host, LineHost
from portfolio.workers.records import Line

_ROLL_CALL_SECONDS = 1.0
_MOST_FAILED_STARTS = 3  # on one worker, which is then given up
_BATCH_SECONDS = 0.02
_FAREWELL_SECONDS = 0.5
_MEMORY_HEADROOM = 0.9


def _in_thread(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name="portfolio-cluster", daemon=True)
    thread.start()
    return thread


class RemoteHost(LineHost):
    """A Dask worker. It has no cores until its task has got them."""

    start_seconds = 0.5

    def __init__(self, client: Any, address: str, facts: dict[str, Any], say: Callable[[str], None]) -> None:
        ours, theirs = socket.socketpair()
        super().__init__(address, Line(ours), 0, int(_MEMORY_HEADROOM * (facts["memory_limit"] or 1 << 50)))
        self._client = client
        self._facts = facts
        self._say = say
        self._bridge = NearEnd(Line(theirs))
        self._token = os.urandom(16).hex()
        self._task: Any = None
        self.is_refused = False
        self.heard_at = time.monotonic()
        self.failure: str | None = None
        self._puller = _in_thread(lambda: self._guarded(self._pull))

    def _call(self, function: Any, *arguments: Any) -> Any:
        return self._client.run(function, *arguments, workers=[self.name])[self.name]

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except (Exception, asyncio.CancelledError) as error:  # whatever a lost worker, link or scheduler raises
            self.failure = self.failure or one_line(error)
        self._bridge.close()

    def _is_compatible(self) -> bool:
        try:
            theirs = self._call(remote_agent.identity)
        except ImportError:
            theirs = "no portfolio-solve that can race on a cluster"
        if theirs != remote_agent.identity():
            self.is_refused = True
            self._say(f"the worker {self.name} is refused: it has {theirs}, and we have {remote_agent.identity()}")
        return not self.is_refused

    def _pull(self) -> None:
        if not self._is_compatible():
            return
        declared = int(self._facts["resources"].get(CORES, 0))
        resources = {CORES: declared} if declared else None
        self._task = self._client.submit(
            remote_agent.hold, self._token, workers=[self.name], resources=resources, pure=False
        )
        while not self._bridge.line.is_closed and not self._task.done():
            events = self._call(remote_agent.pull, self._token)
            self.heard_at = time.monotonic()
            if events is None:
                time.sleep(0.1)
                continue
            self._bridge.deliver(pickle.loads(events))
            if not self.cores:
                self.cores = declared or self._facts["nthreads"]
                _in_thread(lambda: self._guarded(self._push))
        if self._task.status == "error":
            raise self._task.exception()

    def _push(self) -> None:
        while not self._bridge.line.is_closed:
            readable(self._bridge.descriptors(), 0.2)
            time.sleep(_BATCH_SECONDS)
            if events := self._bridge.collect():
                self._call(remote_agent.push, self._token, pickle.dumps(events))

    def close(self) -> None:
        self.line.is_closed = True
        super().close()
        self._bridge.close()

    def dismiss(self) -> None:
        """If this does not arrive, the worker stops by itself once it has heard nothing for a while."""
        with contextlib.suppress(Exception):
            if self._task:
                self._call(remote_agent.dismiss, self._token)
                self._task.release()


class ClusterHostPool(HostPool):
    """The workers of a cluster, and perhaps this machine beside them."""

    def __init__(self, cluster: Any, is_local_too: bool, local: Host | None) -> None:
        check_cluster(cluster)
        super().__init__(local)
        self._cluster = cluster
        self._client = None
        self._is_local_too = is_local_too
        self._news: queue.SimpleQueue[str | Exception] = queue.SimpleQueue()
        self._workers: dict[str, Any] = {}
        self._remote: dict[str, RemoteHost] = {}
        self._heard_at: float | None = None
        self._failure: str | None = None  # of the last roll call
        self._failed_starts: Counter[str] = Counter()  # by worker
        self._is_over = threading.Event()
        self._has_left = False
        _in_thread(self._call_roll)

    def _call_roll(self) -> None:
        """An error before the first answer is the caller's to mend. After it, the cluster may come back."""
        while not self._is_over.is_set():
            try:
                self._client = self._client or (self._cluster if is_client(self._cluster) else connect(self._cluster))
                workers = workers_of(self._client)
            except (Exception, asyncio.CancelledError) as error:
                self._failure = one_line(error)
                if self._heard_at is None:
                    unusable = InputError(f"the Dask cluster cannot be used: {self._failure}")
                    self._news.put(error if isinstance(error, InputError) else unusable)
                    return
            else:
                if self._heard_at is None and not workers:
                    self._news.put("the cluster has no workers yet; waiting for some")
                self._workers = workers
                self._heard_at = time.monotonic()
                self._failure = None
            self._is_over.wait(_ROLL_CALL_SECONDS)
        if self._has_left:  # the race ended while we were connecting
            self._disconnect()

    def _disconnect(self) -> None:
        if self._client is not None and not is_client(self._cluster):
            self._client.close()

    def prepare(self) -> None:
        if self._is_local_too:
            super().prepare()

    def hosts(self, cores: int, warn: Callable[[str], None]) -> Sequence[Host] | None:
        while not self._news.empty():
            if isinstance(news := self._news.get(), Exception):
                raise news
            warn(news)
        now = time.monotonic()
        workers = self._workers
        for address, host in list(self._remote.items()):
            if not host.is_refused and (host.line.is_closed or now - host.heard_at > remote_agent.SILENCE_SECONDS):
                self._report_loss(host, warn)
                host.close()
                if not host.is_refused:
                    del self._remote[address]
                self._workers = workers = {other: facts for other, facts in workers.items() if other != address}
        is_lost = self._heard_at is not None and now - self._heard_at > remote_agent.SILENCE_SECONDS
        for address in () if is_lost else workers.keys() - self._remote.keys():
            self._remote[address] = RemoteHost(self._client, address, workers[address], self._news.put)
        usable = [host for host in self._remote.values() if not host.is_refused]
        here = (super().hosts(cores, warn) if self._is_local_too else None) or []
        if not here and not usable and (is_lost or self._remote) and self._news.empty():
            if is_lost and self._failure:
                warn(f"the scheduler does not answer: {self._failure}")
            warn("the cluster is lost" if is_lost else "the cluster has no worker that we can use")
            return None
        return [*here, *usable]

    def _report_loss(self, host: RemoteHost, warn: Callable[[str], None]) -> None:
        cause = host.failure or "it fell silent"
        if host.cores:
            warn(f"the worker {host.name} is lost; what it had not finished is done again ({cause})")
            return
        self._failed_starts[host.name] += 1
        if self._failed_starts[host.name] >= _MOST_FAILED_STARTS:
            host.is_refused = True
            warn(f"the worker {host.name} is refused: nothing can be started on it ({cause})")

    def close(self) -> None:
        self._is_over.set()
        hosts = list(self._remote.values())
        self._remote = {}
        for host in hosts:
            host.close()

        def leave() -> None:
            for thread in [_in_thread(host.dismiss) for host in hosts]:
                thread.join(_FAREWELL_SECONDS)
            self._has_left = True
            self._disconnect()

        _in_thread(leave).join(2 * _FAREWELL_SECONDS)
        super().close()
