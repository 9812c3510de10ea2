import csv
import os
import shlex
import subprocess
import sys

import psutil
import pytest

from portfolio.bench.cases import collect_cases
from portfolio.bench.cli import main
from portfolio.bench.results import ResultsFile, Row
from tests.support import IS_WINDOWS, PATIENCE, ROOT, is_gone, needs_posix, wait_until

PATH_OF_THREE = "p ds 3 2\n1 2\n2 3\n"


def python(label, script):
    return f"{label}={shlex.join([sys.executable, '-c', script])}"


def verdicts(folder):
    return {(row.solver, row.instance): row.verdict for row in ResultsFile(folder / "results.csv").rows}


@pytest.fixture
def instances(tmp_path):
    folder = tmp_path / "instances"
    folder.mkdir()
    (folder / "=path; $(x).gr").write_text(PATH_OF_THREE)
    (folder / "known.tsv").write_text("file\tfamily\tvalue\toptimal\n=path; $(x).gr\tpaths\t1\tyes\n")
    return folder


def test_every_answer_is_judged(instances, tmp_path, capsys):
    late = "import signal, sys; signal.signal(15, lambda *_: (print(1, 2), sys.exit())); signal.pause()"
    solvers = {
        "default": "proved",
        python("reads", "import sys; assert 'p ds' in sys.stdin.read(); print(1, 2)"): "proved",
        python("opens", "import sys; open(sys.argv[1]); print(1, 2)") + " {}": "proved",
        python("invalid", "print(1, 1)"): "wrong",
        python("worse", "print(2, 1, 3)"): "wrong",
        python("modest", "print('c status feasible'); print(2, 1, 3)"): "feasible",
        python("crash", "1 / 0"): "error",
    }
    if not IS_WINDOWS:  # which has no SIGTERM
        solvers[python("late", late)] = "feasible"
    flags = [word for solver in solvers for word in ("--solver", solver)]
    assert (
        main([str(instances), "--timeout", "20" if IS_WINDOWS else "5", "--jobs", "2", "--out", str(tmp_path), *flags])
        == 1
    )
    assert verdicts(tmp_path) == {
        (solver.partition("=")[0], "=path; $(x).gr"): verdict for solver, verdict in solvers.items()
    }
    assert "| paths | default | 1/1 | 0 | 0 |" in capsys.readouterr().out
    assert (tmp_path / "cactus.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "results.csv").open() as file:
        assert not any(cell.startswith(("=", "-", "+", "@")) for row in csv.reader(file) for cell in row)


def test_a_campaign_resumes_after_a_torn_row(instances, tmp_path):
    (instances / "second.gr").write_text(PATH_OF_THREE)
    counter = tmp_path / "runs"
    words = [
        str(instances),
        "--out",
        str(tmp_path),
        "--solver",
        python("s", f"open({str(counter)!r}, 'a').write('x'); print(1, 2)"),
    ]
    assert main(words) == 0
    results = tmp_path / "results.csv"
    results.write_bytes(results.read_bytes()[:-9])
    assert main(words) == main(words) == 0
    assert counter.read_text() == "xxx"
    assert list(verdicts(tmp_path).values()) == ["proved", "proved"]


def test_results_come_back_as_they_were_written(tmp_path):
    row = Row("'quoted", '@a,"b"\nc', "-x", 2, 1.5, "--flag", "proved", cost="-3.5")
    ResultsFile(tmp_path / "results.csv").append(row)
    assert ResultsFile(tmp_path / "results.csv").rows == [row]


def test_someone_else_s_file_is_left_alone(instances, tmp_path):
    (tmp_path / "results.csv").write_text("my,own\ndata")
    assert main([str(instances), "--out", str(tmp_path)]) == 2
    assert (tmp_path / "results.csv").read_text() == "my,own\ndata"


@needs_posix("symbolic links for plain users")
def test_a_cluster_survives_the_loss_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    folder, marker = tmp_path / "instances", tmp_path / "victim"
    folder.mkdir()
    for number in range(4):
        (folder / f"{number}.gr").write_text(PATH_OF_THREE)
    # The first run to start records its process and stalls; all others answer.
    script = f"""
import os, time
try:
    os.symlink(str(os.getpid()), {str(marker)!r})
    time.sleep(1000)
except FileExistsError:
    print(1, 2)
"""
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, protocol="tcp") as cluster:
        address = cluster.scheduler_address
        worker = [
            sys.executable,
            "-m",
            "dask",
            "worker",
            address,
            "--host",
            "127.0.0.1",
            "--no-nanny",
            "--no-dashboard",
            "--resources",
            "cores=1",
        ]
        flags = [
            "--cluster",
            address,
            "--out",
            tmp_path,
            "--solver",
            "default",
            "--solver",
            python("once", script),
        ]
        commands = [worker, worker, [sys.executable, "-m", "portfolio.bench", folder, *flags]]
        *workers, campaign = processes = [subprocess.Popen(command, cwd=ROOT) for command in commands]
        try:
            wait_until(marker.is_symlink)
            stalled = psutil.Process(int(os.readlink(marker)))
            (victim,) = (process for process in workers if process.pid == stalled.ppid())
            victim.kill()
            assert campaign.wait(PATIENCE) == 0
            assert is_gone(stalled)
        finally:
            for process in processes:
                process.kill()
                process.wait()
    assert list(verdicts(tmp_path).values()) == ["proved"] * 8


def test_known_values_come_from_any_table_or_are_refused(write):
    path = write("p ds 2 1\n1 2\n", "pair.gr")
    for text in ("File,Value,Optimal\npair.gr,1,Yes\n", "Results\ninstance;best known;optimal\npair.gr;1,0;x\n"):
        (case,) = collect_cases([str(path)], str(write(text, f"{len(text)}.csv")), [])
        assert (case.value, case.is_optimal) == (1, True)
    for text, cause in (("a,b\npair.gr,1\n", "headed 'file'"), ("file,value\nother.gr,1\n", "none of the instances")):
        with pytest.raises(ValueError, match=cause):
            collect_cases([str(path)], str(write(text, f"{len(text)}.csv")), [])
