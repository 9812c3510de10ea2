"""One race on a Dask cluster, all on loopback."""

import importlib
import json
import random
import signal
import subprocess
import sys

import psutil
import pytest

import portfolio
from tests.soak import resumes
from tests.support import (
    PATIENCE,
    ROOT,
    SOLVE,
    as_hitting_set,
    end,
    hard_sets,
    hits_all,
    is_gone,
    pace_solution,
    wait_until,
)

if sys.platform == "win32":
    pytest.skip("a race on a cluster needs POSIX", allow_module_level=True)
distributed = pytest.importorskip("distributed")
remote_agent = importlib.import_module("portfolio.workers.cluster.remote_agent")
EASY = hard_sets(40, 300)


@pytest.fixture
def cluster():
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, protocol="tcp") as running:
        running.processes_started = []

        def start(*command, **options):
            running.processes_started.append(psutil.Popen(list(map(str, command)), cwd=ROOT, text=True, **options))
            return running.processes_started[-1]

        def add_worker(*more):
            """A worker that has joined the cluster, however long it took to start."""
            name = f"worker-{len(running.processes_started)}"
            flags = ["--name", name, "--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--nthreads", "1"]
            worker = start(sys.executable, "-m", "dask", "worker", running.scheduler_address, *flags, *more)
            wait_until(lambda: name in running.scheduler.aliases)
            return worker

        running.start = start
        running.add_worker = add_worker
        yield running
        for process in running.processes_started:
            end(process)


def parent_of(process):
    try:
        return process.ppid()
    except psutil.NoSuchProcess:
        return None


def engines_of(worker):
    def grandchildren():  # a child may end at any time, so it is not asked for its own
        return [each for each in worker.children(recursive=True) if parent_of(each) not in (worker.pid, None)]

    return wait_until(grandchildren)


def test_a_shared_search_on_workers_with_and_without_the_resource(cluster, monkeypatch):
    cluster.add_worker("--resources", "cores=1")
    cluster.add_worker()
    with distributed.Client(cluster, set_as_default=False) as client:
        result = portfolio.hitting_set(EASY, cluster=client, engines=["dense"], timeout=PATIENCE)
        assert (result.status, result.cost) == ("optimal", portfolio.hitting_set(EASY, engines=["scip"]).cost)
        monkeypatch.setattr(remote_agent, "__version__", "0.0.1")
        with pytest.warns(RuntimeWarning):
            refused = portfolio.hitting_set(EASY, cluster=client, engines=["dense"], timeout=PATIENCE)
    assert refused.status == "feasible" and "tcp://127.0.0.1" in refused.warnings[0] and "0.0.1" in refused.warnings[0]


def test_late_and_lost_workers_and_a_dead_caller(cluster, write, tmp_path):
    sets, saved = hard_sets(), tmp_path / "saved"
    race = cluster.start(
        *SOLVE,
        write(as_hitting_set(sets)),
        "--cluster",
        cluster.scheduler_address,
        "--output",
        saved,
        stderr=subprocess.PIPE,
    )
    assert any("no workers yet" in line for line in race.stderr)
    first, second = cluster.add_worker(), cluster.add_worker()
    doomed = engines_of(first)
    engines_of(second)
    first.kill()
    assert any("is lost" in line for line in race.stderr)
    wait_until(lambda: all(map(is_gone, doomed)))
    race.send_signal(signal.SIGKILL)
    wait_until(lambda: not second.children())
    assert hits_all(pace_solution(saved.read_text()), sets)


def test_a_worker_that_falls_silent_is_given_up_and_a_lost_cluster_leaves_the_answer(cluster, monkeypatch):
    """To the caller, a suspended worker is a cut link: nothing is refused, and nothing comes."""
    monkeypatch.setattr(remote_agent, "SILENCE_SECONDS", 3)
    worker, sets = cluster.add_worker(), hard_sets()

    def cut(progress):
        if progress.engine == "swap" and worker.status() != psutil.STATUS_STOPPED:
            worker.suspend()
            cluster.scheduler.handlers["identity"] = None

    with pytest.warns(RuntimeWarning):
        result = portfolio.hitting_set(
            sets, cluster=cluster.scheduler_address, engines=["swap"], on_progress=cut, timeout=PATIENCE
        )
    assert (
        result.found_by == "swap" and hits_all(result.solution, sets) and result.warnings[-1] == "the cluster is lost"
    )


@pytest.mark.parametrize("entry", [resumes.RESUMING[1], resumes.RESUMING[-1]], ids=lambda entry: entry[0])
def test_a_proof_that_was_begun_here_is_resumed_on_a_cluster(cluster, tmp_path, entry):
    cluster.add_worker("--resources", "cores=2")
    name, make, size = entry
    family, path = make(random.Random(0), size), tmp_path / "proof"
    resumes.begin_proof(instance := family.pose(family.weights), path, name)
    resumed = portfolio.solve(instance, checkpoint=path, cluster=cluster, timeout=PATIENCE, **resumes.only(name))
    assert (resumed.status, resumed.warnings) == ("optimal", ())
    assert resumed.cost == portfolio.solve(instance, cores=1, **resumes.only(name)).cost


def test_a_cluster_object_serves_as_well_as_a_client(cluster):
    cluster.add_worker()
    result = portfolio.hitting_set(EASY, cluster=cluster, engines=["dense"], timeout=PATIENCE)
    assert (result.status, result.warnings) == ("optimal", ())


def test_an_error_from_dask_is_not_waited_out(cluster, monkeypatch):
    with distributed.Client(cluster, set_as_default=False) as client:
        monkeypatch.setitem(cluster.scheduler.handlers, "identity", lambda **_: 1 / 0)
        with pytest.raises(portfolio.InputError, match="ZeroDivisionError"):
            portfolio.hitting_set(EASY, cluster=client, engines=["dense"], timeout=PATIENCE)
        monkeypatch.undo()
    with pytest.raises(portfolio.InputError, match="closed"):
        portfolio.hitting_set(EASY, cluster=client, engines=["dense"], timeout=PATIENCE)


def test_a_worker_on_which_nothing_starts_is_named(cluster, monkeypatch):
    cluster.add_worker()
    monkeypatch.setattr(remote_agent, "hold", lambda token: 1 / 0)
    with pytest.warns(RuntimeWarning):
        result = portfolio.hitting_set(EASY, cluster=cluster, engines=["dense"], timeout=PATIENCE)
    assert "ZeroDivisionError" in result.warnings[-2] and "no worker that we can use" in result.warnings[-1]


@pytest.mark.parametrize("command", ["portfolio", "portfolio.bench"])
def test_a_lost_scheduler_gives_no_traceback(command, cluster, write, tmp_path):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    facts = tmp_path / "scheduler.json"
    flags = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", facts]
    scheduler = cluster.start(sys.executable, "-m", "dask", "scheduler", "--port", "0", *flags, **quiet)
    worker = cluster.start(sys.executable, "-m", "dask", "worker", "--no-nanny", "--nthreads", "1", *flags, **quiet)
    address = json.loads(wait_until(lambda: facts.exists() and facts.read_text()))["address"]
    more = ["--out", tmp_path / "out"] if command == "portfolio.bench" else ["--quiet"]
    instance = write(as_hitting_set(hard_sets()), "a.hgr")
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    run = cluster.start(sys.executable, "-m", command, instance, "--cluster", address, *more, **piped)
    engines_of(worker)
    scheduler.kill()
    errors = run.communicate(timeout=PATIENCE)[1]
    assert "lost" in errors and "Traceback" not in errors and errors.count("\n") <= 4, errors
