"""The worker processes of a race, by job: started, waited for and killed. What they say is for others to judge."""

from collections.abc import Iterator, Sequence
from typing import IO

from portfolio.engines.protocol import Task
from portfolio.preprocess.model.formula import Formula
from portfolio.race.accounts import Account
from portfolio.race.handle import Worker
from portfolio.race.hosts import Host
from portfolio.race.jobs import Job
from portfolio.race.resources import Resources
from portfolio.race.wire import pickled_file
from portfolio.system import readable

_SEED_STRIDE = 1009  # between the seeds of two races, so that their copies' seeds differ too
_NO_FORMULA = Formula.from_lists([], [])


class WorkerPool:
    def __init__(self, resources: Resources) -> None:
        self.workers: dict[Job, Worker] = {}
        self._resources = resources
        self._hosts_used: set[Host] = set()
        self._part_files: dict[Account, IO[bytes]] = {}

    def start(self, job: Job, host: Host, team_size: int) -> None:
        """Raises `OSError` if the system has no room for another worker."""
        options = self._resources.options
        account = job.account
        task = Task(
            _NO_FORMULA,
            options.settings_of(job.engine),
            seed=options.seed * _SEED_STRIDE + job.variant,
            variant=job.variant,
            team_size=team_size,
            kept=None if job.engine.name in account.fixed_by else account.kept,  # whoever fixes needs all the variables
            timeout=self._resources.deadline.remaining(),
        )
        if account not in self._part_files:
            self._part_files[account] = pickled_file((account.part.formula, account.part.network))
        memory = host.memory or self._resources.memory.size
        count = account.part.formula.num_variables
        self._hosts_used.add(host)
        self.workers[job] = Worker(host, job.engine, task, self._part_files[account], count, memory)

    def running(self) -> dict[Job, Worker]:
        return {job: worker for job, worker in self.workers.items() if worker.is_running}

    def wait(self, seconds: float, hosts: Sequence[Host]) -> list[Job]:
        """At most so long. Returns the jobs whose workers have sent something."""
        jobs = {worker.inbox.end.fileno(): job for job, worker in self.workers.items() if not worker.inbox.is_closed}
        lines = [descriptor for host in hosts for descriptor in host.descriptors()]
        return [jobs[descriptor] for descriptor in readable([*jobs, *lines], seconds) if descriptor in jobs]

    def hear_hosts(self, hosts: Sequence[Host]) -> None:
        """They report each worker's health, and its end."""
        by_number = {worker.number: worker for worker in self.workers.values()}
        for host in hosts:
            for record in host.records():
                if record.worker in by_number:
                    by_number[record.worker].hear_from_host(record)

    def over_memory(self, hosts: Sequence[Host]) -> Iterator[tuple[Job, int]]:
        """The largest workers of each host, with their bytes, until the rest are within its limit."""
        memory = self._resources.memory
        for host in hosts:
            limit = host.memory or memory.size - memory.own_use()
            sizes = {job: worker.memory for job, worker in self.workers.items() if worker.host is host}
            while sizes and sum(sizes.values()) > limit:
                largest = max(sizes, key=sizes.__getitem__)
                yield largest, sizes.pop(largest)

    def kill(self, job: Job) -> None:
        if job in self.workers:
            self.workers.pop(job).kill()

    def forget(self, accounts: Sequence[Account]) -> None:
        for account in self._part_files.keys() & set(accounts):
            self._part_files.pop(account).close()

    def close(self) -> None:
        for job in list(self.workers):
            self.kill(job)
        for host in self._hosts_used:
            host.rest()
        for file in self._part_files.values():
            file.close()
