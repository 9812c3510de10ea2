"""A plain run, as `solve` and the command make it: load an instance, solve it, and list further solutions if asked."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError, InvalidSolutionError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.host_pool import HostPool
from portfolio.race.hosts import Host
from portfolio.race.memory import MemoryLimit
from portfolio.race.resources import Resources
from portfolio.result import Result
from portfolio.solver.background import computed
from portfolio.solver.explanation import follow_up
from portfolio.solver.journal import Journal, Observer
from portfolio.solver.refining import new_solver, solve_unrounded
from portfolio.solver.solver import Solver
from portfolio.system import PASSES_FILES

if TYPE_CHECKING:
    from portfolio.solver.listing import Listing

_ANSWER_FRACTION = 0.6  # of the time limit, where a certificate needs the rest


class Loaded(NamedTuple):
    instance: Instance
    initial: Flags | None

    @staticmethod
    def of(instance: Instance, initial: Iterable[Any] | None) -> "Loaded":
        if initial is None:
            return Loaded(instance, None)
        try:
            values = instance.encode(initial)
            instance.evaluate(values)
        except InvalidSolutionError as error:
            raise InputError(f"the initial solution is not valid: {error.cause}") from None
        return Loaded(instance, values)


class Run:
    def __init__(
        self,
        options: Options,
        started: float,
        stop: Deadline,
        observers: Sequence[Observer],
        host: Host | None = None,
    ) -> None:
        """Only a command, which owns its process, comes with a host."""
        self._resources = resources_for(options, started, stop, host)
        self.journal = Journal(started, observers)
        self._listing: Listing | None = None

    def solve(self, load: Callable[[], Loaded]) -> None:
        resources = self._resources
        try:
            if (loaded := computed(load, resources, self.journal)) is None:
                return
            solver = new_solver(loaded.instance, self.journal, resources.options.gap)
            _check_aims(loaded.instance, resources.options)
            if loaded.initial is not None:
                solver.start_from(loaded.initial)
            if name := resources.options.certificate:
                self._solve_and_certify(solver, loaded.instance, name)
            else:
                solver = solve_unrounded(solver, resources)
            follow_up(resources, self.journal)
            if resources.options.solutions:
                from portfolio.solver.listing import Listing

                self._listing = Listing(self.journal)
                self._listing.run(solver, resources)
        finally:
            resources.hosts.close()

    def _solve_and_certify(self, solver: Solver, instance: Instance, name: str) -> None:
        from portfolio.certificate.statement import check_certifiable
        from portfolio.solver.certifying import certify

        check_certifiable(instance)
        resources = self._resources
        solver.solve(replace(resources, deadline=resources.deadline.portion(_ANSWER_FRACTION)))
        self.journal.fields["certified"] = certify(name, instance, solver.ledger, resources, self.journal)

    def result(self) -> Result:
        """Return the best checked answer so far, in whatever phase the run is."""
        return self._listing.result() if self._listing else self.journal.result()


def resources_for(options: Options, started: float, stop: Deadline, host: Host | None = None) -> Resources:
    deadline = Deadline(started + (options.timeout or math.inf), stop)
    memory = MemoryLimit(options.memory, owns_process=host is not None)
    return Resources(options, started, deadline, _host_pool(options, host), memory)


def _check_aims(instance: Instance, options: Options) -> None:
    if isinstance(instance, Posed) and instance.question.then and (options.solutions or options.gap):
        raise InputError("`then` chooses among the optima, so leave out solutions and gap")
    asked = {"then": isinstance(instance, Posed) and instance.question.then}
    asked |= {name: getattr(options, name) for name in ("solutions", "explain", "certificate")}
    for name in filter(asked.get, asked if instance.lazy else ()):
        raise InputError(f"{name} needs all the sets to be listed, and this problem finds them as it goes")
    if options.explain and instance.encoding:
        raise InputError("explain is for problems whose answer is a selection, not for a weighted CSP")


def _host_pool(options: Options, host: Host | None) -> HostPool:
    if options.cluster is None:
        return HostPool(options.cores, host)
    if not PASSES_FILES:
        raise InputError("a race on a cluster needs Linux or macOS")
    from portfolio.race.cluster.host_pool import ClusterHostPool

    return ClusterHostPool(options.cluster, options.cores, host)
