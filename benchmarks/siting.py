"""Siting on random points, and explanations, on one core. The peer for p-centre is spopt with HiGHS.

python -m benchmarks.siting [SET-COVER-FILE...]
"""

import sys

import numpy as np

import portfolio
from benchmarks.timing import timed
from portfolio.preprocess.native.arrays import Array


def _points(count: int) -> Array:
    return np.random.default_rng(count).random((count, 2))


def _distances(count: int) -> Array:
    points = _points(count)
    return np.linalg.norm(points[:, None] - points, axis=2)


def spopt_radius(distances: Array, sites: int) -> float:
    import pulp
    from spopt.locate import PCenter

    model = PCenter.from_cost_matrix(distances, sites).solve(pulp.HiGHS(msg=False, threads=1, gapRel=0))
    return float(model.problem.objective.value())


def time_reach() -> None:
    _, seconds = timed(portfolio.reach, _points(1_000_000), radius=0.002)
    print(f"reach, a million points with 13 neighbours each: {seconds:.1f} s")


def time_centres() -> None:
    for count, sites in ((50, 5), (80, 8)):
        ours = portfolio.p_center(_distances(count), sites, cores=1)
        radius, seconds = timed(spopt_radius, _distances(count), sites)
        print(f"p-centre, {sites} of {count}: {ours}; spopt {radius:.6f} in {seconds:.1f} s", flush=True)
    for sites in (10, 30, 100):
        print(f"p-centre, {sites} of 1000: {portfolio.p_center(_distances(1000), sites, cores=1, timeout=15)}")


def time_curve() -> None:
    near = portfolio.reach(_points(300), radius=0.1)
    values = np.random.default_rng(0).integers(1, 100, 300)
    budgets = range(1, 21)
    curve, together = timed(portfolio.coverage_curve, near, budgets, values=values, cores=1)
    calls = [portfolio.max_coverage(near, budget, values=values, cores=1) for budget in budgets]
    assert [each.cost for each in curve] == [each.cost for each in calls]
    print(f"20 budgets on 300 points: {together:.1f} s; 20 calls, {sum(each.seconds for each in calls):.1f} s")


def time_explanation(path: str) -> None:
    instance = portfolio.read(path)
    _, plain = timed(portfolio.solve, instance, cores=1)
    result, seconds = timed(portfolio.solve, instance, cores=1, explain=True, timeout=20 * plain + 5)
    print(f"{path}: {plain:.2f} s; {len(result.regret)} of {len(result.solution)} regrets in {seconds:.2f} s")


if __name__ == "__main__":
    time_reach()
    time_centres()
    time_curve()
    for argument in sys.argv[1:]:
        time_explanation(argument)
