"""Our race beside CP-SAT's own portfolio, each on 8 simulated CPUs for 10 s, on the first file of every family.

python -m benchmarks.beside_cpsat FAMILIES RESULTS [SOLVER...]

Runs that are already in the JSON file RESULTS are not repeated. The solvers are `cpsat` and `ours`, by default both.
"""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

import portfolio
from benchmarks.peers import cpsat_model
from portfolio.preprocess.model.instance import Instance
from portfolio.system import process_start

_CPUS = 8
_SECONDS = 10
_SOLVERS = "cpsat", "ours"
_IMPLICIT = ".dfvs"  # CP-SAT has no model of these


def _with_cpsat(instance: Instance) -> dict[str, Any]:
    from ortools.sat.python import cp_model

    model, variables = cpsat_model(instance.formula)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = _CPUS

    def stop_in_time() -> None:
        """CP-SAT's own limit would follow the real clock."""
        time.sleep(max(0, process_start() + _SECONDS - time.monotonic()))
        while True:
            solver.stop_search()
            time.sleep(0.01)

    threading.Thread(target=stop_in_time, daemon=True).start()
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return {"is_proved": status == cp_model.INFEASIBLE, "cost": None}
    values = np.array([solver.boolean_value(variable) for variable in variables], bool)
    return {"is_proved": status == cp_model.OPTIMAL, "cost": float(instance.units.to_user(instance.evaluate(values)))}


def _run(solver: str, path: Path) -> dict[str, Any]:
    simulated = [sys.executable, "-m", "benchmarks.virtual_cpus", str(_CPUS), sys.executable, "-m"]
    ours = ["portfolio", str(path), "--quiet", "--json", "-", "--cores", str(_CPUS), "--timeout", str(_SECONDS)]
    command = ours if solver == "ours" else ["benchmarks.beside_cpsat", "--cpsat", str(path)]
    report: dict[str, Any] = json.loads(subprocess.run([*simulated, *command], capture_output=True, check=False).stdout)
    if solver != "ours":
        return report
    return {"is_proved": report["status"] in ("optimal", "infeasible"), "cost": report["cost"]}


def _is_no_worse(ours: float | None, theirs: float | None, path: Path) -> bool:
    if ours is None or theirs is None:
        return theirs is None
    to_user = portfolio.read(path).units.to_user
    return ours <= theirs if to_user(1) > to_user(0) else ours >= theirs


def main(families: str, results: str, *solvers: str) -> None:
    store = Path(results)
    runs = json.loads(store.read_text()) if store.exists() else {}
    firsts = [min(folder.iterdir()) for folder in sorted(Path(families).iterdir())]
    paths = [path for path in firsts if _IMPLICIT not in path.suffixes]
    for path in paths:
        for solver in solvers or _SOLVERS:
            if path.name not in runs.setdefault(solver, {}):
                runs[solver][path.name] = _run(solver, path)
                store.write_text(json.dumps(runs, indent=1))
    if any(path.name not in runs.get(solver, ()) for solver in _SOLVERS for path in paths):
        return
    pairs = [(runs["ours"][path.name], runs["cpsat"][path.name], path) for path in paths]
    behind = [path.name for ours, theirs, path in pairs if not _is_no_worse(ours["cost"], theirs["cost"], path)]
    missed = [path.name for ours, theirs, path in pairs if theirs["is_proved"] and not ours["is_proved"]]
    for solver, own in runs.items():
        print(f"{solver} proves {sum(run['is_proved'] for run in own.values())} of {len(paths)}")
    print(f"proved by CP-SAT alone: {missed}\nour answer is worse: {behind}")


if __name__ == "__main__":
    if sys.argv[1] == "--cpsat":
        print(json.dumps(_with_cpsat(portfolio.read(sys.argv[2]))))
    else:
        main(*sys.argv[1:])
