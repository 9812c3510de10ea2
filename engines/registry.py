"""All the engines. Importing this loads no solver library: each engine loads its own when it runs."""

from engines import bound_check, buckets, cpsat, scip, toulbar2
from engines.bitset import specialists
from engines.ihs import engine as ihs
from engines.joins import engine as joins
from engines.local import neighbourhood, nuwls, swap
from engines.oll import flat, regions
from engines.protocol import Engine

ENGINES: dict[str, Engine] = {
    engine.name: engine
    for engine in (
        flat.HEIGHT,
        flat.CLIQUE,
        regions.ENGINE,
        joins.ENGINE,
        bound_check.ENGINE,
        specialists.DENSE,
        specialists.VERTEX_COVER,
        nuwls.ENGINE,
        swap.ENGINE,
        neighbourhood.ENGINE,
        scip.ENGINE,
        cpsat.ENGINE,
        ihs.ENGINE,
        toulbar2.ENGINE,
        buckets.ENGINE,
    )
}
