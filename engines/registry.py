"""All the engines. Importing this loads no solver library: each engine loads its own when it runs."""

from portfolio.engines.bitset import roots, specialists
from portfolio.engines.lagrangian import engine as lagrange
from portfolio.engines.lagrangian import tree
from portfolio.engines.linear import cpsat, exact, highs, scip
from portfolio.engines.local import choices, coverage, neighbourhood, nuwls, rows, swap, symmetric
from portfolio.engines.lookahead import engine as lookahead
from portfolio.engines.networks import buckets, stars, toulbar2
from portfolio.engines.networks.ihs import engine as ihs
from portfolio.engines.oll import flat, polish, regions
from portfolio.engines.protocol import Engine
from portfolio.engines.simplex import engine as simplex
from portfolio.engines.tree_dp import engine as tree_dp

ENGINES: dict[str, Engine] = {
    engine.name: engine
    for engine in (
        tree.ENGINE,
        simplex.ENGINE,
        lookahead.ENGINE,
        flat.HEIGHT,
        flat.CLIQUE,
        regions.ENGINE,
        tree_dp.ENGINE,
        specialists.DENSE,
        specialists.VERTEX_COVER,
        specialists.WEIGHTED,
        roots.ENGINE,
        lagrange.ENGINE,
        polish.ENGINE,
        rows.ENGINE,
        coverage.ENGINE,
        nuwls.ENGINE,
        swap.ENGINE,
        symmetric.ENGINE,
        choices.ENGINE,
        neighbourhood.ENGINE,
        scip.ENGINE,
        highs.ENGINE,
        cpsat.ENGINE,
        exact.ENGINE,
        ihs.ENGINE,
        toulbar2.ENGINE,
        buckets.ENGINE,
        stars.ENGINE,
    )
}
# It wins nothing in the table of runs, and races only when it is named.
RETIRED: frozenset[str] = frozenset({"ihs"})
