"""Minimum hitting sets of a growing family, for implicit hitting set loops."""

import copy
import math
import time
import warnings
import weakref
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from portfolio.api import Interrupted, SolveArguments, solve_built
from portfolio.data.labels import by_label, is_missing, label_list
from portfolio.engines.local.mending import Mender
from portfolio.options import Options, resolve_options
from portfolio.preprocess.formats import posed
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.data import Choices, Family, Names
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.units import Units, scale_weights
from portfolio.preprocess.native.arrays import Rows, flags, longs
from portfolio.race.hosts import Site
from portfolio.rerun import Rerun
from portfolio.result import Result, Status

_KEPT_BETWEEN_CALLS = {"timeout", "cores", "seed", "memory", "engines", "settings", "goal", "reductions", "config"}
_FIRST_ROOM = 256  # elements; without weights the room doubles as they come, and the cores are then found again


class HittingSetOracle:
    """Keeps its cores, its bound and its last solution between calls.

    `weights` maps each element to its cost, or lists the costs of the elements 0, 1, 2, ...
    """

    def __init__(self, weights: Mapping[Any, Any] | Iterable[Any] | None = None) -> None:
        given = by_label(weights)
        given = dict(enumerate(given)) if isinstance(given, list) else given
        self._is_priced = given is not None
        self._costs, self._units = (longs(_FIRST_ROOM, 1), Units()) if given is None else scale_weights(given.values())
        self._labels: list[Hashable] = list(given or ())
        self._numbers = {label: number for number, label in enumerate(self._labels)}
        self._mender = Mender(self._costs.tolist())
        self._blocks: list[list[int]] = []
        self._search = Rerun(Formula(Rows.from_lists([]), self._costs))
        self._sites: dict[int | None, Site] = {}
        self._options = resolve_options()
        self._arguments: Mapping[str, Any] = {}  # from which those came
        weakref.finalize(self, _close, self._sites)

    def add(self, set: Iterable[Hashable]) -> None:
        """Every later solution hits this set."""
        self._mender.add_set(members := self._numbered(set))
        self._search.add_clause([number + 1 for number in members])

    def block(self, solution: Iterable[Hashable]) -> None:
        """No later solution holds all of these elements."""
        self._blocks.append(members := self._numbered(solution))
        self._search.add_clause([-number - 1 for number in members])

    def _numbered(self, group: Iterable[Hashable]) -> list[int]:
        labels = [label for label in dict.fromkeys(label_list(group, "a set")) if not is_missing(label)]
        for label in labels:
            if label not in self._numbers:
                if self._is_priced:
                    raise InputError(f"{label!r} has no weight")
                self._numbers[label] = len(self._labels)
                self._labels.append(label)
        if len(self._labels) > len(self._costs):
            self._costs = longs(2 * len(self._labels), 1)
            self._mender.costs = self._costs.tolist()
            self._search = Rerun(Formula(self._search.formula.clauses, self._costs), self._search.lower)
        return [self._numbers[label] for label in labels]

    def solve(self, **arguments: Unpack[SolveArguments]) -> Result:
        """The cheapest hitting set so far. A call whose keywords change the question starts from scratch."""
        started = time.monotonic()
        if not arguments.keys() <= _KEPT_BETWEEN_CALLS:
            return solve_built(self._posed, arguments, started, stacklevel=3)
        if arguments != self._arguments:
            self._options, self._arguments = resolve_options(**arguments), copy.deepcopy(arguments)
        try:
            if not self._is_valid(mend=True) or self._mender.cost > self._search.lower:
                self._search_on(self._options, Deadline(started + (self._options.timeout or math.inf)))
        except KeyboardInterrupt:
            raise Interrupted(self._result(started)) from None
        result = self._result(started)
        for warning in result.warnings:
            warnings.warn(warning, RuntimeWarning, stacklevel=2)
        return result

    def _is_valid(self, mend: bool = False) -> bool:
        hits_all = self._mender.mend() if mend else not self._mender.unhit
        return hits_all and not any(map(self._mender.chosen.issuperset, self._blocks))

    def _search_on(self, options: Options, deadline: Deadline) -> None:
        start = flags(len(self._costs))
        start[list(self._mender.chosen)] = True
        site = self._sites.setdefault(options.cores, Site(options.cores))
        if (
            found := self._search.minimum(options, site, deadline, start if self._is_valid() else None).solution
        ) is not None:
            self._mender.move_to(set(np.flatnonzero(found[: len(self._labels)]).tolist()))

    def _result(self, started: float) -> Result:
        search, mender, to_user = self._search, self._mender, self._units.to_user
        said, search.warnings = (*self._units.warnings, *search.warnings), []
        counts = f"{len(self._labels)} elements in {len(mender.sets)} sets, with {len(self._blocks)} blocked"
        facts: dict[str, Any] = {
            "problem": "hitting-set",
            "warnings": said,
            "reading": f"Python data as hitting set: {counts}",
        }
        facts["seconds"] = time.monotonic() - started
        if not self._is_valid():
            if search.is_infeasible:
                return Result("infeasible", proved_by=search.solved_by, **facts)
            return Result("unknown", lower_bound=to_user(search.lower), **facts)
        solution, prover = (
            list(map(self._labels.__getitem__, sorted(mender.chosen))),
            search.solved_by if mender.cost == search.lower else None,
        )
        status: Status = "optimal" if prover else "feasible"
        return Result(status, to_user(mender.cost), to_user(search.lower), solution, search.solved_by, prover, **facts)

    def _posed(self, question: Question, hints: Hints) -> Any:
        choices = Choices(
            Names.of(self._labels),
            self._costs[: len(self._labels)],
            self._units,
            priced_by="the weights" * self._is_priced,
        )
        family = Family(choices, Rows.from_lists(self._mender.sets), Names.of(range(len(self._mender.sets))))
        blocks = [({self._labels[number]: 1 for number in members}, "<=", len(members) - 1) for members in self._blocks]
        return posed(
            "hitting-set",
            family,
            replace(question, constraints=[*question.constraints, *blocks]),
            hints,
        )


def _close(sites: dict[int | None, Site]) -> None:
    for site in sites.values():
        site.close()
