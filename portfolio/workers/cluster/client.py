"""Reaching a Dask scheduler, in any version of Dask that we admit."""

import asyncio
import logging
from typing import Any

from portfolio.preprocess.model.errors import InputError

CORES = "cores"  # the resource that workers may declare, as in `dask worker --resources cores=8`
_CONNECT_SECONDS = 10


def is_client(cluster: object) -> bool:
    """A cluster object has `scheduler_info` too, but runs nothing itself."""
    return hasattr(cluster, "submit") and hasattr(cluster, "scheduler_info")


def check_cluster(cluster: object) -> None:
    if not (isinstance(cluster, str) or is_client(cluster) or hasattr(cluster, "scheduler_address")):
        raise InputError(f"cluster must be a scheduler's address, a Dask cluster or a Dask client, not {cluster!r}")
    if getattr(cluster, "asynchronous", False):
        raise InputError("an asynchronous Dask client or cluster cannot be used; pass its scheduler's address")


def connect(cluster: Any) -> Any:
    """A client of our own, for an address or for a cluster object such as a `LocalCluster`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a cluster needs Dask: install the extra, as in pip install ".[cluster]"') from None
    logging.getLogger("distributed.client").addFilter(_is_no_lost_link)
    address = cluster if isinstance(cluster, str) else cluster.scheduler_address
    security = getattr(cluster, "security", None)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {one_line(error)}") from None


def _is_no_lost_link(record: logging.LogRecord) -> bool:
    """Dask logs a traceback when it cannot reconnect. We say that in one line."""
    return not (record.exc_info and isinstance(record.exc_info[1], OSError | asyncio.CancelledError))


def workers_of(client: Any) -> dict[str, Any]:
    """What the scheduler knows of each worker. Since 2025.4 it lists only five, unless it is asked for all."""
    from inspect import signature

    from distributed import Scheduler

    if client.scheduler is None:
        raise ConnectionError(f"the client is {client.status}")
    everyone = {"n_workers": -1} if "n_workers" in signature(Scheduler.identity).parameters else {}
    return dict(client.sync(client.scheduler.identity, **everyone)["workers"])


def one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]
