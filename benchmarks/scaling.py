"""How a race gains from more cores and machines.

python -m benchmarks.scaling cores FILE...       seconds on one core and on two
python -m benchmarks.scaling cluster FILE...     two cores, and two one-core workers in network namespaces (needs root)
python -m benchmarks.scaling dense FILE SIZE     simulated speed-ups of refuting a size
python -m benchmarks.scaling sparse FILE COST    the same for `tree-dp`, given the optimum of the hardest part
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any

_LIMIT = "900"
_HEAD_ADDRESS = "10.77.0.1"  # inside our own namespaces, which have no way out


def _seconds(path: str, *flags: str, prefix: Sequence[str] = ()) -> float:
    command = [*prefix, sys.executable, "-m", "portfolio", path, "--quiet", "--json", "-", "--timeout", _LIMIT, *flags]
    report = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    if report["status"] != "optimal":
        raise SystemExit(f"{path} is not proved within {_LIMIT} s")
    return float(report["seconds"])


def _compare(paths: Sequence[str], first: Sequence[str], second: Sequence[str], prefix: Sequence[str] = ()) -> None:
    ratios = []
    for path in paths:
        before = _seconds(path, *first)
        after = _seconds(path, *second, prefix=prefix)
        ratios.append(before / after)
        print(f"| {Path(path).name} | {before:.1f} | {after:.1f} | {ratios[-1]:.2f} |", flush=True)
    print(f"| geometric mean | | | {geometric_mean(ratios):.2f} |")


def cores(*paths: str) -> None:
    _compare(paths, ["--cores", "1"], ["--cores", "2"])


@contextlib.contextmanager
def _namespaces(count: int) -> Iterator[list[str]]:
    """The first has a bridge, and each other one a link to that."""
    head, *others = names = [f"portfolio-{os.getpid()}-{number}" for number in range(count)]
    steps = [f"netns add {name}" for name in names] + [f"-n {name} link set lo up" for name in names]
    steps += [f"-n {head} link add hub up type bridge", f"-n {head} address add {_HEAD_ADDRESS}/24 dev hub"]
    for number, name in enumerate(others, 2):
        steps += [
            f"-n {head} link add port{number} up master hub type veth peer name wire netns {name}",
            f"-n {name} address add {_HEAD_ADDRESS[:-1]}{number}/24 dev wire",
            f"-n {name} link set wire up",
        ]
    try:
        for step in steps:
            subprocess.run(["ip", *step.split()], check=True)
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], check=False)


def cluster(*paths: str) -> None:
    address = f"tcp://{_HEAD_ADDRESS}:8786"
    with _namespaces(3) as (head, *others), contextlib.ExitStack() as stack:

        def start(namespace: str, *words: str) -> None:
            command = ["ip", "netns", "exec", namespace, sys.executable, "-m", "dask", *words, "--no-dashboard"]
            stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)

        start(head, "scheduler", "--host", _HEAD_ADDRESS)
        for name in others:
            start(name, "worker", address, "--interface", "wire", "--nthreads", "1", "--no-nanny")
        time.sleep(5)
        _compare(paths, ["--cores", "2"], ["--cluster", address], ["ip", "netns", "exec", head])


if __name__ == "__main__":
    measurements: list[Any] = [cores, cluster]
    {each.__name__: each for each in measurements}[sys.argv[1]](*sys.argv[2:])
