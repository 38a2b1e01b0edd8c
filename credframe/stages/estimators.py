"""Bühlmann-Straub's structure parameters and premiums, from a table with one row a risk.

The other models call these stages on their own ratios and weights.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from credframe.algebra.formulas import Moments, any_of, blend, blend_error, credibility_factor, divide, first_of
from credframe.declarations.model import Eager
from credframe.engines import Expr, Table, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.phrases import NO_NOTE, joined, text
from credframe.stages.fixed_point import iterate_variance
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import spread_of_weights, stressed, t_degrees_of_freedom

PORTFOLIO = Moments(count="risk_count", weight="total_weight", mean="weighted_mean", squares="between_squares")
WEIGHT, INDIVIDUAL, Z = col("weight"), col("individual"), col("z")
WITHIN, BETWEEN, COLLECTIVE = col("within_variance"), col("between_variance"), col("collective")
RISKS, TOTAL_WEIGHT, MEAN = col("risk_count"), col("total_weight"), col("weighted_mean")
SHORTAGE = col("shortage")
Reason = tuple[Expr, str]
ITERATIVE = Eager(
    "The iterative estimator",
    'Use estimator="unbiased", or fit in Python and pass structure=.',
    when=lambda call: call["estimator"] == "iterative",
)


def portfolio(risks: Table, segment: Sequence[str], **aggregates: Expr) -> Table:
    """One row a segment: its weighted mean, and the sums of squares within and between its risks."""
    sums = risks.group(
        "portfolio_sums",
        segment,
        **PORTFOLIO.sums(WEIGHT, INDIVIDUAL),
        squared_weights=(WEIGHT * WEIGHT).sum(),
        total_periods=col("periods").sum(),
        pooled_squares=col("within_squares").sum(),
        **aggregates,
    )
    return sums.derive("portfolio", **PORTFOLIO.finish())


def within_variance(known: GivenParameters) -> Expr:
    if known.poisson:
        return when(MEAN >= 0).then(MEAN)
    degrees_of_freedom = col("total_periods") - RISKS
    return known.get("within_variance", divide(col("pooled_squares"), degrees_of_freedom))


def excess_squares(squares: Expr, count: Expr, within: Expr) -> Expr:
    """The spread of the means beyond what chance alone would give."""
    return squares - (count - 1) * within


def effective_weight(weight: Expr, squared_weights: Expr) -> Expr:
    """What `excess_squares` is expected to be for each unit of between variance."""
    return weight - divide(squared_weights, weight)


def between_variance() -> Expr:
    """The unbiased estimator, before truncation at zero."""
    excess = excess_squares(col("between_squares"), RISKS, WITHIN)
    return when(RISKS > 1).then(divide(excess, effective_weight(TOTAL_WEIGHT, col("squared_weights"))))


def shortage(
    known: GivenParameters, *others: Reason, first: Sequence[Reason] = (), no_within: str = "no risk has two periods"
) -> Expr:
    """Why a segment's parameters cannot be had, or null. `first` and `others` are the model's own reasons."""
    reasons = [] if "collective" in known and not known.poisson else [(RISKS == 0, "no row has a positive weight")]
    no_within = "the mean is negative, so it is no Poisson variance" if known.poisson else no_within
    reasons += [*first, (WITHIN.is_null(), no_within), *others]
    return first_reason(known, reasons)


def first_reason(known: GivenParameters, reasons: Sequence[Reason]) -> Expr:
    """With a stored structure nothing is estimated, and only a segment that it lacks is short."""
    if known.stored is not None:
        lacking = any_of(col(name).is_null() for name in known.stored.columns)
        reasons = [(lacking, "the stored structure has no parameters for this segment")]
    return first_of(*((condition, lit(reason)) for condition, reason in reasons))


def settle_shortage(segments: Table, *, refuse: bool, notes: Expr = NO_NOTE) -> Table:
    """Too little data stops a lone portfolio. One segment among many gets a note, so that the rest are priced."""
    notes = joined(notes, col("doubt_note")) if "doubt_note" in segments.columns else notes
    if refuse:
        remedy = ". Add data, or give the variances or structure=."
        segments = segments.guard(text("Too little data to estimate the structure: ", SHORTAGE, remedy))
        return segments.derive("structure_notes", note=notes)
    return segments.derive("structure_notes", note=text("Too little data, so z = 0: ", SHORTAGE, ".").fill_null(notes))


def weighted_mean_mse(*variance_shares: Expr, within: Expr = WITHIN) -> Expr:
    """The variance of the weighted mean, given each between variance times its classes' Σ w²."""
    return divide(sum((divide(share, TOTAL_WEIGHT) for share in variance_shares), within), TOTAL_WEIGHT)


@dataclass(frozen=True)
class Fit:
    risks: Table
    """One row a risk, with the variances and `z`."""
    segments: Table
    """One row a segment, with the variances, `collective`, `collective_mse` and `note`."""
    segment: Sequence[str]
    known: GivenParameters

    def with_stressed(self, priced: Table) -> Table:
        """Add what `intervals.interval` needs, to a table with each risk's `weight` and `individual`."""
        segment, known = self.segment, self.known
        cubes = self.risks.group("weight_cubes", segment, cubed_weights=(WEIGHT**3).sum())
        variances = self.segments.join(cubes, segment).derive("stressed_variances", **stress_portfolio(known))
        variances = variances.select(
            "stressed_structure", *(name for name in variances.columns if name not in ("total_z", "credible_total"))
        )
        risks = self.risks.select("stressed_risks", *segment, "weight", "individual")
        higher = _collective(_factors(risks, variances, segment), variances, segment, known)
        kept = {
            f"stressed_{name}": col(name)
            for name in ("between_variance", "within_variance", "collective", "collective_mse")
        }
        z, between = col("stressed_z"), col("stressed_between_variance")
        return priced.join(higher.select("stressed", *segment, "t_degrees_of_freedom", **kept), segment).derive(
            "stressed_premiums",
            stressed_z=credibility_factor(WEIGHT, between, col("stressed_within_variance")),
            stressed_premium=blend(z, INDIVIDUAL, col("stressed_collective")),
            stressed_mse=blend_error(z, between, col("stressed_collective_mse")),
        )

    def premiums(self, *more: str) -> Table:
        """`more` names further columns to bring over from `segments`."""
        priced = self.risks.join(self.segments, self.segment, "collective", "collective_mse", "note", *more)
        return priced.derive(
            "premiums", premium=blend(Z, INDIVIDUAL, COLLECTIVE), mse=blend_error(Z, BETWEEN, col("collective_mse"))
        )


def fit(
    risks: Table,
    segment: Sequence[str],
    known: GivenParameters,
    *,
    iterative: bool = False,
    refuse: bool | None = None,
    sums: Mapping[str, Expr] | None = None,
    within: Expr | None = None,
    no_within: str = "no risk has two periods",
) -> Fit:
    """`risks` has `periods`, `weight`, `individual` and `within_squares`. `sums` are further aggregates by segment,
    from which a model may have its own estimator `within`.
    """
    variances = known.attach(portfolio(risks, segment, **sums or {})).derive(
        "variances",
        within_variance=within_variance(known) if within is None else known.get("within_variance", within),
        raw_between_variance=known.get("between_variance", between_variance()),
        between_variance=col("raw_between_variance").clip(least=0),
        shortage=shortage(known, (BETWEEN.is_null(), "fewer than two risks have experience"), no_within=no_within),
    )
    refuse = not segment if refuse is None else refuse
    variances = settle_shortage(variances, refuse=refuse, notes=truncated("raw_between_variance", "between variance"))
    if iterative and "between_variance" not in known:
        variances = iterate_variance(risks, variances, segment, segment)
    factors = _factors(risks, variances, segment)
    return Fit(factors, _collective(factors, variances, segment, known), segment, known)


def _factors(risks: Table, variances: Table, segment: Sequence[str]) -> Table:
    return risks.join(variances, segment, "within_variance", "between_variance").derive(
        "credibility_factors", z=credibility_factor(WEIGHT, BETWEEN, WITHIN)
    )


def within_degrees(known: GivenParameters) -> Expr | None:
    return None if "within_variance" in known or known.poisson else col("total_periods") - RISKS


def stress_portfolio(known: GivenParameters) -> dict[str, Expr]:
    """`between_variance` raised, and `t_degrees_of_freedom`, from the portfolio's sums and `cubed_weights`."""
    squares, degrees, fixed = col("squared_weights"), within_degrees(known), "between_variance" in known
    spread = spread_of_weights(TOTAL_WEIGHT, squares, col("cubed_weights"))
    higher = stressed(BETWEEN, WITHIN, RISKS - 1, effective_weight(TOTAL_WEIGHT, squares), spread, degrees)
    return {
        "between_variance": BETWEEN if fixed else higher,
        "t_degrees_of_freedom": t_degrees_of_freedom(RISKS, degrees, known_between=fixed),
    }


def _collective(factors: Table, variances: Table, segment: Sequence[str], known: GivenParameters) -> Table:
    mean, error = MEAN, weighted_mean_mse(BETWEEN * col("squared_weights"))
    if "collective" in known:
        mean, error = known["collective"].fill_null(MEAN), lit(0.0)
    elif not known.weighted:
        sums = factors.group("credibility_sums", segment, total_z=Z.sum(), credible_total=(Z * INDIVIDUAL).sum())
        variances = variances.join(sums, segment)
        # As the between variance falls to 0, the credibility-weighted mean tends to the weighted mean.
        mean = divide(col("credible_total"), col("total_z")).fill_null(mean)
        error = divide(BETWEEN, col("total_z")).fill_null(error)
    return variances.derive("structure", collective=mean, collective_mse=error)
