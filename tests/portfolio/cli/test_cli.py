import json
import os
import re
import subprocess
from decimal import Decimal

import pytest

from portfolio import system
from portfolio.cli import verify
from portfolio.cli.progress import describe_bounds
from portfolio.cli.tables import as_text, from_text
from portfolio.engines.registry import ENGINES
from portfolio.options import preset_names, resolve_options
from tests.support import PATIENCE, ROOT, SOLVE, as_hitting_set, hard_sets, needs_posix, pace_solution, run_solve

STAR = "p ds 4 3\n1 2\n2 3\n2 4\n"
WCNF = "h 1 2 0\n3 -1 0\n4 -2 0\n1 3 0\n"
WCSP = "toy 2 3 1 9\n3 2\n2 0 1 5 1\n2 1 3\n"


@pytest.mark.parametrize(
    ("text", "flags", "output", "code"),
    [
        (STAR, [], "c status optimal\nc cost 1\nc lower bound 1\n1\n2\n", 0),
        (
            "a b\nb c\n",
            ["-", "--problem", "vertex-cover"],
            "c status optimal\nc cost 1\nc lower bound 1\n1\nb\n",
            0,
        ),
        ("2 1\n1\n1 1\n0\n", ["--format", "scp"], "c status infeasible\n", 20),
        (WCNF, [], "o 3\ns OPTIMUM FOUND\nv 101\n", 30),
        (WCNF, ["--config", "maxsat-anytime", "-", "60"], "o 3\ns OPTIMUM FOUND\nv 101\n", 30),
        ("h 1 0\nh -1 0\n", [], "s UNSATISFIABLE\n", 20),
        ("", ["--config", "maxsat-exact"], "o 0\ns OPTIMUM FOUND\nv \n", 30),
        (WCSP, [], "o 3\ns OPTIMUM FOUND\nv 2 1\n", 30),
        (WCSP.replace("1 9", "1 3"), [], "s UNSATISFIABLE\n", 20),
    ],
)
def test_standard_output_holds_only_the_answer(text, flags, output, code):
    finished = run_solve(*flags, stdin=text)
    assert (finished.stdout, finished.returncode) == (output, code)


def test_maxsat_exit_codes_without_a_proof():
    clauses = "".join(f"h {a} {b} {c} 0\n" for a, b, c in hard_sets(30, 200))
    finished = run_solve("--engines", "vertex-cover", stdin=clauses + "".join(f"1 -{v} 0\n" for v in range(1, 31)))
    assert (finished.returncode, finished.stdout.splitlines()[1]) == (10, "s SATISFIABLE")
    finished = run_solve("--engines", "dense", stdin="h 1 2 0\nh -1 -2 0\nh 1 -2 0\nh -1 2 0\n1 1 0\n")
    assert (finished.returncode, finished.stdout) == (0, "s UNKNOWN\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--timout", "3"], "did you mean '--timeout'"),
        (["--engines", "scipp"], "did you mean 'scip'"),
        (["--config", "pace-exakt"], "did you mean 'pace-exact'"),
        (["--set", "ihs.mrege=false"], "did you mean 'merge'"),
        (["--set", "ihs.cores=maximum"], "did you mean 'maximal'"),
        (["--cores", "0"], "positive"),
        (["--timeout", "nan"], "positive"),
        (["--problem", "maxsat"], "must be dominating-set or vertex-cover"),
        (["--json", "/no/such/folder/report.json"], "folder does not exist"),
        (["--plot", "bounds.txt"], ".png"),
        (["no-such-file"], "no-such-file: cannot read it"),
    ],
)
def test_bad_usage_gets_one_line_and_exit_2(flags, message):
    finished = run_solve(*flags, stdin=STAR)
    assert (finished.returncode, finished.stdout, finished.stderr.count("\n")) == (2, "", 1)
    assert message in finished.stderr


def test_bad_input_names_the_line():
    finished = run_solve(stdin="p ds 2 1\n1 3\n")
    assert (finished.returncode, finished.stderr) == (
        2,
        "portfolio-solve: standard input, line 2: vertex 3 is outside 1..2\n",
    )


def test_the_instance_is_never_overwritten(write):
    path = write(STAR)
    assert run_solve(path, "--output", path).returncode == 2
    assert path.read_text() == STAR


def test_report_and_plot(write, tmp_path):
    path = write(
        "{problem: {mustbe: <9.000000000000000000} variables: [2]"
        " functions: [{scope: [0] costs: [1.000000000000000001 2]}]}",
        "$a^^b$",
    )
    run_solve(path, "--json", tmp_path / "report.json", "--plot", tmp_path / "bounds.png")
    report = json.loads((tmp_path / "report.json").read_text(), parse_float=Decimal)
    assert report["cost"] == report["lower_bound"] == report["history"][-1]["cost"] == Decimal("1.000000000000000001")
    assert {"format_version", "status", "solution", "proved_by", "seconds", "engines"} <= report.keys()
    assert (tmp_path / "bounds.png").read_bytes().startswith(b"\x89PNG")


def test_engines_are_listed():
    assert [line.split()[0] for line in run_solve("--list-engines").stdout.splitlines()] == list(ENGINES)


@pytest.mark.parametrize("preset", [name for name in preset_names() if not name.startswith(("maxsat", "pace-20"))])
def test_every_preset_solves(preset):
    finished = run_solve("--config", preset, stdin="p td 6 9\n1 2\n2 3\n1 3\n4 5\n5 6\n4 6\n1 4\n2 5\n3 6\n")
    assert len(pace_solution(finished.stdout)) == 4 and "c status optimal" in finished.stdout


def test_flags_override_a_config_file(write):
    config = write('cores = 3\nseed = 5\n[settings.ihs]\nmerge = false\nhitting = "ub"\n', "mine.toml")
    options = resolve_options(config, cores=2, settings={"ihs": {"hitting": "grdlb"}})
    assert (options.cores, options.seed, options.settings["ihs"]) == (
        2,
        5,
        {"merge": False, "hitting": "grdlb"},
    )
    with pytest.raises(ValueError, match=r"bad\.toml: unknown config key 'core'; did you mean 'cores'"):
        resolve_options(write("core = 3\n", "bad.toml"))


@needs_posix("pseudo-terminals")
@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_a_live_display(no_color, write):
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": no_color}
    command = [*SOLVE, write(as_hitting_set(hard_sets())), "--cores", "1"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, cwd=ROOT, env=environment) as process:
        os.close(theirs)
        shown = b""
        while b"running" not in shown:
            shown += os.read(ours, 4096)
        process.terminate()
        while b"found by" not in shown:
            shown += os.read(ours, 4096)
        process.wait(PATIENCE)
    os.close(ours)
    assert b"gap" in shown and b"\x1b[A\r\x1b[J" in shown  # the frame is erased
    assert (b"\x1b[32m" in shown) == (not no_color)


@pytest.mark.parametrize(
    ("instance", "answer", "code", "message"),
    [
        (STAR, "c found by hand\n1\n2\n", 0, "valid, cost 1"),
        (STAR, "1\n3\n", 1, "nothing is chosen from {1, 2}"),
        (STAR, "1\n5\n", 1, "5 is not in the instance"),
        (STAR, "2\n2\n", 2, "declares 2 elements"),
        (WCNF, "o 9\nv 111\no 4\ns SATISFIABLE\nv 011\n", 0, "valid, cost 4"),
        (WCNF, "v -1 2\nv 3 0\n", 0, "valid, cost 4"),
        (WCNF, "o 2\nv 101\n", 1, "claims a cost of 2"),
        (WCNF, "v 001\n", 1, "hard clause 1"),
        (WCNF, "v 10\n", 1, "each of the 3 variables"),
        (WCSP, "v 0 0\n", 0, "valid, cost 5"),
        (WCSP, "v 0 2\n", 1, "no value 2"),
    ],
)
def test_verify(instance, answer, code, message, write, capsys):
    assert verify.main([str(write(instance)), str(write(answer, "answer"))]) == code
    assert message in "".join(capsys.readouterr())


@needs_posix("cgroups")
def test_the_limits_of_cgroups_and_slurm_bind(tmp_path, monkeypatch):
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "cpu.max").write_text("150000 100000\n")
    (tmp_path / "memory.max").write_text("1000000\n")
    assert (system.usable_cores(tmp_path), system.usable_memory(tmp_path)) == (1, 900_000)
    (tmp_path / "cpu.max").write_text("max 100000\n")
    assert system.usable_cores(tmp_path) == len(os.sched_getaffinity(0))
    (tmp_path / "memory.high").write_text("500000\n")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert (system.usable_cores(tmp_path), system.usable_memory(tmp_path)) == (1, 450_000)


def test_the_display_and_the_report_give_one_gap_and_a_true_lower_bound(write, tmp_path):
    edges = "".join(f"{first} {second}\n" for first, second, _ in hard_sets(600, 9000))
    path = write(f"p td 600 9000\n{edges}")
    run_solve(path, "--problem", "independent-set", "--gap", "0.99", "--json", tmp_path / "report")
    report = json.loads((tmp_path / "report").read_text())
    assert report["lower_bound"] == report["cost"] < report["bound"]
    assert all(step["lower_bound"] == step["cost"] and step["improved"] != "lower_bound" for step in report["history"])
    assert report["gap"] == (report["bound"] - report["cost"]) / report["bound"]
    assert describe_bounds(report["cost"], report["bound"]).endswith(f"gap {report['gap']:.2%}")
    assert describe_bounds(150, 100).endswith("gap 50.00%")


@pytest.mark.parametrize("name", ["a;=2+2;", "a; @b", 'a;"+1', "a\t-b", "a\n=b", "x; -5; 'y", "=a;'=b"])
def test_no_delimiter_makes_a_formula_of_a_name(name):
    text = as_text(name)
    pieces = [piece.strip(' "') for piece in re.split("[;\t\n]", text)]
    assert from_text(text) == name and not any(re.match(r"[=+@]|-\D", piece) for piece in pieces)
