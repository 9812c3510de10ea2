"""Pass networks to and from pytoulbar2 as `.wcsp` text, the one way in which costs stay integers."""

from typing import Any

import numpy as np

from portfolio.preprocess.formats.wcsp import parse_network
from portfolio.preprocess.model.network import Network
from portfolio.system import anonymous_file, path_of

MAX_TOULBAR2_COST = 1 << 52  # it reports its bounds as doubles


def load_network(network: Network, limit: int, vac: int = 0, seed: int = 1, **options: int) -> Any:
    """A `pytoulbar2.CFN` that looks for costs below `limit`. Its constant is left out, also of the limit."""
    import pytoulbar2

    problem = pytoulbar2.CFN(vac=vac, seed=seed)
    for name, value in options.items():
        setattr(problem.Option, name, value)
    with anonymous_file() as file:
        domains = network.domains
        file.write(
            f"race {len(domains)} {max(domains)} {len(network.functions)} {limit}\n{_joined(domains)}\n".encode()
        )
        for function in network.functions:
            rows = np.column_stack([function.tuples, np.minimum(function.costs, limit)])
            header = [len(function.scope), *function.scope, min(function.default, limit), len(rows)]
            file.write(f"{_joined(header)}\n{_joined(rows.ravel().tolist())}\n".encode())
        file.flush()
        problem.CFN.read(path_of(file))
    return problem


def virtually_arc_consistent(network: Network, limit: int) -> Network | None:
    """A network with the same cost for each assignment under `limit`, and more of it in its constant.

    None if propagation shows that there is no such assignment.
    """
    from pytoulbar2.pytb2 import Contradiction

    if limit <= network.constant:
        return None
    keep_variables = {"elimDegree": -1, "elimDegree_preprocessing": -1, "DEE": 0}
    try:
        problem = load_network(network, limit - network.constant, vac=1, **keep_variables)
        problem.CFN.wcsp.propagate()
    except Contradiction:
        return None
    with anonymous_file() as file:
        problem.CFN.dump_wcsp(path_of(file), True, 1)
        file.seek(0)
        dumped = parse_network(file.read())
    return Network(dumped.domains, dumped.functions, limit, network.constant)


def _joined(numbers: Any) -> str:
    return " ".join(map(str, numbers))
