"""Where a small table ends, and how to run a query on one."""

import polars as pl

SMALL = 50_000
"""Rows. Up to here, a call's fixed costs outweigh those of its data."""

_FEW_OPTIMIZATIONS = pl.QueryOptFlags(
    comm_subexpr_elim=False,
    comm_subplan_elim=False,
    predicate_pushdown=False,
    cluster_with_columns=False,
    simplify_expression=False,
    check_order_observe=False,
)


def is_small(row_count: int) -> bool:
    return row_count <= SMALL


def collected(frame: pl.LazyFrame, *, input_rows: int) -> pl.DataFrame:
    """Run a query. On a small input, the streaming engine and some searches take longer to start than they save."""
    if is_small(input_rows):
        return frame.collect(engine="in-memory", optimizations=_FEW_OPTIMIZATIONS)
    return frame.collect()
