"""What it costs to kill a proof and resume it, on one core. Linux only.

python -m benchmarks.resuming FILE [FLAG...]

The file is proved once in one go. Then a run with a checkpoint gets SIGKILL three times, each after a quarter of that
time. On one core, the wall clock is the CPU time.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from typing import Any

_KILLS = 3


def _report(command: list[str], seconds: float | None = None) -> Any:
    return json.loads(subprocess.run(command, capture_output=True, check=False, timeout=seconds).stdout)


def main(*words: str) -> None:
    command = [sys.executable, "-m", "portfolio", *words, "--cores", "1", "--quiet", "--json", "-"]
    whole = _report(command)
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        command += ["--checkpoint", f"{folder}/checkpoint"]
        for _ in range(_KILLS):
            with contextlib.suppress(subprocess.TimeoutExpired):
                _report(command, whole["seconds"] / (_KILLS + 1))
        resumed = _report(command)
    if (resumed["status"], resumed["cost"]) != (whole["status"], whole["cost"]):
        raise SystemExit("the answers differ")
    ratio = (time.monotonic() - began) / whole["seconds"]
    print(f"{words[0]}: {whole['seconds']:.1f} s by {whole['proved_by']}; {ratio:.2f} times as long with the kills")


if __name__ == "__main__":
    main(*sys.argv[1:])
