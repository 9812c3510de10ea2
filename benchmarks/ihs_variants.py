"""The tables of Petrova, Larrosa and Rollón, measured on our engines. Reading and start-up are left out.

    python -m benchmarks.ihs_variants variants SECONDS FILE...    the 16 variants with merging (their Table 3)
    python -m benchmarks.ihs_variants rivals SECONDS FILE...      merging on and off, and toulbar2 (Tables 2 and 5)

A file's folder is its class. A cell is the mean time, with the limit for each unsolved file, and their number.
"""

import multiprocessing
import sys
import time
from itertools import groupby, product
from pathlib import Path
from statistics import fmean
from typing import Any

import portfolio
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import Task
from portfolio.engines.registry import ENGINES
from portfolio.engines.search.mip.cpsat import CpSat
from portfolio.preprocess.model.instance import Instance

Contender = tuple[str, dict[str, Any]]
_TABLES: dict[str, dict[str, Contender]] = {
    "variants": {
        f"{cores}, {hitting}": ("ihs", {"cores": cores, "hitting": hitting})
        for cores, hitting in product(("minimal", "cost-bounded", "partial", "maximal"), ("grdub", "ub", "grdlb", "lb"))
    },
    "rivals": {"ihs": ("ihs", {}), "ihs, no merging": ("ihs", {"merge": False}), "toulbar2": ("toulbar2", {})},
}


def _prove(instance: Instance, name: str, settings: dict[str, Any]) -> None:
    engine = ENGINES[name]
    channel = MemoryChannel(instance.formula)
    engine.run(Task(instance.formula, engine.settings(**settings), instance.encoding), channel)
    sys.exit(not channel.best().is_closed)


def _seconds(instance: Instance, contender: Contender, limit: float) -> float:
    process = multiprocessing.get_context("fork").Process(target=_prove, args=(instance, *contender))
    began = time.monotonic()
    process.start()
    process.join(limit)
    seconds = min(limit, time.monotonic() - began) if process.exitcode == 0 else limit
    process.kill()
    return seconds


def main(table: str, limit: str, *paths: str) -> None:
    CpSat(0)  # import it once, before the forks
    folders = groupby(map(Path, paths), lambda path: path.parent.name)
    classes = {name: [portfolio.read(path) for path in files] for name, files in folders}
    print("| |", " | ".join(classes), "|\n|" + "---|" * (len(classes) + 1))
    for label, contender in _TABLES[table].items():
        times = [[_seconds(instance, contender, float(limit)) for instance in own] for own in classes.values()]
        cells = (f"{fmean(own):.2f} ({own.count(float(limit))})" for own in times)
        print(f"| {label} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
