"""School timetables as MaxSAT, with a planted solution that breaks no wish. So the optimum is 0.

python -m benchmarks.timetables FILE CLASSES [SEED]

Every class is taught in every period. Teachers wish for no free period between two lessons, for no more working days
than they need, and for some lessons to come in pairs.
"""

import random
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, product
from typing import Any, NamedTuple

_DAYS = 5
_PERIODS = 5
_TEACHERS_PER_CLASS = 2.4
_DOUBLE, _GAP, _EXTRA_DAY = 1, 3, 9  # the weights of the wishes


class Lesson(NamedTuple):
    teacher: int
    group: int
    day: int
    period: int


def planted_lessons(classes: int, rng: random.Random) -> Iterator[Lesson]:
    """Each day, so many shifts are cut into stretches for different teachers, and the classes move between shifts."""
    for day in range(_DAYS):
        teachers = iter(rng.sample(range(round(_TEACHERS_PER_CLASS * classes)), 2 * classes))
        shifts = []
        for cut in rng.choices([2, 3, _PERIODS, _PERIODS], k=classes):
            shifts.append([next(teachers)] * cut + [next(teachers)] * (_PERIODS - cut))
        groups = list(range(classes))
        for period in range(_PERIODS):
            if period % 2 == 0:
                rng.shuffle(groups)
            yield from (Lesson(shift[period], group, day, period) for shift, group in zip(shifts, groups, strict=True))


class Timetable:
    def __init__(self, planted: list[Lesson]) -> None:
        from pysat.formula import WCNF, IDPool

        self.wcnf = WCNF()
        self._pool = IDPool()
        self.variable = self._pool.id
        self._planted = set(planted)
        self._courses = Counter((lesson.teacher, lesson.group) for lesson in planted)
        for course, lessons in self._courses.items():
            self._add_course(course, lessons)
        for day, period in product(range(_DAYS), range(_PERIODS)):
            for side in (0, 1):  # neither a teacher nor a class has two lessons at once
                clashes = (pair for pair in combinations(self._courses, 2) if pair[0][side] == pair[1][side])
                self.wcnf.extend([-self.variable(Lesson(*each, day, period)) for each in pair] for pair in clashes)
        for teacher in sorted({lesson.teacher for lesson in planted}):
            self._add_teacher(teacher)

    def _count(self, relation: str, literals: list[int], bound: int) -> Any:
        from pysat.card import CardEnc, EncType

        return getattr(CardEnc, relation)(literals, bound, vpool=self._pool, encoding=EncType.totalizer).clauses

    def _add_course(self, course: tuple[int, int], lessons: int) -> None:
        times = [Lesson(*course, day, period) for day, period in product(range(_DAYS), range(_PERIODS))]
        self.wcnf.extend(self._count("equals", list(map(self.variable, times)), lessons))
        doubles = [(first, first._replace(period=first.period + 1)) for first in times if first.period + 1 < _PERIODS]
        if any(map(self._planted.issuperset, doubles)):
            self.wcnf.extend([-self.variable(pair), self.variable(lesson)] for pair in doubles for lesson in pair)
            self.wcnf.append(list(map(self.variable, doubles)), weight=_DOUBLE)

    def _add_teacher(self, teacher: int) -> None:
        groups = [group for own, group in self._courses if own == teacher]
        works = [self.variable(("works", teacher, day)) for day in range(_DAYS)]
        for day in range(_DAYS):
            busy = [self.variable(("busy", teacher, day, period)) for period in range(_PERIODS)]
            for period in range(_PERIODS):
                lessons = [self.variable(Lesson(teacher, group, day, period)) for group in groups]
                self.wcnf.extend([[-busy[period], *lessons], [-busy[period], works[day]]])
                self.wcnf.extend([-lesson, busy[period]] for lesson in lessons)
            for before, between, after in combinations(busy, 3):
                self.wcnf.append([-before, between, -after, self.variable(("gap", between))])
            for between in busy[1:-1]:
                self.wcnf.append([-self.variable(("gap", between))], weight=_GAP)
        needed = len({lesson.day for lesson in self._planted if lesson.teacher == teacher})
        for days in range(needed + 1, _DAYS + 1):
            excess = self.variable(("excess", teacher, days))
            self.wcnf.extend([excess, *(-day for day in chosen)] for chosen in combinations(works, days))
            self.wcnf.append([-excess], weight=_EXTRA_DAY)


def main(path: str, classes: str, seed: str = "0") -> None:
    Timetable(list(planted_lessons(int(classes), random.Random(int(seed))))).wcnf.to_file(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
