"""On PostgreSQL, against a GROUP BY of the same table. Needs CREDFRAME_POSTGRES, a connection string."""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import uuid4

from harness import plain, portfolio, race, row
from sqlglot import exp

import credframe
from credframe import credibility, reserving, simulate
from credframe.engines.sql.connections import Connection
from credframe.engines.sql.saving import save_frames


def without_jit(connection: Any, work: Callable[[], object]) -> None:
    """As `credframe.table` runs its queries."""
    with connection.transaction():
        connection.execute("SET LOCAL jit = off")
        work()


def main() -> None:
    import psycopg

    tree = plain(simulate.hierarchy({"region": 20, "district": 50, "risk": 100}, [25, 25, 25], 10))
    triangles = plain(simulate.triangles(segments=2000))
    cases = [
        ("`buhlmann_straub`, a million rows", portfolio(100_000), credibility.buhlmann_straub, {}, "risk", "ratio", 5),
        (
            "`hierarchical`, three levels",
            tree,
            credibility.hierarchical,
            {"levels": tree.columns[:3]},
            "region, district, risk",
            "ratio",
            8,
        ),
        (
            "`chain_ladder`, 2,000 triangles",
            triangles,
            reserving.chain_ladder,
            {"cumulative": False, "by": "segment"},
            "segment, origin",
            "loss",
            20,
        ),
    ]
    with psycopg.connect(os.environ["CREDFRAME_POSTGRES"], autocommit=True) as connection:
        for label, rows, model, arguments, keys, value, most in cases:
            name = f"benchmark_{uuid4().hex}"
            save_frames(Connection(connection, None), {exp.to_table(name): rows}, [])
            try:
                connection.execute(f"VACUUM ANALYZE {name}")
                ours = credframe.table(connection, name).pipe(model, **arguments).sql
                bare = f"SELECT {keys}, sum({value}), sum({rows.columns[-1]}) FROM {name} GROUP BY {keys}"
                if os.environ.get("CREDFRAME_PLANS"):
                    print(
                        *(line for (line,) in connection.execute(f"EXPLAIN ANALYZE {ours}")), sep="\n", file=sys.stderr
                    )
                text, group_by = (partial(connection.execute, query, prepare=False) for query in (ours, bare))
                times = race(text, partial(without_jit, connection, text), group_by, rounds=5)
                row(f"{label}, pasted", times[0], times[2], "GROUP BY", most=most)
                row(f"{label}, without JIT", times[1], times[2], "GROUP BY", most=most)
            finally:
                connection.execute(f"DROP TABLE {name}")
