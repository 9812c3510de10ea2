"""Check a certificate: that its model is the instance's, and, with VeriPB, what its proof shows."""

import re
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from portfolio.certificate.statement import statement_of
from portfolio.certificate.writer import paths_of
from portfolio.preprocess.model.errors import InputError, InvalidSolutionError
from portfolio.preprocess.model.instance import Instance

_BOUNDS = re.compile(r"(?m)^s VERIFIED BOUNDS (\S+) <= obj <= \S+$")
_DOUBT = re.compile(r"(?i)warning.*")  # it "verifies" a proof that assumes a step, with only such a line
_VERDICT = re.compile(r"(?m)^s VERIFIED (\w+( \w+)?)$")


def check_model(instance: Instance, name: str) -> None:
    path = paths_of(name)[0]
    try:
        with open(path, encoding="utf-8", errors="replace", newline="\n") as file:
            pairs = zip_longest(_without_comments(file), _without_comments(statement_of(instance).lines()))
            if any(found != wanted for found, wanted in pairs):
                raise InvalidSolutionError(f"{path} is not the model of this instance")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", source=path) from None


def _without_comments(lines: Iterable[str]) -> Iterator[str]:
    return (line.strip() for line in lines if not line.startswith("*"))


def checked_bound(instance: Instance, name: str) -> int:
    """Return the bound that VeriPB accepts with every step checked, in the costs of the instance's formula."""
    if (checker := shutil.which("veripb")) is None:
        raise InputError("the proof was not checked: veripb is not on the path; `cargo install veripb` builds it")
    command = [checker, "--opb", "--force-checked-deletion", "--", *paths_of(name)]
    finished = subprocess.run(command, capture_output=True, text=True, errors="replace")
    bounds = _BOUNDS.search(finished.stdout)
    verdict = _VERDICT.search(finished.stdout)
    if finished.returncode or not (bounds or verdict):
        cause = " ".join((finished.stderr or finished.stdout).split())
        raise InvalidSolutionError(f"VeriPB refuses the proof: {cause[-300:]}")
    if doubt := _DOUBT.search(finished.stdout + finished.stderr):
        raise InvalidSolutionError(f"VeriPB did not check every step of the proof: {doubt[0][:300]}")
    if (bounds and bounds[1] == "INF") or (verdict and verdict[1] == "UNSATISFIABLE"):
        return instance.cost_limit
    return int(bounds[1]) - instance.units.offset if bounds else instance.formula.constant
