import signal
import subprocess
import sys

import pytest

from tests.support import ROOT, SHARED, SOLVE

# On a second core, until it meets the command's own pass.
WARM_UP_BACKWARDS = """
import portfolio.cli.solve
from portfolio.preprocess.native.linker import ALL_COMPILED
for function in reversed(ALL_COMPILED):
    function.load()
"""


def pytest_sessionstart(session):
    """Compile once, not in every test process and every worker that is killed before it is done."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)  # under nohup, the commands that we start must still hear it
    if not hasattr(session.config, "workerinput"):
        with subprocess.Popen([sys.executable, "-c", WARM_UP_BACKWARDS], cwd=ROOT):
            subprocess.run([*SOLVE, "--warm-up"], cwd=ROOT, check=True)


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the public instances are not beside this checkout")
    return SHARED


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="instance"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture(params=["linux", "portable"])
def either_system(request, monkeypatch):
    """The calls that only Linux has, fork among them; and those that stand in for them elsewhere."""
    if request.param == "portable" and sys.platform != "linux":
        pytest.skip("this system has only the one path")
    if request.param == "portable":
        monkeypatch.setenv("PORTFOLIO_PORTABLE", "1")
        monkeypatch.setattr("portfolio.system.posix.IS_LINUX", False)
