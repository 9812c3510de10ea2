"""The notes that the copies of an engine post to each other. Only copies on the very same formula may share any."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from portfolio.preprocess.native.arrays import Flags
from portfolio.race.accounts import Account
from portfolio.race.jobs import Job

_MOST_NOTES = 200_000  # of one team; only an engine gone wrong posts so many


class NoteBoard:
    def __init__(self) -> None:
        self._notes: dict[tuple[Account, str, int], list[Any]] = defaultdict(list)

    def notes_for(self, job: Job, kept: Flags | None) -> Sequence[Any]:
        """`kept` is the fixing under which the job's worker was started."""
        return self._of_team(job, kept)

    def post(self, job: Job, kept: Flags | None, notes: Sequence[Any]) -> None:
        if notes and len(posted := self._of_team(job, kept)) < _MOST_NOTES:
            posted.extend(notes)

    def _of_team(self, job: Job, kept: Flags | None) -> list[Any]:
        return self._notes[job.account, job.engine.name, job.account.count_free(kept)]
