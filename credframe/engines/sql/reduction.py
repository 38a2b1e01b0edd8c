"""What single engines need in the pass over the big table."""

import polars as pl
from sqlglot import exp

from credframe.engines.sql.expressions import binary, case

_IF_WHOLE = "CASE WHEN PG_TYPEOF(period) IN ('int2', 'int4', 'int8') THEN period::text::int8 & 63 END"


def distinct_periods(dialect: str, period_type: pl.DataType | None) -> exp.Expr:
    """At most the number of distinct periods among a group's observations."""
    dated = period_type in (pl.Date, pl.Datetime)
    if dialect == "postgres" and (dated or period_type is None or period_type.is_integer()):
        # There a distinct count makes the whole pass a serial sort.
        slot = "period & 63" if period_type else _IF_WHOLE
        slot = "(DATE_PART('year', period) * 12 + DATE_PART('month', period))::int % 61" if dated else slot
        return exp.var(f"COALESCE(BIT_COUNT(BIT_OR(CASE WHEN observed THEN 1::int8 << ({slot})::int END)::bit(64)), 0)")
    if dialect != "duckdb":
        return exp.Count(this=exp.Distinct(expressions=[case(exp.column("observed"), exp.column("period"))]))
    # A bit for each period costs a fraction of COUNT(DISTINCT). Periods that share a bit get a second look.
    slot = "(YEAR(period) * 12 + MONTH(period)) % 61" if dated else "TRY_CAST(period AS BIGINT) & 63"
    bit = f"CAST(observed AS UBIGINT) << CAST({slot} AS UBIGINT)"
    return exp.var(f"COALESCE(BIT_COUNT(BIT_OR({bit})), 0)")


def needing_all(sums: list[exp.Expr]) -> exp.Expr:
    """Always true. Spark pastes a CTE into each use, and shares the scan only between uses that need the same sums."""
    hashed, two = exp.Anonymous(this="HASH", expressions=sums), exp.Literal.number(2)
    return binary(exp.LT, binary(exp.Mod, hashed, two), two.copy())
