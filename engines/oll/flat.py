"""The two engines that run OLL on the whole formula. They differ in how they start and choose cores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from portfolio.engines.oll.bound_check import check_bound
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.derived import on_reduction
from portfolio.engines.search.oll.loop import Oll, Tactics
from portfolio.engines.search.oll.start import objective_of, tactics_for
from portfolio.preprocess.analysis.packing import Packer, runs_for
from portfolio.preprocess.model.errors import unknown_name
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.reductions.maxpre import DEFAULT_EFFORT, TECHNIQUES, simplify
from portfolio.preprocess.reductions.maxpre.at_most_one import with_implied_pairs

_ALPACA = Tactics()
_GUIDED = Tactics(rounds=3, guided=True)
_STEADY_CONFLICTS = 200


@dataclass(frozen=True)
class Settings:
    preprocess: Sequence[str] | None = None  # MaxPre techniques; by default all or none, by engine and input
    effort: int = DEFAULT_EFFORT

    def __post_init__(self) -> None:
        for technique in self.preprocess or ():
            if technique not in TECHNIQUES:
                raise unknown_name("technique", technique, TECHNIQUES)


def _simplified(task: Task, channel: Channel, by_default: bool) -> tuple[Formula, Channel]:
    techniques = task.settings.preprocess
    if techniques is None:
        techniques = TECHNIQUES if by_default else ()
    if not techniques:
        return task.formula, channel
    reduction = simplify(task.formula, techniques, task.settings.effort)
    return reduction.formula, on_reduction(channel, reduction)


def _run_height(task: Task, channel: Channel) -> None:
    """Alpaca (PACE 2025): one Kissat call at the bound, then cores chosen by the height of their totalizers."""
    formula, channel = _simplified(task, channel, by_default=not task.formula.is_cover)
    packing = Packer(with_implied_pairs(formula)).pack(task.seed if task.variant else None)
    if not task.variant:
        check_bound(formula, packing, channel)
    tactics = tactics_for(formula, _ALPACA)
    Oll(objective_of(formula, packing), tactics, task.seed, channel, formula.num_variables).run()


def _run_clique(task: Task, channel: Channel) -> None:
    """Schidler (PACE 2025): start from the best of many packings, and look for cores near the incumbent."""
    # On MaxSAT files preprocessing costs this engine more than it saves; `oll-height` covers the exceptions.
    formula, channel = _simplified(task, channel, by_default=task.network is not None)
    packing = Packer(with_implied_pairs(formula)).best_of(runs_for(formula), task.seed)
    if (tactics := tactics_for(formula, _GUIDED)) != _GUIDED and task.variant % 2 == 0:
        tactics = replace(tactics, shuffles=False, flip_conflicts=_STEADY_CONFLICTS)
    Oll(objective_of(formula, packing), tactics, task.seed, channel, formula.num_variables).run()


HEIGHT = Engine("oll-height", "OLL with cores chosen by totalizer height", _run_height, settings=Settings)
CLIQUE = Engine("oll-clique", "OLL from disjoint cliques, guided by the incumbent", _run_clique, settings=Settings)
