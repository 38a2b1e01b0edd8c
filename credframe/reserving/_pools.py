"""Peers whose triangles are pooled: one set of lags for all, and the checks that they are alike."""

from collections.abc import Sequence

from credframe.algebra.formulas import count_if, first_of
from credframe.calendars import periods as calendar
from credframe.engines import ROWS, Table, col, when
from credframe.notes.phrases import message_if, shown, text
from credframe.reserving._clock import LENGTH, STEP, moment
from credframe.reserving._shape import KNOWN, LAG
from credframe.stages.intake import Intake

_OWN = ("known_until", "records_from", "stray_note", "segment_note")


def shared_lags(triangle: Intake, pool: Sequence[str], lags: Table, origins: Table) -> Table:
    """Each peer is projected to the pool's last lag."""
    segment, stride = triangle.segment, when(col("lag_before") >= 0).then("stride")
    peers = lags.group(
        "peer_spans",
        [*segment, "whole"],
        **{name: col(name).max() for name in (*_OWN, "step", "origin_months", "last_start", "first_age")},
        is_numbered=count_if("numbered"),
        even=count_if(~col("uneven")),
        own_lags=ROWS,
        own_stride=stride.min(),
        own_last=LAG.max(),
    )
    starts = origins.group("peer_origins", segment, own_origins=ROWS, own_length=calendar.spacing(col("start_month")))
    within = [*pool, "whole"]
    peers = peers.join(starts, segment).derive(
        "peers",
        numbered=col("is_numbered") > 0,
        uneven=col("even").sum().over(within) == 0,
        pool_known=KNOWN.max().over(within),
        pool_stride=col("own_stride").min().over(within),
        pool_length=col("own_length").min().over(within),
        pool_last=col("own_last").max().over(within),
    )
    # Absent increments are zeros, so a few lags far apart prove nothing.
    coarse = (col("own_stride") > col("pool_stride")) & (col("own_lags") >= (2 if triangle.call["cumulative"] else 4))
    longer = (col("own_length") > col("pool_length").clip(least=LENGTH)) & (col("own_origins") >= 3)
    is_open = col("last_start") + col("first_age") + col("pool_last") * STEP - 1 > KNOWN
    name, alike = triangle.label(segment), ". Peers must be on one grain: regroup it, or reserve it apart with by=."
    quiet = (
        "" if triangle.call["cumulative"] else " If it has only had no losses since, pass valuation= with the later."
    )
    faults = first_of(
        (
            longer,
            text(
                "The triangle of ",
                name,
                " has origins of ",
                shown("own_length"),
                " months, and its peers of ",
                shown("pool_length"),
                alike,
            ),
        ),
        (
            coarse,
            text(
                "The triangle of ",
                name,
                " has steps of ",
                (col("own_stride") * STEP).cast(str),
                " months, and its peers of ",
                (col("pool_stride") * STEP).cast(str),
                alike,
            ),
        ),
        (
            (KNOWN < col("pool_known")) & is_open,
            text(
                "The triangle of ",
                name,
                " is valued at ",
                moment(KNOWN),
                ", and its peers at ",
                moment(col("pool_known")),
                ". Peers need one valuation date: add its later cells, or pass valuation= with the earlier date.",
                quiet,
            ),
        ),
    )
    shared = lags.group("pool_lag_counts", [*within, "lag_number"], holders=ROWS).select(
        "pool_lags",
        *within,
        "lag_number",
        lag_before=LAG.shift(1).over(within, order_by="lag_number").fill_null(-1),
        lag_after=LAG.shift(-1).over(within, order_by="lag_number"),
    )
    return peers.guard(faults).join(shared, within)


def with_outstanding(triangle: Intake, grid: Table) -> Table:
    """Add the case reserves at each cell's end and start, once the incurred is seen to be in the form of the paid."""
    given, paid, keys, cumulative = col("incurred"), col("to_date"), triangle.keys, triangle.call["cumulative"]
    later = col("past") & (col("lag_before") >= 0) & (paid > 0) & ~given.is_null()
    if cumulative:
        running, odd = given, given < paid * 0.8
    else:
        running = when(given.count().over(triangle.segment or ["whole"]) > 0).then(
            given.fill_null(0).cum_sum().over(keys, order_by="lag_number")
        )
        odd = (given >= paid * 0.95) & (given >= given.shift(1).over(keys, order_by="lag_number") * 0.7)
    grid = grid.derive(
        "case_reserves",
        outstanding=running - paid,
        outstanding_before=col("outstanding").shift(1).over(keys, order_by="lag_number"),
        odd_incurred=later & odd,
    )
    names, cells, odd = triangle.names, col("compared_cells"), col("odd_cells")
    problem = "is mostly well below" if cumulative else "looks like running totals, unlike"
    message = message_if(
        (cells >= 3) & (odd > cells * (0.4 if cumulative else 0.8)),
        f"Column {names['incurred']!r} {problem} the paid in column {names['loss']!r}. incurred= takes paid plus case "
        f"reserves, in the same form as the paid: {'running totals' if cumulative else 'increments'}.",
    )
    form = grid.group("incurred_form", [], compared_cells=count_if(later), odd_cells=count_if("odd_incurred"))
    return grid.checked_by(form.guard(message))
