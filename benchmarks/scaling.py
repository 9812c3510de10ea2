"""How a race gains from more CPUs and machines.

python -m benchmarks.scaling suite INSTANCES PLOT CPUS...   the files of `scaling.tsv`, on one CPU and on simulated ones
python -m benchmarks.scaling files CPUS FILE...             the same for other files; CPUS is such as 4,16
python -m benchmarks.scaling check FILE...                  two real CPUs beside two simulated ones, and a plain loop
python -m benchmarks.scaling cluster FILE...                two one-core Dask workers in network namespaces (needs root)
"""

import contextlib
import csv
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

_LIMIT = "600"
_HEAD_ADDRESS = "10.77.0.1"  # inside our own namespaces, which have no way out
_LOOP = "import time; began = time.monotonic(); sum(range(10**8)); print(time.monotonic() - began)"
_LOSS_SECONDS = 5  # into the race, at which a worker of the cluster is killed


def _report(path: str, *flags: str, prefix: Sequence[str] = ()) -> Any:
    command = [*prefix, sys.executable, "-m", "portfolio", path, "--quiet", "--json", "-", "--timeout", _LIMIT, *flags]
    report = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    if report["status"] != "optimal":
        raise SystemExit(f"{path} is not proved within {_LIMIT} s")
    return report


def _simulated(path: str, cpus: int) -> Any:
    return _report(path, "--cores", str(cpus), prefix=[sys.executable, "-m", "benchmarks.virtual_cpus", str(cpus)])


def _speed_ups(paths: Sequence[str], counts: Sequence[int]) -> list[list[float]]:
    """Print a table, and return each file's speed-ups. Runs on one CPU go two at a time, to load the machine alike."""
    with ThreadPoolExecutor(2) as pair:
        firsts = list(pair.map(lambda path: _simulated(path, 1), paths))
    table = []
    for path, first in zip(paths, firsts, strict=True):
        reports = [_simulated(path, cpus) for cpus in counts]
        if any(report["cost"] != first["cost"] for report in reports):
            raise SystemExit(f"the optima of {path} differ")
        table.append([first["seconds"] / report["seconds"] for report in reports])
        cells = [f"`{Path(path).name.partition('.')[0]}`", first["proved_by"], f"{first['seconds']:.1f}"]
        print("|", " | ".join([*cells, *(f"{each:.1f}" for each in table[-1])]), "|", flush=True)
    print("| geometric mean | | |", " | ".join(f"{geometric_mean(each):.1f}" for each in zip(*table, strict=True)), "|")
    return table


def files(counts: str, *paths: str) -> None:
    _speed_ups(paths, [int(count) for count in counts.split(",")])


def suite(instances: str, plot: str, *counts: str) -> None:
    with Path(__file__).with_suffix(".tsv").open() as listing:
        paths = [os.path.join(instances, row["file"]) for row in csv.DictReader(listing, delimiter="\t")]
    cpus = [int(count) for count in counts]
    draw(plot, cpus, _speed_ups(paths, cpus))


def draw(path: str, counts: Sequence[int], table: Sequence[Sequence[float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    cpus = [1, *counts]
    for number, speed_ups in enumerate(table):
        axes.plot(cpus, [1, *speed_ups], color="0.75", linewidth=0.8, label=None if number else "each file")
    axes.plot(
        cpus, [1, *map(geometric_mean, zip(*table, strict=True))], marker="o", linewidth=2.5, label="geometric mean"
    )
    axes.plot(cpus, cpus, color="black", linestyle=":", label="perfect")
    axes.set(xscale="log", yscale="log", xlabel="CPUs (simulated)", ylabel="times faster than on one CPU")
    ticks = [2**power for power in range(max(cpus).bit_length())]
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, list(map(str, ticks)))
        axis.set_ticks([], minor=True)
    axes.legend()
    figure.savefig(path, dpi=110)


def check(*paths: str) -> None:
    def loop(_: int) -> float:
        return float(subprocess.run([sys.executable, "-c", _LOOP], capture_output=True, check=True).stdout)

    alone = loop(0)
    with ThreadPoolExecutor(2) as pair:
        print(f"two plain loops at once get {2 * alone / max(pair.map(loop, range(2))):.2f} times as much done as one")
    print("| file | one CPU | two real | two simulated |")
    for path in paths:
        reports = _report(path, "--cores", "1"), _report(path, "--cores", "2"), _simulated(path, 2)
        print(f"| {Path(path).name} |", " | ".join(f"{report['seconds']:.1f}" for report in reports), "|", flush=True)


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
    """Prove each file on two cores, on the two workers, and on those while one of them is killed."""
    address = f"tcp://{_HEAD_ADDRESS}:8786"
    with _namespaces(3) as (head, first, second), contextlib.ExitStack() as stack, ThreadPoolExecutor(1) as beside:

        def start(namespace: str, *words: str) -> subprocess.Popen[bytes]:
            command = ["ip", "netns", "exec", namespace, sys.executable, "-m", "dask", *words, "--no-dashboard"]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        worker = "worker", address, "--interface", "wire", "--nthreads", "1", "--no-nanny"
        start(head, "scheduler", "--host", _HEAD_ADDRESS)
        start(first, *worker)
        print("| file | two cores | two workers | one of them killed |")
        for path in paths:
            doomed = start(second, *worker)
            here = _report(path, "--cores", "2")
            on_cluster = partial(_report, path, "--cluster", address, prefix=["ip", "netns", "exec", head])
            whole = on_cluster()
            racing = beside.submit(on_cluster)
            time.sleep(_LOSS_SECONDS)
            doomed.kill()
            reports = here, whole, racing.result()
            if len({report["cost"] for report in reports}) > 1 or "is lost" not in "".join(reports[-1]["warnings"]):
                raise SystemExit(f"the optima of {path} differ, or it was proved before the worker was killed")
            print(f"| {Path(path).name} |", " | ".join(f"{each['seconds']:.1f}" for each in reports), "|", flush=True)


if __name__ == "__main__":
    measurements: list[Any] = [suite, files, check, cluster]
    {each.__name__: each for each in measurements}[sys.argv[1]](*sys.argv[2:])
