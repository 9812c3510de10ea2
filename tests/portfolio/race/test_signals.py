"""The command under signals, as a terminal or a competition's harness sends them."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

from portfolio.engines.registry import ENGINES
from tests.support import (
    IS_WINDOWS,
    PATIENCE,
    ROOT,
    SOLVE,
    as_hitting_set,
    end,
    hard_sets,
    hits_all,
    is_gone,
    needs_posix,
    pace_solution,
    run_solve,
    status_of,
    wait_until,
)

SETS = hard_sets()
STOPS = [signal.SIGTERM, signal.SIGINT, getattr(signal, "SIGHUP", None), getattr(signal, "SIGKILL", None)]
# A reduction that announces itself and never ends.
STUCK_REDUCING = """
import os, portfolio.solver.preparation as preparation
def reduce(*_):
    os.write(2, b"reducing\\n")
    while True: pass
preparation.reduce = reduce
from portfolio.__main__ import main
main()
"""


@pytest.fixture
def start():
    processes = []

    def start_process(command, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        own_group = {} if IS_WINDOWS else {"process_group": 0}
        processes.append(
            subprocess.Popen(list(map(str, command)), text=True, **{"cwd": ROOT} | own_group | pipes | options)
        )
        return processes[-1]

    yield start_process
    for process in processes:
        end(process)


def stop(process, number):
    """Ctrl-C goes to the whole foreground group. Returns once every holder of the pipes has closed them."""
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    return process.communicate(timeout=PATIENCE)


def workers_once_one_is_suspended(process):
    parent = psutil.Process(process.pid)
    wait_until(lambda: any(status_of(child) == psutil.STATUS_STOPPED for child in parent.children(recursive=True)))
    return parent.children(recursive=True)


@pytest.mark.parametrize("number", STOPS)
@needs_posix("signals between processes")
def test_a_stop_while_reading(number, start):
    process = start(SOLVE)
    process.stdin.write("p hs 9 99999999\n" + "1 2\n" * 100_000)  # more than a pipe holds, so it is reading
    process.stdin.flush()
    os.kill(process.pid, number)
    process.wait(PATIENCE)
    if number != signal.SIGKILL:
        assert (process.returncode, process.stdout.read()) == (1, "c status unknown\n")
    assert "Traceback" not in process.stderr.read()


@pytest.mark.usefixtures("either_system")
@pytest.mark.parametrize("number", STOPS)
@needs_posix("signals between processes")
def test_a_stop_while_reducing(number, start, write):
    process = start([sys.executable, "-c", STUCK_REDUCING, write(as_hitting_set(SETS)), "--quiet"])
    assert process.stderr.readline() == "reducing\n"
    output, errors = stop(process, number)
    assert errors == ""
    assert number == signal.SIGKILL or (process.returncode == 0 and hits_all(pace_solution(output), SETS))


@pytest.mark.usefixtures("either_system")
@pytest.mark.parametrize("number", STOPS)
@needs_posix("signals between processes")
def test_a_stop_while_racing(number, start, write, tmp_path):
    scratch, saved = tmp_path / "scratch", tmp_path / "saved"
    scratch.mkdir()
    shared_memory = set(os.listdir("/dev/shm"))
    command = [*SOLVE, write(as_hitting_set(SETS)), "--cores", 1, "--output", saved]
    process = start(command, env=os.environ | {"TMPDIR": str(scratch)})
    workers = workers_once_one_is_suspended(process)
    output, errors = stop(process, number)
    wait_until(lambda: all(map(is_gone, workers)))
    assert hits_all(pace_solution(saved.read_text()), SETS)
    assert "Traceback" not in errors and "dropped" not in errors
    assert number == signal.SIGKILL or (process.returncode == 0 and output == saved.read_text())
    assert not list(scratch.iterdir())
    assert not {name for name in os.listdir("/dev/shm") if not name.startswith("sem.")} - shared_memory


# Ctrl-C as any system can send it: from inside, once a worker has answered.
INTERRUPTED = """
import signal, portfolio.cli.progress as progress
progress.Log.improved = lambda _, step: step.engine == "swap" and signal.raise_signal(signal.SIGINT)
from portfolio.__main__ import main
main()
"""


@pytest.mark.usefixtures("either_system")
def test_ctrl_c_gives_the_best_answer(start, write):
    process = start([sys.executable, "-c", INTERRUPTED, write(as_hitting_set(SETS)), "--engines", "swap"])
    output, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0 and hits_all(pace_solution(output), SETS)


@pytest.mark.usefixtures("either_system")
def test_no_worker_outlives_a_killed_coordinator(start, write):
    process = start([*SOLVE, write(as_hitting_set(SETS)), "--cores", 1, "--engines", "swap,nuwls,lns", "--verbose"])
    assert any(line.split()[-1] in ENGINES for line in process.stderr)
    workers = wait_until(lambda: len(found := psutil.Process(process.pid).children(recursive=True)) > 3 and found)
    process.kill()
    wait_until(lambda: all(map(is_gone, workers)))


def test_a_timeout_gives_the_best_answer_and_a_run_goes_on_from_it(write, tmp_path):
    path, report = write(as_hitting_set(SETS)), tmp_path / "report.json"
    first = run_solve(path, "--timeout", 4, "--json", report)
    facts = json.loads(report.read_text())
    assert (first.returncode, facts["status"]) == (0, "feasible")
    assert facts["lower_bound"] < facts["cost"] == len(pace_solution(first.stdout))
    second = run_solve(path, "--initial", report, "--engines", "vertex-cover")  # which cannot improve anything
    assert len(pace_solution(second.stdout)) <= facts["cost"]


def test_pace_exact_never_prints_an_unproven_solution(write):
    finished = run_solve(write(as_hitting_set(SETS)), "--config", "pace-exact", "--timeout", 2)
    assert finished.returncode == 1
    assert all(line.startswith("c ") for line in finished.stdout.splitlines())


@needs_posix("signals between processes")
def test_the_harness_protocol(start, write, tmp_path):
    """Standard input, one CPU, nowhere to write, no home folder, and SIGTERM to the parent only."""
    install = tmp_path / "install"
    for package in ("portfolio", "engines", "preprocess", "configs"):
        shutil.copytree(ROOT / package, install / package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path.parent for path in install.rglob("__init__.py")]:
        (folder / "__pycache__").touch()  # root ignores permissions, but cannot make a folder where a file is
    before = set(install.rglob("*"))
    environment = {"HOME": "/dev/null/home", "TMPDIR": "/dev/null/tmp", "PATH": os.defpath}
    sets = hard_sets(150, 700)
    cpu = min(os.sched_getaffinity(0))
    one_cpu = f"import os; os.sched_setaffinity(0, [{cpu}]); from portfolio.__main__ import main; main()"
    with write(as_hitting_set(sets)).open() as instance:
        process = start(
            [sys.executable, "-c", one_cpu, "--goal", "improve", "--verbose"],
            stdin=instance,
            cwd=install,
            env=environment,
        )
    assert any(line.split()[-1] in ENGINES for line in process.stderr)
    workers = psutil.Process(process.pid).children(recursive=True)
    output, _ = stop(process, signal.SIGTERM)
    assert process.returncode == 0 and hits_all(pace_solution(output), sets)
    assert workers and all(map(is_gone, workers))
    assert set(install.rglob("*")) == before


def test_closed_pipes_end_quietly(start):
    process = start([*SOLVE, ROOT / "examples" / "town.gr", "--quiet"])
    process.stdout.close()
    assert (process.stderr.read(), process.wait(PATIENCE)) == ("", 0)
    process = start([*SOLVE, ROOT / "examples" / "town.gr"])
    process.stderr.close()
    assert pace_solution(process.stdout.read()) and process.wait(PATIENCE) == 0


@needs_posix("hangups")
def test_a_hangup_that_nohup_ignores_does_not_end_the_run(start, write):
    command = [*SOLVE, write(as_hitting_set(SETS)), "--timeout", "3", "--json", "-"]
    process = start(command, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    next(line for line in process.stderr if "cost" in line)
    assert json.loads(stop(process, signal.SIGHUP)[0])["seconds"] >= 3


PAIRS = [[2 * k + 1, 2 * k + 2] for k in range(60)]
FREE = "".join(f"{element} 0\n" for element in range(1, 401))
ONES = FREE.replace(" 0", " 1")


@pytest.mark.parametrize(
    ("sets", "flags", "wanted"),
    [
        (PAIRS, "--solutions all", r"c solutions \d+ incomplete\nc status optimal\nc cost 60\nc lower bound 60\n"),
        (PAIRS, "--solutions all --config pace-exact", r"c solutions \d+ incomplete\nc status optimal\n"),
        (SETS, "--engines oll-clique", r"c status feasible\nc cost \d+\nc lower bound 1[3-9]\d\n"),
        (SETS, "--weights free --then ones", r"c status feasible\nc cost 0\nc lower bound 0\n2[0-6]\d\n"),
    ],
    ids=["listing", "only proven", "bounding", "breaking ties"],
)
def test_the_output_file_is_current_in_every_phase(sets, flags, wanted, start, write, tmp_path):
    write(FREE, "free"), write(ONES, "ones")
    output = tmp_path / "best.sol"
    process = start([*SOLVE, write(as_hitting_set(sets)), *flags.split(), "--output", output, "--quiet"], cwd=tmp_path)
    assert wait_until(lambda: output.exists() and re.search(wanted, output.read_text())) and process.poll() is None


@needs_posix("limit on the size of files")
def test_a_failure_to_write_the_output_is_said_at_once(start, write, tmp_path):
    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))

    process = start([*SOLVE, write(as_hitting_set(SETS)), "--output", tmp_path / "a", "--quiet"], preexec_fn=limit)
    assert any("could not write" in line for line in process.stderr) and process.poll() is None
