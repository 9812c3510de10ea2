"""One solver on one instance: run it, measure it, and judge its answer. It needs no file of the caller's."""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import psutil

from portfolio.bench.cases import Case
from portfolio.bench.results import Row
from portfolio.bench.solvers import Solver
from portfolio.cli.answers import Answer, parse_answer
from portfolio.cli.verify import verified_cost
from portfolio.preprocess.formats import evidence_beside, read_instance
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.source import load_bytes, unpacked_name
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.units import show
from portfolio.system import Tether, ask_to_stop

_BOUND_LINE = re.compile(rb"(?m)^c (?:lower|upper) bound (-?\d+(?:\.\d+)?)$")
_ORDERLY_EXITS = (0, 10, 20, 30)
_GRACE_SECONDS = 3  # between SIGTERM and SIGKILL
_MEMORY_INTERVAL = 0.2
_DECIMAL_TOLERANCE = Decimal("0.001")  # published decimal values are rounded


@dataclass(frozen=True)
class Trial:
    solver: Solver
    case: Case
    cores: int
    timeout: float
    problem: str | None = None
    question: Question = field(default_factory=Question)
    flags: tuple[str, ...] = ()  # that say the question

    def blank_row(self) -> Row:
        command = shlex.join((*self.solver.words, *self.flags))
        return Row(self.solver.label, self.case.name, self.case.family, self.cores, self.timeout, command)


class Execution(NamedTuple):
    seconds: float
    peak_memory: int
    exit_code: int
    was_stopped: bool


class Files(NamedTuple):
    """As they are on disk."""

    instance: bytes
    evidence: bytes | None

    @staticmethod
    def of(case: Case) -> "Files":
        evidence = evidence_beside(case.path)
        return Files(case.path.read_bytes(), Path(evidence).read_bytes() if evidence else None)


def run_trial(trial: Trial, files: Files) -> Row:
    row = trial.blank_row()
    with tempfile.TemporaryDirectory(prefix="portfolio-bench-") as scratch:
        packed, report, output, errors = (Path(scratch, name) for name in ("packed", "report", "output", "errors"))
        plain = Path(scratch, "instance-" + unpacked_name(trial.case.path.name))
        packed.write_bytes(files.instance)
        if files.evidence is not None:
            Path(f"{plain}.evid").write_bytes(files.evidence)
        try:
            plain.write_bytes(load_bytes(packed))
            instance = read_instance(plain, Hints(problem=trial.problem), trial.question)
        except InputError as error:
            return replace(row, verdict="error", note=f"bad instance: {error.cause}")
        command = trial.solver.command(str(plain), str(report), trial.cores, trial.timeout)
        if shutil.which(command[0]) is None:
            return replace(row, verdict="error", note=f"command not found: {command[0]}")
        command += ["--problem", trial.problem] if trial.problem and trial.solver.is_ours else []
        command += trial.flags if trial.solver.is_ours else ()
        run = _execute(command, plain if trial.solver.reads_standard_input else Path(os.devnull), output, errors, trial)
        row = replace(row, seconds=round(run.seconds, 3), peak_mb=round(run.peak_memory / 1e6))
        if report.exists():
            facts = json.loads(report.read_bytes(), parse_float=Decimal)
            bound = "" if facts["bound"] is None else show(facts["bound"])
            row = replace(row, lower_bound=bound, found_by=facts["found_by"] or "", proved_by=facts["proved_by"] or "")
            row = replace(row, note="; ".join(facts["warnings"]))
        elif run.exit_code not in _ORDERLY_EXITS and not run.was_stopped:
            last_words = errors.read_text(errors="replace").strip().rpartition("\n")[2][:200]
            return replace(row, verdict="error", note=f"exit code {run.exit_code}: {last_words}")
        elif said := _BOUND_LINE.search(output.read_bytes()):
            row = replace(row, lower_bound=said[1].decode())
        return _judged(row, trial, instance, output.read_bytes(), run)


def _execute(command: list[str], source: Path, output: Path, errors: Path, trial: Trial) -> Execution:
    with source.open("rb") as stdin, output.open("wb") as stdout, errors.open("wb") as stderr:
        tether = Tether()
        began = time.monotonic()
        try:
            process = tether.start(command, stdin=stdin, stdout=stdout, stderr=stderr)
        except OSError:
            tether.close()
            raise
    peak = 0
    was_stopped = False
    try:
        while (seconds := time.monotonic() - began) < trial.timeout + _GRACE_SECONDS:
            if seconds >= trial.timeout and not was_stopped:
                ask_to_stop(process)  # the parent only, as the PACE harness does
                was_stopped = True
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_MEMORY_INTERVAL if was_stopped else min(_MEMORY_INTERVAL, trial.timeout - seconds))
                break
            peak = max(peak, _tree_memory(process.pid))
    finally:
        seconds = time.monotonic() - began
        tether.close()
    return Execution(seconds, peak, process.wait(), was_stopped)


def _tree_memory(pid: int) -> int:
    total = 0
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            total += process.memory_info().rss
    return total


def _judged(row: Row, trial: Trial, instance: Instance, output: bytes, run: Execution) -> Row:
    case = trial.case
    try:
        answer = parse_answer(output, instance)
        cost = None if answer.solution is None else verified_cost(instance, answer)
    except InputError as error:  # a solver that was killed may have been cut off in mid-answer
        return replace(
            row,
            verdict="unsolved" if run.was_stopped and run.exit_code not in _ORDERLY_EXITS else "wrong",
            note=str(error),
        )
    row = replace(row, cost="" if cost is None else show(cost), known="" if case.value is None else show(case.value))
    # By the PACE protocol, an answer that comes unasked and says nothing else is a claim of optimality.
    claims_optimum = answer.status == "optimal" or (answer.status is None and not run.was_stopped)
    if fault := _contradiction(case, instance, answer, cost, claims_optimum, row.lower_bound):
        return replace(row, verdict="wrong", note=fault)
    if run.seconds <= trial.timeout and (answer.status == "infeasible" or (cost is not None and claims_optimum)):
        return replace(row, verdict="proved")
    return replace(row, verdict="unsolved" if cost is None else "feasible")


def _contradiction(
    case: Case,
    instance: Instance,
    answer: Answer,
    cost: int | Decimal | None,
    claims_optimum: bool,
    bound: str,
) -> str | None:
    if case.is_infeasible and cost is not None:
        return "a solution, but the instance is known to be infeasible"
    if case.value is None:
        return None
    if answer.status == "infeasible":
        return "claims infeasibility, but a solution is known"
    sign = instance.units.sign
    slack = _DECIMAL_TOLERANCE if instance.units.scale != 1 else 0
    if bound and sign * (Decimal(bound) - case.value) > slack:
        return "the bound passes the known value"
    if cost is not None and claims_optimum and sign * (cost - case.value) > slack:
        return "claims an optimum worse than the known value"
    if cost is not None and case.is_optimal and sign * (case.value - cost) > slack:
        return "a valid solution better than the known optimum: that value needs checking"
    return None
