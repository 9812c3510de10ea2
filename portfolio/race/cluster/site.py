"""The workers of a Dask cluster as hosts. Threads do the talking, so the coordinator never waits for the network."""

import asyncio
import contextlib
import os
import pickle
import queue
import socket
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from portfolio.preprocess.model.errors import InputError
from portfolio.race.cluster import outpost
from portfolio.race.cluster.bridge import NearEnd
from portfolio.race.hosts import Host, LocalHost, Site
from portfolio.race.records import Line
from portfolio.system import readable

CORES = "cores"  # the resource that workers may declare, as in `dask worker --resources cores=8`
_ROLL_CALL_SECONDS = 1.0
_BATCH_SECONDS = 0.02
_FAREWELL_SECONDS = 0.5
_MEMORY_HEADROOM = 0.9


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a cluster needs Dask: install the extra, as in pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _in_thread(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name="portfolio-cluster", daemon=True)
    thread.start()
    return thread


class RemoteHost(Host):
    """It has no cores until its task has got them."""

    def __init__(self, client: Any, address: str, facts: dict[str, Any], say: Callable[[str], None]) -> None:
        ours, theirs = socket.socketpair()
        super().__init__(address, Line(ours), 0, int(_MEMORY_HEADROOM * (facts["memory_limit"] or 1 << 50)))
        self._client, self._facts, self._say = client, facts, say
        self._bridge, self._token = NearEnd(Line(theirs)), os.urandom(16).hex()
        self._task: Any = None
        self.is_refused, self.heard_at = False, time.monotonic()
        self._puller = _in_thread(lambda: self._guarded(self._pull))

    def _call(self, function: Any, *arguments: Any) -> Any:
        return self._client.run(function, *arguments, workers=[self.name])[self.name]

    def _guarded(self, work: Callable[[], None]) -> None:
        with contextlib.suppress(Exception, asyncio.CancelledError):  # whatever a lost worker, link or scheduler raises
            work()
        self._bridge.close()

    def _is_compatible(self) -> bool:
        try:
            theirs = self._call(outpost.identity)
        except ImportError:
            theirs = "no portfolio-solve that can race on a cluster"
        if theirs != outpost.identity():
            self.is_refused = True
            self._say(f"the worker {self.name} is refused: it has {theirs}, and we have {outpost.identity()}")
        return not self.is_refused

    def _pull(self) -> None:
        if not self._is_compatible():
            return
        declared = int(self._facts["resources"].get(CORES, 0))
        resources = {CORES: declared} if declared else None
        self._task = self._client.submit(
            outpost.hold, self._token, workers=[self.name], resources=resources, pure=False
        )
        while not self._bridge.line.is_closed and not self._task.done():
            events, self.heard_at = self._call(outpost.pull, self._token), time.monotonic()
            if events is None:
                time.sleep(0.1)
                continue
            self._bridge.deliver(pickle.loads(events))
            if not self.cores:
                self.cores = declared or self._facts["nthreads"]
                _in_thread(lambda: self._guarded(self._push))

    def _push(self) -> None:
        while not self._bridge.line.is_closed:
            readable(self._bridge.descriptors(), 0.2)
            time.sleep(_BATCH_SECONDS)
            if events := self._bridge.collect():
                self._call(outpost.push, self._token, pickle.dumps(events))

    def close(self) -> None:
        self.line.is_closed = True
        super().close()
        self._bridge.close()

    def dismiss(self) -> None:
        """If this does not arrive, the worker stops by itself once it has heard nothing for a while."""
        with contextlib.suppress(Exception):
            if self._task:
                self._call(outpost.dismiss, self._token)
                self._task.release()


class ClusterSite(Site):
    """This machine computes too only if it was given cores."""

    def __init__(self, cluster: Any, cores: int | None, local: LocalHost | None) -> None:
        if not isinstance(cluster, str) and not hasattr(cluster, "scheduler_info"):
            raise InputError(f"cluster must be a scheduler's address or a Dask client, not {cluster!r}")
        super().__init__(cores, local)
        self._cluster, self._client, self._is_local_too = cluster, None, cores is not None
        self._news: queue.SimpleQueue[str | Exception] = queue.SimpleQueue()
        self._workers: dict[str, Any] = {}
        self._remote: dict[str, RemoteHost] = {}
        self._heard_at: float | None = None
        self._is_over = threading.Event()
        _in_thread(self._call_roll)

    def _call_roll(self) -> None:
        try:
            self._client = client = connect(self._cluster) if isinstance(self._cluster, str) else self._cluster
        except InputError as error:
            self._news.put(error)
            return
        while not self._is_over.is_set():
            with contextlib.suppress(Exception):
                workers = client.sync(client.scheduler.identity, n_workers=-1)["workers"]
                if self._heard_at is None and not workers:
                    self._news.put("the cluster has no workers yet; waiting for some")
                self._workers, self._heard_at = workers, time.monotonic()
            self._is_over.wait(_ROLL_CALL_SECONDS)

    def prepare(self) -> None:
        if self._is_local_too:
            super().prepare()

    def hosts(self, warn: Callable[[str], None]) -> Sequence[Host] | None:
        while not self._news.empty():
            if isinstance(news := self._news.get(), Exception):
                raise news
            warn(news)
        now, workers = time.monotonic(), self._workers
        for address, host in list(self._remote.items()):
            if not host.is_refused and (host.line.is_closed or now - host.heard_at > outpost.SILENCE_SECONDS):
                if host.cores:
                    warn(f"the worker {address} is lost; what it had not finished is done again")
                self._remote.pop(address).close()
                self._workers = workers = {other: facts for other, facts in workers.items() if other != address}
        is_lost = self._heard_at is not None and now - self._heard_at > outpost.SILENCE_SECONDS
        for address in () if is_lost else workers.keys() - self._remote.keys():
            self._remote[address] = RemoteHost(self._client, address, workers[address], self._news.put)
        usable = [host for host in self._remote.values() if not host.is_refused]
        here = (super().hosts(warn) if self._is_local_too else None) or []
        if not here and not usable and (is_lost or self._remote) and self._news.empty():
            warn("the cluster is lost" if is_lost else "the cluster has no worker that we can use")
            return None
        return [*here, *usable]

    def close(self) -> None:
        self._is_over.set()
        hosts, self._remote = list(self._remote.values()), {}
        for host in hosts:
            host.close()

        def leave() -> None:
            for thread in [_in_thread(host.dismiss) for host in hosts]:
                thread.join(_FAREWELL_SECONDS)
            if self._client is not None and isinstance(self._cluster, str):
                self._client.close()

        _in_thread(leave).join(2 * _FAREWELL_SECONDS)
        super().close()
