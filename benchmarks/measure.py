"""Single measurements that a campaign does not give.

python -m benchmarks.measure start FILE          seconds to solve it with nothing compiled, and per call from Python
python -m benchmarks.measure read FILE           seconds to read it once it is unpacked, and to build its model
python -m benchmarks.measure flips FILE          NuWLS flips a second
python -m benchmarks.measure coordinator FILE N  its share of a core while engines race on N cores, and all their memory
python -m benchmarks.measure first FILE          seconds and memory to the first answer, and to the reduced one
python -m benchmarks.measure sigterm FILE        the slowest exit, over several moments
python -m benchmarks.measure dense FILE SIZE     nodes, and time a node, to refute a size
"""

import lzma
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

import portfolio
from benchmarks.timing import timed
from portfolio.engines.bitset.orbital import new_search
from portfolio.engines.search.local.nuwls_search import Nuwls
from portfolio.preprocess.analysis.greedy import greedy_cover


def _launch(path: str, *flags: str, **options: Any) -> psutil.Popen:
    command = [sys.executable, "-m", "portfolio", path, *flags]
    return psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def start(path: str) -> str:
    with tempfile.TemporaryDirectory() as empty:
        began = time.monotonic()
        _launch(path, env=os.environ | {"PORTFOLIO_CACHE": empty}).communicate()
        cold = time.monotonic() - began
    instance = portfolio.read(path)
    began = time.monotonic()
    for _ in range(100):
        portfolio.solve(instance)
    return f"{cold:.2f} s as a command; {(time.monotonic() - began) * 10:.1f} ms a call"


def read(path: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder, Path(path).stem)
        size = unpacked.write_bytes(lzma.decompress(Path(path).read_bytes())) / 1e6
        _, seconds = timed(portfolio.read, unpacked)
    return f"{unpacked.name}: {size:.1f} MB in {seconds:.1f} s, or {size / seconds:.1f} MB a second"


def flips(path: str) -> str:
    formula = portfolio.read(path).formula
    search = Nuwls(formula, seed=0)
    search.restart(greedy_cover(formula), style=0)
    search.advance(1)
    began = time.monotonic()
    return f"{search.advance(20_000_000) / (time.monotonic() - began) / 1e6:.1f} million flips a second"


def coordinator(path: str, cores: str = "2") -> str:
    process = _launch(path, "--cores", cores, "--quiet")
    time.sleep(10)
    share = process.cpu_percent(10)
    workers = process.children(recursive=True)
    memory = sum(each.memory_full_info().pss for each in (process, *workers))
    process.terminate()
    process.communicate()
    return f"{share:.1f}% of a core; {len(workers)} other processes, in {memory / 1e9:.2f} GB together"


def first(path: str) -> str:
    began = time.monotonic()
    process = _launch(path, "--config", "pace-heuristic", "--verbose")
    found: list[str] = []
    for line in process.stderr:
        if line.startswith("reduced") or ("greedy" in line and not found):
            with open(f"/proc/{process.pid}/status") as status:
                peak = next(int(row.split()[1]) for row in status if row.startswith("VmHWM")) * 1024
            found.append(f"{time.monotonic() - began:.2f} s and {peak / 1e9:.2f} GB")
        if line.startswith("reduced"):
            break
    process.terminate()
    process.communicate()
    return "first answer: " + "; reduced: ".join(found)


def sigterm(path: str) -> str:
    slowest = 0.0
    for delay in (0, 0.3, 1, 2, 4, 8):
        process = _launch(path, "--config", "pace-heuristic", "--verbose")
        next(line for line in process.stderr if "greedy" in line)
        time.sleep(delay)
        began = time.monotonic()
        workers = process.children()
        process.terminate()
        answer = [line for line in process.communicate()[0].splitlines() if line[0] != "c"]
        slowest = max(slowest, time.monotonic() - began)
        if int(answer[0]) != len(answer) - 1 or any(worker.is_running() for worker in workers):
            return f"after {delay} s, the answer was not whole or a worker was left"
    return f"at most {slowest:.2f} s"


def dense(path: str, size: str) -> str:
    formula = portfolio.read(path).formula
    new_search(formula, 1).advance()
    search = new_search(formula, int(size))
    began = time.monotonic()
    while not search.advance():
        pass
    seconds = time.monotonic() - began
    return f"{seconds:.2f} s, {search.nodes} nodes, {seconds / search.nodes * 1e9:.0f} ns a node"


if __name__ == "__main__":
    measurements: dict[str, Any] = {
        each.__name__: each for each in (start, read, flips, coordinator, first, sigterm, dense)
    }
    print(measurements[sys.argv[1]](*sys.argv[2:]))
