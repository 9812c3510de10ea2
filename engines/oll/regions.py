"""The `oll-regions` engine: OLL by nested regions, on one component after another. Its copies work as a team."""

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.derived import on_component
from portfolio.engines.search.oll.regions import Regions
from portfolio.engines.search.work_pool import Team
from portfolio.preprocess.analysis.components import component_labels, split
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.analysis.packing import Packer
from portfolio.preprocess.model.deadline import Deadline


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    if task.team_size > 1 and formula.is_unweighted:
        regions = Regions(task.seed - task.variant, Deadline(), Team(channel, task.variant, task.team_size))
    else:
        regions = Regions(task.seed, Deadline())
    labels = component_labels(formula.sets, formula.num_variables)
    if not labels.any():
        regions.solve(formula, channel)
        return
    components = list(split(formula, labels))
    bounds = [Packer(component).pack().bound for _, component in components]
    total = formula.constant + sum(bounds)
    for index, (variables, component) in enumerate(components):
        view = on_component(channel, formula, variables, component, total - bounds[index])
        regions.solve(component, view)
        total += view.lower - bounds[index]
        if channel.best().is_closed:
            return


def _handles(features: Features) -> bool:
    return features.is_cover


ENGINE = Engine(
    "oll-regions", "OLL in nested regions, for sparse covers", _run, _handles, copies="team", needs="pymetis"
)
