"""Peers whose triangles are pooled: one set of lags for all, and the checks that they are alike."""

from credframe.algebra.formulas import count_if, first_of
from credframe.calendars import periods as calendar
from credframe.engines import ROWS, Table, col, when
from credframe.notes.phrases import shown, text
from credframe.reserving._survey.clock import month_in_words
from credframe.reserving._survey.columns import (
    FIRST_AGE,
    KNOWN_UNTIL,
    LAG,
    LAG_BEFORE,
    ORIGIN_MONTHS,
    START_MONTH,
    STEP,
    largest,
)
from credframe.reserving._survey.reading import TriangleRows
from credframe.reserving._survey.time_faults import Fault

_ONE_GRAIN = ". Peers must be on one grain: regroup it, or reserve it apart with by=."


def shared_lags(triangle: TriangleRows, lags: Table, origins: Table) -> Table:
    """Give each peer the lags of its whole pool, so that it is projected to the pool's last."""
    pool = [*triangle.pool, "whole"]
    peers = _peer_spans(triangle, lags, origins).derive(
        "peers",
        numbered=col("is_numbered") > 0,
        uneven=col("even").sum().over(pool) == 0,
        pool_known=KNOWN_UNTIL.max().over(pool),
        pool_stride=col("own_stride").min().over(pool),
        pool_length=col("own_length").min().over(pool),
        pool_last=col("own_last").max().over(pool),
    )
    unlike = first_of(_longer_origins(triangle), _longer_steps(triangle), _earlier_valuation(triangle))
    pool_lags = lags.group("pool_lag_counts", [*pool, "lag_number"], holders=ROWS).select(
        "pool_lags",
        *pool,
        "lag_number",
        lag_before=LAG.shift(1).over(pool, order_by="lag_number").fill_null(-1),
        lag_after=LAG.shift(-1).over(pool, order_by="lag_number"),
    )
    return peers.guard(unlike).join(pool_lags, pool)


def _peer_spans(triangle: TriangleRows, lags: Table, origins: Table) -> Table:
    """One row a peer, with the spacing of its lags and of its origins."""
    of_lags = lags.group(
        "peer_spans",
        [*triangle.segment, "whole"],
        **largest("known_until", "records_from", "stray_note", "segment_note"),
        **largest("step", "origin_months", "last_start", "first_age"),
        is_numbered=count_if("numbered"),
        even=count_if(~col("uneven")),
        own_lags=ROWS,
        own_stride=when(LAG_BEFORE >= 0).then("stride").min(),
        own_last=LAG.max(),
    )
    of_origins = origins.group(
        "peer_origins", triangle.segment, own_origins=ROWS, own_length=calendar.spacing(START_MONTH)
    )
    return of_lags.join(of_origins, triangle.segment)


def _longer_origins(triangle: TriangleRows) -> Fault:
    is_longer = col("own_length") > col("pool_length").clip(least=ORIGIN_MONTHS)
    message = text(
        "The triangle of ",
        triangle.label(triangle.segment),
        " has origins of ",
        shown("own_length"),
        " months, and its peers of ",
        shown("pool_length"),
        _ONE_GRAIN,
    )
    return Fault(is_longer & (col("own_origins") >= 3), message)


def _longer_steps(triangle: TriangleRows) -> Fault:
    # Absent increments are zeros, so a few lags far apart prove nothing.
    fewest_lags = 2 if triangle.cumulative else 4
    is_longer = col("own_stride") > col("pool_stride")
    message = text(
        "The triangle of ",
        triangle.label(triangle.segment),
        " has steps of ",
        (col("own_stride") * STEP).cast(str),
        " months, and its peers of ",
        (col("pool_stride") * STEP).cast(str),
        _ONE_GRAIN,
    )
    return Fault(is_longer & (col("own_lags") >= fewest_lags), message)


def _earlier_valuation(triangle: TriangleRows) -> Fault:
    """A peer whose last origin has run off may end before the others."""
    run_off_month = col("last_start") + FIRST_AGE + col("pool_last") * STEP - 1
    advice = ". Peers need one valuation date: add its later cells, or pass valuation= with the earlier date."
    if not triangle.cumulative:
        advice += " If it has only had no losses since, pass valuation= with the later."
    message = text(
        "The triangle of ",
        triangle.label(triangle.segment),
        " is valued at ",
        month_in_words(KNOWN_UNTIL),
        ", and its peers at ",
        month_in_words(col("pool_known")),
        advice,
    )
    return Fault((KNOWN_UNTIL < col("pool_known")) & (run_off_month > KNOWN_UNTIL), message)
