"""Multidimensional credibility: several ratios of one risk, each of which tells about the others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, names, numbered
from credframe._errors import CredframeError
from credframe._rules import components_schema, is_observed
from credframe.algebra import matrices as m
from credframe.algebra.formulas import Moments, any_of, count_if, divide
from credframe.algebra.matrices import Products, Sheet
from credframe.algebra.vectors import Evidence, estimate_collective, given_covariances, given_vector
from credframe.credibility._multidimensional.exhibits import RATIO_CHARTS, average_premiums
from credframe.declarations.columns import COVARIANCE, INTERVAL, PERIODS, Column, variance
from credframe.declarations.macro import ColumnList, InputColumn, Macro
from credframe.declarations.model import Model
from credframe.engines import Expr, Table, coalesce, col, lit, open_source, when
from credframe.notes.estimates import negative_premium, truncated
from credframe.notes.phrases import joined, message_if
from credframe.stages import estimators as bs
from credframe.stages.arguments import RowHandling, risk_key
from credframe.stages.diagnosis import VALID
from credframe.stages.estimators import SHORTAGE
from credframe.stages.experience import period_column, pool
from credframe.stages.given import GivenParameters
from credframe.stages.intake import Intake
from credframe.stages.intervals import interval, no_error_note, spread_of_weights, stressed, t_degrees_of_freedom

MOST_RATIOS = 7


@Model(
    title="Multidimensional model",
    summary="Several ratios of each risk together.",
    method="Each ratio's premium also draws on the risk's other ratios, as far as they go together.",
    reference="Jewell (1973)",
    columns=[
        PERIODS,
        Column("{}_weight", "The total weight of {}.", comes_with="{}_collective"),
        Column("{}_individual", "The risk's own mean of {}.", comes_with="{}_collective"),
        Column("{}_z", "The weight on that mean in the premium of {}.", "share", comes_with="{}_collective"),
        Column("{}_collective", "The portfolio's mean of {}.", parameter=True, comes_with="{}_premium"),
        Column("{}_premium", "The credibility premium of {}.", rank=8, comes_with="{}_collective"),
        Column("{}_mse", "The mean squared error of the premium of {}.", "variance", comes_with="{}_collective"),
        variance(
            "{}_within_variance", "How much one unit of weight varies by chance in {}.", comes_with="{}_collective"
        ),
        variance("{}_between_variance", "How much the risks' true means of {} differ.", comes_with="{}_collective"),
        COVARIANCE,
        *(replace(column, name="{}_" + column.name, comes_with="{}_" + column.comes_with) for column in INTERVAL),
    ],
    headline=average_premiums,
    charts=RATIO_CHARTS,
    reads={"ratios": "number", "weights": "number"},
    macro=Macro(columns=[InputColumn("weights", otherwise=1)], switch=ColumnList("ratios", "ratio", lengths=[2, 3])),
)
def multidimensional(
    data: Frame,
    *,
    ratios: Columns,
    weights: Columns | None = "weight",
    risk: Columns = "risk",
    period: Period = AUTO,
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    collective: Literal["credibility"] | Sequence[float] = "credibility",
    within_variance: Sequence[float] | None = None,
    between_variance: Sequence[Sequence[float]] | None = None,
    structure: Any = None,
    level: float | None = None,
) -> Frame:
    """Price several ratios of each risk together, such as small and large claims.

    Args:
        ratios: Up to 7 columns of observed ratios. Their noise is taken to be independent.
        weights: One column for each ratio, or one for all. None gives weights of 1.
        collective: Known means, one for each ratio. By default estimated.
        within_variance: Known numbers, one for each ratio. By default estimated.
        between_variance: The known covariance matrix of the risks' true means. By default estimated.

    >>> from credframe import credibility, simulate
    >>> rows = simulate.portfolio().rename({"ratio": "small"}).with_columns(large=simulate.portfolio(seed=1)["ratio"])
    >>> credibility.multidimensional(rows, ratios=["small", "large"]).columns[-2:]
    ['small_x_large_covariance', 'note']
    """
    ratios, weights = names("ratios", ratios, required=True), names("weights", weights)
    size = len(ratios)
    if size > MOST_RATIOS or len(set(ratios)) < size or len(weights) not in (0, 1, size):
        raise CredframeError(f"Give up to {MOST_RATIOS} different ratios=, with weights= for each or one for all.")
    source, segment, unit = open_source(data), numbered("segment", names("by", by)), risk_key(risk)
    keys = segment | unit | period_column(source, period, [*segment.values(), *unit.values()])
    measures = {f"ratios_{i}": f"weights_{i}" if weights else None for i in range(size)}
    columns = dict(zip(measures, ratios, strict=True)) | {
        f"weights_{i}": weights[i % len(weights)] for i in range(size) if weights
    }
    schema = components_schema(list(keys), measures)
    intake = Intake(
        multidimensional,
        source,
        schema,
        keys | columns,
        segment=list(segment),
        unit=list(unit),
        handling=RowHandling(duplicates, invalid, blanks),
        measures=measures,
    )

    parameters = {f"collective_{i}": f"{name}_collective" for i, name in enumerate(ratios)}
    parameters |= {f"within_{i}": f"{name}_within_variance" for i, name in enumerate(ratios)}
    parameters |= {f"between_{i}_{i}": f"{name}_between_variance" for i, name in enumerate(ratios)}
    covariances = {f"between_{i}_{k}": f"{ratios[k]}_x_{ratios[i]}_covariance" for i, k in m.lower(size) if k < i}
    known = GivenParameters(_given(collective, within_variance, between_variance, size))
    if structure is not None:
        known = known.replaced_by(intake, structure, parameters | covariances)

    risks = _risks(intake, size, weighted=bool(weights), pooled=duplicates == "sum")
    segments = _variances(risks, intake.segment, ratios, known)
    priced = _premiums(risks, segments, intake.segment, size, known)
    notes, late = [negative_premium(f"_{i}", f"The premium of {name!r}") for i, name in enumerate(ratios)], {}
    if level is not None:
        priced = priced.join(_stressed(risks, segments, intake, size, known), intake.keys)
        priced = priced.derive(
            "intervals", **{name: each for i in range(size) for name, each in interval(level, f"_{i}").items()}
        )
        notes.append(coalesce(*(no_error_note(f"_{i}") for i in range(size))))
        late = {f"{column.name}_{i}": f"{name}_{column.name}" for i, name in enumerate(ratios) for column in INTERVAL}
    priced = priced.join(segments, intake.segment, *(f"deepest_{i}" for i in range(size))).derive(
        "noted_premiums", note=joined(col("note"), *notes)
    )
    public: dict[str, str] = {}
    for i, name in enumerate(ratios):
        public |= {
            f"{part}_{i}": f"{name}_{part}" for part in ("weight", "individual", "z", "collective", "premium", "mse")
        }
        public |= {ours: parameters[ours] for ours in (f"within_{i}", f"between_{i}_{i}")}
    return intake.deliver(priced, renamed=public | covariances, late=late)


def _given(collective: Any, within: Any, between: Any, size: int) -> dict[str, float]:
    values: dict[str, float] = {}
    if not (isinstance(collective, str) and collective == "credibility"):
        values |= {f"collective_{i}": each for i, each in enumerate(given_vector("collective", collective, size))}
    if within is not None:
        values |= {f"within_{i}": each for i, each in enumerate(given_vector("within_variance", within, size, least=0))}
    if between is not None:
        values |= {f"between_{i}_{k}": each for (i, k), each in given_covariances(between, size).items()}
    return values


def _risks(intake: Intake, size: int, *, weighted: bool, pooled: bool) -> Table:
    sheet, weights, ratios = Sheet(), m.vector_in("weights", size), m.vector_in("ratios", size)
    seen = [sheet.let(f"seen_{i}", VALID & is_observed(f"weights_{i}" if weighted else None)) for i in range(size)]
    sheet.let("observed", any_of(seen).fill_null(False))
    sheet.vector("weights", [when(seen[i]).then(weights[i] if weighted else lit(1.0)) for i in range(size)])
    sheet.vector("ratios", [when(seen[i]).then(ratios[i]) for i in range(size)])
    rows = sheet.onto(intake.rows, "observed_rows")
    if pooled and intake.period:
        rows = pool(rows, [*intake.keys, "period"], {f"ratios_{i}": f"weights_{i}" for i in range(size)})
        if not weighted:  # a period counts once
            rows = rows.derive("pooled_periods", **{f"weights_{i}": when("observed").then(1.0) for i in range(size)})
    sums: dict[str, Expr] = {"observations": count_if("observed")}
    finished = {"periods": col("observations")}
    for i in range(size):
        moments = Moments(f"periods_{i}", f"weight_{i}", f"individual_{i}", f"within_squares_{i}")
        sums, finished = sums | moments.sums(weights[i], ratios[i]), finished | moments.finish()
        sums[f"lowest_{i}"] = ratios[i].min()
    return intake.reduce(rows, "risk_sums", sums).derive("risks", **finished)


def _variances(risks: Table, segment: Sequence[str], ratios: Sequence[str], known: GivenParameters) -> Table:
    """Bühlmann-Straub's moment argument, on squares for the diagonal and on cross products for the rest."""
    size, sheet, sums = len(ratios), Sheet(), dict[str, Expr]()
    weights, means = m.vector_in("weight", size), m.vector_in("individual", size)
    reasons, notes = list[bs.Reason](), list[Expr]()
    for i, k in m.lower(size):
        weight = (weights[i] * weights[k]).sqrt()
        pair = Products(f"pair_{i}_{k}", 1 + (k < i), f"risks_{i}_{k}", f"total_weight_{i}_{k}")
        sums |= pair.sums(weight, [when(weight > 0).then(means[n]) for n in sorted({i, k})])
        sums[f"squared_weights_{i}_{k}"] = (weight * weight).sum()
        count, excess = col(pair.count), pair.finish(sheet)[1][-1][0]
        if i == k:
            sums |= {
                f"pooled_squares_{i}": col(f"within_squares_{i}").sum(),
                f"total_periods_{i}": col(f"periods_{i}").sum(),
                f"cubed_weights_{i}": (weight**3).sum(),
                f"deepest_{i}": (-col(f"lowest_{i}")).max(),
            }
            pooled = divide(col(f"pooled_squares_{i}"), col(f"total_periods_{i}") - count)
            within = sheet.let(f"within_{i}", known.get(f"within_{i}", pooled))
            excess = bs.excess_squares(excess, count, within)
            reasons += [(within.is_null(), f"no risk has two periods of {ratios[i]!r}")]
            reasons += [(count < 2, f"fewer than two risks have {ratios[i]!r}")] * ("between_0_0" not in known)
            reasons += [(count == 0, f"no risk has {ratios[i]!r}")] * ("collective_0" not in known)
            notes.append(truncated(f"raw_between_{i}_{i}", f"between variance of {ratios[i]!r}"))
        elif "between_0_0" not in known:
            notes.append(
                message_if(
                    count < 2, f"Fewer than two risks have both {ratios[k]!r} and {ratios[i]!r}: their covariance is 0."
                )
            )
        effective = bs.effective_weight(col(pair.weight), col(f"squared_weights_{i}_{k}"))
        sheet.let(
            f"raw_between_{i}_{k}",
            known.get(f"between_{i}_{k}", when(count > 1).then(divide(excess, effective)).fill_null(0)),
        )
    raw = m.symmetric_in("raw_between", size)
    kept = sheet.semidefinite("kept", raw)
    shortage = sheet.let("shortage", bs.first_reason(known, reasons))
    between = sheet.symmetric(
        "between", [[when(shortage.is_null()).then(m.value(entry)) for entry in row] for row in kept]
    )
    shrunk = [(m.value(between[i][k]) - raw[i][k]).abs() > raw[i][k].abs() * 1e-6 for i, k in m.lower(size) if k < i]
    notes += (
        [message_if(any_of(shrunk), "The covariances were too large for the variances, and were scaled back.")]
        if shrunk
        else []
    )
    segments = sheet.onto(known.attach(risks.group("portfolio_sums", segment, **sums)), "variances")
    return bs.settle_shortage(segments, refuse=not segment, notes=joined(*notes))


def _stressed(risks: Table, segments: Table, intake: Intake, size: int, known: GivenParameters) -> Table:
    higher, fixed = {}, "between_0_0" in known
    for i in range(size):
        count, weight, squares = (col(f"{name}_{i}_{i}") for name in ("risks", "total_weight", "squared_weights"))
        degrees = None if f"within_{i}" in known else col(f"total_periods_{i}") - count
        higher[f"t_degrees_of_freedom_{i}"] = t_degrees_of_freedom(count, degrees, known_between=fixed)
        if not fixed:
            spread, effective = (
                spread_of_weights(weight, squares, col(f"cubed_weights_{i}")),
                bs.effective_weight(weight, squares),
            )
            higher[f"between_{i}_{i}"] = stressed(
                col(f"between_{i}_{i}"), col(f"within_{i}"), count - 1, effective, spread, degrees
            )
    segments, degrees_names = (
        segments.derive("stressed_variances", **higher),
        [f"t_degrees_of_freedom_{i}" for i in range(size)],
    )
    again = _premiums(risks, segments, intake.segment, size, known).join(segments, intake.segment, *degrees_names)
    kept = {f"stressed_{part}_{i}": col(f"{part}_{i}") for part in ("premium", "mse") for i in range(size)}
    return again.select("stressed_premiums", *intake.keys, *degrees_names, **kept)


def _premiums(risks: Table, segments: Table, segment: Sequence[str], size: int, known: GivenParameters) -> Table:
    sheet, between, usable = Sheet(), m.symmetric_in("between", size), SHORTAGE.is_null()
    wanted = [*(f"between_{i}_{k}" for i, k in m.lower(size)), *(f"within_{i}" for i in range(size))]
    risks = risks.join(segments, segment, "shortage", "note", *wanted, *(f"pair_{i}_{i}_mean_0" for i in range(size)))
    # Measured from the weighted means, which are also the answer where there is too little data.
    centres = [col(f"pair_{i}_{i}_mean_0") for i in range(size)]
    if "collective_0" in known:
        risks = (
            risks.join(segments, segment, *(f"stored_collective_{i}" for i in range(size)))
            if known.stored is not None
            else risks
        )
        centres = [known[f"collective_{i}"].fill_null(centre) for i, centre in enumerate(centres)]
    roots = sheet.vector("weight_root", [weight.sqrt() for weight in m.vector_in("weight", size)])
    readings = [(m.value(roots[i]) * (col(f"individual_{i}") - centres[i])).fill_null(0) for i in range(size)]
    evidence = Evidence.of(sheet, m.diagonal(roots), readings, m.vector_in("within", size), between)
    risks = sheet.onto(risks, "evidence")
    shift: m.Vector = [None] * size
    error = m.diagonal(shift)
    if "collective_0" not in known:
        risks = risks.join(estimate_collective(risks, segment, evidence), segment)
        shift, error = m.vector_in("estimate", size), m.symmetric_in("estimate_error", size)
    moves = m.apply(between, evidence.pull(sheet, shift))
    for i, point in enumerate(m.diagonal([lit(1.0)] * size)):
        left, mse = evidence.error(sheet, f"ratio_{i}", point, between, error)
        mean = sheet.let(f"collective_{i}", centres[i] + when(usable).then(m.value(shift[i])).otherwise(0.0))
        sheet.let(f"premium_{i}", mean + m.value(moves[i]).fill_null(0))
        sheet.let(f"z_{i}", (1 - m.value(left[i])).fill_null(0))
        sheet.let(f"mse_{i}", mse)
    return sheet.onto(risks, "premiums")
