"""The objective as OLL rewrites it: a bound, plus weights on the literals that are still soft.

Every solution costs at least `bound` plus the weights of the soft literals that it makes true. A core is a
set of soft literals of which one must be true. Relaxing it moves its least weight into the bound, and adds
"two or more of them are true" as a new soft literal, defined by a totalizer that grows on demand.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from portfolio.preprocess.native.arrays import Flags


@dataclass
class Counter:
    """A totalizer over a relaxed core. Each true input beyond the first costs `weight`."""

    tree: Any  # whatever the objective keeps of it
    inputs: Sequence[int]
    weight: int
    height: int
    opened: int = 1  # of its outputs, those that are soft at their full weight
    reached: int = 1  # its newest soft literal says that more than this many inputs are true


class Rewrite(NamedTuple):
    """One relaxation, with the soft literals that it made, so that another solver can repeat it."""

    literals: Sequence[int]
    is_clique: bool
    created: Sequence[int]


class Objective:
    """A subclass may build the counters in another way; the last four methods are for that."""

    def __init__(self, solver: Any) -> None:
        self.solver = solver
        self.top = 0  # the highest variable in use
        self.bound = 0
        self.weights: dict[int, int] = {}
        self.heights: dict[int, int] = {}  # 0 for a variable of the formula
        self.history: list[Rewrite] = []
        self.definitions: dict[int, tuple[Sequence[int], int]] = {}  # true when so many of these are
        self._counters: dict[int, Counter] = {}  # by their newest soft literal

    def add_variables(self, costs: Sequence[int]) -> range:
        variables = range(self.top + 1, self.top + 1 + len(costs))
        self.top += len(costs)
        for variable, cost in zip(variables, costs, strict=True):
            if cost:
                self.weights[variable] = cost
                self.heights[variable] = 0
        return variables

    def add_clauses(self, clauses: Iterable[Sequence[int]]) -> None:
        add = self.solver.add_clause
        for clause in clauses:
            add(clause)

    def relax(self, core: Sequence[int]) -> list[int]:
        """Pay for a core. Returns the new soft literals, the core's own last."""
        weight = min(self.weights[literal] for literal in core)
        self.bound += weight
        self.solver.add_clause(core)
        tree = self._paid_for_core(core, weight)
        created = [successor for literal in core if (successor := self._charge(literal, weight))]
        if len(core) > 1:
            height = len(core) + max(self.heights[literal] for literal in core)
            created.append(self._open_output(Counter(tree, core, weight, height)))
        self.history.append(Rewrite(core, False, created))
        return created

    def relax_clique(self, clique: Sequence[int]) -> list[int]:
        """Pay for variables of which at most one is false. What is left to pay is "all are true"."""
        created = []
        members = list(clique)
        while len(members) > 1:
            weight = min(self.weights[literal] for literal in members)
            self.bound += weight * (len(members) - 1)
            all_true = self._all_true(members, weight)
            self.weights[all_true] = self.weights.get(all_true, 0) + weight
            self.heights[all_true] = 2
            self.definitions[all_true] = (members, len(members))
            self.solver.add_clause([all_true, *(-literal for literal in members)])
            created.append(all_true)
            for literal in members:
                self._charge(literal, weight)
            members = [literal for literal in members if literal in self.weights]
        self.history.append(Rewrite(clique, True, created))
        return created

    def open_counters(self, upper: int) -> None:
        """Give each counter all the outputs that a solution below `upper` could need: the objective is then exact."""
        while pending := [
            literal
            for literal, counter in self._counters.items()
            if counter.reached + 1 < len(counter.inputs) and self.bound + counter.opened * counter.weight < upper
        ]:
            for literal in pending:
                self._counters[literal].opened += 1
                self._charge(literal, 0)

    def repeat(self, history: Iterable[Rewrite], names: dict[int, int]) -> None:
        """Make another objective's relaxations here. `names` maps its literals to ours, and grows."""
        for literals, is_clique, created in history:
            renamed = [names[literal] for literal in literals]
            names.update(zip(created, (self.relax_clique if is_clique else self.relax)(renamed), strict=True))

    def paid_by(self, values: Flags) -> set[int]:
        """The soft literals that a solution makes true. The formula's variables must be our first."""
        true = set((values.nonzero()[0] + 1).tolist())
        for literal, (inputs, count) in self.definitions.items():
            if len(true.intersection(inputs)) >= count:
                true.add(literal)
        return true.intersection(self.weights)

    def _charge(self, literal: int, weight: int) -> int | None:
        """Take weight off a literal. A counter's newest output may now be true for less, so open the next."""
        self.weights[literal] -= weight
        if not self.weights[literal]:
            del self.weights[literal]
        counter = self._counters.pop(literal, None)
        if counter is None or counter.reached + 1 == len(counter.inputs):
            return None
        counter.reached += 1
        return self._open_output(counter)

    def _open_output(self, counter: Counter) -> int:
        output = self._next_output(counter)
        self.weights[output] = self.weights.get(output, 0) + counter.weight
        self.heights[output] = counter.height
        self.definitions[output] = (counter.inputs, counter.reached + 1)
        self._counters[output] = counter
        return output

    def _paid_for_core(self, core: Sequence[int], weight: int) -> Any:
        """What its counter starts with."""

    def _next_output(self, counter: Counter) -> int:
        """A literal that is true whenever more than `reached` of the inputs are."""
        from pysat.card import ITotalizer

        if (tree := counter.tree) is None:
            counter.tree = tree = ITotalizer(lits=list(counter.inputs), ubound=1, top_id=self.top)
            self.add_clauses(tree.cnf.clauses)
        else:
            tree.increase(ubound=counter.reached, top_id=self.top)
            self.add_clauses(tree.cnf.clauses[-tree.nof_new :] if tree.nof_new else [])
        self.top = max(self.top, tree.top_id)
        return int(tree.rhs[counter.reached])

    def _all_true(self, members: Sequence[int], weight: int) -> int:
        """A new variable, for a clique that has been paid for at this weight."""
        return self.add_variables([0])[0]

    def close(self) -> None:
        """Its solver is no longer needed."""
